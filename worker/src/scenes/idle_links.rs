//! Keeps links for chunks open for a while. Making one takes more round trips, and more processor
//! time, than fetching a small scene over it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use scanweave_proto::{Address, ChunkReply, ChunkRequest, Link};
use tokio::task::JoinSet;

/// The most links that are kept, to all sources together. One more closes the oldest.
const MAX_IDLE_LINKS: usize = 8;
/// A link that has gone unused for this long is closed, since it costs its source a connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(3);

/// A worker's end of a link over which it fetches chunks.
pub(super) type ChunkLink = Link<ChunkRequest, ChunkReply>;

/// Links on which every request has been answered, oldest first.
#[derive(Default)]
pub(super) struct IdleLinks(Mutex<VecDeque<IdleLink>>);

struct IdleLink {
    source: Address,
    /// `None` once the link has timed out.
    link: Arc<Mutex<Option<ChunkLink>>>,
    /// The task that closes the link when it times out.
    _timer: JoinSet<()>,
}

impl IdleLinks {
    /// Keeps a link for a later [`IdleLinks::take`].
    pub fn keep(&self, source: &Address, link: ChunkLink) {
        let link = Arc::new(Mutex::new(Some(link)));
        let expiring = link.clone();
        let mut timer = JoinSet::new();
        timer.spawn(async move {
            tokio::time::sleep(IDLE_TIMEOUT).await;
            *expiring.lock() = None;
        });

        let mut links = self.0.lock();
        if links.len() == MAX_IDLE_LINKS {
            links.pop_front();
        }
        links.push_back(IdleLink {
            source: source.clone(),
            link,
            _timer: timer,
        });
    }

    /// The newest link to a source, if there is one. Its other end may have closed it meanwhile.
    pub fn take(&self, source: &Address) -> Option<ChunkLink> {
        let mut links = self.0.lock();
        let newest = links.iter().rposition(|idle| idle.source == *source)?;
        links.remove(newest)?.link.lock().take()
    }
}
