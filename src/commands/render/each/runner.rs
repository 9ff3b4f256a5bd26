//! Reads and draws many models at once, with the outcome that taking them in turn would have.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use indicatif::ProgressBar;
use scanweave_client::Job;
use scanweave_proto::FailureCause;
use tokio::task::JoinSet;

use super::admission::{Admission, Demand, Limits};
use super::transcript::Transcript;
use super::{Model, output_names};
use crate::commands::job::{JobTemplate, PreparedJob};
use crate::commands::render::attached::AttachedClient;
use crate::failure::{Context, Failure, Outcome};
use crate::output::{self, JobUpdate};
use crate::{input, limits};

/// The most jobs in flight. Two such commands still leave a master room for other clients.
const MAX_JOBS: usize = Job::MAX_RUNNING * 3 / 8;
/// The most jobs in flight if each has a video encoder, which has threads and memory of its own.
const MAX_VIDEO_JOBS: usize = 2;
/// The most inputs that are read at once. Any of them may turn out far larger than its file.
const MAX_READERS: usize = 8;
/// The most memory for the scenes and frames in flight, on a machine that has plenty.
const MAX_BYTES: u64 = 256 << 20;
/// About how many bytes it takes to read one byte of a file.
const READING_EXPANSION: u64 = 4;
/// About how many bytes one byte of a gzipped file stands for.
const GZIP_EXPANSION: u64 = 8;

/// How the models fared.
#[derive(Default)]
pub(super) struct Summary {
    /// A message for each model that failed, in the models' order.
    pub failures: Vec<String>,
    /// Whether the last failure found the farm gone, so that the later models were given up.
    pub is_farm_gone: bool,
}

/// What one of the runner's tasks has done for a model.
enum Step {
    Read {
        job: Box<Outcome<PreparedJob>>,
        warnings: Vec<String>,
    },
    /// The job's files are written. The client may have learnt the farm's picture version.
    Drawn(AttachedClient),
    Failed(JobFault),
}

/// Why a model has no files.
struct JobFault {
    failure: Failure,
    /// Whether the master had no room for the job, or was away when it was first called.
    was_turned_away: bool,
    is_farm_gone: bool,
}

/// Takes each model through reading and drawing. Models are known by their places in the list.
pub(super) struct Runner<'a> {
    models: &'a [Model],
    names: Vec<String>,
    template: Arc<JobTemplate>,
    client: AttachedClient,
    admission: Admission,
    transcript: Arc<Transcript>,
    tasks: JoinSet<(usize, Step)>,
    /// The first model that has never been started.
    next_model: usize,
    /// The models that were turned away, and are to be tried again by themselves.
    retries: BTreeSet<usize>,
    /// The outcomes that are not yet in the summary, because an earlier model is unfinished.
    finished: HashMap<usize, Result<(), JobFault>>,
}

impl<'a> Runner<'a> {
    pub fn new(models: &'a [Model], template: JobTemplate, client: AttachedClient) -> Self {
        let spare_memory = limits::usable_memory().map_or(u64::MAX, |bytes| bytes / 8);
        let limits = Limits {
            jobs: if template.makes_video() {
                MAX_VIDEO_JOBS
            } else {
                MAX_JOBS
            },
            readers: rayon::current_num_threads().min(MAX_READERS),
            bytes: spare_memory.min(MAX_BYTES),
        };
        Self {
            models,
            names: output_names(models),
            template: Arc::new(template),
            client,
            admission: Admission::new(limits),
            transcript: Arc::new(Transcript::new(models.len())),
            tasks: JoinSet::new(),
            next_model: 0,
            retries: BTreeSet::new(),
            finished: HashMap::new(),
        }
    }

    /// Renders the models. Dropping the future stops all their jobs.
    pub async fn run(mut self) -> Outcome<Summary> {
        let mut summary = Summary::default();
        for (index, model) in self.models.iter().enumerate() {
            if let Err(fault) = self.outcome_of(index).await? {
                summary.failures.push(model.describe_failure(fault.failure));
                if fault.is_farm_gone {
                    summary.is_farm_gone = true;
                    break;
                }
            }
            self.transcript.advance();
        }
        self.transcript.progress.finish_and_clear();
        Ok(summary)
    }

    /// Keeps the work going until one model is finished.
    async fn outcome_of(&mut self, index: usize) -> Outcome<Result<(), JobFault>> {
        loop {
            if let Some(outcome) = self.finished.remove(&index) {
                return Ok(outcome);
            }
            self.start_what_fits();
            let Some(joined) = self.tasks.join_next().await else {
                return Err(Failure::other("an input was never started"));
            };
            let (stepped, step) = joined.context("cannot render an input")?;
            self.take_step(stepped, step);
        }
    }

    fn start_what_fits(&mut self) {
        if let Some(&index) = self.retries.first() {
            if self.admission.try_start(index, Demand::Solitude) {
                self.retries.remove(&index);
                self.start_reading(index);
            }
            return;
        }
        while let Some(model) = self.models.get(self.next_model)
            && self
                .admission
                .try_start(self.next_model, demand_of(&model.path))
        {
            self.start_reading(self.next_model);
            self.next_model += 1;
        }
    }

    fn start_reading(&mut self, index: usize) {
        let template = self.template.clone();
        let path = self.models[index].path.clone();
        let name = self.names[index].clone();
        let has_warned = index < self.next_model;

        self.tasks.spawn_blocking(move || {
            let mut warnings = Vec::new();
            let job = Box::new(template.prepare_one(path, &name, &mut warnings));
            if has_warned {
                warnings.clear();
            }
            (index, Step::Read { job, warnings })
        });
    }

    fn take_step(&mut self, index: usize, step: Step) {
        self.transcript.end_wait(index);
        match step {
            Step::Read { job, warnings } => {
                self.transcript.warn(index, warnings);
                match *job {
                    Ok(job) => self.start_drawing(index, job),
                    Err(failure) => {
                        let fault = JobFault {
                            failure,
                            was_turned_away: false,
                            is_farm_gone: false,
                        };
                        self.finish(index, Err(fault));
                    }
                }
            }
            Step::Drawn(client) => {
                self.client = client;
                self.finish(index, Ok(()));
            }
            // Taken in turn, the job would have had the farm to itself, and would not have begun
            // while earlier ones were waiting for the master to come back.
            Step::Failed(fault) if fault.was_turned_away && self.admission.had_company(index) => {
                self.admission.back_off(index);
                self.retries.insert(index);
            }
            Step::Failed(fault) => self.finish(index, Err(fault)),
        }
    }

    fn start_drawing(&mut self, index: usize, job: PreparedJob) {
        self.admission.set_read(index, job.memory());

        let drawing = Drawing {
            client: self.client.clone(),
            transcript: self.transcript.clone(),
            index,
            shows_frames: self.models.len() == 1,
        };
        self.tasks
            .spawn(async move { (index, drawing.run(job).await) });
    }

    fn finish(&mut self, index: usize, outcome: Result<(), JobFault>) {
        if outcome.as_ref().is_err_and(|fault| fault.is_farm_gone) {
            // Every later model would only wait for the farm.
            self.next_model = self.models.len();
        }
        self.admission.finish(index);
        self.finished.insert(index, outcome);
        self.transcript.progress.inc(1);
    }
}

/// All that one model's job needs, on a task of its own.
struct Drawing {
    client: AttachedClient,
    transcript: Arc<Transcript>,
    index: usize,
    /// Whether the job has a progress bar of its own.
    shows_frames: bool,
}

impl Drawing {
    async fn run(mut self, job: PreparedJob) -> Step {
        let mut attached = match self.client.attach(job).await {
            Ok(attached) => attached,
            Err(failure) => {
                let was_turned_away = !failure.is_input();
                return self.fail(failure, was_turned_away).await;
            }
        };

        let progress = if self.shows_frames {
            attached.progress_bar()
        } else {
            ProgressBar::hidden()
        };
        let on_wait = |reason| self.transcript.start_wait(self.index, reason);
        let on_update = |_: JobUpdate| self.transcript.end_wait(self.index);
        let run = &mut attached.run;
        let delivered = output::deliver_with_waits(
            run,
            &attached.destination,
            attached.stamping,
            &progress,
            on_wait,
            on_update,
        );
        let Err(failure) = delivered.await else {
            return Step::Drawn(self.client);
        };

        let was_accepted = run.picture_version().is_some();
        let was_turned_away = match run.failure_cause() {
            Some(cause) => cause == FailureCause::Crowded,
            None => !was_accepted,
        };
        self.fail(failure, was_turned_away).await
    }

    async fn fail(self, failure: Failure, was_turned_away: bool) -> Step {
        Step::Failed(JobFault {
            failure,
            was_turned_away,
            is_farm_gone: self.client.master.status().await.is_err(),
        })
    }
}

/// Guesses from a model's file how much memory it takes to read.
fn demand_of(path: &Path) -> Demand {
    if input::demo_name(path).is_some() {
        return Demand::Unknown;
    }
    let length_of = |path: &Path| path.metadata().map_or(0, |metadata| metadata.len());

    let extension = path.extension().unwrap_or_default();
    let mut bytes = length_of(path);
    if extension.eq_ignore_ascii_case("gz") {
        bytes = bytes.saturating_mul(GZIP_EXPANSION);
    } else if extension.eq_ignore_ascii_case("gltf") {
        // This is where exporters put its geometry.
        bytes = bytes.saturating_add(length_of(&path.with_extension("bin")));
    }
    Demand::Bytes(bytes.saturating_mul(READING_EXPANSION))
}
