//! The `atom_site` table of a PDBx/mmCIF file.

use scanweave_scene::{DVec3, Element, Invalid, require};

use super::Atoms;
use crate::ImportOptions;
use crate::builder::ModelBuilder;
use crate::text::{self, Words};

const CATEGORY: &[u8] = b"_atom_site.";

pub(crate) fn read(bytes: Vec<u8>, options: &ImportOptions) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);
    let name = |token: &Token| {
        Some(
            token
                .text
                .split_at_checked(CATEGORY.len())
                .filter(|it| token.is_bare && it.0.eq_ignore_ascii_case(CATEGORY))?
                .1
                .to_vec(),
        )
    };
    let mut tokens = Tokens { text: &text, at: 0 }
        .skip_while(|token| name(token).is_none())
        .peekable();
    // A table of one row may be written as pairs of a name and a value.
    let (mut names, mut row, mut model) = (Vec::new(), Vec::new(), None);
    while let Some(token) = tokens.next_if(|token| name(token).is_some()) {
        names.extend(name(&token));
        row.extend(tokens.next_if(|token| row.len() + 1 == names.len() && token.is_value()));
    }
    require!(
        !names.is_empty(),
        "it has no _atom_site table: mmCIF is read, and a small crystal's CIF is not"
    );
    let find = |wanted: &[&str]| {
        wanted.iter().find_map(|it| {
            names
                .iter()
                .position(|name| name.eq_ignore_ascii_case(it.as_bytes()))
        })
    };
    let position = ["Cartn_x", "Cartn_y", "Cartn_z"].map(|name| find(&[name]));
    require!(
        position.iter().all(Option::is_some),
        "its _atom_site table has no Cartn_x, Cartn_y and Cartn_z"
    );
    let others = [
        find(&["type_symbol"]),
        find(&["auth_asym_id", "label_asym_id"]),
        find(&["auth_seq_id", "label_seq_id"]),
        find(&["label_alt_id"]),
        find(&["pdbx_PDB_model_num"]),
    ];
    let mut atoms = Atoms::new(options);
    loop {
        row.extend(
            std::iter::from_fn(|| tokens.next_if(Token::is_value)).take(names.len() - row.len()),
        );
        let Some(start) = row.first().map(|token| token.at) else {
            return atoms.finish();
        };
        let placed = |why: Invalid| text::error_at_offset(&text, start, &why);
        if row.len() < names.len() {
            return Err(placed(Invalid("an atom's row is cut short".into())));
        }
        let cell = |column: Option<usize>| {
            column
                .map(|at| row[at].text)
                .filter(|it| !matches!(*it, b"." | b"?"))
                .unwrap_or_default()
        };
        let [symbol, chain, residue, conformation, own_model] = others.map(cell);
        if *model.get_or_insert(own_model) != own_model {
            return atoms.finish();
        }
        if !atoms.passes_over([chain, residue], conformation) {
            let [x, y, z] =
                position.map(|column| Words::new(cell(column)).number().map_err(placed));
            atoms
                .add(
                    Element::named(symbol).ok_or(symbol),
                    chain,
                    DVec3::new(x?, y?, z?),
                )
                .map_err(placed)?;
        }
        row.clear();
    }
}

struct Token<'a> {
    text: &'a [u8],
    at: usize,
    /// Whether it had no quotes.
    is_bare: bool,
}

impl Token<'_> {
    fn is_value(&self) -> bool {
        let starts = |word: &[u8]| {
            self.text
                .get(..word.len())
                .is_some_and(|it| it.eq_ignore_ascii_case(word))
        };
        !(self.is_bare && (starts(b"_") || starts(b"loop_") || starts(b"data_")))
    }
}

struct Tokens<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        loop {
            self.at += self
                .text
                .get(self.at..)?
                .iter()
                .position(|byte| *byte > b' ')?;
            let (at, rest) = (self.at, &self.text[self.at..]);
            let until = |found: Option<usize>| found.unwrap_or(rest.len());
            let (start, end, closing) = match rest[0] {
                b'#' => {
                    self.at += until(memchr::memchr(b'\n', rest));
                    continue;
                }
                b';' if at == 0 || self.text[at - 1] == b'\n' => {
                    (1, until(memchr::memmem::find(rest, b"\n;")), 2)
                }
                // A quote closes only where a blank follows, so "O5'" needs no escape.
                quote @ (b'"' | b'\'') => {
                    let closes = |end: &usize| {
                        rest[*end] == b'\n'
                            || rest[*end] == quote
                                && rest.get(end + 1).is_none_or(|next| *next <= b' ')
                    };
                    (1, until((1..rest.len()).find(closes)), 1)
                }
                _ => (0, until(rest.iter().position(|byte| *byte <= b' ')), 0),
            };
            self.at += end + closing;
            return Some(Token {
                text: &rest[start..end],
                at,
                is_bare: start == 0,
            });
        }
    }
}
