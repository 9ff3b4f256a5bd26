//! Plots against the number of workers, in SVG.

use super::findings::{Findings, Point, Series};

/// The edges of the plotted area: left and right, and bottom and top.
const ACROSS: [f64; 2] = [44.0, 350.0];
const UP: [f64; 2] = [226.0, 30.0];
/// The straight pieces in a fitted curve.
const STEPS: u32 = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Time,
    Speedup,
    Linearity,
}

impl Measure {
    fn of(self, point: &Point) -> f64 {
        [point.ms, point.speedup, point.linearity][self as usize]
    }
}

struct Axis {
    /// In order. The first and last are its ends.
    ticks: Vec<f64>,
    scale: fn(f64) -> f64,
    ends: [f64; 2],
}

impl Axis {
    /// With ticks at the powers of a base.
    fn logarithmic(values: impl Iterator<Item = f64> + Clone, base: f64, ends: [f64; 2]) -> Self {
        let low = (values.clone().fold(f64::MAX, f64::min).log(base) + 1e-9).floor() as i32;
        let high = ((values.fold(0.0, f64::max).log(base) - 1e-9).ceil() as i32).max(low + 1);
        Self {
            ticks: (low..=high).map(|power| base.powi(power)).collect(),
            scale: f64::ln,
            ends,
        }
    }

    fn place(&self, value: f64) -> f64 {
        let (low, high) = (self.ticks[0], self.ticks[self.ticks.len() - 1]);
        let [low, value, high] = [low, value.clamp(low, high), high].map(self.scale);
        ((self.ends[0] + (self.ends[1] - self.ends[0]) * (value - low) / (high - low)) * 10.0)
            .round()
            / 10.0
    }
}

pub(super) fn draw(findings: &Findings, scene: &[Series], measure: Measure) -> String {
    let all: Vec<_> = scene
        .iter()
        .flat_map(|series| findings.points(series))
        .collect();
    let (across, values) = (
        Axis::logarithmic(all.iter().map(|it| it.workers), 2.0, ACROSS),
        all.iter().map(|it| measure.of(it)),
    );
    let (title, up) = match measure {
        Measure::Time => (
            "Milliseconds for a frame",
            Axis::logarithmic(values, 10.0, UP),
        ),
        Measure::Speedup => ("Speed-up", Axis::logarithmic(values, 2.0, UP)),
        Measure::Linearity => {
            let quarters = (4.0 * values.fold(1.0, f64::max)).ceil().min(12.0) as u32;
            (
                "Linearity",
                Axis {
                    ticks: (0..=quarters).map(|at| f64::from(at) / 4.0).collect(),
                    scale: |it| it,
                    ends: UP,
                },
            )
        }
    };
    let ([left, right], [bottom, top]) = (ACROSS, UP);
    let mut svg = format!(
        r#"<svg viewBox="0 0 360 262" role="img" aria-label="{title}"><text class="title" x="{left}" y="16">{title}</text><text x="197" y="257" text-anchor="middle">workers</text>"#
    );
    for (tick, x) in across.ticks.iter().map(|tick| (tick, across.place(*tick))) {
        svg += &format!(
            r#"<line x1="{x}" x2="{x}" y1="{top}" y2="{bottom}"/><text x="{x}" y="241" text-anchor="middle">{tick}</text>"#
        );
    }
    for (tick, y) in up.ticks.iter().map(|tick| (*tick as f32, up.place(*tick))) {
        svg += &format!(
            r#"<line x1="{left}" x2="{right}" y1="{y}" y2="{y}"/><text x="38" y="{y}" dy="4" text-anchor="end">{tick}</text>"#
        );
    }
    for series in scene {
        let (points, name) = (findings.points(series), series.hse.name());
        let place = |point: &Point| (across.place(point.workers), up.place(measure.of(point)));
        let fitted = |(fit, step): (super::fit::Fit, u32)| {
            let workers = points[points.len() - 1]
                .workers
                .powf(f64::from(step) / f64::from(STEPS));
            let share = fit.at(workers).max(1e-9);
            let (x, y) = place(&Point {
                workers,
                ms: points[0].ms * share,
                speedup: share.recip(),
                linearity: (share * workers).recip(),
            });
            format!("{x},{y} ")
        };
        let curve: String = findings
            .fit(series)
            .into_iter()
            .cycle()
            .zip(0..=STEPS)
            .map(fitted)
            .collect();
        svg += &format!(r#"<g class="{name}"><polyline points="{curve}"/>"#);
        for (point, (x, y)) in points.iter().map(|point| (point, place(point))) {
            svg += &format!(
                r#"<circle cx="{x}" cy="{y}" r="3"><title>{name} on {}: {:.2}</title></circle>"#,
                point.workers,
                measure.of(point)
            );
        }
        svg += "</g>";
    }
    svg + "</svg>\n"
}
