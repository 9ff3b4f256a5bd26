//! The splitter tree (Theoharis, 1985, section 6): its depth, its stations, and its planes.

use std::collections::VecDeque;
use std::ops::Range;

use scanweave_proto::{BandCost, Deal, Station, Task, WorkerId, WorkerInfo};
use scanweave_scene::{Region, Size, Span};

use super::station;

/// A tree of this depth has as many stations as a job may.
const MAX_DEPTH: u32 = Station::MAX.ilog2() - 1;
/// The planes follow the costs of this many frames.
const REMEMBERED: usize = 4;
/// The depth is chosen after this many frames, and again whenever their number has doubled. A new depth recalls frames.
const FIRST_REVIEW: u64 = 8;

/// Theoharis's rule: the least depth at which the leaves, sharing the scan conversion, keep up with the clipper.
pub(crate) fn best_depth(scanning: f64, clipping: f64) -> u32 {
    (0..MAX_DEPTH)
        .find(|depth| scanning / f64::from(1 << depth) <= clipping)
        .unwrap_or(MAX_DEPTH)
}

/// What a job's frames have shown.
#[derive(Default)]
pub(crate) struct Tree {
    /// For the last few frames: each leaf's region, and its seconds.
    costs: VecDeque<Vec<(Region, f64)>>,
    frames: u64,
    /// Seconds since the last review, in the leaves and in the clipper.
    times: [f64; 2],
    /// Until it is measured, the tree is as deep as its workers allow.
    depth: Option<u32>,
}

impl Tree {
    /// There is a worker for each leaf, and at least one splitter if there are two workers.
    pub fn depth(&self, workers: usize) -> u32 {
        self.depth
            .unwrap_or(MAX_DEPTH)
            .max(1)
            .min(workers.max(1).ilog2())
    }

    /// The clipper, and then the nodes in order. Leaves come first for workers of their own, then the clipper, then
    /// the splitters from the root down. Each of the rest shares the worker of a leaf beneath it.
    pub fn stations(&self, crew: &[WorkerInfo]) -> Vec<Station> {
        let count = 1 << self.depth(crew.len());
        let spare = (crew.len() - count).min(count);
        let (own, leaves) = (&crew[..spare], &crew[spare..][..count]);
        let beneath = |mut node: usize| {
            // Each splitter takes the first leaf of its second side, which leaves the very first for the clipper.
            node = 2 * node + 2;
            while node < count - 1 {
                node = 2 * node + 1;
            }
            &leaves[node + 1 - count]
        };
        let clipper = station(
            own.first().unwrap_or(&leaves[0]),
            None,
            Task::Geometry {
                first: 0,
                end: Task::STEPS,
            },
        );
        let node = |node: usize| match leaves.get((node + 1).wrapping_sub(count)) {
            Some(leaf) => station(leaf, Some(node.div_ceil(2)), Task::Scan),
            None => station(
                own.get(node + 1).unwrap_or_else(|| beneath(node)),
                Some(node.div_ceil(2)),
                Task::Split(node as u32),
            ),
        };
        [clipper]
            .into_iter()
            .chain((0..2 * count - 1).map(node))
            .collect()
    }

    /// Places each plane so that it halves the cost of its region.
    pub fn deal(&self, size: Size, leaves: Vec<WorkerId>) -> Deal {
        let mut deal = Deal {
            tile: Size {
                width: Size::MAX_SIDE,
                height: Size::MAX_SIDE,
            },
            step: 1,
            planes: Vec::new(),
            wheel: leaves,
        };
        for node in 0..deal.wheel.len().saturating_sub(1) {
            let (region, cuts_columns) = (deal.branch(size, node), Deal::cuts_columns(node));
            let (side, step) = if cuts_columns {
                (&region.columns, Span::STEP)
            } else {
                (&region.rows, 1)
            };
            let before = |side: Range<u32>| {
                if cuts_columns {
                    Region {
                        columns: side,
                        ..region.clone()
                    }
                } else {
                    Region {
                        rows: side,
                        ..region.clone()
                    }
                }
            };
            let (half, places): (_, Vec<_>) = (
                self.cost(&region) / 2.0,
                side.clone().step_by(step as usize).collect(),
            );
            let at = places.partition_point(|plane| self.cost(&before(side.start..*plane)) < half);
            deal.planes.push(
                places
                    .get(at)
                    .or(places.last())
                    .copied()
                    .unwrap_or(side.start),
            );
        }
        deal
    }

    /// A leaf's cost is taken to be spread evenly over it. Every pixel counts a little, for where nothing is known.
    fn cost(&self, region: &Region) -> f64 {
        let share = |(leaf, seconds): &(Region, f64)| {
            Some(seconds * leaf.meet(region)?.area() as f64 / leaf.area() as f64)
        };
        region.area() as f64 * 1e-12 + self.costs.iter().flatten().filter_map(share).sum::<f64>()
    }

    pub fn learn(&mut self, size: Size, deal: &Deal, bands: &[BandCost]) {
        let seconds = |wanted: &dyn Fn(&BandCost) -> bool| {
            bands
                .iter()
                .filter(|band| wanted(band))
                .map(|band| (band.drawing + band.link).as_secs_f64())
                .sum::<f64>()
        };
        let leaf = |worker: &WorkerId| {
            Some((
                deal.regions(size, *worker).pop()?,
                seconds(&|band| band.worker == *worker && band.task == Task::Scan),
            ))
        };
        self.costs.truncate(REMEMBERED - 1);
        self.costs
            .push_front(deal.wheel.iter().filter_map(leaf).collect());
        self.times[0] += seconds(&|band| band.task == Task::Scan);
        self.times[1] += seconds(&|band| matches!(band.task, Task::Geometry { .. }));
        self.frames += 1;
        if self.frames >= FIRST_REVIEW && self.frames.is_power_of_two() {
            let [scanning, clipping] = std::mem::take(&mut self.times);
            self.depth = Some(best_depth(scanning, clipping));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::time::Duration;

    use super::*;
    use crate::layout::tests::crew;

    const SIZE: Size = Size {
        width: 1920,
        height: 1080,
    };

    fn cost(worker: WorkerId, task: Task, seconds: f64) -> BandCost {
        BandCost {
            worker,
            task,
            drawing: Duration::from_secs_f64(seconds),
            ..BandCost::default()
        }
    }

    #[test]
    fn theohariss_times_give_a_depth_of_five() {
        let mut tree = Tree::default();
        let deal = tree.deal(SIZE, vec![1]);
        assert_eq!(tree.depth(200), 7);
        for _ in 0..FIRST_REVIEW {
            tree.learn(
                SIZE,
                &deal,
                &[
                    cost(1, Task::Scan, 5.2),
                    cost(2, Task::Geometry { first: 0, end: 8 }, 0.21),
                ],
            );
        }
        assert_eq!([200, 31, 1].map(|workers| tree.depth(workers)), [5, 4, 0]);
    }

    #[test]
    fn every_splitter_has_two_listeners_and_every_leaf_its_own_worker() {
        for count in 1..70 {
            let stations = Tree::default().stations(&crew(count));
            for (at, station) in (0..).zip(&stations) {
                let listeners: Vec<_> = (0..)
                    .zip(&stations)
                    .filter(|(_, it)| it.source == Some(at))
                    .map(|(at, _)| at)
                    .collect();
                match station.task {
                    Task::Split(node) => {
                        assert_eq!(
                            (at, listeners),
                            (node + 1, vec![2 * node + 2, 2 * node + 3])
                        )
                    }
                    task => assert_eq!(listeners.len(), usize::from(task != Task::Scan)),
                }
            }
            let workers = |wanted: fn(Task) -> bool| {
                stations
                    .iter()
                    .filter(|it| wanted(it.task))
                    .map(|it| it.worker)
                    .collect::<BTreeSet<_>>()
                    .len()
            };
            assert_eq!(
                (workers(|task| task == Task::Scan), workers(|_| true)),
                (stations.len() / 2, count as usize)
            );
        }
    }

    #[test]
    fn the_leaves_cover_any_picture_once() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..200 {
            let size = Size {
                width: random.u32(1..200),
                height: random.u32(1..99),
            };
            let (mut tree, leaves) = (Tree::default(), Vec::from_iter(0..1 << random.u32(0..6)));
            tree.learn(
                SIZE,
                &tree.deal(SIZE, leaves.clone()),
                &[cost(0, Task::Scan, random.f64())],
            );
            let (deal, mut times) = (tree.deal(size, leaves), vec![0; size.area()]);
            for Region { rows, columns } in
                deal.wheel.iter().flat_map(|leaf| deal.regions(size, *leaf))
            {
                assert!(columns.start % Span::STEP == 0);
                rows.for_each(|y| {
                    columns
                        .clone()
                        .for_each(|x| times[(y * size.width + x) as usize] += 1)
                });
            }
            assert!(times.iter().all(|times| *times == 1));
        }
    }

    #[test]
    fn the_planes_find_a_model_in_one_corner() {
        let (mut tree, model) = (
            Tree::default(),
            Region {
                rows: 100..400,
                columns: 1300..1800,
            },
        );
        let mut shares = Vec::new();
        for _ in 0..30 {
            let deal = tree.deal(SIZE, (0..8).collect());
            let share = |leaf| {
                deal.regions(SIZE, leaf)
                    .iter()
                    .filter_map(|it| it.meet(&model))
                    .map(|it| it.area())
                    .sum::<usize>() as f64
                    / model.area() as f64
            };
            shares.push((0..8).map(share).fold(0.0, f64::max));
            tree.learn(
                SIZE,
                &deal,
                &Vec::from_iter((0..8).map(|leaf| cost(leaf, Task::Scan, share(leaf)))),
            );
        }
        assert!(shares[0] > 0.7 && shares[29] < 0.15, "{shares:?}");
    }
}
