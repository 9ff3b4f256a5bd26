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
use std::time::Duration;

use scanweave_proto::{Address, JobId};

use super::{Effect, Farm, Input, LoadedJob, NO_PEER, PeerId, TICK};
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
/// The mean time of a step, since one in a hundred is a tick.
const STEP_TIME: Duration = Duration::from_micros(TICK.as_micros() as u64 / 100);
/// The most that one frame's files are reckoned to take.
const FRAME_BYTES: u64 = 24 << 10;

/// The real master's decisions, with simulated nodes and clients.
struct Simulation {
    network: Network,
    farm: Farm,
    /// The most bytes of files that a master holds.
    master_memory: Option<u64>,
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
        // One farm in ten is large enough for its orders to pass through a tree.
        let worker_count = if random.u8(..10) == 0 {
            random.u32(10..20)
        } else {
            random.u32(..5)
        };
        let workers = (0..worker_count)
            .map(|number| Worker::with_any_limits(number, random))
            .collect();
        let clients = (0..random.u8(1..4))
            .map(|number| Client::new(number, random))
            .collect();
        let master_memory = random.bool().then(|| FRAME_BYTES * random.u64(1..20));
        Self {
            network,
            master_memory,
            farm: Farm::new(FARM_ID, 0, Vec::new(), master_memory),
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
        self.add_worker(Worker::new);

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
        self.network.step += 1;
        self.farm.set_time(STEP_TIME * self.network.step as u32);

        // The nodes of a large farm take more turns, or its heartbeats would be all its traffic.
        let turns = 1 + self.workers.len() / 5;
        match self.network.random.u8(..100) {
            0 => self.tick(),
            party => {
                for _ in 0..turns {
                    self.take_turn(party);
                }
            }
        }
    }

    /// Lets the party that a number below 100 stands for do one thing.
    fn take_turn(&mut self, party: u8) {
        let random = &mut self.network.random;
        match party {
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
        let kind = network.random.u8(..16);
        let victim = network.random.choice(0..self.workers.len());
        match (kind, victim) {
            (0, _) => self.restart_master(),
            (1, _) => {
                self.display.restart(network);
                for worker in &mut self.workers {
                    worker.lose_display();
                }
            }
            (2, _) => {
                let client = network.random.choice(&mut self.clients).unwrap();
                client.disconnect(network);
            }
            (3 | 4, Some(index)) => self.kill_worker(index),
            (5, Some(index)) => self.workers[index].frozen_steps = network.random.u32(..400),
            (6, Some(index)) => self.workers[index].lose_order_links(|_| true),
            (7, Some(index)) => self.workers[index].lose_display(),
            (8, Some(index)) => self.workers[index].drain(network),
            (9, Some(index)) => self.workers[index].lose_relay(network),
            (10, _) => network.delay = network.random.u64(..300) >> network.random.u8(..4),
            (11, Some(index)) => self.workers[index].has_slow_link = true,
            (12, _) => {
                let client = network.random.choice(&mut self.clients).unwrap();
                client.stopped_steps = network.random.u32(..300);
            }
            _ => self.add_worker(Worker::with_any_limits),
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
                Effect::SaveRecord(_) | Effect::DeleteRecord(_) | Effect::LoadJob(..) => {
                    self.database_queue.push_back(effect);
                }
            }
        }

        let held: u64 = self.farm.running.values().map(|job| job.bytes_held()).sum();
        let limit = self.master_memory.unwrap_or(u64::MAX);
        assert!(held <= limit, "the master holds too much");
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
        self.farm = Farm::new(
            FARM_ID,
            self.network.random.u32(..),
            inherited.collect(),
            self.master_memory,
        );
        self.database_queue.clear();
        self.network.disconnect_master();
    }

    fn add_worker(&mut self, make: fn(u32, &mut fastrand::Rng) -> Worker) {
        let number = self.workers.len() as u32;
        self.workers.push(make(number, &mut self.network.random));
    }

    fn step_worker(&mut self, index: usize) {
        match self.workers[index].step(&mut self.network) {
            None => {}
            Some(StepOutcome::Drained) => self.kill_worker(index),
            Some(StepOutcome::PassesOn(route, order)) => {
                let sender = self.workers[index].info.address.clone();
                for worker in &mut self.workers {
                    worker.overhear(&sender, route, &order);
                }
            }
            Some(StepOutcome::Fetches(wanted)) => {
                let on_offer = match &wanted.source {
                    Some(source) => self.worker_at(source).bytes_on_offer(wanted.attempt),
                    None => Some(u64::MAX),
                };
                self.workers[index].fetch(wanted.attempt, on_offer, &mut self.network);
            }
            Some(StepOutcome::ChecksLinks) => {
                let dead = self.workers.iter().filter(|worker| worker.is_dead);
                let dead: Vec<Address> = dead.map(|worker| worker.info.address.clone()).collect();
                self.workers[index].lose_order_links(|source| dead.contains(source));
            }
        }
    }

    fn worker_at(&self, address: &Address) -> &Worker {
        let mut workers = self.workers.iter();
        workers
            .find(|worker| worker.info.address == *address)
            .unwrap()
    }

    fn kill_worker(&mut self, index: usize) {
        self.workers[index].die(&mut self.network);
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
