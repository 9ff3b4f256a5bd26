//! One link to the master: it uploads chunks, gathers each frame's files, and acknowledges frames.

use scanweave_proto::{Address, FailureCause, File, JobEvent, JobRequest, Link, LinkError};

use crate::{Error, Event, Upload};

/// A client's end of one link to the master. It does not call again if the link ends.
pub(crate) struct MasterConnection {
    link: Link<JobRequest, JobEvent>,
    /// The files that have come for the frame whose report is next.
    pending_files: Vec<File>,
    /// The frame that was last handed on, until the master is told that it has been dealt with.
    unacknowledged_frame: Option<u32>,
    has_heard_from_master: bool,
    /// How many chunks the master lacked, when it last said so.
    missing_chunks: Option<usize>,
    failure_cause: Option<FailureCause>,
}

impl MasterConnection {
    /// Calls the master, to submit a job, fetch one, or stage chunks.
    pub async fn for_job(master: &Address) -> Result<Self, Error> {
        Self::new(master, master.run_job().await)
    }

    /// Calls the master, to open a session.
    pub async fn for_session(master: &Address) -> Result<Self, Error> {
        Self::new(master, master.session().await)
    }

    fn new(
        master: &Address,
        link: Result<Link<JobRequest, JobEvent>, LinkError>,
    ) -> Result<Self, Error> {
        Ok(Self {
            link: link.map_err(|error| Error::Unreachable(master.clone(), error))?,
            pending_files: Vec::new(),
            unacknowledged_frame: None,
            has_heard_from_master: false,
            missing_chunks: None,
            failure_cause: None,
        })
    }

    /// Whether any message has come over this link.
    pub fn has_heard_from_master(&self) -> bool {
        self.has_heard_from_master
    }

    /// How many chunks the master lacked, if it has said so on this link.
    pub fn missing_chunks(&self) -> Option<usize> {
        self.missing_chunks
    }

    /// Why the farm gave the job up, once it has.
    pub fn failure_cause(&self) -> Option<FailureCause> {
        self.failure_cause
    }

    /// Waits for the master's list of the chunks that it lacks, sends them, and returns their
    /// number.
    pub async fn upload_missing(
        &mut self,
        master: &Address,
        scene: &Upload,
    ) -> Result<usize, Error> {
        let JobEvent::Missing(missing) = self.receive().await? else {
            return Err(Error::out_of_turn());
        };
        let count = missing.len();

        let mut batches = scene.batches(missing, master);
        while let Some(batch) = batches.next().await? {
            for (id, payload) in batch {
                self.send(JobRequest::Chunk(id, payload)).await?;
            }
        }
        Ok(count)
    }

    /// Acknowledges the last frame, and waits for the next event. It is `None` when the job is
    /// done. Nothing is lost if the future is dropped.
    pub async fn next_event(&mut self) -> Result<Option<Event>, Error> {
        self.acknowledge().await;
        loop {
            match self.receive().await? {
                JobEvent::Waiting(reason) => return Ok(Some(Event::Waiting(reason))),
                JobEvent::Planned(workers) => return Ok(Some(Event::Planned(workers))),
                JobEvent::Wired(wiring) => return Ok(Some(Event::Wired(wiring))),
                JobEvent::File(file) => {
                    if self.pending_files.iter().any(|held| held.kind == file.kind) {
                        return Err(Error::out_of_turn());
                    }
                    self.pending_files.push(file);
                }
                JobEvent::Frame(report) => {
                    let files = self.take_files_of(report.frame)?;
                    self.unacknowledged_frame = Some(report.frame);
                    return Ok(Some(Event::Frame { files, report }));
                }
                JobEvent::Done => return Ok(None),
                _ => return Err(Error::out_of_turn()),
            }
        }
    }

    /// Takes the files that have come, which must all belong to this frame.
    fn take_files_of(&mut self, frame: u32) -> Result<Vec<File>, Error> {
        if self.pending_files.iter().any(|file| file.frame != frame) {
            return Err(Error::out_of_turn());
        }
        Ok(std::mem::take(&mut self.pending_files))
    }

    /// Tells the master that the last frame has been dealt with, unless it has been told.
    pub async fn acknowledge(&mut self) {
        if let Some(frame) = self.unacknowledged_frame {
            // If the link has ended, receiving gives the reason.
            let _ = self.link.send(JobRequest::Received(frame)).await;
            // This comes last, so that a dropped future leaves the frame to be acknowledged.
            self.unacknowledged_frame = None;
        }
    }

    /// Sends a request. If the link has ended, it fails with any reason that the master gave.
    pub async fn send(&mut self, request: JobRequest) -> Result<(), Error> {
        if self.link.send(request).await.is_ok() {
            return Ok(());
        }
        // The reason comes after any other messages that are on their way.
        loop {
            self.receive().await?;
        }
    }

    /// Waits for the master's next message. News that the job has failed becomes an error.
    pub async fn receive(&mut self) -> Result<JobEvent, Error> {
        let event = self.link.recv().await?;
        self.has_heard_from_master = true;
        if let JobEvent::Missing(chunks) = &event {
            self.missing_chunks = Some(chunks.len());
        }

        match event {
            JobEvent::Failed(failure) => {
                self.failure_cause = Some(failure.cause);
                Err(Error::Failed(failure.reason))
            }
            event => Ok(event),
        }
    }
}
