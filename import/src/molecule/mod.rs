//! Molecules, as space-filling models: a sphere for each atom of the first model, in its first conformation.

pub(crate) mod cif;
pub(crate) mod pdb;

use std::collections::HashMap;

use scanweave_scene::{Attribute, DVec3, Element, Invalid, Primitive, Surface, in_range, require};

use crate::ImportOptions;
use crate::builder::ModelBuilder;
use crate::text::quote;

/// Chains take these in turn. They are in linear light.
#[rustfmt::skip]
const CHAINS: [[f32; 3]; 10] = [
    [0.10, 0.36, 0.80], [0.90, 0.36, 0.06], [0.10, 0.56, 0.24], [0.78, 0.10, 0.12], [0.44, 0.20, 0.68],
    [0.86, 0.68, 0.10], [0.06, 0.58, 0.62], [0.86, 0.30, 0.56], [0.42, 0.24, 0.12], [0.56, 0.58, 0.60],
];

pub(crate) struct Atoms<'a> {
    draft: ModelBuilder,
    options: &'a ImportOptions,
    points: Vec<DVec3>,
    surface: Surface,
    colours: Vec<[f32; 3]>,
    chains: HashMap<&'a [u8], usize>,
    /// For each chain and residue that has several conformations, the first.
    conformations: HashMap<[&'a [u8]; 2], &'a [u8]>,
    /// The atoms so far, kept or not.
    seen: u32,
}

impl<'a> Atoms<'a> {
    pub fn new(options: &'a ImportOptions) -> Self {
        let (points, surface, colours, chains, conformations) = Default::default();
        Self {
            draft: ModelBuilder::new(DVec3::Y),
            options,
            points,
            surface,
            colours,
            chains,
            conformations,
            seen: 0,
        }
    }

    /// Whether an atom belongs to a later conformation of its chain and residue. If so it is counted, and must not be added.
    fn passes_over(&mut self, residue: [&'a [u8]; 2], conformation: &'a [u8]) -> bool {
        let is_later = !conformation.is_empty()
            && *self.conformations.entry(residue).or_insert(conformation) != conformation;
        self.seen += u32::from(is_later);
        is_later
    }

    /// Adds an atom of an element, or with a name that is no element's.
    pub fn add(
        &mut self,
        element: Result<Element, &[u8]>,
        chain: &'a [u8],
        position: DVec3,
    ) -> Result<(), Invalid> {
        require!(
            in_range(position),
            "an atom's position is not finite, or is too large"
        );
        require!(
            (self.seen as usize) < Surface::MAX_TRIANGLES,
            "it has too many atoms"
        );
        let element = element.unwrap_or_else(|name| {
            self.draft.warn(format!(
                "{} is not an element, so its atoms are pink",
                quote(name)
            ));
            Element::numbered(0)
        });
        self.colours.push(if self.options.colour_by_chain() {
            let next = self.chains.len();
            CHAINS[*self.chains.entry(chain).or_insert(next) % CHAINS.len()]
        } else {
            element.colour
        });
        self.points.push(position);
        self.surface.radii.push(element.radius);
        self.surface.faces.push(self.seen);
        self.seen += 1;
        Ok(())
    }

    pub fn finish(self) -> Result<ModelBuilder, Invalid> {
        let Self {
            mut draft,
            points,
            mut surface,
            colours,
            ..
        } = self;
        require!(!points.is_empty(), "it has no atoms");
        surface.set_points(&points)?;
        let colours = Attribute::per_vertex(colours);
        let materials = vec![draft.add_plain_material(&colours, scanweave_scene::Sides::Both)];
        draft.place_single_mesh(vec![Surface {
            primitive: Primitive::Spheres,
            materials,
            colours,
            ..surface
        }])?;
        Ok(draft)
    }
}
