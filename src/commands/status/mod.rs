//! `scanweave status`: lists a farm's nodes and jobs.

mod diagram;

use std::time::Duration;

use scanweave_proto::{Address, DisplayInfo, FarmStatus, JobStatus, WorkerInfo};
use serde_json::{Value, json};

use super::jobs::job_to_json;
use crate::failure::Outcome;
use crate::flags::security::CallFlags;
use crate::{console, farm, nodes};

/// How often `--wait-for` asks.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub(super) struct Status {
    /// The master's address
    #[arg(long, value_name = "URL", default_value = nodes::DEFAULT_MASTER)]
    farm: Address,
    /// First wait, up to a minute, for the master, a display and N workers
    #[arg(long, value_name = "N")]
    wait_for: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    calls: CallFlags,
}

impl Status {
    pub async fn run(self) -> Outcome {
        let master = self.calls.with_credentials(self.farm)?;
        let status = match self.wait_for {
            Some(workers) => farm::wait_until_ready(&master, workers, POLL_INTERVAL).await?,
            None => farm::status(&master).await?,
        };

        if self.json {
            console::print_json(&to_json(&master, &status))
        } else {
            console::print(to_text(&master, &status))
        }
    }
}

fn to_json(master: &Address, status: &FarmStatus) -> Value {
    let workers: Vec<_> = status.workers.iter().map(worker_to_json).collect();
    let jobs: Vec<_> = status.jobs.iter().map(job_to_json).collect();
    json!({
        "master": master.to_string(),
        "display": status.display.as_ref().map(display_to_json),
        "workers": workers,
        "jobs": jobs,
        "warnings": status.warnings,
    })
}

fn display_to_json(display: &DisplayInfo) -> Value {
    json!({
        "address": display.address.to_string(),
        "http": display.http,
    })
}

fn worker_to_json(worker: &WorkerInfo) -> Value {
    json!({
        "id": worker.id,
        "address": worker.address.to_string(),
        "threads": worker.threads,
        "simd": worker.simd,
        "memory": worker.memory,
    })
}

fn to_text(master: &Address, status: &FarmStatus) -> String {
    let mut lines = Vec::new();
    let mut add_line = |label: &str, detail: &str| lines.push(format!("{label:<11} {detail}"));

    add_line("master", &master.to_string());
    match &status.display {
        Some(display) => add_line("display", &describe_display(display)),
        None => add_line("display", "none"),
    }

    if status.workers.is_empty() {
        add_line("workers", "none");
    }
    for worker in &status.workers {
        add_line(&format!("worker {}", worker.id), &describe_worker(worker));
    }

    for job in &status.jobs {
        add_line(&format!("job {}", job.id), &describe_job(job));
        if let Some(wiring) = &job.wiring {
            for line in diagram::draw(wiring) {
                add_line("", &line);
            }
        }
    }

    for warning in &status.warnings {
        add_line("warning", warning);
    }
    lines.join("\n")
}

fn describe_display(display: &DisplayInfo) -> String {
    match &display.http {
        Some(url) => format!("{}, serving {url}", display.address),
        None => display.address.to_string(),
    }
}

fn describe_worker(worker: &WorkerInfo) -> String {
    let mut text = format!("{}, {} × {}", worker.address, worker.threads, worker.simd);
    if let Some(bytes) = worker.memory {
        text += &format!(", {} MB for scenes", bytes / nodes::MEGABYTE);
    }
    text
}

fn describe_job(job: &JobStatus) -> String {
    let detail = match &job.exhibit {
        Some(exhibit) => format!("showing {}", exhibit.inputs.join(", ")),
        None if job.frames == 0 => "a session".into(),
        None => format!("{} of {} frames done", job.frames_done, job.frames),
    };
    format!("{}, {detail}", job.state)
}
