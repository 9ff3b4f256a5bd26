//! The ways in which workers can be arranged for a job.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use scanweave_scene::{Hse, Invalid, require};

use crate::{Address, WorkerId};

/// An arrangement of a job's workers. Every layout gives the same pictures.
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

    /// The layout's name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chain => "chain",
            Self::Pipeline => "pipeline",
            Self::Tree => "tree",
            Self::Shards => "shards",
            Self::Frames => "frames",
        }
    }

    /// Whether the layout's workers pass work to each other, so that every frame needs them all.
    pub fn relays(self) -> bool {
        matches!(self, Self::Pipeline | Self::Tree | Self::Shards)
    }

    /// Checks that the layout can run a hidden-surface algorithm.
    ///
    /// # Errors
    ///
    /// Fails if the layout [relays](Layout::relays), and the algorithm is not the Z-buffer.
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

    /// Finds a layout by its [name](Layout::name).
    fn from_str(name: &str) -> Result<Self, Invalid> {
        let found = Self::ALL.into_iter().find(|layout| layout.name() == name);
        found.ok_or_else(|| Invalid(format!("{name:?} is not a layout")))
    }
}

/// What a [`Station`] does. It is displayed as a few words, such as `transform+clip 1-3`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Task {
    /// Runs every stage, for its worker's tiles.
    #[default]
    Draw,
    /// Runs some consecutive steps of geometry. Step 0 transforms, 1 to 6 clip, and 7 cooks.
    Geometry {
        /// The first step that it runs.
        first: u32,
        /// The step after the last that it runs: at most [`Task::STEPS`].
        end: u32,
    },
    /// Sends polygons to either side of the plane of this node of the [`Deal`](crate::Deal)'s tree.
    Split(u32),
    /// Scan-converts and shades its worker's regions, and passes the polygons on if another station
    /// listens.
    Scan,
    /// Draws its worker's shard over the samples that it is sent. If no station listens, it shades
    /// them.
    Merge,
    /// Runs every stage for whole frames, and encodes them.
    Frames,
    /// Sorts its share of the polygons for the painter's algorithm, and merges them with the sorted
    /// run that it is sent.
    Sort,
    /// Paints its worker's regions with the sorted polygons that it is sent, and passes those on if
    /// another station listens.
    Paint,
}

impl Task {
    /// The number of steps of geometry: the transform, six clippers, and the cooker.
    pub const STEPS: u32 = 8;
}

impl fmt::Display for Task {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Draw => out.write_str("tiles"),
            Self::Geometry { first, end } => out.write_str(&describe_geometry(first, end)),
            Self::Split(_) => out.write_str("split"),
            Self::Scan => out.write_str("scan"),
            Self::Merge => out.write_str("shard"),
            Self::Frames => out.write_str("frames"),
            Self::Sort => out.write_str("sort"),
            Self::Paint => out.write_str("paint"),
        }
    }
}

/// Names the steps of geometry from `first` up to, but not including, `end`.
fn describe_geometry(first: u32, end: u32) -> String {
    const FIRST_CLIP_STEP: u32 = 1;
    const LAST_CLIP_STEP: u32 = 6;

    let mut names = Vec::new();
    if first == 0 {
        names.push("transform".to_owned());
    }

    let first_clip = first.max(FIRST_CLIP_STEP);
    let last_clip = end.saturating_sub(1).min(LAST_CLIP_STEP);
    if first_clip == FIRST_CLIP_STEP && last_clip == LAST_CLIP_STEP {
        names.push("clip".to_owned());
    } else if first_clip == last_clip {
        names.push(format!("clip {first_clip}"));
    } else if first_clip < last_clip {
        names.push(format!("clip {first_clip}-{last_clip}"));
    }

    if end == Task::STEPS {
        names.push("cook".to_owned());
    }
    names.join("+")
}

/// One task of a job, on one worker. A worker may have several stations.
#[derive(Clone, Debug, PartialEq)]
pub struct Station {
    /// The worker that runs the station.
    pub worker: WorkerId,
    /// Where other workers reach that worker.
    pub address: Address,
    /// The index in [`Wiring::stations`] of the earlier station that this one listens to, if any.
    pub source: Option<u32>,
    /// What the station does.
    pub task: Task,
}

impl Station {
    /// The most stations of one job that pass work to each other, and the most that a status lists.
    pub const MAX: usize = 512;

    /// Checks that each station listens only to an earlier one, so that there is no cycle.
    pub(crate) fn check_all(stations: &[Self]) -> Result<(), Invalid> {
        for (index, station) in stations.iter().enumerate() {
            if let Some(source) = station.source {
                require!(
                    (source as usize) < index,
                    "a station listens to a later one"
                );
            }
        }
        Ok(())
    }
}

/// How a job's workers are arranged: a layout, and each worker's stations in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    /// The layout that the job runs in.
    pub layout: Layout,
    /// Why the master chose the layout. It is empty if the client asked for it.
    pub reason: String,
    /// Which worker does which task.
    pub stations: Arc<[Station]>,
}

impl Wiring {
    /// Whether the stations pass work to each other, so that every frame needs them all.
    pub fn relays(&self) -> bool {
        self.layout.relays() || self.stations.iter().any(|station| station.source.is_some())
    }
}

impl fmt::Display for Wiring {
    /// Writes the layout's name, and the reason for it if there is one.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.layout.name())?;
        if !self.reason.is_empty() {
            write!(out, ", because {}", self.reason)?;
        }
        Ok(())
    }
}
