//! What some scenes hold, in a few numbers.

use crate::{Look, Primitive, Scene, Shading};

/// A summary of scenes that are drawn together.
#[derive(Clone, Debug, PartialEq)]
pub struct Contents {
    /// The count of each [`Primitive`], with instances expanded.
    pub counts: [u64; 4],
    /// See [`Scene::shading`].
    pub shading: Shading,
    /// Each animation's name, and its duration in seconds.
    pub animations: Vec<(String, f64)>,
}

impl Contents {
    /// Of one scene.
    pub fn of(scene: &Scene) -> Self {
        let mut contents = Self { counts: [0; 4], shading: Shading::Phong, animations: Vec::new() };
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
                Some((_, duration)) => *duration = duration.max(animation.duration()),
                None => self.animations.push((animation.name.clone(), animation.duration())),
            }
        }
    }

    /// A look with the shading that suits them, and with points large enough to about fill their outline.
    pub fn suit(&self, look: Look) -> Look {
        let points = self.counts[Primitive::Points as usize];
        let side = (look.size.area() as f32 / points.max(1) as f32).sqrt().round().clamp(1.0, 4.0);
        Look { shading: self.shading, point_size: if points > 0 { side } else { look.point_size }, ..look }
    }
}
