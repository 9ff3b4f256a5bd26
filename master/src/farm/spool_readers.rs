//! Clients that fetch a detached job's frames from the spool, as they are finished.

use std::collections::BTreeMap;

use scanweave_proto::{
    DisplayCommand, File, FrameReport, FrameSet, Job, JobAttempt, JobEvent, JobId, JobKind, Phase,
    PlanId, SpoolKey,
};

use super::file_memory::FileMemory;
use super::job_table::JobEntry;
use super::messages::WaitNotice;
use super::running_job::DisplayState;
use super::{Effect, Farm, PeerId};

/// A reader is given up when the spool has lost this many frames in a row, though they were drawn
/// again.
const MAX_LOST_FRAMES: u32 = 8 * Job::MAX_IN_FLIGHT as u32;
/// The most frames that the display reads at once, for all readers. More would crowd out its
/// drawing.
const MAX_READS: usize = 2 * Job::MAX_IN_FLIGHT;

/// A client that is fetching a detached job's frames.
pub(super) struct SpoolReader {
    pub job: JobId,
    /// The frames that it has, or that are on their way.
    taken: FrameSet,
    /// The frames that the display has been asked to read for it, with their likely bytes.
    requested: BTreeMap<u32, u64>,
    /// The frames that it has been sent, and has not acknowledged, with their bytes.
    unacknowledged: BTreeMap<u32, u64>,
    /// The bytes of the largest frame that it has been sent.
    largest_frame: Option<u64>,
    listing: Listing,
    /// How many frames in a row the spool has lost, and the farm has set out to draw again.
    lost_frames: u32,
    wait_notice: WaitNotice,
}

/// Whether the spool has said which frames it has of a job that was given up. It is asked because
/// the database may be behind it.
#[derive(Clone, Copy, PartialEq)]
enum Listing {
    NotRequested,
    /// The answer will name this attempt.
    Requested(JobAttempt),
    Received,
}

impl SpoolReader {
    /// A reader of all of a job's frames but for those in `skip`.
    fn new(job: JobId, skip: FrameSet) -> Self {
        Self {
            job,
            taken: skip,
            requested: BTreeMap::new(),
            unacknowledged: BTreeMap::new(),
            largest_frame: None,
            listing: Listing::NotRequested,
            lost_frames: 0,
            wait_notice: WaitNotice::default(),
        }
    }

    /// Notes that the client has dealt with a frame.
    pub fn acknowledge(&mut self, frame: u32) {
        self.unacknowledged.remove(&frame);
    }

    /// Forgets what was asked of a display that has gone, so that the next is asked again.
    pub fn forget_requests(&mut self) {
        self.listing = Listing::NotRequested;
        for frame in std::mem::take(&mut self.requested).into_keys() {
            self.taken.remove(frame);
        }
    }

    fn frames_in_flight(&self) -> usize {
        self.requested.len() + self.unacknowledged.len()
    }

    /// The size of the files that the master holds for it, or soon will.
    pub fn bytes_held(&self) -> u64 {
        self.requested
            .values()
            .chain(self.unacknowledged.values())
            .sum()
    }

    /// Picks the next frame to ask the display for, unless the reader has enough in flight. Until
    /// the size of a frame is known, one is enough.
    fn request_next(&mut self, done: &FrameSet, memory: &mut FileMemory) -> Option<u32> {
        let (bytes, max_in_flight) = match self.largest_frame {
            Some(bytes) => (bytes, Job::MAX_IN_FLIGHT),
            None => (memory.guess(), 1),
        };
        if self.frames_in_flight() >= max_in_flight || !memory.allows(self.bytes_held(), bytes) {
            return None;
        }
        let frame = done.first_outside(&self.taken)?;
        self.taken.insert(frame);
        self.requested.insert(frame, bytes);
        memory.take(bytes);
        Some(frame)
    }

    /// What to tell the reader last, if it has had all the frames that its job will ever have.
    fn final_event(&self, entry: &JobEntry) -> Option<JobEvent> {
        let record = &entry.record;
        let has_all_done =
            self.frames_in_flight() == 0 && record.done.first_outside(&self.taken).is_none();
        let spool_may_have_more = entry.was_given_up() && self.listing != Listing::Received;
        if !has_all_done || spool_may_have_more || !entry.phase().has_ended() {
            return None;
        }

        if entry.phase() == Phase::Done {
            return Some(JobEvent::Done);
        }
        let reason = format!(
            "only {} of its {} frames were finished ({})",
            record.done.len(),
            record.status.frames,
            record.status.state
        );
        Some(JobEvent::Failed(reason.into()))
    }
}

impl Farm {
    /// Begins to send a client a detached job's frames, but for those in `skip`; or refuses to.
    pub(super) fn add_reader(&mut self, client: PeerId, job: JobId, skip: FrameSet) {
        if let Err(reason) = self.check_can_read(job) {
            self.refuse(client, reason);
            return;
        }
        self.readers.insert(client, SpoolReader::new(job, skip));
        let accepted = JobEvent::accepted(job);
        self.effects.push(Effect::Client(client, accepted));
    }

    fn check_can_read(&self, job: JobId) -> Result<(), String> {
        let Some(entry) = self.jobs.get(job) else {
            return Err(format!("there is no job {job}"));
        };
        if !entry.is_detached() {
            return Err(format!(
                "job {job} was not detached, so only its client has its frames"
            ));
        }
        if self.readers.len() >= Job::MAX_RUNNING {
            return Err(format!("{} clients are fetching already", Job::MAX_RUNNING));
        }
        Ok(())
    }

    /// Takes the spool's list of a job's frames, if a reader asked for it.
    pub(super) fn on_spool_listed(&mut self, attempt: JobAttempt, spooled: &FrameSet) {
        let mut readers = self.readers.values_mut();
        let Some(reader) = readers.find(|reader| reader.listing == Listing::Requested(attempt))
        else {
            return;
        };
        reader.listing = Listing::Received;
        if let Some(entry) = self.jobs.get_mut(reader.job)
            && entry.was_given_up()
        {
            entry.record.set_spooled(spooled);
        }
    }

    /// Passes a spooled frame to the reader that it was read for.
    pub(super) fn on_spool_read(
        &mut self,
        client: PeerId,
        frame: u32,
        files: Result<Vec<File>, String>,
    ) {
        let Some(reader) = self.readers.get_mut(&client) else {
            return;
        };
        let was_requested = reader.requested.remove(&frame).is_some();
        if !was_requested {
            return;
        }
        let files = match files {
            Ok(files) => files,
            Err(error) => {
                self.on_spooled_frame_lost(client, frame, &error);
                return;
            }
        };

        let bytes = files.iter().map(|file| file.data.len() as u64).sum();
        reader.unacknowledged.insert(frame, bytes);
        reader.largest_frame = reader.largest_frame.max(Some(bytes));
        reader.lost_frames = 0;
        for file in files {
            let event = JobEvent::File(file);
            self.effects.push(Effect::Client(client, event));
        }
        let event = JobEvent::Frame(FrameReport {
            frame,
            ..FrameReport::default()
        });
        self.effects.push(Effect::Client(client, event));
    }

    /// Starts a job again to draw a frame that the spool has lost, unless the job was given up, or
    /// has yet to learn what the spool has.
    fn on_spooled_frame_lost(&mut self, client: PeerId, frame: u32, error: &str) {
        let Some(reader) = self.readers.get_mut(&client) else {
            return;
        };
        let job = reader.job;
        let reason = format!("the spool has lost frame {frame}: {error}");
        tracing::warn!(job, "{reason}");
        reader.taken.remove(frame);

        let Some(entry) = self.jobs.get_mut(job) else {
            return;
        };
        entry.record.done.remove(frame);
        let running = self.running.get(&job);
        let is_open = running.is_some_and(|job| job.display_state == DisplayState::Open);
        if entry.phase() != Phase::Done && !is_open {
            return;
        }

        reader.lost_frames += 1;
        let keeps_happening = reader.lost_frames >= MAX_LOST_FRAMES;
        self.requeue(job);
        if keeps_happening {
            self.refuse(client, reason);
        }
    }

    /// Asks the display for what each reader needs next, and sends away those that have had all.
    pub(super) fn serve_readers(&mut self) {
        if self.readers.is_empty() {
            return;
        }
        let mut memory = self.file_memory();
        let display = self.fleet.display_peer();
        let requested = self.readers.values().map(|reader| reader.requested.len());
        let mut reads: usize = requested.sum();
        let mut finished = Vec::new();

        for (&client, reader) in &mut self.readers {
            let Some(entry) = self.jobs.get(reader.job) else {
                finished.push((client, JobEvent::Failed("it has been removed".into())));
                continue;
            };
            if let Some(event) = reader.final_event(entry) {
                finished.push((client, event));
            }

            if let Some(display) = display {
                let spool_key = SpoolKey {
                    farm: self.id,
                    job: entry.record.key,
                };
                if reader.listing == Listing::NotRequested && entry.was_given_up() {
                    let attempt = self.attempts.next(reader.job);
                    reader.listing = Listing::Requested(attempt);
                    for command in listing_commands(attempt, self.fleet.next_plan(), spool_key) {
                        self.effects.push(Effect::Display(display, command));
                    }
                }
                while reads < MAX_READS
                    && let Some(frame) = reader.request_next(&entry.record.done, &mut memory)
                {
                    reads += 1;
                    let command = DisplayCommand::Read {
                        reader: client,
                        spool_key,
                        frame,
                    };
                    self.effects.push(Effect::Display(display, command));
                }
            }

            let waiting_for = match self.running.get(&reader.job) {
                Some(job) => job.wait_notice.reason(),
                None if display.is_none() => Some("waiting for a display"),
                None if entry.phase() == Phase::Queued => Some(entry.record.status.state.as_str()),
                None => None,
            };
            if let Some(event) = reader.wait_notice.update(waiting_for) {
                self.effects.push(Effect::Client(client, event));
            }
        }

        for (client, event) in finished {
            self.disconnect_after(client, event);
        }
    }
}

/// The display lists a job's spooled frames when it opens the job, so this opens and closes it.
fn listing_commands(attempt: JobAttempt, plan: PlanId, spool_key: SpoolKey) -> [DisplayCommand; 2] {
    let open = DisplayCommand::Open {
        attempt,
        kind: JobKind::Batch,
        plan,
        spool_key: Some(spool_key),
    };
    [open, DisplayCommand::Close(attempt)]
}
