//! The wire form of what clients and the master say.

use bytes::Bytes;
use prost::Message as _;
use scanweave_scene::{Chunk, Invalid, Size};

use super::options::{self, WireOptions};
use super::parts::{self, CAMERA_NUMBERS, id_bytes, text};
use super::picture_version;
use super::{Message, PROTOCOL, carries_data, check_protocol, layout, pb, present, session};
use crate::{FrameSet, Job, JobEvent, JobRequest, JobSpec, Terms};

/// Room for the largest picture or depth array, even if it does not compress.
pub(super) const MAX_FILE: usize = 5 * (Size::MAX_SIDE as usize).pow(2);

/// The most characters kept of a job's name.
const MAX_NAME: usize = 200;

impl Message for JobRequest {
    type Wire = pb::JobRequest;
    carries_data!(Chunk::MAX_BYTES);

    fn to_wire(self) -> Self::Wire {
        use pb::job_request::Kind;
        let (kind, data) = match self {
            Self::Submit {
                job,
                terms,
                scene,
                chunks,
            } => {
                let pb::StoredJob {
                    look,
                    options,
                    outputs,
                    band,
                    cameras,
                    layout,
                    max_workers,
                } = job.to_stored();
                let Terms {
                    name,
                    priority,
                    detached,
                    skip,
                    key,
                } = *terms;
                let (scene, key) = (
                    id_bytes(&[scene]),
                    key.iter().flat_map(|key| key.0).collect(),
                );
                let submit = pb::Submit {
                    protocol: PROTOCOL,
                    scene,
                    look,
                    options,
                    outputs,
                    band,
                    key,
                    name,
                    priority,
                    detached,
                    layout,
                    max_workers,
                };
                let detail = pb::JobDetail {
                    cameras,
                    chunks: id_bytes(&chunks),
                    skip: skip.to_bytes().into(),
                };
                (Kind::Submit(submit), detail.encode_to_vec().into())
            }
            Self::Fetch(job, skip) => (
                Kind::Fetch(pb::Fetch {
                    protocol: PROTOCOL,
                    job,
                }),
                skip.to_bytes().into(),
            ),
            Self::Stage(chunks) => (Kind::Stage(pb::Nothing {}), id_bytes(&chunks)),
            Self::Open {
                scene,
                chunks,
                exhibit,
                layout,
            } => {
                let (exhibit, layout) = (
                    exhibit.map(|exhibit| (*exhibit).into()),
                    layout::layout_to_wire(layout),
                );
                (
                    Kind::Open(pb::Open {
                        protocol: PROTOCOL,
                        scene: id_bytes(&[scene]),
                        exhibit,
                        layout,
                    }),
                    id_bytes(&chunks),
                )
            }
            Self::Shot(shot) => (Kind::Shot(shot.into()), Bytes::new()),
            Self::Chunk(id, parcel) => (Kind::Chunk(id_bytes(&[id])), parcel.into_bytes()),
            Self::Received(frame) => (Kind::Received(frame), Bytes::new()),
        };
        pb::JobRequest {
            kind: Some(kind),
            data,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::job_request::Kind;
        Ok(match present(wire.kind)? {
            Kind::Submit(header) => submit(header, wire.data)?,
            Kind::Fetch(fetch) => {
                check_protocol(fetch.protocol, PROTOCOL)?;
                Self::Fetch(fetch.job, FrameSet::from_bytes(&wire.data)?)
            }
            Kind::Open(open) => {
                check_protocol(open.protocol, PROTOCOL)?;
                let exhibit = open
                    .exhibit
                    .map(session::exhibit)
                    .transpose()?
                    .map(Box::new);
                Self::Open {
                    scene: parts::id(&open.scene)?,
                    chunks: parts::ids(&wire.data)?,
                    exhibit,
                    layout: layout::layout(open.layout)?,
                }
            }
            Kind::Stage(_) => Self::Stage(parts::ids(&wire.data)?),
            Kind::Shot(shot) => Self::Shot(session::shot(shot)?),
            Kind::Chunk(id) => {
                parts::parcel(&id, wire.data).map(|(id, parcel)| Self::Chunk(id, parcel))?
            }
            Kind::Received(frame) => Self::Received(frame),
        })
    }
}

impl Message for JobEvent {
    type Wire = pb::JobEvent;
    carries_data!(MAX_FILE);

    fn to_wire(self) -> Self::Wire {
        use pb::job_event::Kind;
        let mut wire = pb::JobEvent::default();
        let kind = match self {
            Self::Missing(ids) => {
                wire.data = id_bytes(&ids);
                Kind::Missing(pb::Nothing {})
            }
            Self::Waiting(reason) => Kind::Waiting(reason),
            Self::Planned(workers) => Kind::Planned(pb::Workers {
                workers: workers.into_iter().map(Into::into).collect(),
            }),
            Self::File(file) => {
                wire.data = file.data.clone();
                Kind::File(parts::file_header(&file))
            }
            Self::Frame(report) => Kind::Frame(report.into()),
            Self::Wired(wiring) => Kind::Wired(wiring.into()),
            Self::Accepted {
                job,
                picture_version,
            } => {
                wire.picture_version = picture_version;
                Kind::Accepted(job)
            }
            Self::Done => Kind::Done(pb::Nothing {}),
            Self::Failed(failure) => {
                wire.cause = parts::cause_to_wire(failure.cause);
                Kind::Failed(failure.reason)
            }
        };
        wire.kind = Some(kind);
        wire
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::job_event::Kind;
        Ok(match present(wire.kind)? {
            Kind::Missing(_) => Self::Missing(parts::ids(&wire.data)?),
            Kind::Waiting(reason) => Self::Waiting(text(&reason)),
            Kind::Planned(list) => Self::Planned(
                list.workers
                    .into_iter()
                    .map(parts::worker)
                    .collect::<Result<_, _>>()?,
            ),
            Kind::File(header) => Self::File(parts::file(header, wire.data)?),
            Kind::Frame(report) => Self::Frame(parts::frame_report(report)?),
            Kind::Wired(wiring) => Self::Wired(layout::wiring(wiring)?),
            Kind::Accepted(job) => Self::Accepted {
                job,
                picture_version: picture_version(wire.picture_version),
            },
            Kind::Done(_) => Self::Done,
            Kind::Failed(reason) => Self::Failed(parts::failure(&reason, wire.cause)),
        })
    }
}

impl Job {
    /// The form in which a job is stored: a `StoredJob` message.
    pub fn to_bytes(&self) -> Vec<u8> {
        JobSpec::from(self.clone()).to_bytes()
    }

    /// Reads and checks what [`Job::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let spec = JobSpec::from_bytes(bytes)?;
        scanweave_scene::require!(
            spec.options.fits_in_look(),
            "the job has options that a Look cannot hold"
        );
        Ok(Self {
            look: *spec.options.look(),
            cameras: spec.cameras,
            outputs: spec.outputs,
            band: spec.band,
            layout: spec.layout,
            max_workers: spec.max_workers,
        })
    }
}

impl JobSpec {
    /// The form in which a job is stored: a `StoredJob` message.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.to_stored().encode_to_vec()
    }

    /// Reads and checks what [`Job::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        Self::from_stored(pb::StoredJob::decode(bytes).map_err(|error| Invalid(error.to_string()))?)
    }

    fn to_stored(&self) -> pb::StoredJob {
        let options = WireOptions::from(&self.options);
        pb::StoredJob {
            look: options.look,
            options: options.json,
            outputs: Some(self.outputs.into()),
            band: self.band.unwrap_or(0),
            max_workers: self.max_workers.unwrap_or(0),
            layout: layout::layout_to_wire(self.layout),
            cameras: self
                .cameras
                .iter()
                .flat_map(parts::camera_numbers)
                .collect(),
        }
    }

    fn from_stored(stored: pb::StoredJob) -> Result<Self, Invalid> {
        let job = Self {
            options: options::from_wire(stored.look, &stored.options)?,
            cameras: stored
                .cameras
                .chunks(CAMERA_NUMBERS)
                .map(parts::camera)
                .collect::<Result<_, _>>()?,
            outputs: parts::outputs(stored.outputs)?,
            band: (stored.band > 0).then_some(stored.band),
            layout: layout::layout(stored.layout)?,
            max_workers: (stored.max_workers > 0).then_some(stored.max_workers),
        };
        job.check().map(|()| job)
    }
}

fn submit(wire: pb::Submit, data: Bytes) -> Result<JobRequest, Invalid> {
    let pb::Submit {
        protocol,
        scene,
        look,
        options,
        outputs,
        band,
        key,
        name,
        priority,
        detached,
        layout,
        max_workers,
    } = wire;
    check_protocol(protocol, PROTOCOL)?;
    let pb::JobDetail {
        cameras,
        chunks,
        skip,
    } = pb::JobDetail::decode(data).map_err(|error| Invalid(error.to_string()))?;
    let terms = Terms {
        name: text(&name).chars().take(MAX_NAME).collect(),
        priority: if priority == 0 {
            Terms::DEFAULT_PRIORITY
        } else {
            priority
        },
        detached,
        skip: FrameSet::from_bytes(&skip)?,
        key: (!key.is_empty()).then(|| parts::key(&key)).transpose()?,
    };
    terms.check()?;
    Ok(JobRequest::Submit {
        job: JobSpec::from_stored(pb::StoredJob {
            look,
            options,
            outputs,
            band,
            cameras,
            layout,
            max_workers,
        })?,
        terms: terms.into(),
        scene: parts::id(&scene)?,
        chunks: parts::ids(&chunks)?,
    })
}
