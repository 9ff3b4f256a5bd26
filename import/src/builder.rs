//! Collects a model's scene and warnings while its file is being read.

use scanweave_scene::{
    Attribute, DAffine3, DVec3, Invalid, Material, Primitive, SceneBuilder, Sides, Surface, require,
};

use crate::Model;
use crate::colours::WHITE;
use crate::missing_vertices::MissingVertices;

/// The most warnings that are kept. Further ones are only counted.
const MAX_WARNINGS: usize = 20;

/// Primitives of one kind that use a mesh's vertices.
#[derive(Default)]
pub(crate) struct PrimitiveList {
    /// Each primitive's vertices, in the form of [`Surface::triangles`].
    pub corners: Vec<[u32; 3]>,
    /// Their materials, in the form of [`Surface::materials`]; or empty, for a plain one.
    pub materials: Vec<u32>,
}

/// The lines and points that a mesh has beside its faces.
#[derive(Default)]
pub(crate) struct LinesAndPoints {
    pub lines: PrimitiveList,
    pub points: PrimitiveList,
}

impl LinesAndPoints {
    /// Adds a point if there is one vertex, and otherwise a line from each vertex to the next.
    pub fn add(&mut self, vertices: &[u32]) {
        if let [point] = vertices {
            self.points.corners.push([*point; 3]);
        } else {
            let segments = vertices.windows(2).map(|ends| line(ends[0], ends[1]));
            self.lines.corners.extend(segments);
        }
    }

    fn is_empty(&self) -> bool {
        self.lines.corners.is_empty() && self.points.corners.is_empty()
    }
}

/// A line between two vertices, in the form of [`Surface::triangles`].
#[inline]
pub(crate) fn line(from: u32, to: u32) -> [u32; 3] {
    [from, to, to]
}

/// A model that is being read. Every format's reader returns one.
pub(crate) struct ModelBuilder {
    pub scene: SceneBuilder,
    /// The direction that is up in the model.
    pub up: DVec3,
    warnings: Vec<String>,
    /// How many warnings came after the first [`MAX_WARNINGS`].
    omitted_warnings: usize,
}

impl ModelBuilder {
    pub fn new(up: DVec3) -> Self {
        Self {
            scene: SceneBuilder::new(up),
            up,
            warnings: Vec::new(),
            omitted_warnings: 0,
        }
    }

    /// Records a warning for the user. No warning is kept twice.
    pub fn warn(&mut self, warning: String) {
        if self.warnings.len() == MAX_WARNINGS {
            self.omitted_warnings += 1;
        } else if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Adds the one mesh of a format that has no instances, with the lines and points that use its
    /// vertices. If nothing at all uses the vertices, they become a point cloud.
    pub fn add_single_mesh(
        &mut self,
        surface: Surface,
        lines_and_points: LinesAndPoints,
        missing: &MissingVertices,
    ) -> Result<(), Invalid> {
        if surface.triangles.is_empty() && lines_and_points.is_empty() {
            return self.add_point_cloud(surface, missing);
        }
        missing.check_unused(&surface.triangles)?;

        let LinesAndPoints { lines, points } = lines_and_points;
        let mut surfaces = Vec::new();
        for (primitive, list) in [(Primitive::Lines, lines), (Primitive::Points, points)] {
            if !list.corners.is_empty() {
                missing.check_unused(&list.corners)?;
                surfaces.push(self.surface_on_vertices_of(&surface, primitive, list));
            }
        }
        surfaces.push(surface);
        self.place_single_mesh(surfaces)
    }

    /// Makes a surface of lines or points, with a copy of `mesh`'s vertices.
    fn surface_on_vertices_of(
        &mut self,
        mesh: &Surface,
        primitive: Primitive,
        mut list: PrimitiveList,
    ) -> Surface {
        // Colours that belong to the corners of faces mean nothing to a line or a point.
        let colours = if mesh.colours.corners.is_empty() {
            mesh.colours.clone()
        } else {
            Attribute::default()
        };
        if list.materials.is_empty() {
            list.materials = vec![self.add_plain_material(&colours, Sides::Both)];
        }

        Surface {
            primitive,
            origin: mesh.origin,
            positions: mesh.positions.clone(),
            triangles: list.corners,
            materials: list.materials,
            colours,
            ..Surface::default()
        }
    }

    /// Makes one mesh of some finished surfaces, and places it once, untransformed. Fails if they
    /// are all empty.
    pub fn place_single_mesh(&mut self, surfaces: Vec<Surface>) -> Result<(), Invalid> {
        require!(
            surfaces.iter().any(|surface| surface.count() > 0),
            "it has nothing to draw"
        );
        let mesh = self.scene.add_group(surfaces);
        self.scene.place(mesh, DAffine3::IDENTITY)
    }

    /// Adds a material for a surface whose file gives it none, and returns its index. It is white
    /// if the surface has `colours`, so that they show unchanged, and otherwise clay.
    pub fn add_plain_material(&mut self, colours: &Attribute<[f32; 3]>, sides: Sides) -> u32 {
        let colour = if colours.values.is_empty() {
            Material::CLAY
        } else {
            WHITE
        };
        self.scene.add_material(Material::plain(colour, sides))
    }

    /// Builds and checks the scene.
    pub fn finish(self) -> Result<Model, Invalid> {
        let mut warnings = self.warnings;
        if self.omitted_warnings > 0 {
            warnings.push(format!("and {} more warnings", self.omitted_warnings));
        }
        Ok(Model {
            scene: self.scene.build()?,
            warnings,
        })
    }
}
