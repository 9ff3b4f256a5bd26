//! The wire form of what workers send to the display.

use bytes::Bytes;
use scanweave_scene::{Band, Invalid, Span, require};

use super::job::MAX_FILE;
use super::node::key;
use super::pb::delivery::Kind;
use super::{Message, carries_data, overlay, parts, pb, present};
use crate::{BandCost, BandMessage, Delivery, WholeFrame};

impl Message for Delivery {
    type Wire = pb::Delivery;
    carries_data!(3 * MAX_FILE);

    fn to_wire(self) -> Self::Wire {
        match self {
            Self::Band(band) => pb::Delivery {
                kind: Some(Kind::Band(band.into())),
                data: Bytes::new(),
            },
            Self::Frame(WholeFrame {
                key,
                files,
                preview,
                cost,
            }) => {
                let (lengths, data) = parts::join_files(&files, preview.as_ref());
                let (job, plan, preview) = (
                    key.job.0,
                    key.plan.into(),
                    preview.map(|png| png.len() as u64),
                );
                let header = pb::WholeFrame {
                    job,
                    plan,
                    frame: key.frame,
                    cost: Some(cost.into()),
                    lengths,
                    preview,
                };
                pb::Delivery {
                    kind: Some(Kind::Frame(header)),
                    data,
                }
            }
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        let (bytes, mut data) = (prost::Message::encoded_len(&wire) as u32, wire.data);
        match present(wire.kind)? {
            Kind::Band(wire) => band(wire, bytes).map(Self::Band),
            Kind::Frame(pb::WholeFrame {
                job,
                plan,
                frame,
                cost,
                lengths,
                preview,
            }) => Ok(Self::Frame(WholeFrame {
                key: key(job, plan, frame),
                files: parts::split_files(frame, lengths, &mut data)?,
                preview: preview.map(|_| data),
                cost: BandCost {
                    bytes,
                    ..parts::cost(present(cost)?)?
                },
            })),
        }
    }
}

impl From<BandMessage> for pb::BandMessage {
    fn from(message: BandMessage) -> Self {
        let BandMessage {
            key,
            spec,
            number,
            band,
            cost,
            upstream,
            acknowledge,
            overlay,
            compression,
        } = message;
        Self {
            job: key.job.0,
            plan: key.plan.into(),
            frame: key.frame,
            cost: Some(
                BandCost {
                    area: band.area,
                    ..cost
                }
                .into(),
            ),
            number,
            spans: Bytes::copy_from_slice(bytemuck::cast_slice(&band.spans)),
            pixels: band.pixels,
            words: band.data,
            packed: match compression {
                crate::node::Compression::Off => 0,
                crate::node::Compression::On { bytes_per_pixel } => bytes_per_pixel as u32,
            },
            acknowledge,
            overlay: overlay.as_deref().map(overlay::to_wire).unwrap_or_default(),
            spec: Some(spec.into()),
            upstream: upstream.into_iter().map(Into::into).collect(),
        }
    }
}

fn band(wire: pb::BandMessage, bytes: u32) -> Result<BandMessage, Invalid> {
    require!(
        wire.spans.len().is_multiple_of(size_of::<Span>()),
        "a band's spans are cut short"
    );
    let cost = BandCost {
        bytes,
        ..parts::cost(present(wire.cost)?)?
    };
    let spans = bytemuck::pod_collect_to_vec(&wire.spans);
    let mut band = Band {
        area: cost.area,
        spans,
        pixels: wire.pixels,
        data: wire.words,
    };
    if wire.packed != 0 {
        crate::node::decompress_band(&mut band, wire.packed as usize)?;
    }
    let key = key(wire.job, wire.plan, wire.frame);
    Ok(BandMessage {
        acknowledge: wire.acknowledge,
        overlay: (!wire.overlay.is_empty())
            .then(|| overlay::from_wire(wire.overlay))
            .transpose()?
            .map(Into::into),
        upstream: parts::costs(wire.upstream)?,
        ..BandMessage::new(key, parts::spec(wire.spec)?, wire.number, band, cost)
    })
}
