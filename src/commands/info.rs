//! `scanweave info`.

use std::path::PathBuf;

use serde::Serialize;

use crate::failure::Outcome;
use crate::input::{self, Input};
use crate::process;

#[derive(clap::Args)]
pub(super) struct Info {
    /// A model file, or a demo such as demo:teapots
    input: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// The counts of primitives have instances expanded.
#[derive(Serialize)]
struct Description {
    triangles: u64,
    lines: u64,
    points: u64,
    spheres: u64,
    instances: usize,
    textures: usize,
    /// What a worker needs to hold the scene.
    bytes: usize,
    bounds: [[f64; 3]; 2],
}

impl Info {
    pub fn run(self) -> Outcome {
        let Input { scene, lines, points } = input::load(&self.input)?;
        let bounds = scene.bounds();
        let description = Description {
            triangles: scene.triangle_count(),
            lines,
            points,
            spheres: 0,
            instances: scene.instances().len(),
            textures: scene.textures().len(),
            bytes: scene.memory(),
            bounds: [bounds.min.to_array(), bounds.max.to_array()],
        };
        if self.json {
            return process::print_json(&description);
        }
        let Description { triangles, instances, textures, bytes, .. } = description;
        let decimals = (5.0 - bounds.size().max_element().log10().floor()).clamp(0.0, 20.0) as usize;
        process::print(format_args!(
            "triangles  {triangles}\nlines      {lines}\npoints     {points}\ninstances  {instances}\n\
             textures   {textures}\nmemory     {:.1} MB\nbounds     {:.decimals$} to {:.decimals$}",
            bytes as f64 / 1e6,
            bounds.min,
            bounds.max
        ))
    }
}
