//! What a study has measured, and what follows from it.

use std::fmt;

use scanweave_scene::{Antialiasing, Hse, RenderOptions};

use super::fit::{Fit, Sample};
use super::trial::Trial;

/// The columns of a scene's summary, which has a row for each algorithm.
pub(super) const SUMMARY_HEADINGS: [&str; 10] = [
    "algorithm",
    "ms on 1",
    "workers",
    "ms",
    "speed-up",
    "linearity",
    "A",
    "B",
    "C",
    "worth",
];

/// A cell under each of the [`SUMMARY_HEADINGS`].
pub(super) type SummaryRow = [String; SUMMARY_HEADINGS.len()];

/// Which of a trial's times the findings go by.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Clock {
    /// The time from one frame to the next
    Wall,
    /// The busiest worker's processor time
    Processor,
}

impl Clock {
    pub fn name(self) -> &'static str {
        match self {
            Self::Wall => "wall",
            Self::Processor => "processor",
        }
    }

    /// A trial's milliseconds for a frame, by this clock.
    fn read(self, trial: &Trial) -> f64 {
        match self {
            Self::Wall => trial.wall_ms,
            Self::Processor => trial.processor_ms,
        }
    }
}

/// One algorithm's trials on one scene, from one worker up.
pub(super) struct Series {
    /// Which of the inputs the scene is. Their names may repeat.
    pub input_index: usize,
    pub scene_name: String,
    pub hse: Hse,
    pub trials: Vec<Trial>,
}

/// One trial, compared with the trial on one worker.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub workers: f64,
    /// The time for a frame.
    pub ms: f64,
    /// The time on one worker, over this time.
    pub speedup: f64,
    /// The speed-up over the number of workers. It is 1 if they share the work perfectly.
    pub linearity: f64,
}

/// All that the study's files and its summary are made from.
pub(super) struct Findings {
    /// Each has at least one trial, and those of one scene are together.
    pub series: Vec<Series>,
    pub clock: Clock,
    /// Whether workers outnumbered cores, or were measured to wait for them.
    pub is_short_of_cores: bool,
    /// Why some algorithms could not draw some scenes.
    pub omissions: Vec<String>,
    pub options: RenderOptions,
    /// How many frames each trial timed.
    pub frames: u32,
}

impl Findings {
    /// The series of each scene in turn.
    pub fn by_scene(&self) -> impl Iterator<Item = &[Series]> {
        self.series.chunk_by(|a, b| a.input_index == b.input_index)
    }

    /// A point for each trial of a series.
    pub fn points(&self, series: &Series) -> Vec<Point> {
        let ms_on_one_worker = self.clock.read(&series.trials[0]);

        let mut points = Vec::new();
        for trial in &series.trials {
            let workers = f64::from(trial.workers);
            let ms = self.clock.read(trial);
            let speedup = ms_on_one_worker / ms;
            points.push(Point {
                workers,
                ms,
                speedup,
                linearity: speedup / workers,
            });
        }
        points
    }

    /// The cost model that fits a series best. `None` if it has only one trial.
    pub fn fit(&self, series: &Series) -> Option<Fit> {
        let to_sample = |point: &Point| Sample {
            workers: point.workers,
            relative_time: point.speedup.recip(),
        };
        let samples: Vec<_> = self.points(series).iter().map(to_sample).collect();
        Fit::of(&samples)
    }

    /// A series in brief: its time on one worker, its trial on the most workers, and its fit.
    pub fn summary(&self, series: &Series) -> SummaryRow {
        let points = self.points(series);
        let first = points[0];
        let last = points[points.len() - 1];

        let fit = self.fit(series);
        let serial = fit.map(|fit| format!("{:.4}", fit.serial));
        let parallel = fit.map(|fit| format!("{:.4}", fit.parallel));
        let overhead = fit
            .filter(|fit| fit.overhead > 0.0)
            .map(|fit| format!("{:.5}", fit.overhead));
        let worth = fit
            .and_then(|fit| fit.worthwhile_workers())
            .map(|workers| workers.to_string());

        let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "–".into());
        [
            series.hse.name().into(),
            format!("{:.2}", first.ms),
            last.workers.to_string(),
            format!("{:.2}", last.ms),
            format!("{:.1}", last.speedup),
            format!("{:.2}", last.linearity),
            or_dash(serial),
            or_dash(parallel),
            or_dash(overhead),
            or_dash(worth),
        ]
    }

    /// Paragraphs that say how the times were taken, and how to read them.
    pub fn method(&self) -> [String; 3] {
        let model = "On N workers, a frame takes A + B/N + CN of its time on one. \
                     It is worth as many as keep linearity at 0.5.";
        [
            self.describe_trials(),
            self.describe_clock().into(),
            model.into(),
        ]
    }

    fn describe_trials(&self) -> String {
        let look = self.options.look();
        let frames = match self.frames {
            1 => "one frame".into(),
            count => format!("{count} frames"),
        };
        let samples = match look.antialiasing {
            Antialiasing::Off => "one sample",
            Antialiasing::Four => "four samples",
        };
        format!(
            "Each trial times {frames} at {}x{}, with {} shading and {samples} in a pixel.",
            look.size.width,
            look.size.height,
            look.shading.name()
        )
    }

    fn describe_clock(&self) -> &'static str {
        match self.clock {
            Clock::Processor if self.is_short_of_cores => {
                "Workers were short of cores, \
                 so times are the busiest worker's processor time, without links."
            }
            Clock::Processor => "Times are the busiest worker's processor time, without links.",
            Clock::Wall if self.is_short_of_cores => {
                "Times are by the wall clock. \
                 Workers were short of cores, so they say little of a larger farm."
            }
            Clock::Wall => "Times are by the wall clock, from one finished frame to the next.",
        }
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for scene_series in self.by_scene() {
            writeln!(out, "{}", scene_series[0].scene_name)?;
            write_row(out, SUMMARY_HEADINGS.map(String::from))?;
            for series in scene_series {
                write_row(out, self.summary(series))?;
            }
            writeln!(out)?;
        }
        out.write_str(&self.method().join("\n"))
    }
}

fn write_row(out: &mut fmt::Formatter, row: SummaryRow) -> fmt::Result {
    let [algorithm, numbers @ ..] = row;
    write!(out, "  {algorithm:<17}")?;
    for number in numbers {
        write!(out, "{number:>10}")?;
    }
    writeln!(out)
}
