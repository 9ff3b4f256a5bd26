//! How jobs that want the same workers share them.
//!
//! Each worker divides its time by priority. That does nothing while the display is the limit, so a
//! job's frames in flight follow its share too. A job gives way only on the workers that it has in
//! common with another.

use std::collections::BTreeMap;

use scanweave_proto::{Priority, WorkerId};

use super::running_job::RunningJob;

/// The claims on each worker's time, of the jobs that have frames to draw.
#[derive(Default)]
pub(super) struct Demand {
    by_worker: BTreeMap<WorkerId, Claims>,
}

/// The claims on one worker.
#[derive(Clone, Copy, Default)]
struct Claims {
    /// The sum of the batches' priorities.
    total: u32,
    /// The highest of the batches' priorities.
    highest: u32,
    has_session: bool,
}

impl Demand {
    /// The demand of some busy jobs.
    pub fn of(jobs: &[&RunningJob]) -> Self {
        let mut demand = Self::default();
        if jobs.len() < 2 {
            return demand;
        }
        for job in jobs {
            for member in job.workers.members() {
                let claims = demand.by_worker.entry(member.id).or_default();
                match job.priority() {
                    Priority::Session => claims.has_session = true,
                    Priority::Batch(priority) => {
                        claims.total += priority;
                        claims.highest = claims.highest.max(priority);
                    }
                }
            }
        }
        demand
    }

    fn claims_on(&self, worker: WorkerId) -> Claims {
        self.by_worker.get(&worker).copied().unwrap_or_default()
    }

    /// How many frames a job may be drawing.
    pub fn frames_allowed(&self, job: &RunningJob) -> usize {
        if job.losses.is_suspect() {
            return 1;
        }
        let window = job.window();
        let Priority::Batch(priority) = job.priority() else {
            return window.total();
        };

        let members = job.workers.members();
        let mut shares = 0.0;
        let mut is_beside_session = false;
        for member in members {
            let claims = self.claims_on(member.id);
            shares += f64::from(priority) / f64::from(claims.highest.max(priority));
            is_beside_session |= claims.has_session;
        }
        let mean_share = shares / members.len().max(1) as f64;

        // A session's frames wait at the display behind a batch's, but not behind those on links.
        let mut frames = window.total();
        if is_beside_session {
            frames -= window.at_workers / 2;
        }
        let allowed = (frames as f64 * mean_share).ceil() as usize;
        allowed.max(window.least)
    }

    /// The members that a batch is faster without. A frame is as slow as its slowest worker, so a
    /// few that other jobs take most of would hold up all the rest.
    pub fn workers_to_avoid(&self, job: &RunningJob) -> Vec<WorkerId> {
        if self.by_worker.is_empty() || job.is_session() {
            return Vec::new();
        }
        let total_of = |worker: WorkerId| self.claims_on(worker).total.max(1);
        let mut members: Vec<_> = job.workers.members().iter().collect();
        members.sort_by_key(|member| total_of(member.id));

        let mut threads = 0.0;
        let mut best_speed = 0.0;
        let mut best_count = 0;
        for (index, member) in members.iter().enumerate() {
            threads += f64::from(member.threads);
            let speed = threads / f64::from(total_of(member.id));
            if speed >= best_speed {
                best_speed = speed;
                best_count = index + 1;
            }
        }
        members[best_count..]
            .iter()
            .map(|member| member.id)
            .collect()
    }
}
