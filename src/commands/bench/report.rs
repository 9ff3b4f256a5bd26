//! A benchmark's report, as text and as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use scanweave_scene::Stage;
use serde::Serialize;

/// Times are in milliseconds, and those of nodes and stages are processor time for each frame.
#[derive(Serialize)]
pub(super) struct Report {
    pub frames: usize,
    pub size: [u32; 2],
    pub triangles: u64,
    pub layout: &'static str,
    /// Why the master chose it, unless it was asked for.
    pub layout_reason: Option<String>,
    pub hse: &'static str,
    pub simd: String,
    /// Until the workers had the scene.
    pub load_ms: f64,
    pub uploaded_chunks: usize,
    pub frames_per_second: f64,
    /// From one finished frame to the next.
    pub frame_ms: Spread,
    pub busiest_ms: f64,
    /// A virtual machine's pauses count as processor time. They move the mean, and not this.
    pub busiest_median_ms: f64,
    /// 0 in one process.
    pub display_ms: f64,
    /// From the workers to the display; 0 in one process.
    pub bytes_per_frame: u64,
    pub bottleneck: Bottleneck,
    pub workers: Vec<Worker>,
    pub links: Vec<Link>,
}

#[derive(Serialize)]
pub(super) struct Spread {
    pub mean: f64,
    pub median: f64,
    pub max: f64,
}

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

#[derive(Serialize)]
pub(super) struct Station {
    pub task: String,
    pub ms: f64,
}

#[derive(Serialize)]
pub(super) struct Link {
    /// A worker.
    pub from: u32,
    /// Another, or none for the display.
    pub to: Option<u32>,
    /// For each frame.
    pub bytes: u64,
}

/// The node that would set the pace if each of its threads had a core, and the network no limit.
#[derive(Serialize)]
pub(super) struct Bottleneck {
    /// None for the display.
    worker: Option<u32>,
    /// Where most of its time goes.
    stage: &'static str,
    /// For each of its threads.
    ms: f64,
}

pub(super) fn ms(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

impl Bottleneck {
    pub fn among(workers: &[Worker], display_ms: f64) -> Self {
        let of = |worker: &Worker| Self {
            worker: Some(worker.id),
            stage: worker
                .stages
                .iter()
                .max_by(|a, b| a.1.total_cmp(b.1))
                .map_or("", |(stage, _)| stage),
            ms: worker.ms / f64::from(worker.threads),
        };
        let display = Self {
            worker: None,
            stage: Stage::Link.name(),
            ms: display_ms,
        };
        workers.iter().map(of).fold(
            display,
            |worst, next| if next.ms >= worst.ms { next } else { worst },
        )
    }
}

impl Worker {
    fn tasks(&self) -> String {
        let tasks: Vec<_> = self
            .stations
            .iter()
            .map(|station| station.task.as_str())
            .collect();
        if tasks.is_empty() {
            "idle".into()
        } else {
            tasks.join(", ")
        }
    }
}

fn node(worker: Option<u32>) -> String {
    worker.map_or("the display".into(), |id| format!("worker {id}"))
}

impl Report {
    fn write_summary(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            frames,
            size: [width, height],
            triangles,
            layout,
            simd,
            frame_ms: Spread { mean, median, max },
            ..
        } = self;
        let Bottleneck { worker, stage, ms } = self.bottleneck;
        writeln!(
            out,
            "{frames} frames of {triangles} triangles at {width}x{height}, {}, {simd}",
            self.hse
        )?;
        let reason = self
            .layout_reason
            .as_ref()
            .map(|reason| format!(", because {reason}"));
        writeln!(out, "layout      {layout}{}", reason.unwrap_or_default())?;
        writeln!(out, "load        {:.0} ms", self.load_ms)?;
        writeln!(
            out,
            "frame       {mean:.2} ms ({:.1} a second); median {median:.2}, longest {max:.2}",
            self.frames_per_second
        )?;
        write!(
            out,
            "bottleneck  {}, {ms:.2} ms a thread, with most in {stage}",
            node(worker)
        )?;
        if *mean > 2.0 * ms {
            write!(
                out,
                "\n            It was idle for over half the time: the nodes share cores, or wait for a link or for each other."
            )?;
        }
        Ok(())
    }

    fn write_workers(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let is_used = |stage: &&str| self.workers.iter().any(|worker| worker.stages[stage] > 0.0);
        let stages: Vec<_> = Stage::ALL
            .into_iter()
            .map(Stage::name)
            .filter(is_used)
            .collect();
        write!(
            out,
            "\n\nProcessor time for each frame, in ms; the busiest worker takes {:.2}\nworker     all",
            self.busiest_ms
        )?;
        stages
            .iter()
            .try_for_each(|stage| write!(out, "{stage:>10}"))?;
        write!(out, "  task")?;
        for worker in &self.workers {
            write!(out, "\n{:<6}{:>8.2}", worker.id, worker.ms)?;
            stages
                .iter()
                .try_for_each(|stage| write!(out, "{:>10.2}", worker.stages[stage]))?;
            write!(out, "  {}", worker.tasks())?;
        }
        if self.display_ms > 0.0 {
            write!(out, "\ndisplay{:>7.2}", self.display_ms)
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.write_summary(out)?;
        self.write_workers(out)?;
        if !self.links.is_empty() {
            write!(
                out,
                "\n\n{:<28}{:>10}{:>10}",
                "link", "MB a frame", "Mbit/s"
            )?;
        }
        for Link { from, to, bytes } in &self.links {
            let (name, megabytes) = (
                format!("worker {from} to {}", node(*to)),
                *bytes as f64 / 1e6,
            );
            write!(
                out,
                "\n{name:<28}{megabytes:>10.2}{:>10.0}",
                8.0 * megabytes * self.frames_per_second
            )?;
        }
        Ok(())
    }
}
