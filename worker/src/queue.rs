//! Shares a worker's threads among jobs: sessions first, and the rest by priority. No I/O.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use scanweave_proto::{FrameKey, JobAttempt, PlanId};

/// The pieces that are waiting to be drawn. Each job's go in the order of their frames.
pub(crate) struct Queue<Piece> {
    lanes: BTreeMap<JobAttempt, Lane<Piece>>,
    /// For sessions, and for batches: the most that a lane had spent when its turn came.
    clocks: [f64; 2],
}

struct Lane<Piece> {
    plan: PlanId,
    priority: Option<u32>,
    /// Seconds of drawing, over its priority. The lane that has spent least goes next.
    spent: f64,
    pieces: VecDeque<Piece>,
}

impl<Piece> Lane<Piece> {
    fn class(&self) -> usize {
        self.priority.is_some().into()
    }
}

impl<Piece> Default for Queue<Piece> {
    fn default() -> Self {
        Self {
            lanes: BTreeMap::new(),
            clocks: [0.0; 2],
        }
    }
}

impl<Piece> Queue<Piece> {
    /// Adds a frame's pieces. A job's new plan drops what is left of the last.
    pub fn push(
        &mut self,
        key: FrameKey,
        priority: Option<u32>,
        pieces: impl Iterator<Item = Piece>,
    ) {
        let new = || Lane {
            plan: key.plan,
            priority,
            spent: 0.0,
            pieces: VecDeque::new(),
        };
        let lane = self.lanes.entry(key.job).or_insert_with(new);
        if !key.plan.follows(lane.plan) {
            return;
        }
        if std::mem::replace(&mut lane.plan, key.plan) != key.plan {
            lane.pieces.clear();
        }
        // A job cannot save up the time in which it had nothing to draw.
        if lane.pieces.is_empty() {
            lane.spent = lane.spent.max(self.clocks[lane.class()]);
        }
        lane.pieces.extend(pieces);
    }

    pub fn pop(&mut self) -> Option<Piece> {
        let waiting = self
            .lanes
            .values_mut()
            .filter(|lane| !lane.pieces.is_empty());
        let lane =
            waiting.min_by(|a, b| a.class().cmp(&b.class()).then(a.spent.total_cmp(&b.spent)))?;
        self.clocks[lane.class()] = self.clocks[lane.class()].max(lane.spent);
        lane.pieces.pop_front()
    }

    /// Notes the time that one of a job's pieces took.
    pub fn charge(&mut self, job: JobAttempt, time: Duration) {
        if let Some(lane) = self.lanes.get_mut(&job) {
            lane.spent += time.as_secs_f64() / f64::from(lane.priority.unwrap_or(1));
        }
    }

    pub fn release(&mut self, ended: impl Fn(JobAttempt) -> bool) {
        self.lanes.retain(|job, _| !ended(*job));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn push(queue: &mut Queue<u64>, job: u64, plan: u32, priority: Option<u32>, pieces: usize) {
        let key = FrameKey {
            job: JobAttempt::new(job, 0),
            plan: PlanId {
                master: 1,
                number: plan,
            },
            frame: 0,
        };
        queue.push(key, priority, std::iter::repeat_n(job, pieces));
    }

    /// Draws some pieces, of which job N's take N ms, and returns each job's time.
    fn draw(queue: &mut Queue<u64>, pieces: usize) -> [u64; 4] {
        let mut times = [0; 4];
        for job in (0..pieces).map_while(|_| {
            queue
                .pop()
                .inspect(|job| queue.charge(JobAttempt::new(*job, 0), Duration::from_millis(*job)))
        }) {
            times[job as usize] += job;
        }
        times
    }

    #[test]
    fn time_is_shared_by_priority_from_when_a_job_comes_and_sessions_go_first() {
        let mut queue = Queue::default();
        push(&mut queue, 1, 1, Some(10), 9999);
        draw(&mut queue, 5000);
        push(&mut queue, 2, 1, Some(40), 9999);
        let [_, low, high, _] = draw(&mut queue, 300);
        assert!(
            low.abs_diff(100) < 3 && high.abs_diff(400) < 6,
            "{low} {high}"
        );
        push(&mut queue, 3, 1, None, 5);
        assert_eq!(draw(&mut queue, 5), [0, 0, 0, 15]);
    }

    #[test]
    fn only_a_jobs_newest_plan_is_drawn() {
        let mut queue = Queue::default();
        [(1, 1, 7), (2, 1, 5), (1, 3, 2), (1, 2, 9), (3, 1, 9)]
            .into_iter()
            .for_each(|(job, plan, pieces)| push(&mut queue, job, plan, Some(1), pieces));
        queue.release(|job| job.job() == 3);
        assert_eq!(draw(&mut queue, 99), [0, 2, 10, 0]);
    }
}
