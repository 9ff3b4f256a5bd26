//! PDBx/mmCIF, of which only the `atom_site` table is read.

use std::iter::Peekable;

use scanweave_scene::{DVec3, Element, Invalid, require};

use super::cif_tokens::{Token, Tokens};
use super::{Atom, Molecule, ResidueId};
use crate::ImportOptions;
use crate::builder::ModelBuilder;
use crate::text::{self, Words};

/// What the names of the table's columns start with.
const TABLE_PREFIX: &[u8] = b"_atom_site.";

/// Reads an mmCIF file's first model.
pub(crate) fn read(bytes: Vec<u8>, options: &ImportOptions) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);
    let mut tokens = Tokens::new(&text)
        .skip_while(|token| column_name(token).is_none())
        .peekable();
    let (names, mut row) = read_column_names(&mut tokens);
    let columns = Columns::find(&names)?;

    let mut molecule = Molecule::new(options);
    let mut first_model = None;
    loop {
        while row.len() < names.len()
            && let Some(value) = tokens.next_if(Token::is_value)
        {
            row.push(value);
        }
        let Some(first_value) = row.first() else {
            break;
        };
        let in_row = |error| text::error_at_offset(&text, first_value.offset, &error);
        if row.len() < names.len() {
            return Err(in_row(Invalid("an atom's row is cut short".into())));
        }

        let model = cell(&row, columns.model);
        if *first_model.get_or_insert(model) != model {
            break;
        }
        read_atom(&row, &columns, &mut molecule).map_err(in_row)?;
        row.clear();
    }
    molecule.finish()
}

/// The name of a column of the table, without its prefix, if a token is one.
fn column_name<'a>(token: &Token<'a>) -> Option<&'a [u8]> {
    token.strip_prefix(TABLE_PREFIX)
}

/// Reads the names of the table's columns. A table of one row may be written as pairs of a name and
/// a value, so this also returns the values that it has met.
fn read_column_names<'a>(
    tokens: &mut Peekable<impl Iterator<Item = Token<'a>>>,
) -> (Vec<&'a [u8]>, Vec<Token<'a>>) {
    let mut names = Vec::new();
    let mut values = Vec::new();
    while let Some(name) = tokens.peek().and_then(column_name) {
        tokens.next();
        names.push(name);

        let is_in_pairs = values.len() + 1 == names.len();
        if is_in_pairs && let Some(value) = tokens.next_if(Token::is_value) {
            values.push(value);
        }
    }
    (names, values)
}

/// Where an atom's fields are in its row.
struct Columns {
    /// The columns of x, y and z.
    position: [usize; 3],
    symbol: Option<usize>,
    chain: Option<usize>,
    residue: Option<usize>,
    conformation: Option<usize>,
    model: Option<usize>,
}

impl Columns {
    /// Finds the fields among the columns' names. Fails if there is no position.
    fn find(names: &[&[u8]]) -> Result<Self, Invalid> {
        require!(
            !names.is_empty(),
            "it has no _atom_site table: mmCIF is read, and a small crystal's CIF is not"
        );
        let find = |wanted: &str| {
            names
                .iter()
                .position(|name| name.eq_ignore_ascii_case(wanted.as_bytes()))
        };

        let [Some(x), Some(y), Some(z)] = ["Cartn_x", "Cartn_y", "Cartn_z"].map(find) else {
            return Err(Invalid(
                "its _atom_site table has no Cartn_x, Cartn_y and Cartn_z".into(),
            ));
        };
        Ok(Self {
            position: [x, y, z],
            symbol: find("type_symbol"),
            chain: find("auth_asym_id").or_else(|| find("label_asym_id")),
            residue: find("auth_seq_id").or_else(|| find("label_seq_id")),
            conformation: find("label_alt_id"),
            model: find("pdbx_PDB_model_num"),
        })
    }
}

/// A row's text in a column. It is empty if the table lacks the column, or if the value is
/// inapplicable (`.`) or unknown (`?`).
fn cell<'a>(row: &[Token<'a>], column: Option<usize>) -> &'a [u8] {
    match column.map(|column| row[column].text) {
        None | Some(b"." | b"?") => b"",
        Some(text) => text,
    }
}

fn read_atom<'a>(
    row: &[Token<'a>],
    columns: &Columns,
    molecule: &mut Molecule<'a>,
) -> Result<(), Invalid> {
    let chain = cell(row, columns.chain);
    let residue = ResidueId {
        chain,
        number: cell(row, columns.residue),
    };
    if !molecule.accepts_conformation(residue, cell(row, columns.conformation)) {
        molecule.skip_atom();
        return Ok(());
    }

    let symbol = cell(row, columns.symbol);
    let coordinate = |axis: usize| Words::new(cell(row, Some(columns.position[axis]))).number();
    molecule.add(Atom {
        element: Element::named(symbol),
        name: symbol,
        chain,
        position: DVec3::new(coordinate(0)?, coordinate(1)?, coordinate(2)?),
    })
}
