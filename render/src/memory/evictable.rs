//! Values that are dropped when memory is short, and made again when they are next needed.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

/// A value that is made on demand. It is idle while nobody has an `Arc` of it.
pub(crate) struct Evictable<T> {
    value: Mutex<Option<Arc<T>>>,
}

impl<T> Default for Evictable<T> {
    fn default() -> Self {
        Self {
            value: Mutex::default(),
        }
    }
}

impl<T> Evictable<T> {
    /// The value, which is made if it is not there. Other callers wait meanwhile.
    ///
    /// # Errors
    ///
    /// Fails if `make` does.
    pub fn get_or_make<E>(&self, make: impl FnOnce() -> Result<T, E>) -> Result<Arc<T>, E> {
        let mut value = self.value.lock();
        match &*value {
            Some(kept) => Ok(kept.clone()),
            None => Ok(value.insert(Arc::new(make()?)).clone()),
        }
    }
}

/// An [`Evictable`] of any type.
trait Evict: Send + Sync {
    /// Drops the value if it is idle, and returns whether it did.
    fn evict_if_idle(&self) -> bool;
}

impl<T: Send + Sync> Evict for Evictable<T> {
    fn evict_if_idle(&self) -> bool {
        // Whoever has the lock is about to use the value.
        let Some(mut value) = self.value.try_lock() else {
            return false;
        };
        value.take_if(|kept| Arc::strong_count(kept) == 1).is_some()
    }
}

/// The [`Evictable`]s of one kind that hold memory, with the oldest first.
#[derive(Default)]
pub(crate) struct EvictionQueue {
    entries: Mutex<Vec<Weak<dyn Evict>>>,
}

impl EvictionQueue {
    /// Adds an evictable whose value is being made. It leaves the queue when that is evicted.
    pub fn push<T: Send + Sync + 'static>(&self, evictable: &Arc<Evictable<T>>) {
        let entry: Weak<Evictable<T>> = Arc::downgrade(evictable);
        let mut entries = self.entries.lock();
        entries.retain(|entry| entry.strong_count() > 0);
        entries.push(entry);
    }

    /// Returns whether any value was idle.
    pub(super) fn evict_oldest_idle(&self) -> bool {
        let mut entries = self.entries.lock();
        let evicted = entries
            .iter()
            .position(|entry| entry.upgrade().is_some_and(|entry| entry.evict_if_idle()));
        if let Some(index) = evicted {
            entries.remove(index);
        }
        evicted.is_some()
    }
}
