//! What the master knows of one worker: its links, and how those have failed.

use std::collections::BTreeMap;
use std::time::Duration;

use scanweave_proto::{JobAttempt, OrderRoute, PlanId, WorkerId, WorkerInfo};

use super::held_scenes::HeldScene;
use super::machines::SharedMachine;
use super::order_links::OrderLink;
use super::round_trip::RoundTrip;
use crate::farm::PeerId;

/// The ticks before a worker that has lost the display tries again.
const RETRY_TICKS: u32 = 2;
/// The ticks for which a link that was found to be slow counts as slow.
const SLOW_LINK_TICKS: u32 = 2400;
/// A worker whose link carries fewer bytes than this in a second would hold up any frame that it
/// had a share in.
const MIN_RATE_FOR_BANDS: u64 = 10_000_000;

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
    pub(super) scenes: BTreeMap<JobAttempt, HeldScene>,
    /// The worker's machine, if it shares that one's memory with other workers.
    pub(super) machine: Option<SharedMachine>,
    /// The ticks since it last sent anything.
    silent_ticks: u32,

    /// The round trip of its link to the master.
    pub round_trip: RoundTrip,
    slow_link: Option<SlowLink>,

    chain_link: OrderLink,
    tree_link: OrderLink,
    /// The workers that it has failed to listen to, and what it said of each.
    pub(super) unreachable: BTreeMap<WorkerId, String>,

    /// `None` before its first plan, and from when it loses the display until its next.
    plan: Option<WorkerPlan>,
    /// Why it is left out of the farm's work, until it has reached the display again.
    left_out_because: Option<String>,
    /// The ticks until it may be sent another plan.
    retry_ticks: u32,
    /// The ticks until its ping's time-out is back to [`PING_TIMEOUT`].
    backoff_reset: u32,

    relay_ban: Option<RelayBan>,
    /// How many bans from relaying it has had.
    relay_ban_count: u32,
}

/// The link to the display that a worker has been told to make.
struct WorkerPlan {
    id: PlanId,
    is_link_up: bool,
}

/// Which way a worker's link has been found to be slow.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::farm) enum Direction {
    Receiving,
    Sending,
}

/// A link that has been found to be far slower than other workers'.
struct SlowLink {
    direction: Direction,
    /// Bytes in each second.
    rate: u64,
    ticks_left: u32,
}

/// A time for which a worker is given no station.
struct RelayBan {
    reason: String,
    ticks_left: u32,
}

impl Worker {
    pub(super) fn new(peer: PeerId, info: WorkerInfo, machine: Option<SharedMachine>) -> Self {
        Self {
            peer,
            info,
            is_draining: false,
            scenes: BTreeMap::new(),
            machine,
            silent_ticks: 0,
            round_trip: RoundTrip::default(),
            slow_link: None,
            chain_link: OrderLink::default(),
            tree_link: OrderLink::default(),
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

    /// Whether other workers may depend on it for orders and chunks.
    pub fn can_relay(&self) -> bool {
        self.is_usable() && self.slow_link.is_none()
    }

    /// Notes that it has sent something.
    pub fn note_alive(&mut self) {
        self.silent_ticks = 0;
    }

    pub fn silent_ticks(&self) -> u32 {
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
        match &mut self.slow_link {
            Some(link) if link.ticks_left > 0 => link.ticks_left -= 1,
            _ => self.slow_link = None,
        }
        for held in self.scenes.values_mut() {
            held.tick();
        }
    }
}

/// How much a worker's link carries.
impl Worker {
    /// The bytes that its link carries in a second, if that has been found to be slow.
    pub fn slow_rate(&self) -> Option<u64> {
        self.slow_link.as_ref().map(|link| link.rate)
    }

    /// Whether its link is too slow for it to be worth a share of a frame.
    pub fn is_too_slow_for_bands(&self) -> bool {
        self.slow_rate()
            .is_some_and(|rate| rate < MIN_RATE_FOR_BANDS)
    }

    /// Notes that its link carries only `rate` bytes in a second, which is far less than others do.
    pub fn note_slow(&mut self, direction: Direction, rate: u64) {
        if self.slow_link.is_none() {
            tracing::warn!(
                worker = self.info.id,
                bytes_per_second = rate,
                "a worker's link is slow"
            );
        }
        self.slow_link = Some(SlowLink {
            direction,
            rate,
            ticks_left: SLOW_LINK_TICKS,
        });
    }

    /// Notes that it has received a scene fast. That says nothing of how fast it sends.
    pub fn note_receiving_fast(&mut self) {
        self.slow_link
            .take_if(|link| link.direction == Direction::Receiving);
    }
}

/// The state of a worker's links to other nodes.
impl Worker {
    /// The worker's place on one of the routes that orders take.
    pub fn order_link(&self, route: OrderRoute) -> &OrderLink {
        match route {
            OrderRoute::Chain => &self.chain_link,
            OrderRoute::Tree => &self.tree_link,
        }
    }

    pub(super) fn order_link_mut(&mut self, route: OrderRoute) -> &mut OrderLink {
        match route {
            OrderRoute::Chain => &mut self.chain_link,
            OrderRoute::Tree => &mut self.tree_link,
        }
    }

    /// Whether its link to the display is up.
    pub fn reaches_display(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.is_link_up)
    }

    /// Whether it has never failed to listen to another worker.
    pub fn can_reach(&self, other: WorkerId) -> bool {
        !self.unreachable.contains_key(&other)
    }

    /// Whether it is taking the chain's orders from some other worker.
    pub(super) fn hears(&self, source: WorkerId) -> bool {
        self.chain_link.is_up() && self.chain_link.source() == Some(source)
    }

    /// Whether the farm does without it, because it has lost the display.
    pub fn is_left_out(&self) -> bool {
        self.left_out_because.is_some()
    }

    pub(super) fn left_out_because(&self) -> Option<&str> {
        self.left_out_because.as_deref()
    }

    /// Whether it is to be sent a plan.
    pub(super) fn needs_plan(&self) -> bool {
        self.retry_ticks == 0 && self.plan.is_none()
    }

    pub(super) fn set_plan(&mut self, id: PlanId) {
        self.plan = Some(WorkerPlan {
            id,
            is_link_up: false,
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

    /// Notes that it has made a link, unless it has been told to replace that since.
    pub fn note_link_up(&mut self, id: PlanId) {
        if let Some(link) = self.order_link_named(id) {
            link.note_up();
        } else if let Some(plan) = self.plan.as_mut().filter(|plan| plan.id == id) {
            plan.is_link_up = true;
            if self.left_out_because.take().is_some() {
                tracing::info!(worker = self.info.id, "a worker's links are back");
            }
        }
    }

    /// Notes that a link has failed. Returns whether it was up, as opposed to one that was never
    /// made, or that has been replaced.
    pub fn note_link_lost(&mut self, id: PlanId, reason: &str) -> bool {
        let Some(link) = self.order_link_named(id) else {
            return self.note_display_lost(id, reason);
        };
        let was_up = link.is_up();
        let source = link.source();
        link.note_lost();

        tracing::warn!("{reason}");
        if let Some(source) = source {
            self.unreachable.insert(source, reason.into());
        }
        was_up
    }

    fn order_link_named(&mut self, id: PlanId) -> Option<&mut OrderLink> {
        let links = [&mut self.chain_link, &mut self.tree_link];
        links.into_iter().find(|link| link.is_named(id))
    }

    fn note_display_lost(&mut self, id: PlanId, reason: &str) -> bool {
        let Some(plan) = self.plan.take_if(|plan| plan.id == id) else {
            return false;
        };
        if self.left_out_because() != Some(reason) {
            tracing::warn!("{reason}");
        }
        self.left_out_because = Some(reason.into());
        self.retry_ticks = RETRY_TICKS;

        self.backoff_reset = if plan.is_link_up {
            (self.backoff_reset + BACKOFF_RESET_TICKS).min(MAX_BACKOFFS * BACKOFF_RESET_TICKS)
        } else {
            // If it cannot even call again, the link was down, and not slow.
            0
        };
        plan.is_link_up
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
