//! Redistributes a frame's areas, as Highfield proposed for recursive subdivision (1994, section
//! 3.2.1).
//!
//! Each worker claims its own region a few areas at a time. One that has finished steals half of
//! what another has left. It steals only from one that has spent as much processor time as itself.
//! With a core each, that delays it until the other's next claim at most. Where workers share
//! cores, it keeps whichever runs first from drawing everything.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use scanweave_proto::{Deal, WorkerCommand, WorkerId};
use scanweave_scene::{Region, Size};

/// A worker's region is cut into at least this many areas, unless they would be too narrow.
const MIN_AREAS_PER_WORKER: usize = 32;
/// The least side of an area, in pixels.
const MIN_AREA_SIDE: u32 = 16;
/// A grant has the areas that its worker has left, divided by this.
const GRANT_DIVISOR: usize = 4;

/// The areas of one frame that have not been granted.
pub(crate) struct WorkStealing {
    queues: BTreeMap<WorkerId, AreaQueue>,
}

/// The areas that one worker will draw, unless another steals them.
struct AreaQueue {
    areas: VecDeque<Region>,
    /// The processor time that the worker had spent on the frame, as of its last claim.
    spent: Duration,
    /// Whether its last claim has yet to be answered.
    is_waiting: bool,
}

/// The answer to a worker's claim.
pub(crate) struct Grant {
    pub worker: WorkerId,
    /// What it is to draw next.
    pub areas: Vec<Region>,
}

impl Grant {
    /// Tells a worker that the frame has no more areas for it.
    pub fn nothing(worker: WorkerId) -> Self {
        Self {
            worker,
            areas: Vec::new(),
        }
    }
}

impl WorkStealing {
    /// Cuts each worker's part of a deal into square areas.
    pub fn new(size: Size, deal: &Deal) -> Self {
        let max_pixels = size.area() / MIN_AREAS_PER_WORKER / deal.wheel.len();
        let max_side = (max_pixels.isqrt() as u32).max(MIN_AREA_SIDE);
        let side = 1 << max_side.ilog2();
        let area_size = Size {
            width: side,
            height: side,
        };

        let mut queues = BTreeMap::new();
        for &worker in &deal.wheel {
            let regions = deal.regions(size, worker).into_iter();
            let queue = AreaQueue {
                areas: regions
                    .flat_map(|region| region.split_into(area_size))
                    .collect(),
                spent: Duration::ZERO,
                is_waiting: false,
            };
            queues.insert(worker, queue);
        }
        Self { queues }
    }

    /// Takes a worker's claim, and answers every claim that can be answered. Each is answered once,
    /// and with no areas only when none are left.
    pub fn claim(&mut self, claimant: WorkerId, spent: Duration) -> Vec<Grant> {
        let Some(queue) = self.queues.get_mut(&claimant) else {
            return vec![Grant::nothing(claimant)];
        };
        queue.spent = spent;
        queue.is_waiting = true;

        let mut grants = Vec::new();
        for worker in self.waiting_by_time_spent() {
            if let Some(areas) = self.take_areas(worker) {
                grants.push(Grant { worker, areas });
            }
        }

        if self.queues.values().all(|queue| queue.areas.is_empty()) {
            for (&worker, queue) in &mut self.queues {
                if queue.is_waiting {
                    queue.is_waiting = false;
                    grants.push(Grant::nothing(worker));
                }
            }
        }
        grants
    }

    /// The workers whose claims are unanswered, starting with the one that has spent least.
    fn waiting_by_time_spent(&self) -> Vec<WorkerId> {
        let mut waiting: Vec<_> = self
            .queues
            .iter()
            .filter(|(_, queue)| queue.is_waiting)
            .map(|(worker, queue)| (queue.spent, *worker))
            .collect();
        waiting.sort_unstable();
        waiting.into_iter().map(|(_, worker)| worker).collect()
    }

    /// The next areas for a waiting worker, or `None` if it must go on waiting.
    fn take_areas(&mut self, worker: WorkerId) -> Option<Vec<Region>> {
        let queue = &self.queues[&worker];
        if queue.areas.is_empty() {
            let stolen = self.steal(queue.spent)?;
            self.queues.get_mut(&worker)?.areas = stolen;
        }

        let queue = self.queues.get_mut(&worker)?;
        queue.is_waiting = false;
        let count = queue.areas.len().div_ceil(GRANT_DIVISOR);
        let count = count.min(WorkerCommand::MAX_AREAS);
        Some(queue.areas.drain(..count).collect())
    }

    /// Takes the later half of the longest queue whose worker has spent as much as the thief.
    fn steal(&mut self, thief_spent: Duration) -> Option<VecDeque<Region>> {
        let victim = self
            .queues
            .values_mut()
            .filter(|queue| queue.spent >= thief_spent && !queue.areas.is_empty())
            .max_by_key(|queue| queue.areas.len())?;
        Some(victim.areas.split_off(victim.areas.len() / 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::deal::squares;
    use crate::fixtures::covers_once;

    const SIZE: Size = Size {
        width: 500,
        height: 515,
    };

    /// The nanoseconds that an area takes. All the work is in the upper half of the picture.
    fn cost(area: &Region) -> u64 {
        if area.rows.start < 256 {
            area.area() as u64
        } else {
            0
        }
    }

    #[test]
    fn every_area_is_granted_once_and_the_work_evens_out_in_whatever_order_claims_come() {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let share_one_core = seed % 2 == 0;
            let count = random.u32(2..20);
            let mut stealing = WorkStealing::new(SIZE, &squares(SIZE, (0..count).collect()));

            let mut spent = vec![0; count as usize];
            let mut busy: Vec<WorkerId> = (0..count).collect();
            let mut granted = Vec::new();
            let mut finished = 0;
            while !busy.is_empty() {
                // With a core each, whoever has spent least claims next. Sharing one, any may.
                let next = if share_one_core {
                    random.usize(..busy.len())
                } else {
                    (0..busy.len())
                        .min_by_key(|&index| spent[busy[index] as usize])
                        .unwrap()
                };
                let claimant = busy.swap_remove(next);
                let claimant_spent = Duration::from_nanos(spent[claimant as usize]);

                for Grant { worker, areas } in stealing.claim(claimant, claimant_spent) {
                    if areas.is_empty() {
                        finished += 1;
                    } else {
                        busy.push(worker);
                    }
                    spent[worker as usize] += areas.iter().map(cost).sum::<u64>();
                    granted.extend(areas);
                }
            }

            assert_eq!(finished, count, "seed {seed}");
            assert!(covers_once(SIZE, &granted), "seed {seed}");
            if !share_one_core {
                let max = *spent.iter().max().unwrap();
                let mean = spent.iter().sum::<u64>() / u64::from(count);
                assert!(2 * max < 3 * mean, "seed {seed}: {spent:?}");
            }
        }
    }
}
