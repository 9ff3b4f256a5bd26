//! A benchmark's report, as text and as JSON. The fields' names are the JSON's keys.

use std::collections::BTreeMap;
use std::fmt;

use scanweave_scene::Stage;
use serde::Serialize;

/// What a job cost. Times are in milliseconds, and those of nodes and stages are processor time for
/// each frame.
#[derive(Serialize)]
pub(super) struct Report {
    pub frames: usize,
    /// The picture's width and height.
    pub size: [u32; 2],
    pub triangles: u64,
    pub layout: &'static str,
    /// Why the master chose the layout, unless it was asked for.
    pub layout_reason: Option<String>,
    pub hse: &'static str,
    /// The workers' instruction sets, with `+` between them if they differ.
    pub simd: String,
    /// The time from the command's start until the workers had the scene.
    pub load_ms: f64,
    /// How many of the scene's chunks the master lacked.
    pub uploaded_chunks: usize,
    pub frames_per_second: f64,
    /// The time from one finished frame to the next.
    pub frame_ms: Spread,
    /// The mean time of each frame's busiest worker.
    pub busiest_ms: f64,
    /// The median time of each frame's busiest worker. A virtual machine's pauses count as
    /// processor time; they move the mean, and not this.
    pub busiest_median_ms: f64,
    /// The display's time. It is 0 on an embedded farm.
    pub display_ms: f64,
    /// What the workers send to the display. It is 0 on an embedded farm.
    pub bytes_per_frame: u64,
    pub bottleneck: Bottleneck,
    pub workers: Vec<Worker>,
    pub links: Vec<Link>,
}

/// A summary of some times.
#[derive(Serialize)]
pub(super) struct Spread {
    pub mean: f64,
    pub median: f64,
    pub max: f64,
}

/// One worker's processor time for each frame: in all, by stage, and by station.
#[derive(Serialize)]
pub(super) struct Worker {
    pub id: u32,
    pub address: String,
    pub threads: u32,
    pub simd: String,
    pub ms: f64,
    pub stages: BTreeMap<&'static str, f64>,
    pub stations: Vec<Station>,
}

/// One task of a worker, and its processor time for each frame.
#[derive(Serialize)]
pub(super) struct Station {
    pub task: String,
    pub ms: f64,
}

/// The traffic from a worker to another node.
#[derive(Serialize)]
pub(super) struct Link {
    /// The worker that sends.
    pub from: u32,
    /// The worker that receives, or `None` for the display.
    pub to: Option<u32>,
    /// The bytes sent for each frame.
    pub bytes: u64,
}

/// The node that would set the pace if each of its threads had a core, and the network no limit.
#[derive(Serialize)]
pub(super) struct Bottleneck {
    /// The worker's id, or `None` for the display.
    worker: Option<u32>,
    /// The stage that takes most of its time.
    stage: &'static str,
    /// The time of each of its threads, for each frame.
    ms: f64,
}

impl Bottleneck {
    /// Finds the slowest of some workers and the display.
    pub fn among(workers: &[Worker], display_ms: f64) -> Self {
        let mut slowest = Self {
            worker: None,
            stage: Stage::Link.name(),
            ms: display_ms,
        };
        for worker in workers {
            let ms_per_thread = worker.ms / f64::from(worker.threads);
            if ms_per_thread >= slowest.ms {
                slowest = Self {
                    worker: Some(worker.id),
                    stage: worker.slowest_stage(),
                    ms: ms_per_thread,
                };
            }
        }
        slowest
    }
}

impl Worker {
    fn slowest_stage(&self) -> &'static str {
        let stages = self.stages.iter();
        let slowest = stages.max_by(|(_, ms), (_, other_ms)| ms.total_cmp(other_ms));
        slowest.map_or("", |(name, _)| name)
    }

    fn task_list(&self) -> String {
        if self.stations.is_empty() {
            return "idle".into();
        }
        let tasks: Vec<_> = self.stations.iter().map(|station| &*station.task).collect();
        tasks.join(", ")
    }
}

/// What the report calls a worker, or with `None` the display.
fn node_name(worker: Option<u32>) -> String {
    match worker {
        Some(id) => format!("worker {id}"),
        None => "the display".into(),
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.write_summary(out)?;
        self.write_bottleneck(out)?;
        self.write_workers(out)?;
        self.write_links(out)
    }
}

impl Report {
    fn write_summary(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [width, height] = self.size;
        writeln!(
            out,
            "{} frames of {} triangles at {width}x{height}, {}, {}",
            self.frames, self.triangles, self.hse, self.simd
        )?;

        write!(out, "layout      {}", self.layout)?;
        if let Some(reason) = &self.layout_reason {
            write!(out, ", because {reason}")?;
        }
        writeln!(out)?;

        let Spread { mean, median, max } = self.frame_ms;
        writeln!(out, "load        {:.0} ms", self.load_ms)?;
        writeln!(
            out,
            "frame       {mean:.2} ms ({:.1} a second); median {median:.2}, longest {max:.2}",
            self.frames_per_second
        )
    }

    fn write_bottleneck(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Bottleneck { worker, stage, ms } = self.bottleneck;
        let node = node_name(worker);
        write!(
            out,
            "bottleneck  {node}, {ms:.2} ms a thread, with most in {stage}"
        )?;

        if self.frame_ms.mean > 2.0 * ms {
            out.write_str(
                "\n            It was idle for over half the time: \
                 the nodes share cores, or wait for a link or for each other.",
            )?;
        }
        Ok(())
    }

    /// A table with a row for each worker, and a column for each stage that took any time.
    fn write_workers(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let is_used = |stage: &&str| self.workers.iter().any(|worker| worker.stages[stage] > 0.0);
        let stages: Vec<_> = Stage::ALL
            .into_iter()
            .map(Stage::name)
            .filter(is_used)
            .collect();

        writeln!(
            out,
            "\n\nProcessor time for each frame, in ms; the busiest worker takes {:.2}",
            self.busiest_ms
        )?;
        write!(out, "worker     all")?;
        for stage in &stages {
            write!(out, "{stage:>10}")?;
        }
        write!(out, "  task")?;

        for worker in &self.workers {
            write!(out, "\n{:<6}{:>8.2}", worker.id, worker.ms)?;
            for stage in &stages {
                write!(out, "{:>10.2}", worker.stages[stage])?;
            }
            write!(out, "  {}", worker.task_list())?;
        }

        if self.display_ms > 0.0 {
            write!(out, "\ndisplay{:>7.2}", self.display_ms)?;
        }
        Ok(())
    }

    fn write_links(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.links.is_empty() {
            return Ok(());
        }

        write!(
            out,
            "\n\n{:<28}{:>10}{:>10}",
            "link", "MB a frame", "Mbit/s"
        )?;
        for link in &self.links {
            let name = format!("worker {} to {}", link.from, node_name(link.to));
            let megabytes = link.bytes as f64 / 1e6;
            let megabits_per_second = 8.0 * megabytes * self.frames_per_second;
            write!(
                out,
                "\n{name:<28}{megabytes:>10.2}{megabits_per_second:>10.0}"
            )?;
        }
        Ok(())
    }
}
