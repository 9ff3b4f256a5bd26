//! What users may do to jobs: list, show, cancel, resume and remove them.

use scanweave_proto::{JobAction, JobEvent, JobId, JobStatus, Phase};

use super::Farm;
use super::job_table::CANCELLED_REASON;

impl Farm {
    /// Returns the jobs that an action concerns, as it leaves them; or why it cannot be done.
    pub(super) fn apply_action(&mut self, action: JobAction) -> Result<Vec<JobStatus>, String> {
        match action {
            JobAction::List => Ok(self.all_job_statuses()),
            JobAction::Show(id) => self.apply_to_job(id, |_, _| Ok(())),
            JobAction::Cancel(id) => self.apply_to_job(id, Self::cancel),
            JobAction::Resume(id) => self.apply_to_job(id, Self::resume),
            JobAction::Remove(id) => self.apply_to_job(id, Self::remove),
        }
    }

    /// Does something to a job, and returns its new status; or its last, if it no longer has one.
    fn apply_to_job(
        &mut self,
        id: JobId,
        action: fn(&mut Self, &JobStatus) -> Result<(), String>,
    ) -> Result<Vec<JobStatus>, String> {
        let Some(before) = self.job_status(id) else {
            return Err(format!("there is no job {id}"));
        };
        action(self, &before)?;
        Ok(vec![self.job_status(id).unwrap_or(before)])
    }

    fn cancel(&mut self, job: &JobStatus) -> Result<(), String> {
        match job.phase {
            Phase::Done => return Err(format!("job {} is done already", job.id)),
            Phase::Queued | Phase::Running | Phase::Interrupted => {
                let event = JobEvent::Failed(CANCELLED_REASON.into());
                self.end(job.id, Phase::Cancelled, Some(event));
            }
            Phase::Failed | Phase::Cancelled => {}
        }
        Ok(())
    }

    fn resume(&mut self, job: &JobStatus) -> Result<(), String> {
        if !job.detached {
            return Err(format!(
                "job {} was not detached: run its command again, with --resume",
                job.id
            ));
        }
        match job.phase {
            Phase::Failed | Phase::Cancelled => self.requeue(job.id),
            Phase::Queued => self.jobs.retry_scene(job.scene),
            Phase::Running | Phase::Done | Phase::Interrupted => {}
        }
        Ok(())
    }

    fn remove(&mut self, job: &JobStatus) -> Result<(), String> {
        if !job.phase.has_ended() {
            return Err(format!("job {} has not ended: cancel it first", job.id));
        }
        self.jobs.remove(job.id, &mut self.effects);
        self.prune_spool();
        Ok(())
    }
}
