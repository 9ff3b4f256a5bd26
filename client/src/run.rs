//! One job, from its upload to its last frame, over as many links as that takes.

use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, FailureCause, FrameSet, Job, JobEvent, JobId, JobKey, JobRequest, JobSpec, Terms,
};
use scanweave_scene::{RenderOptions, Scene};
use tokio::time::Instant;

use crate::connection::MasterConnection;
use crate::retries::Retries;
use crate::{Error, Event, Upload};

/// The pause between calls to a master that has gone.
const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// What a [`Run`] asks of the master, on every link that it makes.
enum Request {
    /// Draw a job.
    Draw(Box<Submission>),
    /// Send the frames of a detached job.
    Fetch(JobId),
}

/// All that is needed to submit a job, and to submit it again.
struct Submission {
    scene: Upload,
    job: JobSpec,
    terms: Terms,
}

impl Submission {
    /// The message that submits the job, without the frames in `skip`.
    fn to_message(&self, skip: FrameSet) -> JobRequest {
        let terms = Terms {
            skip,
            ..self.terms.clone()
        };
        JobRequest::Submit {
            job: self.job.clone(),
            terms: Box::new(terms),
            scene: self.scene.id(),
            chunks: self.scene.chunk_ids(),
        }
    }
}

/// A link on which the master has accepted the request.
struct Accepted {
    connection: MasterConnection,
    job: JobId,
}

/// A job whose frames are coming. Take them with [`Run::next`].
///
/// If the master goes away, the run calls it again, and goes on where it was. Dropping the run
/// stops the job, unless that is detached.
pub struct Run {
    master: Address,
    request: Request,
    retries: Retries,
    /// The present link, if there is one.
    accepted: Option<Accepted>,
    /// The frames that have been handed on, or that were not wanted.
    received: FrameSet,
    /// The chunks that were uploaded over the run's own links, and not staged before.
    uploaded_chunks: usize,
    picture_version: Option<u32>,
    failure_cause: Option<FailureCause>,
}

impl Run {
    /// How long a master may be away, unless [`Run::with_patience`] says otherwise.
    pub const PATIENCE: Duration = Duration::from_secs(60);

    /// Submits a job on the default [`Terms`], and uploads the chunks of its scene that the master
    /// lacks.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the job does not pass [`Job::check`], with
    /// [`Error::Unreachable`] if no master answers, with [`Error::Failed`] if the farm will not
    /// take the job, and with [`Error::Lost`] if the link ends and cannot be made again.
    pub async fn start(master: &Address, scene: &Arc<Scene>, job: Job) -> Result<Self, Error> {
        let scene = Upload::to(master, scene).await?;
        let mut run = Self::new(master, scene, job, Terms::default())?;
        run.connect().await?;
        Ok(run)
    }

    /// Prepares a job, and sends nothing yet. It is submitted by [`Run::connect`], or when its
    /// first event is asked for. A detached job has no events.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the job or the terms are out of range.
    pub fn new(master: &Address, scene: Upload, job: Job, terms: Terms) -> Result<Self, Error> {
        Self::from_spec(master, scene, job.into(), terms)
    }

    /// Prepares a job whose frames are drawn with `options`, and not with the job's look. It is
    /// submitted by [`Run::connect`], or when its first event is asked for.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the job, the options or the terms are out of range.
    pub fn with_options(
        master: &Address,
        scene: Upload,
        job: Job,
        options: RenderOptions,
        terms: Terms,
    ) -> Result<Self, Error> {
        let mut spec = JobSpec::from(job);
        spec.options = options;
        Self::from_spec(master, scene, spec, terms)
    }

    /// Prepares a job that is given as the farm holds it, and sends nothing yet.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the job or the terms are out of range.
    #[doc(hidden)]
    pub fn from_spec(
        master: &Address,
        scene: Upload,
        job: JobSpec,
        mut terms: Terms,
    ) -> Result<Self, Error> {
        job.check()?;
        terms.check()?;

        // The key lets the master know the job when it is submitted again.
        if terms.key.is_none() {
            terms.key = Some(JobKey::random());
        }
        // Each submission skips what has been received by then, which starts as the terms' own set.
        let frame_count = job.cameras.len() as u32;
        let received = std::mem::take(&mut terms.skip).below(frame_count);

        let request = Request::Draw(Box::new(Submission { scene, job, terms }));
        Ok(Self::from_request(master, request, received))
    }

    /// Prepares to fetch the frames of a detached job, except for those in `skip`. Frames that are
    /// not finished yet come when they are.
    pub fn fetch(master: &Address, job: JobId, skip: FrameSet) -> Self {
        Self::from_request(master, Request::Fetch(job), skip)
    }

    fn from_request(master: &Address, request: Request, received: FrameSet) -> Self {
        Self {
            master: master.clone(),
            request,
            retries: Retries::new(Self::PATIENCE),
            accepted: None,
            received,
            uploaded_chunks: 0,
            picture_version: None,
            failure_cause: None,
        }
    }

    /// Sets how long a master that has been reached may then be away, before the run fails.
    ///
    /// The run also fails if it loses three links or more, over this time, and makes no progress
    /// between them. Progress is a frame, a chunk that the master has stored, or a wait of this
    /// length for the job's turn.
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.retries.patience = patience;
        self
    }

    /// How many of the scene's chunks have been uploaded because the master lacked them, including
    /// those that were staged.
    pub fn uploaded_chunks(&self) -> usize {
        let staged = match &self.request {
            Request::Draw(submission) => submission.scene.chunks_uploaded_by_staging(),
            Request::Fetch(_) => 0,
        };
        self.uploaded_chunks + staged
    }

    /// The [`PICTURE_VERSION`](scanweave_scene::PICTURE_VERSION) of the farm that sent the latest
    /// event. It is `None` until a master has accepted the job.
    pub fn picture_version(&self) -> Option<u32> {
        self.picture_version
    }

    /// Why the farm refused the job or gave it up, once it has.
    #[doc(hidden)]
    pub fn failure_cause(&self) -> Option<FailureCause> {
        self.failure_cause
    }

    /// Submits the job unless that has been done, and returns its number once the master has stored
    /// it.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Unreachable`] if no master answers, with [`Error::Failed`] if the farm
    /// will not take the job, and with [`Error::Lost`] if the link ends and cannot be made again.
    pub async fn connect(&mut self) -> Result<JobId, Error> {
        let accepted = self.ensure_accepted().await?;
        Ok(accepted.job)
    }

    /// Waits for the next event, and returns `None` when every frame has come.
    ///
    /// Asking for an event tells the farm that the last frame has been dealt with, and the farm
    /// keeps only a few frames ahead. A lost link is reported as [`Event::Waiting`], and then made
    /// again. Nothing is lost if the future is dropped.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Failed`] if the farm gives the job up. It fails with [`Error::Lost`] or
    /// [`Error::Unreachable`] if the master was never reached, keeps refusing the job, or outlasts
    /// the run's [patience](Run::with_patience) by being away or by losing link after link.
    pub async fn next(&mut self) -> Result<Option<Event>, Error> {
        let is_detached = self.is_detached();
        let accepted = self.ensure_accepted().await?;
        if is_detached {
            return Ok(None);
        }

        match accepted.connection.next_event().await {
            Ok(Some(event)) => {
                self.record_event(&event)?;
                Ok(Some(event))
            }
            Ok(None) => Ok(None),
            Err(Error::Lost(_)) if self.has_every_frame() => Ok(None),
            Err(error) => {
                let notice = format!("{error}; trying again");
                if let Some(lost) = self.accepted.take() {
                    self.failure_cause = lost.connection.failure_cause();
                }
                self.retries.allow_after(error, Instant::now())?;
                Ok(Some(Event::Waiting(notice)))
            }
        }
    }

    /// Whether the run submits a job that goes on without it.
    fn is_detached(&self) -> bool {
        match &self.request {
            Request::Draw(submission) => submission.terms.detached,
            Request::Fetch(_) => false,
        }
    }

    /// Whether no frame is left to come. A fetch cannot tell, since it does not know their number.
    fn has_every_frame(&self) -> bool {
        match &self.request {
            Request::Draw(submission) => {
                self.received.len() as usize == submission.job.cameras.len()
            }
            Request::Fetch(_) => false,
        }
    }

    /// The present link, which is made first if there is none.
    async fn ensure_accepted(&mut self) -> Result<&mut Accepted, Error> {
        let accepted = match self.accepted.take() {
            Some(accepted) => accepted,
            None => self.call_until_accepted().await?,
        };
        Ok(self.accepted.insert(accepted))
    }

    async fn call_until_accepted(&mut self) -> Result<Accepted, Error> {
        loop {
            if self.retries.is_master_away() {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
            match self.call_once().await {
                Ok(accepted) => return Ok(accepted),
                Err(error) => self.retries.allow_after(error, Instant::now())?,
            }
        }
    }

    /// Makes a link, sends the request and any chunks, and waits for the master to accept it.
    async fn call_once(&mut self) -> Result<Accepted, Error> {
        let mut connection = MasterConnection::for_job(&self.master).await?;
        let answer = self.send_request(&mut connection).await;

        self.failure_cause = connection.failure_cause();
        if connection.has_heard_from_master() {
            self.retries.note_answer(connection.missing_chunks());
        }
        let JobEvent::Accepted {
            job,
            picture_version,
        } = answer?
        else {
            return Err(Error::out_of_turn());
        };

        // A job waits its turn until the master names its workers.
        if let Request::Draw(_) = self.request {
            self.retries.note_waiting(Instant::now());
        }
        self.picture_version = Some(picture_version);
        Ok(Accepted { connection, job })
    }

    /// Sends the request and any chunks, and returns the master's answer.
    async fn send_request(&mut self, connection: &mut MasterConnection) -> Result<JobEvent, Error> {
        let skip = self.received.clone();
        match &self.request {
            Request::Fetch(job) => {
                let request = JobRequest::Fetch { job: *job, skip };
                connection.send(request).await?;
            }
            Request::Draw(submission) => {
                connection.send(submission.to_message(skip)).await?;
                let uploading = connection.upload_missing(&self.master, &submission.scene);
                self.uploaded_chunks += uploading.await?;
            }
        }
        connection.receive().await
    }

    /// Notes how the job is getting on. It fails for a frame that was not wanted, or has come
    /// before.
    fn record_event(&mut self, event: &Event) -> Result<(), Error> {
        match event {
            Event::Waiting(_) => self.retries.note_waiting(Instant::now()),
            Event::Planned(_) | Event::Wired(_) => self.retries.end_wait(Instant::now()),
            Event::Frame { report, .. } => {
                let is_new = self.received.insert(report.frame);
                if !is_new {
                    return Err(Error::out_of_turn());
                }
                self.retries.note_frame();
            }
        }
        Ok(())
    }
}
