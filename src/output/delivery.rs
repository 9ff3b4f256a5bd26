//! Takes a job's frames as they come, and writes their files.

use indicatif::ProgressBar;
use scanweave_client::{Event, File, FileKind, FrameReport, Run, Wiring, WorkerInfo};
use tokio::task::JoinHandle;

use super::destination::{Destination, StampSource};
use super::provenance::Provenance;
use super::video::VideoWriter;
use crate::console;
use crate::failure::{Context, Outcome};

/// What a command is told of its job while [`deliver`] runs.
pub(crate) enum JobUpdate {
    /// These workers draw the frames from here on.
    Workers(Vec<WorkerInfo>),
    /// The workers are arranged like this from here on.
    Wiring(Wiring),
    /// A frame has come, and its files are about to be written.
    Frame(FrameReport),
}

/// Whether files are stamped for `--resume`, and with what.
pub(crate) enum Stamping {
    Off,
    Ready(Provenance),
    /// A task is still hashing the scene. It is not awaited until there is a file to stamp.
    Pending(JoinHandle<Outcome<Provenance>>),
}

impl Stamping {
    /// What to stamp the frame with that has just come, from a farm of some picture version.
    async fn source(&mut self, picture_version: Option<u32>) -> Outcome<Option<StampSource>> {
        if let Self::Pending(task) = self {
            let provenance = task.await.context("cannot hash the scene")??;
            *self = Self::Ready(provenance);
        }

        let (Self::Ready(provenance), Some(picture_version)) = (self, picture_version) else {
            return Ok(None);
        };
        Ok(Some(StampSource {
            provenance: provenance.clone(),
            picture_version,
        }))
    }
}

/// Runs a job to its end, and writes each frame's files before it asks for the next.
///
/// # Errors
///
/// Fails if the job fails, if the master stays away, or if a file cannot be written.
pub(crate) async fn deliver(
    run: &mut Run,
    destination: &Destination,
    stamping: Stamping,
    progress: &ProgressBar,
    on_update: impl FnMut(JobUpdate),
) -> Outcome {
    deliver_with_waits(
        run,
        destination,
        stamping,
        progress,
        console::eprint,
        on_update,
    )
    .await
}

/// Runs a job as [`deliver`] does, but gives each reason for waiting to `on_wait` to show.
pub(crate) async fn deliver_with_waits(
    run: &mut Run,
    destination: &Destination,
    mut stamping: Stamping,
    progress: &ProgressBar,
    mut on_wait: impl FnMut(String),
    mut on_update: impl FnMut(JobUpdate),
) -> Outcome {
    let mut writer = FrameWriter::start(destination)?;

    while let Some(event) = run.next().await? {
        match event {
            Event::Waiting(reason) => progress.suspend(|| on_wait(reason)),
            Event::Planned(workers) => on_update(JobUpdate::Workers(workers)),
            Event::Wired(wiring) => on_update(JobUpdate::Wiring(wiring)),
            Event::Frame { files, report } => {
                let frame = report.frame;
                on_update(JobUpdate::Frame(report));

                if !files.is_empty() {
                    // The version is read for each frame, since the farm may be upgraded in a job.
                    let stamps = stamping.source(run.picture_version()).await?;
                    writer = in_background(move || writer.write(frame, files, stamps)).await?;
                }
                progress.inc(1);
            }
            _ => {}
        }
    }

    in_background(|| writer.finish()).await
}

/// Writes on another thread, so that an embedded farm can go on running on this one.
async fn in_background<T: Send + 'static>(
    write: impl FnOnce() -> Outcome<T> + Send + 'static,
) -> Outcome<T> {
    tokio::task::spawn_blocking(write)
        .await
        .context("cannot write")?
}

/// Writes frames to their files, and to the video if there is one.
struct FrameWriter {
    destination: Destination,
    video: Option<VideoWriter>,
}

impl FrameWriter {
    fn start(destination: &Destination) -> Outcome<Self> {
        Ok(Self {
            destination: destination.clone(),
            video: destination.start_video()?,
        })
    }

    /// Writes one frame. The writer is taken and given back, so that it can cross threads.
    fn write(mut self, frame: u32, files: Vec<File>, stamps: Option<StampSource>) -> Outcome<Self> {
        self.destination
            .write_frame(frame, &files, stamps.as_ref())?;

        if let Some(video) = &mut self.video
            && let Some(png) = files.iter().find(|file| file.kind == FileKind::Picture)
        {
            video.add(frame, png.data.clone())?;
        }
        Ok(self)
    }

    fn finish(self) -> Outcome {
        match self.video {
            Some(video) => video.finish(),
            None => Ok(()),
        }
    }
}
