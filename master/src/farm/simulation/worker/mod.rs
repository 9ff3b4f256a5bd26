//! A worker that keeps to the protocol.

mod drawing;
mod fetching;
mod links;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use scanweave_proto::{
    Delivery, FrameKey, JobAttempt, Order, OrderRoute, Plan, PlanId, WorkerCommand, WorkerInfo,
    WorkerReport,
};

use super::network::Network;
use crate::farm::{Effect, Input, PeerId};
use crate::fixtures;
use drawing::StationFrame;
use fetching::{Scene, WantedScene};
use links::OrderLink;

/// The memory of the one machine that workers share.
const SHARED_MEMORY: u64 = 14 << 20;

/// A worker that calls again whenever its link ends, until it dies.
pub struct Worker {
    pub info: WorkerInfo,
    shared_machine: Option<u64>,
    /// The worker's own limit, or the share of its machine that the master has given it.
    memory_limit: Option<u64>,
    /// What it reports that each band has cost.
    band_time: Duration,
    pub has_slow_link: bool,
    /// The link to the master, while there is one.
    peer: Option<PeerId>,
    pub is_dead: bool,
    is_draining: bool,
    /// How many of its steps it will miss. It sends no heartbeats meanwhile.
    pub frozen_steps: u32,
    scenes: BTreeMap<JobAttempt, Scene>,
    order_links: Vec<OrderLink>,
    /// The reports of lost links, which a worker is slow to send.
    unsent_reports: Vec<WorkerReport>,

    plan: Option<Plan>,
    /// Whether it has made its plan's link to the display.
    reaches_display: bool,
    /// The shared frames that it has been ordered under its plan.
    seen_orders: HashSet<FrameKey>,
    /// The frames that its stations have yet to pass on.
    station_frames: Vec<StationFrame>,
    /// The jobs' plans that it has had stations under.
    started_plans: HashSet<PlanId>,
    /// The jobs' plans whose stations have stopped. Their links are gone for good.
    stopped_plans: HashSet<PlanId>,
    /// What it has drawn for the display. This is lost with its link.
    unsent: Vec<Delivery>,
}

/// What a worker's step needs of the other workers.
pub enum StepOutcome {
    /// It passes an order to those that listen to it.
    PassesOn(OrderRoute, Arc<Order>),
    /// It fetches more of a scene.
    Fetches(WantedScene),
    /// It finds out whether the workers that it listens to are alive.
    ChecksLinks,
    /// It was draining and the master has let it go, so its process ends.
    Drained,
}

impl Worker {
    /// A worker with no limit on its memory, and a fast link.
    pub fn new(number: u32, random: &mut Rng) -> Self {
        Self {
            info: fixtures::worker(number, 1),
            shared_machine: None,
            memory_limit: None,
            band_time: Duration::from_millis(1 << random.u8(..12)),
            has_slow_link: false,
            peer: None,
            is_dead: false,
            is_draining: false,
            frozen_steps: 0,
            scenes: BTreeMap::new(),
            order_links: Vec::new(),
            unsent_reports: Vec::new(),
            plan: None,
            reaches_display: false,
            seen_orders: HashSet::new(),
            station_frames: Vec::new(),
            started_plans: HashSet::new(),
            stopped_plans: HashSet::new(),
            unsent: Vec::new(),
        }
    }

    /// A worker that may have too little memory for a scene, share a machine, or have a slow link.
    pub fn with_any_limits(number: u32, random: &mut Rng) -> Self {
        let mut worker = Self::new(number, random);
        match random.u8(..9) {
            0 | 1 => worker.info.memory = Some(random.u64(1..12) << 20),
            2 => {
                worker.info.memory = Some(SHARED_MEMORY);
                worker.shared_machine = Some(1);
            }
            3 => worker.has_slow_link = true,
            _ => {}
        }
        worker
    }

    /// Does one thing, chosen at random.
    pub fn step(&mut self, network: &mut Network) -> Option<StepOutcome> {
        self.frozen_steps = self.frozen_steps.saturating_sub(1);
        let choice = network.random.u8(..14);
        if self.is_dead || self.frozen_steps > 0 {
            return None;
        }

        match choice {
            0..5 => return self.take_command(network),
            5 | 6 => {
                self.make_a_link(network);
                return Some(StepOutcome::ChecksLinks);
            }
            7 => {
                if let Some(report) = self.unsent_reports.pop() {
                    self.report(report, network);
                }
            }
            8 => return self.wanted_scene(network).map(StepOutcome::Fetches),
            9 | 10 => return self.take_passed_order(network),
            _ => {
                self.run_stations(network);
                network.deliveries.extend(self.unsent.pop());
            }
        }
        None
    }

    fn report(&self, report: WorkerReport, network: &mut Network) {
        if let Some(peer) = self.peer {
            network.send_to_master(peer, Input::Worker(report));
        }
    }

    pub fn send_heartbeat(&self, network: &mut Network) {
        if self.frozen_steps == 0 {
            self.report(WorkerReport::Alive, network);
        }
    }

    /// Asks to leave, if it has joined.
    pub fn drain(&mut self, network: &mut Network) {
        self.is_draining = self.peer.is_some();
        self.report(WorkerReport::Draining, network);
    }

    pub fn die(&mut self, network: &mut Network) {
        self.disconnect(network);
        self.is_dead = true;
    }

    fn disconnect(&mut self, network: &mut Network) {
        if let Some(peer) = self.peer.take() {
            network.disconnect(peer);
        }
        self.drop_plan();
        self.scenes.clear();
        self.order_links.clear();
        self.unsent_reports.clear();
    }

    /// Calls the master, or takes one message from it.
    fn take_command(&mut self, network: &mut Network) -> Option<StepOutcome> {
        let Some(peer) = self.peer else {
            let hello = WorkerReport::Hello {
                info: self.info.clone(),
                shared_machine: self.shared_machine,
            };
            self.peer = Some(network.connect(Input::Worker(hello)));
            self.memory_limit = self.info.memory;
            return None;
        };
        let Effect::Worker(_, command) = network.receive_at_peer(peer)? else {
            self.disconnect(network);
            return self.is_draining.then_some(StepOutcome::Drained);
        };

        match command {
            WorkerCommand::Plan(plan) => {
                self.drop_plan();
                self.plan = Some(plan);
            }
            WorkerCommand::Listen(source) => self.listen(source),
            WorkerCommand::Load(attempt, assignment) => self.begin_loading(attempt, assignment),
            WorkerCommand::Draw(order) => self.draw_whole(&order),
            WorkerCommand::Share { order, pass_on } => {
                self.draw_share(&order);
                return Some(StepOutcome::PassesOn(pass_on?, order));
            }
            WorkerCommand::Grant(..) => panic!("no simulated job steals work"),
            WorkerCommand::Release(attempt) => {
                self.scenes.remove(&attempt);
            }
            WorkerCommand::Ping => self.report(WorkerReport::Pong, network),
            WorkerCommand::LimitMemory(bytes) => self.memory_limit = Some(bytes),
        }
        None
    }
}
