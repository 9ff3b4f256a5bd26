//! A worker that keeps to the protocol, and draws a pattern in place of a scene.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;
use scanweave_proto::{
    Address, BandCost, BandMessage, Delivery, File, FileKind, JobAttempt, Order, Plan, PlanId,
    PlanLink, SceneAssignment, Task, WholeFrame, WorkerCommand, WorkerId, WorkerInfo, WorkerReport,
};
use scanweave_scene::{Band, Camera, Region, Size, Span};

use super::{Effect, Input, Net, PeerId};
use crate::farm::tests::CHUNKS;

pub struct Worker {
    pub info: WorkerInfo,
    peer: Option<PeerId>,
    has_left: bool,
    is_draining: bool,
    /// The turns that it will miss.
    pub frozen_for: u32,
    /// With whether its links are up.
    plan: Option<(Plan, bool)>,
    /// With whether each is loaded.
    jobs: BTreeMap<JobAttempt, (SceneAssignment, bool)>,
    orders: VecDeque<Order>,
    /// The frames that its stations have yet to pass on.
    stations: Vec<(Order, u32)>,
    /// The plans that it has had stations under. Once they have stopped, their links are gone for good.
    wired: Vec<(PlanId, bool)>,
    /// Lost with the plan's links.
    unsent: Vec<Delivery>,
    /// A worker is slow to tell of a lost link.
    complaint: Option<WorkerReport>,
}

/// The spans that a region has of the pattern, and their grey.
fn pattern(Region { rows, columns }: &Region, camera: &Camera) -> Vec<(Span, u8)> {
    let places = rows
        .clone()
        .filter(|y| y % 5 == 0)
        .flat_map(|y| columns.clone().filter(|x| x % 32 == 0).map(move |x| (x, y)));
    places
        .map(|(x, y)| {
            (
                Span {
                    y: y as u16,
                    x: x as u16,
                    len: 8,
                },
                (camera.fov as u8).wrapping_add((x + y) as u8),
            )
        })
        .collect()
}

pub fn picture(size: Size, camera: &Camera) -> Vec<u8> {
    let mut pixels = vec![0; 3 * size.area()];
    for (span, grey) in pattern(&Region::all(size), camera) {
        pixels[3 * usize::from(span.y * size.width as u16 + span.x)..][..24].fill(grey);
    }
    pixels
}

impl Worker {
    pub fn new(number: u32, random: &mut Rng) -> Self {
        let (stations, wired) = Default::default();
        let memory = (random.u8(..3) == 0).then(|| random.u64(1..12) << 20);
        let (peer, has_left, is_draining, frozen_for, plan, jobs, orders, unsent, complaint) =
            Default::default();
        Self {
            info: WorkerInfo {
                memory,
                ..crate::fixtures::worker(number, 1)
            },
            stations,
            wired,
            peer,
            has_left,
            is_draining,
            frozen_for,
            plan,
            jobs,
            orders,
            unsent,
            complaint,
        }
    }

    fn report(&self, report: WorkerReport, net: &mut Net) {
        if let Some(peer) = self.peer {
            net.send(peer, Input::Worker(report));
        }
    }

    pub fn beat(&self, net: &mut Net) {
        if self.frozen_for == 0 {
            self.report(WorkerReport::Alive, net);
        }
    }

    pub fn drain(&mut self, net: &mut Net) {
        self.is_draining = self.peer.is_some();
        self.report(WorkerReport::Draining, net);
    }

    fn listens_to(&self, source: Option<&Address>) -> bool {
        self.plan
            .as_ref()
            .is_some_and(|(plan, is_up)| *is_up && plan.upstream.as_ref() == source)
    }

    fn set_plan(&mut self, plan: Option<Plan>) -> Option<Plan> {
        (self.orders, self.stations, self.unsent, self.complaint) = Default::default();
        self.wired.iter_mut().for_each(|(_, is_up)| *is_up = false);
        std::mem::replace(&mut self.plan, plan.map(|plan| (plan, false))).map(|(old, _)| old)
    }

    pub fn lose_link(&mut self, to: PlanLink) {
        if self.plan.is_some() {
            self.complaint = self
                .set_plan(None)
                .map(|plan| WorkerReport::LinkLost(plan.id, to, "lost a link".into()));
        }
    }

    fn obey(&mut self, net: &mut Net) {
        let Some(peer) = self.peer else {
            self.peer = Some(net.call(Input::Worker(WorkerReport::Hello(self.info.clone()))));
            return;
        };
        match net.receive(peer) {
            Some(Effect::Worker(_, WorkerCommand::Plan(plan))) => drop(self.set_plan(Some(plan))),
            Some(Effect::Worker(_, WorkerCommand::Load(job, holding))) => {
                drop(self.jobs.insert(job, (holding, false)))
            }
            Some(Effect::Worker(_, WorkerCommand::Draw(order))) => self.draw_whole(&order),
            Some(Effect::Worker(_, WorkerCommand::Release(job))) => drop(self.jobs.remove(&job)),
            Some(_) => self.leave(net),
            None => {}
        }
    }

    fn leave(&mut self, net: &mut Net) {
        self.peer.take().inspect(|peer| net.hang_up(*peer));
        self.set_plan(None);
        self.jobs.clear();
    }

    /// How many of a job's chunks it can draw.
    fn chunks(&self, job: JobAttempt) -> Option<usize> {
        let (SceneAssignment { shard, .. }, _) =
            self.jobs.get(&job).filter(|(_, is_loaded)| *is_loaded)?;
        let count = (0..CHUNKS)
            .filter(|chunk| shard.as_ref().is_none_or(|shard| shard.contains(*chunk)))
            .count();
        assert!(
            self.info
                .memory
                .is_none_or(|memory| (count as u64) << 20 <= memory),
            "it holds too much"
        );
        Some(count)
    }

    /// Returns the order, to be passed on.
    fn draw(&mut self) -> Option<Order> {
        let (order, &(Plan { id, worker, .. }, _)) =
            (self.orders.pop_front()?, self.plan.as_ref()?);
        let order = Some(order).filter(|order| order.key.plan.master == id.master)?;
        match self.chunks(order.key.job) {
            None => {}
            Some(chunks) if order.stations.is_empty() => self.draw_bands(&order, worker, chunks),
            Some(_) if self.wired.contains(&(order.key.plan, false)) => {}
            Some(_) => {
                for (at, _) in (0..)
                    .zip(&*order.stations)
                    .filter(|(_, station)| station.worker == worker)
                {
                    self.stations.push((order.clone(), at));
                    self.wired.push((order.key.plan, true));
                }
            }
        }
        Some(order)
    }

    fn draw_bands(&mut self, order: &Order, worker: WorkerId, chunks: usize) {
        let regions = order.deal.regions(order.spec.look().size, worker);
        for (number, regions) in (0..).zip(regions.chunks(regions.len().div_ceil(2).max(1))) {
            assert_eq!(
                chunks, CHUNKS,
                "part of the scene is missing, or is drawn twice"
            );
            let (spans, greys): (Vec<_>, Vec<_>) = regions
                .iter()
                .flat_map(|region| pattern(region, &order.camera))
                .unzip();
            let area = regions.iter().map(Region::area).sum::<usize>() as u32;
            let pixels = greys
                .into_iter()
                .map(|grey| [grey; 24])
                .collect::<Vec<_>>()
                .concat()
                .into();
            let (band, cost) = (
                Band {
                    area,
                    spans,
                    pixels,
                    ..Band::default()
                },
                BandCost {
                    worker,
                    area,
                    ..BandCost::default()
                },
            );
            self.unsent.push(Delivery::Band(BandMessage::new(
                order.key,
                order.spec.clone(),
                number,
                band,
                cost,
            )));
        }
    }

    fn draw_whole(
        &mut self,
        Order {
            key, spec, camera, ..
        }: &Order,
    ) {
        if let Some(chunks) = self
            .chunks(key.job)
            .filter(|_| matches!(self.plan, Some((_, true))))
        {
            assert_eq!(chunks, CHUNKS);
            let files = vec![File {
                frame: key.frame,
                kind: FileKind::Picture,
                data: picture(spec.look().size, camera).into(),
            }];
            self.unsent.push(Delivery::Frame(WholeFrame {
                key: *key,
                files,
                preview: None,
                cost: BandCost::default(),
            }));
        }
    }

    /// Lets each station do the frames that its source has passed on.
    fn relay(&mut self, net: &mut Net) {
        for (order, at) in std::mem::take(&mut self.stations) {
            let (station, Some(own)) = (&order.stations[at as usize], self.chunks(order.key.job))
            else {
                continue;
            };
            let passed = |source| {
                net.relayed
                    .iter()
                    .rev()
                    .find(|it| (it.0, it.1) == (order.key, source))
                    .map(|it| it.2)
            };
            let Some(before) = station.source.map_or(Some(0), passed) else {
                self.stations.push((order, at));
                continue;
            };
            let chunks = if station.task == Task::Merge {
                before + own
            } else {
                own
            };
            net.relayed.push((order.key, at, chunks));
            if station.task == Task::Scan || at as usize + 1 == order.stations.len() {
                self.draw_bands(&order, station.worker, chunks);
            }
        }
    }

    /// One of its stations stops, and it says so.
    pub fn lose_relay(&mut self, net: &mut Net) {
        let source = |(order, at): &(Order, u32)| {
            Some((
                order.key,
                order.stations[order.stations[*at as usize].source? as usize].worker,
            ))
        };
        if let Some((key, source)) = self.stations.iter().find_map(source) {
            self.stations
                .retain(|(order, _)| order.key.plan != key.plan);
            self.wired.push((key.plan, false));
            self.report(
                WorkerReport::RelayLost(key.job, key.plan, source, "lost its source".into()),
                net,
            );
        }
    }
}

pub fn step(workers: &mut [Worker], at: usize, net: &mut Net) {
    let upstream = workers[at]
        .plan
        .as_ref()
        .and_then(|(plan, _)| plan.upstream.as_ref());
    let source = workers
        .iter()
        .find(|other| Some(&other.info.address) == upstream);
    let (is_reachable, worker) = (
        source.is_none_or(|source| !source.has_left),
        &mut workers[at],
    );
    worker.frozen_for = worker.frozen_for.saturating_sub(1);
    match net.random.u8(..12) {
        _ if worker.has_left || worker.frozen_for > 0 => {}
        0..3 => {
            worker.obey(net);
            if worker.is_draining && worker.peer.is_none() {
                kill(workers, at, net);
            }
        }
        3 if !is_reachable => worker.lose_link(PlanLink::Upstream),
        3 => {
            if let Some((plan, is_up @ false)) = &mut worker.plan {
                *is_up = true;
                let ready = WorkerReport::Ready(plan.id);
                worker.report(ready, net);
            }
        }
        4 => worker
            .complaint
            .take()
            .map_or((), |complaint| worker.report(complaint, net)),
        5 if worker.plan.is_some() && is_reachable => {
            if let Some((&job, (_, is_loaded))) = worker
                .jobs
                .iter_mut()
                .find(|(_, (_, is_loaded))| !*is_loaded)
            {
                *is_loaded = true;
                worker.report(WorkerReport::Loaded(job), net);
            }
        }
        6..9 => {
            if let Some(order) = worker.draw() {
                let address = worker.info.address.clone();
                publish(workers, Some(&address), &order);
            }
        }
        _ => {
            worker.relay(net);
            net.bands.extend(worker.unsent.pop());
        }
    }
}

/// Gives an order to those that listen to a worker, or to the master.
pub fn publish(workers: &mut [Worker], source: Option<&Address>, order: &Order) {
    workers
        .iter_mut()
        .filter(|worker| worker.listens_to(source))
        .for_each(|worker| worker.orders.push_back(order.clone()));
}

/// Breaks the links of those that listen to a worker, or to the master.
pub fn cut_off(workers: &mut [Worker], source: Option<&Address>) {
    workers
        .iter_mut()
        .filter(|worker| worker.listens_to(source))
        .for_each(|worker| worker.lose_link(PlanLink::Upstream));
}

pub fn kill(workers: &mut [Worker], at: usize, net: &mut Net) {
    workers[at].leave(net);
    workers[at].has_left = true;
    let address = workers[at].info.address.clone();
    cut_off(workers, Some(&address));
}
