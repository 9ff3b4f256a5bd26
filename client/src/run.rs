//! One job, from its upload to its last frame, over as many links as that takes.

use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Address, FrameSet, Job, JobEvent, JobId, JobKey, JobRequest, JobSpec, LinkError, Terms,
};
use scanweave_scene::{RenderOptions, Scene};
use tokio::time::Instant;

use crate::line::{Line, out_of_turn};
use crate::{Error, Event, Upload};

/// The pause between calls to a master that has gone.
const RETRY: Duration = Duration::from_millis(100);
/// A job fails when the master has refused this many of its links with no frame between, such as for a chunk damaged on the way.
const MAX_REFUSALS: u32 = 3;

enum Errand {
    Draw(Upload, Box<(JobSpec, Terms)>),
    Fetch(JobId),
}

/// A job whose frames are coming. If the master goes away, it calls again, and goes on where it was. Dropping it
/// stops the job, unless that is detached.
pub struct Run {
    master: Address,
    errand: Errand,
    patience: Duration,
    /// With the job's number.
    line: Option<(Line, JobId)>,
    /// When the last link ended, if no other has been made since.
    lost_at: Option<Instant>,
    refusals: u32,
    /// The frames that have been handed on, or that were not wanted.
    received: FrameSet,
    uploaded_chunks: usize,
    picture_version: Option<u32>,
}

impl Run {
    /// How long a master may be away, unless [`Run::with_patience`] says otherwise.
    pub const PATIENCE: Duration = Duration::from_secs(60);

    /// Submits a job on the usual terms, and uploads the chunks of its scene that the master lacks.
    pub async fn start(master: &Address, scene: &Arc<Scene>, job: Job) -> Result<Self, Error> {
        let mut run = Self::new(
            master,
            Upload::to(master, scene).await?,
            job,
            Terms::default(),
        )?;
        run.connect().await.map(|_| run)
    }

    /// A job that is submitted by [`Run::connect`], or when its first event is asked for. A detached one has no events.
    pub fn new(master: &Address, scene: Upload, job: Job, terms: Terms) -> Result<Self, Error> {
        Self::from_spec(master, scene, job.into(), terms)
    }

    /// Like [`Run::new`], but every frame is drawn with `options`, and the job's look is not used.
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
        let job = JobSpec {
            options,
            ..job.into()
        };
        Self::from_spec(master, scene, job, terms)
    }

    /// What [`Run::new`] and [`Run::with_options`] both come to.
    #[doc(hidden)]
    pub fn from_spec(
        master: &Address,
        scene: Upload,
        job: JobSpec,
        mut terms: Terms,
    ) -> Result<Self, Error> {
        job.check().and(terms.check())?;
        terms.key.get_or_insert_with(JobKey::random);
        let skip = std::mem::take(&mut terms.skip).below(job.cameras.len() as u32);
        Ok(Self::of(
            master,
            Errand::Draw(scene, (job, terms).into()),
            skip,
        ))
    }

    /// The frames of a detached job, but for some. Those that are not finished come when they are.
    pub fn fetch(master: &Address, job: JobId, skip: FrameSet) -> Self {
        Self::of(master, Errand::Fetch(job), skip)
    }

    fn of(master: &Address, errand: Errand, received: FrameSet) -> Self {
        let (line, lost_at, refusals, uploaded_chunks) = Default::default();
        Self {
            master: master.clone(),
            errand,
            patience: Self::PATIENCE,
            line,
            lost_at,
            refusals,
            received,
            uploaded_chunks,
            picture_version: None,
        }
    }

    /// Sets how long a master that has been reached may then be away.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// How many chunks the master lacked.
    pub fn uploaded_chunks(&self) -> usize {
        let staged = if let Errand::Draw(scene, _) = &self.errand {
            scene.staged.as_ref()
        } else {
            None
        };
        self.uploaded_chunks + staged.map_or(0, |staged| staged.uploaded)
    }

    /// The [`PICTURE_VERSION`](scanweave_scene::PICTURE_VERSION) of the farm that sent the latest
    /// event. `None` until a master has accepted the job.
    pub fn picture_version(&self) -> Option<u32> {
        self.picture_version
    }

    /// Returns the job's number, once the master has stored it.
    pub async fn connect(&mut self) -> Result<JobId, Error> {
        Ok(self.line().await?.1)
    }

    async fn line(&mut self) -> Result<&mut (Line, JobId), Error> {
        let line = loop {
            if let Some(line) = self.line.take() {
                break line;
            }
            if self.lost_at.is_some() {
                tokio::time::sleep(RETRY).await;
            }
            match self.call().await {
                Ok(line) => break line,
                Err(error) => drop(self.bear(error)?),
            }
        };
        self.lost_at = None;
        Ok(self.line.insert(line))
    }

    async fn call(&mut self) -> Result<(Line, JobId), Error> {
        let (link, skip) = (self.master.run_job().await, self.received.clone());
        let mut line = match &self.errand {
            Errand::Fetch(job) => {
                Line::open(&self.master, link, JobRequest::Fetch(*job, skip)).await?
            }
            Errand::Draw(scene, details) => {
                let (job, terms) = (
                    details.0.clone(),
                    Terms {
                        skip,
                        ..details.1.clone()
                    }
                    .into(),
                );
                let submit = JobRequest::Submit {
                    job,
                    terms,
                    scene: scene.id(),
                    chunks: scene.chunk_ids(),
                };
                let mut line = Line::open(&self.master, link, submit).await?;
                // An upload may outlast the client's patience, which is only for a master that is away.
                let supplied = line.supply(&self.master, scene).await;
                self.lost_at = self
                    .lost_at
                    .map(|at| if line.has_heard { Instant::now() } else { at });
                self.uploaded_chunks += supplied?;
                line
            }
        };
        let JobEvent::Accepted {
            job,
            picture_version,
        } = line.receive().await?
        else {
            return Err(out_of_turn());
        };
        self.picture_version = Some(picture_version);
        Ok((line, job))
    }

    /// Gives an error back as `Ok` if calling again may mend it.
    fn bear(&mut self, error: Error) -> Result<Error, Error> {
        self.line = None;
        self.refusals += u32::from(matches!(
            error,
            Error::Lost(LinkError::Refused(_) | LinkError::Invalid(_))
        ));
        let is_passing = match error {
            Error::Lost(_) => self.refusals < MAX_REFUSALS,
            Error::Unreachable(..) => self.lost_at.is_some(),
            Error::Job(_) | Error::Failed(_) => false,
        };
        if is_passing && self.lost_at.get_or_insert_with(Instant::now).elapsed() < self.patience {
            Ok(error)
        } else {
            Err(error)
        }
    }

    /// The next event, or `None` when every frame has come. Asking for it tells the farm that the last
    /// frame has been dealt with, and the farm keeps only a few frames ahead. Nothing is lost if
    /// the future is dropped.
    pub async fn next(&mut self) -> Result<Option<Event>, Error> {
        let (frames, is_detached) = match &self.errand {
            Errand::Draw(_, details) => (Some(details.0.cameras.len() as u32), details.1.detached),
            Errand::Fetch(_) => (None, false),
        };
        let (line, _) = self.line().await?;
        match if is_detached {
            Ok(None)
        } else {
            line.next().await
        } {
            Ok(Some(Event::Frame { report, .. })) if !self.received.insert(report.frame) => {
                Err(out_of_turn())
            }
            frame @ Ok(Some(Event::Frame { .. })) => {
                self.refusals = 0;
                frame
            }
            Err(Error::Lost(_)) if Some(self.received.len()) == frames => Ok(None),
            Err(error) => Ok(Some(Event::Waiting(format!(
                "{}; trying again",
                self.bear(error)?
            )))),
            event => event,
        }
    }
}
