//! A fully specified camera, and the checks that it must pass.

use glam::DVec3;

use crate::{Invalid, MAX_COORDINATE, in_range, require};

/// A length below this counts as zero.
pub(crate) const MIN_LENGTH: f64 = 1e-30;
/// The greatest far distance or orthographic height.
const MAX_LENGTH: f64 = 1e30;
/// The greatest ratio of the far distance to the near.
const MAX_DEPTH_RATIO: f64 = 1e20;

/// The narrowest angle of view, in degrees.
const MIN_FOV: f64 = 0.001;
/// The widest angle of view, in degrees.
const MAX_FOV: f64 = 179.0;

/// The shortest focal length, in pixels.
const MIN_FOCAL_LENGTH: f64 = 0.01;
/// The longest focal length, in pixels.
const MAX_FOCAL_LENGTH: f64 = 1e9;
/// The greatest coordinate of a principal point, in pixels.
const MAX_PRINCIPAL_POINT: f64 = 1e6;

/// Two directions are parallel if the sine of the angle between them is below this.
const PARALLEL_SINE: f64 = 1e-9;

/// How a camera projects the scene onto the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Projection {
    /// Perspective through a pinhole, with square pixels and the angle of view [`Camera::fov`].
    #[default]
    Perspective,
    /// Parallel projection along the view axis. The number is the picture's height, in the scene's
    /// units.
    Orthographic(f64),
    /// Perspective through a pinhole with measured intrinsics.
    Calibrated(Intrinsics),
}

impl Projection {
    fn check(&self) -> Result<(), Invalid> {
        match self {
            Self::Perspective => {}
            Self::Orthographic(height) => {
                require!(
                    (MIN_LENGTH..=MAX_LENGTH).contains(height),
                    "the orthographic height is {height}, and must be above 0"
                );
            }
            Self::Calibrated(Intrinsics { focal, centre }) => {
                let focal_lengths = MIN_FOCAL_LENGTH..=MAX_FOCAL_LENGTH;
                require!(
                    focal.iter().all(|length| focal_lengths.contains(length)),
                    "fx and fy must be from {MIN_FOCAL_LENGTH} to {MAX_FOCAL_LENGTH:e} pixels"
                );
                require!(
                    centre
                        .iter()
                        .all(|value| value.abs() <= MAX_PRINCIPAL_POINT),
                    "cx and cy must be within ±{MAX_PRINCIPAL_POINT:e} pixels"
                );
            }
        }
        Ok(())
    }
}

/// A pinhole camera's intrinsics in OpenCV's convention: in pixels, with (0, 0) at the centre of
/// the top left pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Intrinsics {
    /// The focal lengths fx and fy, in pixels.
    pub focal: [f64; 2],
    /// The principal point cx and cy, in pixels.
    pub centre: [f64; 2],
}

/// A camera, in the scene's own right-handed coordinates. To have some of its values chosen to suit
/// a scene, start from a [`Viewpoint`](crate::Viewpoint).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Camera {
    /// Where the camera is.
    pub eye: DVec3,
    /// A point that the camera looks straight at. The view axis runs from the eye through it.
    pub target: DVec3,
    /// A direction that points up in the picture.
    pub up: DVec3,
    /// The vertical angle of view, from 0.001 to 179 degrees.
    pub fov: f64,
    /// The distance to the near plane, along the view axis. Nothing nearer is drawn.
    pub near: f64,
    /// The distance to the far plane, along the view axis. Nothing farther is drawn.
    pub far: f64,
    /// How the camera projects the scene onto the picture.
    pub projection: Projection,
    /// The moment that the camera sees, in seconds from the start of
    /// [`Look::animation`](crate::Look::animation).
    pub time: f64,
}

/// A camera's three unit axes, in world space.
#[derive(Clone, Copy, Debug)]
pub struct Basis {
    /// The direction towards the right of the picture.
    pub right: DVec3,
    /// The direction towards the top of the picture.
    pub up: DVec3,
    /// The direction in which the camera looks.
    pub forward: DVec3,
}

impl Basis {
    /// The axes of a camera that looks along `forward`, rolled so that `up` points up.
    pub(crate) fn new(forward: DVec3, up: DVec3) -> Self {
        let forward = forward.normalize();
        let right = forward.cross(up.normalize()).normalize();
        Self {
            right,
            up: right.cross(forward),
            forward,
        }
    }
}

impl Camera {
    /// The camera's axes. They are meaningful only if [`Camera::check`] passes.
    pub fn basis(&self) -> Basis {
        Basis::new(self.target - self.eye, self.up)
    }

    /// Checks that the camera has a direction and a volume to see.
    ///
    /// # Errors
    ///
    /// Fails if a number is not finite or is out of range, if the eye is at the target, if up is
    /// zero or parallel to the view axis, or unless 0 < near < far ≤ 10²⁰ × near.
    pub fn check(&self) -> Result<(), Invalid> {
        check_pose(self.eye, self.target, self.up)?;
        check_fov(self.fov)?;
        require!(
            self.time.is_finite(),
            "the time is {}, and must be finite",
            self.time
        );
        self.projection.check()?;
        check_depth_range(self.near, self.far)
    }
}

/// Checks that an eye, a target and an up give a camera three axes.
pub(crate) fn check_pose(eye: DVec3, target: DVec3, up: DVec3) -> Result<(), Invalid> {
    for (name, point) in [("eye", eye), ("target", target), ("up", up)] {
        require!(
            in_range(point),
            "{name} must be three finite numbers within ±{MAX_COORDINATE:e}"
        );
    }

    let forward = target - eye;
    require!(
        forward.length() > MIN_LENGTH,
        "eye and target are the same point, so the camera has no direction"
    );
    require!(up.length() > MIN_LENGTH, "up has no length");
    require!(
        !are_parallel(forward, up),
        "up is parallel to the line from eye to target: choose another up"
    );
    Ok(())
}

pub(crate) fn check_fov(fov: f64) -> Result<(), Invalid> {
    require!(
        (MIN_FOV..=MAX_FOV).contains(&fov),
        "fov is {fov}, and must be from {MIN_FOV} to {MAX_FOV} degrees"
    );
    Ok(())
}

fn check_depth_range(near: f64, far: f64) -> Result<(), Invalid> {
    require!(
        near >= MIN_LENGTH && near.is_finite(),
        "near is {near}, and must be above 0"
    );
    require!(
        far > near && far <= MAX_LENGTH,
        "far is {far}, and must be finite and beyond near, {near}"
    );
    require!(
        far / near <= MAX_DEPTH_RATIO,
        "far is more than {MAX_DEPTH_RATIO:e} times near: raise near or lower far"
    );
    Ok(())
}

/// Whether a vector is within range, and long enough to be normalised.
pub(crate) fn is_direction(vector: DVec3) -> bool {
    in_range(vector) && vector.length() > MIN_LENGTH
}

/// Whether two vectors point the same way, or opposite ways.
pub(crate) fn are_parallel(a: DVec3, b: DVec3) -> bool {
    a.normalize().cross(b.normalize()).length() < PARALLEL_SINE
}
