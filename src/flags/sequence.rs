//! A job's frames: where the camera is in each, and when.

use std::path::PathBuf;
use std::sync::Arc;

use scanweave_client::Job;
use scanweave_scene::{
    Camera, Contents, DVec3, Invalid, Rig, Scene, Size, Survey, Viewpoint, smooth_path,
};

use super::{cameras, values};
use crate::failure::{Failure, Outcome};

/// The frames of a turntable, if nothing else sets them.
const TURNTABLE_FRAMES: u32 = 120;
/// An animation is framed by at most this many of its poses.
const POSES: u32 = 240;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Animation")]
pub(crate) struct AnimationFlags {
    /// Play one of the file's animations. `scanweave info` lists them [default: the first, for --time or a video]
    #[arg(long, value_name = "NAME|NUMBER")]
    animation: Option<String>,
    /// The moment of a still, or of a sequence's first frame. An animation loops [default: 0]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, value_parser = values::seconds)]
    pub time: Option<f64>,
}

impl AnimationFlags {
    /// The animation that was asked for.
    pub fn choose(&self, contents: &Contents) -> Outcome<Option<u32>> {
        let names: Vec<_> = contents
            .animations
            .iter()
            .map(|(name, _)| name.as_str())
            .collect();
        let wanted = self.animation.as_deref().or(self.time.map(|_| "0"));
        wanted
            .map(|wanted| find("animation", wanted, &names).map(|at| at as u32))
            .transpose()
    }
}

/// A number comes before a name, so that every one can be had.
fn find(kind: &str, wanted: &str, names: &[&str]) -> Outcome<usize> {
    let by_name = |same: fn(&str, &str) -> bool| names.iter().position(|name| same(name, wanted));
    let found = wanted.trim().parse().ok().filter(|at| *at < names.len());
    found
        .or_else(|| by_name(|a, b| a == b))
        .or_else(|| by_name(|a, b| a.trim().to_lowercase() == b.trim().to_lowercase()))
        .ok_or_else(|| {
            let listed: Vec<_> = names
                .iter()
                .enumerate()
                .take(30)
                .map(|(at, name)| format!("{at} {name:?}"))
                .collect();
            Failure::input(match names {
                [] => format!("the scene has no {kind}s"),
                _ => format!(
                    "the scene has no {kind} {wanted:?}: it has {}",
                    listed.join(", ")
                ),
            })
        })
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sequences")]
pub(crate) struct SequenceFlags {
    /// One frame for each {"eye": [x, y, z], "target": [x, y, z]} or calibrated camera of a JSON list. With --frames they are the keys of a smooth path
    #[arg(long, value_name = "FILE.json", conflicts_with_all = ["eye", "target", "turntable"])]
    cameras: Option<PathBuf>,
    /// Look through one of the file's own cameras
    #[arg(long, value_name = "NAME|NUMBER", conflicts_with_all = ["eye", "target", "up", "turntable", "cameras", "ortho", "ortho_height"])]
    camera: Option<String>,
    /// Turn once about the up axis
    #[arg(long)]
    turntable: bool,
    /// The number of frames [default: the animation once; 120 with --turntable; or else 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=Job::MAX_FRAMES as i64))]
    frames: Option<u32>,
    #[command(flatten)]
    animation: AnimationFlags,
}

/// What a job's outputs can take.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Room {
    One,
    Numbered,
    Video,
}

enum Route {
    Listed(PathBuf, Vec<cameras::Key>),
    Mounted(String),
    Turntable,
    Still,
}

/// A job's cameras, as far as they are known before its scene is.
pub(crate) struct Sequence {
    route: Route,
    viewpoint: Viewpoint,
    frames: Option<u32>,
    animation: AnimationFlags,
    fps: f64,
    room: Room,
}

/// What is learnt from the scene, one input at a time.
pub(crate) struct Measure {
    pub contents: Contents,
    pub animation: Option<u32>,
    turns: bool,
    survey: Survey,
    /// For its cameras.
    rig: Arc<Rig>,
}

impl SequenceFlags {
    pub fn sequence(&self, viewpoint: Viewpoint, fps: f64, room: Room) -> Outcome<Sequence> {
        let route = match (&self.cameras, &self.camera) {
            (Some(path), _) => Route::Listed(path.clone(), cameras::read(path, viewpoint)?),
            (_, Some(name)) => Route::Mounted(name.clone()),
            _ if self.turntable => Route::Turntable,
            _ => Route::Still,
        };
        Ok(Sequence {
            route,
            viewpoint,
            frames: self.frames,
            animation: self.animation.clone(),
            fps,
            room,
        })
    }
}

impl Sequence {
    /// The number of frames, unless the scene decides it.
    pub fn frames(&self) -> Option<u32> {
        self.frames.or(match &self.route {
            Route::Listed(_, viewpoints) => Some(viewpoints.len() as u32),
            Route::Turntable => Some(TURNTABLE_FRAMES),
            _ if self.room == Room::One
                || self.room == Room::Numbered && self.animation.time.is_some() =>
            {
                Some(1)
            }
            _ => None,
        })
    }

    /// A video in which nothing would move plays the first animation, and turns if the first input has none.
    fn is_idle(&self) -> bool {
        self.room == Room::Video && matches!(self.route, Route::Still | Route::Mounted(_))
    }

    /// The animation that plays. Until all the inputs are in, one that is missing may yet come.
    fn playing(&self, contents: &Contents) -> Outcome<Option<u32>> {
        Ok(self
            .animation
            .choose(contents)?
            .or((self.is_idle() && !contents.animations.is_empty()).then_some(0)))
    }

    /// Begins to measure the scene, with its first input.
    pub fn measure(&self, first: &Scene, size: Size) -> Outcome<Measure> {
        let contents = Contents::of(first);

        let animation = self.playing(&contents).unwrap_or(None);
        let (viewpoint, turns) = match self.route {
            // Each has its own eye, so only the scene's bounds are needed.
            Route::Listed(..) | Route::Mounted(_) => (
                Viewpoint {
                    eye: Some(DVec3::ZERO),
                    ..Viewpoint::default()
                },
                false,
            ),
            Route::Turntable => (self.viewpoint, true),
            Route::Still => (
                self.viewpoint,
                self.is_idle() && self.playing(&contents).is_ok_and(|it| it.is_none()),
            ),
        };
        let posed = first.posed(animation, self.time(&contents, animation, 0))?;
        let survey = Survey::new(viewpoint, size, turns, posed.as_ref().unwrap_or(first))
            .map_err(unusable)?;
        let mut measure = Measure {
            contents,
            animation,
            turns,
            survey,
            rig: first.rig().clone(),
        };
        self.add_poses(&mut measure, first)?;
        Ok(measure)
    }

    pub fn add(&self, measure: &mut Measure, scene: &Scene) -> Outcome {
        measure.contents.add(scene);
        measure.animation = self.playing(&measure.contents).unwrap_or(None);
        Arc::make_mut(&mut measure.rig).append(scene.rig(), 0);
        let posed = scene.posed(
            measure.animation,
            self.time(&measure.contents, measure.animation, 0),
        )?;
        measure.survey.add(posed.as_ref().unwrap_or(scene));
        self.add_poses(measure, scene)
    }

    fn add_poses(&self, measure: &mut Measure, scene: &Scene) -> Outcome {
        let Some(animation) = measure.animation.filter(|_| self.frames() != Some(1)) else {
            return Ok(());
        };
        Ok(scene
            .poses(animation, self.fps.recip(), POSES)
            .try_for_each(|posed| posed.map(|it| measure.survey.add(&it)))?)
    }

    fn time(&self, contents: &Contents, animation: Option<u32>, frame: u32) -> f64 {
        let duration = animation.map_or(0.0, |at| contents.animations[at as usize].1);
        match self.animation.time.unwrap_or(0.0) + f64::from(frame) / self.fps {
            _ if duration <= 0.0 => 0.0,
            time if time > duration => time % duration,
            time => time,
        }
    }

    pub fn cameras(
        &self,
        Measure {
            contents,
            animation,
            turns,
            survey,
            rig,
        }: &Measure,
    ) -> Outcome<Vec<Camera>> {
        self.playing(contents)?;
        let once = animation.map(|at| {
            (contents.animations[at as usize].1 * self.fps)
                .round()
                .max(1.0)
        });
        let frames = self.frames().map(f64::from).or(once).unwrap_or(if *turns {
            TURNTABLE_FRAMES.into()
        } else {
            1.0
        });
        if frames > Job::MAX_FRAMES as f64 {
            return Err(Failure::input(format!(
                "the animation has {frames} frames: give --frames, or a lower --fps"
            )));
        }
        let (frames, setting, time) = (frames as u32, survey.setting(), |frame| {
            self.time(contents, *animation, frame)
        });
        let place = |it: &Viewpoint| {
            it.camera_at(
                setting,
                it.eye.unwrap_or_default(),
                it.target.unwrap_or_default(),
            )
        };
        let cameras = match &self.route {
            Route::Listed(path, keys) => {
                let viewpoints: Vec<_> = keys
                    .iter()
                    .map(|key| key.viewpoint(setting.bounds.centre()))
                    .collect();
                let named = |why: Invalid| Failure::input(format!("{}: {why}", path.display()));
                let camera = |(at, it)| {
                    place(it)
                        .map_err(|why| named(Invalid(format!("the camera of frame {at}: {why}"))))
                };
                let keys = viewpoints
                    .iter()
                    .enumerate()
                    .map(camera)
                    .collect::<Outcome<_>>()?;
                if self.frames.is_some() {
                    smooth_path(&viewpoints, setting, frames).map_err(named)?
                } else {
                    keys
                }
            }
            Route::Mounted(name) => {
                let at = find(
                    "camera",
                    name,
                    &rig.cameras
                        .iter()
                        .map(|it| it.name.as_str())
                        .collect::<Vec<_>>(),
                )?;
                let Viewpoint { fov, near, far, .. } = self.viewpoint;
                let own = (0..frames).filter_map(|frame| {
                    rig.viewpoint(at, *animation, time(frame), setting.bounds.centre())
                });
                let camera = |it: Viewpoint| {
                    place(&Viewpoint {
                        fov: fov.or(it.fov),
                        near: near.or(it.near),
                        far: far.or(it.far),
                        ..it
                    })
                };
                own.map(camera)
                    .collect::<Result<_, _>>()
                    .map_err(unusable)?
            }
            _ if *turns => survey.turntable(frames).map_err(unusable)?,
            _ => vec![survey.camera().map_err(unusable)?; frames as usize],
        };
        Ok((0..)
            .zip(cameras)
            .map(|(frame, camera)| Camera {
                time: time(frame),
                ..camera
            })
            .collect())
    }
}

fn unusable(why: Invalid) -> Failure {
    Failure::input(format!("the camera is unusable: {why}"))
}
