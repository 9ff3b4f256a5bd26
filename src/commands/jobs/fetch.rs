//! `scanweave jobs fetch`: writes a detached job's files.

use scanweave_client::{FileKind, Format, FrameSet, JobId, JobStatus, Outputs, Run};
use scanweave_scene::Channels;

use super::JobsClient;
use crate::failure::{Failure, Outcome};
use crate::flags::ReconnectFlag;
use crate::output::{self, OutputFlags, PictureSettings, Provenance, Stamping};
use crate::progress;

#[derive(clap::Args)]
pub(super) struct Fetch {
    id: JobId,
    #[command(flatten)]
    outputs: OutputFlags,
    /// Skip the frames that have been fetched already
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    reconnect: ReconnectFlag,
}

impl Fetch {
    pub async fn run(mut self, client: &JobsClient) -> Outcome {
        let master = &client.master;
        let job = client.status_of(self.id).await?;
        if !self.outputs.names_any_file() {
            name_every_output(&mut self.outputs, &job);
        }

        // The pictures' quality and background were settled when the job was submitted.
        let destination = self.outputs.destination(PictureSettings::default())?;
        destination.check(job.frames as usize)?;
        check_can_supply(&job, destination.formats, self.outputs.arrays())
            .map_err(|reason| Failure::input(format!("job {} {reason}", self.id)))?;

        let provenance = Provenance::fetched(&job);
        let mut skipped = FrameSet::default();
        if self.resume {
            destination.check_resumable()?;
            let answer = master.picture_version().await;
            let picture_version = answer.map_err(|error| Failure::unreachable(master, error))?;
            skipped = destination
                .written_frames(job.frames, provenance.clone(), picture_version)
                .await?;
        }

        let progress = progress::bar("frames", job.frames as usize, skipped.len());
        let stamping = Stamping::Ready(provenance);
        let mut run = Run::fetch(master, self.id, skipped).with_patience(self.reconnect.timeout());
        output::deliver(&mut run, &destination, stamping, &progress, |_| {}).await
    }
}

/// Asks for every file that a job makes, in a folder that is named after the job.
fn name_every_output(outputs: &mut OutputFlags, job: &JobStatus) {
    for kind in FileKind::ALL {
        let extension = match kind {
            FileKind::Picture => job.picture.map(picture_extension),
            FileKind::Depth => job.data.depth.then_some(depth_extension(job)),
            FileKind::Normals => job.data.normals.then_some("normals.npy"),
            FileKind::Instances => job.data.instances.then_some("instances.npy"),
            FileKind::Faces => job.data.faces.then_some("faces.npy"),
        };
        if let Some(extension) = extension {
            *outputs.path_mut(kind) = Some(format!("job-{}/%04d.{extension}", job.id).into());
        }
    }
}

/// Checks that the farm has the files that are wanted. The error reads on from "job N".
fn check_can_supply(job: &JobStatus, formats: Outputs, arrays: Channels) -> Result<(), String> {
    if !job.detached {
        return Err("was not detached, so only its client has its frames".into());
    }

    let kinds = [
        ("depth", arrays.depth, job.data.depth),
        ("normals", arrays.normals, job.data.normals),
        ("instances", arrays.instances, job.data.instances),
        ("faces", arrays.faces, job.data.faces),
    ];
    for (name, is_wanted, is_made) in kinds {
        if is_wanted && !is_made {
            return Err(format!("makes no {name} files"));
        }
    }
    if arrays.depth && formats.exr != job.exr {
        return Err(format!(
            "makes its depth files as .{}",
            depth_extension(job)
        ));
    }

    let wanted_picture = formats.picture.map(picture_extension);
    match (wanted_picture, job.picture.map(picture_extension)) {
        (Some(_), None) => Err("makes no pictures".into()),
        (Some(wanted), Some(made)) if wanted != made => {
            Err(format!("makes .{made} files, not .{wanted}"))
        }
        _ => Ok(()),
    }
}

fn picture_extension(format: Format) -> &'static str {
    match format {
        Format::Png => "png",
        Format::Jpeg { .. } => "jpg",
    }
}

fn depth_extension(job: &JobStatus) -> &'static str {
    if job.exr { "exr" } else { "npy" }
}
