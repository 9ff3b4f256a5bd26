//! Clients that fetch a detached job's frames from the spool, as they are finished.

use std::collections::BTreeSet;

use scanweave_proto::{
    DisplayCommand, File, FrameReport, FrameSet, Job, JobAttempt, JobEvent, JobId, Phase, SpoolKey,
};

use super::progress::AtDisplay;
use super::roster::Entry;
use super::{Effect, Farm, PeerId};

/// A reader is given up when the spool has lost this many frames in a row, though they were drawn again.
const MAX_LOSSES: u32 = 8 * Job::MAX_IN_FLIGHT as u32;

/// The most frames that the display reads at once, for all readers. More would crowd out its drawing.
const MAX_READS: usize = 2 * Job::MAX_IN_FLIGHT;

/// The spool is asked what it has of a job that was given up, because the ledger may be behind it.
#[derive(Clone, Copy, Default, PartialEq)]
enum Listing {
    #[default]
    Unknown,
    Asked(JobAttempt),
    Known,
}

fn was_given_up(entry: &Entry) -> bool {
    matches!(entry.phase(), Phase::Failed | Phase::Cancelled)
}

pub(super) struct Reader {
    job: JobId,
    /// The frames that it has, or that are on their way.
    taken: FrameSet,
    /// Those that the display has been asked for.
    asked: BTreeSet<u32>,
    /// Those that it has not acknowledged.
    sent: BTreeSet<u32>,
    listing: Listing,
    losses: u32,
    waiting_for: Option<String>,
}

impl Reader {
    pub fn receive(&mut self, frame: u32) {
        self.sent.remove(&frame);
    }

    /// Forgets what was asked of a display that has gone.
    pub fn ask_again(&mut self) {
        self.listing = Listing::Unknown;
        std::mem::take(&mut self.asked)
            .into_iter()
            .for_each(|frame| self.taken.remove(frame));
    }

    /// The next frame to ask the display for, if there is room for one.
    fn next(&mut self, done: &FrameSet) -> Option<u32> {
        let frame = done
            .first_outside(&self.taken)
            .filter(|_| self.asked.len() + self.sent.len() < Job::MAX_IN_FLIGHT)?;
        self.taken.insert(frame);
        self.asked.insert(frame);
        Some(frame)
    }

    /// What to say, if the reader will get no more.
    fn last_word(&self, entry: Option<&Entry>) -> Option<JobEvent> {
        let Some(Entry { record, .. }) = entry else {
            return Some(JobEvent::Failed("it has been removed".into()));
        };
        let has_all = self.asked.is_empty()
            && self.sent.is_empty()
            && record.done.first_outside(&self.taken).is_none();
        let has_all =
            has_all && (self.listing == Listing::Known || !entry.is_some_and(was_given_up));
        let (done, frames) = (record.done.len(), record.status.frames);
        (has_all && record.status.phase.has_ended()).then(|| match record.status.phase {
            Phase::Done => JobEvent::Done,
            _ => JobEvent::Failed(
                format!(
                    "only {done} of its {frames} frames were finished ({})",
                    record.status.state
                )
                .into(),
            ),
        })
    }
}

impl Farm {
    pub(super) fn fetch(&mut self, peer: PeerId, job: JobId, taken: FrameSet) {
        let refusal = match self.roster.entries.get(&job) {
            None => format!("there is no job {job}"),
            Some(entry) if !entry.is_detached() => {
                format!("job {job} was not detached, so only its client has its frames")
            }
            Some(_) if self.readers.len() >= Job::MAX_RUNNING => {
                format!("{} clients are fetching already", Job::MAX_RUNNING)
            }
            Some(_) => {
                let (asked, sent, listing, losses, waiting_for) = Default::default();
                self.readers.insert(
                    peer,
                    Reader {
                        job,
                        taken,
                        asked,
                        sent,
                        listing,
                        losses,
                        waiting_for,
                    },
                );
                return self
                    .effects
                    .push(Effect::Client(peer, JobEvent::accepted(job)));
            }
        };
        self.dismiss(peer, Some(JobEvent::Failed(refusal.into())));
    }

    pub(super) fn hear_listing(&mut self, ticket: JobAttempt, spooled: &FrameSet) {
        let Some(reader) = self
            .readers
            .values_mut()
            .find(|reader| reader.listing == Listing::Asked(ticket))
        else {
            return;
        };
        reader.listing = Listing::Known;
        if let Some(entry) = self
            .roster
            .entries
            .get_mut(&reader.job)
            .filter(|entry| was_given_up(entry))
        {
            entry.record.done = spooled.below(entry.record.status.frames);
        }
    }

    pub(super) fn hear_spool(
        &mut self,
        peer: PeerId,
        frame: u32,
        files: Result<Vec<File>, String>,
    ) {
        let Some(reader) = self
            .readers
            .get_mut(&peer)
            .filter(|reader| reader.asked.contains(&frame))
        else {
            return;
        };
        reader.asked.remove(&frame);
        match files {
            Ok(files) => {
                reader.sent.insert(frame);
                reader.losses = 0;
                let report = JobEvent::Frame(FrameReport {
                    frame,
                    ..FrameReport::default()
                });
                let events = files.into_iter().map(JobEvent::File).chain([report]);
                self.effects
                    .extend(events.map(|event| Effect::Client(peer, event)));
            }
            Err(why) => {
                let (job, reason) = (
                    reader.job,
                    format!("the spool has lost frame {frame}: {why}"),
                );
                tracing::warn!(job, "{reason}");
                reader.taken.remove(frame);
                if self.lose_frame(job, frame) {
                    self.readers
                        .entry(peer)
                        .and_modify(|reader| reader.losses += 1);
                }
                if self
                    .readers
                    .get(&peer)
                    .is_some_and(|reader| reader.losses >= MAX_LOSSES)
                {
                    self.dismiss(peer, Some(JobEvent::Failed(reason.into())));
                }
            }
        }
    }

    /// Starts a frame's job again, unless it was given up, or has yet to learn what the spool has. Returns whether it did.
    fn lose_frame(&mut self, job: JobId, frame: u32) -> bool {
        let Some(entry) = self.roster.entries.get_mut(&job) else {
            return false;
        };
        entry.record.done.remove(frame);
        let goes_on = entry.phase() == Phase::Done
            || self
                .running
                .get(&job)
                .is_some_and(|job| job.at_display == AtDisplay::Open);
        if goes_on {
            self.requeue(job, None);
        }
        goes_on
    }

    pub(super) fn serve_readers(&mut self) {
        let (display, mut ended) = (self.fleet.display_peer(), Vec::new());
        let mut reads: usize = self.readers.values().map(|reader| reader.asked.len()).sum();
        for (&peer, reader) in &mut self.readers {
            let entry = self.roster.entries.get(&reader.job);
            ended.extend(reader.last_word(entry).map(|last_word| (peer, last_word)));
            let Some(entry) = entry else { continue };
            let spool_key = SpoolKey {
                farm: self.id,
                job: entry.record.key,
            };
            if let Some(display) =
                display.filter(|_| reader.listing == Listing::Unknown && was_given_up(entry))
            {
                let (job, plan) = (
                    super::jobs::ticket(reader.job, &mut self.starts),
                    self.fleet.next_plan(),
                );
                let commands = [
                    DisplayCommand::Open {
                        job,
                        live: false,
                        plan,
                        spool_key: Some(spool_key),
                    },
                    DisplayCommand::Close(job),
                ];
                self.effects
                    .extend(commands.map(|command| Effect::Display(display, command)));
                reader.listing = Listing::Asked(job);
            }
            while let Some(display) = display.filter(|_| reads < MAX_READS)
                && let Some(frame) = reader.next(&entry.record.done)
            {
                reads += 1;
                self.effects.push(Effect::Display(
                    display,
                    DisplayCommand::Read {
                        reader: peer,
                        spool_key,
                        frame,
                    },
                ));
            }
            let lack = match self.running.get(&reader.job) {
                Some(job) => job.waiting_for.clone(),
                None if display.is_none() => Some("waiting for a display".into()),
                None => (entry.phase() == Phase::Queued).then(|| entry.record.status.state.clone()),
            };
            super::tell_of_waiting(&mut reader.waiting_for, lack, Some(peer), &mut self.effects);
        }
        ended
            .into_iter()
            .for_each(|(peer, last_word)| self.dismiss(peer, Some(last_word)));
    }
}
