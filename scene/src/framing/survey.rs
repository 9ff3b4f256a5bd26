//! Chooses an eye and a target that frame a scene.

use std::f64::consts::TAU;

use glam::{DQuat, DVec3};

use super::fit::{Framing, FrustumFit, FrustumShape};
use super::{DEFAULT_FOV, Setting, Viewpoint, front, half_height};
use crate::camera::{check_fov, is_direction};
use crate::{Basis, Camera, Invalid, Scene, Size, in_range, require};

/// The fraction of the picture's width or height that a framed model fills.
const FILL: f64 = 0.88;
/// How far the three-quarter view is round from the front, in degrees.
const AZIMUTH: f64 = 35.0;
/// How far the three-quarter view is above the horizon, in degrees.
const ELEVATION: f64 = 22.0;
/// From how many directions a model on a turntable is measured to frame it.
const TURNTABLE_DIRECTIONS: u32 = 36;

/// Measures scenes to complete a [`Viewpoint`]'s cameras. It takes them one at a time, so that they
/// need never all be in memory.
///
/// For a single scene, [`Viewpoint::camera`] and [`Viewpoint::turntable`] are simpler.
pub struct Survey {
    viewpoint: Viewpoint,
    setting: Setting,
    /// A fit for each direction from which the model must be seen whole. There are none if the
    /// viewpoint gives the eye.
    fits: Vec<FrustumFit>,
}

impl Survey {
    /// Begins a survey with the first scene, which decides which way is up, and whose own view is
    /// used as in [`Viewpoint::or_home`].
    ///
    /// Set `turns` for a [turntable](Survey::turntable), so that the model fits from every side.
    ///
    /// # Errors
    ///
    /// Fails if the eye is to be chosen, and the viewpoint's up or angle of view is invalid.
    pub fn new(
        viewpoint: Viewpoint,
        size: Size,
        turns: bool,
        first: &Scene,
    ) -> Result<Self, Invalid> {
        if turns {
            Self::for_turntable(viewpoint, size, first)
        } else {
            Self::for_still(viewpoint, size, first)
        }
    }

    pub(super) fn for_still(
        viewpoint: Viewpoint,
        size: Size,
        first: &Scene,
    ) -> Result<Self, Invalid> {
        Self::from_directions(viewpoint, size, 1, first)
    }

    pub(super) fn for_turntable(
        viewpoint: Viewpoint,
        size: Size,
        first: &Scene,
    ) -> Result<Self, Invalid> {
        Self::from_directions(viewpoint, size, TURNTABLE_DIRECTIONS, first)
    }

    fn from_directions(
        viewpoint: Viewpoint,
        size: Size,
        direction_count: u32,
        first: &Scene,
    ) -> Result<Self, Invalid> {
        let mut survey = Self {
            viewpoint: viewpoint.or_home(first),
            setting: first.setting(),
            fits: Vec::new(),
        };
        if survey.viewpoint.eye.is_none() {
            survey.fits = survey.empty_fits(size, direction_count)?;
        }
        survey.add(first);
        Ok(survey)
    }

    /// A fit for each of some directions, evenly spaced about the up axis.
    fn empty_fits(&self, size: Size, direction_count: u32) -> Result<Vec<FrustumFit>, Invalid> {
        let up = self.up_axis()?;
        let fov = self.viewpoint.fov.unwrap_or(DEFAULT_FOV);
        check_fov(fov)?;

        let vertical_slope = half_height(fov) * FILL;
        let shape = FrustumShape {
            horizontal_slope: vertical_slope * f64::from(size.width) / f64::from(size.height),
            vertical_slope,
            taper: if self.viewpoint.orthographic {
                0.0
            } else {
                1.0
            },
        };

        let fits = (0..direction_count).map(|step| {
            let forward = turntable_rotation(up, step, direction_count) * -three_quarter_view(up);
            FrustumFit::new(Basis::new(forward, up), &shape)
        });
        Ok(fits.collect())
    }

    /// Measures another scene, or another pose of a scene, which the cameras must also take in.
    pub fn add(&mut self, scene: &Scene) {
        let posed = scene.at_rest();
        let scene = posed.as_ref().unwrap_or(scene);

        self.setting.bounds = self.setting.bounds.union(*scene.loose_bounds());
        for fit in &mut self.fits {
            fit.add(scene);
        }
    }

    /// The up and the bounds of the scenes so far, which [`Viewpoint::camera_at`] needs to complete
    /// other cameras.
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    /// The camera for a still picture of the scenes so far.
    ///
    /// # Errors
    ///
    /// Fails if the viewpoint makes a camera that does not pass [`Camera::check`].
    pub fn camera(&self) -> Result<Camera, Invalid> {
        let (eye, target) = self.eye_and_target()?;
        self.camera_at(eye, target)
    }

    /// The cameras of one full turn about the up axis through the target, one for each of `frames`.
    ///
    /// # Errors
    ///
    /// Fails if the viewpoint makes a camera that does not pass [`Camera::check`].
    pub fn turntable(&self, frames: u32) -> Result<Vec<Camera>, Invalid> {
        let (first_eye, target) = self.eye_and_target()?;
        let up = self.up_axis()?;

        let camera = |frame| {
            let eye = target + turntable_rotation(up, frame, frames) * (first_eye - target);
            self.camera_at(eye, target)
        };
        (0..frames).map(camera).collect()
    }

    /// Completes a camera. An eye that the user gave stays where it is, even inside the scene.
    fn camera_at(&self, eye: DVec3, target: DVec3) -> Result<Camera, Invalid> {
        if self.viewpoint.eye.is_some() {
            self.viewpoint.camera_at(&self.setting, eye, target)
        } else {
            self.viewpoint.camera_outside(&self.setting, eye, target)
        }
    }

    /// The unit vector that is up: the viewpoint's, or else the scene's.
    fn up_axis(&self) -> Result<DVec3, Invalid> {
        let up = self.viewpoint.up.unwrap_or(self.setting.up);
        require!(is_direction(up), "up must be finite and have a length");
        Ok(up.normalize())
    }

    fn eye_and_target(&self) -> Result<(DVec3, DVec3), Invalid> {
        let middle = self.setting.bounds.centre();
        let target = self.viewpoint.target.unwrap_or(middle);
        if let Some(eye) = self.viewpoint.eye {
            return Ok((eye, target));
        }
        require!(in_range(target), "target must be three finite numbers");

        let Framing { target, distance } = self.frame_about(target);
        // A scene that is one point has no size to stand back from.
        let distance = if distance > 0.0 { distance } else { 1.0 };
        let eye = target + three_quarter_view(self.up_axis()?) * distance;
        Ok((eye, target))
    }

    /// Frames the model about a target. For a still, a target that the user did not give is moved
    /// so as to centre the model's outline.
    fn frame_about(&self, target: DVec3) -> Framing {
        if let [fit] = &self.fits[..]
            && self.viewpoint.target.is_none()
        {
            return fit.centred_framing(target);
        }

        let distances = self.fits.iter().map(|fit| fit.distance_from(target));
        Framing {
            target,
            distance: distances.fold(0.0, f64::max),
        }
    }
}

/// The rotation of the eye about `up` at one of the equal steps of a full turn.
fn turntable_rotation(up: DVec3, step: u32, step_count: u32) -> DQuat {
    let angle = -TAU * f64::from(step) / f64::from(step_count);
    DQuat::from_axis_angle(up, angle)
}

/// The unit vector from a model towards the eye of its three-quarter view.
fn three_quarter_view(up: DVec3) -> DVec3 {
    let horizontal = DQuat::from_axis_angle(up, AZIMUTH.to_radians()) * front(up);
    let elevation = ELEVATION.to_radians();
    horizontal * libm::cos(elevation) + up * libm::sin(elevation)
}
