//! Shares a server's connections among runtimes, each of which has a thread.

use std::io;
use std::sync::{Arc, OnceLock};

use tokio::net::TcpStream;
use tokio::runtime::Handle;

/// The runtime that serves a connection. The clones of one are counted, to tell how busy it is.
pub(super) type SharedRuntime = Arc<Handle>;

/// The runtimes that serve new connections. Until some are set, the server's own does. Its clones
/// share them.
#[derive(Clone, Default)]
pub(super) struct ConnectionRuntimes(Arc<OnceLock<Vec<SharedRuntime>>>);

impl ConnectionRuntimes {
    /// Sets the runtimes, unless that has been done.
    pub fn set(&self, runtimes: Vec<Handle>) {
        self.0
            .get_or_init(|| runtimes.into_iter().map(Arc::new).collect());
    }

    /// Hands a new connection's socket to the runtime that has the fewest, so that its data wakes
    /// no other thread. The connection counts for as long as the runtime's handle is kept.
    pub fn place(&self, stream: TcpStream) -> io::Result<(TcpStream, Option<SharedRuntime>)> {
        let runtimes = self.0.get().into_iter().flatten();
        let Some(runtime) = runtimes.min_by_key(|runtime| Arc::strong_count(runtime)) else {
            return Ok((stream, None));
        };

        let socket = stream.into_std()?;
        let _entered = runtime.enter();
        Ok((TcpStream::from_std(socket)?, Some(runtime.clone())))
    }
}
