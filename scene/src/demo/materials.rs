//! A chart of physically based materials.

use glam::{DAffine3, DVec3};

use super::{PALETTE, teapot};
use crate::{Alpha, Finish, Invalid, Material, Scene, SceneBuilder, Sides, Surface};

/// Teapots of glass, plastic and gold, each row from polished to rough.
pub fn materials() -> Result<Scene, Invalid> {
    let mut scene = SceneBuilder::new(DVec3::Y);
    let rows = [
        ([1.0, 0.71, 0.29], 1.0, 1.0),
        (PALETTE[0], 0.0, 1.0),
        ([0.35, 0.62, 0.85], 0.0, 0.35),
    ];
    for (row, (colour, metallic, opacity)) in rows.into_iter().enumerate() {
        for (column, roughness) in [0.1, 0.35, 0.65].into_iter().enumerate() {
            let material = scene.add_material(Material {
                finish: Finish::Metallic {
                    metallic,
                    roughness,
                },
                alpha: if opacity < 1.0 {
                    Alpha::Blend
                } else {
                    Alpha::Opaque
                },
                opacity,
                ..Material::plain(colour, Sides::Both)
            });
            let mesh = scene.add_mesh(Surface {
                materials: vec![material],
                ..teapot(12)?
            });
            scene.place(
                mesh,
                DAffine3::from_translation(DVec3::new(7.0 * column as f64, 0.0, 5.0 * row as f64)),
            )?;
        }
    }
    scene.build()
}
