//! Smooth paths through key cameras.

use std::ops::{Add, Mul, Sub};

use glam::{DMat3, DQuat, DVec3};

use crate::{Camera, Intrinsics, Invalid, Projection, Setting, Viewpoint, require};

/// The cameras of a flight that passes through each key, with equal times between them.
///
/// The eye follows a Catmull–Rom spline, and so does the orientation, as a quaternion. A camera that keeps one
/// target keeps it between the keys too. Near and far follow the scene, unless both neighbours set them.
pub fn smooth_path(
    keys: &[Viewpoint],
    setting: &Setting,
    frames: u32,
) -> Result<Vec<Camera>, Invalid> {
    require!(keys.len() >= 2, "a path needs at least two key cameras");
    let place = |key: &Viewpoint| match key.eye.zip(key.target) {
        Some((eye, target)) => key.camera_at(setting, eye, target),
        None => Err(Invalid("a key camera needs an eye and a target".into())),
    };
    let cameras = keys.iter().map(place).collect::<Result<Vec<_>, _>>()?;
    let kind = |camera: &Camera| std::mem::discriminant(&camera.projection);
    require!(
        cameras.iter().all(|it| kind(it) == kind(&cameras[0])),
        "the key cameras have different projections"
    );
    let mut turns: Vec<DQuat> = Vec::new();
    for basis in cameras.iter().map(Camera::basis) {
        let turn = DQuat::from_mat3(&DMat3::from_cols(basis.right, basis.up, -basis.forward));
        turns.push(if turns.last().is_some_and(|last| last.dot(turn) < 0.0) {
            -turn
        } else {
            turn
        });
    }
    let camera = |frame: u32| {
        let along = f64::from(frame) * (keys.len() - 1) as f64 / f64::from((frames - 1).max(1));
        let at = (along as usize).min(keys.len() - 2);
        let (share, from, to) = (along - at as f64, &cameras[at], &cameras[at + 1]);
        let mix = |a: f64, b: f64| a + (b - a) * share;
        let eye = spline(cameras.len(), at, share, |key| cameras[key].eye);
        let turn = spline(turns.len(), at, share, |key| turns[key]).normalize();
        let distance = mix(from.eye.distance(from.target), to.eye.distance(to.target));
        let mut target = eye + turn * DVec3::NEG_Z * distance;
        if from.target == to.target && eye.distance(from.target) > 1e-3 * distance {
            target = from.target;
        }
        // Keys that are level with one up stay level between.
        let level = from.up == to.up
            && from
                .up
                .normalize()
                .cross((target - eye).normalize())
                .length()
                > 1e-3;
        let mut between = Viewpoint {
            up: Some(if level { from.up } else { turn * DVec3::Y }),
            fov: Some(mix(from.fov, to.fov)),
            near: keys[at].near.zip(keys[at + 1].near).map(|(a, b)| mix(a, b)),
            far: keys[at].far.zip(keys[at + 1].far).map(|(a, b)| mix(a, b)),
            ..keys[at]
        };
        match (from.projection, to.projection) {
            (Projection::Orthographic(a), Projection::Orthographic(b)) => {
                between.height = Some(mix(a, b))
            }
            (Projection::Calibrated(a), Projection::Calibrated(b)) => {
                between.intrinsics = Some(Intrinsics {
                    focal: [0, 1].map(|k| mix(a.focal[k], b.focal[k])),
                    centre: [0, 1].map(|k| mix(a.centre[k], b.centre[k])),
                });
            }
            _ => {}
        }
        between.camera_at(setting, eye, target)
    };
    (0..frames).map(camera).collect()
}

/// The value at `share` of the way from key `at` to the next.
fn spline<T>(count: usize, at: usize, share: f64, key: impl Fn(usize) -> T) -> T
where
    T: Add<Output = T> + Sub<Output = T> + Mul<f64, Output = T>,
{
    let slope = |at: usize| {
        let (before, after) = (at.saturating_sub(1), (at + 1).min(count - 1));
        (key(after) - key(before)) * (1.0 / (after - before) as f64)
    };
    hermite([key(at), slope(at), key(at + 1), slope(at + 1)], share)
}

/// The cubic with a value and a slope at 0, and another pair at 1.
pub(crate) fn hermite<T: Add<Output = T> + Mul<f64, Output = T>>(
    [from, out, to, into]: [T; 4],
    t: f64,
) -> T {
    let (rise, rest) = (t * t * (3.0 - 2.0 * t), 1.0 - t);
    from * (1.0 - rise) + out * (t * rest * rest) + to * rise + into * (-t * t * rest)
}
