//! The half of a station that sends on what its tasks make, with the costs so far.

use std::convert::Infallible;

use bytes::Bytes;
use scanweave_proto::{BandCost, BandMessage, Delivery, FrameReport, Order, Relayed};
use tokio::sync::mpsc;

use super::context::{PendingTask, StationContext, Stop};
use crate::output::Meters;

/// The most costs of earlier stations that are kept to be passed on.
const MAX_UPSTREAM_COSTS: usize = FrameReport::MAX_BANDS / 4;

/// Something that the inflow tells the outflow to do.
pub(super) enum Step {
    /// Count a message that came from the source.
    CountReceived {
        bytes: usize,
        upstream_costs: Vec<BandCost>,
    },
    /// Count a task that made nothing to send.
    CountCost(BandCost),
    /// Send an item of data to each listener. If there is only one item, it goes to them all.
    Relay(RelayHeader, Vec<Bytes>),
    /// Wait for a task, and send its items to the listeners as [`Step::Relay`] does.
    RelayWhenMade(RelayHeader, PendingTask<Vec<Bytes>>),
    /// Wait for a band, and send it to the display with all costs so far.
    DeliverWhenMade(PendingTask<BandMessage>),
}

/// What goes to a station's listeners with some data.
#[derive(Clone, Copy)]
pub(super) struct RelayHeader {
    frame: u32,
    /// Whether the data is the last for its part of the picture. If not, empty data is not sent.
    ends_part: bool,
    /// The index of the listener that takes the costs so far. It must lead to a band of the frame.
    costs_to: Option<usize>,
}

/// As a header's `costs_to`, gives the costs to the first listener.
pub(super) const FIRST_LISTENER: Option<usize> = Some(0);

impl RelayHeader {
    /// For data after which more is to come for the same part of the picture.
    pub fn continuing(order: &Order) -> Self {
        Self {
            frame: order.key.frame,
            ends_part: false,
            costs_to: None,
        }
    }

    /// For the last data of a part of the picture. With no listener in `costs_to`, the station
    /// keeps its costs for a later message or band.
    pub fn ending(order: &Order, costs_to: Option<usize>) -> Self {
        Self {
            frame: order.key.frame,
            ends_part: true,
            costs_to,
        }
    }
}

/// The links to a station's listeners, and the costs that it has yet to pass on.
pub(super) struct Outflow<'a> {
    context: &'a StationContext,
    listeners: Vec<mpsc::Sender<Relayed>>,
    /// What this station has spent since it last passed its costs on.
    own_cost: BandCost,
    /// What earlier stations have spent, and this one has not passed on.
    upstream_costs: Vec<BandCost>,
    meters: Meters,
}

impl<'a> Outflow<'a> {
    pub fn new(context: &'a StationContext) -> Self {
        Self {
            context,
            listeners: Vec::new(),
            own_cost: BandCost::default(),
            upstream_costs: Vec::new(),
            meters: Meters::new(),
        }
    }

    /// Waits until every listener has called, and then takes the steps in order.
    pub async fn run(&mut self, steps: &mut mpsc::Receiver<Step>) -> Result<Infallible, Stop> {
        for listener in self.context.listeners() {
            let link = self.context.worker.rendezvous.wait_for(listener).await;
            self.listeners.push(link);
        }

        loop {
            match steps.recv().await.ok_or(Stop::Quietly)? {
                Step::CountReceived {
                    bytes,
                    upstream_costs,
                } => {
                    self.own_cost.received = self.own_cost.received.saturating_add(bytes as u32);
                    self.upstream_costs.extend(upstream_costs);
                    self.upstream_costs.truncate(MAX_UPSTREAM_COSTS);
                }
                Step::CountCost(cost) => self.own_cost.add(&cost),
                Step::Relay(header, items) => self.relay(header, items).await?,
                Step::RelayWhenMade(header, task) => {
                    let items = self.wait_for(task).await?;
                    self.relay(header, items).await?;
                }
                Step::DeliverWhenMade(task) => {
                    let message = self.wait_for(task).await?;
                    self.deliver(message).await?;
                }
            }
        }
    }

    /// Waits for a task, and counts its cost.
    async fn wait_for<T>(&mut self, task: PendingTask<T>) -> Result<T, Stop> {
        let outcome = task.outcome().await?;
        self.own_cost.add(&outcome.cost);
        Ok(outcome.result?)
    }

    async fn deliver(&mut self, mut message: BandMessage) -> Result<(), Stop> {
        message.cost = self.take_own_cost();
        message.cost.area = message.band.area;
        message.upstream = std::mem::take(&mut self.upstream_costs);

        let sent = self.context.sender.send(Delivery::Band(message)).await;
        sent.map_err(|_| Stop::Quietly)
    }

    async fn relay(&mut self, header: RelayHeader, items: Vec<Bytes>) -> Result<(), Stop> {
        for (index, data) in (0..self.listeners.len()).zip(items.into_iter().cycle()) {
            let costs = if header.costs_to == Some(index) {
                self.take_all_costs()
            } else {
                Vec::new()
            };
            if data.is_empty() && !header.ends_part {
                continue;
            }

            let relayed = Relayed {
                frame: header.frame,
                data,
                is_last: header.ends_part,
                costs,
            };
            let sent = self.listeners[index].send(relayed).await;
            sent.map_err(|_| Stop::Quietly)?;
        }
        Ok(())
    }

    /// The earlier stations' costs and then this one's, for a listener to pass on.
    fn take_all_costs(&mut self) -> Vec<BandCost> {
        let own_cost = BandCost {
            link: self.context.worker.link_clock.lap(),
            ..self.take_own_cost()
        };
        self.meters.count(&own_cost);

        let mut costs = std::mem::take(&mut self.upstream_costs);
        costs.push(own_cost);
        costs
    }

    /// What this station has spent, labelled with its worker and its task.
    fn take_own_cost(&mut self) -> BandCost {
        let station = self.context.station();
        let mut cost = std::mem::take(&mut self.own_cost);
        cost.worker = station.worker;
        cost.task = station.task;

        // Only what comes from another worker counts as traffic.
        match self.context.source() {
            Some(source) if source.worker != station.worker => cost.source = source.worker,
            _ => {
                cost.source = 0;
                cost.received = 0;
            }
        }
        cost
    }
}
