//! Molecules, as space-filling models: a sphere for each atom of the first model, in its first
//! conformation.

pub(crate) mod cif;
mod cif_tokens;
pub(crate) mod pdb;
pub(crate) mod xyz;

use std::collections::HashMap;

use scanweave_scene::{
    Attribute, DVec3, Element, Invalid, Primitive, Sides, Surface, in_range, require,
};

use crate::ImportOptions;
use crate::builder::ModelBuilder;
use crate::text::quote;

/// The colours that chains take in turn, in linear light.
const CHAIN_COLOURS: [[f32; 3]; 10] = [
    [0.10, 0.36, 0.80],
    [0.90, 0.36, 0.06],
    [0.10, 0.56, 0.24],
    [0.78, 0.10, 0.12],
    [0.44, 0.20, 0.68],
    [0.86, 0.68, 0.10],
    [0.06, 0.58, 0.62],
    [0.86, 0.30, 0.56],
    [0.42, 0.24, 0.12],
    [0.56, 0.58, 0.60],
];

/// The atomic number that stands for an unknown element.
const UNKNOWN_ELEMENT: usize = 0;

/// An atom as its file gives it.
struct Atom<'a> {
    /// The atom's element, if it is known.
    element: Option<Element>,
    /// What the file calls the atom, for the warning if its element is not known.
    name: &'a [u8],
    /// The name of the atom's chain, which may be empty.
    chain: &'a [u8],
    position: DVec3,
}

/// Identifies one residue of a molecule.
#[derive(PartialEq, Eq, Hash)]
struct ResidueId<'a> {
    chain: &'a [u8],
    /// The residue's number in its chain, as the file writes it.
    number: &'a [u8],
}

/// A molecule that is being read.
struct Molecule<'a> {
    model: ModelBuilder,
    options: &'a ImportOptions,
    /// The spheres' radii and numbers. Their positions and colours are added at the end.
    surface: Surface,
    positions: Vec<DVec3>,
    colours: Vec<[f32; 3]>,
    /// The chains, numbered in the order that they appear.
    chain_numbers: HashMap<&'a [u8], usize>,
    /// For each residue that has several conformations, the name of the first.
    first_conformations: HashMap<ResidueId<'a>, &'a [u8]>,
    /// The atoms so far, whether added or skipped. An atom's number is its place in the file.
    atoms_seen: u32,
}

impl<'a> Molecule<'a> {
    fn new(options: &'a ImportOptions) -> Self {
        Self {
            model: ModelBuilder::new(DVec3::Y),
            options,
            surface: Surface::default(),
            positions: Vec::new(),
            colours: Vec::new(),
            chain_numbers: HashMap::new(),
            first_conformations: HashMap::new(),
            atoms_seen: 0,
        }
    }

    /// Whether an atom's conformation is drawn: it is unnamed, or the first that its residue names.
    fn accepts_conformation(&mut self, residue: ResidueId<'a>, conformation: &'a [u8]) -> bool {
        if conformation.is_empty() {
            return true;
        }
        let first = self.first_conformations.entry(residue);
        *first.or_insert(conformation) == conformation
    }

    /// Counts an atom that is not drawn, so that later atoms keep their numbers.
    fn skip_atom(&mut self) {
        self.atoms_seen += 1;
    }

    /// Adds an atom's sphere. An unknown element gives a warning.
    fn add(&mut self, atom: Atom<'a>) -> Result<(), Invalid> {
        require!(
            in_range(atom.position),
            "an atom's position is not finite, or is too large"
        );
        require!(
            (self.atoms_seen as usize) < Surface::MAX_TRIANGLES,
            "it has too many atoms"
        );

        if atom.element.is_none() {
            let name = quote(atom.name);
            self.model
                .warn(format!("{name} is not an element, so its atoms are pink"));
        }
        let element = atom
            .element
            .unwrap_or_else(|| Element::numbered(UNKNOWN_ELEMENT));
        let colour = if self.options.colour_by_chain() {
            self.chain_colour(atom.chain)
        } else {
            element.colour
        };

        self.colours.push(colour);
        self.positions.push(atom.position);
        self.surface.radii.push(element.radius);
        self.surface.faces.push(self.atoms_seen);
        self.atoms_seen += 1;
        Ok(())
    }

    fn chain_colour(&mut self, chain: &'a [u8]) -> [f32; 3] {
        let next_number = self.chain_numbers.len();
        let number = *self.chain_numbers.entry(chain).or_insert(next_number);
        CHAIN_COLOURS[number % CHAIN_COLOURS.len()]
    }

    /// Places the spheres as the model's only mesh. Fails if there are none.
    fn finish(self) -> Result<ModelBuilder, Invalid> {
        require!(!self.positions.is_empty(), "it has no atoms");

        let mut model = self.model;
        let mut surface = self.surface;
        surface.primitive = Primitive::Spheres;
        surface.set_points(&self.positions)?;
        surface.colours = Attribute::per_vertex(self.colours);
        surface.materials = vec![model.add_plain_material(&surface.colours, Sides::Both)];

        model.place_single_mesh(vec![surface])?;
        Ok(model)
    }
}
