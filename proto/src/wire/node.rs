//! The wire form of what the master, the workers and the display say.

use bytes::Bytes;
use scanweave_scene::{Band, Chunk, Invalid, Scene, Span, require};

use super::job::MAX_FILE;
use super::parts::{self, id_bytes, text};
use super::{Message, PROTOCOL, carries_data, check_protocol, farm_status, pb, present, session};
use crate::{
    BandCost, BandMessage, ChunkReply, ChunkRequest, DisplayCommand, DisplayReport, FrameKey, Nothing, Order,
    Plan, WorkerCommand, WorkerReport,
};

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
        use pb::worker_report::{Hello, Kind, LinkLost, SceneFailed};
        let kind = match self {
            Self::Hello(worker) => Kind::Hello(Hello { protocol: PROTOCOL, worker: Some(worker.into()) }),
            Self::Ready(plan) => Kind::Ready(plan),
            Self::LinkLost(plan, reason) => Kind::LinkLost(LinkLost { plan, reason }),
            Self::Loaded(job) => Kind::Loaded(job),
            Self::SceneFailed(job, reason) => Kind::SceneFailed(SceneFailed { job, reason }),
        };
        pb::WorkerReport { kind: Some(kind) }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::worker_report::Kind;
        Ok(match present(wire.kind)? {
            Kind::Hello(hello) => {
                check_protocol(hello.protocol)?;
                Self::Hello(parts::worker(present(hello.worker)?)?)
            }
            Kind::Ready(plan) => Self::Ready(plan),
            Kind::LinkLost(lost) => Self::LinkLost(lost.plan, text(&lost.reason)),
            Kind::Loaded(job) => Self::Loaded(job),
            Kind::SceneFailed(failed) => Self::SceneFailed(failed.job, text(&failed.reason)),
        })
    }
}

impl Message for WorkerCommand {
    type Wire = pb::WorkerCommand;

    fn to_wire(self) -> Self::Wire {
        use pb::worker_command::Kind;
        let kind = match self {
            Self::Plan(plan) => Kind::Plan(pb::worker_command::Plan {
                number: plan.number,
                worker: plan.worker,
                upstream: plan.upstream.map(|address| address.to_string()).unwrap_or_default(),
                display: plan.display.to_string(),
            }),
            Self::Load(job, scene) => Kind::Load(pb::worker_command::Load { job, scene: id_bytes(&[scene]) }),
            Self::Release(job) => Kind::Release(job),
        };
        pb::WorkerCommand { kind: Some(kind) }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::worker_command::Kind;
        Ok(match present(wire.kind)? {
            Kind::Plan(plan) => Self::Plan(Plan {
                number: plan.number,
                worker: plan.worker,
                upstream: (!plan.upstream.is_empty()).then(|| plan.upstream.parse()).transpose()?,
                display: plan.display.parse()?,
            }),
            Kind::Load(load) => Self::Load(load.job, parts::id(&load.scene)?),
            Kind::Release(job) => Self::Release(job),
        })
    }
}

impl Message for Order {
    type Wire = pb::Order;

    fn to_wire(self) -> Self::Wire {
        pb::Order {
            job: self.key.job,
            plan: self.key.plan,
            frame: self.key.frame,
            brief: Some(self.brief.into()),
            moves: session::moves_to_wire(&self.moves),
            camera: parts::camera_numbers(&self.camera).collect(),
            deal: Some(self.deal.into()),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(Self {
            key: FrameKey { job: wire.job, plan: wire.plan, frame: wire.frame },
            brief: parts::brief(wire.brief)?,
            moves: session::moves(wire.moves)?,
            camera: parts::camera(&wire.camera)?,
            deal: parts::deal(present(wire.deal)?)?,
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
        pb::ChunkReply { kind: Some(kind), data }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::chunk_reply::Kind;
        match present(wire.kind)? {
            Kind::Chunk(id) => parts::parcel(&id, wire.data).map(|(id, parcel)| Self::Chunk(id, parcel)),
            Kind::Unavailable(reason) => Ok(Self::Unavailable(text(&reason))),
        }
    }
}

impl Message for BandMessage {
    type Wire = pb::BandMessage;

    fn to_wire(self) -> Self::Wire {
        let Self { key, brief, number, band, cost, acknowledge, packed } = self;
        pb::BandMessage {
            job: key.job,
            plan: key.plan,
            frame: key.frame,
            cost: Some(BandCost { area: band.area, ..cost }.into()),
            number,
            spans: Bytes::copy_from_slice(bytemuck::cast_slice(&band.spans)),
            pixels: band.pixels,
            depth: band.depth,
            packed: packed.unwrap_or(0) as u32,
            acknowledge,
            brief: Some(brief.into()),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        require!(wire.spans.len().is_multiple_of(size_of::<Span>()), "a band's spans are cut short");
        let bytes = prost::Message::encoded_len(&wire) as u32;
        let cost = BandCost { bytes, ..present(wire.cost)?.into() };
        let spans = bytemuck::pod_collect_to_vec(&wire.spans);
        let mut band = Band { area: cost.area, spans, pixels: wire.pixels, depth: wire.depth };
        if wire.packed != 0 {
            crate::packing::unpack(&mut band, wire.packed as usize)?;
        }
        let key = FrameKey { job: wire.job, plan: wire.plan, frame: wire.frame };
        Ok(Self {
            acknowledge: wire.acknowledge,
            ..Self::new(key, parts::brief(wire.brief)?, wire.number, band, cost)
        })
    }
}

impl Message for DisplayCommand {
    type Wire = pb::DisplayCommand;

    fn to_wire(self) -> Self::Wire {
        use pb::display_command::Kind;
        let (job, kind) = match self {
            Self::Open { job, live } => (job, Kind::Open(live)),
            Self::Close(job) => (job, Kind::Close(pb::Nothing {})),
            Self::Status(status) => (0, Kind::Status(status.into())),
        };
        pb::DisplayCommand { kind: Some(kind), job }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::display_command::Kind;
        Ok(match present(wire.kind)? {
            Kind::Open(live) => Self::Open { job: wire.job, live },
            Kind::Close(_) => Self::Close(wire.job),
            Kind::Status(status) => Self::Status(farm_status(status)?),
        })
    }
}

impl Message for DisplayReport {
    type Wire = pb::DisplayReport;
    carries_data!(MAX_FILE);

    fn to_wire(self) -> Self::Wire {
        use pb::display_report::{Hello, Kind};
        let mut data = Bytes::new();
        let (job, kind) = match self {
            Self::Hello(display) => {
                (0, Kind::Hello(Hello { protocol: PROTOCOL, display: Some(display.into()) }))
            }
            Self::Opened(job) => (job, Kind::Opened(pb::Nothing {})),
            Self::File(job, file) => {
                data = file.data.clone();
                (job, Kind::File(parts::file_header(&file)))
            }
            Self::Frame(job, report) => (job, Kind::Frame(report.into())),
            Self::Failed(job, reason) => (job, Kind::Failed(reason)),
        };
        pb::DisplayReport { kind: Some(kind), job, data }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::display_report::Kind;
        Ok(match present(wire.kind)? {
            Kind::Hello(hello) => {
                check_protocol(hello.protocol)?;
                Self::Hello(parts::display(present(hello.display)?)?)
            }
            Kind::Opened(_) => Self::Opened(wire.job),
            Kind::File(header) => Self::File(wire.job, parts::file(header, wire.data)),
            Kind::Frame(report) => Self::Frame(wire.job, parts::frame_report(report)?),
            Kind::Failed(reason) => Self::Failed(wire.job, text(&reason)),
        })
    }
}
