//! Stations: stages that pass their work from one worker to another.
//!
//! Each has two halves. One [takes](tasks) what comes from its source and queues chores; the other [sends](outflow) on
//! what they make, in the same order. The queue between them is short, so a slow listener holds up its source.

mod laps;
mod outflow;
mod painter;
mod switchboard;
mod tasks;

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use scanweave_proto::{
    BandCost, Job, Link, LinkError, Order, PlanId, RelayKey, Relayed, Station, Task, WorkerReport,
};
use scanweave_render::{Frame, Renderer};
use scanweave_scene::Invalid;
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};
use tokio::task::JoinSet;

use crate::duty::GRACE;
use crate::links::{MEND, Outlet};
use crate::node::Worker;
use crate::pool::{Chore, Stopwatch};
use crate::share::Model;
use laps::Laps;
use outflow::{Outflow, Step};
pub(crate) use switchboard::Switchboard;

/// The most orders of one job that a station has yet to begin. It may lag behind frames in which it has no pixels.
const BACKLOG: usize = Job::MAX_RUNNING * Job::MAX_DEALT;

/// An order, as all of a worker's stations share it.
struct Docket {
    order: Order,
    /// For stations that draw from the same polygons.
    frame: OnceLock<Result<Arc<Frame>, Invalid>>,
    _room: OwnedSemaphorePermit,
}

/// A worker's stations for one plan of one job. Dropping it stops them.
pub(crate) struct Stations {
    pub plan: PlanId,
    inboxes: Vec<mpsc::Sender<Arc<Docket>>>,
    _tasks: JoinSet<()>,
}

impl Stations {
    pub fn start(worker: &Arc<Worker>, outlet: &Arc<Outlet>, model: &Model, order: &Order) -> Self {
        let (mut inboxes, mut tasks) = (Vec::new(), JoinSet::new());
        for (station, _) in (0..)
            .zip(&*order.stations)
            .filter(|(_, station)| station.worker == outlet.worker)
        {
            let (tap, (inbox, orders)) = (
                RelayKey {
                    job: order.key.job,
                    plan: order.key.plan,
                    station,
                },
                mpsc::channel(BACKLOG),
            );
            let site = Site {
                worker: worker.clone(),
                outlet: outlet.clone(),
                model: model.clone(),
                stations: order.stations.clone(),
                tap,
            };
            tasks.spawn(site.run(orders));
            inboxes.push(inbox);
        }
        Self {
            plan: order.key.plan,
            inboxes,
            _tasks: tasks,
        }
    }

    pub fn take(&self, order: Order, room: OwnedSemaphorePermit) {
        if order.key.plan == self.plan {
            let ordered = Arc::new(Docket {
                order,
                frame: OnceLock::new(),
                _room: room,
            });
            self.inboxes
                .iter()
                .for_each(|inbox| drop(inbox.try_send(ordered.clone())));
        }
    }
}

/// Why a station can do no more.
enum Stop {
    /// Its source has gone, or makes no sense.
    Source(LinkError),
    /// The frame cannot be drawn.
    Frame(Invalid),
    /// Another will tell the master, if it does not know.
    Quietly,
}

impl From<Invalid> for Stop {
    fn from(why: Invalid) -> Self {
        Self::Frame(why)
    }
}

/// One station, and where it stands.
struct Site {
    worker: Arc<Worker>,
    outlet: Arc<Outlet>,
    model: Model,
    stations: Arc<[Station]>,
    tap: RelayKey,
}

/// What a chore made, and its cost.
type Promise<T> = oneshot::Receiver<(Result<T, Invalid>, BandCost)>;

impl Site {
    fn station(&self) -> &Station {
        &self.stations[self.tap.station as usize]
    }

    fn source(&self) -> Option<&Station> {
        self.stations.get(self.station().source? as usize)
    }

    /// The stations that listen to this one.
    fn listeners(&self) -> impl Iterator<Item = RelayKey> {
        let listening = (0..)
            .zip(&*self.stations)
            .filter(|(_, other)| other.source == Some(self.tap.station));
        listening.map(|(station, _)| RelayKey {
            station,
            ..self.tap
        })
    }

    /// A station that stops keeps its links open, so that only the one that saw the fault reports it.
    async fn run(self, mut orders: mpsc::Receiver<Arc<Docket>>) {
        let (steps, mut queued) = mpsc::channel(2 * self.worker.pool.threads as usize + 2);
        let (mut inflow, mut outflow, mut local) = (
            Inflow {
                site: &self,
                source: None,
                steps,
            },
            Outflow::new(&self),
            JoinSet::new(),
        );
        let Err(stop) = tokio::select! {
            stopped = inflow.run(&mut orders, &mut local) => stopped,
            stopped = outflow.run(&mut queued) => stopped,
        };
        drop(orders);
        let RelayKey { job, plan, .. } = self.tap;
        let report = match (stop, self.source()) {
            (
                Stop::Source(error),
                Some(Station {
                    worker, address, ..
                }),
            ) => {
                // A source that has lost one of its own links is the first to say so.
                tokio::time::sleep(2 * GRACE).await;
                Some(WorkerReport::RelayLost(
                    job,
                    plan,
                    *worker,
                    format!("cannot listen to worker {worker} at {address} ({error}): {MEND}"),
                ))
            }
            (Stop::Frame(why), _) => Some(WorkerReport::SceneFailed(job, why.0.into())),
            _ => None,
        };
        if let Some(report) = report {
            self.outlet.reports.send(report).await.ok();
        }
        std::future::pending().await
    }

    /// Queues a chore, which notes how its time divides among the stages.
    fn submit<T: Send + 'static>(
        &self,
        order: &Order,
        work: impl FnOnce(&mut Renderer, &mut Laps) -> Result<T, Invalid> + Send + 'static,
    ) -> Promise<T> {
        let (keeper, promise) = oneshot::channel();
        let chore: Chore = Box::new(move |renderer| {
            let (watch, mut laps) = (Stopwatch::start(), Laps::start());
            let made = work(renderer, &mut laps);
            let cost = watch.read();
            keeper
                .send((
                    made,
                    BandCost {
                        stage_samples: laps.times.scaled_to(cost.drawing),
                        ..cost
                    },
                ))
                .ok();
        });
        self.worker.pool.run(order, &self.outlet, [chore]);
        promise
    }
}

/// The half of a station that takes orders, and what its source sends.
struct Inflow<'a> {
    site: &'a Site,
    source: Option<Link<RelayKey, Relayed>>,
    steps: mpsc::Sender<Step>,
}

impl Inflow<'_> {
    async fn run(
        &mut self,
        orders: &mut mpsc::Receiver<Arc<Docket>>,
        local: &mut JoinSet<()>,
    ) -> Result<Infallible, Stop> {
        let Site {
            worker,
            outlet,
            tap,
            ..
        } = self.site;
        if let Some(source) = self.site.source() {
            let mut link = if source.worker == outlet.worker {
                let ((ours, theirs), worker) = (Link::pair(), worker.clone());
                local.spawn(async move { worker.switchboard.answer(theirs).await });
                ours
            } else {
                source
                    .address
                    .clone()
                    .like(&worker.master)
                    .relay(outlet.patience)
                    .await
                    .map_err(Stop::Source)?
            };
            link.send(*tap).await.map_err(Stop::Source)?;
            self.source = Some(link);
        }
        loop {
            let ordered = orders.recv().await.ok_or(Stop::Quietly)?;
            match self.site.station().task {
                Task::Sort => self.sort(&ordered).await?,
                Task::Paint => self.paint(&ordered).await?,
                _ => self.draw(&ordered.order).await?,
            }
        }
    }

    /// The source's next data, and whether it ends its part of the picture.
    async fn receive(&mut self, order: &Order) -> Result<(Bytes, bool), Stop> {
        let Some(source) = &mut self.source else {
            return Ok((Bytes::new(), true));
        };
        let Relayed {
            frame,
            data,
            ends,
            costs,
        } = source.recv().await.map_err(Stop::Source)?;
        if frame != order.key.frame {
            return Err(Stop::Source(
                Invalid(format!("frame {frame} came out of turn")).into(),
            ));
        }
        self.push(Step::Heard(data.len(), costs)).await?;
        Ok((data, ends))
    }

    async fn push(&mut self, step: Step) -> Result<(), Stop> {
        self.steps.send(step).await.map_err(|_| Stop::Quietly)
    }

    /// Waits for a chore whose result the next ones need.
    async fn collect<T>(&mut self, promise: Promise<T>) -> Result<T, Stop> {
        let (made, cost) = promise.await.map_err(|_| Stop::Quietly)?;
        self.push(Step::Spent(cost)).await?;
        Ok(made?)
    }
}
