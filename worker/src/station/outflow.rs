//! The half of a station that sends on what its chores make, with the costs so far.

use std::convert::Infallible;

use bytes::Bytes;
use scanweave_proto::{BandCost, BandMessage, Delivery, FrameReport, Relayed};
use tokio::sync::mpsc;

use super::{Promise, Site, Stop};
use crate::meters::Meters;

pub(super) enum Step {
    /// So many bytes came from the source, with these costs.
    Heard(usize, Vec<BandCost>),
    /// A chore has made nothing to send.
    Spent(BandCost),
    /// Data for each listener, or for all if there is only one.
    Pass(Sending, Vec<Bytes>),
    /// The same, once a chore has made it.
    Send(Sending, Promise<Vec<Bytes>>),
    /// A band for the display, which takes all costs so far.
    Deliver(Promise<BandMessage>),
}

#[derive(Clone, Copy)]
pub(super) struct Sending {
    pub frame: u32,
    /// See [`Relayed::ends`]. Otherwise, empty data is not sent.
    pub ends: bool,
    /// The listener that takes the costs so far. It must lead to a band of the frame.
    pub heir: Option<usize>,
}

pub(super) struct Outflow<'a> {
    site: &'a Site,
    listeners: Vec<mpsc::Sender<Relayed>>,
    /// What has not been passed on, of its own costs and of earlier stations'.
    own: BandCost,
    upstream: Vec<BandCost>,
    meters: Meters,
}

impl<'a> Outflow<'a> {
    pub fn new(site: &'a Site) -> Self {
        Self {
            site,
            listeners: Vec::new(),
            own: BandCost::default(),
            upstream: Vec::new(),
            meters: Meters::new(),
        }
    }

    pub async fn run(&mut self, steps: &mut mpsc::Receiver<Step>) -> Result<Infallible, Stop> {
        for tap in self.site.listeners().collect::<Vec<_>>() {
            self.listeners
                .push(self.site.worker.switchboard.claim(tap).await);
        }
        loop {
            match steps.recv().await.ok_or(Stop::Quietly)? {
                Step::Heard(bytes, costs) => {
                    self.own.received = self.own.received.saturating_add(bytes as u32);
                    self.upstream.extend(costs);
                    self.upstream.truncate(FrameReport::MAX_BANDS / 4);
                }
                Step::Spent(cost) => self.own.add(&cost),
                Step::Pass(sending, data) => self.send(sending, data).await?,
                Step::Send(sending, promise) => {
                    let data = self.keep(promise).await?;
                    self.send(sending, data).await?;
                }
                Step::Deliver(promise) => {
                    let mut message = self.keep(promise).await?;
                    message.cost = BandCost {
                        area: message.band.area,
                        ..self.take_own()
                    };
                    message.upstream = std::mem::take(&mut self.upstream);
                    self.site
                        .outlet
                        .deliveries
                        .send(Delivery::Band(message))
                        .await
                        .map_err(|_| Stop::Quietly)?;
                }
            }
        }
    }

    async fn keep<T>(&mut self, promise: Promise<T>) -> Result<T, Stop> {
        let (made, cost) = promise.await.map_err(|_| Stop::Quietly)?;
        self.own.add(&cost);
        Ok(made?)
    }

    fn take_own(&mut self) -> BandCost {
        let (station, own) = (self.site.station(), std::mem::take(&mut self.own));
        let source = self
            .site
            .source()
            .map(|source| source.worker)
            .filter(|source| *source != station.worker);
        BandCost {
            worker: station.worker,
            task: station.task,
            source: source.unwrap_or(0),
            received: source.map_or(0, |_| own.received),
            ..own
        }
    }

    async fn send(
        &mut self,
        Sending { frame, ends, heir }: Sending,
        data: Vec<Bytes>,
    ) -> Result<(), Stop> {
        for (at, data) in (0..self.listeners.len()).zip(data.into_iter().cycle()) {
            let mut costs = Vec::new();
            if heir == Some(at) {
                let own = BandCost {
                    link: self.site.worker.link_clock.lap(),
                    ..self.take_own()
                };
                self.meters.count(&own);
                costs = std::mem::take(&mut self.upstream);
                costs.push(own);
            }
            if ends || !data.is_empty() {
                self.listeners[at]
                    .send(Relayed {
                        frame,
                        data,
                        ends,
                        costs,
                    })
                    .await
                    .map_err(|_| Stop::Quietly)?;
            }
        }
        Ok(())
    }
}
