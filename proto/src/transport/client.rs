//! Opens links.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus};

use super::address::{Remote, Route};
use super::{Address, Call, HTTP2_FRAME, MAX_MESSAGE, READY, WINDOW, root_cause};
use crate::wire::pb::display_client::DisplayClient;
use crate::wire::pb::feed_client::FeedClient;
use crate::wire::pb::master_client::MasterClient;
use crate::wire::pb::peer_client::PeerClient;
use crate::wire::{self, pb};
use crate::{
    ChunkReply, ChunkRequest, Delivery, DisplayCommand, DisplayReport, FarmStatus, JobAction,
    JobEvent, JobRequest, JobStatus, Link, LinkError, Nothing, Order, RelayKey, Relayed,
    WorkerCommand, WorkerReport,
};

/// A peer that has been silent for this long is pinged.
const PING: Duration = Duration::from_millis(750);
/// How long a peer has to answer, on a link that a frame waits for and that carries little.
const PROMPT: Duration = Duration::from_secs(2);
/// Likewise on other links, where a ping may wait behind megabytes.
const PATIENT: Duration = Duration::from_secs(20);
/// The longest that a peer has to take a call.
const MAX_RINGING: Duration = Duration::from_secs(8);
/// Room for all the jobs that a master keeps, each with the longest name and reason.
const MAX_LIST: usize = 64 << 20;

/// Boxed, so that the gRPC client is compiled here once, and not again in every crate that awaits it.
type Answer<'a, T> = BoxFuture<'a, Result<T, LinkError>>;

/// What a node says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Health {
    /// It answers, but has no place in a farm.
    Running,
    /// It is a master, or has joined one.
    Ready,
}

/// Opens a link by one of a service's two-way streams, or by `$call` in memory.
macro_rules! open {
    ($address:expr, $client:ident::$method:ident, $call:expr, $patience:expr) => {
        $address.within($patience, async move {
            match &$address.0 {
                Route::Memory(calls) => {
                    let (ours, theirs) = Link::pair();
                    deliver(calls, $call(theirs)).await?;
                    Ok(ours)
                }
                Route::Grpc(remote) => {
                    let mut client = $client::new(connect(remote, $patience).await?)
                        .max_decoding_message_size(MAX_MESSAGE);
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
    #[doc(hidden)]
    pub fn run_job(&self) -> Answer<'_, Link<JobRequest, JobEvent>> {
        open!(self, MasterClient::run_job, Call::RunJob, PATIENT)
    }

    /// Opens a link to a master, for one session.
    #[doc(hidden)]
    pub fn session(&self) -> Answer<'_, Link<JobRequest, JobEvent>> {
        open!(self, MasterClient::session, Call::RunJob, PATIENT)
    }

    /// Opens a worker's link to a master.
    #[doc(hidden)]
    pub fn join_worker(&self) -> Answer<'_, Link<WorkerReport, WorkerCommand>> {
        open!(
            self,
            MasterClient::join_worker,
            Call::JoinWorker,
            MAX_RINGING
        )
    }

    /// Opens a display's link to a master.
    #[doc(hidden)]
    pub fn join_display(&self) -> Answer<'_, Link<DisplayReport, DisplayCommand>> {
        open!(self, MasterClient::join_display, Call::JoinDisplay, PATIENT)
    }

    /// Subscribes to a master's or a worker's orders. No order sent after this returns is missed.
    #[doc(hidden)]
    pub fn orders(&self) -> Answer<'_, Link<Nothing, Order>> {
        let (subscribing, subscribed) = oneshot::channel();
        let opening = open!(
            self,
            FeedClient::orders,
            |link| Call::Orders(link, subscribing),
            PROMPT
        );
        Box::pin(async {
            let link = opening.await?;
            subscribed.await.ok();
            Ok(link)
        })
    }

    /// Opens a link to a master or a worker, to fetch chunks.
    #[doc(hidden)]
    pub fn chunks(&self) -> Answer<'_, Link<ChunkRequest, ChunkReply>> {
        open!(self, FeedClient::chunks, Call::Chunks, PATIENT)
    }

    /// Opens a link to a worker, to listen to one of its stations. It ends if a ping goes unanswered for `patience`.
    #[doc(hidden)]
    pub fn relay(&self, patience: Duration) -> Answer<'_, Link<RelayKey, Relayed>> {
        open!(self, FeedClient::relay, Call::Relay, patience)
    }

    /// Opens a link to a display, which ends if a ping goes unanswered for `patience`.
    #[doc(hidden)]
    pub fn pixels(&self, patience: Duration) -> Answer<'_, Link<Delivery, Nothing>> {
        open!(self, DisplayClient::pixels, Call::Pixels, patience)
    }

    /// Opens a link to another client. It ends if a ping goes unanswered for two seconds.
    pub fn peer(&self) -> Answer<'_, Link<Bytes, Bytes>> {
        open!(self, PeerClient::exchange, Call::Peer, PROMPT)
    }

    /// Asks any node how it is. This needs no token.
    pub fn health(&self) -> Answer<'_, Health> {
        self.within(PATIENT, async {
            let Route::Grpc(remote) = &self.0 else {
                return Ok(Health::Ready);
            };
            let answer = HealthClient::new(connect(remote, PATIENT).await?)
                .check(HealthCheckRequest {
                    service: READY.into(),
                })
                .await?;
            Ok(if answer.get_ref().status() == ServingStatus::Serving {
                Health::Ready
            } else {
                Health::Running
            })
        })
    }

    /// Asks a master for its nodes and jobs.
    pub fn status(&self) -> Answer<'_, FarmStatus> {
        self.within(PATIENT, async {
            match &self.0 {
                Route::Memory(calls) => {
                    let (reply, status) = oneshot::channel();
                    deliver(calls, Call::Status(reply)).await?;
                    status.await.map_err(|_| LinkError::Closed)
                }
                Route::Grpc(remote) => {
                    let status = ask(remote).await?.status(pb::StatusRequest {}).await?;
                    Ok(wire::farm_status(status.into_inner())?)
                }
            }
        })
    }

    /// Asks a master for the [`PICTURE_VERSION`](scanweave_scene::PICTURE_VERSION) of its farm.
    #[doc(hidden)]
    pub fn picture_version(&self) -> Answer<'_, u32> {
        self.within(PATIENT, async {
            let Route::Grpc(remote) = &self.0 else {
                return Ok(scanweave_scene::PICTURE_VERSION);
            };
            let status = ask(remote).await?.status(pb::StatusRequest {}).await?;
            Ok(wire::picture_version(status.get_ref().picture_version))
        })
    }

    /// Lists a master's jobs, or acts on one. What it will not do is [`LinkError::Refused`].
    pub fn jobs(&self, action: JobAction) -> Answer<'_, Vec<JobStatus>> {
        self.within(PATIENT, async move {
            match &self.0 {
                Route::Memory(calls) => {
                    let (reply, answer) = oneshot::channel();
                    deliver(calls, Call::Jobs(action, reply)).await?;
                    answer
                        .await
                        .map_err(|_| LinkError::Closed)?
                        .map_err(LinkError::Refused)
                }
                Route::Grpc(remote) => {
                    let list = ask(remote)
                        .await?
                        .jobs(pb::JobsRequest::from(action))
                        .await?;
                    Ok(wire::job_list(list.into_inner().jobs)?)
                }
            }
        })
    }
}

async fn ask(remote: &Remote) -> Result<MasterClient<Line>, LinkError> {
    Ok(MasterClient::new(connect(remote, PATIENT).await?).max_decoding_message_size(MAX_LIST))
}

impl Address {
    fn within<'a, T>(
        &self,
        patience: Duration,
        call: impl Future<Output = Result<T, LinkError>> + Send + 'a,
    ) -> Answer<'a, T> {
        /// The ways in which a server that speaks TLS hangs up on a caller that does not.
        const SIGNS: [&str; 5] = [
            "invalid size",
            "FRAME_SIZE_ERROR",
            "roken pipe",
            "reset by peer",
            "connection closed",
        ];
        let (limit, is_plain) = (
            patience.min(MAX_RINGING),
            matches!(&self.0, Route::Grpc(remote) if !remote.uses_tls()),
        );
        Box::pin(async move {
            match tokio::time::timeout(limit, call).await {
                Err(_) => Err(LinkError::Broken(format!(
                    "no answer in {} seconds",
                    limit.as_secs()
                ))),
                Ok(Err(LinkError::Broken(cause)))
                    if is_plain && SIGNS.iter().any(|sign| cause.contains(sign)) =>
                {
                    Err(LinkError::Broken(format!(
                        "{cause}; if it speaks TLS, call it by https://"
                    )))
                }
                Ok(answer) => answer,
            }
        })
    }
}

async fn deliver(calls: &mpsc::Sender<Call>, call: Call) -> Result<(), LinkError> {
    calls.send(call).await.map_err(|_| LinkError::Closed)
}

type Line = InterceptedService<Channel, Bearer>;

/// Shows the token on each call.
pub(super) struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(
        &mut self,
        mut request: tonic::Request<()>,
    ) -> Result<tonic::Request<()>, tonic::Status> {
        self.0
            .clone()
            .map(|value| request.metadata_mut().insert("authorization", value));
        Ok(request)
    }
}

/// Each link has a connection of its own, so that pixels and chunks never hold up orders.
pub(super) async fn connect(remote: &Remote, patience: Duration) -> Result<Line, LinkError> {
    let broken = |error| LinkError::Broken(root_cause(&error));
    let (credentials, mut endpoint) = (
        &remote.credentials,
        Endpoint::from_shared(remote.url()).map_err(broken)?,
    );
    if remote.uses_tls() {
        let tls = ClientTlsConfig::new()
            .domain_name(credentials.name.as_deref().unwrap_or(remote.bare_host()));
        let tls = match &credentials.authority {
            Some(authority) => tls.ca_certificate(authority.0.clone()),
            None => tls.with_native_roots(),
        };
        endpoint = endpoint.tls_config(tls).map_err(broken)?;
    }
    let endpoint = endpoint
        .tcp_nodelay(true)
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .max_frame_size(HTTP2_FRAME)
        .http2_keep_alive_interval(PING)
        .keep_alive_timeout(patience)
        .keep_alive_while_idle(true);
    let mut bearer: Option<AsciiMetadataValue> = credentials
        .token
        .as_ref()
        .and_then(|token| format!("Bearer {}", token.reveal()).parse().ok());
    bearer
        .iter_mut()
        .for_each(|value| value.set_sensitive(true));
    Ok(InterceptedService::new(
        endpoint.connect().await.map_err(broken)?,
        Bearer(bearer),
    ))
}
