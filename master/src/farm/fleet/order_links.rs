//! Who listens to whom for orders, in the chain and in the tree.
//!
//! Both routes run through the workers that are fit to relay, in the order in which they joined.
//! Every other worker listens to the master, and passes nothing on.

use scanweave_proto::{OrderRoute, OrderSource, PlanId, WorkerCommand, WorkerId};

use super::{Fleet, Worker};
use crate::farm::Effect;

/// How many workers listen to the master in the tree. Each costs it a message for every frame, and
/// each level of the tree costs a link's delay.
pub(in crate::farm) const MASTER_FAN_OUT: usize = 8;
/// How many listen to each worker. It is fewer, because a frame waits for its busiest worker.
const WORKER_FAN_OUT: usize = 3;

/// One worker's place on one route.
#[derive(Default)]
pub(in crate::farm) struct OrderLink {
    /// `None` before the worker is first told whom to listen to, and from when the link fails.
    current: Option<CurrentLink>,
    /// Whether its link is up, as are all those between it and the master.
    pub is_reached: bool,
    /// Whether another worker listens to it.
    pub has_listeners: bool,
    /// How many links an order crosses on its way here.
    pub hops: u32,
}

/// The link that a worker has been told to make.
struct CurrentLink {
    id: PlanId,
    /// The worker that it listens to; `None` for the master.
    source: Option<WorkerId>,
    is_up: bool,
}

impl OrderLink {
    /// The worker that it has been told to listen to, if that is not the master.
    pub fn source(&self) -> Option<WorkerId> {
        self.current.as_ref()?.source
    }

    pub(super) fn is_up(&self) -> bool {
        self.current.as_ref().is_some_and(|link| link.is_up)
    }

    /// Whether an id names the link that the worker was last told to make.
    pub(super) fn is_named(&self, id: PlanId) -> bool {
        self.current.as_ref().is_some_and(|link| link.id == id)
    }

    pub(super) fn note_up(&mut self) {
        if let Some(link) = &mut self.current {
            link.is_up = true;
        }
    }

    pub(super) fn note_lost(&mut self) {
        self.current = None;
    }
}

impl Fleet {
    /// Tells each worker whose source on a route must change. Returns the workers that the route
    /// has just ceased to reach, which may have missed orders.
    ///
    /// A worker that cannot reach its source turns to the master, because trying each of the others
    /// could cost a time-out apiece.
    pub fn update_order_links(
        &mut self,
        route: OrderRoute,
        effects: &mut Vec<Effect>,
    ) -> Vec<WorkerId> {
        let mut relays = Vec::with_capacity(self.workers.len());
        let mut cut_off = Vec::new();

        for index in 0..self.workers.len() {
            let worker = &self.workers[index];
            let mut source_index = None;
            if worker.can_relay() {
                let can_reach = |&source: &usize| worker.can_reach(self.workers[source].info.id);
                source_index = source_of_next(route, &relays).filter(can_reach);
                relays.push(index);
            }
            effects.extend(self.listen(route, index, source_index));

            let mut is_source_reached = true;
            let mut hops = 1;
            if let Some(source_index) = source_index {
                let source_link = self.workers[source_index].order_link_mut(route);
                source_link.has_listeners = true;
                is_source_reached = source_link.is_reached;
                hops += source_link.hops;
            }

            let id = self.workers[index].info.id;
            let link = self.workers[index].order_link_mut(route);
            let was_reached = link.is_reached;
            link.is_reached = link.is_up() && is_source_reached;
            link.hops = hops;
            // Its listeners all come after it, and set this again.
            link.has_listeners = false;
            if was_reached && !link.is_reached {
                cut_off.push(id);
            }
        }
        cut_off
    }

    /// Tells the worker at one index to listen to the worker at another, or with `None` to the
    /// master, unless it has been told that.
    fn listen(
        &mut self,
        route: OrderRoute,
        index: usize,
        source_index: Option<usize>,
    ) -> Option<Effect> {
        let source_worker: Option<&Worker> = source_index.map(|index| &self.workers[index]);
        let source = source_worker.map(|worker| worker.info.id);
        let current = &self.workers[index].order_link(route).current;
        if current.as_ref().is_some_and(|link| link.source == source) {
            return None;
        }

        let address = source_worker.map(|worker| worker.info.address.clone());
        let id = self.next_plan();
        let worker = &mut self.workers[index];
        worker.order_link_mut(route).current = Some(CurrentLink {
            id,
            source,
            is_up: false,
        });
        let command = WorkerCommand::Listen(OrderSource { id, route, address });
        Some(Effect::Worker(worker.peer, command))
    }
}

/// Which of the relays so far the next one listens to; `None` for the master.
fn source_of_next(route: OrderRoute, relays: &[usize]) -> Option<usize> {
    let position = match route {
        OrderRoute::Chain => relays.len().checked_sub(1)?,
        OrderRoute::Tree => relays.len().checked_sub(MASTER_FAN_OUT)? / WORKER_FAN_OUT,
    };
    Some(relays[position])
}
