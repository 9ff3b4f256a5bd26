//! The wire form of layouts, and of what stations say to each other.

use std::sync::Arc;

use scanweave_scene::{Invalid, require};

use super::parts::{self, text};
use super::pb::task::Kind;
use super::{Message, carries_data, pb, present};
use crate::{JobAttempt, Layout, RelayKey, Relayed, Station, Task, Wiring};

pub(super) fn layout_to_wire(layout: Option<Layout>) -> i32 {
    i32::from(match layout {
        None => pb::Layout::Auto,
        Some(Layout::Chain) => pb::Layout::Chain,
        Some(Layout::Pipeline) => pb::Layout::Pipeline,
        Some(Layout::Tree) => pb::Layout::Tree,
        Some(Layout::Shards) => pb::Layout::Shards,
        Some(Layout::Frames) => pb::Layout::Frames,
    })
}

pub(super) fn layout(wire: i32) -> Result<Option<Layout>, Invalid> {
    present(
        Layout::ALL
            .map(Some)
            .into_iter()
            .chain([None])
            .find(|layout| layout_to_wire(*layout) == wire),
    )
}

pub(super) fn task_to_wire(task: Task) -> Option<pb::Task> {
    let (kind, first, end) = match task {
        Task::Draw => return None,
        Task::Geometry { first, end } => (Kind::Geometry, first, end),
        Task::Split(node) => (Kind::Split, node, 0),
        Task::Scan => (Kind::Scan, 0, 0),
        Task::Merge => (Kind::Merge, 0, 0),
        Task::Frames => (Kind::Frames, 0, 0),
        Task::Sort => (Kind::Sort, 0, 0),
        Task::Paint => (Kind::Paint, 0, 0),
    };
    Some(pb::Task {
        kind: kind.into(),
        first,
        end,
    })
}

pub(super) fn task(wire: Option<pb::Task>) -> Result<Task, Invalid> {
    let pb::Task { kind, first, end } = wire.unwrap_or_default();
    Ok(match present(Kind::try_from(kind).ok())? {
        Kind::Draw => Task::Draw,
        Kind::Geometry => {
            require!(
                first < end && end <= Task::STEPS,
                "geometry has no steps {first} to {end}"
            );
            Task::Geometry { first, end }
        }
        Kind::Split => {
            require!(
                (first as usize) < Station::MAX,
                "a tree has no node {first}"
            );
            Task::Split(first)
        }
        Kind::Scan => Task::Scan,
        Kind::Merge => Task::Merge,
        Kind::Frames => Task::Frames,
        Kind::Sort => Task::Sort,
        Kind::Paint => Task::Paint,
    })
}

pub(super) fn stations_to_wire(stations: &[Station]) -> Vec<pb::Station> {
    let write = |Station {
                     worker,
                     address,
                     source,
                     task,
                 }: &Station| pb::Station {
        worker: *worker,
        address: address.to_string(),
        source: *source,
        task: task_to_wire(*task),
    };
    stations.iter().take(Station::MAX).map(write).collect()
}

pub(super) fn stations(wire: Vec<pb::Station>) -> Result<Arc<[Station]>, Invalid> {
    require!(
        wire.len() <= Station::MAX,
        "a job has over {} stations",
        Station::MAX
    );
    let read = |it: pb::Station| {
        Ok(Station {
            worker: it.worker,
            address: text(&it.address).parse()?,
            source: it.source,
            task: task(it.task)?,
        })
    };
    let stations = wire
        .into_iter()
        .map(read)
        .collect::<Result<Arc<[_]>, Invalid>>()?;
    Station::check_all(&stations).map(|()| stations)
}

impl From<Wiring> for pb::Wiring {
    fn from(
        Wiring {
            layout,
            reason,
            stations,
        }: Wiring,
    ) -> Self {
        Self {
            layout: layout_to_wire(Some(layout)),
            reason,
            stations: stations_to_wire(&stations),
        }
    }
}

pub(super) fn wiring(wire: pb::Wiring) -> Result<Wiring, Invalid> {
    Ok(Wiring {
        layout: present(layout(wire.layout)?)?,
        reason: text(&wire.reason),
        stations: stations(wire.stations)?,
    })
}

impl Message for RelayKey {
    type Wire = pb::RelayKey;

    fn to_wire(self) -> Self::Wire {
        pb::RelayKey {
            job: self.job.0,
            plan: self.plan.into(),
            station: self.station,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(Self {
            job: JobAttempt(wire.job),
            plan: wire.plan.into(),
            station: wire.station,
        })
    }
}

impl Message for Relayed {
    type Wire = pb::Relayed;
    // Room for a batch in which the clippers have cut every triangle into seven.
    // Room for a part of the picture in which every sample has all its veils, each of another triangle.
    carries_data!(192 << 20);

    fn to_wire(self) -> Self::Wire {
        let Self {
            frame,
            data,
            ends,
            costs,
        } = self;
        let header = pb::relayed::Header {
            frame,
            ends,
            costs: costs.into_iter().map(Into::into).collect(),
        };
        pb::Relayed {
            kind: Some(pb::relayed::Kind::Header(header)),
            data,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        let pb::relayed::Kind::Header(pb::relayed::Header { frame, ends, costs }) =
            present(wire.kind)?;
        Ok(Self {
            frame,
            data: wire.data,
            ends,
            costs: parts::costs(costs)?,
        })
    }
}
