//! What `render` and `bench` share: from flags to a job.

use std::path::PathBuf;

use scanweave_client::{Address, Job, Layout, Outputs, Terms};
use scanweave_scene::{Contents, Look, Scene, Size};

use crate::delivery::Patience;
use crate::failure::{Failure, Outcome};
use crate::farm::{Farm, Place};
use crate::flags::{CameraFlags, LayoutFlag, LookFlags, Room, Sequence, SequenceFlags, values};
use crate::input::{Source, check_algorithm};
use crate::output::{Destination, OutputFlags};

#[derive(clap::Args)]
pub(super) struct JobFlags {
    /// Model files (.obj, .stl, .ply, .off, .gltf, .glb, .nff, .pdb, .cif, .xyz, gzipped or not), or demo:teapots[:STEPS], demo:cubes,
    /// demo:tetra[:SIZE], demo:row[:FACES], demo:materials, demo:molecule[:ATOMS], demo:cloud[:POINTS]
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub outputs: OutputFlags,
    /// JPEG quality, from 1 to 100
    #[arg(long, value_name = "N", default_value_t = 92, value_parser = clap::value_parser!(u8).range(1..=100))]
    quality: u8,
    /// The picture's width and height
    #[arg(long, value_name = "WxH", default_value = "1920x1080", value_parser = values::size)]
    size: Size,
    #[command(flatten)]
    look: LookFlags,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    sequence: SequenceFlags,
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    layout: LayoutFlag,
    /// Deal bands of this height to the workers in turn [default: small tiles from all over the picture]
    #[arg(long, help_heading = "Where it runs", value_name = "ROWS", value_parser = clap::value_parser!(u32).range(1..=i64::from(Size::MAX_SIDE)))]
    band: Option<u32>,
    /// Draw with no more than this many of a farm's workers
    #[arg(long, help_heading = "Where it runs", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_workers: Option<u32>,
    /// The job's share of a farm, beside other jobs: from 1 to 100
    #[arg(long, help_heading = "The job", value_name = "N", default_value_t = Terms::DEFAULT_PRIORITY, value_parser = clap::value_parser!(u32).range(1..=i64::from(Terms::MAX_PRIORITY)))]
    priority: u32,
    /// What the farm's lists call the job [default: its inputs]
    #[arg(long, help_heading = "The job", value_name = "TEXT")]
    name: Option<String>,
    #[command(flatten)]
    patience: Patience,
}

/// What the flags ask for, whatever the inputs.
pub(super) struct Request {
    pub inputs: Vec<PathBuf>,
    pub destination: Destination,
    flags: LookFlags,
    sequence: Sequence,
    /// With no cameras.
    job: Job,
    terms: Terms,
    patience: Patience,
}

/// A job that has passed every check that needs no farm.
pub(super) struct Prepared {
    pub scene: Source,
    pub contents: Contents,
    pub job: Job,
    pub terms: Terms,
    pub patience: Patience,
    pub destination: Destination,
}

impl JobFlags {
    /// Makes the cheap checks, which come before any scene is loaded, and starts the farm.
    pub async fn start(self, last_only: bool) -> Outcome<(Request, Farm)> {
        let look = self.look.look(self.size, self.outputs.channels())?;
        let destination = self
            .outputs
            .destination(self.quality, look.channels() == 4)?;
        if last_only && destination.room() == Room::Video {
            return Err(Failure::input(
                "bench keeps only its last frame, so it makes no video",
            ));
        }
        let room = if last_only {
            Room::Numbered
        } else {
            destination.room()
        };
        let sequence = self
            .sequence
            .sequence(self.camera.viewpoint(), self.outputs.fps, room)?;
        destination.check(sequence.frames().filter(|_| !last_only).unwrap_or(1) as usize)?;
        let layout = self.layout.layout();
        if let Some(layout @ (Layout::Tree | Layout::Shards | Layout::Frames)) =
            layout.filter(|_| self.band.is_some())
        {
            return Err(Failure::input(format!(
                "--layout {} deals no bands, so it takes no --band",
                layout.name()
            )));
        }
        layout.map_or(Ok(()), |layout| layout.check(look.hse))?;
        let job = Job {
            look,
            cameras: Vec::new(),
            outputs: Outputs {
                last_only,
                ..destination.outputs
            },
            band: self.band,
            layout,
            max_workers: self.max_workers,
        };
        let terms = Terms {
            name: self.name.unwrap_or_default(),
            priority: self.priority,
            ..Terms::default()
        };
        let request = Request {
            inputs: self.inputs,
            destination,
            flags: self.look,
            sequence,
            job,
            terms,
            patience: self.patience,
        };
        Ok((request, self.place.start(None).await?))
    }
}

impl Request {
    /// The job that draws all the inputs together.
    pub async fn prepare(&self, master: &Address) -> Outcome<Prepared> {
        self.prepare_some(self.inputs.clone(), self.destination.clone(), master)
            .await
    }

    pub async fn prepare_some(
        &self,
        inputs: Vec<PathBuf>,
        destination: Destination,
        master: &Address,
    ) -> Outcome<Prepared> {
        let (sequence, mut job, mut terms) = (&self.sequence, self.job.clone(), self.terms.clone());
        if terms.name.is_empty() {
            let names = inputs
                .iter()
                .map(|path| path.file_name().unwrap_or_default().to_string_lossy());
            terms.name = names.collect::<Vec<_>>().join(", ");
        }
        let hse = job.look.hse;
        let begin = |first: &Scene| {
            check_algorithm(first, hse).and(sequence.measure(first, job.look.eye_size()))
        };
        let (scene, measure) = Source::read(
            inputs,
            self.flags.options(),
            master,
            begin,
            |measure, scene| check_algorithm(scene, hse).and(sequence.add(measure, scene)),
        )
        .await?;
        job.look = Look {
            animation: measure.animation,
            ..self.flags.suit(job.look, &measure.contents)
        };
        job.cameras = sequence.cameras(&measure)?;
        job.check()?;
        destination.check(if job.outputs.last_only {
            1
        } else {
            job.cameras.len()
        })?;
        Ok(Prepared {
            scene,
            contents: measure.contents,
            job,
            terms,
            patience: self.patience,
            destination,
        })
    }
}
