//! A chart of physically based materials.

use glam::{DAffine3, DVec3};

use super::{RED, teapot};
use crate::{Alpha, Finish, Invalid, Material, Scene, SceneBuilder, Sides, Surface};

/// What the teapots of one row are made of.
struct Substance {
    colour: [f32; 3],
    metallic: f32,
    opacity: f32,
}

const GOLD: Substance = Substance {
    colour: [1.0, 0.71, 0.29],
    metallic: 1.0,
    opacity: 1.0,
};
const PLASTIC: Substance = Substance {
    colour: RED,
    metallic: 0.0,
    opacity: 1.0,
};
const GLASS: Substance = Substance {
    colour: [0.35, 0.62, 0.85],
    metallic: 0.0,
    opacity: 0.35,
};

/// The roughness of each column.
const ROUGHNESSES: [f32; 3] = [0.1, 0.35, 0.65];
const COLUMN_SPACING: f64 = 7.0;
const ROW_SPACING: f64 = 5.0;
const TEAPOT_STEPS: u32 = 12;

impl Substance {
    fn material(&self, roughness: f32) -> Material {
        let mut material = Material::plain(self.colour, Sides::Both);
        material.finish = Finish::Metallic {
            metallic: self.metallic,
            roughness,
        };
        material.opacity = self.opacity;
        if self.opacity < 1.0 {
            material.alpha = Alpha::Blend;
        }
        material
    }
}

/// Nine teapots in rows of glass, plastic and gold, each row from polished to rough.
///
/// # Errors
///
/// This does not fail. It returns a `Result` as the other demos do.
pub fn materials() -> Result<Scene, Invalid> {
    let mut builder = SceneBuilder::new(DVec3::Y);
    for (row, substance) in [GOLD, PLASTIC, GLASS].iter().enumerate() {
        for (column, roughness) in ROUGHNESSES.into_iter().enumerate() {
            let material = builder.add_material(substance.material(roughness));
            let mesh = builder.add_mesh(Surface {
                materials: vec![material],
                ..teapot(TEAPOT_STEPS)?
            });

            let x = COLUMN_SPACING * column as f64;
            let z = ROW_SPACING * row as f64;
            builder.place(mesh, DAffine3::from_translation(DVec3::new(x, 0.0, z)))?;
        }
    }
    builder.build()
}
