//! The cockpit's page, and the socket that brings its controls and takes its frames.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::ws::{Message, WebSocket};
use axum::extract::{State, WebSocketUpgrade};
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;
use scanweave_client::{Address, Error, Event, Session, Web};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, timeout};

use crate::craft::{Controls, Kind};
use crate::player::Player;
use crate::seat::{Hold, Seat};
use crate::view::View;

const FILES: [(&str, &str); 4] = [
    ("index.html", include_str!("../web/index.html")),
    ("style.css", include_str!("../web/style.css")),
    ("main.js", include_str!("../web/main.js")),
    ("controls.js", include_str!("../web/controls.js")),
];
const MAX_MESSAGE: usize = 1024;
/// The most frames that the page has not acknowledged. No more are drawn until it has.
const MAX_UNSEEN: u32 = 3;
/// A page that is silent, or does not read, for this long gives up its seat.
const PATIENCE: Duration = Duration::from_secs(15);
/// The pause before a session that has failed is opened again.
const RETRY: Duration = Duration::from_secs(1);

struct Cockpit {
    seat: Arc<Seat>,
    view: View,
    master: Address,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Request {
    Controls {
        #[serde(default)]
        id: u32,
        #[serde(default)]
        outside: bool,
        #[serde(flatten)]
        controls: Controls,
    },
    Restart {
        craft: Kind,
    },
    Ack,
}

#[derive(Clone, Copy, Default)]
struct Page {
    unseen: u32,
    is_outside: bool,
}

pub(crate) async fn serve(
    web: Web,
    seat: Arc<Seat>,
    view: View,
    master: Address,
) -> std::io::Result<()> {
    let routes = Router::new()
        .route("/players", get(players))
        .route("/socket", get(accept));
    web.serve(
        routes.with_state(Arc::new(Cockpit { seat, view, master })),
        &FILES,
    )
    .await
}

async fn players(State(cockpit): State<Arc<Cockpit>>) -> impl IntoResponse {
    let game = cockpit.seat.game();
    let mut players = game.news();
    players.sort_by_key(|player| player.seat);
    let describe = |it: &Player| {
        json!({
            "name": it.name(), "colour": it.colour(), "own": it.id == game.me.id, "computer": it.is_computer,
            "cockpit": it.contact.cockpit, "craft": it.craft.kind, "place": it.craft.place,
            "flying": it.state == crate::player::State::Flying, "score": it.score, "deaths": it.deaths,
        })
    };
    (
        [(header::CONTENT_TYPE, "application/json")],
        serde_json::Value::from_iter(players.iter().map(describe)).to_string(),
    )
}

async fn accept(
    State(cockpit): State<Arc<Cockpit>>,
    upgrade: WebSocketUpgrade,
) -> impl IntoResponse {
    upgrade
        .max_message_size(MAX_MESSAGE)
        .max_frame_size(MAX_MESSAGE)
        .on_upgrade(|mut socket| async move {
            let (hold, page, (out, outgoing)) = (
                cockpit.seat.take(),
                watch::Sender::default(),
                mpsc::channel(1),
            );
            let last_word = tokio::select! {
                () = hold.lost() => Some(Message::text(json!({"type": "replaced"}).to_string())),
                _ = cockpit.converse(&mut socket, &hold, &page, outgoing) => None,
                never = cockpit.film(&page, &out) => match never {},
            };
            drop(hold);
            let close = async {
                for message in last_word.into_iter().chain([Message::Close(None)]) {
                    socket.send(message).await.ok();
                }
                // Closing a socket that has unread data resets it, and the page may then lose the last word.
                while let Some(Ok(_)) = socket.recv().await {}
            };
            timeout(RETRY, close).await.ok();
        })
}

impl Cockpit {
    /// Ends when the page goes, or says something that makes no sense.
    async fn converse(
        &self,
        socket: &mut WebSocket,
        hold: &Hold<'_>,
        page: &watch::Sender<Page>,
        mut outgoing: mpsc::Receiver<Message>,
    ) -> Option<Infallible> {
        let mut heard = Instant::now();
        loop {
            let message = tokio::select! {
                message = tokio::time::timeout_at(heard + PATIENCE, socket.recv()) => message.ok()??.ok()?,
                Some(message) = outgoing.recv() => {
                    timeout(PATIENCE, socket.send(message)).await.ok()?.ok()?;
                    continue;
                }
            };
            heard = Instant::now();
            if matches!(message, Message::Ping(_) | Message::Pong(_)) {
                continue;
            }
            match serde_json::from_str(message.to_text().ok()?).ok()? {
                Request::Controls {
                    id,
                    outside,
                    controls,
                } => {
                    hold.steer(id, controls);
                    page.send_modify(|page| page.is_outside = outside);
                }
                Request::Restart { craft } => self.seat.game().restart(craft),
                Request::Ack => {
                    page.send_modify(|page| page.unseen = page.unseen.saturating_sub(1))
                }
            }
        }
    }

    async fn film(&self, page: &watch::Sender<Page>, out: &mpsc::Sender<Message>) -> Infallible {
        loop {
            let Err(error) = self.shoot(page, out).await;
            out.send(notice(&error.to_string())).await.ok();
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Has one frame drawn at a time, each from the newest step. That keeps the picture close behind the controls.
    async fn shoot(
        &self,
        page: &watch::Sender<Page>,
        out: &mpsc::Sender<Message>,
    ) -> Result<Infallible, Error> {
        let (mut session, mut steps) = (
            Session::open(&self.master, &self.view.world.scene, None).await?,
            self.seat.steps(),
        );
        loop {
            page.subscribe()
                .wait_for(|page| page.unseen < MAX_UNSEEN)
                .await
                .ok();
            steps.changed().await.ok();
            let (controls, shot) = (
                *steps.borrow_and_update(),
                self.view.shot(&self.seat.game(), page.borrow().is_outside),
            );
            session.shoot(shot).await?;
            let files = loop {
                match session.next().await? {
                    Event::Frame { files, .. } => break files,
                    Event::Waiting(reason) => drop(out.send(notice(&reason)).await),
                    _ => {}
                }
            };
            for file in files {
                page.send_modify(|page| page.unseen += 1);
                out.send(Message::binary(
                    [&controls.to_le_bytes(), &file.data[..]].concat(),
                ))
                .await
                .ok();
            }
        }
    }
}

fn notice(text: &str) -> Message {
    Message::text(json!({"type": "notice", "text": text}).to_string())
}
