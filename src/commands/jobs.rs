//! `scanweave jobs`.

use std::io::IsTerminal;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use scanweave_client::{Address, Format, FrameSet, JobAction, JobId, JobStatus, Phase, Run};
use scanweave_proto::LinkError;
use serde_json::json;

use crate::delivery::{self, Patience};
use crate::failure::{Failure, Outcome};
use crate::flags::security::CallFlags;
use crate::output::{OutputFlags, Work};
use crate::{nodes, process, progress};

/// How often `watch` asks.
const POLL: Duration = Duration::from_millis(200);
/// How long `watch` gives a client to come back to its job.
const RETURN: Duration = Duration::from_secs(3);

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
    Watch {
        id: JobId,
        #[command(flatten)]
        patience: Patience,
    },
    /// Write a detached job's files, and wait for those that are not finished
    Fetch(Fetch),
    /// Stop jobs. Their finished frames can still be fetched
    Cancel(Ids),
    /// Go on with detached jobs that have failed or been cancelled
    Resume(Ids),
    /// Forget jobs that have ended, and erase their frames from the farm
    #[command(alias = "rm")]
    Remove(Ids),
}

#[derive(clap::Args)]
struct Ids {
    #[arg(value_name = "ID", required = true)]
    ids: Vec<JobId>,
}

#[derive(clap::Args)]
struct Fetch {
    id: JobId,
    #[command(flatten)]
    outputs: OutputFlags,
    /// Skip the frames that have been fetched already
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    patience: Patience,
}

impl Jobs {
    pub async fn run(mut self) -> Outcome {
        self.farm = self.calls.call(self.farm)?;
        match self.action.take().unwrap_or(Action::List) {
            Action::List => self.show(&self.ask(JobAction::List).await?),
            Action::Watch { id, patience } => self.watch(id, patience.duration()).await,
            Action::Fetch(fetch) => process::until_interrupted(self.fetch(fetch)).await,
            Action::Cancel(ids) => self.act(JobAction::Cancel, ids).await,
            Action::Resume(ids) => self.act(JobAction::Resume, ids).await,
            Action::Remove(ids) => self.act(JobAction::Remove, ids).await,
        }
    }

    async fn ask(&self, action: JobAction) -> Outcome<Vec<JobStatus>> {
        self.farm.jobs(action).await.map_err(|error| match error {
            LinkError::Refused(reason) => Failure::input(reason),
            error => Failure::other(format!("cannot reach the master at {}: {error}", self.farm)),
        })
    }

    async fn one(&self, id: JobId) -> Outcome<JobStatus> {
        self.ask(JobAction::Show(id))
            .await?
            .pop()
            .ok_or_else(|| Failure::input(format!("there is no job {id}")))
    }

    fn show(&self, jobs: &[JobStatus]) -> Outcome {
        if self.json {
            process::print_json(&jobs.iter().map(to_json).collect::<Vec<_>>())
        } else {
            process::print(table(jobs))
        }
    }

    /// One job's refusal does not spare the others.
    async fn act(&self, action: fn(JobId) -> JobAction, Ids { ids }: Ids) -> Outcome {
        let (mut jobs, mut refusals) = (Vec::new(), Vec::new());
        for id in ids {
            match self.ask(action(id)).await {
                Ok(job) => jobs.extend(job),
                Err(failure) if failure.is_input() => refusals.push(failure.message),
                Err(failure) => return Err(failure),
            }
        }
        if self.json {
            self.show(&jobs)?;
        }
        if refusals.is_empty() {
            Ok(())
        } else {
            Err(Failure::input(refusals.join("; ")))
        }
    }

    async fn watch(&self, id: JobId, patience: Duration) -> Outcome {
        let (mut job, mut heard_at, mut told) = (self.one(id).await?, Instant::now(), None);
        let bar = progress::bar(job.frames as usize, job.frames_done);
        let mut running_at: Option<Instant> = None;
        while !job.phase.has_ended()
            || (job.phase == Phase::Interrupted
                && running_at.is_some_and(|at| at.elapsed() < RETURN))
        {
            // A log has no bar, so it gets a line for each tenth.
            let tenth = if std::io::stderr().is_terminal() {
                0
            } else {
                u64::from(job.frames_done) * 10 / u64::from(job.frames.max(1))
            };
            if told.replace((job.state.clone(), tenth)) != told {
                bar.suspend(|| {
                    process::tell(format_args!(
                        "{} of {} frames: {}",
                        job.frames_done, job.frames, job.state
                    ))
                });
            }
            tokio::time::sleep(POLL).await;
            running_at = if job.phase.has_ended() {
                running_at
            } else {
                Some(Instant::now())
            };
            match self.one(id).await {
                Ok(news) => (job, heard_at) = (news, Instant::now()),
                Err(failure) if failure.is_input() || heard_at.elapsed() > patience => {
                    return Err(failure);
                }
                Err(_) => job.state = "the master is away".into(),
            }
            bar.set_position(job.frames_done.into());
        }
        drop(bar);
        self.show(std::slice::from_ref(&job))?;
        if job.phase == Phase::Done {
            Ok(())
        } else {
            Err(Failure::other(format!(
                "job {id} is not done ({})",
                job.state
            )))
        }
    }

    async fn fetch(
        &self,
        Fetch {
            id,
            mut outputs,
            resume,
            patience,
        }: Fetch,
    ) -> Outcome {
        let job = self.one(id).await?;
        let ending = |format| if format == Format::Png { "png" } else { "jpg" };
        let depth = if job.exr { "exr" } else { "npy" };
        let [has_depth, normals, instances, faces] = job.data.widths().map(|width| width > 0);
        if !outputs.is_named() {
            let arrays = [
                (has_depth, depth),
                (normals, "normals.npy"),
                (instances, "instances.npy"),
                (faces, "faces.npy"),
            ];
            let endings = [job.picture.map(ending)]
                .into_iter()
                .chain(arrays.map(|(made, ending)| made.then_some(ending)));
            outputs
                .names()
                .into_iter()
                .zip(endings)
                .for_each(|(name, it)| *name = it.map(|it| format!("job-{id}/%04d.{it}").into()));
        }
        let (destination, wanted) = (outputs.destination(0, false)?, outputs.channels());
        destination.check(job.frames as usize)?;
        let mut kinds = wanted.widths().into_iter().zip(job.data.widths()).zip([
            "depth",
            "normals",
            "instances",
            "faces",
        ]);
        let lacking = kinds
            .find(|((wanted, made), _)| wanted > made)
            .map(|(_, kind)| format!("makes no {kind} files"));
        let refusal = match (
            destination.outputs.picture.map(ending),
            job.picture.map(ending),
        ) {
            _ if !job.detached => {
                Some("was not detached, so only its client has its frames".into())
            }
            _ if lacking.is_some() => lacking,
            _ if wanted.depth && destination.outputs.exr != job.exr => {
                Some(format!("makes its depth files as .{depth}"))
            }
            (Some(_), None) => Some("makes no pictures".into()),
            (Some(wanted), Some(made)) if wanted != made => {
                Some(format!("makes .{made} files, not .{wanted}"))
            }
            _ => None::<String>,
        };
        refusal.map_or(Ok(()), |refusal| {
            Err(Failure::input(format!("job {id} {refusal}")))
        })?;
        let name = format!("job {id} of {} at {}", job.scene, job.submitted);
        let work: Work =
            Arc::new(move |frame, kind| format!("{name}: {frame} {}", kind as u8).into());
        let skip = if resume {
            destination.written(job.frames, work.clone()).await?
        } else {
            FrameSet::default()
        };
        let bar = progress::bar(job.frames as usize, skip.len());
        let mut run = Run::fetch(&self.farm, id, skip).with_patience(patience.duration());
        delivery::deliver(&mut run, &destination, async { Ok(Some(work)) }, &bar, drop).await
    }
}

pub(super) fn to_json(job: &JobStatus) -> serde_json::Value {
    json!({
        "id": job.id, "name": job.name, "phase": job.phase.name(), "state": job.state, "priority": job.priority,
        "detached": job.detached, "submitted": job.submitted, "frames": job.frames, "frames_done": job.frames_done,
        "scene": job.scene.to_string(), "wiring": job.wiring.as_ref().map(wiring_to_json),
    })
}

fn wiring_to_json(wiring: &scanweave_client::Wiring) -> serde_json::Value {
    let stations = wiring
        .stations
        .iter()
        .map(|it| json!({ "worker": it.worker, "source": it.source, "task": it.task.to_string() }));
    json!({ "layout": wiring.layout.name(), "reason": wiring.reason, "stations": stations.collect::<Vec<_>>() })
}

fn table(jobs: &[JobStatus]) -> String {
    let now = SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_secs();
    let row = |job: &JobStatus| {
        let age = indicatif::HumanDuration(Duration::from_secs(now.saturating_sub(job.submitted)));
        let (frames, kind) = (
            format!("{}/{}", job.frames_done, job.frames),
            if job.detached { "detached" } else { "attached" },
        );
        [
            job.id.to_string(),
            job.name.chars().take(40).collect(),
            kind.into(),
            job.priority.to_string(),
            format!("{age:#}"),
            frames,
            job.state.clone(),
        ]
    };
    let heading = ["ID", "NAME", "KIND", "PRIORITY", "AGE", "FRAMES", "STATE"].map(String::from);
    let rows: Vec<_> = [heading].into_iter().chain(jobs.iter().map(row)).collect();
    let widths: [_; 7] = std::array::from_fn(|at| {
        rows.iter()
            .map(|row| row[at].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |row: &[String; 7]| {
        row.iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect::<String>()
            .trim_end()
            .to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
