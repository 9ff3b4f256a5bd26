//! Completes a partly given camera from the scene that it looks at.

use glam::{DQuat, DVec3};

use crate::camera::{check_fov, check_pose, parallel};
use crate::{Basis, Bounds, Camera, Invalid, Scene, Size, in_range, require};

const DEFAULT_FOV: f64 = 30.0;
/// The share of the picture's width or height that a framed model fills.
const FILL: f64 = 0.88;
/// The three-quarter view, in degrees: round from the front, and above the horizon.
const AZIMUTH: f64 = 35.0;
const ELEVATION: f64 = 22.0;
/// How many sides of a turning model are measured to frame it.
const TURN_SAMPLES: u32 = 36;

/// A camera as a user gives it. Whatever is missing is chosen to suit the scene.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Viewpoint {
    /// See [`Camera::eye`]. Without it the model is framed from three-quarters.
    pub eye: Option<DVec3>,
    /// See [`Camera::target`]. The default is the middle of the model.
    pub target: Option<DVec3>,
    /// See [`Camera::up`]. The default is [`Scene::up`].
    pub up: Option<DVec3>,
    /// See [`Camera::fov`].
    pub fov: Option<f64>,
    /// See [`Camera::near`]. The default is just in front of the scene.
    pub near: Option<f64>,
    /// See [`Camera::far`]. The default is just behind the scene.
    pub far: Option<f64>,
}

/// What a camera needs to know of a scene, once it has an eye and a target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setting {
    /// See [`Scene::up`].
    pub up: DVec3,
    /// A box around everything.
    pub bounds: Bounds,
}

impl Scene {
    /// What a camera needs to know of it.
    pub fn setting(&self) -> Setting {
        Setting { up: self.up(), bounds: *self.loose_bounds() }
    }
}

impl Viewpoint {
    /// The camera for a still.
    pub fn camera(&self, scene: &Scene, size: Size) -> Result<Camera, Invalid> {
        let (eye, target) = self.pose(scene, size, 1)?;
        self.camera_at(&scene.setting(), eye, target)
    }

    /// The cameras of one turn about the up axis through the target.
    pub fn turntable(&self, scene: &Scene, size: Size, frames: u32) -> Result<Vec<Camera>, Invalid> {
        let (eye, target) = self.pose(scene, size, TURN_SAMPLES)?;
        let axis = self.axis(scene)?;
        (0..frames)
            .map(|k| {
                self.camera_at(&scene.setting(), target + turn(axis, k, frames) * (eye - target), target)
            })
            .collect()
    }

    fn axis(&self, scene: &Scene) -> Result<DVec3, Invalid> {
        let up = self.up.unwrap_or(scene.up());
        require!(in_range(up) && up.length() > 1e-30, "up must be finite and have a length");
        Ok(up.normalize())
    }

    /// The eye and the target, such that the model fits when seen from each of `sides`.
    fn pose(&self, scene: &Scene, size: Size, sides: u32) -> Result<(DVec3, DVec3), Invalid> {
        let centre = self.target.unwrap_or(scene.loose_bounds().centre());
        if let Some(eye) = self.eye {
            return Ok((eye, centre));
        }
        let (up, fov) = (self.axis(scene)?, self.fov.unwrap_or(DEFAULT_FOV));
        check_fov(fov)?;
        require!(in_range(centre), "target must be three finite numbers");
        let tall = libm::tan(fov.to_radians() / 2.0) * FILL;
        let slopes = [tall * f64::from(size.width) / f64::from(size.height), tall];
        let back = three_quarters(up);
        let fit = |side| Fit::new(scene, centre, Basis::new(turn(up, side, sides) * -back, up), slopes);
        let (target, distance) = if sides == 1 && self.target.is_none() {
            fit(0).centred(centre)
        } else {
            (centre, (0..sides).map(|side| fit(side).distance()).fold(0.0, f64::max))
        };
        // A scene that is one point has no size to stand back from.
        let distance = if distance > 0.0 { distance } else { 1.0 };
        Ok((target + back * distance, target))
    }

    /// The camera with this eye and target in place of its own.
    pub fn camera_at(&self, setting: &Setting, eye: DVec3, target: DVec3) -> Result<Camera, Invalid> {
        let mut up = self.up.unwrap_or(setting.up);
        if self.up.is_none() && parallel(target - eye, up) {
            up = -front(up);
        }
        check_pose(eye, target, up)?;
        let (forward, bounds) = ((target - eye).normalize(), setting.bounds);
        let (nearest, farthest) = (-bounds.reach(-forward), bounds.reach(forward));
        let (nearest, farthest) = (nearest - eye.dot(forward), farthest - eye.dot(forward));
        let to_target = eye.distance(target);
        let behind = if farthest > 0.0 { farthest } else { to_target };
        let far = self.far.unwrap_or((behind * 1.05).max(self.near.unwrap_or(0.0) * 2.0));
        let inside = (behind.min(to_target) * 1e-3).max(far * 1e-15);
        let near = self.near.unwrap_or((nearest * 0.95).max(inside).min(far.abs().max(1e-29) / 2.0));
        let camera = Camera { eye, target, up, fov: self.fov.unwrap_or(DEFAULT_FOV), near, far };
        camera.check()?;
        Ok(camera)
    }
}

fn turn(axis: DVec3, step: u32, steps: u32) -> DQuat {
    DQuat::from_axis_angle(axis, -std::f64::consts::TAU * f64::from(step) / f64::from(steps))
}

/// The way a model faces: +Z where Y is up, and −Y where Z is.
fn front(up: DVec3) -> DVec3 {
    let facing = if up.z.abs() > 0.9 { DVec3::NEG_Y } else { DVec3::Z };
    facing.reject_from_normalized(up).normalize()
}

/// The unit vector from a model towards its three-quarter view.
fn three_quarters(up: DVec3) -> DVec3 {
    let level = DQuat::from_axis_angle(up, AZIMUTH.to_radians()) * front(up);
    level * libm::cos(ELEVATION.to_radians()) + up * libm::sin(ELEVATION.to_radians())
}

/// The four sides of a view pyramid, each pushed in until it touches the model.
struct Fit {
    basis: Basis,
    slopes: [f64; 2],
    /// For each picture axis and each way along it: how far the side is from the centre.
    reach: [[f64; 2]; 2],
}

impl Fit {
    fn new(scene: &Scene, centre: DVec3, basis: Basis, slopes: [f64; 2]) -> Self {
        let reach = [(basis.right, slopes[0]), (basis.up, slopes[1])].map(|(axis, slope)| {
            [axis, -axis].map(|way| {
                let outward = way - basis.forward * slope;
                scene.reach(outward) - centre.dot(outward)
            })
        });
        Self { basis, slopes, reach }
    }

    /// How far back the eye must be if it keeps looking at the centre.
    fn distance(&self) -> f64 {
        let [x, y] = [0, 1].map(|axis| self.reach[axis][0].max(self.reach[axis][1]) / self.slopes[axis]);
        x.max(y)
    }

    /// The target that leaves equal margins, and the eye's distance from it.
    fn centred(&self, centre: DVec3) -> (DVec3, f64) {
        let [x, y] = self.reach.map(|[ahead, behind]| (ahead - behind) / 2.0);
        let [wide, tall] =
            [0, 1].map(|axis| (self.reach[axis][0] + self.reach[axis][1]) / 2.0 / self.slopes[axis]);
        (centre + self.basis.right * x + self.basis.up * y, wide.max(tall))
    }
}
