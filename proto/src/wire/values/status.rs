//! The wire form of what the master tells of its nodes and jobs, and of actions on jobs.

use scanweave_scene::{Invalid, PICTURE_VERSION, require};

use super::{exhibit, files, ids, layout, look};
use crate::wire::pb::job_status::Phase as WirePhase;
use crate::wire::pb::jobs_request::Action;
use crate::wire::versions::{CLIENT_PROTOCOL, check_client};
use crate::wire::{pb, required, sanitize};
use crate::{DisplayInfo, FarmStatus, JobAction, JobStatus, Outputs, Phase, WorkerInfo};

impl From<FarmStatus> for pb::FarmStatus {
    fn from(status: FarmStatus) -> Self {
        Self {
            workers: status.workers.into_iter().map(Into::into).collect(),
            display: status.display.map(Into::into),
            jobs: status.jobs.into_iter().map(Into::into).collect(),
            ended: status.ended.into_iter().map(Into::into).collect(),
            warnings: status.warnings,
            picture_version: PICTURE_VERSION,
        }
    }
}

pub fn farm_status_from_wire(wire: pb::FarmStatus) -> Result<FarmStatus, Invalid> {
    Ok(FarmStatus {
        workers: workers_from_wire(wire.workers)?,
        display: wire.display.map(display_from_wire).transpose()?,
        jobs: job_list_from_wire(wire.jobs)?,
        ended: job_list_from_wire(wire.ended)?,
        warnings: wire.warnings.iter().map(|text| sanitize(text)).collect(),
    })
}

impl From<WorkerInfo> for pb::Worker {
    fn from(worker: WorkerInfo) -> Self {
        Self {
            id: worker.id,
            address: worker.address.to_string(),
            threads: worker.threads,
            simd: worker.simd,
            memory: worker.memory,
        }
    }
}

pub fn worker_from_wire(wire: pb::Worker) -> Result<WorkerInfo, Invalid> {
    require!(wire.threads > 0, "a worker has no threads");
    Ok(WorkerInfo {
        id: wire.id,
        address: sanitize(&wire.address).parse()?,
        threads: wire.threads,
        simd: sanitize(&wire.simd),
        memory: wire.memory,
    })
}

pub fn workers_from_wire(wire: Vec<pb::Worker>) -> Result<Vec<WorkerInfo>, Invalid> {
    wire.into_iter().map(worker_from_wire).collect()
}

impl From<DisplayInfo> for pb::DisplayNode {
    fn from(display: DisplayInfo) -> Self {
        Self {
            address: display.address.to_string(),
            http: display.http.unwrap_or_default(),
        }
    }
}

pub fn display_from_wire(wire: pb::DisplayNode) -> Result<DisplayInfo, Invalid> {
    let has_web_server = !wire.http.is_empty();
    Ok(DisplayInfo {
        address: sanitize(&wire.address).parse()?,
        http: has_web_server.then(|| sanitize(&wire.http)),
    })
}

impl From<JobStatus> for pb::JobStatus {
    fn from(job: JobStatus) -> Self {
        let outputs = Outputs {
            picture: job.picture,
            last_only: false,
            exr: job.exr,
        };
        Self {
            id: job.id,
            name: job.name,
            phase: phase_to_wire(job.phase).into(),
            state: job.state,
            priority: job.priority,
            detached: job.detached,
            submitted: job.submitted,
            frames: job.frames,
            frames_done: job.frames_done,
            outputs: Some(outputs.into()),
            data: Some(job.data.into()),
            scene: ids::chunk_id_to_wire(job.scene),
            exhibit: job.exhibit.map(Into::into),
            wiring: job.wiring.map(Into::into),
        }
    }
}

fn job_status_from_wire(wire: pb::JobStatus) -> Result<JobStatus, Invalid> {
    let phase = phase_from_wire(wire.phase)?;
    let outputs = files::outputs_from_wire(wire.outputs.unwrap_or_default())?;
    let scene = ids::chunk_id_from_wire(&wire.scene)?;
    let exhibit_spec = wire.exhibit.map(exhibit::from_wire).transpose()?;

    Ok(JobStatus {
        id: wire.id,
        name: sanitize(&wire.name),
        phase,
        state: sanitize(&wire.state),
        priority: wire.priority,
        detached: wire.detached,
        submitted: wire.submitted,
        frames: wire.frames,
        frames_done: wire.frames_done,
        picture: outputs.picture,
        data: look::channels_from_wire(wire.data),
        exr: outputs.exr,
        scene,
        exhibit: exhibit_spec.map(|spec| spec.exhibit().clone()),
        wiring: wire.wiring.map(layout::wiring_from_wire).transpose()?,
    })
}

pub fn job_list_from_wire(wire: Vec<pb::JobStatus>) -> Result<Vec<JobStatus>, Invalid> {
    wire.into_iter().map(job_status_from_wire).collect()
}

fn phase_to_wire(phase: Phase) -> WirePhase {
    match phase {
        Phase::Queued => WirePhase::Queued,
        Phase::Running => WirePhase::Running,
        Phase::Done => WirePhase::Done,
        Phase::Failed => WirePhase::Failed,
        Phase::Cancelled => WirePhase::Cancelled,
        Phase::Interrupted => WirePhase::Interrupted,
    }
}

fn phase_from_wire(wire: i32) -> Result<Phase, Invalid> {
    Ok(match required(WirePhase::try_from(wire).ok())? {
        WirePhase::Queued => Phase::Queued,
        WirePhase::Running => Phase::Running,
        WirePhase::Done => Phase::Done,
        WirePhase::Failed => Phase::Failed,
        WirePhase::Cancelled => Phase::Cancelled,
        WirePhase::Interrupted => Phase::Interrupted,
    })
}

impl From<JobAction> for pb::JobsRequest {
    fn from(action: JobAction) -> Self {
        let request = |action: Action, job| Self {
            protocol: CLIENT_PROTOCOL,
            action: action.into(),
            job,
        };
        match action {
            JobAction::List => request(Action::List, 0),
            JobAction::Show(job) => request(Action::Show, job),
            JobAction::Cancel(job) => request(Action::Cancel, job),
            JobAction::Resume(job) => request(Action::Resume, job),
            JobAction::Remove(job) => request(Action::Remove, job),
        }
    }
}

pub fn job_action_from_wire(wire: pb::JobsRequest) -> Result<JobAction, Invalid> {
    check_client(wire.protocol)?;
    Ok(match required(Action::try_from(wire.action).ok())? {
        Action::List => JobAction::List,
        Action::Show => JobAction::Show(wire.job),
        Action::Cancel => JobAction::Cancel(wire.job),
        Action::Resume => JobAction::Resume(wire.job),
        Action::Remove => JobAction::Remove(wire.job),
    })
}
