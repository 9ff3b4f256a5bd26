//! `scanweave info`: describes a model.

mod statistics;

use std::fmt;
use std::path::PathBuf;

use scanweave_import::ImportOptions;
use scanweave_scene::{Contents, DVec3, Scene, Size, parse_size};
use serde::Serialize;

use crate::failure::Outcome;
use crate::flags::CameraFlags;
use crate::{console, input};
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
    #[arg(long, value_name = "WxH", default_value = "512x512", value_parser = parse_size)]
    size: Size,
    #[command(flatten)]
    camera: CameraFlags,
}

impl Info {
    pub fn run(self) -> Outcome {
        let scene = input::load(&self.input, &ImportOptions::default())?;
        let mut description = Description::of(&scene);
        if self.stats {
            let viewpoint = self.camera.viewpoint();
            description.stats = Some(Statistics::of(&scene, &viewpoint, self.size)?);
        }

        if self.json {
            console::print_json(&description)
        } else {
            console::print(description)
        }
    }
}

/// What is printed. The fields' names are the JSON's keys, and the counts of primitives have
/// instances expanded.
#[derive(Serialize)]
struct Description {
    triangles: u64,
    lines: u64,
    points: u64,
    spheres: u64,
    instances: usize,
    textures: usize,
    lights: usize,
    /// The shading mode that the scene gets by default.
    shading: &'static str,
    animations: Vec<Animation>,
    /// The names of the scene's own cameras.
    cameras: Vec<String>,
    /// The memory that a worker needs to hold the scene.
    bytes: usize,
    /// The least and the greatest corner of the box round the scene.
    bounds: [[f64; 3]; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    stats: Option<Statistics>,
}

#[derive(Serialize)]
struct Animation {
    name: String,
    seconds: f64,
}

impl Description {
    /// Describes a scene, without its statistics.
    fn of(scene: &Scene) -> Self {
        let contents = Contents::of(scene);
        let [triangles, lines, points, spheres] = contents.counts;
        let animations = contents
            .animations
            .into_iter()
            .map(|(name, seconds)| Animation { name, seconds });
        let cameras = scene.rig().cameras.iter();
        let bounds = scene.bounds();

        Self {
            triangles,
            lines,
            points,
            spheres,
            instances: scene.instances().len(),
            textures: scene.textures().len(),
            lights: scene.lights().len(),
            shading: contents.shading.name(),
            animations: animations.collect(),
            cameras: cameras.map(|camera| camera.name.clone()).collect(),
            bytes: scene.memory(),
            bounds: [bounds.min.to_array(), bounds.max.to_array()],
            stats: None,
        }
    }
}

impl fmt::Display for Description {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "triangles  {}", self.triangles)?;
        writeln!(out, "lines      {}", self.lines)?;
        writeln!(out, "points     {}", self.points)?;
        writeln!(out, "spheres    {}", self.spheres)?;
        writeln!(out, "instances  {}", self.instances)?;
        writeln!(out, "textures   {}", self.textures)?;
        writeln!(out, "lights     {}", self.lights)?;
        writeln!(out, "shading    {}", self.shading)?;
        writeln!(out, "memory     {:.1} MB", self.bytes as f64 / 1e6)?;

        let [min, max] = self.bounds.map(DVec3::from_array);
        let decimals = decimals_for_six_digits((max - min).max_element());
        write!(out, "bounds     {min:.decimals$} to {max:.decimals$}")?;

        for (index, Animation { name, seconds }) in self.animations.iter().enumerate() {
            write!(out, "\nanimation  {index} {name:?}, {seconds:.2} s")?;
        }
        for (index, name) in self.cameras.iter().enumerate() {
            write!(out, "\ncamera     {index} {name:?}")?;
        }
        if let Some(stats) = &self.stats {
            write!(out, "\n{stats}")?;
        }
        Ok(())
    }
}

/// The decimal places, up to 20, that show a length to six significant digits.
fn decimals_for_six_digits(length: f64) -> usize {
    (5.0 - length.log10().floor()).clamp(0.0, 20.0) as usize
}
