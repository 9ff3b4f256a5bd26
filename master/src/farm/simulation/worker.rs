//! A worker that keeps to the protocol, and draws a pattern in place of a scene.

use std::collections::{BTreeMap, VecDeque};

use scanweave_proto::{
    Address, BandCost, BandMessage, Neighbour, Order, Plan, Ticket, WorkerCommand, WorkerInfo, WorkerReport,
};
use scanweave_scene::{Band, Camera, Region, Span};

use super::{Effect, Input, Net, PeerId};

pub struct Worker {
    info: WorkerInfo,
    peer: Option<PeerId>,
    has_left: bool,
    is_draining: bool,
    /// The turns that it will miss.
    pub frozen_for: u32,
    /// With whether its links are up.
    plan: Option<(Plan, bool)>,
    /// With whether each is loaded.
    jobs: BTreeMap<Ticket, bool>,
    orders: VecDeque<Order>,
    /// Lost with the plan's links.
    unsent: Vec<BandMessage>,
    /// A worker is slow to tell of a lost link.
    complaint: Option<WorkerReport>,
}

/// The spans that a region has of the pattern, and their grey.
pub fn pattern(Region { rows, columns }: &Region, camera: &Camera) -> Vec<(Span, u8)> {
    let places =
        rows.clone().filter(|y| y % 5 == 0).flat_map(|y| columns.clone().step_by(32).map(move |x| (x, y)));
    places
        .map(|(x, y)| (Span { y: y as u16, x: x as u16, len: 8 }, camera.fov as u8 + (x + y) as u8))
        .collect()
}

impl Worker {
    pub fn new(number: u32) -> Self {
        let (peer, has_left, is_draining, frozen_for, plan, jobs, orders, unsent, complaint) =
            Default::default();
        Self {
            info: crate::deal::tests::worker(number, 1),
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
        self.plan.as_ref().is_some_and(|(plan, is_up)| *is_up && plan.upstream.as_ref() == source)
    }

    fn set_plan(&mut self, plan: Option<Plan>) -> Option<Plan> {
        (self.orders, self.unsent, self.complaint) = Default::default();
        std::mem::replace(&mut self.plan, plan.map(|plan| (plan, false))).map(|(old, _)| old)
    }

    pub fn lose_link(&mut self, to: Neighbour) {
        if self.plan.is_some() {
            self.complaint =
                self.set_plan(None).map(|plan| WorkerReport::LinkLost(plan.id, to, "lost a link".into()));
        }
    }

    fn obey(&mut self, net: &mut Net) {
        let Some(peer) = self.peer else {
            self.peer = Some(net.call(Input::Worker(WorkerReport::Hello(self.info.clone()))));
            return;
        };
        match net.receive(peer) {
            Some(Effect::Worker(_, WorkerCommand::Plan(plan))) => drop(self.set_plan(Some(plan))),
            Some(Effect::Worker(_, WorkerCommand::Load(job, _))) => drop(self.jobs.insert(job, false)),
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

    /// Returns the order, to be passed on.
    fn draw(&mut self) -> Option<Order> {
        let (order, (plan, _)) = (self.orders.pop_front()?, self.plan.as_ref()?);
        let order = Some(order).filter(|order| order.key.plan.master == plan.id.master)?;
        if self.jobs.get(&order.key.job) == Some(&true) {
            let regions = order.deal.regions(order.brief.look.size, plan.worker);
            for (number, regions) in (0..).zip(regions.chunks(regions.len().div_ceil(2).max(1))) {
                let (spans, greys): (Vec<_>, Vec<_>) =
                    regions.iter().flat_map(|region| pattern(region, &order.camera)).unzip();
                let area = regions.iter().map(Region::area).sum::<usize>() as u32;
                let pixels = greys.into_iter().map(|grey| [grey; 24]).collect::<Vec<_>>().concat().into();
                let (band, cost) = (
                    Band { area, spans, pixels, ..Band::default() },
                    BandCost { worker: plan.worker, area, ..BandCost::default() },
                );
                self.unsent.push(BandMessage::new(order.key, order.brief, number, band, cost));
            }
        }
        Some(order)
    }
}

pub fn step(workers: &mut [Worker], at: usize, net: &mut Net) {
    let upstream = workers[at].plan.as_ref().and_then(|(plan, _)| plan.upstream.as_ref());
    let source = workers.iter().find(|other| Some(&other.info.address) == upstream);
    let (is_reachable, worker) = (source.is_none_or(|source| !source.has_left), &mut workers[at]);
    worker.frozen_for = worker.frozen_for.saturating_sub(1);
    match net.random.u8(..12) {
        _ if worker.has_left || worker.frozen_for > 0 => {}
        0..3 => {
            worker.obey(net);
            if worker.is_draining && worker.peer.is_none() {
                kill(workers, at, net);
            }
        }
        3 if !is_reachable => worker.lose_link(Neighbour::Upstream),
        3 => {
            if let Some((plan, is_up @ false)) = &mut worker.plan {
                *is_up = true;
                let ready = WorkerReport::Ready(plan.id);
                worker.report(ready, net);
            }
        }
        4 => worker.complaint.take().map_or((), |complaint| worker.report(complaint, net)),
        5 if worker.plan.is_some() && is_reachable => {
            if let Some((&job, is_loaded)) = worker.jobs.iter_mut().find(|(_, is_loaded)| !**is_loaded) {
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
        _ => net.bands.extend(worker.unsent.pop()),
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
        .for_each(|worker| worker.lose_link(Neighbour::Upstream));
}

pub fn kill(workers: &mut [Worker], at: usize, net: &mut Net) {
    workers[at].leave(net);
    workers[at].has_left = true;
    let address = workers[at].info.address.clone();
    cut_off(workers, Some(&address));
}
