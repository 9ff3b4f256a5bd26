//! Limits how many pages are open, and lets one page follow another's view.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use crate::messages::View;

pub(crate) const MAX_PAGES: usize = 64;

/// The pages that have a socket open.
pub(crate) struct OpenPages {
    permits: Arc<Semaphore>,
    /// Each page's view, by the name that others follow it by. An entry lasts while any page holds
    /// it.
    views: Mutex<HashMap<String, SharedView>>,
}

/// One page's newest view, as that page and its followers hold it.
#[derive(Clone, Default)]
pub(crate) struct SharedView(Arc<watch::Sender<Option<View>>>);

/// A page's subscription to the view of the page that it follows.
pub(crate) struct FollowedView {
    receiver: watch::Receiver<Option<View>>,
    /// Keeps the name's entry while its page is away, as it is during a reload.
    _shared: SharedView,
}

impl Default for OpenPages {
    fn default() -> Self {
        Self {
            permits: Arc::new(Semaphore::new(MAX_PAGES)),
            views: Mutex::default(),
        }
    }
}

impl OpenPages {
    /// A permit for one more page, unless [`MAX_PAGES`] are open.
    pub fn admit(&self) -> Option<OwnedSemaphorePermit> {
        self.permits.clone().try_acquire_owned().ok()
    }

    /// The view that goes by a name. The empty name has none.
    pub fn shared_view(&self, name: String) -> Option<SharedView> {
        let mut views = self.views.lock();
        views.retain(|_, view| view.is_held_by_a_page());
        if name.is_empty() {
            return None;
        }
        Some(views.entry(name).or_default().clone())
    }

    /// Whether any page that has a name is showing the scene with this key.
    pub fn is_watching(&self, scene_key: &str) -> bool {
        let views = self.views.lock();
        views
            .values()
            .any(|view| view.is_held_by_a_page() && view.is_of_scene(scene_key))
    }
}

impl SharedView {
    /// Replaces the view. Followers are woken only if it shows something else, since pages that
    /// follow each other would otherwise pass one view round for ever.
    pub fn publish(&self, view: &View) {
        self.0.send_if_modified(|shared| {
            let previous = shared.replace(view.clone());
            previous.is_none_or(|previous| !view.shows_same_as(&previous))
        });
    }

    /// Subscribes to the view. The current one counts as the first change.
    pub fn follow(self) -> FollowedView {
        let mut receiver = self.0.subscribe();
        receiver.mark_changed();
        FollowedView {
            receiver,
            _shared: self,
        }
    }

    /// Whether there is a handle beside the one in [`OpenPages`].
    fn is_held_by_a_page(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    fn is_of_scene(&self, scene_key: &str) -> bool {
        let view = self.0.borrow();
        view.as_ref().is_some_and(|view| view.scene == scene_key)
    }
}

impl FollowedView {
    /// Waits for the view to change, and returns it. It is `None` until the leader has sent one.
    pub async fn changed(&mut self) -> Option<View> {
        // This cannot fail, because `_shared` keeps the sender.
        let _ = self.receiver.changed().await;
        self.receiver.borrow_and_update().clone()
    }
}
