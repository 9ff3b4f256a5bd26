//! What a study has measured, and what follows from it.

use std::fmt;

use scanweave_scene::{Antialiasing, Hse, Look};

use super::fit::Fit;
use super::trial::Trial;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Clock {
    /// The time from one frame to the next
    Wall,
    /// The busiest worker's processor time
    Processor,
}

impl Clock {
    pub fn name(self) -> &'static str {
        ["wall", "processor"][self as usize]
    }
}

/// One algorithm's trials on one scene, from one worker up.
pub(super) struct Series {
    /// Counts the inputs, whose names may repeat.
    pub input: usize,
    pub scene: String,
    pub hse: Hse,
    pub trials: Vec<Trial>,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub workers: f64,
    pub ms: f64,
    pub speedup: f64,
    pub linearity: f64,
}

pub(super) struct Findings {
    pub series: Vec<Series>,
    pub clock: Clock,
    /// Whether workers outnumbered cores, or were measured to wait for them.
    pub is_crowded: bool,
    pub left_out: Vec<String>,
    pub look: Look,
    pub frames: u32,
}

impl Findings {
    pub const HEADINGS: [&str; 10] = [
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

    pub fn by_scene(&self) -> impl Iterator<Item = &[Series]> {
        self.series.chunk_by(|a, b| a.input == b.input)
    }

    pub fn points(&self, series: &Series) -> Vec<Point> {
        let ms = |trial: &Trial| {
            if self.clock == Clock::Wall {
                trial.wall
            } else {
                trial.processor
            }
        };
        let point = |trial: &Trial| {
            let (workers, speedup) = (f64::from(trial.workers), ms(&series.trials[0]) / ms(trial));
            Point {
                workers,
                ms: ms(trial),
                speedup,
                linearity: speedup / workers,
            }
        };
        series.trials.iter().map(point).collect()
    }

    pub fn fit(&self, series: &Series) -> Option<Fit> {
        Fit::of(
            &self
                .points(series)
                .iter()
                .map(|point| (point.workers, point.speedup.recip()))
                .collect::<Vec<_>>(),
        )
    }

    /// Under [`Findings::HEADINGS`]: one worker, the most workers, and the fit.
    pub fn summary(&self, series: &Series) -> [String; 10] {
        let (points, fit) = (self.points(series), self.fit(series));
        let (
            Point {
                workers,
                ms,
                speedup,
                linearity,
            },
            blank,
        ) = (points[points.len() - 1], || "–".to_owned());
        let [a, b] = [|fit: Fit| fit.serial, |fit: Fit| fit.parallel]
            .map(|term| fit.map_or_else(blank, |fit| format!("{:.4}", term(fit))));
        [
            series.hse.name().into(),
            format!("{:.2}", points[0].ms),
            workers.to_string(),
            format!("{ms:.2}"),
            format!("{speedup:.1}"),
            format!("{linearity:.2}"),
            a,
            b,
            fit.filter(|fit| fit.overhead > 0.0)
                .map_or_else(blank, |fit| format!("{:.5}", fit.overhead)),
            fit.and_then(|fit| fit.worth())
                .map_or_else(blank, |workers| workers.to_string()),
        ]
    }

    /// How the times were taken, and how to read them.
    pub fn method(&self) -> [String; 3] {
        let Look {
            size,
            shading,
            antialiasing,
            ..
        } = self.look;
        let clock = match (self.clock, self.is_crowded) {
            (Clock::Processor, true) => {
                "Workers were short of cores, so times are the busiest worker's processor time, without links."
            }
            (Clock::Processor, false) => {
                "Times are the busiest worker's processor time, without links."
            }
            (Clock::Wall, true) => {
                "Times are by the wall clock. Workers were short of cores, so they say little of a larger farm."
            }
            (Clock::Wall, false) => {
                "Times are by the wall clock, from one finished frame to the next."
            }
        };
        let frames = if self.frames == 1 {
            "one frame".into()
        } else {
            format!("{} frames", self.frames)
        };
        let samples = if antialiasing == Antialiasing::Off {
            "one sample"
        } else {
            "four samples"
        };
        [
            format!("Each trial times {frames} at {}x{}, with {} shading and {samples} in a pixel.", size.width, size.height, shading.name()),
            clock.into(),
            "On N workers, a frame takes A + B/N + CN of its time on one. It is worth as many as keep linearity at 0.5.".into(),
        ]
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for scene in self.by_scene() {
            write!(out, "{}", scene[0].scene)?;
            for [name, cells @ ..] in [Self::HEADINGS.map(String::from)]
                .into_iter()
                .chain(scene.iter().map(|it| self.summary(it)))
            {
                write!(out, "\n  {name:<17}")?;
                cells
                    .iter()
                    .try_for_each(|cell| write!(out, "{cell:>10}"))?;
            }
            write!(out, "\n\n")?;
        }
        out.write_str(&self.method().join("\n"))
    }
}
