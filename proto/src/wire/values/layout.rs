//! The wire form of layouts, and of their stations and tasks.

use std::sync::Arc;

use scanweave_scene::{Invalid, require};

use crate::wire::pb::task::Kind;
use crate::wire::{pb, required, sanitize};
use crate::{Layout, Station, Task, Wiring};

/// Writes a layout, or `None` to let the master choose.
pub fn to_wire(layout: Option<Layout>) -> i32 {
    let wire = match layout {
        None => pb::Layout::Auto,
        Some(Layout::Chain) => pb::Layout::Chain,
        Some(Layout::Pipeline) => pb::Layout::Pipeline,
        Some(Layout::Tree) => pb::Layout::Tree,
        Some(Layout::Shards) => pb::Layout::Shards,
        Some(Layout::Frames) => pb::Layout::Frames,
    };
    wire.into()
}

pub fn from_wire(wire: i32) -> Result<Option<Layout>, Invalid> {
    Ok(match required(pb::Layout::try_from(wire).ok())? {
        pb::Layout::Auto => None,
        pb::Layout::Chain => Some(Layout::Chain),
        pb::Layout::Pipeline => Some(Layout::Pipeline),
        pb::Layout::Tree => Some(Layout::Tree),
        pb::Layout::Shards => Some(Layout::Shards),
        pb::Layout::Frames => Some(Layout::Frames),
    })
}

/// Writes a task. The usual one, [`Task::Draw`], is left out of its message.
pub fn task_to_wire(task: Task) -> Option<pb::Task> {
    let of_kind = |kind: Kind| pb::Task {
        kind: kind.into(),
        first: 0,
        end: 0,
    };
    match task {
        Task::Draw => None,
        Task::Geometry { first, end } => Some(pb::Task {
            first,
            end,
            ..of_kind(Kind::Geometry)
        }),
        Task::Split(node) => Some(pb::Task {
            first: node,
            ..of_kind(Kind::Split)
        }),
        Task::Scan => Some(of_kind(Kind::Scan)),
        Task::Merge => Some(of_kind(Kind::Merge)),
        Task::Frames => Some(of_kind(Kind::Frames)),
        Task::Sort => Some(of_kind(Kind::Sort)),
        Task::Paint => Some(of_kind(Kind::Paint)),
    }
}

pub fn task_from_wire(wire: Option<pb::Task>) -> Result<Task, Invalid> {
    let pb::Task { kind, first, end } = wire.unwrap_or_default();
    Ok(match required(Kind::try_from(kind).ok())? {
        Kind::Draw => Task::Draw,
        Kind::Geometry => {
            require!(
                first < end && end <= Task::STEPS,
                "geometry has no steps {first} to {end}"
            );
            Task::Geometry { first, end }
        }
        Kind::Split => {
            let node = first;
            require!((node as usize) < Station::MAX, "a tree has no node {node}");
            Task::Split(node)
        }
        Kind::Scan => Task::Scan,
        Kind::Merge => Task::Merge,
        Kind::Frames => Task::Frames,
        Kind::Sort => Task::Sort,
        Kind::Paint => Task::Paint,
    })
}

/// Writes the first [`Station::MAX`] stations. Only those that pass no work on can be more.
pub fn stations_to_wire(stations: &[Station]) -> Vec<pb::Station> {
    let listed = stations.iter().take(Station::MAX);
    listed.map(station_to_wire).collect()
}

pub fn stations_from_wire(wire: Vec<pb::Station>) -> Result<Arc<[Station]>, Invalid> {
    require!(
        wire.len() <= Station::MAX,
        "a job has over {} stations",
        Station::MAX
    );
    let stations: Arc<[Station]> = wire
        .into_iter()
        .map(station_from_wire)
        .collect::<Result<_, _>>()?;
    Station::check_all(&stations)?;
    Ok(stations)
}

fn station_to_wire(station: &Station) -> pb::Station {
    pb::Station {
        worker: station.worker,
        address: station.address.to_string(),
        source: station.source,
        task: task_to_wire(station.task),
    }
}

fn station_from_wire(wire: pb::Station) -> Result<Station, Invalid> {
    Ok(Station {
        worker: wire.worker,
        address: sanitize(&wire.address).parse()?,
        source: wire.source,
        task: task_from_wire(wire.task)?,
    })
}

impl From<Wiring> for pb::Wiring {
    fn from(wiring: Wiring) -> Self {
        Self {
            layout: to_wire(Some(wiring.layout)),
            reason: wiring.reason,
            stations: stations_to_wire(&wiring.stations),
        }
    }
}

pub fn wiring_from_wire(wire: pb::Wiring) -> Result<Wiring, Invalid> {
    Ok(Wiring {
        layout: required(from_wire(wire.layout)?)?,
        reason: sanitize(&wire.reason),
        stations: stations_from_wire(wire.stations)?,
    })
}
