//! One job, from its upload to its last frame.

use std::collections::HashMap;
use std::sync::Arc;

use scanweave_proto::{
    Address, File, FrameReport, Job, JobEvent, JobRequest, Link, LinkError, Parcel, WorkerInfo,
};
use scanweave_scene::{Chunk, ChunkId, Invalid, Scene};

use crate::upload;

/// Why a job did not finish.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The job cannot be drawn as it is.
    #[error(transparent)]
    Job(#[from] Invalid),
    /// No master answered.
    #[error("cannot reach the master at {0}: {1}")]
    Unreachable(Address, LinkError),
    /// The link to the master ended.
    #[error("lost the master: {0}")]
    Lost(#[from] LinkError),
    /// The farm gave the job up.
    #[error("the job failed: {0}")]
    Failed(String),
}

/// News of a running job.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The job cannot go on yet, for this reason.
    Waiting(String),
    /// These workers draw the frames from here on.
    Planned(Vec<WorkerInfo>),
    /// A frame is finished. Each comes once, but not always in order.
    Frame {
        /// Its files.
        files: Vec<File>,
        /// Its number and its costs.
        report: FrameReport,
    },
}

/// A running job. Dropping it cancels the job.
pub struct Run {
    link: Link<JobRequest, JobEvent>,
    uploaded_chunks: usize,
    files: Vec<File>,
    unacknowledged: Option<u32>,
}

impl Run {
    /// Submits a job to a master, and uploads the chunks of its scene that the master lacks.
    pub async fn start(master: &Address, scene: &Arc<Scene>, job: Job) -> Result<Self, Error> {
        job.check()?;
        let link = master.run_job().await.map_err(|error| Error::Unreachable(master.clone(), error))?;
        let (scene, chunks) = upload::name(scene, master).await?;
        let submit = JobRequest::Submit { job, scene, chunks: upload::ids(&chunks) };
        Self::begin(link, submit, chunks).await
    }

    /// Sends the first request, and then those of the chunks that the master asks for.
    pub(crate) async fn begin(
        link: Link<JobRequest, JobEvent>,
        first: JobRequest,
        chunks: Vec<(ChunkId, Chunk)>,
    ) -> Result<Self, Error> {
        let mut run = Self { link, uploaded_chunks: 0, files: Vec::new(), unacknowledged: None };
        run.send(first).await?;
        let JobEvent::Missing(missing) = run.receive().await? else { return Err(out_of_turn()) };
        let mut chunks: HashMap<_, _> = chunks.into_iter().collect();
        for id in missing {
            run.send(JobRequest::Chunk(id, Parcel::Shared(chunks.remove(&id).ok_or_else(out_of_turn)?)))
                .await?;
            run.uploaded_chunks += 1;
        }
        Ok(run)
    }

    pub(crate) async fn send(&mut self, request: JobRequest) -> Result<(), Error> {
        if self.link.send(request).await.is_err() {
            // The master may have said why it stopped listening.
            loop {
                self.receive().await?;
            }
        }
        Ok(())
    }

    /// How many chunks the master lacked.
    pub fn uploaded_chunks(&self) -> usize {
        self.uploaded_chunks
    }

    /// The next event, or `None` when every frame has come. Asking for it tells the farm that the last
    /// frame has been dealt with, and the farm keeps only a few frames ahead. Nothing is lost if
    /// the future is dropped.
    pub async fn next(&mut self) -> Result<Option<Event>, Error> {
        self.acknowledge().await;
        loop {
            match self.receive().await? {
                JobEvent::Waiting(reason) => return Ok(Some(Event::Waiting(reason))),
                JobEvent::Planned(workers) => return Ok(Some(Event::Planned(workers))),
                JobEvent::File(file) if self.files.iter().all(|held| held.kind != file.kind) => {
                    self.files.push(file)
                }
                JobEvent::Frame(report) if self.files.iter().all(|file| file.frame == report.frame) => {
                    self.unacknowledged = Some(report.frame);
                    return Ok(Some(Event::Frame { files: std::mem::take(&mut self.files), report }));
                }
                JobEvent::Done => return Ok(None),
                _ => return Err(out_of_turn()),
            }
        }
    }

    pub(crate) async fn acknowledge(&mut self) {
        if let Some(frame) = self.unacknowledged {
            // If the link has ended, receiving gives the reason.
            self.link.send(JobRequest::Received(frame)).await.ok();
            self.unacknowledged = None;
        }
    }

    async fn receive(&mut self) -> Result<JobEvent, Error> {
        match self.link.recv().await? {
            JobEvent::Failed(reason) => Err(Error::Failed(reason)),
            event => Ok(event),
        }
    }
}

fn out_of_turn() -> Error {
    LinkError::Invalid(Invalid("the master spoke out of turn".into())).into()
}
