//! The camera.

use glam::DVec3;

use crate::{Invalid, MAX_COORDINATE, in_range, require};

/// How a camera flattens the scene.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Projection {
    /// Through a pinhole, with square pixels and [`Camera::fov`].
    #[default]
    Perspective,
    /// Along the view axis. The picture is this tall, in the scene's units.
    Orthographic(f64),
    /// Through a measured pinhole.
    Calibrated(Intrinsics),
}

/// A pinhole in OpenCV's convention: in pixels, with (0, 0) at the centre of the top left one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Intrinsics {
    /// fx and fy.
    pub focal: [f64; 2],
    /// cx and cy.
    pub centre: [f64; 2],
}

/// A camera, in the scene's own right-handed coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Camera {
    /// Where the camera is.
    pub eye: DVec3,
    /// A point on the view axis.
    pub target: DVec3,
    /// A direction that points up in the picture.
    pub up: DVec3,
    /// The vertical angle of view, in degrees.
    pub fov: f64,
    /// Nothing nearer than this, along the view axis, is drawn.
    pub near: f64,
    /// Nothing farther than this is drawn.
    pub far: f64,
    /// How it flattens the scene.
    pub projection: Projection,
    /// When it looks, in seconds from the start of [`Look::animation`](crate::Look::animation).
    pub time: f64,
}

/// A camera's three unit axes.
#[derive(Clone, Copy, Debug)]
pub struct Basis {
    /// To the right of the picture.
    pub right: DVec3,
    /// To the top of the picture.
    pub up: DVec3,
    /// The view axis.
    pub forward: DVec3,
}

impl Basis {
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
    /// The greatest ratio of `far` to `near`.
    const MAX_DEPTH_RATIO: f64 = 1e20;

    /// The camera's axes. They are meaningful only if [`Camera::check`] passes.
    pub fn basis(&self) -> Basis {
        Basis::new(self.target - self.eye, self.up)
    }

    /// Checks that the camera has a direction and a volume to see.
    pub fn check(&self) -> Result<(), Invalid> {
        check_pose(self.eye, self.target, self.up)?;
        check_fov(self.fov)?;
        let Self {
            near, far, time, ..
        } = *self;
        require!(time.is_finite(), "the time is {time}, and must be finite");
        match self.projection {
            Projection::Perspective => {}
            Projection::Orthographic(height) => {
                require!(
                    (1e-30..=1e30).contains(&height),
                    "the orthographic height is {height}, and must be above 0"
                );
            }
            Projection::Calibrated(Intrinsics { focal, centre }) => {
                require!(
                    focal.iter().all(|it| (0.01..=1e9).contains(it)),
                    "fx and fy must be from 0.01 to 1e9 pixels"
                );
                require!(
                    centre.iter().all(|it| it.abs() <= 1e6),
                    "cx and cy must be within ±1e6 pixels"
                );
            }
        }
        require!(
            near >= 1e-30 && near.is_finite(),
            "near is {near}, and must be above 0"
        );
        require!(
            far > near && far <= 1e30,
            "far is {far}, and must be finite and beyond near, {near}"
        );
        require!(
            far / near <= Self::MAX_DEPTH_RATIO,
            "far is more than {:e} times near: raise near or lower far",
            Self::MAX_DEPTH_RATIO
        );
        Ok(())
    }
}

pub(crate) fn check_pose(eye: DVec3, target: DVec3, up: DVec3) -> Result<(), Invalid> {
    for (name, point) in [("eye", eye), ("target", target), ("up", up)] {
        require!(
            in_range(point),
            "{name} must be three finite numbers within ±{MAX_COORDINATE:e}"
        );
    }
    let forward = target - eye;
    require!(
        forward.length() > 1e-30,
        "eye and target are the same point, so the camera has no direction"
    );
    require!(up.length() > 1e-30, "up has no length");
    require!(
        !parallel(forward, up),
        "up is parallel to the line from eye to target: choose another up"
    );
    Ok(())
}

pub(crate) fn check_fov(fov: f64) -> Result<(), Invalid> {
    require!(
        (0.001..=179.0).contains(&fov),
        "fov is {fov}, and must be from 0.001 to 179 degrees"
    );
    Ok(())
}

pub(crate) fn parallel(a: DVec3, b: DVec3) -> bool {
    a.normalize().cross(b.normalize()).length() < 1e-9
}
