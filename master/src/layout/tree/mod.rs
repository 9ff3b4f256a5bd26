//! The `tree` layout: the splitter tree (Theoharis, 1985, section 6), with its depth, its stations
//! and its planes.
//!
//! Nodes are numbered as in [`Deal::branch`]: the root is 0, and node n has the children 2n + 1 and
//! 2n + 2. The clipper is station 0, so node n is station n + 1.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use scanweave_proto::{BandCost, Deal, Station, Task, WorkerId, WorkerInfo};
use scanweave_scene::{Region, Size, Span};

use super::stations::station;

/// A tree of this depth has as many stations as a job may.
const MAX_DEPTH: u32 = Station::MAX.ilog2() - 1;
/// The planes follow the costs of this many frames.
const FRAMES_REMEMBERED: usize = 4;
/// The depth is chosen after this many frames, and again whenever their number has doubled. It is
/// chosen seldom because a new depth recalls frames.
const FIRST_REVIEW: u64 = 8;
/// Every pixel is reckoned to cost this much more, which places the planes where nothing is known.
const BASE_SECONDS_PER_PIXEL: f64 = 1e-12;

/// Shapes a job's tree by what its frames have cost.
#[derive(Default)]
pub(super) struct SplitterTree {
    /// What each leaf cost in the last few frames, from the newest back.
    recent_costs: VecDeque<Vec<LeafCost>>,
    frames_finished: u64,
    /// The time spent in all the leaves since the depth was last chosen.
    scanning_seconds: f64,
    /// The time spent in the clipper since the depth was last chosen.
    clipping_seconds: f64,
    /// Until this is measured, the tree is as deep as its workers allow.
    best_depth: Option<u32>,
}

/// What one leaf drew of one frame, and how long that took.
struct LeafCost {
    region: Region,
    seconds: f64,
}

impl SplitterTree {
    /// The levels of splitters. There is a worker for each leaf, and at least one splitter if there
    /// are two workers.
    pub fn depth(&self, worker_count: usize) -> u32 {
        let wanted = self.best_depth.unwrap_or(MAX_DEPTH).max(1);
        wanted.min(worker_count.max(1).ilog2())
    }

    /// The clipper, and then the nodes in order.
    ///
    /// Leaves come first for workers of their own, then the clipper, then the splitters from the
    /// root down. Each of the rest shares the worker of a leaf beneath it.
    pub fn stations(&self, workers: &[WorkerInfo]) -> Vec<Station> {
        let leaf_count = 1 << self.depth(workers.len());
        let splitter_count = leaf_count - 1;
        let spare_count = (workers.len() - leaf_count).min(leaf_count);
        let spare_workers = &workers[..spare_count];
        let leaf_workers = &workers[spare_count..][..leaf_count];
        let parent_station = |node: usize| Some(node.div_ceil(2));

        let clipper = spare_workers.first().unwrap_or(&leaf_workers[0]);
        let all_geometry = Task::Geometry {
            first: 0,
            end: Task::STEPS,
        };
        let mut stations = vec![station(clipper, None, all_geometry)];

        for node in 0..splitter_count {
            let worker = match spare_workers.get(node + 1) {
                Some(worker) => worker,
                None => &leaf_workers[shared_leaf(node, splitter_count)],
            };
            let task = Task::Split(node as u32);
            stations.push(station(worker, parent_station(node), task));
        }
        for (node, worker) in (splitter_count..).zip(leaf_workers) {
            stations.push(station(worker, parent_station(node), Task::Scan));
        }
        stations
    }

    /// Cuts a picture into a region for each leaf's worker, such that they should cost the same.
    pub fn deal(&self, size: Size, leaves: Vec<WorkerId>) -> Deal {
        let splitter_count = leaves.len().saturating_sub(1);
        let mut deal = Deal {
            tile: Size {
                width: Size::MAX_SIDE,
                height: Size::MAX_SIDE,
            },
            step: 1,
            planes: Vec::new(),
            wheel: leaves,
        };
        for node in 0..splitter_count {
            let plane = self.halving_plane(node, &deal.branch(size, node));
            deal.planes.push(plane);
        }
        deal
    }

    /// The column or row at which a splitter halves the cost of its region.
    fn halving_plane(&self, node: usize, region: &Region) -> u32 {
        let cuts_columns = Deal::cuts_columns(node);
        let (side, step) = if cuts_columns {
            (&region.columns, Span::STEP)
        } else {
            (&region.rows, 1)
        };
        let cost_before = |plane: u32| {
            let mut part = region.clone();
            if cuts_columns {
                part.columns.end = plane;
            } else {
                part.rows.end = plane;
            }
            self.cost(&part)
        };

        let half = self.cost(region) / 2.0;
        let planes: Vec<u32> = side.clone().step_by(step as usize).collect();
        let index = planes.partition_point(|&plane| cost_before(plane) < half);
        let plane = planes.get(index).or(planes.last());
        plane.copied().unwrap_or(side.start)
    }

    /// What a region cost in the last few frames, if each leaf's time was spread evenly over it.
    fn cost(&self, region: &Region) -> f64 {
        let seconds_within = |leaf: &LeafCost| {
            let overlap = leaf.region.meet(region)?;
            Some(leaf.seconds * overlap.area() as f64 / leaf.region.area() as f64)
        };
        let leaves = self.recent_costs.iter().flatten();
        let measured: f64 = leaves.filter_map(seconds_within).sum();
        region.area() as f64 * BASE_SECONDS_PER_PIXEL + measured
    }

    /// Takes account of what the bands of one frame cost. This may change the depth.
    pub fn learn(&mut self, size: Size, deal: &Deal, bands: &[BandCost]) {
        let is_scan = |band: &BandCost| band.task == Task::Scan;
        let is_geometry = |band: &BandCost| matches!(band.task, Task::Geometry { .. });

        let mut leaves = Vec::new();
        for &worker in &deal.wheel {
            if let Some(region) = deal.regions(size, worker).pop() {
                let seconds = total_seconds(bands, |band| band.worker == worker && is_scan(band));
                leaves.push(LeafCost { region, seconds });
            }
        }
        self.recent_costs.truncate(FRAMES_REMEMBERED - 1);
        self.recent_costs.push_front(leaves);

        self.scanning_seconds += total_seconds(bands, is_scan);
        self.clipping_seconds += total_seconds(bands, is_geometry);
        self.frames_finished += 1;
        if self.frames_finished >= FIRST_REVIEW && self.frames_finished.is_power_of_two() {
            self.best_depth = Some(best_depth(self.scanning_seconds, self.clipping_seconds));
            self.scanning_seconds = 0.0;
            self.clipping_seconds = 0.0;
        }
    }
}

/// Theoharis's rule: the least depth at which the leaves, sharing the scan conversion, keep up with
/// the clipper.
fn best_depth(scanning_seconds: f64, clipping_seconds: f64) -> u32 {
    (0..MAX_DEPTH)
        .find(|depth| scanning_seconds / f64::from(1 << depth) <= clipping_seconds)
        .unwrap_or(MAX_DEPTH)
}

/// The index of the leaf whose worker a splitter shares, if it has none of its own. It is the first
/// leaf of the splitter's second side, which leaves the very first for the clipper.
fn shared_leaf(splitter: usize, splitter_count: usize) -> usize {
    let mut node = 2 * splitter + 2;
    while node < splitter_count {
        node = 2 * node + 1;
    }
    node - splitter_count
}

/// The processor time that some of a frame's bands took, with their links.
fn total_seconds(bands: &[BandCost], is_counted: impl Fn(&BandCost) -> bool) -> f64 {
    bands
        .iter()
        .filter(|band| is_counted(band))
        .map(|band| (band.drawing + band.link).as_secs_f64())
        .sum()
}
