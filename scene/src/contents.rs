//! What some scenes hold, in a few numbers.

use crate::{Background, Look, Primitive, Scene, Shading};

/// A summary of scenes that are drawn together.
#[derive(Clone, Debug, PartialEq)]
pub struct Contents {
    /// The count of each [`Primitive`], with instances expanded.
    pub counts: [u64; 4],
    /// See [`Scene::shading`].
    pub shading: Shading,
    /// The first one's [`Home::background`](crate::Home::background).
    pub background: Option<[u8; 3]>,
    /// Each animation's name, and its duration in seconds.
    pub animations: Vec<(String, f64)>,
}

impl Contents {
    /// Of one scene.
    pub fn of(scene: &Scene) -> Self {
        let background = scene.home().and_then(|home| home.background);
        let mut contents = Self {
            background,
            counts: [0; 4],
            shading: Shading::Phong,
            animations: Vec::new(),
        };
        contents.add(scene);
        contents
    }

    /// Takes in another, as [`Scene::merge`] would.
    pub fn add(&mut self, scene: &Scene) {
        self.counts
            .iter_mut()
            .zip(Primitive::ALL)
            .for_each(|(count, primitive)| *count += scene.count(primitive));
        if scene.shading() == Shading::Pbr {
            self.shading = Shading::Pbr;
        }
        for (at, animation) in scene.rig().animations.iter().enumerate() {
            match self.animations.get_mut(at) {
                Some((name, duration)) => {
                    *duration = duration.max(animation.duration());
                    name.push_str(if name.is_empty() { &animation.name } else { "" });
                }
                None => self
                    .animations
                    .push((animation.name.clone(), animation.duration())),
            }
        }
    }

    /// A look with the shading and the background that suit them, and with points large enough to about fill their outline.
    pub fn suit(&self, look: Look) -> Look {
        let points = self.counts[Primitive::Points as usize];
        let side = (look.size.area() as f32 / points.max(1) as f32)
            .sqrt()
            .round()
            .clamp(1.0, 4.0);
        Look {
            shading: self.shading,
            background: self.background.map_or(look.background, Background::Colour),
            point_size: if points > 0 { side } else { look.point_size },
            ..look
        }
    }
}
