//! Smooth paths through key cameras.

use std::mem::discriminant;
use std::ops::{Add, Mul, Sub};

use glam::{DMat3, DQuat, DVec3};

use crate::{Camera, Intrinsics, Invalid, Projection, Setting, Viewpoint, require};

/// A target that two keys share is given up where the eye comes this close to it, as a fraction of
/// the keys' own distance from it.
const MIN_TARGET_DISTANCE: f64 = 1e-3;
/// An up that two keys share is given up where the sine of its angle to the view axis is this low.
const MIN_UP_SINE: f64 = 1e-3;

/// The cameras of a flight that passes through each key, with equal times between the keys. There
/// is one camera for each of `frames`.
///
/// The eye follows a Catmull–Rom spline, and so does the orientation, as a quaternion. Where two
/// neighbouring keys have the same target, so do the cameras between them. The near and far planes
/// follow the scene, unless both neighbouring keys set them.
///
/// # Errors
///
/// Fails if there are fewer than two keys, if a key lacks an eye or a target, if the keys have
/// different kinds of projection, or if a camera on the path does not pass [`Camera::check`].
pub fn smooth_path(
    keys: &[Viewpoint],
    setting: &Setting,
    frames: u32,
) -> Result<Vec<Camera>, Invalid> {
    let path = Path::new(keys, setting)?;
    (0..frames)
        .map(|frame| path.camera(PathPosition::of_frame(frame, frames, keys.len())))
        .collect()
}

/// A place on a path, between two keys.
#[derive(Clone, Copy)]
struct PathPosition {
    /// The index of the earlier key.
    key: usize,
    /// How far it is from that key to the next, from 0 to 1.
    fraction: f64,
}

impl PathPosition {
    fn of_frame(frame: u32, frame_count: u32, key_count: usize) -> Self {
        let segment_count = key_count - 1;
        let last_frame = (frame_count - 1).max(1);
        let progress = f64::from(frame) * segment_count as f64 / f64::from(last_frame);

        // The last frame is at the end of the last segment.
        let key = (progress as usize).min(segment_count - 1);
        Self {
            key,
            fraction: progress - key as f64,
        }
    }

    /// Interpolates linearly from a value at the earlier key to one at the later.
    fn lerp(self, from: f64, to: f64) -> f64 {
        from + (to - from) * self.fraction
    }

    /// Interpolates a setting if both keys have it.
    fn lerp_if_set(self, from: Option<f64>, to: Option<f64>) -> Option<f64> {
        Some(self.lerp(from?, to?))
    }

    /// Evaluates the Catmull–Rom spline through a value at each key.
    fn spline<T>(self, values: &[T]) -> T
    where
        T: Copy + Add<Output = T> + Sub<Output = T> + Mul<f64, Output = T>,
    {
        let knot = |key: usize| {
            let before = key.saturating_sub(1);
            let after = (key + 1).min(values.len() - 1);
            Knot {
                value: values[key],
                slope: (values[after] - values[before]) * (1.0 / (after - before) as f64),
            }
        };
        hermite(knot(self.key), knot(self.key + 1), self.fraction)
    }
}

/// The keys of a path, and what is interpolated between them. Each list has an entry for each key.
struct Path<'a> {
    setting: &'a Setting,
    keys: &'a [Viewpoint],
    cameras: Vec<Camera>,
    eyes: Vec<DVec3>,
    orientations: Vec<DQuat>,
}

impl<'a> Path<'a> {
    fn new(keys: &'a [Viewpoint], setting: &'a Setting) -> Result<Self, Invalid> {
        require!(keys.len() >= 2, "a path needs at least two key cameras");

        let mut cameras = Vec::new();
        for key in keys {
            let Some((eye, target)) = key.eye.zip(key.target) else {
                return Err(Invalid("a key camera needs an eye and a target".into()));
            };
            cameras.push(key.camera_at(setting, eye, target)?);
        }

        let projection_kind = |camera: &Camera| discriminant(&camera.projection);
        let first_kind = projection_kind(&cameras[0]);
        require!(
            cameras
                .iter()
                .map(projection_kind)
                .all(|kind| kind == first_kind),
            "the key cameras have different projections"
        );

        Ok(Self {
            setting,
            keys,
            eyes: cameras.iter().map(|camera| camera.eye).collect(),
            orientations: orientations(&cameras),
            cameras,
        })
    }

    fn camera(&self, position: PathPosition) -> Result<Camera, Invalid> {
        let from = &self.cameras[position.key];
        let to = &self.cameras[position.key + 1];
        let eye = position.spline(&self.eyes);
        let orientation = position.spline(&self.orientations).normalize();

        let distance = position.lerp(from.eye.distance(from.target), to.eye.distance(to.target));
        let keeps_target =
            from.target == to.target && eye.distance(from.target) > MIN_TARGET_DISTANCE * distance;
        let target = if keeps_target {
            from.target
        } else {
            eye + orientation * DVec3::NEG_Z * distance
        };

        // Between keys that are level with one up, the camera stays level.
        let forward = (target - eye).normalize();
        let up_sine = from.up.normalize().cross(forward).length();
        let up = if from.up == to.up && up_sine > MIN_UP_SINE {
            from.up
        } else {
            orientation * DVec3::Y
        };

        let mut viewpoint = self.lens(position);
        viewpoint.up = Some(up);
        viewpoint.camera_at(self.setting, eye, target)
    }

    /// The earlier key, with its projection and its near and far planes interpolated.
    fn lens(&self, position: PathPosition) -> Viewpoint {
        let from_key = &self.keys[position.key];
        let to_key = &self.keys[position.key + 1];
        let from_camera = &self.cameras[position.key];
        let to_camera = &self.cameras[position.key + 1];

        let mut viewpoint = Viewpoint {
            fov: Some(position.lerp(from_camera.fov, to_camera.fov)),
            near: position.lerp_if_set(from_key.near, to_key.near),
            far: position.lerp_if_set(from_key.far, to_key.far),
            ..*from_key
        };
        match (from_camera.projection, to_camera.projection) {
            (Projection::Orthographic(from), Projection::Orthographic(to)) => {
                viewpoint.height = Some(position.lerp(from, to));
            }
            (Projection::Calibrated(from), Projection::Calibrated(to)) => {
                viewpoint.intrinsics = Some(Intrinsics {
                    focal: [0, 1].map(|axis| position.lerp(from.focal[axis], to.focal[axis])),
                    centre: [0, 1].map(|axis| position.lerp(from.centre[axis], to.centre[axis])),
                });
            }
            _ => {}
        }
        viewpoint
    }
}

/// Each camera's orientation. A quaternion and its negative are the same rotation, and each takes
/// the sign that is nearer to the one before, so that the path turns the short way round.
fn orientations(cameras: &[Camera]) -> Vec<DQuat> {
    let mut orientations: Vec<DQuat> = Vec::new();
    for camera in cameras {
        let basis = camera.basis();
        let world_from_view = DMat3::from_cols(basis.right, basis.up, -basis.forward);
        let mut orientation = DQuat::from_mat3(&world_from_view);
        if let Some(previous) = orientations.last()
            && previous.dot(orientation) < 0.0
        {
            orientation = -orientation;
        }
        orientations.push(orientation);
    }
    orientations
}

/// One end of a cubic Hermite curve.
pub(crate) struct Knot<T> {
    pub value: T,
    pub slope: T,
}

/// Evaluates at `t` the cubic that passes through `start` at 0 and `end` at 1.
pub(crate) fn hermite<T>(start: Knot<T>, end: Knot<T>, t: f64) -> T
where
    T: Add<Output = T> + Mul<f64, Output = T>,
{
    let end_weight = t * t * (3.0 - 2.0 * t);
    let remaining = 1.0 - t;
    start.value * (1.0 - end_weight)
        + start.slope * (t * remaining * remaining)
        + end.value * end_weight
        + end.slope * (-t * t * remaining)
}
