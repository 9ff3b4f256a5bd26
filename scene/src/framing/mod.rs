//! Completes a partly given camera from the scene that it looks at.
//!
//! A [`Viewpoint`] is what the user gave. A [`Survey`] measures the scene, and chooses an eye and a
//! target if those are missing. [`Viewpoint::camera_at`] then chooses the rest.

mod fit;
mod survey;
mod viewpoint;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::{Bounds, Scene};
pub use survey::Survey;
pub use viewpoint::Viewpoint;

/// The vertical angle of view of a viewpoint that gives none, in degrees.
const DEFAULT_FOV: f64 = 30.0;

/// The view and the background that a scene's file asks for. The view's up is [`Scene::up`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Home {
    /// Where the camera is.
    pub eye: DVec3,
    /// A point that the camera looks straight at.
    pub target: DVec3,
    /// The vertical angle of view, in degrees.
    pub fov: f64,
    /// The distance to the near plane, if the file gives one.
    pub near: Option<f64>,
    /// The sRGB colour of the background, if the file gives one.
    pub background: Option<[u8; 3]>,
}

/// What must be known of a scene to complete a camera that already has an eye and a target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setting {
    /// The unit vector that is up in the scene.
    pub up: DVec3,
    /// A box around everything in the scene, from which the near and far planes are chosen.
    pub bounds: Bounds,
}

impl Scene {
    /// The scene's up and its bounds at rest, which [`Viewpoint::camera_at`] needs.
    pub fn setting(&self) -> Setting {
        let posed = self.at_rest();
        let at_rest = posed.as_ref().unwrap_or(self);
        Setting {
            up: self.up(),
            bounds: *at_rest.loose_bounds(),
        }
    }
}

/// The way a model faces: +Z where Y is up, and −Y where Z is.
fn front(up: DVec3) -> DVec3 {
    let is_z_up = up.z.abs() > 0.9;
    let facing = if is_z_up { DVec3::NEG_Y } else { DVec3::Z };
    facing.reject_from_normalized(up).normalize()
}

/// Half the height that an angle of view, in degrees, takes in at a distance of 1.
fn half_height(fov: f64) -> f64 {
    libm::tan(fov.to_radians() / 2.0)
}
