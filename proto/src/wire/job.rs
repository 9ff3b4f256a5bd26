//! The wire form of what clients and the master say.

use bytes::Bytes;
use prost::Message as _;
use scanweave_scene::{Chunk, Invalid, Size};

use super::parts::{self, CAMERA_NUMBERS, id_bytes, text};
use super::{Message, PROTOCOL, carries_data, check_protocol, pb, present, session};
use crate::{FarmStatus, Job, JobEvent, JobRequest, JobStatus};

/// Room for the largest picture or depth array, even if it does not compress.
pub(super) const MAX_FILE: usize = 5 * (Size::MAX_SIDE as usize).pow(2);

impl Message for JobRequest {
    type Wire = pb::JobRequest;
    carries_data!(Chunk::MAX_BYTES);

    fn to_wire(self) -> Self::Wire {
        use pb::job_request::Kind;
        let (kind, data) = match self {
            Self::Submit { job, scene, chunks } => {
                let cameras = job.cameras.iter().flat_map(parts::camera_numbers).collect();
                let submit = pb::Submit {
                    protocol: PROTOCOL,
                    scene: id_bytes(&[scene]),
                    look: Some(job.look.into()),
                    outputs: Some(job.outputs.into()),
                    band: job.band.unwrap_or(0),
                };
                (
                    Kind::Submit(submit),
                    pb::JobDetail { cameras, chunks: id_bytes(&chunks) }.encode_to_vec().into(),
                )
            }
            Self::Open { scene, chunks, exhibit } => {
                let exhibit = exhibit.map(|exhibit| (*exhibit).into());
                (
                    Kind::Open(pb::Open { protocol: PROTOCOL, scene: id_bytes(&[scene]), exhibit }),
                    id_bytes(&chunks),
                )
            }
            Self::Shot(shot) => (Kind::Shot(shot.into()), Bytes::new()),
            Self::Chunk(id, parcel) => (Kind::Chunk(id_bytes(&[id])), parcel.into_bytes()),
            Self::Received(frame) => (Kind::Received(frame), Bytes::new()),
        };
        pb::JobRequest { kind: Some(kind), data }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::job_request::Kind;
        Ok(match present(wire.kind)? {
            Kind::Submit(submit) => {
                check_protocol(submit.protocol)?;
                let detail = pb::JobDetail::decode(wire.data).map_err(|error| Invalid(error.to_string()))?;
                let job = Job {
                    look: parts::look(submit.look)?,
                    cameras: detail
                        .cameras
                        .chunks(CAMERA_NUMBERS)
                        .map(parts::camera)
                        .collect::<Result<_, _>>()?,
                    outputs: parts::outputs(submit.outputs)?,
                    band: (submit.band > 0).then_some(submit.band),
                };
                job.check()?;
                Self::Submit { job, scene: parts::id(&submit.scene)?, chunks: parts::ids(&detail.chunks)? }
            }
            Kind::Open(open) => {
                check_protocol(open.protocol)?;
                let exhibit = open.exhibit.map(session::exhibit).transpose()?.map(Box::new);
                Self::Open { scene: parts::id(&open.scene)?, chunks: parts::ids(&wire.data)?, exhibit }
            }
            Kind::Shot(shot) => Self::Shot(session::shot(shot)?),
            Kind::Chunk(id) => parts::parcel(&id, wire.data).map(|(id, parcel)| Self::Chunk(id, parcel))?,
            Kind::Received(frame) => Self::Received(frame),
        })
    }
}

impl Message for JobEvent {
    type Wire = pb::JobEvent;
    carries_data!(MAX_FILE);

    fn to_wire(self) -> Self::Wire {
        use pb::job_event::Kind;
        let mut data = Bytes::new();
        let kind = match self {
            Self::Missing(ids) => {
                data = id_bytes(&ids);
                Kind::Missing(pb::Nothing {})
            }
            Self::Waiting(reason) => Kind::Waiting(reason),
            Self::Planned(workers) => {
                Kind::Planned(pb::Workers { workers: workers.into_iter().map(Into::into).collect() })
            }
            Self::File(file) => {
                data = file.data.clone();
                Kind::File(parts::file_header(&file))
            }
            Self::Frame(report) => Kind::Frame(report.into()),
            Self::Done => Kind::Done(pb::Nothing {}),
            Self::Failed(reason) => Kind::Failed(reason),
        };
        pb::JobEvent { kind: Some(kind), data }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::job_event::Kind;
        Ok(match present(wire.kind)? {
            Kind::Missing(_) => Self::Missing(parts::ids(&wire.data)?),
            Kind::Waiting(reason) => Self::Waiting(text(&reason)),
            Kind::Planned(list) => {
                Self::Planned(list.workers.into_iter().map(parts::worker).collect::<Result<_, _>>()?)
            }
            Kind::File(header) => Self::File(parts::file(header, wire.data)),
            Kind::Frame(report) => Self::Frame(parts::frame_report(report)?),
            Kind::Done(_) => Self::Done,
            Kind::Failed(reason) => Self::Failed(text(&reason)),
        })
    }
}

impl From<FarmStatus> for pb::FarmStatus {
    fn from(status: FarmStatus) -> Self {
        let job = |JobStatus { id, state, frames, frames_done, scene, exhibit }| pb::JobStatus {
            id,
            state,
            frames,
            frames_done,
            scene: id_bytes(&[scene]),
            exhibit: exhibit.map(Into::into),
        };
        Self {
            workers: status.workers.into_iter().map(Into::into).collect(),
            display: status.display.map(Into::into),
            jobs: status.jobs.into_iter().map(job).collect(),
        }
    }
}

pub(crate) fn farm_status(wire: pb::FarmStatus) -> Result<FarmStatus, Invalid> {
    let job = |pb::JobStatus { id, state, frames, frames_done, scene, exhibit }| {
        let exhibit = exhibit.map(session::exhibit).transpose()?;
        Ok(JobStatus { id, state: text(&state), frames, frames_done, scene: parts::id(&scene)?, exhibit })
    };
    Ok(FarmStatus {
        workers: wire.workers.into_iter().map(parts::worker).collect::<Result<_, _>>()?,
        display: wire.display.map(parts::display).transpose()?,
        jobs: wire.jobs.into_iter().map(job).collect::<Result<_, Invalid>>()?,
    })
}
