//! The calls that can be made to an [`Address`], in memory and over gRPC alike.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use scanweave_scene::PICTURE_VERSION;
use tokio::sync::{mpsc, oneshot};
use tonic::Request;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_prost::ProstCodec;

use super::address::{Remote, Route};
use super::dial::dial;
use super::errors::suggests_tls_server;
use super::{MAX_MESSAGE_BYTES, READY_SERVICE};
use crate::wire::pb::display_client::DisplayClient;
use crate::wire::pb::feed_client::FeedClient;
use crate::wire::pb::master_client::MasterClient;
use crate::wire::pb::peer_client::PeerClient;
use crate::wire::{self, pb};
use crate::{
    Address, Call, ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayReport, FarmStatus,
    JobAction, JobEvent, JobRequest, JobStatus, Link, LinkError, Nothing, Order, OrderRoute,
    RelayKey, Relayed, WorkerCommand, WorkerReport,
};

/// How long a peer may be silent after a ping, on a link that a frame waits for.
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a peer may be silent after a ping, on a link whose loss costs more than a wait.
const LONG_TIMEOUT: Duration = Duration::from_secs(20);
/// The longest that a peer has to take a call, however long it then has for pings.
const CALL_TIMEOUT: Duration = Duration::from_secs(8);
/// The largest list of jobs: all that a master keeps, each with the longest name and reason.
const MAX_JOB_LIST_BYTES: usize = 64 << 20;

const STATUS_METHOD: &str = "/scanweave.v1.Master/Status";
const JOBS_METHOD: &str = "/scanweave.v1.Master/Jobs";

/// The result of a call. It is boxed so that the gRPC client is compiled here once, and not again
/// in every crate that awaits it.
type CallFuture<'a, T> = BoxFuture<'a, Result<T, LinkError>>;

/// What a node says of itself, in answer to [`Address::health`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Health {
    /// The node answers, but has no place in a farm.
    Running,
    /// The node is a master, or has joined one.
    Ready,
}

/// Opens a link to `$address`. Over gRPC it is the two-way stream `$client::$method`, and ends if
/// the peer is silent for `$timeout` after a ping. In memory, `$call` makes the other end a
/// [`Call`].
macro_rules! open_link {
    ($address:expr, $client:ident::$method:ident, $call:expr, $timeout:expr) => {
        $address.with_timeout($timeout, async move {
            match $address.route() {
                Route::Memory(calls) => {
                    let (ours, theirs) = Link::pair();
                    send_call(calls, $call(theirs)).await?;
                    Ok(ours)
                }
                Route::Grpc(remote) => {
                    let channel = dial(remote, $timeout).await?;
                    let mut client =
                        $client::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);

                    let (sender, outgoing) = wire::outgoing();
                    let response = client.$method(outgoing).await?;
                    let receiver = wire::incoming(response.into_inner());
                    Ok(Link { sender, receiver })
                }
            }
        })
    };
}

// The links that only Scanweave's own crates open. Each call fails if the node cannot be reached,
// does not answer in time, or refuses the token.
impl Address {
    /// Opens a client's link to a master, for one job.
    #[doc(hidden)]
    pub fn run_job(&self) -> CallFuture<'_, Link<JobRequest, JobEvent>> {
        open_link!(self, MasterClient::run_job, Call::RunJob, LONG_TIMEOUT)
    }

    /// Opens a client's link to a master, for one session.
    #[doc(hidden)]
    pub fn session(&self) -> CallFuture<'_, Link<JobRequest, JobEvent>> {
        open_link!(self, MasterClient::session, Call::RunJob, LONG_TIMEOUT)
    }

    /// Opens a worker's link to a master.
    #[doc(hidden)]
    pub fn join_worker(&self) -> CallFuture<'_, Link<WorkerReport, WorkerCommand>> {
        let call = Call::JoinWorker;
        open_link!(self, MasterClient::join_worker, call, CALL_TIMEOUT)
    }

    /// Opens a display's link to a master.
    #[doc(hidden)]
    pub fn join_display(&self) -> CallFuture<'_, Link<DisplayReport, DisplayCommand>> {
        let call = Call::JoinDisplay;
        open_link!(self, MasterClient::join_display, call, LONG_TIMEOUT)
    }

    /// Subscribes to the orders that a worker passes on by a route. No order sent after this
    /// returns is missed.
    #[doc(hidden)]
    pub fn orders(&self, route: OrderRoute) -> CallFuture<'_, Link<Nothing, Order>> {
        let (subscribing, subscribed) = oneshot::channel();
        let call = move |link| Call::Orders(route, link, subscribing);
        let opening = match route {
            OrderRoute::Chain => open_link!(self, FeedClient::orders, call, SHORT_TIMEOUT),
            OrderRoute::Tree => open_link!(self, FeedClient::tree_orders, call, SHORT_TIMEOUT),
        };

        Box::pin(async {
            let link = opening.await?;
            // Nothing is ever sent: the signal is that the sender is dropped. Over gRPC the server
            // has done this wait before it answers.
            let _ = subscribed.await;
            Ok(link)
        })
    }

    /// Opens a link to a master or a worker, to fetch chunks.
    #[doc(hidden)]
    pub fn chunks(&self) -> CallFuture<'_, Link<ChunkRequest, ChunkReply>> {
        open_link!(self, FeedClient::chunks, Call::Chunks, LONG_TIMEOUT)
    }

    /// Opens a link to a worker, to listen to one of its stations. The link ends if the worker is
    /// silent for `ping_timeout` after a ping.
    #[doc(hidden)]
    pub fn relay(&self, ping_timeout: Duration) -> CallFuture<'_, Link<RelayKey, Relayed>> {
        open_link!(self, FeedClient::relay, Call::Relay, ping_timeout)
    }

    /// Opens a worker's link to a display. The link ends if the display is silent for
    /// `ping_timeout` after a ping.
    #[doc(hidden)]
    pub fn pixels(&self, ping_timeout: Duration) -> CallFuture<'_, Link<Delivery, Nothing>> {
        let call = |link| Call::Pixels(link, None);
        open_link!(self, DisplayClient::pixels, call, ping_timeout)
    }
}

impl Address {
    /// Opens a link to another client that listens at this address. The link ends if the other is
    /// silent for two seconds after a ping.
    ///
    /// # Errors
    ///
    /// Fails if the other client cannot be reached, does not answer in time, or refuses the token.
    pub fn peer(&self) -> CallFuture<'_, Link<Bytes, Bytes>> {
        open_link!(self, PeerClient::exchange, Call::Peer, SHORT_TIMEOUT)
    }

    /// Asks the node at this address, of any kind, whether it is ready. This needs no token.
    ///
    /// # Errors
    ///
    /// Fails if the node cannot be reached, or does not answer in time.
    pub fn health(&self) -> CallFuture<'_, Health> {
        self.with_timeout(LONG_TIMEOUT, async {
            let Some(remote) = self.remote() else {
                return Ok(Health::Ready);
            };

            let mut client = HealthClient::new(dial(remote, LONG_TIMEOUT).await?);
            let service = READY_SERVICE.into();
            let response = client.check(HealthCheckRequest { service }).await?;
            match response.get_ref().status() {
                ServingStatus::Serving => Ok(Health::Ready),
                _ => Ok(Health::Running),
            }
        })
    }

    /// Asks the master at this address for its nodes and jobs.
    ///
    /// # Errors
    ///
    /// Fails if the master cannot be reached, does not answer in time, or refuses the token.
    pub fn status(&self) -> CallFuture<'_, FarmStatus> {
        Box::pin(async {
            match self.route() {
                Route::Memory(calls) => {
                    let asking = ask_in_memory(calls, Call::Status);
                    self.with_timeout(CALL_TIMEOUT, asking).await
                }
                Route::Grpc(remote) => {
                    let status = self.fetch_status(remote).await?;
                    Ok(wire::farm_status_from_wire(status)?)
                }
            }
        })
    }

    /// Asks the master at this address for the [`PICTURE_VERSION`] of its farm.
    ///
    /// # Errors
    ///
    /// Fails if the master cannot be reached, does not answer in time, or refuses the token.
    #[doc(hidden)]
    pub fn picture_version(&self) -> CallFuture<'_, u32> {
        Box::pin(async {
            let Some(remote) = self.remote() else {
                return Ok(PICTURE_VERSION);
            };
            let status = self.fetch_status(remote).await?;
            Ok(wire::picture_version_from_wire(status.picture_version))
        })
    }

    /// Lists the jobs of the master at this address, or acts on one. It returns the jobs that the
    /// action concerns.
    ///
    /// # Errors
    ///
    /// Fails with [`LinkError::Refused`] if the master will not do it, or refuses the token. It
    /// also fails if the master cannot be reached, or does not answer in time.
    pub fn jobs(&self, action: JobAction) -> CallFuture<'_, Vec<JobStatus>> {
        Box::pin(async move {
            match self.route() {
                Route::Memory(calls) => {
                    let asking = ask_in_memory(calls, |reply| Call::Jobs(action, reply));
                    let answer = self.with_timeout(CALL_TIMEOUT, asking).await?;
                    answer.map_err(LinkError::Refused)
                }
                Route::Grpc(remote) => {
                    let question = pb::JobsRequest::from(action);
                    let list: pb::JobList = self.ask_master(remote, JOBS_METHOD, question).await?;
                    Ok(wire::job_list_from_wire(list.jobs)?)
                }
            }
        })
    }

    async fn fetch_status(&self, remote: &Remote) -> Result<pb::FarmStatus, LinkError> {
        self.ask_master(remote, STATUS_METHOD, pb::StatusRequest {})
            .await
    }

    /// Puts a question to a master over gRPC. The answer must begin in time. It may list all the
    /// master's jobs, so it can then take as long as it keeps coming.
    async fn ask_master<Answer: prost::Message + Default + 'static>(
        &self,
        remote: &Remote,
        method: &'static str,
        question: impl prost::Message + 'static,
    ) -> Result<Answer, LinkError> {
        let asking = async {
            let channel = dial(remote, CALL_TIMEOUT).await?;
            let mut client = Grpc::new(channel).max_decoding_message_size(MAX_JOB_LIST_BYTES);
            client.ready().await.map_err(|_| LinkError::Closed)?;

            // On the wire, a single answer is a stream of one.
            let path = PathAndQuery::from_static(method);
            let call = client.server_streaming(Request::new(question), path, ProstCodec::default());
            Ok(call.await?.into_inner())
        };

        let mut answers = self.with_timeout(CALL_TIMEOUT, asking).await?;
        answers.message().await?.ok_or(LinkError::Closed)
    }

    /// Gives a call to this address a time limit, of at most [`CALL_TIMEOUT`], and adds a hint to a
    /// failure that TLS may explain.
    fn with_timeout<'a, T>(
        &self,
        timeout: Duration,
        call: impl Future<Output = Result<T, LinkError>> + Send + 'a,
    ) -> CallFuture<'a, T> {
        let timeout = timeout.min(CALL_TIMEOUT);
        let is_plaintext = self.remote().is_some_and(|remote| !remote.uses_tls());

        Box::pin(async move {
            let Ok(result) = tokio::time::timeout(timeout, call).await else {
                let seconds = timeout.as_secs();
                return Err(LinkError::Broken(format!("no answer in {seconds} seconds")));
            };
            match result {
                Err(LinkError::Broken(cause)) if is_plaintext && suggests_tls_server(&cause) => {
                    let hint = "if it speaks TLS, call it by https://";
                    Err(LinkError::Broken(format!("{cause}; {hint}")))
                }
                result => result,
            }
        })
    }
}

/// Hands a call to a listener in this process.
async fn send_call(calls: &mpsc::Sender<Call>, call: Call) -> Result<(), LinkError> {
    calls.send(call).await.map_err(|_| LinkError::Closed)
}

/// Puts a question to a listener in this process, and waits for the reply.
pub(super) async fn ask_in_memory<T>(
    calls: &mpsc::Sender<Call>,
    make_call: impl FnOnce(oneshot::Sender<T>) -> Call,
) -> Result<T, LinkError> {
    let (reply_sender, reply) = oneshot::channel();
    send_call(calls, make_call(reply_sender)).await?;
    reply.await.map_err(|_| LinkError::Closed)
}
