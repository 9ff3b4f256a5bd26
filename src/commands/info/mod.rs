//! `scanweave info`.

mod statistics;

use std::path::PathBuf;

use scanweave_scene::{Contents, Size};
use serde::Serialize;

use crate::failure::Outcome;
use crate::flags::{CameraFlags, values};
use crate::{input, process};
use statistics::Statistics;

#[derive(clap::Args)]
pub(super) struct Info {
    /// A model file, or a demo such as demo:teapots
    input: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Add Sutherland's scene statistics, for the view that the camera flags give
    #[arg(long)]
    stats: bool,
    /// The picture's width and height, for --stats
    #[arg(long, value_name = "WxH", default_value = "512x512", value_parser = values::size)]
    size: Size,
    #[command(flatten)]
    camera: CameraFlags,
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
    lights: usize,
    /// The default.
    shading: &'static str,
    animations: Vec<Animation>,
    cameras: Vec<String>,
    /// What a worker needs to hold the scene.
    bytes: usize,
    bounds: [[f64; 3]; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    stats: Option<Statistics>,
}

#[derive(Serialize)]
struct Animation {
    name: String,
    seconds: f64,
}

impl Info {
    pub fn run(self) -> Outcome {
        let scene = input::load(&self.input, Default::default())?;
        let (
            bounds,
            Contents {
                counts: [triangles, lines, points, spheres],
                animations,
                shading,
                ..
            },
        ) = (scene.bounds(), Contents::of(&scene));
        let description = Description {
            triangles,
            lines,
            points,
            spheres,
            instances: scene.instances().len(),
            textures: scene.textures().len(),
            lights: scene.lights().len(),
            shading: shading.name(),
            animations: animations
                .into_iter()
                .map(|(name, seconds)| Animation { name, seconds })
                .collect(),
            cameras: scene
                .rig()
                .cameras
                .iter()
                .map(|camera| camera.name.clone())
                .collect(),
            bytes: scene.memory(),
            bounds: [bounds.min.to_array(), bounds.max.to_array()],
            stats: self
                .stats
                .then(|| Statistics::of(&scene, &self.camera.viewpoint(), self.size))
                .transpose()?,
        };
        if self.json {
            return process::print_json(&description);
        }
        let Description {
            instances,
            textures,
            lights,
            shading,
            animations,
            cameras,
            bytes,
            stats,
            ..
        } = description;
        let decimals =
            (5.0 - bounds.size().max_element().log10().floor()).clamp(0.0, 20.0) as usize;
        let animations = animations
            .iter()
            .enumerate()
            .map(|(at, it)| format!("\nanimation  {at} {:?}, {:.2} s", it.name, it.seconds));
        let choices: String = animations
            .chain(
                cameras
                    .iter()
                    .enumerate()
                    .map(|(at, name)| format!("\ncamera     {at} {name:?}")),
            )
            .chain(stats.map(|stats| format!("\n{stats}")))
            .collect();
        process::print(format_args!(
            "triangles  {triangles}\nlines      {lines}\npoints     {points}\nspheres    {spheres}\ninstances  {instances}\n\
             textures   {textures}\nlights     {lights}\nshading    {shading}\nmemory     {:.1} MB\n\
             bounds     {:.decimals$} to {:.decimals$}{choices}",
            bytes as f64 / 1e6,
            bounds.min,
            bounds.max
        ))
    }
}
