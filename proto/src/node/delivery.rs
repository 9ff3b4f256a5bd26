//! What workers send to the display.

use std::sync::Arc;

use bytes::Bytes;
use scanweave_scene::{Band, Overlay};

use super::compression::compress_band;
use crate::{BandCost, File, FrameKey, FrameSpec};

/// A message from a worker to the display.
#[derive(Clone, Debug, PartialEq)]
pub enum Delivery {
    /// Some of a frame's pixels.
    Band(BandMessage),
    /// A whole frame, already encoded.
    Frame(WholeFrame),
}

/// A frame that one worker has drawn and encoded.
#[derive(Clone, Debug, PartialEq)]
pub struct WholeFrame {
    /// The frame that was drawn.
    pub key: FrameKey,
    /// The frame's finished files.
    pub files: Vec<File>,
    /// A PNG for the display to show, if this is the job's last frame and its picture is not a PNG.
    pub preview: Option<Bytes>,
    /// What the frame cost the worker.
    pub cost: BandCost,
}

/// Some of a frame's pixels, with all that the display needs to weave them in.
#[derive(Clone, Debug, PartialEq)]
pub struct BandMessage {
    /// The frame that the pixels belong to.
    pub key: FrameKey,
    /// How the frame is drawn and which files it becomes, as its order said.
    pub spec: FrameSpec,
    /// Tells this band from the worker's other bands of the frame.
    pub number: u32,
    /// The pixels. The display checks them against the spec.
    pub band: Band,
    /// What the pixels cost this worker.
    pub cost: BandCost,
    /// What earlier stations have spent on the frame.
    pub upstream: Vec<BandCost>,
    /// Whether the display should answer when it has this, so that the worker can time its link.
    pub acknowledge: bool,
    /// The frame's overlay, in the bands that [`Order::overlay_for`](crate::Order::overlay_for)
    /// gives it to.
    pub overlay: Option<Arc<Overlay>>,
    pub(crate) compression: Compression,
}

/// Whether a [`BandMessage`]'s pixels and data are compressed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Compression {
    Off,
    On { bytes_per_pixel: usize },
}

impl BandMessage {
    /// A message that is not compressed, and asks for no acknowledgement.
    pub fn new(key: FrameKey, spec: FrameSpec, number: u32, band: Band, cost: BandCost) -> Self {
        Self {
            key,
            spec,
            number,
            band,
            cost,
            upstream: Vec::new(),
            acknowledge: false,
            overlay: None,
            compression: Compression::Off,
        }
    }

    /// Whether [`BandMessage::compress`] has compressed the band.
    pub fn is_compressed(&self) -> bool {
        self.compression != Compression::Off
    }

    /// Compresses the band's pixels and data, unless that has been done. Only a gRPC link may carry
    /// the message then, because only that decompresses it on arrival.
    pub fn compress(&mut self) {
        let bytes_per_pixel = self.spec.look().channels();
        if !self.is_compressed() {
            compress_band(&mut self.band, bytes_per_pixel);
        }
        self.compression = Compression::On { bytes_per_pixel };
    }
}
