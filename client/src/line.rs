//! One link to the master, and what comes over it.

use scanweave_proto::{
    Address, ChunkPayload, FailureCause, File, FrameReport, JobEvent, JobRequest, Link, LinkError,
    Wiring, WorkerInfo,
};
use scanweave_scene::Invalid;

use crate::Upload;

/// Why a job did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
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
#[non_exhaustive]
pub enum Event {
    /// The job cannot go on yet, for this reason.
    Waiting(String),
    /// These workers draw the frames from here on.
    Planned(Vec<WorkerInfo>),
    /// They are arranged like this from here on.
    Wired(Wiring),
    /// A frame is finished. Each comes once, but not always in order.
    Frame {
        /// Its files.
        files: Vec<File>,
        /// Its number and its costs.
        report: FrameReport,
    },
}

pub(crate) struct Line {
    link: Link<JobRequest, JobEvent>,
    files: Vec<File>,
    unacknowledged: Option<u32>,
    /// Whether the master has said anything.
    pub has_heard: bool,
    /// Why the farm gave the job up, once it has.
    pub failure_cause: Option<FailureCause>,
}

impl Line {
    pub async fn open(
        master: &Address,
        link: Result<Link<JobRequest, JobEvent>, LinkError>,
        first: JobRequest,
    ) -> Result<Self, Error> {
        let link = link.map_err(|error| Error::Unreachable(master.clone(), error))?;
        let mut line = Self {
            link,
            files: Vec::new(),
            unacknowledged: None,
            failure_cause: None,
            has_heard: false,
        };
        line.send(first).await.map(|()| line)
    }

    /// Sends the chunks that the master asks for, and returns their number.
    pub async fn supply(&mut self, master: &Address, scene: &Upload) -> Result<usize, Error> {
        let JobEvent::Missing(missing) = self.receive().await? else {
            return Err(out_of_turn());
        };
        let count = missing.len();
        for (input, ids) in scene.by_input(missing) {
            let chunks = scene.chunks_of(input).await?;
            for id in ids {
                let changed = || {
                    if input.is_some() {
                        Error::Failed("an input has changed since it was read".into())
                    } else {
                        out_of_turn()
                    }
                };
                let chunk = chunks.get(&id).ok_or_else(changed)?.clone();
                let parcel = if master.is_in_memory() {
                    ChunkPayload::Shared(chunk)
                } else {
                    ChunkPayload::encode(chunk).await
                };
                self.send(JobRequest::Chunk(id, parcel)).await?;
            }
        }
        Ok(count)
    }

    pub async fn send(&mut self, request: JobRequest) -> Result<(), Error> {
        if self.link.send(request).await.is_err() {
            // The master may have said why it stopped listening.
            loop {
                self.receive().await?;
            }
        }
        Ok(())
    }

    /// See [`Run::next`](crate::Run::next).
    pub async fn next(&mut self) -> Result<Option<Event>, Error> {
        self.acknowledge().await;
        loop {
            match self.receive().await? {
                JobEvent::Waiting(reason) => return Ok(Some(Event::Waiting(reason))),
                JobEvent::Planned(workers) => return Ok(Some(Event::Planned(workers))),
                JobEvent::Wired(wiring) => return Ok(Some(Event::Wired(wiring))),
                JobEvent::File(file) if self.files.iter().all(|held| held.kind != file.kind) => {
                    self.files.push(file)
                }
                JobEvent::Frame(report)
                    if self.files.iter().all(|file| file.frame == report.frame) =>
                {
                    self.unacknowledged = Some(report.frame);
                    return Ok(Some(Event::Frame {
                        files: std::mem::take(&mut self.files),
                        report,
                    }));
                }
                JobEvent::Done => return Ok(None),
                _ => return Err(out_of_turn()),
            }
        }
    }

    pub async fn acknowledge(&mut self) {
        if let Some(frame) = self.unacknowledged {
            // If the link has ended, receiving gives the reason.
            self.link.send(JobRequest::Received(frame)).await.ok();
            self.unacknowledged = None;
        }
    }

    pub async fn receive(&mut self) -> Result<JobEvent, Error> {
        let event = self.link.recv().await?;
        self.has_heard = true;
        match event {
            JobEvent::Failed(failure) => {
                self.failure_cause = Some(failure.cause);
                Err(Error::Failed(failure.reason))
            }
            event => Ok(event),
        }
    }
}

pub(crate) fn out_of_turn() -> Error {
    LinkError::Invalid(Invalid("the master spoke out of turn".into())).into()
}
