//! What `render` and `bench` share: the two steps from flags to a job.
//!
//! [`JobFlags::to_template`] makes every check that needs no scene, so that a mistake shows at
//! once. [`JobTemplate::prepare`] then reads the scene, and fills in what depends on it.

use std::path::PathBuf;
use std::time::Duration;

use scanweave_client::{Address, Job, Layout, Outputs, Terms};
use scanweave_proto::JobSpec;
use scanweave_scene::{Contents, RenderOptions, Scene, Size, parse_size};

use crate::failure::{Failure, Outcome};
use crate::farm::FarmFlags;
use crate::flags::{
    CameraFlags, LayoutFlag, LookFlags, ReconnectFlag, SceneSurvey, Sequence, SequenceFlags,
};
use crate::input::{self, InputScene, check_algorithm};
use crate::output::{Destination, FrameCapacity, OutputFlags, PictureSettings};

/// The channels of a picture that has alpha.
const RGBA_CHANNELS: usize = 4;

#[derive(clap::Args)]
pub(super) struct JobFlags {
    /// Model files (.obj, .stl, .ply, .off, .gltf, .glb, .nff, .pdb, .cif, .xyz, gzipped or not),
    /// or demo:teapots[:STEPS], demo:cubes, demo:tetra[:SIZE], demo:row[:FACES], demo:materials,
    /// demo:molecule[:ATOMS], demo:cloud[:POINTS]
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub outputs: OutputFlags,
    /// JPEG quality, from 1 to 100
    #[arg(
        long,
        value_name = "N",
        default_value_t = 92,
        value_parser = clap::value_parser!(u8).range(1..=100)
    )]
    quality: u8,
    /// The picture's width and height
    #[arg(long, value_name = "WxH", default_value = "1920x1080", value_parser = parse_size)]
    size: Size,
    #[command(flatten)]
    look: LookFlags,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    sequence: SequenceFlags,
    #[command(flatten)]
    pub farm: FarmFlags,
    #[command(flatten)]
    layout: LayoutFlag,
    /// Deal stripes of this height to the workers in turn [default: small tiles from all over the
    /// picture]
    #[arg(
        long,
        help_heading = "Where it runs",
        value_name = "ROWS",
        value_parser = clap::value_parser!(u32).range(1..=i64::from(Size::MAX_SIDE))
    )]
    band: Option<u32>,
    /// Draw with no more than this many of a farm's workers
    #[arg(
        long,
        help_heading = "Where it runs",
        value_name = "N",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    max_workers: Option<u32>,
    /// The job's share of a farm, beside other jobs: from 1 to 100
    #[arg(
        long,
        help_heading = "The job",
        value_name = "N",
        default_value_t = Terms::DEFAULT_PRIORITY,
        value_parser = clap::value_parser!(u32).range(1..=i64::from(Terms::MAX_PRIORITY))
    )]
    priority: u32,
    /// What the farm's lists call the job [default: its inputs]
    #[arg(long, help_heading = "The job", value_name = "TEXT")]
    name: Option<String>,
    #[command(flatten)]
    reconnect: ReconnectFlag,
}

/// Which of a job's frames become files.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum KeptFrames {
    All,
    /// Every frame is drawn in full, but only the last is encoded. This is for `bench`.
    LastOnly,
}

impl KeptFrames {
    /// How many frames become files, of those that are drawn.
    fn count(self, drawn: usize) -> usize {
        match self {
            Self::All => drawn,
            Self::LastOnly => 1,
        }
    }

    /// How many frames may be drawn, for a destination to take those that are kept.
    fn capacity(self, destination: &Destination) -> Outcome<FrameCapacity> {
        match (self, destination.capacity()) {
            (Self::All, capacity) => Ok(capacity),
            (Self::LastOnly, FrameCapacity::Video) => Err(Failure::input(
                "bench keeps only its last frame, so it makes no video",
            )),
            (Self::LastOnly, _) => Ok(FrameCapacity::NumberedFiles),
        }
    }
}

impl JobFlags {
    /// Checks the flags against each other, and that the outputs can be written.
    pub fn to_template(&self, kept_frames: KeptFrames) -> Outcome<JobTemplate> {
        let defaults = RenderOptions::default()
            .with_size(self.size)
            .with_arrays(self.outputs.arrays());
        let options = self.look.apply(defaults)?;

        let destination = self.outputs.destination(PictureSettings {
            jpeg_quality: self.quality,
            is_transparent: options.look().channels() == RGBA_CHANNELS,
        })?;
        let capacity = kept_frames.capacity(&destination)?;
        let viewpoint = self.camera.viewpoint();
        let sequence = self
            .sequence
            .to_sequence(viewpoint, self.outputs.fps, capacity)?;
        let frames = sequence.known_frame_count().unwrap_or(1);
        destination.check(kept_frames.count(frames as usize))?;

        self.check_band_suits_layout()?;
        self.layout.check(&options)?;

        let spec = JobSpec {
            options,
            cameras: Vec::new(),
            outputs: Outputs {
                last_only: kept_frames == KeptFrames::LastOnly,
                ..destination.formats
            },
            stripe_rows: self.band,
            layout: self.layout.layout(),
            max_workers: self.max_workers,
        };
        let terms = Terms {
            name: self.name.clone().unwrap_or_default(),
            priority: self.priority,
            ..Terms::default()
        };
        Ok(JobTemplate {
            spec,
            terms,
            look_flags: self.look.clone(),
            sequence,
            destination,
            kept_frames,
            reconnect_timeout: self.reconnect.timeout(),
        })
    }

    fn check_band_suits_layout(&self) -> Outcome {
        match self.layout.layout() {
            Some(layout @ (Layout::Tree | Layout::Shards | Layout::Frames))
                if self.band.is_some() =>
            {
                let name = layout.name();
                Err(Failure::input(format!(
                    "--layout {name} deals no bands, so it takes no --band"
                )))
            }
            _ => Ok(()),
        }
    }
}

/// What the flags ask for, whatever the inputs. `--each` makes many jobs from one template.
pub(super) struct JobTemplate {
    /// The job with no cameras, and with options that are not yet suited to a scene.
    spec: JobSpec,
    /// The job's terms. If its name is empty, it is named after its inputs.
    terms: Terms,
    look_flags: LookFlags,
    sequence: Sequence,
    destination: Destination,
    kept_frames: KeptFrames,
    reconnect_timeout: Duration,
}

/// A job that has passed every check that needs no farm, with its scene.
pub(super) struct PreparedJob {
    pub scene: InputScene,
    /// A summary of the scene.
    pub contents: Contents,
    pub spec: JobSpec,
    pub terms: Terms,
    pub destination: Destination,
    /// How long to keep calling a master that has gone away.
    pub reconnect_timeout: Duration,
}

impl PreparedJob {
    /// About how many bytes the job's scene and its frames in flight take.
    pub fn memory(&self) -> u64 {
        let look = self.spec.options.look();
        let pixel_bytes = look.channels() + look.data.words() * size_of::<u32>();
        let frames = self.spec.cameras.len().min(Job::MAX_IN_FLIGHT);
        let frame_bytes = look.size.area() as u64 * pixel_bytes as u64;
        self.scene.memory() as u64 + frames as u64 * frame_bytes
    }
}

impl JobTemplate {
    /// Whether each job's pictures become a video.
    pub fn makes_video(&self) -> bool {
        self.destination.capacity() == FrameCapacity::Video
    }

    /// Reads some inputs, and makes the job that draws them together.
    pub async fn prepare(&self, inputs: &[PathBuf], master: &Address) -> Outcome<PreparedJob> {
        let start_survey = |first: &Scene| self.start_survey(first);
        let extend_survey = |survey: &mut _, scene: &Scene| {
            check_algorithm(scene, self.spec.options.look().hse)?;
            self.sequence.extend_survey(survey, scene)
        };
        let import_options = self.look_flags.import_options();
        let (scene, survey) =
            InputScene::read(inputs, &import_options, master, start_survey, extend_survey).await?;
        self.suit_to_scene(inputs, scene, survey, self.destination.clone())
    }

    /// Reads one input of `--each` on this thread, and makes its job. `name` takes the place of
    /// `{name}` in its outputs. Its warnings are added to `warnings`, even if it then fails.
    pub fn prepare_one(
        &self,
        input: PathBuf,
        name: &str,
        warnings: &mut Vec<String>,
    ) -> Outcome<PreparedJob> {
        let scene = input::load_quietly(&input, &self.look_flags.import_options(), warnings)?;
        let survey = self.start_survey(&scene)?;
        let scene = InputScene::merged(vec![scene])?;
        self.suit_to_scene(&[input], scene, survey, self.destination.for_input(name))
    }

    fn start_survey(&self, first: &Scene) -> Outcome<SceneSurvey> {
        let look = self.spec.options.look();
        check_algorithm(first, look.hse)?;
        self.sequence.start_survey(first, look.eye_size())
    }

    /// Fills in all that depends on the scene.
    fn suit_to_scene(
        &self,
        inputs: &[PathBuf],
        scene: InputScene,
        survey: SceneSurvey,
        destination: Destination,
    ) -> Outcome<PreparedJob> {
        let mut spec = self.spec.clone();
        spec.options = self
            .look_flags
            .suit_to_scene(spec.options, &survey.contents)
            .with_animation(survey.animation);
        spec.cameras = self.sequence.cameras(&survey)?;
        spec.check()?;
        // The number of frames may be known only now.
        destination.check(self.kept_frames.count(spec.cameras.len()))?;

        let mut terms = self.terms.clone();
        if terms.name.is_empty() {
            terms.name = default_job_name(inputs);
        }
        Ok(PreparedJob {
            scene,
            contents: survey.contents,
            spec,
            terms,
            destination,
            reconnect_timeout: self.reconnect_timeout,
        })
    }
}

/// The inputs' file names, with commas between them.
fn default_job_name(inputs: &[PathBuf]) -> String {
    let names: Vec<_> = inputs
        .iter()
        .map(|path| path.file_name().unwrap_or_default().to_string_lossy())
        .collect();
    names.join(", ")
}
