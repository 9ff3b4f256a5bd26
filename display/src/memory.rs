//! The display's memory for frames and files, which all jobs share.
//!
//! Whatever holds a frame or a file holds a [`Reservation`] too. The buffers of finished frames are
//! kept as spares for any job, in the room that nothing has reserved.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use scanweave_encode::FrameBuffer;
use scanweave_scene::{Invalid, Look};
use tokio::sync::Notify;
use tokio::sync::futures::Notified;
use tokio::time::Instant;

/// A spare buffer that no frame has wanted for this long goes back to the system.
const SPARE_LIFETIME: Duration = Duration::from_secs(5);
/// The most spare buffers, so that looking through them stays quick.
const MAX_SPARES: usize = 256;
/// When no spare buffer suits a frame, this many bytes of them stay. Otherwise a window that is
/// being resized would leave a buffer of every size.
const MAX_UNSUITED_BYTES: u64 = 128 << 20;

/// A limit, and the count of what is held within it.
pub(crate) struct Memory {
    limit: u64,
    usage: Mutex<Usage>,
    /// Wakes all who wait for room, whenever a reservation shrinks or ends.
    released: Notify,
    /// Wakes [`Memory::free_idle_buffers`] when there is a spare buffer again.
    first_spare_kept: Notify,
}

#[derive(Default)]
struct Usage {
    reserved_bytes: u64,
    spare_bytes: u64,
    /// Oldest first.
    spares: VecDeque<Spare>,
}

/// The buffer of a finished frame that nobody holds any more.
struct Spare {
    buffer: FrameBuffer,
    since: Instant,
}

/// Some bytes of a [`Memory`], which are released when this is dropped.
pub(crate) struct Reservation {
    memory: Arc<Memory>,
    bytes: u64,
}

/// A finished frame's buffer, which becomes a spare when this is dropped.
pub struct PooledBuffer {
    /// `None` only while this is being dropped.
    buffer: Option<FrameBuffer>,
    room: Reservation,
}

/// The bytes that a frame's buffer counts for.
pub(crate) fn buffer_bytes(look: &Look) -> u64 {
    FrameBuffer::bytes_for(look) as u64
}

impl Memory {
    pub fn new(limit: Option<u64>) -> Arc<Self> {
        Arc::new(Self {
            limit: limit.unwrap_or(u64::MAX),
            usage: Mutex::default(),
            released: Notify::new(),
            first_spare_kept: Notify::new(),
        })
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// Whether what has been [counted](Memory::count) takes the reservations past the limit.
    pub fn is_overdrawn(&self) -> bool {
        self.usage.lock().reserved_bytes > self.limit
    }

    /// Completes once some room is released after this call.
    pub fn released(&self) -> Notified<'_> {
        self.released.notified()
    }

    /// Reserves some bytes, if other reservations leave room for them. Spare buffers make way.
    pub fn try_reserve(self: &Arc<Self>, bytes: u64) -> Option<Reservation> {
        let mut usage = self.usage.lock();
        if bytes > self.limit.saturating_sub(usage.reserved_bytes) {
            return None;
        }
        Some(self.reserve_locked(bytes, &mut usage))
    }

    /// Counts some bytes that are held already, even if they pass the limit. Nothing more can then
    /// be reserved until there is room again.
    pub fn count(self: &Arc<Self>, bytes: u64) -> Reservation {
        self.reserve_locked(bytes, &mut self.usage.lock())
    }

    /// Reserves `bytes` for a frame, and gives it a buffer, whose bytes are among those. Returns
    /// `None` if there is no room now.
    ///
    /// # Errors
    ///
    /// Fails if the system has no memory for a new buffer.
    pub fn try_reserve_frame(
        self: &Arc<Self>,
        look: &Look,
        bytes: u64,
    ) -> Result<Option<(FrameBuffer, Reservation)>, Invalid> {
        let mut usage = self.usage.lock();
        if bytes > self.limit.saturating_sub(usage.reserved_bytes) {
            return Ok(None);
        }
        let spare = usage.take_spare(look);
        let room = self.reserve_locked(bytes, &mut usage);

        if let Some(buffer) = spare {
            return Ok(Some((buffer, room)));
        }
        usage.trim_spares(MAX_UNSUITED_BYTES);
        drop(usage);
        Ok(Some((FrameBuffer::new(look)?, room)))
    }

    fn reserve_locked(self: &Arc<Self>, bytes: u64, usage: &mut Usage) -> Reservation {
        usage.reserved_bytes += bytes;
        usage.trim_spares(self.limit.saturating_sub(usage.reserved_bytes));
        Reservation {
            memory: self.clone(),
            bytes,
        }
    }

    /// Gives spare buffers back to the system as they grow old.
    pub async fn free_idle_buffers(&self) -> ! {
        loop {
            match self.free_old_spares() {
                Some(next_due) => tokio::time::sleep_until(next_due).await,
                None => self.first_spare_kept.notified().await,
            }
        }
    }

    /// Frees the spares whose time is up, and returns when the next one's will be.
    fn free_old_spares(&self) -> Option<Instant> {
        let now = Instant::now();
        loop {
            let mut usage = self.usage.lock();
            let due = usage.spares.front()?.since + SPARE_LIFETIME;
            if due > now {
                return Some(due);
            }
            usage.remove_spare(0);
        }
    }
}

impl Usage {
    /// The newest spare that suits a look, which is the likeliest to be in the processor's cache.
    fn take_spare(&mut self, look: &Look) -> Option<FrameBuffer> {
        let suits = |spare: &Spare| spare.buffer.suits(look);
        let mut buffer = self.remove_spare(self.spares.iter().rposition(suits)?)?;
        buffer.reuse_for(look);
        Some(buffer)
    }

    /// Frees the oldest spares, until the rest are few enough and take at most `bytes`.
    fn trim_spares(&mut self, bytes: u64) {
        while self.spare_bytes > bytes || self.spares.len() > MAX_SPARES {
            self.remove_spare(0);
        }
    }

    fn remove_spare(&mut self, index: usize) -> Option<FrameBuffer> {
        let Spare { buffer, .. } = self.spares.remove(index)?;
        self.spare_bytes -= buffer_bytes(buffer.look());
        Some(buffer)
    }
}

impl Reservation {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Moves up to `bytes` of this reservation to a new one.
    pub fn split_off(&mut self, bytes: u64) -> Self {
        let bytes = bytes.min(self.bytes);
        self.bytes -= bytes;
        Self {
            memory: self.memory.clone(),
            bytes,
        }
    }

    /// Corrects an estimate to the bytes that are really held, even if they pass the limit.
    pub fn correct_to(&mut self, bytes: u64) {
        if bytes < self.bytes {
            drop(self.split_off(self.bytes - bytes));
        } else if bytes > self.bytes {
            let mut more = self.memory.count(bytes - self.bytes);
            self.bytes += std::mem::take(&mut more.bytes);
        }
    }

    /// Ties as much of this reservation as some data takes to that data, until the last handle on
    /// it is dropped.
    pub fn attach_to(&mut self, data: &mut Bytes) {
        *data = Bytes::from_owner(CountedData {
            _room: self.split_off(data.len() as u64),
            data: data.clone(),
        });
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.memory.usage.lock().reserved_bytes -= self.bytes;
            self.memory.released.notify_waiters();
        }
    }
}

struct CountedData {
    data: Bytes,
    _room: Reservation,
}

impl AsRef<[u8]> for CountedData {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

impl PooledBuffer {
    /// Takes a finished buffer, and its share of its frame's reservation.
    pub(crate) fn new(buffer: FrameBuffer, frame_room: &mut Reservation) -> Self {
        Self {
            room: frame_room.split_off(buffer_bytes(buffer.look())),
            buffer: Some(buffer),
        }
    }
}

impl Deref for PooledBuffer {
    type Target = FrameBuffer;

    fn deref(&self) -> &FrameBuffer {
        self.buffer.as_ref().expect("it is not being dropped")
    }
}

impl Drop for PooledBuffer {
    fn drop(&mut self) {
        let Some(buffer) = self.buffer.take() else {
            return;
        };
        let memory = &self.room.memory;

        // The bytes stop being reserved and become spare in one step, so they are never uncounted.
        let mut usage = memory.usage.lock();
        usage.reserved_bytes -= std::mem::take(&mut self.room.bytes);
        usage.spare_bytes += buffer_bytes(buffer.look());
        let since = Instant::now();
        usage.spares.push_back(Spare { buffer, since });
        let is_first = usage.spares.len() == 1;
        let unreserved = memory.limit.saturating_sub(usage.reserved_bytes);
        usage.trim_spares(unreserved);
        drop(usage);

        memory.released.notify_waiters();
        if is_first {
            memory.first_spare_kept.notify_one();
        }
    }
}
