//! What `render` and `bench` share: from flags to a job, and from its events to files.

use std::path::PathBuf;
use std::sync::Arc;

use scanweave_client::{Event, FrameReport, Job, Outputs, Run, WorkerInfo};
use scanweave_scene::{Scene, Size};

use crate::failure::{Context, Outcome};
use crate::farm::{Farm, Place};
use crate::flags::{CameraFlags, LookFlags, SequenceFlags, values};
use crate::output::{Destination, OutputFlags};
use crate::{input, process, progress};

#[derive(clap::Args)]
pub(super) struct JobFlags {
    /// Model files (.obj, .stl, .ply, .gltf, .glb), or demo:teapots[:STEPS], demo:cubes, demo:tetra[:SIZE]
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub outputs: OutputFlags,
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
    /// How the workers are arranged
    #[arg(long, value_parser = ["auto", "chain"], default_value = "auto")]
    layout: String,
    /// Deal bands of this height to the workers in turn [default: small tiles from all over the picture]
    #[arg(long, value_name = "ROWS", value_parser = clap::value_parser!(u32).range(1..=i64::from(Size::MAX_SIDE)))]
    band: Option<u32>,
}

/// A job that has passed every check that needs no farm.
pub(super) struct Prepared {
    pub scene: Arc<Scene>,
    pub job: Job,
    destination: Destination,
    farm: Farm,
}

/// What a command hears of its job.
pub(super) enum News {
    Workers(Vec<WorkerInfo>),
    Frame(FrameReport),
}

impl JobFlags {
    /// The cheap checks come before the scene is loaded.
    pub async fn prepare(self, last_only: bool) -> Outcome<Prepared> {
        let look = self.look.look(self.size, self.outputs.depth.is_some())?;
        let sequence = self.sequence.sequence(self.camera.viewpoint())?;
        let destination = self.outputs.destination(if last_only { 1 } else { sequence.frames() })?;
        let farm = self.place.start(None).await?;
        let scene = input::load_all(self.inputs).await?;
        let outputs = Outputs { picture: destination.format, last_only };
        let job = Job { look, cameras: sequence.cameras(&scene, look.size)?, outputs, band: self.band };
        job.check()?;
        Ok(Prepared { scene, job, destination, farm })
    }
}

impl Prepared {
    /// Runs the job and writes its files. Returns the number of chunks that had to be uploaded.
    pub async fn run(self, mut hear: impl FnMut(News)) -> Outcome<usize> {
        let Self { scene, job, destination, mut farm } = self;
        let (master, bar) = (farm.master.clone(), progress::bar(job.cameras.len()));
        farm.run(async {
            let mut run = Run::start(&master, &scene, job).await?;
            drop(scene);
            while let Some(event) = run.next().await? {
                match event {
                    Event::Waiting(reason) => bar.suspend(|| process::tell(reason)),
                    Event::Planned(workers) => hear(News::Workers(workers)),
                    Event::Frame { files, report } => {
                        hear(News::Frame(report));
                        if !files.is_empty() {
                            let destination = destination.clone();
                            tokio::task::spawn_blocking(move || destination.write(&files))
                                .await
                                .context("cannot write")??;
                        }
                        bar.inc(1);
                    }
                }
            }
            Ok(run.uploaded_chunks())
        })
        .await
    }
}
