//! `scanweave status`.

use std::time::Duration;

use scanweave_proto::{Address, FarmStatus, Layout, Task, Wiring};
use serde_json::json;

use crate::failure::{Context, Outcome};
use crate::flags::security::CallFlags;
use crate::{farm, nodes, process};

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
    pub async fn run(mut self) -> Outcome {
        self.farm = self.calls.call(self.farm)?;
        let status = match self.wait_for {
            Some(workers) => farm::wait_for(&self.farm, workers, Duration::from_millis(50)).await?,
            None => self
                .farm
                .status()
                .await
                .context(format_args!("cannot reach the master at {}", self.farm))?,
        };
        if self.json {
            process::print_json(&to_json(&self.farm, &status))
        } else {
            process::print(to_text(&self.farm, &status))
        }
    }
}

fn to_json(master: &Address, status: &FarmStatus) -> serde_json::Value {
    let workers = status.workers.iter().map(|worker| {
        json!({ "id": worker.id, "address": worker.address.to_string(), "threads": worker.threads, "simd": worker.simd, "memory": worker.memory })
    });
    json!({
        "master": master.to_string(),
        "display": status.display.as_ref().map(|it| json!({ "address": it.address.to_string(), "http": it.http })),
        "workers": workers.collect::<Vec<_>>(),
        "jobs": status.jobs.iter().map(super::jobs::to_json).collect::<Vec<_>>(),
        "warnings": status.warnings,
    })
}

fn to_text(master: &Address, status: &FarmStatus) -> String {
    let mut rows = vec![("master".to_owned(), master.to_string())];
    let display = status
        .display
        .as_ref()
        .map_or("none".into(), |display| match &display.http {
            Some(url) => format!("{}, serving {url}", display.address),
            None => display.address.to_string(),
        });
    rows.push(("display".into(), display));
    rows.extend(
        status
            .workers
            .is_empty()
            .then(|| ("workers".into(), "none".into())),
    );
    rows.extend(status.workers.iter().map(|worker| {
        let memory = worker
            .memory
            .map(|bytes| format!(", {} MB for scenes", bytes >> 20))
            .unwrap_or_default();
        (
            format!("worker {}", worker.id),
            format!(
                "{}, {} × {}{memory}",
                worker.address, worker.threads, worker.simd
            ),
        )
    }));
    rows.extend(status.jobs.iter().flat_map(|job| {
        let detail = match &job.exhibit {
            Some(exhibit) => format!("showing {}", exhibit.inputs.join(", ")),
            None if job.frames == 0 => "a session".into(),
            None => format!("{} of {} frames done", job.frames_done, job.frames),
        };
        let drawing = job
            .wiring
            .iter()
            .flat_map(draw)
            .map(|line| (String::new(), line));
        [(
            format!("job {}", job.id),
            format!("{}, {detail}", job.state),
        )]
        .into_iter()
        .chain(drawing)
    }));
    rows.extend(
        status
            .warnings
            .iter()
            .map(|warning| ("warning".into(), warning.clone())),
    );
    rows.iter()
        .map(|(name, detail)| format!("{name:<11} {detail}"))
        .collect::<Vec<_>>()
        .join("\n")
}

/// A line for each station, with lines to those that listen to it.
fn draw(wiring: &Wiring) -> Vec<String> {
    let (stations, mut lines) = (&*wiring.stations, vec![format!("layout: {wiring}")]);
    let listeners = |source: Option<u32>| {
        (0..stations.len() as u32).filter(move |at| stations[*at as usize].source == source)
    };
    let mut stack = Vec::new();
    let visit = |stack: &mut Vec<_>, source, indent: &str| {
        let all: Vec<_> = listeners(source).collect();
        for (place, at) in all.iter().enumerate().rev() {
            let (joint, below) = match (all.len() - place, all.len()) {
                (_, 1) if source.is_some() => ("↓ ", ""),
                (_, 1) => ("", ""),
                _ if wiring.layout == Layout::Chain => (if place == 0 { "  " } else { "↓ " }, ""),
                (1, _) => ("└ ", "  "),
                _ => ("├ ", "│ "),
            };
            stack.push((*at, format!("{indent}{joint}"), format!("{indent}{below}")));
        }
    };
    visit(&mut stack, None, "");
    while let Some((at, lead, indent)) = stack.pop() {
        let station = &stations[at as usize];
        let lead = if lead.is_empty() { "  " } else { &lead };
        let outlet = if station.task == Task::Scan || listeners(Some(at)).next().is_none() {
            " → display"
        } else {
            ""
        };
        lines.push(format!(
            "{lead}worker {}: {}{outlet}",
            station.worker, station.task
        ));
        visit(
            &mut stack,
            Some(at),
            &if station.task == Task::Split(0) {
                "  ".into()
            } else {
                indent
            },
        );
    }
    lines
}
