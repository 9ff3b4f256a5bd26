//! The scenes that sessions offer to the viewer, and how they are measured.

use scanweave_scene::{
    Bounds, Camera, Contents, Invalid, Look, Scene, Setting, Size, Survey, Viewpoint,
};

/// The height of every picture that a scene is fitted to. Only their shapes matter.
const TRIAL_HEIGHT: u32 = 1000;
/// The width of a picture so narrow that the scene's width fills it.
const NARROW_WIDTH: u32 = 250;
/// The width of a picture so wide that the scene's height fills it.
const WIDE_WIDTH: u32 = 4000;
/// The widths of the pictures that an exhibit's first camera may be chosen to fit.
const CANDIDATE_WIDTHS: [u32; 7] = [500, 630, 800, 1000, 1250, 1600, 2000];

/// How many poses are shared among a scene's animations, to find how far they reach.
const POSE_BUDGET: u32 = 120;
const MIN_POSES_PER_ANIMATION: u32 = 4;
const MAX_POSES_PER_ANIMATION: u32 = 40;
const MIN_SECONDS_BETWEEN_POSES: f64 = 0.05;

/// A scene that the viewer offers, and all that the viewer needs to know of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Exhibit {
    /// The scene's inputs, as a `scanweave render` command would name them.
    pub inputs: Vec<String>,
    /// Whether the viewer opens with this exhibit.
    pub featured: bool,
    /// The scene's triangles, lines, points and spheres, as in [`Contents::counts`].
    pub counts: [u64; 4],
    /// Each animation's name, and its duration in seconds.
    pub animations: Vec<(String, f64)>,
    /// The cameras of the scene's file, at rest, each with its name.
    pub cameras: Vec<(String, Camera)>,
    /// The scene's up axis and bounds, from which the viewer makes its cameras.
    pub setting: Setting,
    /// The camera that the viewer starts from.
    pub home: Camera,
    /// The width over the height of the picture that [`Exhibit::home`] was chosen to fit, or 0 if
    /// that camera was given.
    pub aspect: f64,
    /// The distances of the near and far planes. One that is `None` follows the scene.
    pub planes: [Option<f64>; 2],
    /// How the scene looks at first. The size is not used.
    pub look: Look,
}

impl Exhibit {
    /// The most inputs that an exhibit names.
    pub const MAX_INPUTS: usize = 32;
    /// The most animations that an exhibit offers, and also the most cameras.
    pub const MAX_CHOICES: usize = 100;

    /// Measures a scene, and makes an exhibit of it that is not featured.
    ///
    /// # Errors
    ///
    /// Fails if the viewpoint gives no usable camera for the scene.
    pub fn new(
        inputs: Vec<String>,
        scene: &Scene,
        viewpoint: &Viewpoint,
        look: Look,
    ) -> Result<Self, Invalid> {
        ExhibitSurvey::new(*viewpoint, scene)?.exhibit(inputs, look)
    }
}

/// Measures a scene for an [`Exhibit`] one input at a time, so that the whole scene need never be
/// in memory.
pub struct ExhibitSurvey {
    viewpoint: Viewpoint,
    /// Whether the camera must be fitted, because neither the viewpoint nor the file places it.
    is_fitted: bool,
    contents: Contents,
    /// A box around every pose of every input.
    animated_bounds: Bounds,
    /// The first input's own cameras, each with its name.
    file_cameras: Vec<(String, Viewpoint)>,
    /// The fit to a picture of [`NARROW_WIDTH`].
    narrow: Survey,
    /// The fit to a picture of [`WIDE_WIDTH`].
    wide: Survey,
    /// The fit to a picture of each of [`CANDIDATE_WIDTHS`].
    candidates: Vec<Survey>,
}

impl ExhibitSurvey {
    /// Begins a survey with the scene's first input, which decides which way is up.
    ///
    /// # Errors
    ///
    /// Fails if the viewpoint's up axis or field of view cannot be used.
    pub fn new(viewpoint: Viewpoint, first: &Scene) -> Result<Self, Invalid> {
        let survey_for_width = |width| {
            let height = TRIAL_HEIGHT;
            let is_turntable = false;
            Survey::new(viewpoint, Size { width, height }, is_turntable, first)
        };

        Ok(Self {
            viewpoint,
            is_fitted: viewpoint.or_home(first).eye.is_none(),
            contents: Contents::of(first),
            animated_bounds: animated_bounds(first),
            file_cameras: file_cameras(first),
            narrow: survey_for_width(NARROW_WIDTH)?,
            wide: survey_for_width(WIDE_WIDTH)?,
            candidates: CANDIDATE_WIDTHS
                .into_iter()
                .map(survey_for_width)
                .collect::<Result<_, _>>()?,
        })
    }

    /// A summary of what the inputs so far hold.
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// Measures another of the scene's inputs.
    pub fn add(&mut self, scene: &Scene) {
        self.contents.add(scene);
        self.animated_bounds = self.animated_bounds.union(animated_bounds(scene));
        self.narrow.add(scene);
        self.wide.add(scene);
        for candidate in &mut self.candidates {
            candidate.add(scene);
        }
    }

    /// An exhibit of the inputs so far, which is not featured. Only the first
    /// [`Exhibit::MAX_INPUTS`] of `inputs` are kept.
    ///
    /// # Errors
    ///
    /// Fails if the viewpoint gives no usable camera for the scene.
    pub fn exhibit(&self, mut inputs: Vec<String>, look: Look) -> Result<Exhibit, Invalid> {
        inputs.truncate(Exhibit::MAX_INPUTS);

        let best = self.best_candidate()?;
        let survey = &self.candidates[best];
        let setting = Setting {
            bounds: self.animated_bounds,
            ..*survey.setting()
        };
        let aspect = if self.is_fitted {
            f64::from(CANDIDATE_WIDTHS[best]) / f64::from(TRIAL_HEIGHT)
        } else {
            0.0
        };

        let animations = self.contents.animations.iter().take(Exhibit::MAX_CHOICES);
        Ok(Exhibit {
            inputs,
            featured: false,
            counts: self.contents.counts,
            animations: animations.cloned().collect(),
            cameras: self.usable_file_cameras(&setting),
            setting,
            home: survey.camera()?,
            aspect,
            planes: [self.viewpoint.near, self.viewpoint.far],
            look,
        })
    }

    /// The index of the candidate whose picture is nearest in shape to the scene's outline.
    fn best_candidate(&self) -> Result<usize, Invalid> {
        let distance_to_fit_width = distance_to_target(&self.narrow.camera()?);
        let distance_to_fit_height = distance_to_target(&self.wide.camera()?);
        let ideal_width = f64::from(NARROW_WIDTH) * distance_to_fit_width / distance_to_fit_height;

        let misfit = |index: &usize| CANDIDATE_WIDTHS[*index].abs_diff(ideal_width as u32);
        Ok((0..CANDIDATE_WIDTHS.len()).min_by_key(misfit).unwrap_or(0))
    }

    /// The file's cameras, without any that cannot be used in this setting.
    fn usable_file_cameras(&self, setting: &Setting) -> Vec<(String, Camera)> {
        let mut cameras = Vec::new();
        for (name, viewpoint) in &self.file_cameras {
            if let Some(eye) = viewpoint.eye
                && let Some(target) = viewpoint.target
                && let Ok(camera) = viewpoint.camera_at(setting, eye, target)
            {
                cameras.push((name.clone(), camera));
            }
        }
        cameras
    }
}

fn distance_to_target(camera: &Camera) -> f64 {
    camera.eye.distance(camera.target)
}

/// A box around a scene in all its animations, judged from a few hundred poses at most.
fn animated_bounds(scene: &Scene) -> Bounds {
    let animation_count = scene.rig().animations.len().min(Exhibit::MAX_CHOICES) as u32;

    let mut bounds = scene.setting().bounds;
    for animation in 0..animation_count {
        let max_poses =
            (POSE_BUDGET / animation_count).clamp(MIN_POSES_PER_ANIMATION, MAX_POSES_PER_ANIMATION);
        let poses = scene.poses(animation, MIN_SECONDS_BETWEEN_POSES, max_poses);
        for posed in poses.flatten() {
            bounds = bounds.union(posed.setting().bounds);
        }
    }
    bounds
}

/// The cameras that a scene's file brought, at rest, each with its name.
fn file_cameras(scene: &Scene) -> Vec<(String, Viewpoint)> {
    let rig = scene.rig();
    let centre = scene.setting().bounds.centre();

    let mut cameras = Vec::new();
    for (index, camera) in rig.cameras.iter().enumerate().take(Exhibit::MAX_CHOICES) {
        if let Some(viewpoint) = rig.viewpoint(index, None, 0.0, centre) {
            cameras.push((camera.name.clone(), viewpoint));
        }
    }
    cameras
}
