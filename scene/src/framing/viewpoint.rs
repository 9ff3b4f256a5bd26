//! A partly given camera, and the defaults for its up, its near and far planes and its projection.

use glam::DVec3;

use super::{DEFAULT_FOV, Setting, Survey, front, half_height};
use crate::camera::{are_parallel, check_pose};
use crate::{Bounds, Camera, Intrinsics, Invalid, Projection, Scene, Size};

/// The default far distance, as a multiple of the distance to the back of the scene.
const FAR_MARGIN: f64 = 1.05;
/// The default near distance, as a multiple of the distance to the front of the scene.
const NEAR_MARGIN: f64 = 0.95;
/// The near distance for an eye inside the scene, as a fraction of the distance to the target or to
/// the back of the scene, whichever is less.
const NEAR_WHEN_INSIDE: f64 = 1e-3;
/// The least default near distance, as a fraction of the far distance.
const MIN_NEAR_TO_FAR: f64 = 1e-15;
/// A far distance below this is taken as this in choosing the near distance. That keeps near valid,
/// so that the error is about the far distance, which the user gave.
const MIN_FAR: f64 = 1e-29;

/// A camera as a user gives it. Whatever is missing is chosen to suit the scene.
///
/// ```
/// use scanweave_scene::{Look, Viewpoint, demo};
///
/// let scene = demo::cubes()?;
/// let wide_angle = Viewpoint {
///     fov: Some(60.0),
///     ..Viewpoint::default()
/// };
/// let camera = wide_angle.camera(&scene, Look::default().size)?;
/// assert_eq!(camera.up, scene.up());
/// # Ok::<(), scanweave_scene::Invalid>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Viewpoint {
    /// Where the camera is. Without it, the whole model is framed in a three-quarter view.
    pub eye: Option<DVec3>,
    /// A point that the camera looks straight at. The default is the middle of the model.
    pub target: Option<DVec3>,
    /// A direction that points up in the picture. The default is [`Scene::up`].
    pub up: Option<DVec3>,
    /// The vertical angle of view, in degrees. The default is 30.
    pub fov: Option<f64>,
    /// The distance to the near plane. The default is just in front of the scene.
    pub near: Option<f64>,
    /// The distance to the far plane. The default is just behind the scene.
    pub far: Option<f64>,
    /// Whether the projection is orthographic.
    pub orthographic: bool,
    /// The height of an orthographic picture, in the scene's units. The default is what `fov` takes
    /// in at the target.
    pub height: Option<f64>,
    /// Measured intrinsics, which make the projection [`Projection::Calibrated`].
    pub intrinsics: Option<Intrinsics>,
}

/// The distances to a camera's near and far planes.
struct DepthRange {
    near: f64,
    far: f64,
}

impl Viewpoint {
    /// Fills in the viewpoint from the scene's own view, its [`Scene::home`]. The viewpoint is
    /// returned unchanged if it has an eye or a target, or if the scene has no such view.
    pub fn or_home(self, scene: &Scene) -> Self {
        if self.eye.is_some() || self.target.is_some() {
            return self;
        }
        let Some(home) = scene.home() else {
            return self;
        };

        Self {
            eye: Some(home.eye),
            target: Some(home.target),
            fov: self.fov.or(Some(home.fov)),
            near: self.near.or(home.near),
            ..self
        }
    }

    /// The camera for a still picture of a scene.
    ///
    /// # Errors
    ///
    /// Fails if the values given make a camera that does not pass [`Camera::check`].
    pub fn camera(&self, scene: &Scene, size: Size) -> Result<Camera, Invalid> {
        Survey::for_still(*self, size, scene)?.camera()
    }

    /// The cameras of one full turn about the up axis through the target, one for each of `frames`.
    ///
    /// # Errors
    ///
    /// Fails if the values given make a camera that does not pass [`Camera::check`].
    pub fn turntable(
        &self,
        scene: &Scene,
        size: Size,
        frames: u32,
    ) -> Result<Vec<Camera>, Invalid> {
        Survey::for_turntable(*self, size, scene)?.turntable(frames)
    }

    /// Completes a camera as [`Viewpoint::camera_at`] does, but moves an orthographic eye back
    /// until none of the scene is behind it.
    pub(super) fn camera_outside(
        &self,
        setting: &Setting,
        eye: DVec3,
        target: DVec3,
    ) -> Result<Camera, Invalid> {
        let camera = self.camera_at(setting, eye, target)?;
        let Projection::Orthographic(height) = camera.projection else {
            return Ok(camera);
        };

        let bounds = &setting.bounds;
        let clear_distance = target.distance(bounds.centre()) + bounds.size().length();
        let distance = clear_distance.max(eye.distance(target));
        let distant_eye = target - camera.basis().forward * distance;

        // The default height would grow with the distance.
        let same_height = Self {
            height: Some(height),
            ..*self
        };
        same_height.camera_at(setting, distant_eye, target)
    }

    /// The camera with this eye and target in place of the viewpoint's own.
    ///
    /// # Errors
    ///
    /// Fails if the camera does not pass [`Camera::check`].
    pub fn camera_at(
        &self,
        setting: &Setting,
        eye: DVec3,
        target: DVec3,
    ) -> Result<Camera, Invalid> {
        let up = match self.up {
            Some(up) => up,
            // Seen from straight above or below, the model's front is at the bottom of the picture.
            None if are_parallel(target - eye, setting.up) => -front(setting.up),
            None => setting.up,
        };
        check_pose(eye, target, up)?;

        let fov = self.fov.unwrap_or(DEFAULT_FOV);
        let DepthRange { near, far } = self.depth_range(&setting.bounds, eye, target);
        let camera = Camera {
            eye,
            target,
            up,
            fov,
            near,
            far,
            projection: self.projection(fov, eye.distance(target)),
            time: 0.0,
        };
        camera.check()?;
        Ok(camera)
    }

    /// The near and far distances that were given, or else those that just enclose the scene.
    fn depth_range(&self, scene: &Bounds, eye: DVec3, target: DVec3) -> DepthRange {
        let forward = (target - eye).normalize();
        let front_depth = -scene.reach(-forward) - eye.dot(forward);
        let back_depth = scene.reach(forward) - eye.dot(forward);
        let target_depth = eye.distance(target);

        // If the whole scene is behind the eye, the target stands in for it.
        let back_depth = if back_depth > 0.0 {
            back_depth
        } else {
            target_depth
        };

        let beyond_given_near = self.near.unwrap_or(0.0) * 2.0;
        let default_far = (back_depth * FAR_MARGIN).max(beyond_given_near);
        let far = self.far.unwrap_or(default_far);

        let near_when_inside = back_depth.min(target_depth) * NEAR_WHEN_INSIDE;
        let min_near = near_when_inside.max(far * MIN_NEAR_TO_FAR);
        let max_near = far.abs().max(MIN_FAR) / 2.0;
        let default_near = (front_depth * NEAR_MARGIN).max(min_near).min(max_near);
        let near = self.near.unwrap_or(default_near);

        DepthRange { near, far }
    }

    fn projection(&self, fov: f64, target_distance: f64) -> Projection {
        if let Some(intrinsics) = self.intrinsics {
            Projection::Calibrated(intrinsics)
        } else if self.orthographic {
            let height_at_target = 2.0 * target_distance * half_height(fov);
            Projection::Orthographic(self.height.unwrap_or(height_at_target))
        } else {
            Projection::Perspective
        }
    }
}
