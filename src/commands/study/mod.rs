//! `scanweave study`: Highfield's experiment. Every algorithm draws every scene on more and more
//! workers.

mod csv;
mod findings;
mod fit;
mod html;
mod plot;
mod trial;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use scanweave_client::{Address, Layout, Outputs, Upload, WorkerInfo};
use scanweave_import::ImportOptions;
use scanweave_proto::JobSpec;
use scanweave_scene::{Antialiasing, Contents, Hse, RenderOptions, Shading, Size, parse_size};

use crate::failure::{Context, Failure, Outcome};
use crate::farm::{self, FarmHandle};
use crate::flags::security::CallFlags;
use crate::flags::{CameraFlags, choices, values};
use crate::output::whole_file;
use crate::{console, input, limits, progress};
use findings::{Clock, Findings, Series};

const HIGHFIELDS_SCENES: [&str; 8] = [
    "demo:row:200",
    "demo:row:500",
    "demo:row:1000",
    "demo:row:2000",
    "demo:row:2500",
    "demo:tetra:4",
    "demo:tetra:5",
    "demo:tetra:6",
];
/// The most workers that are started on this machine, unless `--workers` asks for more.
const DEFAULT_MAX_LOCAL_WORKERS: u32 = 64;
/// Workers are short of cores if drawing takes this many times as long by the clock as in processor
/// time.
const MAX_CONTENTION: f64 = 1.5;
/// How often a running farm is asked whether it has a display and a worker yet.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

const REPORT_FILE_NAME: &str = "report.html";
const FILES: [StudyFile; 3] = [
    StudyFile {
        name: "times.csv",
        contents: csv::times,
    },
    StudyFile {
        name: "fits.csv",
        contents: csv::fits,
    },
    StudyFile {
        name: REPORT_FILE_NAME,
        contents: html::report,
    },
];

/// One of the files that a study writes.
struct StudyFile {
    name: &'static str,
    contents: fn(&Findings) -> String,
}

#[derive(clap::Args)]
pub(super) struct Study {
    /// Model files or demos, each a scene of its own [default: Highfield's five teapot scenes and
    /// three tetra scenes]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The folder for report.html, times.csv and fits.csv
    #[arg(short, long, value_name = "DIR", default_value = "study")]
    output: PathBuf,
    /// The algorithms [default: every one]
    #[arg(long, value_name = "ALGORITHM,…", value_delimiter = ',', value_parser = choices::hse())]
    hse: Vec<Hse>,
    /// The numbers of workers. 1 is always one of them [default: powers of two, up to 64 or the
    /// size of the farm]
    #[arg(long, value_name = "N,…", value_delimiter = ',', value_parser = values::workers())]
    workers: Vec<u32>,
    /// Use the workers of the running farm with this master [default: start processes here, with
    /// one thread each]
    #[arg(long, value_name = "URL")]
    farm: Option<Address>,
    /// How many frames are timed in each trial
    #[arg(
        long,
        value_name = "N",
        default_value_t = 30,
        value_parser = clap::value_parser!(u32).range(1..=10_000)
    )]
    frames: u32,
    /// What to go by [default: wall, or processor where workers are short of cores]
    #[arg(long)]
    clock: Option<Clock>,
    /// The picture's width and height
    #[arg(long, value_name = "WxH", default_value = "512x512", value_parser = parse_size)]
    size: Size,
    /// Where light is worked out
    #[arg(long, value_name = "MODE", value_parser = choices::shading(), default_value = "flat")]
    shading: Shading,
    /// Samples in each pixel
    #[arg(long, value_name = "N", default_value = "1", value_parser = choices::antialiasing())]
    aa: Antialiasing,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    calls: CallFlags,
}

/// The numbers of workers to run trials on.
struct WorkerCounts {
    /// In rising order, from 1.
    counts: Vec<u32>,
    /// Whether the largest trial has more threads on this machine than it has cores.
    exceeds_cores: bool,
}

/// One algorithm on one scene, with its trials so far.
struct Experiment {
    scene: Upload,
    job: JobSpec,
    series: Series,
}

/// All that a study is to run.
#[derive(Default)]
struct Experiments {
    runnable: Vec<Experiment>,
    /// Why some algorithms cannot draw some scenes.
    omissions: Vec<String>,
}

/// How a study's trials ended.
enum TrialsEnd {
    Complete,
    /// A trial failed or was interrupted. Those before it are still worth a report.
    CutShort(Failure),
}

impl Study {
    pub async fn run(self) -> Outcome {
        self.check_files_are_writable()?;
        let worker_counts = self.worker_counts().await?;
        let mut experiments = self.load_experiments().await?;

        let end = self
            .run_trials(&mut experiments.runnable, &worker_counts.counts)
            .await?;
        if let Some(findings) = self.findings(experiments, &worker_counts) {
            self.write(&findings)?;
        }

        match end {
            TrialsEnd::Complete => Ok(()),
            TrialsEnd::CutShort(failure) => Err(failure),
        }
    }

    fn check_files_are_writable(&self) -> Outcome {
        for file in FILES {
            let path = self.output.join(file.name);
            whole_file::check_writable(&path).map_err(|error| {
                Failure::input(format!("cannot write {}: {error}", path.display()))
            })?;
        }
        Ok(())
    }

    /// The options that every trial shares.
    fn options(&self) -> RenderOptions {
        RenderOptions::default()
            .with_size(self.size)
            .with_shading(self.shading)
            .with_antialiasing(self.aa)
    }

    async fn worker_counts(&self) -> Outcome<WorkerCounts> {
        let Some(master) = &self.farm else {
            // Each worker that is started here has one thread.
            let counts = self.counts_up_to(DEFAULT_MAX_LOCAL_WORKERS);
            let exceeds_cores = counts[counts.len() - 1] > limits::cores();
            return Ok(WorkerCounts {
                counts,
                exceeds_cores,
            });
        };

        let master = self.calls.with_credentials(master.clone())?;
        let workers = wait_for_workers(&master).await?;
        let counts = self.counts_up_to(workers.len() as u32);
        let largest = counts[counts.len() - 1];
        let Some(used_workers) = workers.get(..largest as usize) else {
            return Err(Failure::input(format!(
                "--workers asks for {largest}, and the farm has {}",
                workers.len()
            )));
        };

        let local_threads: u32 = used_workers
            .iter()
            .filter(|worker| master.is_local() && worker.address.is_local())
            .map(|worker| worker.threads)
            .sum();
        Ok(WorkerCounts {
            counts,
            exceeds_cores: local_threads > limits::cores(),
        })
    }

    /// The numbers that `--workers` gives, or else the powers of two up to `default_max`, and that
    /// itself. 1 is always among them.
    fn counts_up_to(&self, default_max: u32) -> Vec<u32> {
        let mut counts = self.workers.clone();
        if counts.is_empty() {
            for power in 0..=default_max.ilog2() {
                counts.push(1 << power);
            }
            counts.push(default_max);
        }

        counts.push(1);
        counts.sort_unstable();
        counts.dedup();
        counts
    }

    /// Reads the scenes, and pairs each with every algorithm that can draw it.
    async fn load_experiments(&self) -> Outcome<Experiments> {
        let inputs = if self.inputs.is_empty() {
            HIGHFIELDS_SCENES.map(PathBuf::from).into()
        } else {
            self.inputs.clone()
        };

        let mut experiments = Experiments::default();
        for (input_index, path) in inputs.iter().enumerate() {
            self.add_scene(input_index, path, &mut experiments).await?;
        }

        if experiments.runnable.is_empty() {
            return Err(Failure::input(
                "none of the algorithms can draw any of the scenes",
            ));
        }
        Ok(experiments)
    }

    async fn add_scene(
        &self,
        input_index: usize,
        path: &Path,
        experiments: &mut Experiments,
    ) -> Outcome {
        let scene = Arc::new(input::load(path, &ImportOptions::default())?);
        let scene_name = console::printable(path.display());
        let camera = self.camera.viewpoint().camera(&scene, self.size)?;
        let frames = trial::WARM_UP_FRAMES + self.frames as usize;
        let upload = Upload::hashed(&scene).await?;

        // Every scene is timed with the same shading, whichever would suit it.
        let options = self
            .options()
            .suited_to(&Contents::of(&scene))
            .with_shading(self.shading);

        for &hse in Hse::ALL.iter() {
            if !self.hse.is_empty() && !self.hse.contains(&hse) {
                continue;
            }
            if let Err(failure) = input::check_algorithm(&scene, hse) {
                let omission = format!("{scene_name}: {}", failure.message);
                console::eprint(format_args!("warning: {omission}"));
                experiments.omissions.push(omission);
                continue;
            }

            let job = JobSpec {
                options: options.clone().with_hse(hse),
                cameras: vec![camera; frames],
                outputs: Outputs::default(),
                stripe_rows: None,
                layout: Some(Layout::Chain),
                max_workers: None,
            };
            let series = Series {
                input_index,
                scene_name: scene_name.clone(),
                hse,
                trials: Vec::new(),
            };
            experiments.runnable.push(Experiment {
                scene: upload.clone(),
                job,
                series,
            });
        }
        Ok(())
    }

    /// Runs every experiment on each number of workers in turn. Fails if a farm cannot be started.
    async fn run_trials(
        &self,
        experiments: &mut [Experiment],
        worker_counts: &[u32],
    ) -> Outcome<TrialsEnd> {
        let progress = progress::bar("trials", worker_counts.len() * experiments.len(), 0);

        for &workers in worker_counts {
            let mut farm = match &self.farm {
                Some(master) => FarmHandle::remote(master, &self.calls)?,
                None => FarmHandle::with_single_threaded_workers(workers, &self.calls)?,
            };
            let master = farm.master.clone();
            let trials = async {
                for Experiment { scene, job, series } in experiments.iter_mut() {
                    let trial = trial::run(&master, scene, job, workers, &progress).await?;
                    series.trials.push(trial);
                    progress.inc(1);
                }
                Ok(())
            };
            if let Err(failure) = farm.run(trials).await {
                return Ok(TrialsEnd::CutShort(failure));
            }
        }
        Ok(TrialsEnd::Complete)
    }

    /// Gathers what was measured, and chooses the clock. `None` if no trial was finished.
    fn findings(&self, experiments: Experiments, worker_counts: &WorkerCounts) -> Option<Findings> {
        let series: Vec<_> = experiments
            .runnable
            .into_iter()
            .map(|experiment| experiment.series)
            .filter(|series| !series.trials.is_empty())
            .collect();
        if series.is_empty() {
            return None;
        }

        let is_short_of_cores = worker_counts.exceeds_cores || waited_for_cores(&series);
        let default_clock = if is_short_of_cores {
            Clock::Processor
        } else {
            Clock::Wall
        };
        Some(Findings {
            series,
            clock: self.clock.unwrap_or(default_clock),
            is_short_of_cores,
            omissions: experiments.omissions,
            options: self.options(),
            frames: self.frames,
        })
    }

    /// Writes the study's files, and prints its summary.
    fn write(&self, findings: &Findings) -> Outcome {
        for file in FILES {
            let path = self.output.join(file.name);
            let contents = (file.contents)(findings);
            whole_file::write(&path, contents.as_bytes()).context_writing(&path)?;
        }

        let report_path = console::printable(self.output.join(REPORT_FILE_NAME).display());
        console::print(format_args!("{findings}\nThe report is {report_path}"))
    }
}

/// A running farm's workers, once it has a display and at least one of them.
async fn wait_for_workers(master: &Address) -> Outcome<Vec<WorkerInfo>> {
    let status = farm::status(master).await?;
    if status.workers.is_empty() || status.display.is_none() {
        console::eprint("waiting for the farm to have a display and a worker");
    }

    let status = farm::wait_until_ready(master, 1, POLL_INTERVAL).await?;
    Ok(status.workers)
}

/// Whether the mean contention of all the trials shows that workers were short of cores.
fn waited_for_cores(all_series: &[Series]) -> bool {
    let trials: Vec<_> = all_series
        .iter()
        .flat_map(|series| &series.trials)
        .collect();
    let total_contention: f64 = trials.iter().map(|trial| trial.contention).sum();
    total_contention > MAX_CONTENTION * trials.len() as f64
}
