//! Draws how a job's workers are wired, as lines of text.

use scanweave_proto::{Layout, Task, Wiring};

/// The margin of a station that has no arrow or branch before it.
const MARGIN: &str = "  ";

/// A station whose line is yet to be drawn.
struct PendingStation {
    index: u32,
    /// What comes before the station on its own line.
    prefix: String,
    /// What comes first on the lines of the stations that listen to it.
    listener_indent: String,
}

/// A heading, and a line for each station, with arrows or branches to those that listen to it.
pub(super) fn draw(wiring: &Wiring) -> Vec<String> {
    let mut lines = vec![format!("layout: {wiring}")];

    // The walk is depth first. Stations are pushed in reverse, so that they are popped in order.
    let mut stack = listeners_of(wiring, None, "");
    stack.reverse();
    while let Some(pending) = stack.pop() {
        let station = &wiring.stations[pending.index as usize];
        let is_root_splitter = station.task == Task::Split(0);
        let indent = if is_root_splitter {
            MARGIN
        } else {
            &pending.listener_indent
        };
        let listeners = listeners_of(wiring, Some(pending.index), indent);

        let mut line = pending.prefix;
        if line.is_empty() {
            line += MARGIN;
        }
        line += &format!("worker {}: {}", station.worker, station.task);
        if station.task == Task::Scan || listeners.is_empty() {
            line += " → display";
        }
        lines.push(line);

        stack.extend(listeners.into_iter().rev());
    }
    lines
}

/// The stations that listen to `source`, or with `None` those that listen to no station.
fn listeners_of(wiring: &Wiring, source: Option<u32>, indent: &str) -> Vec<PendingStation> {
    let mut indices = Vec::new();
    for (index, station) in (0..).zip(wiring.stations.iter()) {
        if station.source == source {
            indices.push(index);
        }
    }

    let mut listeners = Vec::new();
    for (position, &index) in indices.iter().enumerate() {
        let is_only = indices.len() == 1;
        let is_first = position == 0;
        let is_last = position + 1 == indices.len();

        // The connector goes on the station's own line, and the continuation on those below it.
        let (connector, continuation) = match wiring.layout {
            _ if is_only && source.is_none() => ("", ""),
            _ if is_only => ("↓ ", ""),
            Layout::Chain if is_first => (MARGIN, ""),
            Layout::Chain => ("↓ ", ""),
            _ if is_last => ("└ ", "  "),
            _ => ("├ ", "│ "),
        };
        listeners.push(PendingStation {
            index,
            prefix: format!("{indent}{connector}"),
            listener_indent: format!("{indent}{continuation}"),
        });
    }
    listeners
}
