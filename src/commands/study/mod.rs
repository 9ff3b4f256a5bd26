//! `scanweave study`: Highfield's experiment. Every algorithm draws every scene on more and more workers.

mod csv;
mod findings;
mod fit;
mod html;
mod plot;
mod trial;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use scanweave_client::{Address, Job, Layout, Upload};
use scanweave_scene::{Antialiasing, Contents, Hse, Look, Shading, Size};

use crate::failure::{Context, Failure, Outcome};
use crate::farm::{self, Farm};
use crate::flags::security::CallFlags;
use crate::flags::{CameraFlags, choices, values};
use crate::{input, limits, process, progress, whole_file};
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
const MOST_LOCAL_WORKERS: u32 = 64;
/// Workers are short of cores if drawing takes this much longer by the clock than in processor time.
const CROWDED: f64 = 1.5;

/// A file's name, and what writes it.
type Writer = (&'static str, fn(&Findings) -> String);
const FILES: [Writer; 3] = [
    ("times.csv", csv::times),
    ("fits.csv", csv::fits),
    ("report.html", html::report),
];

#[derive(clap::Args)]
pub(super) struct Study {
    /// Model files or demos, each a scene of its own [default: Highfield's five teapot scenes and three tetra scenes]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The folder for report.html, times.csv and fits.csv
    #[arg(short, long, value_name = "DIR", default_value = "study")]
    output: PathBuf,
    /// The algorithms [default: every one]
    #[arg(long, value_name = "ALGORITHM,…", value_delimiter = ',', value_parser = choices::hse())]
    hse: Vec<Hse>,
    /// The numbers of workers. 1 is always one of them [default: powers of two, up to 64 or the size of the farm]
    #[arg(long, value_name = "N,…", value_delimiter = ',', value_parser = clap::value_parser!(u32).range(1..=512))]
    workers: Vec<u32>,
    /// Use the workers of the running farm with this master [default: start processes here, with one thread each]
    #[arg(long, value_name = "URL")]
    farm: Option<Address>,
    /// How many frames are timed in each trial
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    frames: u32,
    /// What to go by [default: wall, or processor where workers are short of cores]
    #[arg(long)]
    clock: Option<Clock>,
    /// The picture's width and height
    #[arg(long, value_name = "WxH", default_value = "512x512", value_parser = values::size)]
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

/// One algorithm on one scene.
struct Subject {
    scene: Upload,
    job: Job,
    series: Series,
}

impl Study {
    pub async fn run(self) -> Outcome {
        for path in FILES.map(|(name, _)| self.output.join(name)) {
            whole_file::check(&path).map_err(|error| {
                Failure::input(format!("cannot write {}: {error}", path.display()))
            })?;
        }
        let (counts, is_crowded) = self.counts().await?;
        let (mut subjects, left_out) = self.subjects().await?;
        let bar = progress::bar_of("trials", counts.len() * subjects.len(), 0);
        let mut measured = Ok(());
        for &workers in &counts {
            let mut farm = match &self.farm {
                Some(master) => Farm::at(master, &self.calls)?,
                None => Farm::of(workers, &self.calls).await?,
            };
            let master = farm.master.clone();
            let trials = async {
                for Subject { scene, job, series } in &mut subjects {
                    series
                        .trials
                        .push(trial::run(&master, scene, job, workers, &bar).await?);
                    bar.inc(1);
                }
                Ok(())
            };
            measured = farm.run(trials).await;
            if measured.is_err() {
                break;
            }
        }
        drop(bar);
        let series: Vec<_> = subjects
            .into_iter()
            .map(|subject| subject.series)
            .filter(|it| !it.trials.is_empty())
            .collect();
        if series.is_empty() {
            return measured;
        }
        let trials = || series.iter().flat_map(|series| &series.trials);
        let is_crowded = is_crowded
            || trials().map(|it| it.crowding).sum::<f64>() > CROWDED * trials().count() as f64;
        let clock = self.clock.unwrap_or(if is_crowded {
            Clock::Processor
        } else {
            Clock::Wall
        });
        let findings = Findings {
            series,
            clock,
            is_crowded,
            left_out,
            look: self.look(),
            frames: self.frames,
        };
        // What was measured before a failure is kept.
        self.write(&findings).and(measured)
    }

    fn look(&self) -> Look {
        Look {
            size: self.size,
            shading: self.shading,
            antialiasing: self.aa,
            ..Look::default()
        }
    }

    /// The numbers of workers, and whether those on this machine outnumber its cores.
    async fn counts(&self) -> Outcome<(Vec<u32>, bool)> {
        let crew = match &self.farm {
            Some(master) => {
                let master = self.calls.call(master.clone())?;
                let status = master
                    .status()
                    .await
                    .context(format_args!("cannot reach the master at {master}"))?;
                if status.workers.is_empty() || status.display.is_none() {
                    process::tell("waiting for the farm to have a display and a worker");
                }
                Some((
                    farm::wait_for(&master, 1, Duration::from_millis(100))
                        .await?
                        .workers,
                    master.is_local(),
                ))
            }
            None => None,
        };
        let most = crew
            .as_ref()
            .map_or(MOST_LOCAL_WORKERS, |(crew, _)| crew.len() as u32);
        let mut counts = self.workers.clone();
        if counts.is_empty() {
            counts.extend((0..=most.ilog2()).map(|power| 1 << power).chain([most]));
        }
        counts.push(1);
        counts.sort_unstable();
        counts.dedup();
        let greatest = counts[counts.len() - 1];
        let threads = match crew {
            Some(_) if greatest > most => {
                return Err(Failure::input(format!(
                    "--workers asks for {greatest}, and the farm has {most}"
                )));
            }
            Some((crew, is_here)) => crew[..greatest as usize]
                .iter()
                .filter(|it| is_here && it.address.is_local())
                .map(|it| it.threads)
                .sum(),
            None => greatest,
        };
        Ok((counts, threads > limits::cores()))
    }

    /// Returns too why any were left out.
    async fn subjects(&self) -> Outcome<(Vec<Subject>, Vec<String>)> {
        let inputs = if self.inputs.is_empty() {
            HIGHFIELDS_SCENES.map(PathBuf::from).into()
        } else {
            self.inputs.clone()
        };
        let (mut subjects, mut left_out) = (Vec::new(), Vec::new());
        for (input, path) in inputs.iter().enumerate() {
            let (scene, name) = (
                Arc::new(input::load(path, Default::default())?),
                process::printable(path.display()),
            );
            let cameras = vec![
                self.camera.viewpoint().camera(&scene, self.size)?;
                trial::WARM_UP + self.frames as usize
            ];
            let (upload, look) = (
                Upload::hashed(&scene).await?,
                Look {
                    shading: self.shading,
                    ..Contents::of(&scene).suit(self.look())
                },
            );
            for &hse in Hse::ALL
                .iter()
                .filter(|hse| self.hse.is_empty() || self.hse.contains(hse))
            {
                if let Err(Failure { message, .. }) = input::check_algorithm(&scene, hse) {
                    process::tell(format_args!("warning: {name}: {message}"));
                    left_out.push(format!("{name}: {message}"));
                    continue;
                }
                let job = Job {
                    outputs: Default::default(),
                    layout: Some(Layout::Chain),
                    ..Job::new(Look { hse, ..look }, cameras.clone())
                };
                subjects.push(Subject {
                    scene: upload.clone(),
                    job,
                    series: Series {
                        input,
                        scene: name.clone(),
                        hse,
                        trials: Vec::new(),
                    },
                });
            }
        }
        if subjects.is_empty() {
            return Err(Failure::input(
                "none of the algorithms can draw any of the scenes",
            ));
        }
        Ok((subjects, left_out))
    }

    fn write(&self, findings: &Findings) -> Outcome {
        for (name, make) in FILES {
            let path = self.output.join(name);
            whole_file::write(&path, make(findings).as_bytes(), None)
                .context(format_args!("cannot write {}", path.display()))?;
        }
        process::print(format_args!(
            "{findings}\nThe report is {}",
            process::printable(self.output.join("report.html").display())
        ))
    }
}
