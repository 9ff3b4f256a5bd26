//! The farm's state, as metrics.

use metrics::gauge;
use scanweave_proto::Phase;

use super::Farm;

impl Farm {
    /// Brings the master's gauges up to date.
    pub fn publish_metrics(&self) {
        let workers = &self.fleet.workers;
        let left_out = workers.iter().filter(|worker| worker.is_left_out());
        let threads = workers.iter().map(|worker| f64::from(worker.info.threads));
        gauge!("scanweave_workers").set(workers.len() as f64);
        gauge!("scanweave_workers_left_out").set(left_out.count() as f64);
        gauge!("scanweave_worker_threads").set(threads.sum::<f64>());
        gauge!("scanweave_displays").set(u8::from(self.fleet.display().is_some()));

        let sessions = self.running.values().filter(|job| job.is_session());
        gauge!("scanweave_sessions").set(sessions.count() as f64);
        for phase in Phase::ALL {
            let jobs = self.jobs.entries().filter(|entry| entry.phase() == phase);
            gauge!("scanweave_jobs", "phase" => phase.name()).set(jobs.count() as f64);
        }

        let mut frames_pending = 0;
        for entry in self.jobs.entries() {
            if !entry.phase().has_ended() {
                let record = &entry.record;
                frames_pending += u64::from(record.status.frames.saturating_sub(record.done.len()));
            }
        }
        gauge!("scanweave_frames_pending").set(frames_pending as f64);
    }
}
