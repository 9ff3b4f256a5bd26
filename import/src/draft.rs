//! A model while it is being read.

use std::mem::take;

use scanweave_scene::{
    Attribute, DAffine3, DVec3, Invalid, Material, Primitive, SceneBuilder, Sides, Surface, require,
};

use crate::{Model, points};

/// Further warnings are only counted.
const MAX_WARNINGS: usize = 20;

/// Lines, and then points, beside a mesh's faces, each as [`Surface`] has them. Their materials may be left empty.
#[derive(Default)]
pub(crate) struct Loose {
    pub corners: [Vec<[u32; 3]>; 2],
    pub materials: [Vec<u32>; 2],
}

impl Loose {
    /// Takes a face with too few corners to be a polygon, or a line through any number.
    pub fn add(&mut self, corners: &[u32]) {
        match corners {
            [point] => self.corners[1].push([*point; 3]),
            _ => self.corners[0].extend(corners.windows(2).map(|ends| [ends[0], ends[1], ends[1]])),
        }
    }
}

pub(crate) struct Draft {
    pub scene: SceneBuilder,
    pub up: DVec3,
    warnings: Vec<String>,
    unsaid: usize,
}

impl Draft {
    pub fn new(up: DVec3) -> Self {
        Self {
            scene: SceneBuilder::new(up),
            up,
            warnings: Vec::new(),
            unsaid: 0,
        }
    }

    pub fn warn(&mut self, warning: String) {
        if self.warnings.len() == MAX_WARNINGS {
            self.unsaid += 1;
        } else if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Adds the one mesh of a format that has no instances, with the lines and points that use its vertices. Vertices
    /// with nothing to join them are points. See [`points::set`] for `gaps`.
    pub fn add_only_mesh(
        &mut self,
        surface: Surface,
        mut loose: Loose,
        gaps: &[bool],
    ) -> Result<(), Invalid> {
        if surface.triangles.is_empty() && loose.corners.iter().all(Vec::is_empty) {
            return self.add_cloud(surface, gaps);
        }
        points::check_unused(gaps, surface.triangles.as_flattened())?;
        let mut group = Vec::new();
        for (at, primitive) in [Primitive::Lines, Primitive::Points]
            .into_iter()
            .enumerate()
        {
            let (triangles, mut materials) =
                (take(&mut loose.corners[at]), take(&mut loose.materials[at]));
            if !triangles.is_empty() {
                points::check_unused(gaps, triangles.as_flattened())?;
                let (positions, colours) =
                    (surface.positions.clone(), per_vertex(&surface.colours));
                materials.extend(
                    materials
                        .is_empty()
                        .then(|| self.add_plain_material(!colours.values.is_empty())),
                );
                group.push(Surface {
                    primitive,
                    origin: surface.origin,
                    positions,
                    triangles,
                    materials,
                    colours,
                    ..Surface::default()
                });
            }
        }
        group.push(surface);
        self.place_only(group)
    }

    pub fn place_only(&mut self, group: Vec<Surface>) -> Result<(), Invalid> {
        require!(
            group.iter().any(|surface| surface.count() > 0),
            "it has nothing to draw"
        );
        let mesh = self.scene.add_group(group);
        self.scene.place(mesh, DAffine3::IDENTITY)
    }

    pub fn add_plain_material(&mut self, has_colours: bool) -> u32 {
        self.scene.add_material(Material::plain(
            if has_colours {
                [1.0; 3]
            } else {
                Material::CLAY
            },
            Sides::Both,
        ))
    }

    pub fn finish(self) -> Result<Model, Invalid> {
        let Self {
            scene,
            mut warnings,
            unsaid,
            ..
        } = self;
        if unsaid > 0 {
            warnings.push(format!("and {unsaid} more warnings"));
        }
        Ok(Model {
            scene: scene.build()?,
            warnings,
        })
    }
}

/// An attribute, unless it belongs to the corners of faces.
fn per_vertex(attribute: &Attribute<[f32; 3]>) -> Attribute<[f32; 3]> {
    if attribute.corners.is_empty() {
        attribute.clone()
    } else {
        Attribute::default()
    }
}
