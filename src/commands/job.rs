//! What `render` and `bench` share: from flags to a job.

use std::path::PathBuf;

use scanweave_client::{Job, Layout, Outputs, Terms};
use scanweave_scene::{Size, Survey};

use crate::delivery::Patience;
use crate::failure::{Failure, Outcome};
use crate::farm::{Farm, Place};
use crate::flags::{CameraFlags, LayoutFlag, LookFlags, SequenceFlags, values};
use crate::input::Source;
use crate::output::{Destination, OutputFlags};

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
    #[command(flatten)]
    layout: LayoutFlag,
    /// Deal bands of this height to the workers in turn [default: small tiles from all over the picture]
    #[arg(long, value_name = "ROWS", value_parser = clap::value_parser!(u32).range(1..=i64::from(Size::MAX_SIDE)))]
    band: Option<u32>,
    /// The job's share of a farm, beside other jobs: from 1 to 100
    #[arg(long, value_name = "N", default_value_t = Terms::DEFAULT_PRIORITY, value_parser = clap::value_parser!(u32).range(1..=i64::from(Terms::MAX_PRIORITY)))]
    priority: u32,
    /// What the farm's lists call the job [default: its inputs]
    #[arg(long, value_name = "TEXT")]
    name: Option<String>,
    #[command(flatten)]
    patience: Patience,
}

/// A job that has passed every check that needs no farm.
pub(super) struct Prepared {
    pub scene: Source,
    pub job: Job,
    pub terms: Terms,
    pub patience: Patience,
    pub destination: Destination,
    pub farm: Farm,
}

impl JobFlags {
    /// The cheap checks come before the scene is loaded.
    pub async fn prepare(self, last_only: bool) -> Outcome<Prepared> {
        let look = self.look.look(self.size, self.outputs.depth.is_some())?;
        let sequence = self.sequence.sequence(self.camera.viewpoint())?;
        let destination = self.outputs.destination(if last_only { 1 } else { sequence.frames() })?;
        let layout = self.layout.layout();
        if let Some(layout @ (Layout::Tree | Layout::Shards | Layout::Frames)) =
            layout.filter(|_| self.band.is_some())
        {
            return Err(Failure::input(format!(
                "--layout {} deals no bands, so it takes no --band",
                layout.name()
            )));
        }
        let farm = self.place.start(None).await?;
        let names = self.inputs.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy());
        let name = self.name.unwrap_or_else(|| names.collect::<Vec<_>>().join(", "));
        let terms = Terms { name, priority: self.priority, ..Terms::default() };
        let (scene, survey) =
            Source::read(self.inputs, &farm.master, |first| sequence.survey(first, look.size), Survey::add)
                .await?;
        let outputs = Outputs { picture: destination.format, last_only };
        let job = Job { look, cameras: sequence.cameras(&survey)?, outputs, band: self.band, layout };
        job.check()?;
        Ok(Prepared { scene, job, terms, patience: self.patience, destination, farm })
    }
}
