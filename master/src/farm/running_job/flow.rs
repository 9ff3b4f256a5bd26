//! A frame's way through a job, from being due to being acknowledged.

use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    File, FrameKey, FrameReport, FrameSet, JobEvent, Order, PlanId, ShotSpec, WorkerId,
};

use super::frame::{Drawing, FrameInFlight, FrameState};
use super::{FrameSource, RunningJob};
use crate::deal::{Balancer, WorkStealing};
use crate::farm::orders;
use crate::layout::Rewiring;

/// A frame that is ready for its client.
pub(in crate::farm) struct FinishedFrame {
    pub frame: u32,
    /// What the client is sent: the frame's files, and then its report.
    pub events: Vec<JobEvent>,
}

impl RunningJob {
    /// Takes a session's shot, in place of any that was waiting.
    pub fn add_shot(&mut self, shot: ShotSpec) {
        if let FrameSource::Session(session) = &mut self.source {
            session.waiting_shot = Some(shot);
            session.has_had_shot = true;
            self.is_unloaded = false;
            self.top_up();
        }
    }

    /// Has a batch go on from what the spool holds, whatever was thought to be done.
    pub fn resume_from(&mut self, spooled: FrameSet) {
        if let FrameSource::Batch(batch) = &mut self.source {
            batch.taken = spooled;
            self.frames.clear();
            self.top_up();
        }
    }

    /// Takes the time that a frame spends on the farm's links, and the round trip from the master
    /// to the viewer. They decide how many frames may be in flight.
    pub fn set_transit_time(&mut self, in_farm: Duration, viewer_round_trip: Duration) {
        if self.is_session() {
            self.workers
                .pace
                .set_transit_time(in_farm + viewer_round_trip);
        } else {
            self.workers.pace.set_transit_time(in_farm);
        }
        self.top_up();
    }

    /// Makes as many frames due as the job may have in flight.
    pub(super) fn top_up(&mut self) {
        let max_in_flight = self.workers.max_in_flight(self.source.job());
        match &mut self.source {
            FrameSource::Batch(batch) => {
                while self.frames.len() < max_in_flight
                    && let Some((number, frame)) = batch.take_next()
                {
                    self.workers.prepare_for(frame.spec.look());
                    self.frames.insert(number, frame);
                }
            }
            FrameSource::Session(session) => {
                if let Some((number, frame)) =
                    session.take_next(self.frames.len(), max_in_flight, &self.workers)
                {
                    self.workers.prepare_for(frame.spec.look());
                    self.frames.insert(number, frame);
                }
            }
        }
    }

    /// Brings the workers' wiring up to date, if it may not be.
    pub fn rewire(&mut self) -> Rewiring {
        if !self.workers.needs_rewiring() {
            return Rewiring::Unchanged;
        }
        let fewest_threads_dealt = self.drawings().map(|drawing| drawing.threads).min();
        let rewiring = self.workers.rewire(self.source.job(), fewest_threads_dealt);
        // The new wiring may allow more frames in flight.
        self.top_up();
        rewiring
    }

    /// Deals the next frame that is due, and returns its order. The workers in `avoided` get no
    /// share of it, if the layout allows that.
    pub fn order_next(&mut self, balancer: &Balancer, avoided: &[WorkerId]) -> Option<Arc<Order>> {
        let (&number, frame) = self.frames.iter().find(|(_, frame)| frame.is_due())?;
        let look = frame.spec.look();
        let drawings = self.frames.values().filter_map(FrameInFlight::drawing);
        let unfinished = drawings.map(|drawing| &drawing.order.deal);
        let deal = self.workers.deal(look, balancer, unfinished, avoided)?;

        let steals_work = self.workers.steals_work();
        let work_stealing = steals_work.then(|| WorkStealing::new(look.size, &deal));
        let order = Arc::new(Order {
            key: FrameKey {
                attempt: self.attempt,
                plan: self.plan,
                frame: number,
            },
            spec: frame.spec.clone(),
            camera: frame.camera,
            moves: frame.moves.clone(),
            overlay: frame.overlay.clone(),
            deal,
            priority: self.priority(),
            stations: self.workers.relay_stations().cloned().unwrap_or_default(),
            is_last: frame.is_last,
            is_claimed: steals_work,
        });
        let drawing = Drawing {
            order: order.clone(),
            route: orders::route_of(self),
            display_load: self.display_load_of_next_frame(),
            threads: self.workers.threads(),
            files: Vec::new(),
            work_stealing,
        };

        let file_bytes = self.likely_file_bytes(frame);
        let frame = self.frames.get_mut(&number)?;
        frame.state = FrameState::Drawing(drawing);
        frame.file_bytes.get_or_insert(file_bytes);
        self.file_memory_shortage = None;
        Some(order)
    }

    /// The unclaimed areas of a frame, if it is being drawn under that key, and by stealing work.
    pub fn work_stealing(&mut self, key: FrameKey) -> Option<&mut WorkStealing> {
        if key.plan != self.plan {
            return None;
        }
        let drawing = self.frames.get_mut(&key.frame)?.drawing_mut()?;
        drawing.work_stealing.as_mut()
    }

    /// Makes every frame that is being drawn due again, under a new plan.
    pub fn recall_all(&mut self, plan: PlanId) {
        self.plan = plan;
        self.recall_dealt_to(|_| true);
    }

    /// Makes the frames due again that were dealt to some workers, and returns whether there were
    /// any. Only whole frames may be ordered again under the same plan.
    pub fn recall_dealt_to(&mut self, is_lost: impl Fn(WorkerId) -> bool) -> bool {
        let mut recalled = 0;
        for frame in self.frames.values_mut() {
            if let Some(drawing) = frame.drawing()
                && drawing
                    .order
                    .deal
                    .wheel
                    .iter()
                    .any(|&worker| is_lost(worker))
            {
                frame.state = FrameState::Due;
                recalled += 1;
            }
        }
        metrics::counter!("scanweave_frames_retried_total").increment(recalled);
        recalled > 0
    }

    /// Keeps a file until its frame is finished. It replaces any earlier one of its kind.
    pub fn add_file(&mut self, file: File) {
        if let Some(frame) = self.frames.get_mut(&file.frame)
            && let Some(drawing) = frame.drawing_mut()
        {
            drawing.files.retain(|held| held.kind != file.kind);
            drawing.files.push(file);
        }
    }

    /// Notes that a frame is whole, unless the report is a duplicate or the frame lacks a file.
    pub fn finish_frame(&mut self, mut report: FrameReport, balancer: &mut Balancer) {
        let is_spooled = self.spool_key().is_some();
        let Some(frame) = self.frames.get_mut(&report.frame) else {
            return;
        };
        let FrameState::Drawing(drawing) = &mut frame.state else {
            return;
        };
        if !is_spooled && drawing.files.len() != frame.spec.file_count() {
            return;
        }

        let size = frame.spec.look().size;
        let costs = &report.bands;
        self.workers
            .learn(size, &drawing.order.deal, costs, balancer);

        report.tag = frame.tag;
        report.deal = Some(drawing.order.deal.clone());
        let file_bytes = drawing
            .files
            .iter()
            .map(|file| file.data.len() as u64)
            .sum();
        frame.file_bytes = Some(file_bytes);
        // A session's frames may differ in size, so one says nothing of the next.
        if file_bytes > 0 && matches!(self.source, FrameSource::Batch(_)) {
            self.largest_files = self.largest_files.max(Some(file_bytes));
        }

        let files = drawing.files.drain(..).map(JobEvent::File);
        let events = files.chain([JobEvent::Frame(report)]).collect();
        frame.state = FrameState::Finished(events);
    }

    /// Takes the next frame that can be delivered. Whole frames go in order, so that one which
    /// kills workers is not excused by those that follow it.
    pub fn take_finished(&mut self, now: Duration) -> Option<FinishedFrame> {
        let mut frames = self.frames.iter_mut();
        let (&number, frame) = if self.workers.deals_whole_frames() {
            frames.find(|(_, frame)| !frame.is_delivered())?
        } else {
            frames.find(|(_, frame)| frame.is_finished())?
        };
        let FrameState::Finished(events) = &mut frame.state else {
            return None;
        };
        let events = std::mem::take(events);
        frame.state = FrameState::Delivered { sent_at: now };

        self.losses.clear();
        let kind = if self.is_session() { "session" } else { "job" };
        metrics::counter!("scanweave_frames_total", "kind" => kind).increment(1);
        Some(FinishedFrame {
            frame: number,
            events,
        })
    }

    /// Notes that the client or the spool has a frame, and returns whether that is news.
    pub fn acknowledge(&mut self, number: u32, now: Duration) -> bool {
        let state = self.frames.get(&number).map(|frame| &frame.state);
        let Some(&FrameState::Delivered { sent_at }) = state else {
            return false;
        };
        self.workers
            .pace
            .note_acknowledged(now.saturating_sub(sent_at));
        self.frames.remove(&number);
        self.top_up();
        true
    }
}
