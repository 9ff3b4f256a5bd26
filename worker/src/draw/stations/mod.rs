//! Stations: stages that pass their work from one worker to another.
//!
//! Each has two halves. The [`Inflow`] takes what comes from its source and queues tasks for the
//! threads; the [`Outflow`] sends on what those make, in the same order. The queue between them is
//! short, so a slow listener holds up its source.
//!
//! What a station does with a frame depends on its [`Task`]: see [`geometry`], [`scan`] and
//! [`painter`].

mod context;
mod geometry;
mod inflow;
mod outflow;
mod painter;
mod scan;
mod stage_timer;

use std::convert::Infallible;
use std::sync::Arc;

use scanweave_engine::Error;
use scanweave_proto::{PlanId, RelayKey, Station, Task, WorkerReport};
use scanweave_render::{Frame, relay};
use scanweave_scene::{Hse, Invalid, Stage};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::order::{AcceptedOrder, MAX_UNFINISHED_ORDERS, job_failure};
use super::resources::WorkerResources;
use crate::output::{LOST_LINK_DELAY, UNREACHABLE_ADVICE};
use context::{SharedOrder, StationContext, Stop};
use inflow::Inflow;
use outflow::Outflow;

/// A worker's stations for one plan of one job. Dropping it stops them.
pub(crate) struct Stations {
    plan: PlanId,
    /// Each station's orders that it has yet to begin. A station may lag behind frames in which it
    /// has no pixels.
    inboxes: Vec<mpsc::Sender<Arc<SharedOrder>>>,
    _tasks: JoinSet<()>,
}

impl Stations {
    /// Starts the stations that an order gives to this worker. They wait for
    /// [`Stations::add_order`].
    pub fn start(worker: &Arc<WorkerResources>, first: &AcceptedOrder) -> Self {
        let AcceptedOrder { order, sender, .. } = first;
        let mut inboxes = Vec::new();
        let mut tasks = JoinSet::new();

        for (index, station) in (0..).zip(&*order.stations) {
            if station.worker != sender.worker_id() {
                continue;
            }
            let context = StationContext {
                worker: worker.clone(),
                sender: sender.clone(),
                stations: order.stations.clone(),
                key: RelayKey {
                    attempt: order.key.attempt,
                    plan: order.key.plan,
                    station: index,
                },
            };
            let (inbox, orders) = mpsc::channel(MAX_UNFINISHED_ORDERS);
            tasks.spawn(run_station(context, orders));
            inboxes.push(inbox);
        }

        Self {
            plan: order.key.plan,
            inboxes,
            _tasks: tasks,
        }
    }

    /// The plan whose orders they draw.
    pub fn plan(&self) -> PlanId {
        self.plan
    }

    /// Gives an order to every station, unless it is of another plan.
    pub fn add_order(&self, accepted: AcceptedOrder) {
        if accepted.order.key.plan != self.plan {
            return;
        }

        let shared = Arc::new(SharedOrder::new(accepted));
        for inbox in &self.inboxes {
            // An inbox can hold every order that has a permit, so this fails only if its station
            // has stopped.
            let _ = inbox.try_send(shared.clone());
        }
    }
}

/// Runs both halves of a station until either stops, and tells the master why.
async fn run_station(context: StationContext, mut orders: mpsc::Receiver<Arc<SharedOrder>>) {
    // Enough steps to keep every thread busy while the oldest is sent.
    let capacity = 2 * context.worker.pool.threads() as usize + 2;
    let (step_sender, mut steps) = mpsc::channel(capacity);
    let mut inflow = Inflow::new(&context, step_sender);
    let mut outflow = Outflow::new(&context);

    let Err(stop) = tokio::select! {
        stopped = draw_orders(&mut inflow, &mut orders) => stopped,
        stopped = outflow.run(&mut steps) => stopped,
    };
    drop(orders);
    report_stop(&context, stop).await;

    // The links stay open, so that only the station that saw the fault reports it.
    std::future::pending().await
}

async fn report_stop(context: &StationContext, stop: Stop) {
    let RelayKey { attempt, plan, .. } = context.key;
    let report = match stop {
        Stop::SourceLost(error) => {
            let Some(Station {
                worker, address, ..
            }) = context.source()
            else {
                return;
            };
            // A source that has lost one of its own links is the first to say so.
            tokio::time::sleep(2 * LOST_LINK_DELAY).await;
            let reason = format!(
                "cannot listen to worker {worker} at {address} ({error}): {UNREACHABLE_ADVICE}"
            );
            WorkerReport::RelayLost {
                attempt,
                plan,
                source: *worker,
                reason,
            }
        }
        Stop::CannotDraw(error) => WorkerReport::SceneFailed(attempt, job_failure(error)),
        Stop::Quietly => return,
    };
    context.sender.report(report).await;
}

/// Calls the station's source, and then does its task for one order after another.
async fn draw_orders(
    inflow: &mut Inflow<'_>,
    orders: &mut mpsc::Receiver<Arc<SharedOrder>>,
) -> Result<Infallible, Stop> {
    inflow.call_source().await?;
    loop {
        let shared = orders.recv().await.ok_or(Stop::Quietly)?;
        match inflow.context.station().task {
            Task::Sort => painter::sort(inflow, &shared).await?,
            Task::Paint => painter::paint(inflow, &shared).await?,
            task => draw_with_z_buffer(inflow, &shared, task).await?,
        }
    }
}

/// Does a task of the pipeline, the tree or the shards for one order.
async fn draw_with_z_buffer(
    inflow: &mut Inflow<'_>,
    shared: &Arc<SharedOrder>,
    task: Task,
) -> Result<(), Stop> {
    let accepted = &shared.accepted;
    let look = accepted.order.spec.look();
    if look.hse != Hse::ZBuffer {
        let name = look.hse.name();
        let reason =
            format!("this layout is built on the Z-buffer: {name} runs in chain or frames");
        return Err(Error::Algorithm(Invalid(reason)).into());
    }

    let frame = set_up_frame(inflow, shared, task).await?;
    if task == Task::Merge {
        return scan::merge_shard(inflow, accepted, &frame).await;
    }

    let order = &accepted.order;
    let mut band_numbers = 0..u32::MAX;
    for sweep in relay::sweeps(look) {
        match task {
            Task::Geometry { first, end } => {
                geometry::run_steps(inflow, order, &frame, &sweep, first..end).await?;
            }
            Task::Split(node) => {
                geometry::split(inflow, order, &frame, &sweep, node as usize).await?;
            }
            Task::Scan => scan::scan(inflow, accepted, &frame, &sweep, &mut band_numbers).await?,
            _ => {
                let reason = Invalid(format!("a station cannot draw {task}"));
                return Err(Error::from(reason).into());
            }
        }
    }
    Ok(())
}

/// Sets a frame up on a thread.
async fn set_up_frame(
    inflow: &mut Inflow<'_>,
    shared: &Arc<SharedOrder>,
    task: Task,
) -> Result<Arc<Frame>, Stop> {
    let order = &shared.accepted.order;
    let shared = shared.clone();
    let pending = inflow.context.submit(order, move |_, timer| {
        let frame = shared.accepted.set_up_frame()?;
        // This station cuts its batches on the links' thread, which must not be held up.
        if matches!(task, Task::Geometry { first: 0, .. }) {
            frame.list_items();
        }
        timer.charge(Stage::Cull);
        Ok(frame)
    });
    Ok(Arc::new(inflow.wait_for(pending).await?))
}
