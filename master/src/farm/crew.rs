//! The workers of one job: who they are, how they are wired, and how each frame is dealt to them.

use std::collections::BTreeMap;

use scanweave_proto::{BandCost, Deal, Job, JobSpec, Layout, Task, Wiring, WorkerId, WorkerInfo};
use scanweave_scene::{Hse, Look, Size};

use crate::deal::{self, Balancer};
use crate::layout::shards::Shards;
use crate::layout::tree::Tree;
use crate::layout::{self, BSP_BAND, PIPELINE_BAND};

#[derive(Default)]
pub(super) struct Crew {
    /// None until the job can draw. Some may have no station.
    pub workers: Vec<WorkerInfo>,
    pub wiring: Option<Wiring>,
    /// Once a scene has been shared out, it stays so.
    pub shards: Option<Shards>,
    /// How many workers there were to share it among.
    pub offered: usize,
    /// Empty if shards were asked for.
    pub why_shards: String,
    /// Of all the frames that are in flight.
    pub hse: Hse,
    tree: Tree,
    /// The place after that of the last worker to be given a whole frame.
    turn: usize,
    /// Whether the wiring may be out of date.
    pub is_stale: bool,
}

impl Crew {
    pub fn layout(&self) -> Option<Layout> {
        self.wiring.as_ref().map(|wiring| wiring.layout)
    }

    pub fn threads(&self) -> u64 {
        self.workers
            .iter()
            .map(|worker| u64::from(worker.threads))
            .sum()
    }

    /// The workers without which no frame can be finished, if they pass work to each other.
    pub fn relayers(&self) -> impl Iterator<Item = WorkerId> {
        let relaying = self.wiring.iter().filter(|wiring| wiring.relays());
        relaying.flat_map(|wiring| wiring.stations.iter().map(|station| station.worker))
    }

    /// The wiring that suits the workers now. A session has no job.
    pub fn wire(&self, asked: Option<Layout>, job: Option<&JobSpec>) -> Wiring {
        let (layout, reason) = match asked {
            _ if self.shards.is_some() => (Layout::Shards, self.why_shards.clone()),
            Some(Layout::Shards) => (
                Layout::Chain,
                "the master cannot read the scene's manifest".into(),
            ),
            Some(asked) => (asked, String::new()),
            None => layout::choose(job, &self.workers),
        };
        let stations = match layout {
            Layout::Chain if self.hse == Hse::Painter && self.workers.len() > 1 => {
                layout::painters(&self.workers)
            }
            Layout::Chain => layout::side_by_side(&self.workers, Task::Draw),
            Layout::Frames => layout::side_by_side(&self.workers, Task::Frames),
            Layout::Pipeline => layout::pipeline(&self.workers),
            Layout::Tree => self.tree.stations(&self.workers),
            Layout::Shards => {
                let shards = self.shards.as_deref().unwrap_or_default();
                let holders = shards
                    .iter()
                    .enumerate()
                    .filter(|(at, (_, shard))| !shard.0.is_empty() || at + 1 == shards.len());
                let workers = holders
                    .filter_map(|(_, (id, _))| self.workers.iter().find(|worker| worker.id == *id));
                layout::in_line(workers.map(|worker| (worker, Task::Merge)))
            }
        };
        Wiring {
            layout,
            reason,
            stations: stations.into(),
        }
    }

    /// `drawing` are the deals of the job's unfinished frames.
    pub fn deal<'a>(
        &mut self,
        look: &Look,
        band: Option<u32>,
        balancer: &Balancer,
        drawing: impl Iterator<Item = &'a Deal>,
    ) -> Option<Deal> {
        let Wiring {
            layout, stations, ..
        } = self.wiring.as_ref()?;
        let drawers = || {
            stations
                .iter()
                .filter(|station| matches!(station.task, Task::Draw | Task::Scan | Task::Paint))
                .map(|station| station.worker)
        };
        let workers = self.workers.iter();
        let size = look.size;
        Some(match (layout, band) {
            (Layout::Chain, None) if self.hse == Hse::ZBuffer || self.workers.len() == 1 => {
                balancer.deal(size, &self.workers)
            }
            (Layout::Chain, None)
                if matches!(self.hse, Hse::Subdivision | Hse::SubdivisionFixed) =>
            {
                deal::squares(size, drawers().collect())
            }
            (Layout::Chain, _) => deal::stripes(
                band.unwrap_or(if self.hse == Hse::Bsp { BSP_BAND } else { 1 }),
                drawers().collect(),
            ),
            (Layout::Pipeline, _) => {
                deal::stripes(band.unwrap_or(PIPELINE_BAND), drawers().collect())
            }
            (Layout::Tree, _) => self.tree.deal(size, drawers().collect()),
            (Layout::Shards, _) => deal::whole(size, stations.last()?.worker),
            (Layout::Frames, _) => {
                let mut held = BTreeMap::<_, usize>::new();
                drawing
                    .filter_map(|deal| deal.wheel.first())
                    .for_each(|worker| *held.entry(*worker).or_default() += 1);
                let fullness = |worker: &WorkerInfo| {
                    held.get(&worker.id).unwrap_or(&0) * Job::MAX_DEALT
                        / layout::hand(worker, look).max(1)
                };
                // Those that are equally free take turns.
                let (at, worker) = workers
                    .enumerate()
                    .cycle()
                    .skip(self.turn)
                    .take(self.workers.len())
                    .min_by_key(|(_, worker)| fullness(worker))?;
                self.turn = at + 1;
                deal::whole(size, worker.id)
            }
        })
    }

    /// Whether workers that finish their part of a frame take over from the others.
    pub fn redistributes(&self, band: Option<u32>) -> bool {
        self.hse == Hse::Subdivision
            && self.layout() == Some(Layout::Chain)
            && self.workers.len() > 1
            && band.is_none()
    }

    /// Fixed bands tell more of the picture than of the workers, so the balancer does not learn from them.
    pub fn learn(
        &mut self,
        size: Size,
        band: Option<u32>,
        deal: &Deal,
        costs: &[BandCost],
        balancer: &mut Balancer,
    ) {
        match self.layout() {
            Some(Layout::Chain) if band.is_none() && self.hse == Hse::ZBuffer => {
                balancer.learn(costs)
            }
            Some(Layout::Tree) => {
                let depth = self.tree.depth(self.workers.len());
                self.tree.learn(size, deal, costs);
                self.is_stale |= depth != self.tree.depth(self.workers.len());
            }
            _ => {}
        }
    }
}
