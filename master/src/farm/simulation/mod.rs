//! Drives the master's and the display's decisions through seeded schedules of faults.
//!
//! At each step one party, chosen at random, does one thing. So every message may be delayed for
//! any time, and only those on one link keep their order.

mod client;
mod display;
mod network;
mod pattern;
mod worker;

use std::collections::VecDeque;

use scanweave_proto::{Address, JobId, Order, PlanLink};

use super::{Effect, Farm, Input, LoadedJob, NO_PEER, PeerId};
use crate::fixtures::lease;
use crate::store::InheritedJob;
use client::Client;
use display::Display;
use network::Network;
use worker::{StepOutcome, Worker};

const SCHEDULES: u64 = 3000;
/// Far more steps than any schedule takes.
const MAX_STEPS: usize = 200_000;
/// Every master of a schedule has the same data folder, and so the same spool.
const FARM_ID: u64 = 1;

/// The real master's decisions, with simulated nodes and clients.
struct Simulation {
    network: Network,
    farm: Farm,
    /// What the database has yet to be told, or asked.
    database_queue: VecDeque<Effect>,
    /// Those that have died stay in the list.
    workers: Vec<Worker>,
    display: Display,
    clients: Vec<Client>,
}

impl Simulation {
    fn new(seed: u64) -> Self {
        let mut network = Network::new(seed);
        let random = &mut network.random;
        let workers = (0..random.u32(..5))
            .map(|number| Worker::new(number, random))
            .collect();
        let clients = (0..random.u8(1..4))
            .map(|number| Client::new(number, random))
            .collect();
        Self {
            network,
            farm: Farm::new(FARM_ID, 0, Vec::new()),
            database_queue: VecDeque::new(),
            workers,
            display: Display::default(),
            clients,
        }
    }

    /// Causes some faults, and then runs until every job has ended. Returns how many were given up
    /// because nodes kept dying.
    fn run(mut self) -> usize {
        let fault_count = self.network.random.u8(..12);
        for _ in 0..fault_count {
            let random = &mut self.network.random;
            let steps_before_fault = random.usize(..900) >> random.u8(..4);
            for _ in 0..steps_before_fault {
                self.step();
            }
            self.cause_fault();
        }

        // Whatever has become of the others, this worker can draw every job.
        self.add_worker();
        self.workers.last_mut().unwrap().info.memory = None;

        for _ in 0..MAX_STEPS {
            if self.clients.iter().all(|client| client.has_ended) && self.farm.running.is_empty() {
                let given_up = self.clients.iter().filter(|client| !client.has_all());
                return given_up.count();
            }
            self.step();
        }
        panic!("the schedule is stuck: {:#?}", self.farm.status());
    }

    /// Lets one party do one thing.
    fn step(&mut self) {
        let random = &mut self.network.random;
        match random.u8(..100) {
            0 => self.tick(),
            1..4 => self.step_database(),
            4..30 => {
                if let Some((peer, input)) = self.network.receive_at_master() {
                    self.feed(peer, input);
                }
            }
            30..40 => {
                let client = random.choice(&mut self.clients).unwrap();
                client.step(&mut self.network);
            }
            40..65 => self.display.step(&mut self.network),
            _ => {
                if let Some(index) = random.choice(0..self.workers.len()) {
                    self.step_worker(index);
                }
            }
        }
    }

    fn cause_fault(&mut self) {
        let network = &mut self.network;
        let kind = network.random.u8(..13);
        let victim = network.random.choice(0..self.workers.len());
        match (kind, victim) {
            (0, _) => self.restart_master(),
            (1, _) => {
                self.display.restart(network);
                for worker in &mut self.workers {
                    worker.lose_link(PlanLink::Display);
                }
            }
            (2, _) => {
                let client = network.random.choice(&mut self.clients).unwrap();
                client.disconnect(network);
            }
            (3 | 4, Some(index)) => self.kill_worker(index),
            (5, Some(index)) => self.workers[index].frozen_steps = network.random.u32(..400),
            (6, Some(index)) => self.workers[index].lose_link(PlanLink::Upstream),
            (7, Some(index)) => self.workers[index].lose_link(PlanLink::Display),
            (8, Some(index)) => self.workers[index].drain(network),
            (9, Some(index)) => self.workers[index].lose_relay(network),
            _ => self.add_worker(),
        }
    }

    /// Gives the master an input, and sends its effects on their way.
    fn feed(&mut self, peer: PeerId, input: Input) {
        for effect in self.farm.handle(peer, input) {
            match effect {
                Effect::Client(peer, _)
                | Effect::Worker(peer, _)
                | Effect::Display(peer, _)
                | Effect::Disconnect(peer) => self.network.send_to_peer(peer, effect),
                Effect::Order(order) => self.publish(None, &order),
                Effect::SaveRecord(_) | Effect::DeleteRecord(_) | Effect::LoadJob(..) => {
                    self.database_queue.push_back(effect);
                }
            }
        }
    }

    fn tick(&mut self) {
        for worker in &self.workers {
            worker.send_heartbeat(&mut self.network);
        }
        self.feed(NO_PEER, Input::Tick);
    }

    fn step_database(&mut self) {
        match self.database_queue.pop_front() {
            Some(Effect::SaveRecord(record)) => {
                self.network.records.insert(record.status.id, *record);
            }
            Some(Effect::LoadJob(id, _)) => self.load_job(id),
            _ => {}
        }
    }

    fn load_job(&mut self, id: JobId) {
        let key = self.network.records[&id].key;
        let client = self.clients.iter().find(|client| client.key() == key);
        let loaded = LoadedJob {
            job: client.unwrap().job.clone(),
            lease: lease(),
        };
        self.feed(NO_PEER, Input::JobLoaded(id, Ok(loaded)));
    }

    /// Replaces the master with one that knows only what had reached the database.
    fn restart_master(&mut self) {
        let records = self.network.records.values();
        let inherited = records.map(|record| InheritedJob {
            record: record.clone(),
            lease: Some(lease()),
        });
        self.farm = Farm::new(FARM_ID, self.network.random.u32(..), inherited.collect());
        self.database_queue.clear();
        self.network.disconnect_master();
        self.cut_off_listeners(None);
    }

    fn add_worker(&mut self) {
        let number = self.workers.len() as u32;
        let worker = Worker::new(number, &mut self.network.random);
        self.workers.push(worker);
    }

    fn step_worker(&mut self, index: usize) {
        let upstream = self.workers[index].upstream();
        let mut workers = self.workers.iter();
        let source = workers.find(|other| Some(&other.info.address) == upstream);
        let is_upstream_dead = source.is_some_and(|source| source.is_dead);

        match self.workers[index].step(&mut self.network, is_upstream_dead) {
            StepOutcome::Nothing => {}
            StepOutcome::Drained => self.kill_worker(index),
            StepOutcome::PassesOn(order) => {
                let address = self.workers[index].info.address.clone();
                self.publish(Some(&address), &order);
            }
        }
    }

    fn kill_worker(&mut self, index: usize) {
        let worker = &mut self.workers[index];
        worker.die(&mut self.network);
        let address = worker.info.address.clone();
        self.cut_off_listeners(Some(&address));
    }

    /// Gives an order to those that listen to a worker, or with `None` to the master.
    fn publish(&mut self, source: Option<&Address>, order: &Order) {
        for worker in &mut self.workers {
            if worker.listens_to(source) {
                worker.receive_order(order.clone());
            }
        }
    }

    /// Breaks the links of those that listen to a worker, or with `None` to the master.
    fn cut_off_listeners(&mut self, source: Option<&Address>) {
        for worker in &mut self.workers {
            if worker.listens_to(source) {
                worker.lose_link(PlanLink::Upstream);
            }
        }
    }
}

/// The clients themselves check each frame.
#[test]
fn every_frame_comes_once_and_whole_whatever_befalls_the_nodes() {
    let mut given_up = 0;
    for seed in 0..SCHEDULES {
        match std::panic::catch_unwind(|| Simulation::new(seed).run()) {
            Ok(count) => given_up += count,
            Err(_) => panic!("schedule {seed} failed"),
        }
    }
    assert!(
        given_up < SCHEDULES as usize / 100,
        "{given_up} jobs were taken for the cause of their nodes' deaths"
    );
}
