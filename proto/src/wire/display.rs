//! The wire form of what the master and the display say.

use bytes::Bytes;
use scanweave_scene::Invalid;

use super::job::MAX_FILE;
use super::parts::{self, text};
use super::pb::display_report::Spooled;
use super::{Message, NODE_PROTOCOL, carries_data, check_node, farm_status, options, pb, present};
use crate::{DisplayCommand, DisplayReport, FrameSet, JobAttempt, SpoolKey};

impl From<SpoolKey> for pb::SpoolKey {
    fn from(spool_key: SpoolKey) -> Self {
        Self {
            farm: spool_key.farm,
            key: Bytes::copy_from_slice(&spool_key.job.0),
        }
    }
}

fn spool_key(wire: pb::SpoolKey) -> Result<SpoolKey, Invalid> {
    Ok(SpoolKey {
        farm: wire.farm,
        job: parts::key(&wire.key)?,
    })
}

impl Message for DisplayCommand {
    type Wire = pb::DisplayCommand;

    fn to_wire(self) -> Self::Wire {
        use pb::display_command::{ExhibitOptions, Keep, Kind, Open, Read};
        let mut wire_options = Vec::new();
        let (job, kind) = match self {
            Self::Open {
                job,
                live,
                plan,
                spool_key,
            } => (
                job.0,
                Kind::Open(Open {
                    live,
                    plan: plan.into(),
                    spool_key: spool_key.map(Into::into),
                }),
            ),
            Self::Close(job) => (job.0, Kind::Close(pb::Nothing {})),
            Self::Status {
                farm,
                exhibit_options,
            } => {
                for (session, options) in exhibit_options {
                    wire_options.push(ExhibitOptions {
                        session,
                        options: options::to_json(&options),
                    });
                }
                (0, Kind::Status(farm.into()))
            }
            Self::Read {
                reader,
                spool_key,
                frame,
            } => (
                0,
                Kind::Read(Read {
                    reader,
                    spool_key: Some(spool_key.into()),
                    frame,
                }),
            ),
            Self::Keep(farm, jobs) => (
                0,
                Kind::Keep(Keep {
                    farm,
                    jobs: jobs.iter().flat_map(|key| key.0).collect(),
                }),
            ),
        };
        pb::DisplayCommand {
            exhibit_options: wire_options,
            kind: Some(kind),
            job,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::display_command::Kind;
        let job = JobAttempt(wire.job);
        Ok(match present(wire.kind)? {
            Kind::Open(open) => Self::Open {
                job,
                live: open.live,
                plan: open.plan.into(),
                spool_key: open.spool_key.map(spool_key).transpose()?,
            },
            Kind::Close(_) => Self::Close(job),
            Kind::Status(status) => {
                let mut exhibit_options = Vec::new();
                for exhibit in wire.exhibit_options {
                    exhibit_options.push((exhibit.session, options::from_json(&exhibit.options)?));
                }
                Self::Status {
                    farm: farm_status(status)?,
                    exhibit_options,
                }
            }
            Kind::Read(read) => Self::Read {
                reader: read.reader,
                spool_key: spool_key(present(read.spool_key)?)?,
                frame: read.frame,
            },
            Kind::Keep(keep) => Self::Keep(
                keep.farm,
                keep.jobs
                    .chunks(16)
                    .map(parts::key)
                    .collect::<Result<_, _>>()?,
            ),
        })
    }
}

impl Message for DisplayReport {
    type Wire = pb::DisplayReport;
    carries_data!(2 * MAX_FILE);

    fn to_wire(self) -> Self::Wire {
        use pb::display_report::{Hello, Kind};
        let mut data = Bytes::new();
        let (job, kind) = match self {
            Self::Hello(display) => (
                0,
                Kind::Hello(Hello {
                    protocol: NODE_PROTOCOL,
                    picture_version: scanweave_scene::PICTURE_VERSION,
                    display: Some(display.into()),
                }),
            ),
            Self::Opened(job, spooled) => {
                data = spooled.to_bytes().into();
                (job.0, Kind::Opened(pb::Nothing {}))
            }
            Self::Spooled {
                reader,
                frame,
                files,
            } => {
                let lengths;
                (lengths, data) = parts::join_files(files.as_deref().unwrap_or_default(), None);
                (
                    0,
                    Kind::Spooled(Spooled {
                        reader,
                        frame,
                        lengths,
                        lost: files.err(),
                    }),
                )
            }
            Self::File(job, file) => {
                data = file.data.clone();
                (job.0, Kind::File(parts::file_header(&file)))
            }
            Self::Frame(job, report) => (job.0, Kind::Frame(report.into())),
            Self::Failed(job, reason) => (job.0, Kind::Failed(reason)),
        };
        pb::DisplayReport {
            kind: Some(kind),
            job,
            data,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use pb::display_report::Kind;
        let job = JobAttempt(wire.job);
        Ok(match present(wire.kind)? {
            Kind::Hello(hello) => {
                check_node(hello.protocol, hello.picture_version)?;
                Self::Hello(parts::display(present(hello.display)?)?)
            }
            Kind::Opened(_) => Self::Opened(job, FrameSet::from_bytes(&wire.data)?),
            Kind::Spooled(header) => spooled(header, wire.data)?,
            Kind::File(header) => Self::File(job, parts::file(header, wire.data)?),
            Kind::Frame(report) => Self::Frame(job, parts::frame_report(report)?),
            Kind::Failed(reason) => Self::Failed(job, text(&reason)),
        })
    }
}

fn spooled(header: Spooled, mut data: Bytes) -> Result<DisplayReport, Invalid> {
    let Spooled {
        reader,
        frame,
        lengths,
        lost,
    } = header;
    let files = parts::split_files(frame, lengths, &mut data)?;
    Ok(DisplayReport::Spooled {
        reader,
        frame,
        files: lost.map_or(Ok(files), |why| Err(text(&why))),
    })
}
