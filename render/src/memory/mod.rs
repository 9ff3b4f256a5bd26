//! One limit on a worker's memory, for its scenes and for what the hidden-surface algorithms build.
//!
//! BSP trees and a frame's faces can be made again, so they are [`Evictable`]: they stay only while
//! they fit, or while a thread is drawing with them. That is why a thread may wait for memory.
//! Those that it waits for are running, and never wait for memory or for another worker.

mod evictable;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};

pub(crate) use evictable::Evictable;
use evictable::EvictionQueue;

/// How often a thread that waits for memory looks for something that has fallen idle.
const RETRY_INTERVAL: Duration = Duration::from_millis(2);

/// Whatever keeps the scenes that share a [`MemoryBudget`].
pub trait SceneHolder: Send + Sync {
    /// The bytes that the running jobs' scenes take, or will once they have arrived.
    fn needed_bytes(&self) -> usize;

    /// Drops what no running job needs, until that and [`SceneHolder::needed_bytes`] come to no
    /// more than `bytes`, or none of it is left.
    fn shrink_to(&self, bytes: usize);
}

/// A limit on the memory of some scenes, their BSP trees and their frames' faces, all together. The
/// default has no limit.
pub struct MemoryBudget {
    limit: AtomicUsize,
    /// The bytes of all [`Reservation`]s.
    reserved: AtomicUsize,
    scenes: Option<Weak<dyn SceneHolder>>,
    /// Held by the one thread that may wait for memory while it holds some.
    turn: Mutex<()>,
    pub(crate) trees: EvictionQueue,
    pub(crate) frames: EvictionQueue,
}

impl Default for MemoryBudget {
    fn default() -> Self {
        Self {
            limit: AtomicUsize::new(usize::MAX),
            reserved: AtomicUsize::new(0),
            scenes: None,
            turn: Mutex::default(),
            trees: EvictionQueue::default(),
            frames: EvictionQueue::default(),
        }
    }
}

impl MemoryBudget {
    /// A budget of `limit` bytes, on which the scenes have the first claim.
    pub fn new(limit: usize, scenes: Weak<dyn SceneHolder>) -> Self {
        Self {
            limit: AtomicUsize::new(limit),
            scenes: Some(scenes),
            ..Self::default()
        }
    }

    /// The most bytes of scenes, trees and faces.
    pub fn limit(&self) -> usize {
        self.limit.load(Ordering::Relaxed)
    }

    /// Changes the limit, and [makes way](MemoryBudget::make_way_for_scenes) if it has fallen.
    pub fn set_limit(&self, limit: usize) {
        self.limit.store(limit, Ordering::Relaxed);
        self.make_way_for_scenes();
    }

    /// The bytes that are set aside for trees and faces.
    pub fn reserved(&self) -> usize {
        self.reserved.load(Ordering::Relaxed)
    }

    /// Drops idle trees and faces until the running jobs' scenes fit, and then drops spare chunks
    /// until everything does. It never waits. The [`SceneHolder`] must not be locked.
    pub fn make_way_for_scenes(&self) {
        while self.free_bytes().is_none() && self.evict_one() {}
        self.drop_spare_chunks();
    }

    /// Waits until no other thread is reserving memory. The caller must not be using anything that
    /// is evictable.
    pub(crate) fn take_turn(self: &Arc<Self>) -> Turn<'_> {
        let is_limited = self.limit() < usize::MAX;
        Turn {
            budget: self,
            guard: is_limited.then(|| self.turn.lock()),
        }
    }

    fn scene_bytes(&self) -> usize {
        let scenes = self.scenes.as_ref().and_then(Weak::upgrade);
        scenes.map_or(0, |scenes| scenes.needed_bytes())
    }

    /// What the running jobs' scenes and the reservations leave; `None` if they are over the limit.
    fn free_bytes(&self) -> Option<usize> {
        let taken = self.scene_bytes().saturating_add(self.reserved());
        self.limit().checked_sub(taken)
    }

    fn drop_spare_chunks(&self) {
        if let Some(scenes) = self.scenes.as_ref().and_then(Weak::upgrade) {
            scenes.shrink_to(self.limit().saturating_sub(self.reserved()));
        }
    }

    /// Drops one scene's trees or one frame, and returns whether any was idle. Trees go first,
    /// because a frame that is kept has bands still to be drawn.
    fn evict_one(&self) -> bool {
        self.trees.evict_oldest_idle() || self.frames.evict_oldest_idle()
    }
}

/// Some work does not fit beside the running jobs' scenes, whatever else is dropped.
#[derive(Debug)]
pub(crate) struct Shortfall {
    /// The bytes that the work needs, at the least.
    pub needed: usize,
    /// The bytes of the running jobs' scenes.
    pub scenes: usize,
    pub limit: usize,
}

/// One thread's right to reserve memory, for the set-up of one frame.
pub(crate) struct Turn<'a> {
    budget: &'a Arc<MemoryBudget>,
    /// `None` if the budget had no limit, so that nothing is waited for.
    guard: Option<MutexGuard<'a, ()>>,
}

impl Turn<'_> {
    /// A reservation of no bytes.
    pub fn reservation(&self) -> Reservation {
        Reservation {
            budget: self.budget.clone(),
            bytes: 0,
        }
    }

    /// Whether some more bytes can be reserved with no trees or faces evicted.
    pub fn has_free(&self, bytes: usize) -> bool {
        self.guard.is_none() || self.budget.free_bytes().is_some_and(|free| free >= bytes)
    }

    /// Makes a reservation this large. It evicts what is idle, and waits for what is in use.
    /// `also_held` is what other reservations the caller is using, which would be waited for in
    /// vain.
    ///
    /// # Errors
    ///
    /// Fails if the two together do not fit beside the running jobs' scenes.
    pub fn resize(
        &self,
        reservation: &mut Reservation,
        bytes: usize,
        also_held: usize,
    ) -> Result<(), Shortfall> {
        let budget = self.budget;
        while !self.has_free(bytes.saturating_sub(reservation.bytes)) {
            let needed = bytes.saturating_add(also_held);
            let scenes = budget.scene_bytes();
            let limit = budget.limit();
            if needed.saturating_add(scenes) > limit {
                return Err(Shortfall {
                    needed,
                    scenes,
                    limit,
                });
            }
            if !budget.evict_one() {
                std::thread::sleep(RETRY_INTERVAL);
            }
        }

        reservation.set(bytes);
        budget.drop_spare_chunks();
        Ok(())
    }
}

/// Some bytes of a [`MemoryBudget`], which are given back when it is dropped.
pub(crate) struct Reservation {
    budget: Arc<MemoryBudget>,
    bytes: usize,
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn budget(&self) -> &Arc<MemoryBudget> {
        &self.budget
    }

    fn set(&mut self, bytes: usize) {
        let reserved = &self.budget.reserved;
        if bytes > self.bytes {
            reserved.fetch_add(bytes - self.bytes, Ordering::Relaxed);
        } else {
            reserved.fetch_sub(self.bytes - bytes, Ordering::Relaxed);
        }
        self.bytes = bytes;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.set(0);
    }
}
