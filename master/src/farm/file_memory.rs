//! Keeps the files that wait for clients within the master's `--memory`, for all jobs together.
//!
//! A frame's files count from when it is ordered until its client has acknowledged them. No job may
//! take all that is left, so clients that have stopped reading leave memory for the others.

use scanweave_proto::JobId;

use super::running_job::RunningJob;
use super::{Farm, MEGABYTE, name_jobs};

/// A job's further frames must leave this many times as much free as the job then holds.
const FREE_PER_BYTE_HELD: u64 = 2;
/// A job's first frame must leave as much free as it takes, up to the limit divided by this.
const RESERVE_DIVISOR: u64 = 8;

/// The master's memory for files, at one moment.
#[derive(Clone, Copy)]
pub(super) struct FileMemory {
    limit: u64,
    held: u64,
}

impl FileMemory {
    /// Whether a job or a reader that holds some bytes may take more.
    pub fn allows(self, own_bytes: u64, more: u64) -> bool {
        if more == 0 || self.held == 0 {
            return true;
        }
        let Some(free) = self.limit.checked_sub(self.held.saturating_add(more)) else {
            return false;
        };
        if own_bytes == 0 {
            free >= more.min(self.limit / RESERVE_DIVISOR)
        } else {
            own_bytes + more <= free / FREE_PER_BYTE_HELD
        }
    }

    /// Whether a job has a frame due, and may order it.
    pub fn allows_next_frame(self, job: &RunningJob) -> bool {
        let more = job.next_frame_bytes();
        more.is_some_and(|more| self.allows(job.bytes_held(), more))
    }

    /// What to reckon for a frame whose size is not known at all.
    pub fn guess(self) -> u64 {
        self.limit / (2 * RESERVE_DIVISOR)
    }

    pub fn take(&mut self, bytes: u64) {
        self.held = self.held.saturating_add(bytes);
    }
}

impl Farm {
    /// How much of the master's memory the jobs and the readers hold.
    pub(super) fn file_memory(&self) -> FileMemory {
        let of_jobs = self.running.values().map(RunningJob::bytes_held);
        let of_readers = self.readers.values().map(|reader| reader.bytes_held());
        FileMemory {
            limit: self.memory_limit,
            held: of_jobs.chain(of_readers).fold(0, u64::saturating_add),
        }
    }

    /// Fails each job whose next frame could never be held.
    pub(super) fn fail_jobs_too_large(&mut self) {
        let mut failures = Vec::new();
        for (&id, job) in &self.running {
            let bytes = job.least_bytes_of_next_frame();
            if bytes > self.memory_limit {
                failures.push((id, bytes.div_ceil(MEGABYTE)));
            }
        }

        let limit = self.memory_limit / MEGABYTE;
        for (id, megabytes) in failures {
            let reason = format!(
                "a frame's arrays take {megabytes} MB, and the master's --memory is {limit} MB"
            );
            self.fail(id, reason);
        }
    }

    /// Notes of each job that cannot begin a single frame whose files are in its way.
    pub(super) fn explain_waits_for_file_memory(&mut self) {
        let memory = self.file_memory();
        let is_waiting = |job: &RunningJob| {
            job.bytes_held() == 0
                && job.next_frame_bytes().is_some()
                && !memory.allows_next_frame(job)
        };
        let mut reason = None;
        if self.running.values().any(is_waiting) {
            reason = Some(format!(
                "waiting for memory: the master's --memory of {} MB holds frames for the clients \
                 of {}",
                self.memory_limit / MEGABYTE,
                name_jobs(&self.holders_of_file_memory())
            ));
        }

        for job in self.running.values_mut() {
            job.file_memory_shortage = reason.clone().filter(|_| is_waiting(job));
        }
    }

    fn holders_of_file_memory(&self) -> Vec<JobId> {
        let jobs = self.running.values().filter(|job| job.bytes_held() > 0);
        let readers = self
            .readers
            .values()
            .filter(|reader| reader.bytes_held() > 0);
        let mut holders: Vec<JobId> = jobs.map(RunningJob::id).collect();
        holders.extend(readers.map(|reader| reader.job));
        holders.sort_unstable();
        holders.dedup();
        holders
    }
}
