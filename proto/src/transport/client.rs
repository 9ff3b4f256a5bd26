//! Opens links.

use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot};
use tonic::transport::{Channel, Endpoint, Uri};

use super::{Address, Call, HTTP2_FRAME, KEEP_ALIVE, MAX_MESSAGE, Route, WINDOW, root_cause};
use crate::wire::pb::display_client::DisplayClient;
use crate::wire::pb::feed_client::FeedClient;
use crate::wire::pb::master_client::MasterClient;
use crate::wire::{self, pb};
use crate::{
    BandMessage, ChunkReply, ChunkRequest, DisplayCommand, DisplayReport, FarmStatus, JobEvent, JobRequest,
    Link, LinkError, Nothing, Order, WorkerCommand, WorkerReport,
};

/// How long a peer has to take a call.
const PATIENCE: Duration = Duration::from_secs(8);

/// Boxed, so that the gRPC client is compiled here once, and not again in every crate that awaits it.
type Answer<'a, T> = BoxFuture<'a, Result<T, LinkError>>;

/// Opens a link by one of a service's two-way streams, or by `$call` in memory.
macro_rules! open {
    ($address:expr, $client:ident::$method:ident, $call:expr) => {
        patiently(async {
            match &$address.0 {
                Route::Memory(calls) => {
                    let (ours, theirs) = Link::pair();
                    deliver(calls, $call(theirs)).await?;
                    Ok(ours)
                }
                Route::Grpc(uri) => {
                    let mut client = $client::new(connect(uri).await?).max_decoding_message_size(MAX_MESSAGE);
                    let (sender, outgoing) = wire::outgoing();
                    Ok(Link {
                        sender,
                        receiver: wire::incoming(client.$method(outgoing).await?.into_inner()),
                    })
                }
            }
        })
    };
}

impl Address {
    /// Opens a link to a master, for one job.
    pub fn run_job(&self) -> Answer<'_, Link<JobRequest, JobEvent>> {
        open!(self, MasterClient::run_job, Call::RunJob)
    }

    /// Opens a link to a master, for one session.
    pub fn session(&self) -> Answer<'_, Link<JobRequest, JobEvent>> {
        open!(self, MasterClient::session, Call::RunJob)
    }

    /// Opens a worker's link to a master.
    pub fn join_worker(&self) -> Answer<'_, Link<WorkerReport, WorkerCommand>> {
        open!(self, MasterClient::join_worker, Call::JoinWorker)
    }

    /// Opens a display's link to a master.
    pub fn join_display(&self) -> Answer<'_, Link<DisplayReport, DisplayCommand>> {
        open!(self, MasterClient::join_display, Call::JoinDisplay)
    }

    /// Subscribes to a master's or a worker's orders. No order sent after this returns is missed.
    pub fn orders(&self) -> Answer<'_, Link<Nothing, Order>> {
        let (subscribing, subscribed) = oneshot::channel();
        let opening = open!(self, FeedClient::orders, |link| Call::Orders(link, subscribing));
        Box::pin(async {
            let link = opening.await?;
            subscribed.await.ok();
            Ok(link)
        })
    }

    /// Opens a link to a master or a worker, to fetch chunks.
    pub fn chunks(&self) -> Answer<'_, Link<ChunkRequest, ChunkReply>> {
        open!(self, FeedClient::chunks, Call::Chunks)
    }

    /// Opens a link to a display.
    pub fn pixels(&self) -> Answer<'_, Link<BandMessage, Nothing>> {
        open!(self, DisplayClient::pixels, Call::Pixels)
    }

    /// Asks a master for its nodes and jobs.
    pub fn status(&self) -> Answer<'_, FarmStatus> {
        patiently(async {
            match &self.0 {
                Route::Memory(calls) => {
                    let (reply, status) = oneshot::channel();
                    deliver(calls, Call::Status(reply)).await?;
                    status.await.map_err(|_| LinkError::Closed)
                }
                Route::Grpc(uri) => {
                    let status = MasterClient::new(connect(uri).await?).status(pb::StatusRequest {}).await?;
                    Ok(wire::farm_status(status.into_inner())?)
                }
            }
        })
    }
}

fn patiently<'a, T>(call: impl Future<Output = Result<T, LinkError>> + Send + 'a) -> Answer<'a, T> {
    let late = || LinkError::Broken(format!("no answer in {} seconds", PATIENCE.as_secs()));
    Box::pin(async move { tokio::time::timeout(PATIENCE, call).await.unwrap_or_else(|_| Err(late())) })
}

async fn deliver(calls: &mpsc::Sender<Call>, call: Call) -> Result<(), LinkError> {
    calls.send(call).await.map_err(|_| LinkError::Closed)
}

/// Each link has a connection of its own, so that pixels and chunks never hold up orders.
async fn connect(uri: &Uri) -> Result<Channel, LinkError> {
    Endpoint::from(uri.clone())
        .tcp_nodelay(true)
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .max_frame_size(HTTP2_FRAME)
        .http2_keep_alive_interval(KEEP_ALIVE[0])
        .keep_alive_timeout(KEEP_ALIVE[1])
        .keep_alive_while_idle(true)
        .connect()
        .await
        .map_err(|error| LinkError::Broken(root_cause(&error)))
}
