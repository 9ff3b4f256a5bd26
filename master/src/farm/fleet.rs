//! Who is in the farm, and how they are linked.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use scanweave_proto::{
    Address, DisplayInfo, JobAttempt, Plan, PlanId, PlanLink, WorkerCommand, WorkerId, WorkerInfo,
};

use scanweave_scene::ChunkId;

use super::{Effect, PeerId};

/// A worker that has been silent for this many ticks is given up. It has missed three heartbeats.
pub(super) const MAX_SILENCE: u32 = 10;
/// The ticks before a worker that has lost the display or the master's orders tries again.
const REST: u32 = 2;
/// How long the display may take to answer a worker's ping. On a slow link a ping waits behind pixels, so
/// this doubles with each of the worker's setbacks.
const PATIENCE: Duration = Duration::from_secs(2);
const MAX_SETBACKS: u32 = 3;
/// A setback is forgotten after this many ticks.
const GRUDGE: u32 = 2400;
/// The ticks for which a worker whose stations' link has failed is given none. Trying it again recalls frames, so this
/// doubles each time.
const ESTRANGEMENT: u32 = 240;

/// A worker's part of one job's scene.
pub(super) struct Held {
    pub scene: ChunkId,
    pub bytes: u64,
    pub is_loaded: bool,
}

pub(super) struct Worker {
    pub peer: PeerId,
    pub info: WorkerInfo,
    /// The jobs that it has been told to load.
    pub jobs: BTreeMap<JobAttempt, Held>,
    pub is_draining: bool,
    /// Why it is left out, until it has made a new plan's links.
    pub trouble: Option<String>,
    /// Its plan, and whom that has it listen to.
    plan: Option<(PlanId, Option<WorkerId>)>,
    /// Whether that plan's links are up.
    pub is_ready: bool,
    /// Why it is given no station, and for how many more ticks.
    estranged: Option<(String, u32)>,
    estrangements: u32,
    /// The workers that it has failed to reach, and how.
    shunned: BTreeMap<WorkerId, String>,
    silence: u32,
    rest: u32,
    /// The ticks until all its setbacks are forgotten.
    grudge: u32,
}

impl Worker {
    pub fn has_loaded(&self, job: JobAttempt) -> bool {
        self.jobs.get(&job).is_some_and(|held| held.is_loaded)
    }

    /// The bytes that other scenes leave for one.
    pub fn room(&self, scene: ChunkId) -> u64 {
        let mut others = BTreeMap::new();
        for held in self.jobs.values().filter(|held| held.scene != scene) {
            others
                .entry(held.scene)
                .and_modify(|bytes| *bytes = held.bytes.max(*bytes))
                .or_insert(held.bytes);
        }
        self.info.memory.map_or(u64::MAX, |memory| {
            others.into_values().fold(memory, u64::saturating_sub)
        })
    }

    /// Whether it can be expected to draw, now or soon.
    pub fn is_fit(&self) -> bool {
        self.trouble.is_none() && !self.is_draining
    }

    /// The jobs whose scenes it is fetching.
    pub fn loading(&self) -> Vec<JobAttempt> {
        self.jobs
            .iter()
            .filter(|(_, held)| !held.is_loaded)
            .map(|(job, _)| *job)
            .collect()
    }

    pub fn hear(&mut self) {
        self.silence = 0;
    }

    fn has_plan(&self, id: PlanId) -> bool {
        self.plan.is_some_and(|(own, _)| own == id)
    }

    pub fn ready(&mut self, plan: PlanId) {
        if self.has_plan(plan) {
            self.is_ready = true;
            self.trouble
                .take()
                .inspect(|_| tracing::info!(worker = self.info.id, "a worker's links are back"));
        }
    }

    /// Returns whether the worker's links had been up, or `None` if the news is stale.
    pub fn lose_link(&mut self, plan: PlanId, to: PlanLink, reason: &str) -> Option<bool> {
        let (_, upstream) = self.plan.take_if(|(own, _)| *own == plan)?;
        if self.trouble.as_deref() != Some(reason) {
            tracing::warn!("{reason}");
        }
        match (to, upstream) {
            (PlanLink::Upstream, Some(worker)) => drop(self.shunned.insert(worker, reason.into())),
            _ => (self.trouble, self.rest) = (Some(reason.into()), REST),
        }
        if to == PlanLink::Display {
            // If it cannot even call again, the link was down, and not slow.
            self.grudge = if self.is_ready {
                (self.grudge + GRUDGE).min(MAX_SETBACKS * GRUDGE)
            } else {
                0
            };
        }
        Some(std::mem::take(&mut self.is_ready))
    }
}

pub(super) struct Fleet {
    /// In chain order. A newcomer goes at the end, so that no other's links change.
    pub workers: Vec<Worker>,
    pub display: Option<(PeerId, DisplayInfo)>,
    /// The workers that orders reach: their links are up, and so are those of all upstream of them.
    pub fed: BTreeSet<WorkerId>,
    pub last_worker: WorkerId,
    last_plan: PlanId,
}

impl Fleet {
    pub fn new(master: u32) -> Self {
        let (workers, display, fed) = Default::default();
        Self {
            workers,
            display,
            fed,
            last_worker: 0,
            last_plan: PlanId { master, number: 0 },
        }
    }

    pub fn next_plan(&mut self) -> PlanId {
        self.last_plan.number = self.last_plan.number.wrapping_add(1);
        self.last_plan
    }

    pub fn display_peer(&self) -> Option<PeerId> {
        self.display.as_ref().map(|(peer, _)| *peer)
    }

    pub fn worker(&mut self, peer: PeerId) -> Option<&mut Worker> {
        self.workers.iter_mut().find(|worker| worker.peer == peer)
    }

    pub fn join(&mut self, peer: PeerId, info: WorkerInfo) {
        self.last_worker = self.last_worker.wrapping_add(1);
        tracing::info!(worker = self.last_worker, address = %info.address, info.threads, "a worker joined");
        self.workers.push(Worker {
            peer,
            info: WorkerInfo {
                id: self.last_worker,
                ..info
            },
            jobs: BTreeMap::new(),
            is_draining: false,
            trouble: None,
            plan: None,
            is_ready: false,
            estranged: None,
            estrangements: 0,
            shunned: BTreeMap::new(),
            silence: 0,
            rest: 0,
            grudge: 0,
        });
    }

    pub fn remove(&mut self, peer: PeerId) -> Option<Worker> {
        let gone = self
            .workers
            .remove(self.workers.iter().position(|worker| worker.peer == peer)?);
        self.workers
            .iter_mut()
            .for_each(|worker| drop(worker.shunned.remove(&gone.info.id)));
        Some(gone)
    }

    pub fn set_display(&mut self, display: Option<(PeerId, DisplayInfo)>) {
        self.display = display;
        for worker in &mut self.workers {
            (worker.plan, worker.is_ready, worker.trouble) = (None, false, None);
            (worker.rest, worker.grudge) = (0, 0);
        }
    }

    /// Does without one end of a link between stations: the listener if some other worker can hear the source.
    pub fn estrange(&mut self, listener: WorkerId, source: WorkerId, reason: String) {
        let hears = |worker: &Worker| {
            worker.info.id != listener
                && worker.is_ready
                && worker
                    .plan
                    .is_some_and(|(_, upstream)| upstream == Some(source))
        };
        let culprit = if self.workers.iter().any(hears) {
            listener
        } else {
            source
        };
        if let Some(worker) = self
            .workers
            .iter_mut()
            .find(|worker| worker.info.id == culprit)
        {
            worker.estranged = Some((reason, ESTRANGEMENT << worker.estrangements.min(16)));
            worker.estrangements = worker.estrangements.saturating_add(1);
        }
    }

    /// Of some workers, those that may be given stations: all that are not estranged, or else any one.
    pub fn relayers(&self, is_wanted: impl Fn(&Worker) -> bool) -> Vec<&Worker> {
        let (reached, estranged): (Vec<_>, Vec<_>) = self
            .workers
            .iter()
            .filter(|worker| worker.is_fit() && is_wanted(worker))
            .partition(|worker| worker.estranged.is_none());
        if reached.is_empty() {
            estranged.into_iter().take(1).collect()
        } else {
            reached
        }
    }

    /// Whether there are workers, and all of them are left out.
    pub fn is_cut_off(&self) -> bool {
        !self.workers.is_empty() && self.workers.iter().all(|worker| worker.trouble.is_some())
    }

    /// Returns the workers that have been silent for too long.
    pub fn tick(&mut self) -> Vec<PeerId> {
        for worker in &mut self.workers {
            worker.silence += 1;
            worker
                .estranged
                .take_if(|(_, ticks)| std::mem::replace(ticks, ticks.saturating_sub(1)) == 0);
            (worker.rest, worker.grudge) = (
                worker.rest.saturating_sub(1),
                worker.grudge.saturating_sub(1),
            );
        }
        self.workers
            .iter()
            .filter(|worker| worker.silence > MAX_SILENCE)
            .map(|worker| worker.peer)
            .collect()
    }

    /// Sends a plan to each worker whose links must change.
    ///
    /// A worker listens to the last one before it that is not in trouble. If it cannot reach that one it turns
    /// to the master, because trying each of the others could cost a time-out apiece.
    pub fn arrange(&mut self, effects: &mut Vec<Effect>) {
        self.fed.clear();
        let Some(display) = self.display.as_ref().map(|(_, info)| info.address.clone()) else {
            return;
        };
        let mut before: Option<usize> = None;
        for at in 0..self.workers.len() {
            let neighbour = before.map(|before| &self.workers[before].info);
            let neighbour =
                neighbour.filter(|info| !self.workers[at].shunned.contains_key(&info.id));
            let (upstream, worker) = (neighbour.map(|info| info.id), &self.workers[at]);
            if worker.rest == 0 && worker.plan.is_none_or(|(_, old)| old != upstream) {
                let neighbour = neighbour.map(|info| (info.id, info.address.clone()));
                effects.push(self.plan(at, neighbour, &display));
            }
            let worker = &self.workers[at];
            if worker.is_ready && upstream.is_none_or(|id| self.fed.contains(&id)) {
                self.fed.insert(worker.info.id);
            }
            before = if worker.trouble.is_none() {
                Some(at)
            } else {
                before
            };
        }
    }

    fn plan(
        &mut self,
        at: usize,
        upstream: Option<(WorkerId, Address)>,
        display: &Address,
    ) -> Effect {
        let (id, (neighbour, upstream)) = (self.next_plan(), upstream.unzip());
        let worker = &mut self.workers[at];
        (worker.plan, worker.is_ready) = (Some((id, neighbour)), false);
        let patience = PATIENCE * (1 << worker.grudge.div_ceil(GRUDGE));
        let plan = Plan {
            id,
            worker: worker.info.id,
            upstream,
            display: display.clone(),
            patience,
        };
        Effect::Worker(worker.peer, WorkerCommand::Plan(plan))
    }

    /// What no frame can be drawn without.
    pub fn lack(&self) -> Option<String> {
        let trouble = self
            .workers
            .iter()
            .find_map(|worker| worker.trouble.as_ref());
        match (
            self.workers.iter().any(Worker::is_fit),
            self.display.is_some(),
            trouble,
        ) {
            (true, true, _) => None,
            (true, false, _) => Some("waiting for a display".into()),
            (false, false, _) => Some("waiting for a worker and a display".into()),
            (false, true, None) => Some("waiting for a worker".into()),
            (false, true, Some(trouble)) => Some(format!("waiting for a worker: {trouble}")),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let detours = self
            .workers
            .iter()
            .flat_map(|worker| worker.shunned.values());
        let troubles = self
            .workers
            .iter()
            .filter_map(|worker| worker.trouble.as_ref());
        let troubles = troubles.map(|reason| format!("{reason}; it is left out"));
        let estranged = self
            .workers
            .iter()
            .filter_map(|worker| Some((worker.info.id, &worker.estranged.as_ref()?.0)));
        let troubles = troubles.chain(estranged.map(|(id, reason)| {
            format!("{reason}; for now, worker {id} passes on no polygons or samples")
        }));
        troubles
            .chain(detours.map(|reason| format!("{reason}; it listens to the master instead")))
            .collect()
    }
}
