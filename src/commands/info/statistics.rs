//! Sutherland's scene statistics, as in Highfield's table 1.1. Five are measured, and rules of thumb give the rest.

use std::fmt;

use scanweave_render::SceneStatistics;
use scanweave_scene::{Scene, Size, Viewpoint};
use serde::{Serialize, Serializer};

use crate::failure::Outcome;

/// The first so many rows are measured.
const MEASURED: usize = 6;

/// Each row's symbol, its name in JSON, and its value.
pub(super) struct Statistics(Vec<(&'static str, &'static str, f64)>);

impl Statistics {
    pub fn of(scene: &Scene, viewpoint: &Viewpoint, size: Size) -> Outcome<Self> {
        let statistics = SceneStatistics::take(scene, &viewpoint.camera(scene, size)?, size)?;
        let (n, m, forward, depth) = (
            f64::from(size.height),
            f64::from(size.width),
            statistics.forward_faces as f64,
            statistics.depth_complexity,
        );
        let (per_cluster, edges) = (2.0 * forward / statistics.objects as f64, 4.0 * forward);
        // The rule for crossings supposes a covered picture, and would go below zero for a sparser one.
        let crossings = (depth - 1.0).max(0.0) * edges / 4.0;
        let contour = edges / (per_cluster / 2.0).sqrt();
        let segments = (depth * forward * m / n).sqrt();
        let rows = [
            ("", "faces", statistics.faces as f64),
            ("n", "rows", n),
            ("m", "columns", m),
            ("F_r", "forward_faces", forward),
            ("F_c", "faces_per_cluster", per_cluster),
            ("D_c", "depth_complexity", depth),
            ("F_t", "estimated_faces", 2.0 * forward),
            ("C_t", "clusters", statistics.objects as f64),
            ("E_t", "edges", 2.0 * edges),
            ("E_r", "forward_edges", edges),
            ("E_c", "contour_edges", contour),
            (
                "E_s",
                "forward_edges_if_shared",
                (edges - contour) / 2.0 + contour,
            ),
            ("X_r", "edge_crossings", crossings),
            ("X_v", "visible_edge_crossings", crossings / depth),
            ("H_f", "face_height", (n * m * depth / forward).sqrt()),
            ("S_l", "segments_per_line", segments),
            ("S_v", "visible_segments_per_line", segments / depth),
            ("L_v", "visible_edge_length", 2.0 * n * segments / depth),
        ];
        // With nothing in view, the rules divide by zero.
        Ok(Self(
            rows.map(|(symbol, name, value)| {
                (
                    symbol,
                    name,
                    if value.is_finite() { value + 0.0 } else { 0.0 },
                )
            })
            .into(),
        ))
    }
}

impl Serialize for Statistics {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let number = |value: f64| {
            if value.fract() == 0.0 {
                serde_json::json!(value as i64)
            } else {
                value.into()
            }
        };
        out.collect_map(self.0.iter().map(|(_, name, value)| (name, number(*value))))
    }
}

impl fmt::Display for Statistics {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (heading, rows) in [
            ("Measured", &self.0[..MEASURED]),
            ("\nBy Sutherland's rules of thumb", &self.0[MEASURED..]),
        ] {
            write!(out, "\n{heading}")?;
            for (symbol, name, value) in rows {
                let decimals = if value.fract() == 0.0 { 0 } else { 3 };
                write!(
                    out,
                    "\n  {symbol:<5}{:<27}{value:.decimals$}",
                    name.replace('_', " ")
                )?;
            }
        }
        Ok(())
    }
}
