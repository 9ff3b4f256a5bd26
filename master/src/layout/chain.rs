//! The `chain` layout: every worker holds the whole scene, and draws its own part of each frame.
//!
//! Every hidden-surface algorithm runs in it, and each divides the picture in its own way.

use scanweave_proto::{BandCost, Deal, Station, Task, WorkerId, WorkerInfo};
use scanweave_scene::{Hse, Size};

use super::stations::{drawing_workers, in_line, side_by_side};
use crate::deal::{self, Balancer};

/// The height of a stripe with BSP trees, unless the job names one.
const BSP_STRIPE_ROWS: u32 = 8;

/// A job's workers, with all else that the chain's decisions depend on.
pub(super) struct Chain<'a> {
    pub workers: &'a [WorkerInfo],
    pub hse: Hse,
    /// The height of the stripes that the job asks for, if it does.
    pub stripe_rows: Option<u32>,
}

impl Chain<'_> {
    pub fn stations(&self) -> Vec<Station> {
        if relays_with(self.hse) && self.workers.len() > 1 {
            painter_stations(self.workers)
        } else {
            side_by_side(self.workers, Task::Draw)
        }
    }

    /// Divides a frame. The workers in `avoided` get no tiles, but they do get stripes or squares.
    pub fn deal(
        &self,
        size: Size,
        stations: &[Station],
        balancer: &Balancer,
        avoided: &[WorkerId],
    ) -> Deal {
        if let Some(rows) = self.stripe_rows {
            return deal::stripes(rows, drawing_workers(stations));
        }
        if let [only] = self.workers {
            return deal::whole(size, only.id);
        }
        match self.hse {
            Hse::ZBuffer if avoided.is_empty() => balancer.deal(size, self.workers),
            Hse::ZBuffer => {
                let mut workers = self.workers.to_vec();
                workers.retain(|worker| !avoided.contains(&worker.id));
                balancer.deal(size, &workers)
            }
            Hse::Subdivision | Hse::SubdivisionFixed => {
                deal::squares(size, drawing_workers(stations))
            }
            Hse::Bsp => deal::stripes(BSP_STRIPE_ROWS, drawing_workers(stations)),
            _ => deal::stripes(1, drawing_workers(stations)),
        }
    }

    /// Whether workers that finish their part of a frame take over from the others.
    pub fn steals_work(&self) -> bool {
        self.hse == Hse::Subdivision && self.workers.len() > 1 && self.stripe_rows.is_none()
    }

    /// Tells the balancer what a frame cost, if that dealt it. Fixed stripes and squares say more
    /// of the picture than of the workers.
    pub fn learn(&self, costs: &[BandCost], balancer: &mut Balancer) {
        if self.hse == Hse::ZBuffer && self.stripe_rows.is_none() {
            balancer.learn(costs);
        }
    }
}

/// Whether an algorithm has the chain's workers pass polygons to each other.
pub(super) fn relays_with(hse: Hse) -> bool {
    hse == Hse::Painter
}

/// Whether a frame is worth dealing again, because the job has over twice the threads that it was
/// dealt to. When a fleet comes back one by one, its first worker must not be left with all of it.
pub(super) fn has_outgrown(threads_when_dealt: u64, threads: u64) -> bool {
    2 * threads_when_dealt < threads
}

/// The painter's algorithm (Highfield, section 3.2.4): sorted runs are merged along the chain, and
/// the order of painting comes back.
fn painter_stations(workers: &[WorkerInfo]) -> Vec<Station> {
    let workers = workers.iter().take(Station::MAX / 2);
    let sorters = workers.clone().map(|worker| (worker, Task::Sort));
    let painters = workers.rev().map(|worker| (worker, Task::Paint));
    in_line(sorters.chain(painters))
}
