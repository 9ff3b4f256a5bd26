//! The ways in which workers can be arranged for a job.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use scanweave_scene::{Hse, Invalid, require};

use crate::{Address, WorkerId};

/// An arrangement of the workers. Each gives the same pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Every worker runs every stage, for its own tiles.
    Chain,
    /// Geometry stages stream polygons to a chain of scan converters.
    Pipeline,
    /// A clipper feeds a binary tree of splitters, whose leaves each draw a region.
    Tree,
    /// Every worker holds a part of the scene, and samples are merged by depth.
    Shards,
    /// Every worker draws and encodes whole frames.
    Frames,
}

impl Layout {
    /// Every layout.
    pub const ALL: [Self; 5] = [
        Self::Chain,
        Self::Pipeline,
        Self::Tree,
        Self::Shards,
        Self::Frames,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        ["chain", "pipeline", "tree", "shards", "frames"][self as usize]
    }

    /// Whether its workers pass work to each other, so that every frame needs them all.
    pub fn relays(self) -> bool {
        matches!(self, Self::Pipeline | Self::Tree | Self::Shards)
    }

    /// Checks that it can run an algorithm.
    pub fn check(self, hse: Hse) -> Result<(), Invalid> {
        require!(
            hse == Hse::ZBuffer || !self.relays(),
            "the {} layout is built on the Z-buffer: {} runs in chain or frames",
            self.name(),
            hse.name()
        );
        Ok(())
    }
}

impl FromStr for Layout {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        let found = Self::ALL.into_iter().find(|layout| layout.name() == name);
        found.ok_or_else(|| Invalid(format!("{name:?} is not a layout")))
    }
}

/// What a [`Station`] does. Displaying it gives a few words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Task {
    /// Every stage, for its worker's tiles.
    #[default]
    Draw,
    /// Some of the [`Task::STEPS`].
    Geometry {
        /// The first.
        first: u32,
        /// The one after the last.
        end: u32,
    },
    /// Sends polygons to either side of the plane of one node of the [`Deal`](crate::Deal)'s tree.
    Split(u32),
    /// Scan-converts and shades its worker's regions, and passes the polygons on if another listens.
    Scan,
    /// Draws its worker's shard over the samples that it is sent. If none listens, it shades them.
    Merge,
    /// Every stage for whole frames, and their encoding.
    Frames,
    /// Sorts its share of the polygons for the painter's algorithm, and merges them with the run that it is sent.
    Sort,
    /// Paints its worker's regions in the order that it is sent, and passes that on if another listens.
    Paint,
}

impl Task {
    /// The steps of geometry: the transform, six clippers, and the cooker.
    pub const STEPS: u32 = 8;
}

impl fmt::Display for Task {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Draw => out.write_str("tiles"),
            Self::Geometry { first, end } => {
                let clip = match (first.max(1), end.saturating_sub(1).min(6)) {
                    (1, 6) => Some("clip".into()),
                    (from, to) if from == to => Some(format!("clip {from}")),
                    (from, to) => (from < to).then(|| format!("clip {from}-{to}")),
                };
                let names = [
                    (first == 0).then(|| "transform".into()),
                    clip,
                    (end == Self::STEPS).then(|| "cook".into()),
                ];
                out.write_str(
                    &names
                        .into_iter()
                        .flatten()
                        .collect::<Vec<String>>()
                        .join("+"),
                )
            }
            Self::Split(_) => out.write_str("split"),
            Self::Scan => out.write_str("scan"),
            Self::Merge => out.write_str("shard"),
            Self::Frames => out.write_str("frames"),
            Self::Sort => out.write_str("sort"),
            Self::Paint => out.write_str("paint"),
        }
    }
}

/// One task, on one worker. A worker may have several.
#[derive(Clone, Debug, PartialEq)]
pub struct Station {
    /// The worker.
    pub worker: WorkerId,
    /// Where that is reached.
    pub address: Address,
    /// The index of the earlier station that it listens to.
    pub source: Option<u32>,
    /// What it does.
    pub task: Task,
}

impl Station {
    /// The most stations of one job that pass work to each other, and the most that a status lists.
    pub const MAX: usize = 512;

    pub(crate) fn check_all(stations: &[Self]) -> Result<(), Invalid> {
        let follows = |(at, station): (usize, &Self)| {
            station.source.is_none_or(|source| (source as usize) < at)
        };
        require!(
            stations.iter().enumerate().all(follows),
            "a station listens to a later one"
        );
        Ok(())
    }
}

/// How a job's workers are arranged.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    /// The layout.
    pub layout: Layout,
    /// Why the master chose it; empty if it was asked for.
    pub reason: String,
    /// Who does what.
    pub stations: Arc<[Station]>,
}

impl Wiring {
    /// Whether its stations pass work to each other, so that every frame needs them all.
    pub fn relays(&self) -> bool {
        self.layout.relays() || self.stations.iter().any(|station| station.source.is_some())
    }
}

impl fmt::Display for Wiring {
    /// The layout, and the reason for it.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let joint = if self.reason.is_empty() {
            ""
        } else {
            ", because "
        };
        write!(out, "{}{joint}{}", self.layout.name(), self.reason)
    }
}
