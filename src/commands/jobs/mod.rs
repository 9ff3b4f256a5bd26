//! `scanweave jobs`: lists a farm's jobs, and acts on them.

mod fetch;
mod listing;
mod watch;

use scanweave_client::{Address, JobAction, JobId, JobStatus};
use scanweave_proto::LinkError;

use crate::failure::{Failure, Outcome};
use crate::flags::security::CallFlags;
use crate::{console, nodes, process};
use fetch::Fetch;
pub(super) use listing::job_to_json;
use watch::Watch;

#[derive(clap::Args)]
pub(super) struct Jobs {
    /// The master's address
    #[arg(long, global = true, value_name = "URL", default_value = nodes::DEFAULT_MASTER)]
    farm: Address,
    /// Print the jobs as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    calls: CallFlags,
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the jobs, the oldest first. This is the default
    #[command(alias = "ls")]
    List,
    /// Show a job's progress until it ends. The status is 0 only if it is done
    #[command(alias = "wait")]
    Watch(Watch),
    /// Write a detached job's files, and wait for those that are not finished
    Fetch(Fetch),
    /// Stop jobs. Their finished frames can still be fetched
    Cancel(JobIds),
    /// Go on with detached jobs that have failed or been cancelled
    Resume(JobIds),
    /// Forget jobs that have ended, and erase their frames from the farm
    #[command(alias = "rm")]
    Remove(JobIds),
}

#[derive(clap::Args)]
struct JobIds {
    #[arg(value_name = "ID", required = true)]
    ids: Vec<JobId>,
}

impl Jobs {
    pub async fn run(self) -> Outcome {
        let client = JobsClient {
            master: self.calls.with_credentials(self.farm)?,
            prints_json: self.json,
        };
        match self.action.unwrap_or(Action::List) {
            Action::List => client.print(&client.request(JobAction::List).await?),
            Action::Watch(watch) => watch.run(&client).await,
            Action::Fetch(fetch) => process::until_interrupted(fetch.run(&client)).await,
            Action::Cancel(jobs) => client.act_on_each(JobAction::Cancel, jobs).await,
            Action::Resume(jobs) => client.act_on_each(JobAction::Resume, jobs).await,
            Action::Remove(jobs) => client.act_on_each(JobAction::Remove, jobs).await,
        }
    }
}

/// Asks a master about its jobs, and prints the answers.
struct JobsClient {
    master: Address,
    prints_json: bool,
}

impl JobsClient {
    /// Gives the jobs that the action was about. A refusal counts as an input failure.
    async fn request(&self, action: JobAction) -> Outcome<Vec<JobStatus>> {
        self.master.jobs(action).await.map_err(|error| match error {
            LinkError::Refused(reason) => Failure::input(reason),
            error => Failure::unreachable(&self.master, error),
        })
    }

    async fn status_of(&self, id: JobId) -> Outcome<JobStatus> {
        let mut jobs = self.request(JobAction::Show(id)).await?;
        jobs.pop()
            .ok_or_else(|| Failure::input(format!("there is no job {id}")))
    }

    fn print(&self, jobs: &[JobStatus]) -> Outcome {
        if self.prints_json {
            let json: Vec<_> = jobs.iter().map(job_to_json).collect();
            console::print_json(&json)
        } else {
            console::print(listing::table(jobs))
        }
    }

    /// Acts on every job, even if the master refuses for some, and then reports the refusals.
    async fn act_on_each(&self, action: fn(JobId) -> JobAction, jobs: JobIds) -> Outcome {
        let mut changed = Vec::new();
        let mut refusals = Vec::new();
        for id in jobs.ids {
            match self.request(action(id)).await {
                Ok(statuses) => changed.extend(statuses),
                Err(failure) if failure.is_input() => refusals.push(failure.message),
                Err(failure) => return Err(failure),
            }
        }

        if self.prints_json {
            self.print(&changed)?;
        }
        if !refusals.is_empty() {
            return Err(Failure::input(refusals.join("; ")));
        }
        Ok(())
    }
}
