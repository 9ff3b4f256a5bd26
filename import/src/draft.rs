//! A model while it is being read.

use scanweave_scene::{DAffine3, DVec3, Invalid, SceneBuilder, Surface, require};

use crate::Model;

/// Further warnings are only counted.
const MAX_WARNINGS: usize = 20;

pub(crate) struct Draft {
    pub scene: SceneBuilder,
    pub lines: u64,
    pub points: u64,
    pub has_triangles: bool,
    warnings: Vec<String>,
    unsaid: usize,
}

impl Draft {
    pub fn new(up: DVec3) -> Self {
        Self {
            scene: SceneBuilder::new(up),
            lines: 0,
            points: 0,
            has_triangles: false,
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

    /// Adds the one mesh of a format that has no instances. Vertices with nothing to join them are points.
    pub fn add_only_mesh(&mut self, surface: Surface) -> Result<(), Invalid> {
        self.has_triangles = !surface.triangles.is_empty();
        if !self.has_triangles && self.lines == 0 && self.points == 0 {
            self.points = surface.positions.len() as u64;
        }
        let mesh = self.scene.add_mesh(surface);
        self.scene.place(mesh, DAffine3::IDENTITY)
    }

    pub fn finish(self) -> Result<Model, Invalid> {
        let Self { scene, lines, points, has_triangles, mut warnings, unsaid } = self;
        if unsaid > 0 {
            warnings.push(format!("and {unsaid} more warnings"));
        }
        if lines > 0 || points > 0 {
            let others = format!("{lines} lines and {points} points");
            require!(has_triangles, "it has no faces, only {others}, which cannot be drawn");
            warnings.push(format!("its {others} are not drawn"));
        }
        require!(has_triangles, "it has nothing to draw");
        Ok(Model { scene: scene.build()?, lines, points, warnings })
    }
}
