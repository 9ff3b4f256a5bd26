//! The wire form of what the master and the display say to each other.

use bytes::Bytes;
use scanweave_scene::{Invalid, PICTURE_VERSION, RenderOptions};

use crate::wire::pb::display_command::ExhibitOptions;
use crate::wire::pb::{display_command, display_report};
use crate::wire::values::files::{self, MAX_FILE_BYTES};
use crate::wire::values::{costs, ids, options, status};
use crate::wire::versions::{NODE_PROTOCOL, check_node};
use crate::wire::{Message, carries_data, pb, required, sanitize};
use crate::{DisplayCommand, DisplayReport, FrameSet, JobAttempt, JobId, JobKind};

impl Message for DisplayCommand {
    type Wire = pb::DisplayCommand;

    fn to_wire(self) -> Self::Wire {
        use display_command::{Keep, Kind, Open, Read};

        let mut wire = pb::DisplayCommand::default();
        let kind = match self {
            Self::Open {
                attempt,
                kind: job_kind,
                plan,
                spool_key,
            } => {
                wire.job = attempt.to_wire();
                Kind::Open(Open {
                    live: job_kind == JobKind::Session,
                    plan: plan.into(),
                    spool_key: spool_key.map(Into::into),
                })
            }
            Self::Read {
                reader,
                spool_key,
                frame,
            } => Kind::Read(Read {
                reader,
                spool_key: Some(spool_key.into()),
                frame,
            }),
            Self::Keep { farm, jobs } => Kind::Keep(Keep {
                farm,
                jobs: ids::job_keys_to_wire(&jobs),
            }),
            Self::Status {
                farm,
                exhibit_options,
                transit_shots,
            } => {
                wire.transit_shots = transit_shots;
                wire.exhibit_options = exhibit_options_to_wire(&exhibit_options);
                Kind::Status(farm.into())
            }
            Self::Recall(attempt, plan) => {
                wire.job = attempt.to_wire();
                Kind::Recall(plan.into())
            }
            Self::Ping => Kind::Ping(pb::Nothing {}),
            Self::Close(attempt) => {
                wire.job = attempt.to_wire();
                Kind::Close(pb::Nothing {})
            }
        };
        wire.kind = Some(kind);
        wire
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use display_command::Kind;

        let attempt = JobAttempt::from_wire(wire.job);
        Ok(match required(wire.kind)? {
            Kind::Open(open) => Self::Open {
                attempt,
                kind: if open.live {
                    JobKind::Session
                } else {
                    JobKind::Batch
                },
                plan: open.plan.into(),
                spool_key: open.spool_key.map(ids::spool_key_from_wire).transpose()?,
            },
            Kind::Read(read) => Self::Read {
                reader: read.reader,
                spool_key: ids::spool_key_from_wire(required(read.spool_key)?)?,
                frame: read.frame,
            },
            Kind::Keep(keep) => Self::Keep {
                farm: keep.farm,
                jobs: ids::job_keys_from_wire(&keep.jobs)?,
            },
            Kind::Status(farm) => Self::Status {
                exhibit_options: exhibit_options_from_wire(&wire.exhibit_options)?,
                farm: status::farm_status_from_wire(farm)?,
                transit_shots: wire.transit_shots,
            },
            Kind::Recall(plan) => Self::Recall(attempt, plan.into()),
            Kind::Ping(_) => Self::Ping,
            Kind::Close(_) => Self::Close(attempt),
        })
    }
}

fn exhibit_options_to_wire(exhibits: &[(JobId, RenderOptions)]) -> Vec<ExhibitOptions> {
    exhibits
        .iter()
        .map(|(session, options)| ExhibitOptions {
            session: *session,
            options: options::to_json(options),
        })
        .collect()
}

fn exhibit_options_from_wire(
    wire: &[ExhibitOptions],
) -> Result<Vec<(JobId, RenderOptions)>, Invalid> {
    let mut exhibits = Vec::new();
    for exhibit in wire {
        exhibits.push((exhibit.session, options::from_json(&exhibit.options)?));
    }
    Ok(exhibits)
}

impl Message for DisplayReport {
    type Wire = pb::DisplayReport;
    // A spooled frame has a picture and its arrays.
    carries_data!(2 * MAX_FILE_BYTES);

    fn to_wire(self) -> Self::Wire {
        use display_report::{Hello, Kind, Spooled};

        let mut wire = pb::DisplayReport::default();
        let kind = match self {
            Self::Hello { info, memory } => Kind::Hello(Hello {
                protocol: NODE_PROTOCOL,
                picture_version: PICTURE_VERSION,
                display: Some(info.into()),
                memory,
            }),
            Self::Opened(attempt, spooled_frames) => {
                wire.job = attempt.to_wire();
                wire.data = spooled_frames.to_bytes().into();
                Kind::Opened(pb::Nothing {})
            }
            Self::Spooled {
                reader,
                frame,
                files,
            } => {
                let joined = files::join(files.as_deref().unwrap_or_default(), None);
                wire.data = joined.data;
                Kind::Spooled(Spooled {
                    reader,
                    frame,
                    lengths: joined.lengths,
                    lost: files.err(),
                })
            }
            Self::File(attempt, file) => {
                let header = files::header_to_wire(&file);
                wire.job = attempt.to_wire();
                wire.data = file.data;
                Kind::File(header)
            }
            Self::Frame(attempt, report) => {
                wire.job = attempt.to_wire();
                Kind::Frame(report.into())
            }
            Self::Pong => Kind::Pong(pb::Nothing {}),
            Self::Failed(attempt, reason) => {
                wire.job = attempt.to_wire();
                Kind::Failed(reason)
            }
        };
        wire.kind = Some(kind);
        wire
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use display_report::Kind;

        let attempt = JobAttempt::from_wire(wire.job);
        Ok(match required(wire.kind)? {
            Kind::Hello(hello) => {
                check_node(hello.protocol, hello.picture_version)?;
                Self::Hello {
                    info: status::display_from_wire(required(hello.display)?)?,
                    memory: hello.memory,
                }
            }
            Kind::Opened(_) => Self::Opened(attempt, FrameSet::from_bytes(&wire.data)?),
            Kind::Spooled(header) => spooled_from_wire(header, wire.data)?,
            Kind::File(header) => Self::File(attempt, files::from_wire(header, wire.data)?),
            Kind::Frame(report) => Self::Frame(attempt, costs::frame_report_from_wire(report)?),
            Kind::Pong(_) => Self::Pong,
            Kind::Failed(reason) => Self::Failed(attempt, sanitize(&reason)),
        })
    }
}

fn spooled_from_wire(
    header: display_report::Spooled,
    mut data: Bytes,
) -> Result<DisplayReport, Invalid> {
    let found = files::split(header.frame, &header.lengths, &mut data)?;
    let files = match header.lost {
        Some(reason) => Err(sanitize(&reason)),
        None => Ok(found),
    };
    Ok(DisplayReport::Spooled {
        reader: header.reader,
        frame: header.frame,
        files,
    })
}
