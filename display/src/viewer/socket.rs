//! One page's WebSocket, and its session on the farm.

use std::collections::HashMap;
use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use scanweave_client::{Error, Event, Exhibit, Session};
use scanweave_scene::{Hse, Look};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;

use super::Hub;
use super::board::News;
use super::messages::{self, Request, View};
use super::stream::{Reply, Stream};

const MAX_PAGES: usize = 64;
/// The longest message from a page.
const MAX_MESSAGE: usize = 4096;
/// The display speaks at least this often, so that both ends notice a dead link.
const HEARTBEAT: Duration = Duration::from_secs(15);
/// A page that neither reads nor answers for this long is dropped.
const PATIENCE: Duration = Duration::from_secs(90);
/// The pause before a session that has failed is opened again.
const RETRY: Duration = Duration::from_secs(1);

/// The open pages.
pub(super) struct Audience {
    seats: Arc<Semaphore>,
    /// Each page's view, by the name that others follow it by. An entry lasts while any page holds it.
    views: Mutex<HashMap<String, Channel>>,
}

impl Default for Audience {
    fn default() -> Self {
        Self {
            seats: Arc::new(Semaphore::new(MAX_PAGES)),
            views: Mutex::default(),
        }
    }
}

impl Audience {
    fn channel(&self, name: String) -> Option<Channel> {
        let mut views = self.views.lock();
        views.retain(|_, channel| Arc::strong_count(channel) > 1);
        (!name.is_empty()).then(|| views.entry(name).or_default().clone())
    }

    pub fn is_watching(&self, scene: &str) -> bool {
        let views = self.views.lock();
        let mut open = views
            .values()
            .filter(|channel| Arc::strong_count(channel) > 1);
        open.any(|channel| {
            channel
                .borrow()
                .as_ref()
                .is_some_and(|view| view.scene == scene)
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Names {
    name: String,
    follow: String,
}

pub(super) async fn accept(
    State(hub): State<Arc<Hub>>,
    Query(names): Query<Names>,
    upgrade: WebSocketUpgrade,
) -> Response {
    let Ok(seat) = hub.audience.seats.clone().try_acquire_owned() else {
        return (
            StatusCode::SERVICE_UNAVAILABLE,
            format!("{MAX_PAGES} pages are open already.\n"),
        )
            .into_response();
    };
    upgrade
        .max_message_size(MAX_MESSAGE)
        .max_frame_size(MAX_MESSAGE)
        .on_upgrade(move |socket| async move {
            let leader = hub
                .audience
                .channel(names.follow)
                .map(|channel| (channel.subscribe(), channel));
            let (own, news, now) = (
                hub.audience.channel(names.name),
                hub.board.watch(),
                Instant::now(),
            );
            let (stream, notice) = Default::default();
            let mut page = Page {
                hub,
                socket,
                news,
                own,
                leader,
                stream,
                session: None,
                retry_at: now,
                refused: None,
                heard_at: now,
                notice,
            };
            let Err(Closed(reason)) = page.run().await;
            if let Some(reason) = reason {
                // A close frame has room for 123 bytes.
                let reason = reason[..reason.floor_char_boundary(120)].into();
                page.send(Message::Close(Some(CloseFrame {
                    code: close_code::POLICY,
                    reason,
                })))
                .await
                .ok();
            }
            drop(seat);
        })
}

/// The socket is to be closed, with a reason if the page did wrong.
struct Closed(Option<String>);

type Channel = Arc<watch::Sender<Option<View>>>;

struct Page {
    hub: Arc<Hub>,
    socket: WebSocket,
    news: watch::Receiver<News>,
    own: Option<Channel>,
    leader: Option<(watch::Receiver<Option<View>>, Channel)>,
    stream: Stream,
    /// With its scene's key and exhibit.
    session: Option<(Session, String, Exhibit)>,
    retry_at: Instant,
    /// An algorithm that the farm will not draw the scene with. It is not asked again.
    refused: Option<(String, Option<String>)>,
    heard_at: Instant,
    /// What the page was last told is holding it up.
    notice: String,
}

/// Waits for something that may never come.
async fn maybe<T>(future: Option<impl Future<Output = T>>) -> T {
    match future {
        Some(future) => future.await,
        None => pending().await,
    }
}

impl Page {
    async fn run(&mut self) -> Result<std::convert::Infallible, Closed> {
        self.stream.pacer.sent(Instant::now(), None);
        self.say(messages::hello()).await?;
        self.news.mark_changed();
        self.leader
            .iter_mut()
            .for_each(|(leader, _)| leader.mark_changed());
        let mut heartbeat =
            tokio::time::interval_at((Instant::now() + HEARTBEAT).into(), HEARTBEAT);
        loop {
            self.ask().await?;
            let retry = Some(self.retry_at).filter(|time| *time > Instant::now());
            let alarm = if self.session.is_some() {
                self.stream.rests_at()
            } else {
                retry
            };
            tokio::select! {
                message = self.socket.recv() => self.hear(message)?,
                event = maybe(self.session.as_mut().map(|open| open.0.next())) => self.deliver(event).await?,
                Ok(()) = self.news.changed() => self.tell_of_farm().await?,
                Ok(()) = maybe(self.leader.as_mut().map(|leader| leader.0.changed())) => {
                    let view = self.leader.as_mut().and_then(|leader| leader.0.borrow_and_update().clone());
                    self.say(json!({ "type": "lead", "view": view })).await?;
                }
                () = maybe(alarm.map(|time| tokio::time::sleep_until(time.into()))) => {}
                _ = heartbeat.tick() => {
                    if self.heard_at.elapsed() > PATIENCE {
                        return Err(Closed(None));
                    }
                    self.send(Message::Ping(Default::default())).await?;
                    self.say(json!({ "type": "heartbeat" })).await?;
                }
            }
        }
    }

    fn hear(&mut self, message: Option<Result<Message, axum::Error>>) -> Result<(), Closed> {
        let wrong = |why: &dyn ToString| Closed(Some(why.to_string()));
        self.heard_at = Instant::now();
        let text = match message
            .ok_or(Closed(None))?
            .map_err(|error| wrong(&error))?
        {
            Message::Text(text) => text,
            Message::Binary(_) => return Err(wrong(&"messages must be text")),
            Message::Ping(_) | Message::Pong(_) | Message::Close(_) => return Ok(()),
        };
        match serde_json::from_str(&text).map_err(|error| wrong(&error))? {
            Request::Ack => self.stream.pacer.acknowledged(self.heard_at),
            Request::Pick { direction } => self.stream.pick(direction.into()),
            Request::View(view) => {
                view.look(Look::default()).map_err(|why| wrong(&why))?;
                // Pages that follow each other would otherwise pass one view round for ever.
                let differs = |old: &View| {
                    *old != View {
                        id: old.id,
                        size: old.size,
                        ..view.clone()
                    }
                };
                if let Some(own) = &self.own {
                    own.send_if_modified(|shared| {
                        shared.replace(view.clone()).as_ref().is_none_or(differs)
                    });
                }
                self.session.take_if(|(_, scene, _)| *scene != view.scene);
                self.stream.set_view(view, self.heard_at);
            }
        }
        Ok(())
    }

    /// Asks the farm for whatever is due, opening a session if need be.
    async fn ask(&mut self) -> Result<(), Closed> {
        if self.session.is_none() && self.retry_at <= Instant::now() {
            self.open().await?;
        }
        while let Some((session, _, exhibit)) = &mut self.session {
            match self.stream.next_shot(exhibit, Instant::now()) {
                Ok(None) => break,
                Ok(Some(shot)) => match session.shoot(shot).await {
                    Ok(()) => {}
                    Err(error) => self.deliver(Err(error)).await?,
                },
                Err(why) => {
                    self.notify(format!("This view cannot be drawn: {why}."))
                        .await?
                }
            }
        }
        Ok(())
    }

    async fn open(&mut self) -> Result<(), Closed> {
        let wanted = self
            .stream
            .view()
            .map(|view| (view.scene.clone(), view.hse.clone()));
        let Some((key, _)) = wanted.filter(|wanted| self.refused.as_ref() != Some(wanted)) else {
            return Ok(());
        };
        self.refused = None;
        let found = self
            .news
            .borrow()
            .exhibit(&key)
            .map(|(scene, exhibit)| (scene, exhibit.clone()));
        let Some((scene, exhibit)) = found else {
            let has_master = self.news.borrow().status.is_some();
            return if has_master {
                self.notify("The scene is not on the farm now.".into())
                    .await
            } else {
                Ok(())
            };
        };
        self.stream.restart();
        match Session::join(&self.hub.master, scene).await {
            Ok(session) => {
                self.session = Some((session, key, exhibit));
                self.notify("Loading the scene…".into()).await
            }
            Err(error) => self.deliver(Err(error)).await,
        }
    }

    async fn deliver(&mut self, event: Result<Event, Error>) -> Result<(), Closed> {
        match event {
            Ok(Event::Frame { files, report }) => {
                match self.stream.finish(&files, &report, Instant::now()) {
                    Some(Reply::Frame(frame)) => {
                        self.notify(String::new()).await?;
                        self.send(Message::Binary(frame.into())).await
                    }
                    Some(Reply::Picked(point)) => {
                        self.say(json!({ "type": "picked", "point": point })).await
                    }
                    None => Ok(()),
                }
            }
            Ok(Event::Waiting(reason)) => self.notify(format!("The farm is {reason}…")).await,
            Ok(_) => self.notify(String::new()).await,
            Err(Error::Failed(why))
                if self.stream.view().is_some_and(|view| {
                    view.hse
                        .as_ref()
                        .is_some_and(|hse| why.contains(hse.as_str()) && hse != Hse::ZBuffer.name())
                }) =>
            {
                self.session = None;
                self.refused = self
                    .stream
                    .view()
                    .map(|view| (view.scene.clone(), view.hse.clone()));
                self.notify(format!("This view cannot be drawn: {why}."))
                    .await
            }
            Err(error) => {
                (self.session, self.retry_at) = (None, Instant::now() + RETRY);
                self.notify(format!("Trying again: {error}.")).await
            }
        }
    }

    async fn tell_of_farm(&mut self) -> Result<(), Closed> {
        const NO_MASTER: &str = "Waiting for the farm's master…";
        let farm = messages::farm(&self.news.borrow_and_update());
        if farm["master"] == false {
            self.notify(NO_MASTER.into()).await?;
        } else if self.notice == NO_MASTER {
            self.notify(String::new()).await?;
        }
        self.say(farm).await
    }

    async fn notify(&mut self, text: String) -> Result<(), Closed> {
        if text == self.notice {
            return Ok(());
        }
        self.notice = text;
        self.say(json!({ "type": "notice", "text": self.notice }))
            .await
    }

    async fn say(&mut self, message: Value) -> Result<(), Closed> {
        self.send(Message::Text(message.to_string().into())).await
    }

    async fn send(&mut self, message: Message) -> Result<(), Closed> {
        timeout(PATIENCE, self.socket.send(message))
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or(Closed(None))
    }
}
