//! The wire form of what the master says to a client.

use scanweave_scene::Invalid;

use crate::JobEvent;
use crate::wire::pb::job_event::Kind;
use crate::wire::values::files::{self, MAX_FILE_BYTES};
use crate::wire::values::{costs, failure, ids, layout, status};
use crate::wire::versions::picture_version_from_wire;
use crate::wire::{Message, carries_data, pb, required, sanitize};

impl Message for JobEvent {
    type Wire = pb::JobEvent;
    carries_data!(MAX_FILE_BYTES);

    fn to_wire(self) -> Self::Wire {
        let of_kind = |kind| pb::JobEvent {
            kind: Some(kind),
            ..pb::JobEvent::default()
        };

        match self {
            Self::Missing(chunks) => pb::JobEvent {
                data: ids::chunk_ids_to_wire(&chunks),
                ..of_kind(Kind::Missing(pb::Nothing {}))
            },
            Self::Accepted {
                job,
                picture_version,
            } => pb::JobEvent {
                picture_version,
                ..of_kind(Kind::Accepted(job))
            },
            Self::Waiting(reason) => of_kind(Kind::Waiting(reason)),
            Self::Planned(workers) => {
                let workers = workers.into_iter().map(Into::into).collect();
                of_kind(Kind::Planned(pb::Workers { workers }))
            }
            Self::Wired(wiring) => of_kind(Kind::Wired(wiring.into())),
            Self::File(file) => {
                let header = files::header_to_wire(&file);
                pb::JobEvent {
                    data: file.data,
                    ..of_kind(Kind::File(header))
                }
            }
            Self::Frame(report) => of_kind(Kind::Frame(report.into())),
            Self::Done => of_kind(Kind::Done(pb::Nothing {})),
            Self::Failed(failed) => pb::JobEvent {
                cause: failure::cause_to_wire(failed.cause),
                ..of_kind(Kind::Failed(failed.reason))
            },
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(match required(wire.kind)? {
            Kind::Missing(_) => Self::Missing(ids::chunk_ids_from_wire(&wire.data)?),
            Kind::Accepted(job) => Self::Accepted {
                job,
                picture_version: picture_version_from_wire(wire.picture_version),
            },
            Kind::Waiting(reason) => Self::Waiting(sanitize(&reason)),
            Kind::Planned(list) => Self::Planned(status::workers_from_wire(list.workers)?),
            Kind::Wired(wiring) => Self::Wired(layout::wiring_from_wire(wiring)?),
            Kind::File(header) => Self::File(files::from_wire(header, wire.data)?),
            Kind::Frame(report) => Self::Frame(costs::frame_report_from_wire(report)?),
            Kind::Done(_) => Self::Done,
            Kind::Failed(reason) => Self::Failed(failure::from_wire(&reason, wire.cause)),
        })
    }
}
