//! The wire form of cameras: eighteen numbers each, as `JobDetail` in `scanweave.proto` says.

use scanweave_scene::{Camera, DVec3, Intrinsics, Invalid, Projection, require};

/// The eye, the target and the up axis take three numbers each. Then come the field of view, near,
/// far and the time, and five numbers for the projection.
const NUMBERS_PER_CAMERA: usize = 18;

// The first of a projection's five numbers says what kind it is. Those that it does not use are 0.
const PERSPECTIVE: f64 = 0.0;
const ORTHOGRAPHIC: f64 = 1.0;
const CALIBRATED: f64 = 2.0;

pub fn to_wire(camera: &Camera) -> Vec<f64> {
    list_to_wire(std::slice::from_ref(camera))
}

/// Writes several cameras end to end.
pub fn list_to_wire(cameras: &[Camera]) -> Vec<f64> {
    let mut numbers = Vec::with_capacity(cameras.len() * NUMBERS_PER_CAMERA);
    for camera in cameras {
        numbers.extend(camera.eye.to_array());
        numbers.extend(camera.target.to_array());
        numbers.extend(camera.up.to_array());
        numbers.extend([camera.fov, camera.near, camera.far, camera.time]);
        numbers.extend(projection_to_wire(camera.projection));
    }
    numbers
}

pub fn from_wire(numbers: &[f64]) -> Result<Camera, Invalid> {
    require!(
        numbers.len() == NUMBERS_PER_CAMERA,
        "a camera is not {NUMBERS_PER_CAMERA} numbers"
    );
    let camera = Camera {
        eye: DVec3::from_slice(&numbers[0..3]),
        target: DVec3::from_slice(&numbers[3..6]),
        up: DVec3::from_slice(&numbers[6..9]),
        fov: numbers[9],
        near: numbers[10],
        far: numbers[11],
        time: numbers[12],
        projection: projection_from_wire(&numbers[13..])?,
    };
    camera.check()?;
    Ok(camera)
}

pub fn list_from_wire(numbers: &[f64]) -> Result<Vec<Camera>, Invalid> {
    numbers.chunks(NUMBERS_PER_CAMERA).map(from_wire).collect()
}

fn projection_to_wire(projection: Projection) -> [f64; 5] {
    match projection {
        Projection::Perspective => [PERSPECTIVE, 0.0, 0.0, 0.0, 0.0],
        Projection::Orthographic(height) => [ORTHOGRAPHIC, height, 0.0, 0.0, 0.0],
        Projection::Calibrated(intrinsics) => {
            let [fx, fy] = intrinsics.focal;
            let [cx, cy] = intrinsics.centre;
            [CALIBRATED, fx, fy, cx, cy]
        }
    }
}

fn projection_from_wire(numbers: &[f64]) -> Result<Projection, Invalid> {
    match *numbers {
        [PERSPECTIVE, ..] => Ok(Projection::Perspective),
        [ORTHOGRAPHIC, height, ..] => Ok(Projection::Orthographic(height)),
        [CALIBRATED, fx, fy, cx, cy] => Ok(Projection::Calibrated(Intrinsics {
            focal: [fx, fy],
            centre: [cx, cy],
        })),
        _ => Err(Invalid("a camera has an unknown projection".into())),
    }
}
