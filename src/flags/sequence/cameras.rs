//! Works out each frame's camera and time, once the whole scene has been surveyed.

use scanweave_client::Job;
use scanweave_scene::{Camera, Contents, Invalid, Viewpoint, smooth_path};

use super::survey::SceneSurvey;
use super::{CameraSource, DEFAULT_TURNTABLE_FRAMES, Sequence, unusable_camera};
use crate::failure::{Failure, Outcome};
use crate::flags::animation::find_by_number_or_name;
use crate::flags::camera_file::CameraFile;

impl Sequence {
    /// One camera for each frame.
    ///
    /// # Errors
    ///
    /// Fails if the scene lacks the animation or the camera that was asked for, if there would be
    /// too many frames, or if a camera is unusable.
    pub fn cameras(&self, survey: &SceneSurvey) -> Outcome<Vec<Camera>> {
        // Every input has been read, so an animation that is still missing is an error.
        self.choose_animation(&survey.contents)?;
        let frames = self.frame_count(survey)?;

        let mut cameras = match &self.camera_source {
            CameraSource::File(file) => self.cameras_from_file(file, survey, frames)?,
            CameraSource::SceneCamera(name) => self.cameras_from_scene(name, survey, frames)?,
            _ if survey.is_turntable => {
                survey.framing.turntable(frames).map_err(unusable_camera)?
            }
            _ => {
                let camera = survey.framing.camera().map_err(unusable_camera)?;
                vec![camera; frames as usize]
            }
        };

        for (frame, camera) in (0..).zip(&mut cameras) {
            camera.time = self.frame_time(&survey.contents, survey.animation, frame);
        }
        Ok(cameras)
    }

    fn frame_count(&self, survey: &SceneSurvey) -> Outcome<u32> {
        let frames = if let Some(frames) = self.known_frame_count() {
            f64::from(frames)
        } else if let Some(animation) = survey.animation {
            let duration = animation_duration(&survey.contents, animation);
            (duration * self.fps).round().max(1.0)
        } else if survey.is_turntable {
            f64::from(DEFAULT_TURNTABLE_FRAMES)
        } else {
            1.0
        };

        if frames > Job::MAX_FRAMES as f64 {
            return Err(Failure::input(format!(
                "the animation has {frames} frames: give --frames, or a lower --fps"
            )));
        }
        Ok(frames as u32)
    }

    /// A frame's moment in the animation, in seconds. The animation loops.
    pub(super) fn frame_time(
        &self,
        contents: &Contents,
        animation: Option<u32>,
        frame: u32,
    ) -> f64 {
        let duration = animation.map_or(0.0, |index| animation_duration(contents, index));
        let time = self.animation.time.unwrap_or(0.0) + f64::from(frame) / self.fps;
        if duration <= 0.0 {
            0.0
        } else if time > duration {
            time % duration
        } else {
            time
        }
    }

    /// The cameras that a file lists, or with `--frames` a smooth path through them.
    fn cameras_from_file(
        &self,
        file: &CameraFile,
        survey: &SceneSurvey,
        frames: u32,
    ) -> Outcome<Vec<Camera>> {
        let setting = survey.framing.setting();
        let viewpoints = file.viewpoints(setting.bounds.centre());

        // The keys of a path are checked too, so that an error can say which one is wrong.
        let mut listed = Vec::new();
        for (index, viewpoint) in viewpoints.iter().enumerate() {
            let camera = camera_for(viewpoint, survey)
                .map_err(|reason| CameraFile::bad_camera(&file.path, index, reason))?;
            listed.push(camera);
        }

        if self.requested_frames.is_none() {
            return Ok(listed);
        }
        smooth_path(&viewpoints, setting, frames)
            .map_err(|reason| Failure::bad_file(&file.path, reason))
    }

    /// One of the scene's own cameras, wherever the animation has it in each frame.
    fn cameras_from_scene(
        &self,
        name: &str,
        survey: &SceneSurvey,
        frames: u32,
    ) -> Outcome<Vec<Camera>> {
        let rig = &survey.rig;
        let names: Vec<_> = rig.cameras.iter().map(|camera| &*camera.name).collect();
        let index = find_by_number_or_name("camera", name, &names)?;
        let centre = survey.framing.setting().bounds.centre();

        let mut cameras = Vec::new();
        for frame in 0..frames {
            let time = self.frame_time(&survey.contents, survey.animation, frame);
            let Some(mut viewpoint) = rig.viewpoint(index, survey.animation, time, centre) else {
                continue;
            };

            // The flags may change its lens, but not its place.
            viewpoint.fov = self.viewpoint.fov.or(viewpoint.fov);
            viewpoint.near = self.viewpoint.near.or(viewpoint.near);
            viewpoint.far = self.viewpoint.far.or(viewpoint.far);
            cameras.push(camera_for(&viewpoint, survey).map_err(unusable_camera)?);
        }
        Ok(cameras)
    }
}

/// Completes a viewpoint that has its own eye and target.
fn camera_for(viewpoint: &Viewpoint, survey: &SceneSurvey) -> Result<Camera, Invalid> {
    let eye = viewpoint.eye.unwrap_or_default();
    let target = viewpoint.target.unwrap_or_default();
    viewpoint.camera_at(survey.framing.setting(), eye, target)
}

fn animation_duration(contents: &Contents, index: u32) -> f64 {
    let (_name, seconds) = &contents.animations[index as usize];
    *seconds
}
