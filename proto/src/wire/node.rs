//! The wire form of what workers say, and are told.

use std::time::Duration;

use bytes::Bytes;
use scanweave_scene::{Chunk, Invalid, Region, Scene, Shard, Size, require};

use super::parts::{self, id_bytes, text};
use super::{
    Message, NODE_PROTOCOL, carries_data, check_node, layout, overlay, pb, present, session,
};
use crate::{
    ChunkReply, ChunkRequest, FrameKey, JobAttempt, Nothing, Order, Plan, PlanLink,
    SceneAssignment, WorkerCommand, WorkerReport,
};

pub(super) fn key(job: u64, plan: u64, frame: u32) -> FrameKey {
    FrameKey {
        job: JobAttempt(job),
        plan: plan.into(),
        frame,
    }
}

impl Message for Nothing {
    type Wire = pb::Nothing;

    fn to_wire(self) -> Self::Wire {
        pb::Nothing {}
    }

    fn from_wire(_: Self::Wire) -> Result<Self, Invalid> {
        Ok(Self)
    }
}

impl Message for WorkerReport {
    type Wire = pb::WorkerReport;

    fn to_wire(self) -> Self::Wire {
        use pb::worker_report::{Claim, Hello, Kind, LinkLost, RelayLost, SceneFailed};
        let kind = match self {
            Self::Hello(worker) => Kind::Hello(Hello {
                protocol: NODE_PROTOCOL,
                picture_version: scanweave_scene::PICTURE_VERSION,
                worker: Some(worker.into()),
            }),
            Self::Ready(plan) => Kind::Ready(plan.into()),
            Self::LinkLost(plan, to, reason) => Kind::LinkLost(LinkLost {
                plan: plan.into(),
                reason,
                display: to == PlanLink::Display,
            }),
            Self::RelayLost(JobAttempt(job), plan, source, reason) => Kind::RelayLost(RelayLost {
                job,
                plan: plan.into(),
                source,
                reason,
            }),
            Self::Loaded(job) => Kind::Loaded(job.0),
            Self::SceneFailed(JobAttempt(job), failure) => Kind::SceneFailed(SceneFailed {
                job,
                cause: parts::cause_to_wire(failure.cause),
                reason: failure.reason,
            }),
            Self::SceneLacking(JobAttempt(job), reason) => Kind::SceneLacking(SceneFailed {
                job,
                reason,
                ..SceneFailed::default()
            }),
            Self::Claim(
                FrameKey {
                    job: JobAttempt(job),
                    plan,
                    frame,
                },
                spent,
            ) => Kind::Claim(Claim {
                job,
                plan: plan.into(),
                frame,
                spent_ns: spent.as_nanos() as u64,
            }),
            Self::Alive => Kind::Alive(pb::Nothing {}),
            Self::Draining => Kind::Draining(pb::Nothing {}),
        };
        pb::WorkerReport { kind: Some(kind) }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::worker_report::Kind;
        Ok(match present(wire.kind)? {
            Kind::Hello(hello) => {
                check_node(hello.protocol, hello.picture_version)?;
                Self::Hello(parts::worker(present(hello.worker)?)?)
            }
            Kind::Ready(plan) => Self::Ready(plan.into()),
            Kind::LinkLost(lost) => {
                let to = if lost.display {
                    PlanLink::Display
                } else {
                    PlanLink::Upstream
                };
                Self::LinkLost(lost.plan.into(), to, text(&lost.reason))
            }
            Kind::RelayLost(lost) => Self::RelayLost(
                JobAttempt(lost.job),
                lost.plan.into(),
                lost.source,
                text(&lost.reason),
            ),
            Kind::Loaded(job) => Self::Loaded(JobAttempt(job)),
            Kind::SceneFailed(failed) => Self::SceneFailed(
                JobAttempt(failed.job),
                parts::failure(&failed.reason, failed.cause),
            ),
            Kind::SceneLacking(failed) => {
                Self::SceneLacking(JobAttempt(failed.job), text(&failed.reason))
            }
            Kind::Claim(it) => {
                Self::Claim(key(it.job, it.plan, it.frame), parts::time(it.spent_ns))
            }
            Kind::Alive(_) => Self::Alive,
            Kind::Draining(_) => Self::Draining,
        })
    }
}

impl Message for WorkerCommand {
    type Wire = pb::WorkerCommand;

    fn to_wire(self) -> Self::Wire {
        use pb::worker_command::Kind;
        let kind = match self {
            Self::Plan(plan) => Kind::Plan(pb::worker_command::Plan {
                number: plan.id.into(),
                worker: plan.worker,
                upstream: plan
                    .upstream
                    .map(|address| address.to_string())
                    .unwrap_or_default(),
                display: plan.display.to_string(),
                patience_ms: plan.patience.as_millis() as u32,
            }),
            Self::Load(
                JobAttempt(job),
                SceneAssignment {
                    scene,
                    shard,
                    is_direct,
                },
            ) => {
                let shard = shard.map(|shard| shard.0.into());
                Kind::Load(pb::worker_command::Load {
                    job,
                    scene: id_bytes(&[scene]),
                    direct: is_direct,
                    shard,
                })
            }
            Self::Draw(order) => Kind::Draw(order.to_wire()),
            Self::Grant(
                FrameKey {
                    job: JobAttempt(job),
                    plan,
                    frame,
                },
                areas,
            ) => {
                let areas = areas
                    .iter()
                    .flat_map(|it| [it.columns.start, it.rows.start, it.columns.end, it.rows.end])
                    .collect();
                Kind::Grant(pb::worker_command::Grant {
                    job,
                    plan: plan.into(),
                    frame,
                    areas,
                })
            }
            Self::Release(JobAttempt(job)) => Kind::Release(job),
        };
        pb::WorkerCommand { kind: Some(kind) }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::worker_command::Kind;
        Ok(match present(wire.kind)? {
            Kind::Plan(plan) => Self::Plan(Plan {
                id: plan.number.into(),
                worker: plan.worker,
                upstream: (!plan.upstream.is_empty())
                    .then(|| plan.upstream.parse())
                    .transpose()?,
                display: plan.display.parse()?,
                patience: Duration::from_millis(plan.patience_ms.into()),
            }),
            Kind::Load(load) => {
                let shard = load.shard.map(|bits| Shard(bits.into()));
                Self::Load(
                    JobAttempt(load.job),
                    SceneAssignment {
                        scene: parts::id(&load.scene)?,
                        shard,
                        is_direct: load.direct,
                    },
                )
            }
            Kind::Draw(order) => Self::Draw(Order::from_wire(order)?.into()),
            Kind::Grant(pb::worker_command::Grant {
                job,
                plan,
                frame,
                areas,
            }) => {
                require!(
                    areas.len() <= 4 * Self::MAX_AREAS
                        && areas.iter().all(|side| *side <= Size::MAX_SIDE),
                    "a grant is too large"
                );
                let area = |&[left, top, right, bottom]: &[u32; 4]| Region {
                    rows: top..bottom,
                    columns: left..right,
                };
                Self::Grant(
                    key(job, plan, frame),
                    areas.as_chunks().0.iter().map(area).collect(),
                )
            }
            Kind::Release(job) => Self::Release(JobAttempt(job)),
        })
    }
}

impl Message for Order {
    type Wire = pb::Order;

    fn to_wire(self) -> Self::Wire {
        pb::Order {
            job: self.key.job.0,
            plan: self.key.plan.into(),
            priority: self.priority.unwrap_or(0),
            frame: self.key.frame,
            spec: Some(self.spec.into()),
            moves: session::moves_to_wire(&self.moves),
            camera: parts::camera_numbers(&self.camera).collect(),
            deal: Some(self.deal.into()),
            stations: layout::stations_to_wire(&self.stations),
            last: self.is_last,
            claimed: self.is_claimed,
            overlay: overlay::to_wire(&self.overlay),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(Self {
            key: key(wire.job, wire.plan, wire.frame),
            spec: parts::spec(wire.spec)?,
            moves: session::moves(wire.moves)?,
            priority: (wire.priority > 0).then_some(wire.priority),
            camera: parts::camera(&wire.camera)?,
            deal: parts::deal(present(wire.deal)?)?,
            stations: layout::stations(wire.stations)?,
            is_last: wire.last,
            is_claimed: wire.claimed,
            overlay: overlay::from_wire(wire.overlay)?.into(),
        })
    }
}

impl Message for ChunkRequest {
    type Wire = pb::ChunkRequest;
    carries_data!(2 * 32 * Scene::MAX_INSTANCES);

    fn to_wire(self) -> Self::Wire {
        pb::ChunkRequest {
            kind: Some(pb::chunk_request::Kind::Want(pb::Nothing {})),
            data: id_bytes(&self.0),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        parts::ids(&wire.data).map(Self)
    }
}

impl Message for ChunkReply {
    type Wire = pb::ChunkReply;
    carries_data!(Chunk::MAX_BYTES);

    fn to_wire(self) -> Self::Wire {
        use pb::chunk_reply::Kind;
        let (kind, data) = match self {
            Self::Chunk(id, parcel) => (Kind::Chunk(id_bytes(&[id])), parcel.into_bytes()),
            Self::Unavailable(reason) => (Kind::Unavailable(reason), Bytes::new()),
        };
        pb::ChunkReply {
            kind: Some(kind),
            data,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::chunk_reply::Kind;
        match present(wire.kind)? {
            Kind::Chunk(id) => {
                parts::parcel(&id, wire.data).map(|(id, parcel)| Self::Chunk(id, parcel))
            }
            Kind::Unavailable(reason) => Ok(Self::Unavailable(text(&reason))),
        }
    }
}
