//! A frame buffer that several threads weave into at once.

use parking_lot::Mutex;
use scanweave_scene::{Band, Invalid, Look};
use self_cell::{MutBorrow, self_cell};

use crate::FrameBuffer;
use crate::rows::{PendingSpans, Rows};

/// The rows under one lock. A band's spans come tile by tile, so it takes few locks in all.
const ROWS_PER_LOCK: usize = 32;

type LockedStripes<'a> = Vec<Mutex<Rows<'a>>>;

self_cell!(
    /// A buffer, together with the stripes that borrow it.
    struct StripedBuffer {
        owner: MutBorrow<FrameBuffer>,
        #[not_covariant]
        dependent: LockedStripes,
    }
);

/// A [`FrameBuffer`] with a lock for each stripe of rows.
pub struct SharedFrameBuffer {
    look: Look,
    striped: StripedBuffer,
}

impl FrameBuffer {
    /// Lets several threads weave a frame into this buffer.
    pub fn share(self) -> SharedFrameBuffer {
        let look = self.look;
        let striped = StripedBuffer::new(MutBorrow::new(self), |buffer| {
            let stripes = buffer.borrow_mut().rows_mut().into_stripes(ROWS_PER_LOCK);
            stripes.map(Mutex::new).collect()
        });
        SharedFrameBuffer { look, striped }
    }
}

impl SharedFrameBuffer {
    /// Checks a band, and adds its spans to the frame. It holds one stripe's lock at a time.
    pub fn weave(&self, band: &Band) -> Result<(), Invalid> {
        band.check(&self.look)?;

        let mut pending = PendingSpans::of(band);
        self.striped.with_dependent(|_, stripes| {
            while let Some(row) = pending.next_row() {
                stripes[row / ROWS_PER_LOCK].lock().weave(&mut pending);
            }
        });
        Ok(())
    }

    /// The buffer with all that has been woven, ready to be [finished](FrameBuffer::finish).
    pub fn into_buffer(self) -> FrameBuffer {
        self.striped.into_owner().into_inner()
    }
}
