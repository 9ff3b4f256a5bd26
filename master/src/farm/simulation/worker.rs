//! A worker that keeps to the protocol, and draws a pattern in place of a scene.

use std::collections::{BTreeMap, HashSet, VecDeque};

use fastrand::Rng;
use scanweave_proto::{
    Address, BandCost, BandMessage, Delivery, File, FileKind, JobAttempt, Order, Plan, PlanId,
    PlanLink, SceneAssignment, Station, Task, WholeFrame, WorkerCommand, WorkerId, WorkerInfo,
    WorkerReport,
};

use super::network::{Network, RelayedFrame};
use super::pattern;
use crate::farm::{Effect, Input, PeerId};
use crate::fixtures::{self, SCENE_CHUNKS};

/// A worker that calls again whenever its link ends, until it dies.
pub struct Worker {
    pub info: WorkerInfo,
    /// Its link to the master, while it has one.
    peer: Option<PeerId>,
    pub is_dead: bool,
    is_draining: bool,
    /// How many of its steps it will miss. It sends no heartbeats meanwhile.
    pub frozen_steps: u32,
    scenes: BTreeMap<JobAttempt, Scene>,

    plan: Option<Plan>,
    /// Whether it has made the links of its plan.
    are_links_up: bool,
    /// The orders that have come down the chain, and that it has yet to look at.
    orders: VecDeque<Order>,
    /// The frames that its stations have yet to pass on.
    station_frames: Vec<StationFrame>,
    /// The jobs' plans that it has had stations under.
    started_plans: HashSet<PlanId>,
    /// The jobs' plans whose stations have stopped. Their links are gone for good.
    stopped_plans: HashSet<PlanId>,
    /// What it has drawn for the display. This is lost with the plan's links.
    unsent: Vec<Delivery>,
    /// The report of a lost link, which a worker is slow to send.
    unsent_report: Option<WorkerReport>,
}

/// What a worker has been told to hold for a job.
struct Scene {
    assignment: SceneAssignment,
    is_loaded: bool,
}

/// A frame that one of a worker's stations has yet to do.
struct StationFrame {
    order: Order,
    /// The station's index in the order.
    index: u32,
}

impl StationFrame {
    fn station(&self) -> &Station {
        &self.order.stations[self.index as usize]
    }

    /// The worker that the station listens to, if any.
    fn source_worker(&self) -> Option<WorkerId> {
        let source = self.station().source?;
        Some(self.order.stations[source as usize].worker)
    }

    /// How many chunks had been drawn when the frame reached the station; `None` if it has not.
    fn chunks_upstream(&self, network: &Network) -> Option<usize> {
        let Some(source) = self.station().source else {
            return Some(0);
        };
        let mut newest_first = network.relayed.iter().rev();
        let relayed =
            newest_first.find(|frame| frame.key == self.order.key && frame.station == source)?;
        Some(relayed.chunks)
    }
}

/// What a worker's step means for the other workers.
pub enum StepOutcome {
    Nothing,
    /// It passes an order to those that listen to it.
    PassesOn(Box<Order>),
    /// It was draining and the master has let it go, so its process ends.
    Drained,
}

impl Worker {
    /// One worker in three has a limit on its memory, which may be too little for a scene.
    pub fn new(number: u32, random: &mut Rng) -> Self {
        let mut info = fixtures::worker(number, 1);
        if random.u8(..3) == 0 {
            info.memory = Some(random.u64(1..12) << 20);
        }
        Self {
            info,
            peer: None,
            is_dead: false,
            is_draining: false,
            frozen_steps: 0,
            scenes: BTreeMap::new(),
            plan: None,
            are_links_up: false,
            orders: VecDeque::new(),
            station_frames: Vec::new(),
            started_plans: HashSet::new(),
            stopped_plans: HashSet::new(),
            unsent: Vec::new(),
            unsent_report: None,
        }
    }

    /// Does one thing, chosen at random.
    pub fn step(&mut self, network: &mut Network, is_upstream_dead: bool) -> StepOutcome {
        self.frozen_steps = self.frozen_steps.saturating_sub(1);
        let choice = network.random.u8(..12);
        if self.is_dead || self.frozen_steps > 0 {
            return StepOutcome::Nothing;
        }

        match choice {
            0..3 => {
                self.take_command(network);
                if self.is_draining && self.peer.is_none() {
                    return StepOutcome::Drained;
                }
            }
            3 if is_upstream_dead => self.lose_link(PlanLink::Upstream),
            3 => self.make_links(network),
            4 => {
                if let Some(report) = self.unsent_report.take() {
                    self.report(report, network);
                }
            }
            5 if self.plan.is_some() && !is_upstream_dead => self.load_a_scene(network),
            6..9 => {
                if let Some(order) = self.start_next_order() {
                    return StepOutcome::PassesOn(Box::new(order));
                }
            }
            _ => {
                self.run_stations(network);
                if let Some(delivery) = self.unsent.pop() {
                    network.deliveries.push(delivery);
                }
            }
        }
        StepOutcome::Nothing
    }
}

/// What a simulated worker and the master say to each other.
impl Worker {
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
    }

    /// Calls the master, or takes one message from it.
    fn take_command(&mut self, network: &mut Network) {
        let Some(peer) = self.peer else {
            let hello = WorkerReport::Hello(self.info.clone());
            self.peer = Some(network.connect(Input::Worker(hello)));
            return;
        };
        match network.receive_at_peer(peer) {
            Some(Effect::Worker(_, WorkerCommand::Plan(plan))) => {
                self.drop_plan();
                self.plan = Some(plan);
            }
            Some(Effect::Worker(_, WorkerCommand::Load(attempt, assignment))) => {
                let scene = Scene {
                    assignment,
                    is_loaded: false,
                };
                self.scenes.insert(attempt, scene);
            }
            Some(Effect::Worker(_, WorkerCommand::Draw(order))) => self.draw_whole(&order),
            Some(Effect::Worker(_, WorkerCommand::Release(attempt))) => {
                self.scenes.remove(&attempt);
            }
            Some(_) => self.disconnect(network),
            None => {}
        }
    }

    fn load_a_scene(&mut self, network: &mut Network) {
        let mut scenes = self.scenes.iter_mut();
        if let Some((&attempt, scene)) = scenes.find(|(_, scene)| !scene.is_loaded) {
            scene.is_loaded = true;
            self.report(WorkerReport::Loaded(attempt), network);
        }
    }
}

/// A simulated worker's links to other nodes.
impl Worker {
    /// The worker that its plan has it listen to.
    pub fn upstream(&self) -> Option<&Address> {
        self.plan.as_ref()?.upstream.as_ref()
    }

    /// Whether it is taking orders from a worker, or with `None` from the master.
    pub fn listens_to(&self, source: Option<&Address>) -> bool {
        self.are_links_up && self.upstream() == source
    }

    fn make_links(&mut self, network: &mut Network) {
        if let Some(plan) = &self.plan
            && !self.are_links_up
        {
            self.are_links_up = true;
            self.report(WorkerReport::Ready(plan.id), network);
        }
    }

    /// Ends its plan's links, and loses all that depended on them.
    fn drop_plan(&mut self) {
        self.plan = None;
        self.are_links_up = false;
        self.orders.clear();
        self.station_frames.clear();
        self.stopped_plans.extend(self.started_plans.drain());
        self.unsent.clear();
        self.unsent_report = None;
    }

    pub fn lose_link(&mut self, link: PlanLink) {
        if let Some(plan) = &self.plan {
            let report = WorkerReport::LinkLost {
                plan: plan.id,
                link,
                reason: "lost a link".into(),
            };
            self.drop_plan();
            self.unsent_report = Some(report);
        }
    }

    /// Stops the stations of one job's plan, as if one had lost its source, and says so.
    pub fn lose_relay(&mut self, network: &mut Network) {
        let mut frames = self.station_frames.iter();
        let listening = frames.find_map(|frame| Some((frame.order.key, frame.source_worker()?)));
        let Some((key, source)) = listening else {
            return;
        };
        self.station_frames
            .retain(|frame| frame.order.key.plan != key.plan);
        self.stopped_plans.insert(key.plan);

        let report = WorkerReport::RelayLost {
            attempt: key.attempt,
            plan: key.plan,
            source,
            reason: "lost its source".into(),
        };
        self.report(report, network);
    }
}

/// Its drawing.
impl Worker {
    pub fn receive_order(&mut self, order: Order) {
        self.orders.push_back(order);
    }

    /// How many of a job's chunks it can draw, once it has loaded them.
    fn loaded_chunks(&self, attempt: JobAttempt) -> Option<usize> {
        let scene = self.scenes.get(&attempt).filter(|scene| scene.is_loaded)?;
        let count = match &scene.assignment.shard {
            Some(shard) => (0..SCENE_CHUNKS)
                .filter(|&chunk| shard.contains(chunk))
                .count(),
            None => SCENE_CHUNKS,
        };
        if let Some(memory) = self.info.memory {
            assert!((count as u64) << 20 <= memory, "it holds too much");
        }
        Some(count)
    }

    /// Draws its part of the next order, or gives that to its stations. Returns the order, to be
    /// passed on, unless it is from an earlier master.
    fn start_next_order(&mut self) -> Option<Order> {
        let order = self.orders.pop_front()?;
        let plan = self.plan.as_ref()?;
        if order.key.plan.master != plan.id.master {
            return None;
        }
        let own_id = plan.worker;

        if let Some(chunks) = self.loaded_chunks(order.key.attempt) {
            if order.stations.is_empty() {
                self.draw_bands(&order, own_id, chunks);
            } else if !self.stopped_plans.contains(&order.key.plan) {
                self.give_to_stations(&order, own_id);
            }
        }
        Some(order)
    }

    fn give_to_stations(&mut self, order: &Order, own_id: WorkerId) {
        for (index, station) in (0..).zip(order.stations.iter()) {
            if station.worker == own_id {
                self.started_plans.insert(order.key.plan);
                let order = order.clone();
                self.station_frames.push(StationFrame { order, index });
            }
        }
    }

    /// Lets each station do the frames that its source has passed on.
    fn run_stations(&mut self, network: &mut Network) {
        for frame in std::mem::take(&mut self.station_frames) {
            let Some(own_chunks) = self.loaded_chunks(frame.order.key.attempt) else {
                continue;
            };
            let Some(chunks_upstream) = frame.chunks_upstream(network) else {
                self.station_frames.push(frame);
                continue;
            };

            let station = frame.station();
            let chunks = if station.task == Task::Merge {
                chunks_upstream + own_chunks
            } else {
                own_chunks
            };
            network.relayed.push(RelayedFrame {
                key: frame.order.key,
                station: frame.index,
                chunks,
            });

            let is_last = frame.index as usize + 1 == frame.order.stations.len();
            if station.task == Task::Scan || is_last {
                self.draw_bands(&frame.order, station.worker, chunks);
            }
        }
    }

    /// Draws its part of a frame in up to two bands, from some number of the scene's chunks.
    fn draw_bands(&mut self, order: &Order, own_id: WorkerId, chunks: usize) {
        let regions = order.deal.regions(order.spec.look().size, own_id);
        let regions_per_band = regions.len().div_ceil(2).max(1);
        for (number, regions) in (0..).zip(regions.chunks(regions_per_band)) {
            assert_eq!(
                chunks, SCENE_CHUNKS,
                "part of the scene is missing, or is drawn twice"
            );
            let band = pattern::band(regions, &order.camera);
            let cost = BandCost {
                worker: own_id,
                area: band.area,
                ..BandCost::default()
            };
            let message = BandMessage::new(order.key, order.spec.clone(), number, band, cost);
            self.unsent.push(Delivery::Band(message));
        }
    }

    fn draw_whole(&mut self, order: &Order) {
        let Some(chunks) = self.loaded_chunks(order.key.attempt) else {
            return;
        };
        if !self.are_links_up {
            return;
        }
        assert_eq!(chunks, SCENE_CHUNKS);

        let file = File {
            frame: order.key.frame,
            kind: FileKind::Picture,
            data: pattern::picture(order.spec.look().size, &order.camera).into(),
        };
        self.unsent.push(Delivery::Frame(WholeFrame {
            key: order.key,
            files: vec![file],
            preview: None,
            cost: BandCost::default(),
        }));
    }
}
