//! The copying of bands into a frame, which any number of threads do at once. No I/O.
//!
//! The assembler holds a [`SharedFrame`] until it has accepted all the frame's bands, and each
//! thread holds it while it copies one. So whoever lets go of it last has the whole frame.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use scanweave_encode::{FrameBuffer, SharedFrameBuffer};
use scanweave_proto::{FrameKey, FrameReport, FrameSpec, JobKind, SpoolKey};
use scanweave_scene::{Band, Invalid, Overlay};

use crate::memory::{PooledBuffer, Reservation};

/// A frame that bands are being copied into.
pub(crate) struct SharedFrame {
    buffer: SharedFrameBuffer,
    /// For the buffer, and for the files that it will become.
    room: Reservation,
    /// Set once all the bands have been accepted. A frame that is given up never has them.
    details: OnceLock<FrameDetails>,
    /// Set if a band was accepted, and then proved not to fit.
    has_gap: AtomicBool,
}

/// All that is known of a whole frame, but for its pixels.
pub struct FrameDetails {
    /// The frame, and the attempt at the job that it belongs to.
    pub key: FrameKey,
    /// The frame's number, and what each of its bands cost.
    pub report: FrameReport,
    /// Which files to make of the frame.
    pub spec: FrameSpec,
    /// Whether the frame belongs to a batch or to a session.
    pub kind: JobKind,
    /// Where to spool the frame's files, if its job is detached.
    pub spool_key: Option<SpoolKey>,
    /// What is laid over the picture.
    pub overlay: Option<Arc<Overlay>>,
}

/// A frame that has all its bands, and still lacks its background and its overlay.
pub(crate) struct WovenFrame {
    buffer: FrameBuffer,
    room: Reservation,
    pub details: FrameDetails,
}

/// A frame that is ready to be encoded.
pub struct AssembledFrame {
    /// The frame's pixels and arrays, with its overlay laid on.
    pub buffer: PooledBuffer,
    /// Whose frame it is, and what is to become of it.
    pub details: FrameDetails,
    /// The memory that is set aside for the frame's files.
    pub(crate) file_room: Reservation,
}

impl SharedFrame {
    pub fn new(buffer: FrameBuffer, room: Reservation) -> Arc<Self> {
        Arc::new(Self {
            buffer: buffer.share(),
            room,
            details: OnceLock::new(),
            has_gap: AtomicBool::new(false),
        })
    }

    /// Notes that the frame's last band has been accepted.
    pub fn expect_no_more(&self, details: FrameDetails) {
        self.details.get_or_init(|| details);
    }

    /// Copies in a band that the assembler has accepted, and returns the frame if it is now whole.
    ///
    /// # Errors
    ///
    /// Fails if the band does not fit the frame, which then never comes out.
    pub fn weave(self: Arc<Self>, band: &Band) -> Result<Option<WovenFrame>, Invalid> {
        if let Err(error) = self.buffer.weave(band) {
            // Letting go of the `Arc` orders this before the last holder's reading of it.
            self.has_gap.store(true, Ordering::Relaxed);
            return Err(error);
        }
        Ok(Arc::into_inner(self).and_then(Self::into_woven))
    }

    fn into_woven(self) -> Option<WovenFrame> {
        if self.has_gap.into_inner() {
            return None;
        }
        Some(WovenFrame {
            details: self.details.into_inner()?,
            buffer: self.buffer.into_buffer(),
            room: self.room,
        })
    }
}

impl WovenFrame {
    /// Paints the background where no band has drawn, and lays the overlay on.
    ///
    /// # Errors
    ///
    /// Fails if the overlay is out of range.
    pub fn finish(mut self) -> Result<AssembledFrame, Invalid> {
        self.buffer.finish();
        if let Some(overlay) = &self.details.overlay {
            self.buffer.draw_overlay(overlay)?;
        }

        Ok(AssembledFrame {
            buffer: PooledBuffer::new(self.buffer, &mut self.room),
            details: self.details,
            file_room: self.room,
        })
    }
}
