//! What the farm tells users and the display of its nodes and jobs.

use scanweave_proto::{DisplayCommand, FarmStatus, JobId, JobStatus, OrderRoute, Phase};
use scanweave_scene::RenderOptions;

use super::job_table::JobEntry;
use super::{Farm, PeerId};
use crate::layout::transit_shots;

/// How many queued jobs the farm's status lists, from the oldest.
const QUEUED_JOBS_LISTED: usize = 20;
/// How many ended jobs the farm's status lists, from the newest.
const ENDED_JOBS_LISTED: usize = 5;

/// All that a display is told of the farm, and which display that is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StatusUpdate {
    pub display: PeerId,
    /// A [`DisplayCommand::Status`].
    pub command: DisplayCommand,
}

impl Farm {
    /// The farm's nodes and jobs, as clients see them.
    pub fn status(&self) -> FarmStatus {
        let running = self.running.keys().filter_map(|&id| self.job_status(id));
        let queued = self
            .jobs
            .entries()
            .filter(|entry| entry.phase() == Phase::Queued)
            .take(QUEUED_JOBS_LISTED)
            .map(JobEntry::status);
        let ended = self
            .jobs
            .entries()
            .rev()
            .filter(|entry| entry.phase().has_ended())
            .take(ENDED_JOBS_LISTED)
            .map(JobEntry::status);

        let workers = self.fleet.workers.iter();
        FarmStatus {
            workers: workers.map(|worker| worker.info.clone()).collect(),
            display: self.fleet.display().map(|display| display.info.clone()),
            jobs: running.chain(queued).collect(),
            ended: ended.collect(),
            warnings: self.warnings(),
        }
    }

    /// Sets why the master's folder cannot be used, for [`Farm::status`] to say.
    pub fn set_folder_fault(&mut self, fault: Option<String>) {
        self.folder_fault = fault;
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(fault) = &self.folder_fault {
            warnings.push(format!("the master cannot use its folder: {fault}"));
        }
        warnings.extend(self.fleet.warnings());
        warnings
    }

    /// What the display should know of the farm, or `None` if there is no display.
    pub fn status_update(&self) -> Option<StatusUpdate> {
        let display = self.fleet.display_peer()?;
        let command = DisplayCommand::Status {
            farm: self.status(),
            exhibit_options: self.exhibit_options(),
            transit_shots: self.transit_shots(),
        };
        Some(StatusUpdate { display, command })
    }

    /// How many more shots the viewer needs in flight, because of the links' delay.
    fn transit_shots(&self) -> u32 {
        let workers = self.fleet.usable_workers();
        let in_farm = self.fleet.transit_time(workers, Some(OrderRoute::Tree));
        let to_viewer_and_back = self.fleet.display_round_trip();
        transit_shots(in_farm + to_viewer_and_back, None) as u32
    }

    /// The options of each exhibit for which the look in [`Farm::status`] is not enough.
    fn exhibit_options(&self) -> Vec<(JobId, RenderOptions)> {
        let mut options = Vec::new();
        for (&id, job) in &self.running {
            if let Some(exhibit) = job.exhibit()
                && !exhibit.options().fits_in_look()
            {
                options.push((id, exhibit.options().clone()));
            }
        }
        options
    }

    /// Every job that the master remembers, from the oldest. Sessions are left out.
    pub(super) fn all_job_statuses(&self) -> Vec<JobStatus> {
        self.jobs
            .entries()
            .filter_map(|entry| self.job_status(entry.record.status.id))
            .collect()
    }

    /// The status of a job or a session, with what it is doing if it is running.
    pub(super) fn job_status(&self, id: JobId) -> Option<JobStatus> {
        let recorded = self.jobs.get(id).map(JobEntry::status);
        let Some(job) = self.running.get(&id) else {
            return recorded;
        };
        let status = recorded.unwrap_or_else(|| JobStatus::new(id, job.scene));
        Some(JobStatus {
            state: job.describe_state().into(),
            exhibit: job.exhibit().map(|spec| spec.exhibit().clone()),
            wiring: job.workers.wiring().cloned(),
            ..status
        })
    }
}
