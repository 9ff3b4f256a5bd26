//! Shares a worker's threads among jobs: sessions first, and the rest by priority. No I/O.

use std::cmp::Ordering;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use scanweave_proto::{FrameKey, JobAttempt, PlanId, Priority};

/// While sessions would take all of a worker's time, batches get this many seconds for each of
/// theirs.
const BATCH_SECONDS_PER_SESSION_SECOND: f64 = 0.25;
/// The most seconds that batches may be ahead or behind of their share. A session that leaves them
/// time between its frames never runs through this, so it never waits.
const MAX_BATCH_BALANCE: f64 = 0.1;

/// The tasks that are waiting for a thread. Each job's go in the order of their frames.
pub(super) struct FairQueue<Task> {
    jobs: BTreeMap<JobAttempt, JobQueue<Task>>,
    clocks: Clocks,
    /// The seconds that batches have had beyond their share. While it is negative they go first.
    batch_balance: f64,
}

/// One job's waiting tasks, and the time that it has had.
struct JobQueue<Task> {
    /// The newest plan that the job has had an order under.
    plan: PlanId,
    class: Class,
    /// The job's priority, or 1 for a session.
    weight: u32,
    /// Seconds of drawing, divided by the weight. The job that has spent least goes next.
    spent: f64,
    tasks: VecDeque<Task>,
}

/// Any session's tasks go before any batch's, unless batches are short of their share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Session,
    Batch,
}

/// For each class, the most that a job had spent when its turn came.
#[derive(Default)]
struct Clocks {
    sessions: f64,
    batches: f64,
}

impl Clocks {
    fn of(&mut self, class: Class) -> &mut f64 {
        match class {
            Class::Session => &mut self.sessions,
            Class::Batch => &mut self.batches,
        }
    }
}

impl<Task> JobQueue<Task> {
    fn new(plan: PlanId, priority: Priority) -> Self {
        let (class, weight) = match priority {
            Priority::Session => (Class::Session, 1),
            Priority::Batch(priority) => (Class::Batch, priority),
        };
        Self {
            plan,
            class,
            weight,
            spent: 0.0,
            tasks: VecDeque::new(),
        }
    }

    /// The lesser of two jobs has the next turn.
    fn compare_turns(&self, other: &Self) -> Ordering {
        let by_class = self.class.cmp(&other.class);
        by_class.then(self.spent.total_cmp(&other.spent))
    }
}

impl<Task> Default for FairQueue<Task> {
    fn default() -> Self {
        Self {
            jobs: BTreeMap::new(),
            clocks: Clocks::default(),
            batch_balance: MAX_BATCH_BALANCE,
        }
    }
}

impl<Task> FairQueue<Task> {
    /// Adds a frame's tasks. Only the tasks of a job's newest plan are kept.
    pub fn push(&mut self, key: FrameKey, priority: Priority, tasks: impl Iterator<Item = Task>) {
        let job = self
            .jobs
            .entry(key.attempt)
            .or_insert_with(|| JobQueue::new(key.plan, priority));
        if !key.plan.follows(job.plan) {
            return;
        }
        if key.plan != job.plan {
            job.plan = key.plan;
            job.tasks.clear();
        }

        // A job cannot save up the time in which it had nothing to draw.
        if job.tasks.is_empty() {
            job.spent = job.spent.max(*self.clocks.of(job.class));
        }
        job.tasks.extend(tasks);
    }

    /// The oldest task of the job whose turn it is.
    pub fn pop(&mut self) -> Option<Task> {
        let is_turn_of_batches = self.batch_balance < 0.0 && self.has_waiting_batch();
        let may_go = |job: &JobQueue<Task>| !is_turn_of_batches || job.class == Class::Batch;
        let waiting = self
            .jobs
            .values_mut()
            .filter(|job| !job.tasks.is_empty() && may_go(job));
        let job = waiting.min_by(|one, other| one.compare_turns(other))?;

        let clock = self.clocks.of(job.class);
        *clock = clock.max(job.spent);
        job.tasks.pop_front()
    }

    /// Notes the time that one of a job's tasks took.
    pub fn charge(&mut self, attempt: JobAttempt, time: Duration) {
        let Some(job) = self.jobs.get_mut(&attempt) else {
            return;
        };
        let seconds = time.as_secs_f64();
        job.spent += seconds / f64::from(job.weight);

        if job.class == Class::Batch {
            self.batch_balance += seconds;
        } else if self.has_waiting_batch() {
            self.batch_balance -= seconds * BATCH_SECONDS_PER_SESSION_SECOND;
        }
        self.batch_balance = self
            .batch_balance
            .clamp(-MAX_BATCH_BALANCE, MAX_BATCH_BALANCE);
    }

    fn has_waiting_batch(&self) -> bool {
        let mut jobs = self.jobs.values();
        jobs.any(|job| job.class == Class::Batch && !job.tasks.is_empty())
    }

    /// Forgets a job, and drops its tasks.
    pub fn release(&mut self, attempt: JobAttempt) {
        self.jobs.remove(&attempt);
    }

    /// Forgets every job, and drops all tasks.
    pub fn release_all(&mut self) {
        self.jobs.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Queues some tasks, each of which is its job's number.
    fn push(queue: &mut FairQueue<u64>, job: u64, plan: u32, priority: Priority, tasks: usize) {
        let key = FrameKey {
            attempt: JobAttempt::new(job, 0),
            plan: PlanId {
                master: 1,
                number: plan,
            },
            frame: 0,
        };
        queue.push(key, priority, std::iter::repeat_n(job, tasks));
    }

    /// Runs some tasks, of which job N's take N ms, and returns each job's time.
    fn run(queue: &mut FairQueue<u64>, tasks: usize) -> [u64; 4] {
        let mut milliseconds = [0; 4];
        for _ in 0..tasks {
            let Some(job) = queue.pop() else {
                break;
            };
            queue.charge(JobAttempt::new(job, 0), Duration::from_millis(job));
            milliseconds[job as usize] += job;
        }
        milliseconds
    }

    #[test]
    fn time_is_shared_by_priority_from_when_a_job_comes_and_sessions_go_first() {
        let mut queue = FairQueue::default();
        push(&mut queue, 1, 1, Priority::Batch(10), 9999);
        run(&mut queue, 5000);

        push(&mut queue, 2, 1, Priority::Batch(40), 9999);
        let [_, low, high, _] = run(&mut queue, 300);
        assert!(
            low.abs_diff(100) < 3 && high.abs_diff(400) < 6,
            "{low} {high}"
        );

        push(&mut queue, 3, 1, Priority::Session, 5);
        assert_eq!(run(&mut queue, 5), [0, 0, 0, 15]);
    }

    #[test]
    fn a_session_that_never_rests_leaves_batches_a_fifth_of_the_time() {
        let mut queue = FairQueue::default();
        push(&mut queue, 1, 1, Priority::Batch(1), 9999);
        push(&mut queue, 2, 1, Priority::Session, 9999);
        assert_eq!(run(&mut queue, 100), [0, 0, 200, 0]);

        run(&mut queue, 200);
        let [_, batch, session, _] = run(&mut queue, 3000);
        assert!(session.abs_diff(4 * batch) < 20, "{batch} {session}");
    }

    #[test]
    fn only_a_jobs_newest_plan_is_drawn() {
        let mut queue = FairQueue::default();
        for (job, plan, tasks) in [(1, 1, 7), (2, 1, 5), (1, 3, 2), (1, 2, 9), (3, 1, 9)] {
            push(&mut queue, job, plan, Priority::Batch(1), tasks);
        }
        queue.release(JobAttempt::new(3, 0));
        assert_eq!(run(&mut queue, 99), [0, 2, 10, 0]);
    }
}
