//! Completes a partly given camera from the scene that it looks at.

use glam::{DQuat, DVec3};

use crate::camera::{check_fov, check_pose, parallel};
use crate::{
    Basis, Bounds, Camera, Intrinsics, Invalid, Projection, Scene, Size, in_range, require,
};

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
    /// Whether the projection is orthographic.
    pub orthographic: bool,
    /// See [`Projection::Orthographic`]. The default is what `fov` takes in at the target.
    pub height: Option<f64>,
    /// See [`Projection::Calibrated`].
    pub intrinsics: Option<Intrinsics>,
}

/// How a file asks to be shown. Its up is the scene's.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Home {
    /// See [`Camera::eye`].
    pub eye: DVec3,
    /// See [`Camera::target`].
    pub target: DVec3,
    /// See [`Camera::fov`].
    pub fov: f64,
    /// See [`Camera::near`].
    pub near: Option<f64>,
    /// An sRGB colour.
    pub background: Option<[u8; 3]>,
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
        Setting {
            up: self.up(),
            bounds: *self.at_rest().as_ref().unwrap_or(self).loose_bounds(),
        }
    }
}

/// Measures a scene for a viewpoint, one input at a time, so that the whole need never be in memory.
pub struct Survey {
    viewpoint: Viewpoint,
    /// From how many sides the model must fit.
    sides: u32,
    setting: Setting,
    /// None if the eye is given.
    fits: Vec<Fit>,
}

impl Survey {
    /// Begins with the first input, which decides which way is up. A model that `turns` must fit from every side.
    pub fn new(
        viewpoint: Viewpoint,
        size: Size,
        turns: bool,
        first: &Scene,
    ) -> Result<Self, Invalid> {
        let viewpoint = viewpoint.or_home(first);
        let sides = if turns { TURN_SAMPLES } else { 1 };
        let mut survey = Self {
            viewpoint,
            sides,
            setting: first.setting(),
            fits: Vec::new(),
        };
        if viewpoint.eye.is_none() {
            let (up, fov) = (survey.axis()?, viewpoint.fov.unwrap_or(DEFAULT_FOV));
            check_fov(fov)?;
            let tall = libm::tan(fov.to_radians() / 2.0) * FILL;
            let slopes = [tall * f64::from(size.width) / f64::from(size.height), tall];
            let basis = |side| Basis::new(turn(up, side, sides) * -three_quarters(up), up);
            survey.fits = (0..sides)
                .map(|side| Fit {
                    basis: basis(side),
                    slopes,
                    lean: if viewpoint.orthographic { 0.0 } else { 1.0 },
                    reach: [[f64::NEG_INFINITY; 2]; 2],
                })
                .collect();
        }
        survey.add(first);
        Ok(survey)
    }

    /// Takes in another input, or another pose.
    pub fn add(&mut self, scene: &Scene) {
        let posed = scene.at_rest();
        let scene = posed.as_ref().unwrap_or(scene);
        self.setting.bounds = self.setting.bounds.union(*scene.loose_bounds());
        self.fits.iter_mut().for_each(|fit| fit.add(scene));
    }

    /// What other cameras need to know of the inputs so far.
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    /// The camera for a still.
    pub fn camera(&self) -> Result<Camera, Invalid> {
        let (eye, target) = self.pose()?;
        self.camera_at(eye, target)
    }

    /// The cameras of one turn about the up axis through the target.
    pub fn turntable(&self, frames: u32) -> Result<Vec<Camera>, Invalid> {
        let ((eye, target), axis) = (self.pose()?, self.axis()?);
        let camera = |k| self.camera_at(target + turn(axis, k, frames) * (eye - target), target);
        (0..frames).map(camera).collect()
    }

    fn camera_at(&self, eye: DVec3, target: DVec3) -> Result<Camera, Invalid> {
        match self.viewpoint.eye {
            Some(_) => self.viewpoint.camera_at(&self.setting, eye, target),
            None => self.viewpoint.camera_outside(&self.setting, eye, target),
        }
    }

    fn axis(&self) -> Result<DVec3, Invalid> {
        let up = self.viewpoint.up.unwrap_or(self.setting.up);
        require!(
            in_range(up) && up.length() > 1e-30,
            "up must be finite and have a length"
        );
        Ok(up.normalize())
    }

    /// The eye and the target.
    fn pose(&self) -> Result<(DVec3, DVec3), Invalid> {
        let centre = self
            .viewpoint
            .target
            .unwrap_or(self.setting.bounds.centre());
        if let Some(eye) = self.viewpoint.eye {
            return Ok((eye, centre));
        }
        require!(in_range(centre), "target must be three finite numbers");
        let (target, distance) = if self.sides == 1 && self.viewpoint.target.is_none() {
            self.fits[0].about(centre).centred(centre)
        } else {
            (
                centre,
                self.fits
                    .iter()
                    .map(|fit| fit.about(centre).distance())
                    .fold(0.0, f64::max),
            )
        };
        // A scene that is one point has no size to stand back from.
        let distance = if distance > 0.0 { distance } else { 1.0 };
        Ok((target + three_quarters(self.axis()?) * distance, target))
    }
}

impl Viewpoint {
    /// The same with a scene's own view, if it has one, and this has neither an eye nor a target.
    pub fn or_home(self, scene: &Scene) -> Self {
        match scene
            .home()
            .filter(|_| self.eye.is_none() && self.target.is_none())
        {
            Some(home) => Self {
                eye: Some(home.eye),
                target: Some(home.target),
                fov: self.fov.or(Some(home.fov)),
                near: self.near.or(home.near),
                ..self
            },
            None => self,
        }
    }

    /// The camera for a still.
    pub fn camera(&self, scene: &Scene, size: Size) -> Result<Camera, Invalid> {
        Survey::new(*self, size, false, scene)?.camera()
    }

    /// The cameras of one turn about the up axis through the target.
    pub fn turntable(
        &self,
        scene: &Scene,
        size: Size,
        frames: u32,
    ) -> Result<Vec<Camera>, Invalid> {
        Survey::new(*self, size, true, scene)?.turntable(frames)
    }

    /// As [`Viewpoint::camera_at`], but an orthographic eye steps back until nothing is behind it.
    pub(crate) fn camera_outside(
        &self,
        setting: &Setting,
        eye: DVec3,
        target: DVec3,
    ) -> Result<Camera, Invalid> {
        let camera = self.camera_at(setting, eye, target)?;
        let Projection::Orthographic(height) = camera.projection else {
            return Ok(camera);
        };
        let clear = (target.distance(setting.bounds.centre()) + setting.bounds.size().length())
            .max(eye.distance(target));
        Self {
            height: Some(height),
            ..*self
        }
        .camera_at(setting, target - camera.basis().forward * clear, target)
    }

    /// The camera with this eye and target in place of its own.
    pub fn camera_at(
        &self,
        setting: &Setting,
        eye: DVec3,
        target: DVec3,
    ) -> Result<Camera, Invalid> {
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
        let far = self
            .far
            .unwrap_or((behind * 1.05).max(self.near.unwrap_or(0.0) * 2.0));
        let inside = (behind.min(to_target) * 1e-3).max(far * 1e-15);
        let near = self
            .near
            .unwrap_or((nearest * 0.95).max(inside).min(far.abs().max(1e-29) / 2.0));
        let fov = self.fov.unwrap_or(DEFAULT_FOV);
        let projection = match self.intrinsics {
            Some(intrinsics) => Projection::Calibrated(intrinsics),
            None if self.orthographic => Projection::Orthographic(
                self.height
                    .unwrap_or(2.0 * to_target * libm::tan(fov.to_radians() / 2.0)),
            ),
            None => Projection::Perspective,
        };
        let camera = Camera {
            eye,
            target,
            up,
            fov,
            near,
            far,
            projection,
            time: 0.0,
        };
        camera.check()?;
        Ok(camera)
    }
}

fn turn(axis: DVec3, step: u32, steps: u32) -> DQuat {
    DQuat::from_axis_angle(
        axis,
        -std::f64::consts::TAU * f64::from(step) / f64::from(steps),
    )
}

/// The way a model faces: +Z where Y is up, and −Y where Z is.
fn front(up: DVec3) -> DVec3 {
    let facing = if up.z.abs() > 0.9 {
        DVec3::NEG_Y
    } else {
        DVec3::Z
    };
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
    /// 1, or 0 if the sides are parallel.
    lean: f64,
    /// For each picture axis and each way along it: how far the side is from the origin.
    reach: [[f64; 2]; 2],
}

impl Fit {
    fn outward(&self, axis: usize, way: usize) -> DVec3 {
        let across = [self.basis.right, self.basis.up][axis];
        [across, -across][way] - self.basis.forward * self.slopes[axis] * self.lean
    }

    fn add(&mut self, scene: &Scene) {
        self.reach = [0, 1].map(|axis| {
            [0, 1].map(|way| self.reach[axis][way].max(scene.reach(self.outward(axis, way))))
        });
    }

    /// The same, measured from a centre.
    fn about(&self, centre: DVec3) -> Self {
        let reach = [0, 1].map(|axis| {
            [0, 1].map(|way| self.reach[axis][way] - centre.dot(self.outward(axis, way)))
        });
        Self { reach, ..*self }
    }

    /// How far back the eye must be if it keeps looking at the centre.
    fn distance(&self) -> f64 {
        let [x, y] =
            [0, 1].map(|axis| self.reach[axis][0].max(self.reach[axis][1]) / self.slopes[axis]);
        x.max(y)
    }

    /// The target that leaves equal margins, and the eye's distance from it.
    fn centred(&self, centre: DVec3) -> (DVec3, f64) {
        let [x, y] = self.reach.map(|[ahead, behind]| (ahead - behind) / 2.0);
        let [wide, tall] = [0, 1]
            .map(|axis| (self.reach[axis][0] + self.reach[axis][1]) / 2.0 / self.slopes[axis]);
        (
            centre + self.basis.right * x + self.basis.up * y,
            wide.max(tall),
        )
    }
}
