//! Runs a job while this command stays attached to it, and writes its files.

use indicatif::ProgressBar;
use scanweave_client::{Address, FrameSet, Layout, Run, Upload, Wiring};
use scanweave_proto::JobSpec;

use crate::commands::job::PreparedJob;
use crate::failure::{Failure, Outcome};
use crate::input::InputScene;
use crate::output::{self, Destination, JobUpdate, Provenance, Stamping};
use crate::{console, progress};

/// Runs one command's jobs on its farm.
#[derive(Clone)]
pub(super) struct AttachedClient {
    pub master: Address,
    /// Whether frames are skipped if the same job has written them already.
    pub resumes: bool,
    /// Whether to say which layout the master has chosen, and why.
    pub prints_layout: bool,
    /// The farm's picture version, once the master has been asked for it.
    pub picture_version: Option<u32>,
}

/// A job that is submitted when its first frame is asked for, and where its files go.
pub(super) struct AttachedJob {
    pub run: Run,
    pub destination: Destination,
    pub stamping: Stamping,
    frame_count: usize,
    /// How many of the frames are written already.
    skipped_count: u32,
}

impl AttachedJob {
    /// A bar that counts the job's frames.
    pub fn progress_bar(&self) -> ProgressBar {
        progress::bar("frames", self.frame_count, self.skipped_count)
    }
}

impl AttachedClient {
    /// Submits a job, and returns when all its files are written.
    pub async fn run_attached(&mut self, job: PreparedJob) -> Outcome {
        let mut job = self.attach(job).await?;

        let progress = job.progress_bar();
        let mut printed_layout = None;
        let on_update = |update| {
            if self.prints_layout
                && let JobUpdate::Wiring(wiring) = update
            {
                print_layout_if_new(&wiring, &mut printed_layout, &progress);
            }
        };
        output::deliver(
            &mut job.run,
            &job.destination,
            job.stamping,
            &progress,
            on_update,
        )
        .await
    }

    /// Makes a job's upload and stamps, and finds the frames that it may skip.
    pub async fn attach(&mut self, mut job: PreparedJob) -> Outcome<AttachedJob> {
        let upload;
        if self.resumes {
            // Stamps name the scene by its hash, so that is needed before anything is drawn.
            upload = job.scene.hashed_upload().await?;
            job.terms.skip = self.written_frames(&job, &upload).await?;
        } else {
            upload = job.scene.upload(&self.master).await?;
        }
        let stamping = self.start_stamping(job.scene, &upload, job.spec.clone());

        let frame_count = job.spec.cameras.len();
        let skipped_count = job.terms.skip.len();
        let run = Run::from_spec(&self.master, upload, job.spec, job.terms)?;
        Ok(AttachedJob {
            run: run.with_patience(job.reconnect_timeout),
            destination: job.destination,
            stamping,
            frame_count,
            skipped_count,
        })
    }

    /// The frames whose files are on disk already, just as this farm would draw them.
    async fn written_frames(&mut self, job: &PreparedJob, upload: &Upload) -> Outcome<FrameSet> {
        job.destination.check_resumable()?;
        let picture_version = self.picture_version().await?;

        let frame_count = job.spec.cameras.len() as u32;
        let provenance = Provenance::rendered(upload.id(), job.spec.clone());
        job.destination
            .written_frames(frame_count, provenance, picture_version)
            .await
    }

    /// The farm's picture version. The master is asked only once, however many jobs there are.
    async fn picture_version(&mut self) -> Outcome<u32> {
        if let Some(version) = self.picture_version {
            return Ok(version);
        }

        let answer = self.master.picture_version().await;
        let version = answer.map_err(|error| Failure::unreachable(&self.master, error))?;
        self.picture_version = Some(version);
        Ok(version)
    }

    /// Every file is stamped, so that a later `--resume` can recognise it.
    fn start_stamping(&self, scene: InputScene, upload: &Upload, spec: JobSpec) -> Stamping {
        let is_hashed = self.resumes || !self.master.is_in_memory();
        if is_hashed {
            return Stamping::Ready(Provenance::rendered(upload.id(), spec));
        }

        // An embedded farm needs no hashes, so the one for the stamps is made while it draws.
        Stamping::Pending(tokio::spawn(async move {
            let hashed = scene.hashed_upload().await?;
            Ok(Provenance::rendered(hashed.id(), spec))
        }))
    }
}

/// Prints a layout that the master chose by itself, unless it is the one that was printed last.
fn print_layout_if_new(wiring: &Wiring, printed: &mut Option<Layout>, progress: &ProgressBar) {
    let was_asked_for = wiring.reason.is_empty();
    if was_asked_for || *printed == Some(wiring.layout) {
        return;
    }

    *printed = Some(wiring.layout);
    // The files are the result, so a job does not fail for the want of this line.
    let _ = progress.suspend(|| console::print(format_args!("layout: {wiring}")));
}
