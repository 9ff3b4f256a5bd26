//! What both halves of a station know, and how they run work on the threads.

use std::sync::Arc;

use bytes::Bytes;
use scanweave_engine::Error;
use scanweave_proto::{BandCost, LinkError, Order, RelayKey, Station};
use scanweave_render::{Frame, KeptFrame, Renderer};
use tokio::sync::oneshot;

use super::stage_timer::StageTimer;
use crate::draw::order::AcceptedOrder;
use crate::draw::resources::WorkerResources;
use crate::output::BandSender;
use crate::threads::{DrawTask, Stopwatch};

/// An order, as all of a worker's stations share it.
pub(super) struct SharedOrder {
    pub accepted: AcceptedOrder,
    frame: KeptFrame,
}

impl SharedOrder {
    pub fn new(accepted: AcceptedOrder) -> Self {
        Self {
            accepted,
            frame: KeptFrame::default(),
        }
    }

    /// One frame for all stations that draw from the same polygons. The first to ask sets it up.
    /// It must not outlive the task that asks for it, because other threads may need its memory.
    pub fn shared_frame(&self) -> Result<Arc<Frame>, Error> {
        self.frame.get_or_set_up(|| self.accepted.set_up_frame())
    }
}

/// Why a station can do no more.
pub(super) enum Stop {
    /// Its source has gone, or makes no sense.
    SourceLost(LinkError),
    /// The frame cannot be drawn.
    CannotDraw(Error),
    /// The fault is elsewhere, and the master hears of it from there if it does not know.
    Quietly,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::CannotDraw(error)
    }
}

/// What a task made, and what that cost.
pub(super) struct TaskOutcome<T> {
    pub result: Result<T, Error>,
    pub cost: BandCost,
}

/// A task that has been queued for the threads.
pub(super) struct PendingTask<T>(oneshot::Receiver<TaskOutcome<T>>);

impl<T> PendingTask<T> {
    /// Waits for the task. It fails if the pool has dropped the task, or if the task has crashed.
    pub async fn outcome(self) -> Result<TaskOutcome<T>, Stop> {
        self.0.await.map_err(|_| Stop::Quietly)
    }
}

/// One station, and its place among the others of its job.
pub(super) struct StationContext {
    pub worker: Arc<WorkerResources>,
    pub sender: Arc<BandSender>,
    /// All of the job's stations, on every worker.
    pub stations: Arc<[Station]>,
    /// Names this station, and has its index in `stations`.
    pub key: RelayKey,
}

impl StationContext {
    pub fn station(&self) -> &Station {
        &self.stations[self.key.station as usize]
    }

    /// The station that this one listens to, if any.
    pub fn source(&self) -> Option<&Station> {
        self.stations.get(self.station().source? as usize)
    }

    /// The stations that listen to this one.
    pub fn listeners(&self) -> Vec<RelayKey> {
        let mut listeners = Vec::new();
        for (station, other) in (0..).zip(&*self.stations) {
            if other.source == Some(self.key.station) {
                listeners.push(RelayKey {
                    station,
                    ..self.key
                });
            }
        }
        listeners
    }

    /// Whether any station listens to this one.
    pub fn has_listeners(&self) -> bool {
        let own_index = Some(self.key.station);
        self.stations.iter().any(|other| other.source == own_index)
    }

    /// Queues some work for the threads. The work says how its time divides among the stages.
    pub fn submit<T: Send + 'static>(
        &self,
        order: &Order,
        work: impl FnOnce(&mut Renderer, &mut StageTimer) -> Result<T, Error> + Send + 'static,
    ) -> PendingTask<T> {
        let (outcome_sender, outcome) = oneshot::channel();
        let task: DrawTask = Box::new(move |renderer| {
            let stopwatch = Stopwatch::start();
            let mut timer = StageTimer::start();
            let result = work(renderer, &mut timer);

            let mut cost = stopwatch.cost();
            cost.stage_samples = timer.times().scaled_to(cost.drawing);
            // If the station has stopped, nobody wants the outcome.
            let _ = outcome_sender.send(TaskOutcome { result, cost });
        });

        self.worker.pool.queue(order, &self.sender, [task]);
        PendingTask(outcome)
    }
}

/// Some words as the data of a message between stations, without copying them.
pub(super) fn words_to_bytes(words: Vec<u32>) -> Bytes {
    struct Words(Vec<u32>);

    impl AsRef<[u8]> for Words {
        fn as_ref(&self) -> &[u8] {
            bytemuck::cast_slice(&self.0)
        }
    }

    Bytes::from_owner(Words(words))
}
