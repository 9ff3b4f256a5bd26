//! Drives the master's and the display's decisions through seeded schedules of faults.
//!
//! At each step one party, chosen at random, does one thing. So every message may be delayed for any time, and only
//! those on one link keep their order.

mod client;
mod display;
mod worker;

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;
use scanweave_proto::{Delivery, FrameKey, JobKey};

use super::tests::lease;
use super::*;
use client::Client;
use display::Display;
use worker::Worker;

const SCHEDULES: u64 = 3000;
/// Far more than any schedule takes.
const MAX_STEPS: usize = 200_000;

/// The links to the master, and the bands on their way to the display.
#[derive(Default)]
struct Net {
    random: Rng,
    last_peer: PeerId,
    up: BTreeMap<PeerId, VecDeque<Input>>,
    /// A link ends with [`Effect::Dismiss`].
    down: BTreeMap<PeerId, VecDeque<Effect>>,
    bands: Vec<Delivery>,
    /// The stations that have passed a frame on, each with the number of the scene's chunks that were drawn by then.
    relayed: Vec<(FrameKey, u32, usize)>,
    /// The numbers that the ledger has given.
    admitted: BTreeMap<JobKey, JobId>,
    ledger: BTreeMap<JobId, JobRecord>,
}

impl Net {
    fn call(&mut self, first: Input) -> PeerId {
        self.last_peer += 1;
        self.up.insert(self.last_peer, [first].into());
        self.down.insert(self.last_peer, VecDeque::new());
        self.last_peer
    }

    fn send(&mut self, peer: PeerId, input: Input) {
        self.up.entry(peer).and_modify(|link| link.push_back(input));
    }

    fn receive(&mut self, peer: PeerId) -> Option<Effect> {
        self.down.get_mut(&peer)?.pop_front()
    }

    /// The last few messages may be lost.
    fn hang_up(&mut self, peer: PeerId) {
        if let Some(link) = self.up.get_mut(&peer) {
            link.truncate(self.random.usize(..=link.len()));
            link.push_back(Input::Gone);
        }
        self.down.remove(&peer);
    }
}

/// Takes any item, and sometimes leaves a duplicate.
fn take_any<T: Clone>(items: &mut Vec<T>, random: &mut Rng) -> Option<T> {
    let at = random.choice(0..items.len())?;
    Some(if random.u8(..8) == 0 {
        items[at].clone()
    } else {
        items.swap_remove(at)
    })
}

struct World {
    net: Net,
    farm: Farm,
    /// What the ledger has yet to be told, or asked.
    chores: VecDeque<Effect>,
    workers: Vec<Worker>,
    display: Display,
    clients: Vec<Client>,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut net = Net {
            random: Rng::with_seed(seed),
            ..Net::default()
        };
        let workers = (0..net.random.u32(..5))
            .map(|number| Worker::new(number, &mut net.random))
            .collect();
        let clients = (0..net.random.u8(1..4))
            .map(|number| Client::new(number, &mut net.random))
            .collect();
        Self {
            net,
            farm: Farm::new(1, 0, Vec::new()),
            chores: VecDeque::new(),
            workers,
            display: Display::default(),
            clients,
        }
    }

    fn feed(&mut self, peer: PeerId, input: Input) {
        for effect in self.farm.handle(peer, input) {
            match effect {
                Effect::Client(peer, _)
                | Effect::Worker(peer, _)
                | Effect::Display(peer, _)
                | Effect::Dismiss(peer) => {
                    self.net
                        .down
                        .entry(peer)
                        .and_modify(|link| link.push_back(effect));
                }
                Effect::Order(order) => worker::publish(&mut self.workers, None, &order),
                Effect::Note(..) | Effect::Summon(..) => self.chores.push_back(effect),
            }
        }
    }

    fn step(&mut self) {
        let random = &mut self.net.random;
        match random.u8(..100) {
            0 => self.tick(),
            1..4 => self.do_chore(),
            4..30 => self.deliver(),
            30..40 => random
                .choice(&mut self.clients)
                .unwrap()
                .step(&mut self.net),
            40..65 => self.display.step(&mut self.net),
            _ => random
                .choice(0..self.workers.len())
                .map_or((), |at| worker::step(&mut self.workers, at, &mut self.net)),
        }
    }

    fn tick(&mut self) {
        self.workers
            .iter()
            .for_each(|worker| worker.beat(&mut self.net));
        self.feed(NOBODY, Input::Tick);
    }

    fn deliver(&mut self) {
        let waiting: Vec<_> = self
            .net
            .up
            .iter_mut()
            .filter(|(_, link)| !link.is_empty())
            .collect();
        let Some((&peer, link)) = self.net.random.choice(waiting) else {
            return;
        };
        let input = link.pop_front().unwrap();
        if matches!(input, Input::Gone) {
            self.net.up.remove(&peer);
        }
        self.feed(peer, input);
    }

    fn do_chore(&mut self) {
        match self.chores.pop_front() {
            Some(Effect::Note(id, Some(record))) => drop(self.net.ledger.insert(id, *record)),
            Some(Effect::Summon(id, _)) => {
                let client = self
                    .clients
                    .iter()
                    .find(|client| client.key() == self.net.ledger[&id].key)
                    .unwrap();
                self.feed(
                    NOBODY,
                    Input::Summoned(id, Ok((client.job.clone(), lease()))),
                );
            }
            _ => {}
        }
    }

    fn restart_master(&mut self) {
        let inherited = self
            .net
            .ledger
            .values()
            .map(|record| crate::store::InheritedJob {
                record: record.clone(),
                lease: Some(lease()),
            })
            .collect();
        self.farm = Farm::new(1, self.net.random.u32(..), inherited);
        self.chores.clear();
        self.net.up.clear();
        for (peer, link) in &mut self.net.down {
            link.truncate(self.net.random.usize(..=link.len()));
            link.push_back(Effect::Dismiss(*peer));
        }
        worker::cut_off(&mut self.workers, None);
    }

    fn join(&mut self) {
        self.workers
            .push(Worker::new(self.workers.len() as u32, &mut self.net.random));
    }

    fn make_trouble(&mut self) {
        let (net, workers) = (&mut self.net, &mut self.workers);
        match (net.random.u8(..13), net.random.choice(0..workers.len())) {
            (0, _) => self.restart_master(),
            (1, _) => {
                self.display.restart(net);
                workers
                    .iter_mut()
                    .for_each(|worker| worker.lose_link(PlanLink::Display));
            }
            (2, _) => net.random.choice(&mut self.clients).unwrap().hang_up(net),
            (3 | 4, Some(at)) => worker::kill(workers, at, net),
            (5, Some(at)) => workers[at].frozen_for = net.random.u32(..400),
            (6, Some(at)) => workers[at].lose_link(PlanLink::Upstream),
            (7, Some(at)) => workers[at].lose_link(PlanLink::Display),
            (8, Some(at)) => workers[at].drain(net),
            (9, Some(at)) => workers[at].lose_relay(net),
            _ => self.join(),
        }
    }

    /// Returns how many jobs were given up because nodes kept dying.
    fn run(mut self, seed: u64) -> usize {
        for _ in 0..self.net.random.u8(..12) {
            let pause = self.net.random.usize(..900) >> self.net.random.u8(..4);
            (0..pause).for_each(|_| self.step());
            self.make_trouble();
        }
        self.join();
        self.workers.last_mut().unwrap().info.memory = None;
        for _ in 0..MAX_STEPS {
            if self.clients.iter().all(|client| client.has_ended) && self.farm.running.is_empty() {
                return self
                    .clients
                    .iter()
                    .filter(|client| !client.has_all())
                    .count();
            }
            self.step();
        }
        panic!("schedule {seed} is stuck: {:#?}", self.farm.status());
    }
}

/// The clients themselves check each frame.
#[test]
fn every_frame_comes_once_and_whole_whatever_befalls_the_nodes() {
    let run = |seed| {
        std::panic::catch_unwind(|| World::new(seed).run(seed))
            .unwrap_or_else(|_| panic!("schedule {seed} failed"))
    };
    let given_up: usize = (0..SCHEDULES).map(run).sum();
    assert!(
        given_up < SCHEDULES as usize / 100,
        "{given_up} jobs were taken for the cause of their nodes' deaths"
    );
}
