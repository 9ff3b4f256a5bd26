//! The farm's state, as metrics.

use metrics::gauge;
use scanweave_proto::Phase;

use super::Farm;
use super::roster::Entry;

impl Farm {
    pub fn publish_metrics(&self) {
        let (workers, jobs) = (&self.fleet.workers, self.roster.entries.values());
        gauge!("scanweave_workers").set(workers.len() as f64);
        gauge!("scanweave_workers_left_out").set(
            workers
                .iter()
                .filter(|worker| worker.trouble.is_some())
                .count() as f64,
        );
        gauge!("scanweave_worker_threads").set(
            workers
                .iter()
                .map(|worker| f64::from(worker.info.threads))
                .sum::<f64>(),
        );
        gauge!("scanweave_displays").set(u8::from(self.fleet.display.is_some()));
        gauge!("scanweave_sessions").set(
            self.running
                .values()
                .filter(|job| job.priority().is_none())
                .count() as f64,
        );
        for phase in Phase::ALL {
            gauge!("scanweave_jobs", "phase" => phase.name())
                .set(jobs.clone().filter(|job| job.phase() == phase).count() as f64);
        }
        let left = |Entry { record, .. }: &Entry| {
            u64::from(record.status.frames.saturating_sub(record.done.len()))
        };
        gauge!("scanweave_frames_pending").set(
            jobs.filter(|job| !job.phase().has_ended())
                .map(left)
                .sum::<u64>() as f64,
        );
    }
}
