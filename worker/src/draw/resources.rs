//! What a worker has for as long as it runs.

use std::sync::Arc;

use scanweave_proto::{Address, OrderFeed};

use super::rendezvous::RelayRendezvous;
use crate::output::{Compression, LinkClock};
use crate::scenes::SceneCache;
use crate::threads::ThreadPool;

/// The parts of a worker that outlast every master, plan and job.
pub(crate) struct WorkerResources {
    /// The master's address. Other nodes are called with its credentials too.
    pub master: Address,
    pub rendezvous: RelayRendezvous,
    pub cache: Arc<SceneCache>,
    /// Passes orders on to the workers that listen to this one.
    pub feed: OrderFeed,
    pub pool: ThreadPool,
    pub link_clock: LinkClock,
    pub compression: Compression,
}
