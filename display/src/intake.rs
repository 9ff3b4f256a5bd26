//! What a link's thread does with each delivery: it finds room, weaves, and passes whole frames to
//! the main loop.
//!
//! A link waits while there is no room, and that holds up its later bands too. So it waits for long
//! only if the room will come without more bands: from frames that are being encoded or sent.

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use scanweave_proto::{BandMessage, Delivery, JobAttempt, WholeFrame};
use scanweave_viewer::FarmMonitor;
use tokio::sync::futures::Notified;
use tokio::sync::mpsc;
use tokio::time::Instant;

use crate::assembler::{AdmittedFrame, FrameAssembler, Verdict};
use crate::latest::LatestPicture;
use crate::memory::{Memory, Reservation};
use crate::refusal::Refusal;
use crate::room;
use crate::weaving::WovenFrame;

/// Frames that may wait for the main loop. Workers' links wait when there are this many.
const MAX_WAITING_FRAMES: usize = 16;
/// How long a new frame waits for room that unfinished frames hold. A master orders no more than
/// fits, so this is only the time for it to close a job, or for other links to catch up.
const CROWDED_TIMEOUT: Duration = Duration::from_secs(5);
/// Whoever waits for room looks again this often, since a frame may become whole, or the latest
/// picture be replaced, without any being released.
const RECHECK_INTERVAL: Duration = Duration::from_millis(100);

/// What the links have for the main loop.
pub(crate) enum Arrival {
    Woven(WovenFrame),
    /// A frame that a worker has drawn and encoded by itself.
    Encoded {
        frame: WholeFrame,
        job: AdmittedFrame,
        room: Reservation,
    },
    Refused(JobAttempt, Refusal),
}

type ArrivalSender = mpsc::Sender<Arrival>;

/// The way in for all that workers send. Every link shares it.
pub(crate) struct Intake {
    memory: Arc<Memory>,
    latest: Arc<LatestPicture>,
    monitor: Arc<FarmMonitor>,
    /// This lock is never held while pixels are copied.
    jobs: Mutex<OpenJobs>,
}

/// The jobs of one master. They have a queue of their own, so that no frame of theirs is ever
/// reported to the next master.
struct OpenJobs {
    assembler: FrameAssembler,
    arrivals: ArrivalSender,
}

impl OpenJobs {
    fn new(memory: &Arc<Memory>) -> (Self, mpsc::Receiver<Arrival>) {
        let (arrivals, receiver) = mpsc::channel(MAX_WAITING_FRAMES);
        let jobs = Self {
            assembler: FrameAssembler::new(memory.clone()),
            arrivals,
        };
        (jobs, receiver)
    }
}

impl Intake {
    pub fn new(memory: Arc<Memory>, latest: Arc<LatestPicture>, monitor: Arc<FarmMonitor>) -> Self {
        let (jobs, _) = OpenJobs::new(&memory);
        Self {
            memory,
            latest,
            monitor,
            jobs: Mutex::new(jobs),
        }
    }

    /// Forgets every job, and returns the queue for the frames of those that are opened next.
    pub fn start_afresh(&self) -> mpsc::Receiver<Arrival> {
        let (jobs, receiver) = OpenJobs::new(&self.memory);
        *self.jobs.lock() = jobs;
        receiver
    }

    /// The open jobs. No link can take a band while this is held.
    pub fn assembler(&self) -> MappedMutexGuard<'_, FrameAssembler> {
        MutexGuard::map(self.jobs.lock(), |jobs| &mut jobs.assembler)
    }

    /// The open jobs, unless they are no longer those whose frames go to `queue`. A delivery may
    /// wait for so long that the master changes.
    fn assembler_of(&self, queue: &ArrivalSender) -> Option<MappedMutexGuard<'_, FrameAssembler>> {
        let jobs = self.jobs.lock();
        let is_same_master = jobs.arrivals.same_channel(queue);
        is_same_master.then(|| MutexGuard::map(jobs, |jobs| &mut jobs.assembler))
    }

    /// Deals with one delivery. It waits while there is no room for it, or the main loop is behind.
    pub async fn take(&self, delivery: Delivery) {
        let queue = self.jobs.lock().arrivals.clone();
        let (attempt, taken) = match delivery {
            Delivery::Band(band) => (band.key.attempt, self.take_band(band, &queue).await),
            Delivery::Frame(frame) => (frame.key.attempt, self.take_frame(frame, &queue).await),
        };

        let arrival = match taken {
            Ok(Some(arrival)) => arrival,
            Ok(None) => return,
            Err(refusal) => {
                if let Some(mut assembler) = self.assembler_of(&queue) {
                    assembler.give_up(attempt);
                }
                Arrival::Refused(attempt, refusal)
            }
        };
        // If the master has gone, so has the job.
        let _ = queue.send(arrival).await;
    }

    async fn take_band(
        &self,
        message: BandMessage,
        queue: &ArrivalSender,
    ) -> Result<Option<Arrival>, Refusal> {
        for cost in message.upstream.iter().chain([&message.cost]) {
            self.monitor.count(cost);
        }

        let mut crowded_since = None;
        loop {
            let released = self.memory.released();
            let verdict = match self.assembler_of(queue) {
                Some(mut assembler) => assembler.accept(&message)?,
                None => Verdict::Drop,
            };
            match verdict {
                Verdict::Weave(frame) => {
                    return Ok(frame.weave(&message.band)?.map(Arrival::Woven));
                }
                Verdict::Drop => return Ok(None),
                Verdict::Wait { needed_bytes } => {
                    self.check_not_stuck(needed_bytes, &mut crowded_since)?;
                    self.wait_for_room(needed_bytes, released).await;
                }
            }
        }
    }

    /// Finds room for a frame that a worker has encoded.
    async fn take_frame(
        &self,
        frame: WholeFrame,
        queue: &ArrivalSender,
    ) -> Result<Option<Arrival>, Refusal> {
        self.monitor.count(&frame.cost);
        let parts = frame
            .files
            .iter()
            .map(|file| &file.data)
            .chain(&frame.preview);
        let bytes = parts.map(|data| data.len() as u64).sum();

        let mut crowded_since = None;
        loop {
            let released = self.memory.released();
            let admitted = self
                .assembler_of(queue)
                .and_then(|jobs| jobs.admit(frame.key));
            let Some(job) = admitted else {
                return Ok(None);
            };
            room::check_fits(bytes, self.memory.limit())?;
            if let Some(room) = self.memory.try_reserve(bytes) {
                return Ok(Some(Arrival::Encoded { frame, job, room }));
            }

            self.check_not_stuck(bytes, &mut crowded_since)?;
            self.wait_for_room(bytes, released).await;
        }
    }

    /// Waits for room for something that holds up no link, however long that takes. If it is larger
    /// than the limit, it gets all the memory.
    pub async fn reserve(&self, bytes: u64) -> Reservation {
        let bytes = bytes.min(self.memory.limit());
        loop {
            let released = self.memory.released();
            if let Some(room) = self.memory.try_reserve(bytes) {
                return room;
            }
            self.wait_for_room(bytes, released).await;
        }
    }

    /// The most that could be reserved if everything but the unfinished frames went away.
    fn room_beside_unfinished_frames(&self) -> u64 {
        let unfinished_bytes = self.assembler().unfinished_bytes();
        self.memory.limit().saturating_sub(unfinished_bytes)
    }

    /// Fails if unfinished frames have left too little room for too long.
    fn check_not_stuck(
        &self,
        needed_bytes: u64,
        crowded_since: &mut Option<Instant>,
    ) -> Result<(), Refusal> {
        if needed_bytes <= self.room_beside_unfinished_frames() {
            *crowded_since = None;
        } else if crowded_since.get_or_insert_with(Instant::now).elapsed() >= CROWDED_TIMEOUT {
            return Err(Refusal::Crowded(self.memory.limit()));
        }
        Ok(())
    }

    /// Drops the latest picture if it is in the way, and waits until there may be more room.
    async fn wait_for_room(&self, needed_bytes: u64, released: Notified<'_>) {
        if let Some(left) = self
            .room_beside_unfinished_frames()
            .checked_sub(needed_bytes)
        {
            self.latest.forget_if_larger_than(left);
        }
        // Either way, the caller tries again.
        let _ = tokio::time::timeout(RECHECK_INTERVAL, released).await;
    }
}
