//! The wire form of what the master tells of its nodes and jobs.

use scanweave_scene::Invalid;

use super::parts::{self, id_bytes, text};
use super::pb::job_status::Phase as WirePhase;
use super::pb::jobs_request::Action;
use super::{PROTOCOL, check_protocol, layout, pb, present, session};
use crate::{FarmStatus, JobAction, JobStatus, Outputs, Phase};

impl From<Phase> for WirePhase {
    fn from(phase: Phase) -> Self {
        match phase {
            Phase::Queued => Self::Queued,
            Phase::Running => Self::Running,
            Phase::Done => Self::Done,
            Phase::Failed => Self::Failed,
            Phase::Cancelled => Self::Cancelled,
            Phase::Interrupted => Self::Interrupted,
        }
    }
}

impl From<JobStatus> for pb::JobStatus {
    fn from(job: JobStatus) -> Self {
        Self {
            id: job.id,
            name: job.name,
            phase: WirePhase::from(job.phase).into(),
            state: job.state,
            priority: job.priority,
            detached: job.detached,
            submitted: job.submitted,
            frames: job.frames,
            frames_done: job.frames_done,
            outputs: Some(
                Outputs {
                    picture: job.picture,
                    last_only: false,
                    exr: job.exr,
                }
                .into(),
            ),
            data: Some(job.data.into()),
            scene: id_bytes(&[job.scene]),
            exhibit: job.exhibit.map(Into::into),
            wiring: job.wiring.map(Into::into),
        }
    }
}

fn job_status(wire: pb::JobStatus) -> Result<JobStatus, Invalid> {
    Ok(JobStatus {
        id: wire.id,
        name: text(&wire.name),
        phase: present(
            Phase::ALL
                .into_iter()
                .find(|phase| i32::from(WirePhase::from(*phase)) == wire.phase),
        )?,
        state: text(&wire.state),
        priority: wire.priority,
        detached: wire.detached,
        submitted: wire.submitted,
        frames: wire.frames,
        frames_done: wire.frames_done,
        picture: parts::outputs(Some(wire.outputs.unwrap_or_default()))?.picture,
        data: parts::channels(wire.data),
        exr: wire.outputs.is_some_and(|outputs| outputs.exr),
        scene: parts::id(&wire.scene)?,
        exhibit: wire
            .exhibit
            .map(session::exhibit)
            .transpose()?
            .map(|spec| spec.exhibit().clone()),
        wiring: wire.wiring.map(layout::wiring).transpose()?,
    })
}

pub(crate) fn job_list(wire: Vec<pb::JobStatus>) -> Result<Vec<JobStatus>, Invalid> {
    wire.into_iter().map(job_status).collect()
}

impl From<FarmStatus> for pb::FarmStatus {
    fn from(status: FarmStatus) -> Self {
        let [jobs, ended] =
            [status.jobs, status.ended].map(|jobs| jobs.into_iter().map(Into::into).collect());
        Self {
            workers: status.workers.into_iter().map(Into::into).collect(),
            display: status.display.map(Into::into),
            jobs,
            ended,
            warnings: status.warnings,
            picture_version: scanweave_scene::PICTURE_VERSION,
        }
    }
}

pub(crate) fn farm_status(wire: pb::FarmStatus) -> Result<FarmStatus, Invalid> {
    Ok(FarmStatus {
        workers: wire
            .workers
            .into_iter()
            .map(parts::worker)
            .collect::<Result<_, _>>()?,
        display: wire.display.map(parts::display).transpose()?,
        jobs: job_list(wire.jobs)?,
        ended: job_list(wire.ended)?,
        warnings: wire.warnings.iter().map(|warning| text(warning)).collect(),
    })
}

impl From<JobAction> for pb::JobsRequest {
    fn from(action: JobAction) -> Self {
        let (action, job) = match action {
            JobAction::List => (Action::List, 0),
            JobAction::Show(job) => (Action::Show, job),
            JobAction::Cancel(job) => (Action::Cancel, job),
            JobAction::Resume(job) => (Action::Resume, job),
            JobAction::Remove(job) => (Action::Remove, job),
        };
        Self {
            protocol: PROTOCOL,
            action: action.into(),
            job,
        }
    }
}

pub(crate) fn job_action(wire: pb::JobsRequest) -> Result<JobAction, Invalid> {
    check_protocol(wire.protocol, PROTOCOL)?;
    Ok(match present(Action::try_from(wire.action).ok())? {
        Action::List => JobAction::List,
        Action::Show => JobAction::Show(wire.job),
        Action::Cancel => JobAction::Cancel(wire.job),
        Action::Resume => JobAction::Resume(wire.job),
        Action::Remove => JobAction::Remove(wire.job),
    })
}
