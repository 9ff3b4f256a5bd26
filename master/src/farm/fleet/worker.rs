//! What the master knows of one worker: its scenes, its links, and how those have failed.

use std::collections::BTreeMap;
use std::time::Duration;

use scanweave_proto::{
    JobAttempt, PlanId, PlanLink, SceneAssignment, WorkerCommand, WorkerId, WorkerInfo,
};
use scanweave_scene::ChunkId;

use crate::farm::{Effect, PeerId};

/// The ticks before a worker that has lost the display or the master's orders tries again.
const RETRY_TICKS: u32 = 2;

/// How long the display may take to answer a worker's ping. On a slow link a ping waits behind
/// pixels, so this doubles each time that the worker loses the display.
const PING_TIMEOUT: Duration = Duration::from_secs(2);
/// The most times that [`PING_TIMEOUT`] is doubled.
const MAX_BACKOFFS: u32 = 3;
/// One doubling of [`PING_TIMEOUT`] is undone after this many ticks.
const BACKOFF_RESET_TICKS: u32 = 2400;

/// The ticks for which a worker whose stations' link has failed is given none. Trying it again
/// recalls frames, so this doubles each time.
const RELAY_BAN_TICKS: u32 = 240;
/// The most times that [`RELAY_BAN_TICKS`] is doubled.
const MAX_BAN_DOUBLINGS: u32 = 16;

/// A worker that has joined the farm.
pub(in crate::farm) struct Worker {
    pub peer: PeerId,
    pub info: WorkerInfo,
    /// Whether it has asked to leave once its frames are finished.
    pub is_draining: bool,
    /// What it has been told to load, for each job.
    scenes: BTreeMap<JobAttempt, HeldScene>,
    /// The ticks since it last sent anything.
    silent_ticks: u32,

    /// `None` before its first plan, and from when a link fails until its next.
    plan: Option<WorkerPlan>,
    /// Why it is left out of the chain, until it has made a new plan's links.
    left_out_because: Option<String>,
    /// The workers that it has failed to listen to, and what it said of each.
    pub(super) unreachable: BTreeMap<WorkerId, String>,
    /// The ticks until it may be sent another plan.
    retry_ticks: u32,
    /// The ticks until its ping's time-out is back to [`PING_TIMEOUT`].
    backoff_reset: u32,

    relay_ban: Option<RelayBan>,
    /// How many bans from relaying it has had.
    relay_ban_count: u32,
}

/// A worker's part of one job's scene.
struct HeldScene {
    scene: ChunkId,
    bytes: u64,
    is_loaded: bool,
}

/// The links that a worker has been told to make.
struct WorkerPlan {
    id: PlanId,
    /// The worker that it listens to; `None` for the master.
    upstream: Option<WorkerId>,
    are_links_up: bool,
}

/// A time for which a worker is given no station.
struct RelayBan {
    reason: String,
    ticks_left: u32,
}

impl Worker {
    pub(super) fn new(peer: PeerId, info: WorkerInfo) -> Self {
        Self {
            peer,
            info,
            is_draining: false,
            scenes: BTreeMap::new(),
            silent_ticks: 0,
            plan: None,
            left_out_because: None,
            unreachable: BTreeMap::new(),
            retry_ticks: 0,
            backoff_reset: 0,
            relay_ban: None,
            relay_ban_count: 0,
        }
    }

    /// Whether it can be expected to draw, now or soon.
    pub fn is_usable(&self) -> bool {
        !self.is_left_out() && !self.is_draining
    }

    /// Notes that it has sent something.
    pub fn note_alive(&mut self) {
        self.silent_ticks = 0;
    }

    pub(super) fn silent_ticks(&self) -> u32 {
        self.silent_ticks
    }

    pub(super) fn tick(&mut self) {
        self.silent_ticks += 1;
        self.retry_ticks = self.retry_ticks.saturating_sub(1);
        self.backoff_reset = self.backoff_reset.saturating_sub(1);
        match &mut self.relay_ban {
            Some(ban) if ban.ticks_left > 0 => ban.ticks_left -= 1,
            _ => self.relay_ban = None,
        }
    }
}

/// The scenes that a worker holds, or is loading.
impl Worker {
    /// Tells it to load a job's scene, or a shard of that, which will take some bytes.
    pub fn load(&mut self, attempt: JobAttempt, assignment: SceneAssignment, bytes: u64) -> Effect {
        let held = HeldScene {
            scene: assignment.scene,
            bytes,
            is_loaded: false,
        };
        self.scenes.insert(attempt, held);
        Effect::Worker(self.peer, WorkerCommand::Load(attempt, assignment))
    }

    /// Tells it to let go of a job's scene, if it holds any of that.
    pub fn release(&mut self, attempt: JobAttempt) -> Option<Effect> {
        self.scenes.remove(&attempt)?;
        Some(Effect::Worker(self.peer, WorkerCommand::Release(attempt)))
    }

    pub fn note_loaded(&mut self, attempt: JobAttempt) {
        if let Some(held) = self.scenes.get_mut(&attempt) {
            held.is_loaded = true;
        }
    }

    /// Whether it has been told to load a job's scene, whether or not it has finished.
    pub fn holds(&self, attempt: JobAttempt) -> bool {
        self.scenes.contains_key(&attempt)
    }

    pub fn has_loaded(&self, attempt: JobAttempt) -> bool {
        self.scenes.get(&attempt).is_some_and(|held| held.is_loaded)
    }

    /// The jobs whose scenes it is fetching.
    pub fn loading(&self) -> Vec<JobAttempt> {
        self.scenes
            .iter()
            .filter(|(_, held)| !held.is_loaded)
            .map(|(attempt, _)| *attempt)
            .collect()
    }

    /// The memory that other scenes leave for one. Jobs that have the same scene share it.
    pub fn free_bytes_for(&self, scene: ChunkId) -> u64 {
        let Some(memory) = self.info.memory else {
            return u64::MAX;
        };
        let mut other_scenes = BTreeMap::<ChunkId, u64>::new();
        for held in self.scenes.values().filter(|held| held.scene != scene) {
            let bytes = other_scenes.entry(held.scene).or_default();
            *bytes = held.bytes.max(*bytes);
        }
        other_scenes.into_values().fold(memory, u64::saturating_sub)
    }
}

/// The state of a worker's links to other nodes.
impl Worker {
    /// Whether it has made the links of its plan.
    pub fn are_links_up(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.are_links_up)
    }

    /// Whether its links are up, and it takes its orders from some other worker.
    pub(super) fn hears(&self, source: WorkerId) -> bool {
        let plan = self.plan.as_ref();
        plan.is_some_and(|plan| plan.are_links_up && plan.upstream == Some(source))
    }

    /// Whether the chain goes round it, because it has lost the display or the master's orders.
    pub fn is_left_out(&self) -> bool {
        self.left_out_because.is_some()
    }

    pub(super) fn left_out_because(&self) -> Option<&str> {
        self.left_out_because.as_deref()
    }

    /// Whether it is to be sent a plan, if it should be listening to `upstream`.
    pub(super) fn needs_plan(&self, upstream: Option<WorkerId>) -> bool {
        let plan = self.plan.as_ref();
        self.retry_ticks == 0 && plan.is_none_or(|plan| plan.upstream != upstream)
    }

    pub(super) fn set_plan(&mut self, id: PlanId, upstream: Option<WorkerId>) {
        self.plan = Some(WorkerPlan {
            id,
            upstream,
            are_links_up: false,
        });
    }

    /// How long the display may take to answer its ping.
    pub(super) fn ping_timeout(&self) -> Duration {
        let backoffs = self.backoff_reset.div_ceil(BACKOFF_RESET_TICKS);
        PING_TIMEOUT * (1 << backoffs)
    }

    /// Forgets its plan, and its troubles with a display that is no longer the farm's.
    pub(super) fn forget_display(&mut self) {
        self.plan = None;
        self.left_out_because = None;
        self.retry_ticks = 0;
        self.backoff_reset = 0;
    }

    /// Notes that it has made the links of a plan, unless it has been sent another since.
    pub fn note_links_up(&mut self, plan_id: PlanId) {
        let Some(plan) = self.plan.as_mut().filter(|plan| plan.id == plan_id) else {
            return;
        };
        plan.are_links_up = true;
        if self.is_left_out() {
            self.left_out_because = None;
            tracing::info!(worker = self.info.id, "a worker's links are back");
        }
    }

    /// Notes that a link of a plan has failed. Returns whether that broke links which were up, as
    /// opposed to links that were never made, or those of an old plan.
    pub fn note_link_lost(&mut self, plan_id: PlanId, link: PlanLink, reason: &str) -> bool {
        let Some(plan) = self.plan.take_if(|plan| plan.id == plan_id) else {
            return false;
        };
        if self.left_out_because() != Some(reason) {
            tracing::warn!("{reason}");
        }

        if let (PlanLink::Upstream, Some(upstream)) = (link, plan.upstream) {
            self.unreachable.insert(upstream, reason.into());
        } else {
            self.left_out_because = Some(reason.into());
            self.retry_ticks = RETRY_TICKS;
        }

        if link == PlanLink::Display {
            self.backoff_reset = if plan.are_links_up {
                (self.backoff_reset + BACKOFF_RESET_TICKS).min(MAX_BACKOFFS * BACKOFF_RESET_TICKS)
            } else {
                // If it cannot even call again, the link was down, and not slow.
                0
            };
        }
        plan.are_links_up
    }

    /// Why it is given no station for now, if it is banned from relaying.
    pub(super) fn banned_because(&self) -> Option<&str> {
        self.relay_ban.as_ref().map(|ban| ban.reason.as_str())
    }

    pub(super) fn ban_from_relaying(&mut self, reason: String) {
        let ticks_left = RELAY_BAN_TICKS << self.relay_ban_count.min(MAX_BAN_DOUBLINGS);
        self.relay_ban = Some(RelayBan { reason, ticks_left });
        self.relay_ban_count = self.relay_ban_count.saturating_add(1);
    }
}
