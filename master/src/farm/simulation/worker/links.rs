//! A simulated worker's links to the display and to other workers.

use std::collections::VecDeque;
use std::sync::Arc;

use scanweave_proto::{Address, Order, OrderRoute, OrderSource, PlanId, WorkerReport};

use super::{StepOutcome, Worker};
use crate::farm::simulation::network::Network;

/// The link over which the orders of one route come.
pub(super) struct OrderLink {
    source: OrderSource,
    is_up: bool,
    /// The orders that are on their way. They are lost with the link.
    orders: VecDeque<Arc<Order>>,
}

impl Worker {
    pub(super) fn listen(&mut self, source: OrderSource) {
        self.order_links
            .retain(|link| link.source.route != source.route);
        self.order_links.push(OrderLink {
            source,
            is_up: false,
            orders: VecDeque::new(),
        });
    }

    /// Makes one of the links that it has been told to make.
    pub(super) fn make_a_link(&mut self, network: &mut Network) {
        if let Some(plan) = &self.plan
            && !self.reaches_display
        {
            self.reaches_display = true;
            self.report(WorkerReport::Ready(plan.id), network);
        } else if let Some(link) = self.order_links.iter_mut().find(|link| !link.is_up) {
            link.is_up = true;
            let id = link.source.id;
            self.report(WorkerReport::Ready(id), network);
        }
    }

    /// Puts an order on its way here, if this worker listens to the one that passes it on.
    pub fn overhear(&mut self, sender: &Address, route: OrderRoute, order: &Arc<Order>) {
        for link in &mut self.order_links {
            let source = &link.source;
            if link.is_up && source.route == route && source.address.as_ref() == Some(sender) {
                link.orders.push_back(order.clone());
            }
        }
    }

    /// Takes an order from one of its links, unless that is from an earlier master.
    pub(super) fn take_passed_order(&mut self, network: &mut Network) -> Option<StepOutcome> {
        let links = self.order_links.iter_mut();
        let busy: Vec<_> = links.filter(|link| !link.orders.is_empty()).collect();
        let link = network.random.choice(busy)?;
        let order = link.orders.pop_front()?;
        if order.key.plan.master != link.source.id.master {
            return None;
        }

        let route = link.source.route;
        self.draw_share(&order);
        Some(StepOutcome::PassesOn(route, order))
    }

    /// Ends its links to the workers that some test picks out.
    pub fn lose_order_links(&mut self, is_lost: impl Fn(&Address) -> bool) {
        let picks = |link: &mut OrderLink| link.source.address.as_ref().is_some_and(&is_lost);
        for link in self.order_links.extract_if(.., picks) {
            self.unsent_reports.push(link_lost(link.source.id));
        }
    }

    pub fn lose_display(&mut self) {
        if let Some(plan) = &self.plan {
            self.unsent_reports.push(link_lost(plan.id));
            self.drop_plan();
        }
    }

    /// Ends its link to the display, and loses all that depended on that.
    pub(super) fn drop_plan(&mut self) {
        self.plan = None;
        self.reaches_display = false;
        self.seen_orders.clear();
        self.station_frames.clear();
        self.stopped_plans.extend(self.started_plans.drain());
        self.unsent.clear();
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

fn link_lost(plan: PlanId) -> WorkerReport {
    let reason = "lost a link".into();
    WorkerReport::LinkLost { plan, reason }
}
