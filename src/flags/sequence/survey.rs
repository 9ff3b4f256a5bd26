//! Learns what a sequence's cameras need to know of the scene, one input at a time.

use std::sync::Arc;

use scanweave_scene::{Contents, DVec3, Rig, Scene, Size, Survey, Viewpoint};

use super::{CameraSource, Sequence, unusable_camera};
use crate::failure::Outcome;

/// An animation is framed by at most this many of its poses.
const MAX_POSES: u32 = 240;

/// What is known of the inputs that have been read so far.
pub(crate) struct SceneSurvey {
    pub contents: Contents,
    /// The index of the animation that plays.
    pub animation: Option<u32>,
    /// Whether the camera goes round the scene.
    pub(super) is_turntable: bool,
    /// Finds the camera that takes in every input, in every pose.
    pub(super) framing: Survey,
    /// The inputs' rigs together, which hold the scene's own cameras.
    pub(super) rig: Arc<Rig>,
}

impl Sequence {
    /// Begins to survey the scene with its first input. `size` is that of one eye's picture.
    pub fn start_survey(&self, first: &Scene, size: Size) -> Outcome<SceneSurvey> {
        let contents = Contents::of(first);
        let animation = self.animation_so_far(&contents);
        let is_turntable = self.is_turntable(&contents);

        let viewpoint = match self.camera_source {
            // Each of these cameras has its own eye, so only the scene's bounds are needed.
            CameraSource::File(_) | CameraSource::SceneCamera(_) => Viewpoint {
                eye: Some(DVec3::ZERO),
                ..Viewpoint::default()
            },
            CameraSource::Turntable | CameraSource::Still => self.viewpoint,
        };
        let posed = first.posed(animation, self.frame_time(&contents, animation, 0))?;
        let first_pose = posed.as_ref().unwrap_or(first);
        let framing =
            Survey::new(viewpoint, size, is_turntable, first_pose).map_err(unusable_camera)?;

        let mut survey = SceneSurvey {
            contents,
            animation,
            is_turntable,
            framing,
            rig: first.rig().clone(),
        };
        self.add_poses(&mut survey, first)?;
        Ok(survey)
    }

    /// Adds another input to a survey.
    pub fn extend_survey(&self, survey: &mut SceneSurvey, scene: &Scene) -> Outcome {
        survey.contents.add(scene);
        survey.animation = self.animation_so_far(&survey.contents);
        Arc::make_mut(&mut survey.rig).append(scene.rig(), 0);

        let start_time = self.frame_time(&survey.contents, survey.animation, 0);
        let posed = scene.posed(survey.animation, start_time)?;
        survey.framing.add(posed.as_ref().unwrap_or(scene));
        self.add_poses(survey, scene)
    }

    /// The animation that plays. One that is missing is no error yet: a later input may have it.
    fn animation_so_far(&self, contents: &Contents) -> Option<u32> {
        self.choose_animation(contents).unwrap_or(None)
    }

    fn is_turntable(&self, first_input: &Contents) -> bool {
        match self.camera_source {
            CameraSource::File(_) | CameraSource::SceneCamera(_) => false,
            CameraSource::Turntable => true,
            CameraSource::Still => {
                self.needs_default_motion()
                    && matches!(self.choose_animation(first_input), Ok(None))
            }
        }
    }

    /// Widens the framing to take in the whole of the animation, unless the job is a still.
    fn add_poses(&self, survey: &mut SceneSurvey, scene: &Scene) -> Outcome {
        if let Some(animation) = survey.animation
            && self.known_frame_count() != Some(1)
        {
            for pose in scene.poses(animation, self.fps.recip(), MAX_POSES) {
                survey.framing.add(&pose?);
            }
        }
        Ok(())
    }
}
