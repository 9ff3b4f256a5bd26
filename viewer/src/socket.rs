//! One page's WebSocket, and its session on the farm.

use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use scanweave_client::{Error, Event, Session};
use scanweave_proto::{ExhibitSpec, FailureCause};
use scanweave_scene::{ChunkId, Hse};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::{interval_at, sleep_until, timeout};

use crate::messages::{self, Request, View};
use crate::monitor::FarmSnapshot;
use crate::notice::Notice;
use crate::open_pages::{FollowedView, MAX_PAGES, SharedView};
use crate::server::ViewerState;
use crate::stream::{Reply, Stream};

/// The longest message from a page.
const MAX_MESSAGE_BYTES: usize = 4096;
/// The longest reason for closing a socket. A close frame can hold 123 bytes.
const MAX_REASON_BYTES: usize = 120;
/// The viewer speaks at least this often, so that both ends notice a dead link.
const HEARTBEAT: Duration = Duration::from_secs(15);
/// A page that neither reads nor answers for this long is dropped.
const SILENCE_LIMIT: Duration = Duration::from_secs(90);
/// The pause before a session that has failed is opened again.
const RETRY_DELAY: Duration = Duration::from_secs(1);

/// The query of a socket's URL. Either name may be empty.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct SocketQuery {
    /// The name by which others may follow this page.
    name: String,
    /// The name of the page that this one follows.
    follow: String,
}

/// Handles `GET /socket`.
pub(crate) async fn accept(
    State(state): State<Arc<ViewerState>>,
    Query(query): Query<SocketQuery>,
    upgrade: WebSocketUpgrade,
) -> Response {
    let Some(permit) = state.open_pages.admit() else {
        let text = format!("{MAX_PAGES} pages are open already.\n");
        return (StatusCode::SERVICE_UNAVAILABLE, text).into_response();
    };

    upgrade
        .max_message_size(MAX_MESSAGE_BYTES)
        .max_frame_size(MAX_MESSAGE_BYTES)
        .on_upgrade(move |socket| async move {
            let mut page = Page::new(state, socket, query);
            let Err(ending) = page.run().await;
            if let Ending::BadMessage(reason) = ending {
                page.close(&reason).await;
            }
            drop(permit);
        })
}

/// Why a socket is to be closed.
enum Ending {
    /// The page has left, or has fallen silent.
    PageGone,
    /// The page sent something wrong, and is told this.
    BadMessage(String),
}

impl Ending {
    fn bad_message(reason: impl ToString) -> Self {
        Self::BadMessage(reason.to_string())
    }
}

/// The viewer's side of one open page.
struct Page {
    state: Arc<ViewerState>,
    socket: WebSocket,
    farm: watch::Receiver<FarmSnapshot>,
    /// Where its followers see its view, if it has a name.
    own_view: Option<SharedView>,
    /// The view of the page that it follows, if it follows one.
    leader: Option<FollowedView>,
    stream: Stream,
    joined: Option<JoinedExhibit>,
    /// No session is opened before this time.
    retry_at: Instant,
    /// What the farm has said that it cannot draw. It is not asked again.
    refused: Option<SceneAndAlgorithm>,
    last_heard: Instant,
    /// What the page was last told is holding it up.
    notice: Notice,
}

/// A page's session on the scene of an exhibit.
struct JoinedExhibit {
    session: Session,
    scene_key: String,
    exhibit: ExhibitSpec,
}

/// The part of a view that decides whether its hidden-surface algorithm can draw it.
#[derive(PartialEq)]
struct SceneAndAlgorithm {
    scene_key: String,
    algorithm: Hse,
}

/// Waits for a future, or for ever if there is none.
async fn or_never<T>(future: Option<impl Future<Output = T>>) -> T {
    match future {
        Some(future) => future.await,
        None => pending().await,
    }
}

impl Page {
    fn new(state: Arc<ViewerState>, socket: WebSocket, query: SocketQuery) -> Self {
        let leader = state.open_pages.shared_view(query.follow);
        let own_view = state.open_pages.shared_view(query.name);
        let farm = state.monitor.subscribe();
        let now = Instant::now();
        Self {
            state,
            socket,
            farm,
            own_view,
            leader: leader.map(SharedView::follow),
            stream: Stream::default(),
            joined: None,
            retry_at: now,
            refused: None,
            last_heard: now,
            notice: Notice::Clear,
        }
    }

    async fn run(&mut self) -> Result<Infallible, Ending> {
        // The answer to `hello` gives the pacer its first round trip.
        self.stream.pacer.sent(Instant::now(), None);
        self.send_json(messages::hello()).await?;
        self.farm.mark_changed();

        let mut heartbeat = interval_at((Instant::now() + HEARTBEAT).into(), HEARTBEAT);
        loop {
            self.request_shots().await?;

            let alarm = self.wake_time().map(|time| sleep_until(time.into()));
            let next_event = self.joined.as_mut().map(|joined| joined.session.next());
            let next_lead = self.leader.as_mut().map(FollowedView::changed);
            tokio::select! {
                message = self.socket.recv() => self.handle_message(message)?,
                event = or_never(next_event) => match event {
                    Ok(event) => self.handle_event(event).await?,
                    Err(error) => self.handle_failure(error).await?,
                },
                Ok(()) = self.farm.changed() => self.send_farm().await?,
                view = or_never(next_lead) => {
                    self.send_json(json!({ "type": "lead", "view": view })).await?;
                }
                () = or_never(alarm) => {}
                _ = heartbeat.tick() => self.send_heartbeat().await?,
            }
        }
    }

    /// When there will be something to ask of the farm, if nothing else happens first.
    fn wake_time(&self) -> Option<Instant> {
        if self.joined.is_some() {
            self.stream.still_due_at()
        } else if self.retry_at > Instant::now() {
            Some(self.retry_at)
        } else {
            None
        }
    }

    fn handle_message(
        &mut self,
        message: Option<Result<Message, axum::Error>>,
    ) -> Result<(), Ending> {
        self.last_heard = Instant::now();
        let text = match message {
            Some(Ok(Message::Text(text))) => text,
            Some(Ok(Message::Ping(_) | Message::Pong(_) | Message::Close(_))) => return Ok(()),
            Some(Ok(Message::Binary(_))) => {
                return Err(Ending::bad_message("messages must be text"));
            }
            Some(Err(error)) => return Err(Ending::bad_message(error)),
            None => return Err(Ending::PageGone),
        };

        match serde_json::from_str(&text).map_err(Ending::bad_message)? {
            Request::Ack => self.stream.pacer.acknowledged(self.last_heard),
            Request::Pick { direction } => self.stream.pick(direction.into()),
            Request::View(view) => self.set_view(view)?,
        }
        Ok(())
    }

    fn set_view(&mut self, view: View) -> Result<(), Ending> {
        view.check().map_err(Ending::bad_message)?;
        if let Some(own_view) = &self.own_view {
            own_view.publish(&view);
        }

        if let Some(joined) = &self.joined
            && joined.scene_key != view.scene
        {
            self.joined = None;
        }
        self.stream.set_view(view, self.last_heard);
        Ok(())
    }

    /// Asks the farm for whatever is due, opening a session if need be.
    async fn request_shots(&mut self) -> Result<(), Ending> {
        if self.joined.is_none() && self.retry_at <= Instant::now() {
            self.join_exhibit().await?;
        }

        if let Some(status) = &self.farm.borrow().status {
            self.stream.transit_shots = status.transit_shots as usize;
        }
        while let Some(joined) = &mut self.joined {
            match self.stream.next_shot(&joined.exhibit, Instant::now()) {
                Ok(None) => break,
                Ok(Some(shot)) => {
                    if let Err(error) = joined.session.shoot_spec(shot).await {
                        self.handle_failure(error).await?;
                    }
                }
                Err(reason) => self.notify(Notice::CannotDraw(reason.to_string())).await?,
            }
        }
        Ok(())
    }

    /// What the newest view asks for, if there is a view.
    fn wanted(&self) -> Option<SceneAndAlgorithm> {
        let view = self.stream.view()?;
        Some(SceneAndAlgorithm {
            scene_key: view.scene.clone(),
            algorithm: view.algorithm().ok()?,
        })
    }

    /// Opens a session on the newest view's scene, unless the farm lacks it or has refused it.
    async fn join_exhibit(&mut self) -> Result<(), Ending> {
        let Some(wanted) = self.wanted() else {
            return Ok(());
        };
        if self.refused.as_ref() == Some(&wanted) {
            return Ok(());
        }
        self.refused = None;

        let Some((scene, exhibit)) = self.find_exhibit(&wanted.scene_key) else {
            let has_master = self.farm.borrow().status.is_some();
            if has_master {
                self.notify(Notice::SceneGone).await?;
            }
            return Ok(());
        };

        self.stream.restart();
        match Session::join(&self.state.master, scene).await {
            Ok(session) => {
                self.joined = Some(JoinedExhibit {
                    session,
                    scene_key: wanted.scene_key,
                    exhibit,
                });
                self.notify(Notice::Loading).await
            }
            Err(error) => self.handle_failure(error).await,
        }
    }

    /// A scene's full id and its newest exhibit.
    fn find_exhibit(&self, scene_key: &str) -> Option<(ChunkId, ExhibitSpec)> {
        let snapshot = self.farm.borrow();
        let listed = snapshot.newest_exhibit(scene_key)?;
        let exhibit = ExhibitSpec::new(listed.exhibit.clone(), listed.options());
        Some((listed.scene, exhibit))
    }

    async fn handle_event(&mut self, event: Event) -> Result<(), Ending> {
        match event {
            Event::Frame { files, report } => {
                match self.stream.finish(&files, &report, Instant::now()) {
                    Some(reply) => self.send_reply(reply).await,
                    None => Ok(()),
                }
            }
            Event::Waiting(activity) => self.notify(Notice::FarmWaiting(activity)).await,
            _ => self.notify(Notice::Clear).await,
        }
    }

    /// Drops a session that has failed. Another is opened soon, unless it would fail too.
    async fn handle_failure(&mut self, error: Error) -> Result<(), Ending> {
        let failed = self.joined.take();
        let cause = failed.and_then(|joined| joined.session.failure_cause());

        // The page may have chosen another algorithm since it asked for the shot that failed.
        if cause == Some(FailureCause::Algorithm)
            && let Some(wanted) = self.wanted()
            && self.stream.algorithm_being_drawn() == Some(wanted.algorithm)
            && let Error::Failed(reason) = error
        {
            self.refused = Some(wanted);
            return self.notify(Notice::CannotDraw(reason)).await;
        }

        self.retry_at = Instant::now() + RETRY_DELAY;
        self.notify(Notice::Retrying(error.to_string())).await
    }

    async fn send_reply(&mut self, reply: Reply) -> Result<(), Ending> {
        match reply {
            Reply::Frame(frame) => {
                self.notify(Notice::Clear).await?;
                self.send(Message::Binary(frame.into())).await
            }
            Reply::Picked(point) => {
                self.send_json(json!({ "type": "picked", "point": point }))
                    .await
            }
        }
    }

    async fn send_farm(&mut self) -> Result<(), Ending> {
        let (message, has_master) = {
            let snapshot = self.farm.borrow_and_update();
            (messages::farm(&snapshot), snapshot.status.is_some())
        };

        if !has_master {
            self.notify(Notice::NoMaster).await?;
        } else if self.notice == Notice::NoMaster {
            self.notify(Notice::Clear).await?;
        }
        self.send_json(message).await
    }

    /// The browser answers the ping, and the page's script sees the message.
    async fn send_heartbeat(&mut self) -> Result<(), Ending> {
        if self.last_heard.elapsed() > SILENCE_LIMIT {
            return Err(Ending::PageGone);
        }
        self.send(Message::Ping(Default::default())).await?;
        self.send_json(json!({ "type": "heartbeat" })).await
    }

    /// Sends a notice, unless it is the one that the page already shows.
    async fn notify(&mut self, notice: Notice) -> Result<(), Ending> {
        if notice == self.notice {
            return Ok(());
        }
        let message = json!({ "type": "notice", "text": notice.to_string() });
        self.notice = notice;
        self.send_json(message).await
    }

    /// Tells the page what it did wrong.
    async fn close(&mut self, reason: &str) {
        let length = reason.floor_char_boundary(MAX_REASON_BYTES);
        let frame = CloseFrame {
            code: close_code::POLICY,
            reason: reason[..length].into(),
        };
        // The socket is dropped next, whether or not the page hears why.
        let _ = self.send(Message::Close(Some(frame))).await;
    }

    async fn send_json(&mut self, message: Value) -> Result<(), Ending> {
        self.send(Message::Text(message.to_string().into())).await
    }

    async fn send(&mut self, message: Message) -> Result<(), Ending> {
        match timeout(SILENCE_LIMIT, self.socket.send(message)).await {
            Ok(Ok(())) => Ok(()),
            _ => Err(Ending::PageGone),
        }
    }
}
