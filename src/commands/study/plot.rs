//! Plots against the number of workers, in SVG.

use super::findings::{Findings, Point, Series};
use super::fit::Fit;

// The edges of the plotted area, in a drawing of 360 by 262 units.
const LEFT: f64 = 44.0;
const RIGHT: f64 = 350.0;
const TOP: f64 = 30.0;
const BOTTOM: f64 = 226.0;
const HORIZONTAL: Extent = Extent {
    start: LEFT,
    end: RIGHT,
};
const VERTICAL: Extent = Extent {
    start: BOTTOM,
    end: TOP,
};

/// The straight pieces in a fitted curve.
const CURVE_SEGMENTS: u32 = 32;
/// Keeps a value that is a power of an axis's base, but for rounding, from adding a tick.
const LOG_TOLERANCE: f64 = 1e-9;
/// Stands in for a fitted time that is zero or less, which has no logarithm.
const MIN_RELATIVE_TIME: f64 = 1e-9;
/// The linearity axis has a tick at each quarter, and ends at 3 at the most.
const MAX_LINEARITY_QUARTERS: f64 = 12.0;

/// What a plot shows on its vertical axis.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Metric {
    Time,
    Speedup,
    Linearity,
}

impl Metric {
    fn title(self) -> &'static str {
        match self {
            Self::Time => "Milliseconds for a frame",
            Self::Speedup => "Speed-up",
            Self::Linearity => "Linearity",
        }
    }

    fn of(self, point: &Point) -> f64 {
        match self {
            Self::Time => point.ms,
            Self::Speedup => point.speedup,
            Self::Linearity => point.linearity,
        }
    }

    /// A vertical axis that takes in some points.
    fn axis(self, points: &[Point]) -> Axis {
        let values: Vec<_> = points.iter().map(|point| self.of(point)).collect();
        match self {
            Self::Time => Axis::logarithmic(&values, 10.0, VERTICAL),
            Self::Speedup => Axis::logarithmic(&values, 2.0, VERTICAL),
            Self::Linearity => Axis::in_quarters(&values, VERTICAL),
        }
    }
}

/// The coordinates in the drawing of an axis's first and last ticks.
#[derive(Clone, Copy)]
struct Extent {
    start: f64,
    end: f64,
}

struct Axis {
    /// The values that get a grid line, in order. The first and the last are the axis's ends.
    ticks: Vec<f64>,
    /// Turns values into numbers that are evenly spaced along the axis.
    scale: fn(f64) -> f64,
    extent: Extent,
}

impl Axis {
    /// An axis that takes in some values, with ticks at the powers of a base.
    fn logarithmic(values: &[f64], base: f64, extent: Extent) -> Self {
        let least = values.iter().copied().fold(f64::MAX, f64::min);
        let greatest = values.iter().copied().fold(0.0, f64::max);
        let first_power = (least.log(base) + LOG_TOLERANCE).floor() as i32;
        let last_power = (greatest.log(base) - LOG_TOLERANCE).ceil() as i32;

        let powers = first_power..=last_power.max(first_power + 1);
        Self {
            ticks: powers.map(|power| base.powi(power)).collect(),
            scale: f64::ln,
            extent,
        }
    }

    /// A linear axis from 0 to at least 1, with a tick at each quarter.
    fn in_quarters(values: &[f64], extent: Extent) -> Self {
        let greatest = values.iter().copied().fold(1.0, f64::max);
        let quarters = (4.0 * greatest).ceil().min(MAX_LINEARITY_QUARTERS) as u32;
        Self {
            ticks: (0..=quarters).map(|tick| f64::from(tick) / 4.0).collect(),
            scale: std::convert::identity,
            extent,
        }
    }

    /// A value's coordinate in the drawing, to a tenth. One that is off the axis goes at its end.
    fn position(&self, value: f64) -> f64 {
        let first_tick = self.ticks[0];
        let last_tick = self.ticks[self.ticks.len() - 1];
        let low = (self.scale)(first_tick);
        let high = (self.scale)(last_tick);
        let scaled = (self.scale)(value.clamp(first_tick, last_tick));

        let Extent { start, end } = self.extent;
        let position = start + (end - start) * (scaled - low) / (high - low);
        (position * 10.0).round() / 10.0
    }
}

/// Plots one metric of all the series of one scene.
pub(super) fn draw(findings: &Findings, scene_series: &[Series], metric: Metric) -> String {
    let all_points: Vec<_> = scene_series
        .iter()
        .flat_map(|series| findings.points(series))
        .collect();
    let worker_counts: Vec<_> = all_points.iter().map(|point| point.workers).collect();

    let mut plot = Plot {
        metric,
        x_axis: Axis::logarithmic(&worker_counts, 2.0, HORIZONTAL),
        y_axis: metric.axis(&all_points),
        svg: String::new(),
    };
    plot.draw_titles();
    plot.draw_grid();
    for series in scene_series {
        let points = findings.points(series);
        plot.draw_series(series.hse.name(), &points, findings.fit(series));
    }

    let title = metric.title();
    let contents = plot.svg;
    format!(r#"<svg viewBox="0 0 360 262" role="img" aria-label="{title}">{contents}</svg>"#) + "\n"
}

/// A plot that is being drawn.
struct Plot {
    metric: Metric,
    x_axis: Axis,
    y_axis: Axis,
    /// The elements so far.
    svg: String,
}

impl Plot {
    fn draw_titles(&mut self) {
        let title = self.metric.title();
        self.svg += &format!(r#"<text class="title" x="{LEFT}" y="16">{title}</text>"#);
        self.svg += r#"<text x="197" y="257" text-anchor="middle">workers</text>"#;
    }

    fn draw_grid(&mut self) {
        for &tick in &self.x_axis.ticks {
            let x = self.x_axis.position(tick);
            self.svg += &format!(r#"<line x1="{x}" x2="{x}" y1="{TOP}" y2="{BOTTOM}"/>"#);
            self.svg += &format!(r#"<text x="{x}" y="241" text-anchor="middle">{tick}</text>"#);
        }

        for &tick in &self.y_axis.ticks {
            let y = self.y_axis.position(tick);
            // As an `f32`, a negative power of ten prints without its rounding error.
            let label = tick as f32;
            self.svg += &format!(r#"<line x1="{LEFT}" x2="{RIGHT}" y1="{y}" y2="{y}"/>"#);
            self.svg += &format!(r#"<text x="38" y="{y}" dy="4" text-anchor="end">{label}</text>"#);
        }
    }

    /// Draws a dot for each trial of an algorithm, and a line for its fit.
    fn draw_series(&mut self, algorithm: &str, points: &[Point], fit: Option<Fit>) {
        let curve = match fit {
            Some(fit) => self.fitted_curve(fit, points),
            None => String::new(),
        };
        self.svg += &format!(r#"<g class="{algorithm}"><polyline points="{curve}"/>"#);

        for point in points {
            let (x, y) = self.position(point);
            let value = self.metric.of(point);
            let tooltip = format!(
                "<title>{algorithm} on {}: {value:.2}</title>",
                point.workers
            );
            self.svg += &format!(r#"<circle cx="{x}" cy="{y}" r="3">{tooltip}</circle>"#);
        }
        self.svg += "</g>";
    }

    /// The corners of a polyline that follows a fit, from one worker to the most that were tried.
    fn fitted_curve(&self, fit: Fit, measured: &[Point]) -> String {
        let ms_on_one_worker = measured[0].ms;
        let max_workers = measured[measured.len() - 1].workers;

        let mut corners = String::new();
        for step in 0..=CURVE_SEGMENTS {
            let workers = max_workers.powf(f64::from(step) / f64::from(CURVE_SEGMENTS));
            let relative_time = fit.relative_time(workers).max(MIN_RELATIVE_TIME);
            let (x, y) = self.position(&Point {
                workers,
                ms: ms_on_one_worker * relative_time,
                speedup: relative_time.recip(),
                linearity: (relative_time * workers).recip(),
            });
            corners += &format!("{x},{y} ");
        }
        corners
    }

    /// A point's x and y in the drawing.
    fn position(&self, point: &Point) -> (f64, f64) {
        let x = self.x_axis.position(point.workers);
        let y = self.y_axis.position(self.metric.of(point));
        (x, y)
    }
}
