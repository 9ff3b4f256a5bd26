//! A summary of what some scenes hold, from which a suitable look is chosen.

use crate::{Background, Look, Primitive, Scene, Shading, Size};

/// The largest point size that is chosen automatically, in pixels.
const MAX_AUTOMATIC_POINT_SIZE: f32 = 4.0;

/// A summary of scenes that are drawn together.
#[derive(Clone, Debug, PartialEq)]
pub struct Contents {
    /// The number of primitives of each kind, in the order of [`Primitive::ALL`]. A mesh counts
    /// once for each of its instances.
    pub counts: [u64; 4],
    /// The shading mode that suits the scenes: PBR if it is the [`Scene::shading`] of any of them,
    /// and otherwise Phong.
    pub shading: Shading,
    /// The sRGB background that the first scene asks for, in its
    /// [`Home::background`](crate::Home::background).
    pub background: Option<[u8; 3]>,
    /// Each animation's name, and its duration in seconds.
    pub animations: Vec<(String, f64)>,
}

impl Contents {
    /// Summarises one scene.
    pub fn of(scene: &Scene) -> Self {
        let mut contents = Self {
            counts: [0; 4],
            shading: Shading::Phong,
            background: scene.home().and_then(|home| home.background),
            animations: Vec::new(),
        };
        contents.add(scene);
        contents
    }

    /// Adds another scene to the summary, as [`Scene::merge`] would add it to the scenes so far.
    pub fn add(&mut self, scene: &Scene) {
        for (count, primitive) in self.counts.iter_mut().zip(Primitive::ALL) {
            *count += scene.count(primitive);
        }

        if scene.shading() == Shading::Pbr {
            self.shading = Shading::Pbr;
        }

        // Animations with the same index play together, under the first name that is not empty.
        for (index, animation) in scene.rig().animations.iter().enumerate() {
            if let Some((name, duration)) = self.animations.get_mut(index) {
                *duration = duration.max(animation.duration());
                if name.is_empty() {
                    name.push_str(&animation.name);
                }
            } else {
                let name = animation.name.clone();
                self.animations.push((name, animation.duration()));
            }
        }
    }

    /// Returns `look` with the shading and the background that suit the scenes. If they have
    /// points, it also makes those large enough to about fill the model's outline.
    pub fn suit(&self, mut look: Look) -> Look {
        look.shading = self.shading;

        if let Some(colour) = self.background {
            look.background = Background::Colour(colour);
        }

        let point_count = self.counts[Primitive::Points as usize];
        if point_count > 0 {
            look.point_size = point_size_to_fill(look.size, point_count);
        }
        look
    }
}

/// The side, in pixels, that each of so many points needs for them to cover a picture.
fn point_size_to_fill(picture: Size, point_count: u64) -> f32 {
    let pixels_per_point = picture.area() as f32 / point_count as f32;
    let side = pixels_per_point.sqrt().round();
    side.clamp(1.0, MAX_AUTOMATIC_POINT_SIZE)
}
