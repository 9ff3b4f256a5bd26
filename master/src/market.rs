//! Redistributes a frame's areas, as Highfield proposed for recursive subdivision (1994, section 3.2.1).
//!
//! Each worker claims its own region a few areas at a time. One that has finished takes over half of what another has left.
//! It takes only from one that has spent as much processor time as itself. With a core each, that delays it until the
//! other's next claim at most. Where workers share cores, it keeps whichever runs first from drawing everything.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use scanweave_proto::{Deal, WorkerCommand, WorkerId};
use scanweave_scene::{Region, Size};

/// A region is cut into at least this many areas, unless they would be narrower than [`LEAST_SIDE`].
const AREAS_EACH: usize = 32;
const LEAST_SIDE: u32 = 16;
/// A grant is one such part of what its worker has left.
const PARTS: usize = 4;

#[derive(Default)]
struct Lot {
    areas: VecDeque<Region>,
    spent: Duration,
    is_waiting: bool,
}

/// The areas of one frame that have not been granted.
pub(crate) struct Market(BTreeMap<WorkerId, Lot>);

impl Market {
    pub fn new(size: Size, deal: &Deal) -> Self {
        let side = 1
            << ((size.area() / AREAS_EACH / deal.wheel.len()).isqrt() as u32)
                .max(LEAST_SIDE)
                .ilog2();
        let lot = |worker: &WorkerId| {
            let areas = deal.regions(size, *worker).into_iter().flat_map(|region| {
                region.cut(Size {
                    width: side,
                    height: side,
                })
            });
            (
                *worker,
                Lot {
                    areas: areas.collect(),
                    ..Lot::default()
                },
            )
        };
        Self(deal.wheel.iter().map(lot).collect())
    }

    /// Returns the claims that can now be answered. Each is answered once, and with no areas only when none are left.
    pub fn claim(&mut self, worker: WorkerId, spent: Duration) -> Vec<(WorkerId, Vec<Region>)> {
        let Some(lot) = self.0.get_mut(&worker) else {
            return vec![(worker, Vec::new())];
        };
        (lot.spent, lot.is_waiting) = (spent, true);
        let mut waiting: Vec<_> = self
            .0
            .iter()
            .filter(|(_, lot)| lot.is_waiting)
            .map(|(id, lot)| (lot.spent, *id))
            .collect();
        waiting.sort_unstable();
        let mut grants: Vec<_> = waiting
            .into_iter()
            .filter_map(|(_, id)| Some((id, self.grant(id)?)))
            .collect();
        if self.0.values().all(|lot| lot.areas.is_empty()) {
            let idle = self
                .0
                .iter_mut()
                .filter_map(|(id, lot)| std::mem::take(&mut lot.is_waiting).then_some(*id));
            grants.extend(idle.map(|id| (id, Vec::new())));
        }
        grants
    }

    fn grant(&mut self, worker: WorkerId) -> Option<Vec<Region>> {
        let Lot {
            spent, ref areas, ..
        } = self.0[&worker];
        if areas.is_empty() {
            let busier = self
                .0
                .values_mut()
                .filter(|other| other.spent >= spent && !other.areas.is_empty());
            let areas = &mut busier.max_by_key(|other| other.areas.len())?.areas;
            let taken = areas.split_off(areas.len() / 2);
            self.0.get_mut(&worker)?.areas = taken;
        }
        let lot = self.0.get_mut(&worker)?;
        lot.is_waiting = false;
        Some(
            lot.areas
                .drain(
                    ..lot
                        .areas
                        .len()
                        .div_ceil(PARTS)
                        .min(WorkerCommand::MAX_AREAS),
                )
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_area_is_granted_once_and_the_work_evens_out_in_whatever_order_claims_come() {
        let size = Size {
            width: 500,
            height: 515,
        };
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let count = random.u32(2..20);
            let mut market = Market::new(size, &crate::deal::squares(size, (0..count).collect()));
            // All the work is in the upper half.
            let cost = |area: &Region| {
                if area.rows.start < 256 {
                    area.area() as u64
                } else {
                    0
                }
            };
            let (mut spent, mut busy) = (vec![0; count as usize], Vec::from_iter(0..count));
            let (mut times, mut finished) = (vec![0; size.area()], 0);
            while !busy.is_empty() {
                // With a core each, whoever has spent least claims next. Sharing one, any may.
                let soonest = (0..busy.len())
                    .min_by_key(|at| spent[busy[*at] as usize])
                    .unwrap();
                let worker = busy.swap_remove(if seed % 2 == 0 {
                    random.usize(..busy.len())
                } else {
                    soonest
                });
                for (worker, areas) in
                    market.claim(worker, Duration::from_nanos(spent[worker as usize]))
                {
                    if areas.is_empty() {
                        finished += 1
                    } else {
                        busy.push(worker)
                    }
                    for area in areas {
                        spent[worker as usize] += cost(&area);
                        area.rows.for_each(|y| {
                            area.columns
                                .clone()
                                .for_each(|x| times[(y * size.width + x) as usize] += 1)
                        });
                    }
                }
            }
            assert!(
                finished == count && times.iter().all(|times| *times == 1),
                "seed {seed}"
            );
            let (most, mean) = (
                *spent.iter().max().unwrap(),
                spent.iter().sum::<u64>() / u64::from(count),
            );
            assert!(
                seed % 2 == 0 || 2 * most < 3 * mean,
                "seed {seed}: {spent:?}"
            );
        }
    }
}
