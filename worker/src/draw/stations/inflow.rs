//! The half of a station that hears from its source, and tells the other half what to send.

use bytes::Bytes;
use scanweave_engine::Error;
use scanweave_proto::{BandCost, BandMessage, Link, Order, RelayKey, Relayed};
use scanweave_render::Renderer;
use scanweave_scene::{Band, Invalid, Stage};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::context::{PendingTask, StationContext, Stop};
use super::outflow::{RelayHeader, Step};
use super::stage_timer::StageTimer;

/// The link from a station's source, and the queue of steps for its outflow.
pub(super) struct Inflow<'a> {
    pub context: &'a StationContext,
    /// `None` for a station that listens to nobody.
    source: Option<Link<RelayKey, Relayed>>,
    /// Holds the call to a source on this same worker, as the node holds calls from other workers.
    local_call: JoinSet<()>,
    /// The inflow waits when it is full.
    steps: mpsc::Sender<Step>,
}

/// One message from a station's source.
pub(super) struct Received {
    pub data: Bytes,
    /// Whether it is the last for its part of the picture.
    pub ends_part: bool,
}

impl<'a> Inflow<'a> {
    pub fn new(context: &'a StationContext, steps: mpsc::Sender<Step>) -> Self {
        Self {
            context,
            source: None,
            local_call: JoinSet::new(),
            steps,
        }
    }

    /// Makes the link to the station's source, if it has one.
    pub async fn call_source(&mut self) -> Result<(), Stop> {
        let StationContext {
            worker,
            sender,
            key,
            ..
        } = self.context;
        let Some(source) = self.context.source() else {
            return Ok(());
        };

        let mut link = if source.worker == sender.worker_id() {
            let (our_end, their_end) = Link::pair();
            let worker = worker.clone();
            self.local_call
                .spawn(async move { worker.rendezvous.answer(their_end).await });
            our_end
        } else {
            let address = source.address.clone().like(&worker.master);
            address
                .relay(sender.ping_timeout())
                .await
                .map_err(Stop::SourceLost)?
        };
        link.send(*key).await.map_err(Stop::SourceLost)?;
        self.source = Some(link);
        Ok(())
    }

    /// The source's next message. A station with no source hears only that each part has ended.
    pub async fn receive(&mut self, order: &Order) -> Result<Received, Stop> {
        let Some(source) = &mut self.source else {
            return Ok(Received {
                data: Bytes::new(),
                ends_part: true,
            });
        };

        let relayed = source.recv().await.map_err(Stop::SourceLost)?;
        if relayed.frame != order.key.frame {
            let reason = Invalid(format!("frame {} came out of turn", relayed.frame));
            return Err(Stop::SourceLost(reason.into()));
        }

        let step = Step::CountReceived {
            bytes: relayed.data.len(),
            upstream_costs: relayed.costs,
        };
        self.push(step).await?;
        Ok(Received {
            data: relayed.data,
            ends_part: relayed.is_last,
        })
    }

    /// The source's next polygons, or `None` when the sweep has ended.
    pub async fn next_polygons(&mut self, order: &Order) -> Result<Option<Bytes>, Stop> {
        let received = self.receive(order).await?;
        if received.ends_part {
            return Ok(None);
        }
        Ok(Some(received.data))
    }

    /// Waits for a task whose result the next ones need.
    pub async fn wait_for<T>(&mut self, task: PendingTask<T>) -> Result<T, Stop> {
        let outcome = task.outcome().await?;
        self.push(Step::CountCost(outcome.cost)).await?;
        Ok(outcome.result?)
    }

    /// Sends the same data to every listener.
    pub async fn relay(&mut self, header: RelayHeader, data: Bytes) -> Result<(), Stop> {
        self.push(Step::Relay(header, vec![data])).await
    }

    /// Sends what a task makes: an item for each listener, or one for them all.
    pub async fn relay_when_made(
        &mut self,
        header: RelayHeader,
        task: PendingTask<Vec<Bytes>>,
    ) -> Result<(), Stop> {
        self.push(Step::RelayWhenMade(header, task)).await
    }

    /// Tells the listeners that a sweep has no more polygons, and gives one of them the costs.
    pub async fn end_sweep(&mut self, order: &Order, costs_to: Option<usize>) -> Result<(), Stop> {
        self.relay(RelayHeader::ending(order, costs_to), Bytes::new())
            .await
    }

    /// Queues the drawing of a band for the display.
    pub async fn deliver(
        &mut self,
        order: &Order,
        number: u32,
        draw: impl FnOnce(&mut Renderer, &mut StageTimer) -> Result<Band, Error> + Send + 'static,
    ) -> Result<(), Stop> {
        let key = order.key;
        let spec = order.spec.clone();
        let overlay = order.overlay_for(number);
        let sender = self.context.sender.clone();

        let task = self.context.submit(order, move |renderer, timer| {
            let band = draw(renderer, timer)?;
            timer.charge_drawing(renderer);

            // This cost only decides about compression. The outflow puts the full one in its place.
            let cost = BandCost {
                drawing: timer.times().total(),
                ..BandCost::default()
            };
            let mut message = BandMessage::new(key, spec, number, band, cost);
            sender.compress_if_worthwhile(&mut message);
            message.overlay = overlay;
            timer.charge(Stage::Link);
            Ok(message)
        });
        self.push(Step::DeliverWhenMade(task)).await
    }

    async fn push(&mut self, step: Step) -> Result<(), Stop> {
        self.steps.send(step).await.map_err(|_| Stop::Quietly)
    }
}
