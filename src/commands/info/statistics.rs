//! Sutherland's scene statistics, as in Highfield's table 1.1. Five are measured, and rules of
//! thumb give the rest.

use std::fmt;

use scanweave_render::SceneStatistics;
use scanweave_scene::{Scene, Size, Viewpoint};
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::failure::Outcome;

/// The statistics of one view of a scene.
pub(super) struct Statistics {
    /// Sutherland's five, after the scene's true number of faces.
    measured: Vec<Statistic>,
    /// Those that follow from the measured ones by his rules of thumb.
    estimated: Vec<Statistic>,
}

struct Statistic {
    /// What the paper calls it.
    symbol: &'static str,
    /// Its key in JSON. The text has spaces for the underscores.
    name: &'static str,
    value: f64,
}

impl Statistic {
    fn new(symbol: &'static str, name: &'static str, value: f64) -> Self {
        // With nothing in view, the rules divide by zero. Adding zero turns -0 into 0.
        let value = if value.is_finite() { value + 0.0 } else { 0.0 };
        Self {
            symbol,
            name,
            value,
        }
    }

    fn is_whole(&self) -> bool {
        self.value.fract() == 0.0
    }

    fn json_value(&self) -> Value {
        if self.is_whole() {
            Value::from(self.value as i64)
        } else {
            Value::from(self.value)
        }
    }
}

impl Statistics {
    pub fn of(scene: &Scene, viewpoint: &Viewpoint, size: Size) -> Outcome<Self> {
        let camera = viewpoint.camera(scene, size)?;
        let counts = SceneStatistics::measure(scene, &camera, size)?;

        let rows = f64::from(size.height);
        let columns = f64::from(size.width);
        let forward_faces = counts.forward_faces as f64;
        let clusters = counts.objects as f64;
        let faces_per_cluster = 2.0 * forward_faces / clusters;
        let depth = counts.depth_complexity;
        let measured = vec![
            Statistic::new("", "faces", counts.faces as f64),
            Statistic::new("n", "rows", rows),
            Statistic::new("m", "columns", columns),
            Statistic::new("F_r", "forward_faces", forward_faces),
            Statistic::new("F_c", "faces_per_cluster", faces_per_cluster),
            Statistic::new("D_c", "depth_complexity", depth),
        ];

        let forward_edges = 4.0 * forward_faces;
        let contour_edges = forward_edges / (faces_per_cluster / 2.0).sqrt();
        let edges_if_shared = (forward_edges - contour_edges) / 2.0 + contour_edges;
        // This rule supposes a covered picture, and would go below zero for a sparser one.
        let crossings = (depth - 1.0).max(0.0) * forward_edges / 4.0;
        let face_height = (rows * columns * depth / forward_faces).sqrt();
        let segments = (depth * forward_faces * columns / rows).sqrt();
        let estimated = vec![
            Statistic::new("F_t", "estimated_faces", 2.0 * forward_faces),
            Statistic::new("C_t", "clusters", clusters),
            Statistic::new("E_t", "edges", 2.0 * forward_edges),
            Statistic::new("E_r", "forward_edges", forward_edges),
            Statistic::new("E_c", "contour_edges", contour_edges),
            Statistic::new("E_s", "forward_edges_if_shared", edges_if_shared),
            Statistic::new("X_r", "edge_crossings", crossings),
            Statistic::new("X_v", "visible_edge_crossings", crossings / depth),
            Statistic::new("H_f", "face_height", face_height),
            Statistic::new("S_l", "segments_per_line", segments),
            Statistic::new("S_v", "visible_segments_per_line", segments / depth),
            Statistic::new("L_v", "visible_edge_length", 2.0 * rows * segments / depth),
        ];

        Ok(Self {
            measured,
            estimated,
        })
    }
}

impl Serialize for Statistics {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let all = self.measured.iter().chain(&self.estimated);
        out.collect_map(all.map(|statistic| (statistic.name, statistic.json_value())))
    }
}

impl fmt::Display for Statistics {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "\nMeasured")?;
        write_rows(out, &self.measured)?;
        write!(out, "\n\nBy Sutherland's rules of thumb")?;
        write_rows(out, &self.estimated)
    }
}

fn write_rows(out: &mut fmt::Formatter, statistics: &[Statistic]) -> fmt::Result {
    for statistic in statistics {
        let Statistic { symbol, value, .. } = statistic;
        let name = statistic.name.replace('_', " ");
        let decimals = if statistic.is_whole() { 0 } else { 3 };
        write!(out, "\n  {symbol:<5}{name:<27}{value:.decimals$}")?;
    }
    Ok(())
}
