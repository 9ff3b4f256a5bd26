//! Jobs as a table, and as JSON.

use std::time::{Duration, SystemTime};

use indicatif::HumanDuration;
use scanweave_client::{JobStatus, Station, Wiring};
use serde_json::{Value, json};

const HEADINGS: [&str; 7] = ["ID", "NAME", "KIND", "PRIORITY", "AGE", "FRAMES", "STATE"];
/// The table shows no more of a job's name than this.
const MAX_NAME_CHARACTERS: usize = 40;

/// A cell under each of the [`HEADINGS`].
type Row = [String; HEADINGS.len()];

/// A job as `jobs --json` and `status --json` print it.
pub(crate) fn job_to_json(job: &JobStatus) -> Value {
    json!({
        "id": job.id,
        "name": job.name,
        "phase": job.phase.name(),
        "state": job.state,
        "priority": job.priority,
        "detached": job.detached,
        "submitted": job.submitted,
        "frames": job.frames,
        "frames_done": job.frames_done,
        "scene": job.scene.to_string(),
        "wiring": job.wiring.as_ref().map(wiring_to_json),
    })
}

fn wiring_to_json(wiring: &Wiring) -> Value {
    let stations: Vec<_> = wiring.stations.iter().map(station_to_json).collect();
    json!({
        "layout": wiring.layout.name(),
        "reason": wiring.reason,
        "stations": stations,
    })
}

fn station_to_json(station: &Station) -> Value {
    json!({
        "worker": station.worker,
        "source": station.source,
        "task": station.task.to_string(),
    })
}

/// A line of headings and a line for each job, in columns that are as wide as their widest cells.
pub(super) fn table(jobs: &[JobStatus]) -> String {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let mut rows = vec![HEADINGS.map(String::from)];
    for job in jobs {
        rows.push(job_row(job, now.as_secs()));
    }

    let mut widths = [0; HEADINGS.len()];
    for row in &rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }

    let mut lines = Vec::new();
    for row in &rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            line += &format!("{cell:width$}  ");
        }
        lines.push(line.trim_end().to_owned());
    }
    lines.join("\n")
}

/// One job's cells. `now` is in seconds since the Unix epoch.
fn job_row(job: &JobStatus, now: u64) -> Row {
    let kind = if job.detached { "detached" } else { "attached" };
    let age = Duration::from_secs(now.saturating_sub(job.submitted));
    [
        job.id.to_string(),
        job.name.chars().take(MAX_NAME_CHARACTERS).collect(),
        kind.into(),
        job.priority.to_string(),
        format!("{:#}", HumanDuration(age)),
        format!("{}/{}", job.frames_done, job.frames),
        job.state.clone(),
    ]
}
