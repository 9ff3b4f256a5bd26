//! `scanweave jobs watch`: shows a job's progress until it ends.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use scanweave_client::{JobId, JobStatus, Phase};

use super::JobsClient;
use crate::failure::{Failure, Outcome};
use crate::flags::ReconnectFlag;
use crate::{console, progress};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// How long an attached job's client is given to come back, before its job counts as ended.
const CLIENT_GRACE_PERIOD: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(super) struct Watch {
    id: JobId,
    #[command(flatten)]
    reconnect: ReconnectFlag,
}

impl Watch {
    pub async fn run(self, client: &JobsClient) -> Outcome {
        let job = self.follow_to_end(client).await?;
        client.print(std::slice::from_ref(&job))?;

        if job.phase != Phase::Done {
            let message = format!("job {} is not done ({})", self.id, job.state);
            return Err(Failure::other(message));
        }
        Ok(())
    }

    /// Shows the job's progress, and gives its last status.
    async fn follow_to_end(&self, client: &JobsClient) -> Outcome<JobStatus> {
        let mut job = client.status_of(self.id).await?;
        let mut last_answer_time = Instant::now();
        let mut last_running_time = None;
        let mut last_milestone = None;
        let progress = progress::bar("frames", job.frames as usize, job.frames_done);

        while may_go_on(&job, last_running_time) {
            let milestone = Some(Milestone::of(&job));
            if milestone != last_milestone {
                last_milestone = milestone;
                let line = format!(
                    "{} of {} frames: {}",
                    job.frames_done, job.frames, job.state
                );
                progress.suspend(|| console::eprint(line));
            }

            tokio::time::sleep(POLL_INTERVAL).await;
            if !job.phase.has_ended() {
                last_running_time = Some(Instant::now());
            }

            match client.status_of(self.id).await {
                Ok(status) => {
                    job = status;
                    last_answer_time = Instant::now();
                }
                Err(failure) => {
                    if failure.is_input() || last_answer_time.elapsed() > self.reconnect.timeout() {
                        return Err(failure);
                    }
                    job.state = "the master is away".into();
                }
            }
            progress.set_position(job.frames_done.into());
        }
        Ok(job)
    }
}

/// Whether a job is running, or was interrupted so lately that its client may yet come back.
fn may_go_on(job: &JobStatus, last_running_time: Option<Instant>) -> bool {
    let ran_lately = last_running_time.is_some_and(|time| time.elapsed() < CLIENT_GRACE_PERIOD);
    !job.phase.has_ended() || (job.phase == Phase::Interrupted && ran_lately)
}

/// How far a job has got. A line is printed whenever this changes.
#[derive(PartialEq)]
struct Milestone {
    state: String,
    /// A log has no progress bar, so it gets a line for each tenth. On a terminal this stays 0.
    tenths_done: u64,
}

impl Milestone {
    fn of(job: &JobStatus) -> Self {
        let tenths_done = if std::io::stderr().is_terminal() {
            0
        } else {
            u64::from(job.frames_done) * 10 / u64::from(job.frames.max(1))
        };
        Self {
            state: job.state.clone(),
            tenths_done,
        }
    }
}
