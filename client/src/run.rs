//! One job, from its upload to its last frame, over as many links as that takes.

use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, FrameSet, Job, JobEvent, JobId, JobKey, JobRequest, JobSpec, LinkError, Terms,
};
use scanweave_scene::{RenderOptions, Scene};
use tokio::time::Instant;

use crate::connection::MasterConnection;
use crate::{Error, Event, Upload};

/// The pause between calls to a master that has gone.
const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// A job fails when the master has refused this many of its links with no frame between, such as
/// for a chunk that was damaged on the way.
const MAX_REFUSALS: u32 = 3;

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

/// What to do about an error.
enum Recovery {
    CallAgain,
    GiveUp,
}

/// A job whose frames are coming. Take them with [`Run::next`].
///
/// If the master goes away, the run calls it again, and goes on where it was. Dropping the run
/// stops the job, unless that is detached.
pub struct Run {
    master: Address,
    request: Request,
    /// How long the master may be away.
    patience: Duration,
    /// The present link, if there is one.
    accepted: Option<Accepted>,
    /// When the last link ended, if no other has been accepted since.
    lost_at: Option<Instant>,
    /// How many links have been refused since the last frame came.
    refusals: u32,
    /// The frames that have been handed on, or that were not wanted.
    received: FrameSet,
    /// The chunks that were uploaded over the run's own links, and not staged before.
    uploaded_chunks: usize,
    picture_version: Option<u32>,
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
            patience: Self::PATIENCE,
            accepted: None,
            lost_at: None,
            refusals: 0,
            received,
            uploaded_chunks: 0,
            picture_version: None,
        }
    }

    /// Sets how long a master that has been reached may then be away, before the run fails.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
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
    /// [`Error::Unreachable`] if the master was never reached, keeps refusing the job, or is away
    /// for longer than the run's [patience](Run::with_patience).
    pub async fn next(&mut self) -> Result<Option<Event>, Error> {
        let is_detached = self.is_detached();
        let accepted = self.ensure_accepted().await?;
        if is_detached {
            return Ok(None);
        }

        match accepted.connection.next_event().await {
            Ok(event) => {
                if let Some(Event::Frame { report, .. }) = &event {
                    self.record_frame(report.frame)?;
                }
                Ok(event)
            }
            Err(Error::Lost(_)) if self.has_every_frame() => Ok(None),
            Err(error) => match self.record_failure(&error) {
                Recovery::CallAgain => Ok(Some(Event::Waiting(format!("{error}; trying again")))),
                Recovery::GiveUp => Err(error),
            },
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
        self.lost_at = None;
        Ok(self.accepted.insert(accepted))
    }

    async fn call_until_accepted(&mut self) -> Result<Accepted, Error> {
        loop {
            if self.lost_at.is_some() {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
            let error = match self.call_once().await {
                Ok(accepted) => return Ok(accepted),
                Err(error) => error,
            };
            if let Recovery::GiveUp = self.record_failure(&error) {
                return Err(error);
            }
        }
    }

    /// Makes a link, sends the request and any chunks, and waits for the master to accept it.
    async fn call_once(&mut self) -> Result<Accepted, Error> {
        let mut connection = MasterConnection::for_job(&self.master).await?;
        let skip = self.received.clone();

        match &self.request {
            Request::Fetch(job) => {
                connection
                    .send(JobRequest::Fetch { job: *job, skip })
                    .await?
            }
            Request::Draw(submission) => {
                connection.send(submission.to_message(skip)).await?;
                let uploaded = connection
                    .upload_missing(&self.master, &submission.scene)
                    .await;

                // An upload may outlast the run's patience, which is only for a master that is
                // away.
                if self.lost_at.is_some() && connection.has_heard_from_master() {
                    self.lost_at = Some(Instant::now());
                }
                self.uploaded_chunks += uploaded?;
            }
        }

        match connection.receive().await? {
            JobEvent::Accepted {
                job,
                picture_version,
            } => {
                self.picture_version = Some(picture_version);
                Ok(Accepted { connection, job })
            }
            _ => Err(Error::out_of_turn()),
        }
    }

    /// Notes that a frame has come. It fails if the frame was not wanted, or has come before.
    fn record_frame(&mut self, frame: u32) -> Result<(), Error> {
        let is_new = self.received.insert(frame);
        if !is_new {
            return Err(Error::out_of_turn());
        }
        self.refusals = 0;
        Ok(())
    }

    /// Drops the link after an error, and decides whether calling again may mend it.
    fn record_failure(&mut self, error: &Error) -> Recovery {
        self.accepted = None;
        if let Error::Lost(LinkError::Refused(_) | LinkError::Invalid(_)) = error {
            self.refusals += 1;
        }

        let may_be_transient = match error {
            Error::Lost(_) => self.refusals < MAX_REFUSALS,
            // A master that has never answered is not waited for.
            Error::Unreachable(..) => self.lost_at.is_some(),
            Error::Job(_) | Error::Failed(_) => false,
        };
        if !may_be_transient {
            return Recovery::GiveUp;
        }

        let lost_at = self.lost_at.get_or_insert_with(Instant::now);
        if lost_at.elapsed() < self.patience {
            Recovery::CallAgain
        } else {
            Recovery::GiveUp
        }
    }
}
