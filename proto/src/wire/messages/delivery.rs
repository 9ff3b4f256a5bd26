//! The wire form of what workers send to the display.

use bytes::Bytes;
use prost::Message as _;
use scanweave_scene::{Band, Invalid, Span, require};

use crate::node::{Compression, decompress_band};
use crate::wire::pb::delivery::Kind;
use crate::wire::values::files::{self, MAX_FILE_BYTES};
use crate::wire::values::{costs, frame_spec, ids, overlay};
use crate::wire::{Message, carries_data, pb, required};
use crate::{BandCost, BandMessage, Delivery, WholeFrame};

impl Message for Delivery {
    type Wire = pb::Delivery;
    // A whole frame has a picture, its arrays and a preview.
    carries_data!(3 * MAX_FILE_BYTES);

    fn to_wire(self) -> Self::Wire {
        match self {
            Self::Band(message) => pb::Delivery {
                kind: Some(Kind::Band(band_to_wire(message))),
                data: Bytes::new(),
            },
            Self::Frame(frame) => whole_frame_to_wire(frame),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        let wire_bytes = wire.encoded_len() as u32;
        Ok(match required(wire.kind)? {
            Kind::Band(band) => Self::Band(band_from_wire(band, wire_bytes)?),
            Kind::Frame(header) => {
                Self::Frame(whole_frame_from_wire(header, wire.data, wire_bytes)?)
            }
        })
    }
}

/// Reads a delivery's cost, and adds its size on the wire, which its sender could not know.
fn cost_from_wire(wire: Option<pb::BandCost>, wire_bytes: u32) -> Result<BandCost, Invalid> {
    let mut cost = costs::from_wire(required(wire)?)?;
    cost.bytes = wire_bytes;
    Ok(cost)
}

fn whole_frame_to_wire(frame: WholeFrame) -> pb::Delivery {
    let joined = files::join(&frame.files, frame.preview.as_ref());
    let header = pb::WholeFrame {
        job: frame.key.attempt.to_wire(),
        plan: frame.key.plan.into(),
        frame: frame.key.frame,
        cost: Some(frame.cost.into()),
        lengths: joined.lengths,
        preview: frame.preview.map(|png| png.len() as u64),
    };
    pb::Delivery {
        kind: Some(Kind::Frame(header)),
        data: joined.data,
    }
}

fn whole_frame_from_wire(
    header: pb::WholeFrame,
    mut data: Bytes,
    wire_bytes: u32,
) -> Result<WholeFrame, Invalid> {
    let files = files::split(header.frame, &header.lengths, &mut data)?;
    // The preview is whatever the files have left.
    let preview = header.preview.is_some().then_some(data);

    Ok(WholeFrame {
        key: ids::frame_key_from_wire(header.job, header.plan, header.frame),
        files,
        preview,
        cost: cost_from_wire(header.cost, wire_bytes)?,
    })
}

fn band_to_wire(message: BandMessage) -> pb::BandMessage {
    // The band's area has no field of its own, and travels in the cost.
    let mut cost = message.cost;
    cost.area = message.band.area;

    let compressed_pixel_bytes = match message.compression {
        Compression::Off => 0,
        Compression::On { bytes_per_pixel } => bytes_per_pixel as u32,
    };
    let marks = match &message.overlay {
        Some(overlay) => overlay::to_wire(overlay),
        None => Vec::new(),
    };

    pb::BandMessage {
        job: message.key.attempt.to_wire(),
        plan: message.key.plan.into(),
        frame: message.key.frame,
        cost: Some(cost.into()),
        number: message.number,
        spans: Bytes::copy_from_slice(bytemuck::cast_slice(&message.band.spans)),
        pixels: message.band.pixels,
        words: message.band.data,
        packed: compressed_pixel_bytes,
        acknowledge: message.acknowledge,
        overlay: marks,
        spec: Some(message.spec.into()),
        upstream: costs::list_to_wire(message.upstream),
    }
}

/// Reads a band, and decompresses it if need be.
fn band_from_wire(wire: pb::BandMessage, wire_bytes: u32) -> Result<BandMessage, Invalid> {
    require!(
        wire.spans.len().is_multiple_of(size_of::<Span>()),
        "a band's spans are cut short"
    );
    let cost = cost_from_wire(wire.cost, wire_bytes)?;

    let mut band = Band {
        area: cost.area,
        spans: bytemuck::pod_collect_to_vec(&wire.spans),
        pixels: wire.pixels,
        data: wire.words,
    };
    if wire.packed != 0 {
        decompress_band(&mut band, wire.packed as usize)?;
    }

    let overlay = if wire.overlay.is_empty() {
        None
    } else {
        Some(overlay::from_wire(wire.overlay)?.into())
    };
    Ok(BandMessage {
        key: ids::frame_key_from_wire(wire.job, wire.plan, wire.frame),
        number: wire.number,
        band,
        cost,
        upstream: costs::list_from_wire(wire.upstream)?,
        spec: frame_spec::from_wire(required(wire.spec)?)?,
        acknowledge: wire.acknowledge,
        overlay,
        compression: Compression::Off,
    })
}
