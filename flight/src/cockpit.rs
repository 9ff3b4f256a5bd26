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
use scanweave_client::{Address, Error, Event, Session, Shot, Web};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, timeout, timeout_at};

use crate::craft::{Controls, Kind};
use crate::player::{self, Player};
use crate::seat::{Seat, SeatClaim};
use crate::view::{CameraMode, View};

/// The page's files, each after its name.
const FILES: [(&str, &str); 4] = [
    ("index.html", include_str!("../web/index.html")),
    ("style.css", include_str!("../web/style.css")),
    ("main.js", include_str!("../web/main.js")),
    ("controls.js", include_str!("../web/controls.js")),
];
/// The longest message that a page may send.
const MAX_REQUEST_BYTES: usize = 1024;
/// The most frames that the page has not acknowledged. No more are drawn until it has.
const MAX_UNACKNOWLEDGED_FRAMES: u32 = 3;
/// A page that is silent, or does not read, for this long gives up its seat.
const PAGE_TIMEOUT: Duration = Duration::from_secs(15);
/// The pause before a session that has failed is opened again.
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// The longest wait for a page to close its end of the socket.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// What the web server's handlers share.
struct Cockpit {
    seat: Arc<Seat>,
    view: View,
    /// The master of the farm that draws the view.
    master: Address,
}

/// A message from a page.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Request {
    /// Sets the controls, which hold until the next are sent.
    Controls {
        /// The page's number for these controls, which comes back with the frames that show them.
        #[serde(default)]
        id: u32,
        /// Whether the view is from behind the craft.
        #[serde(default)]
        outside: bool,
        #[serde(flatten)]
        controls: Controls,
    },
    /// Gives up this life, and starts the next in some kind of craft.
    Restart { craft: Kind },
    /// Acknowledges one frame.
    Ack,
}

/// What a page's requests tell the task that has its frames drawn.
#[derive(Clone, Copy, Default)]
struct PageState {
    unacknowledged_frames: u32,
    camera_mode: CameraMode,
}

/// Why a page lost its seat.
#[derive(PartialEq)]
enum Ending {
    /// Another page took the seat.
    Replaced,
    /// The page went, fell silent, or sent something invalid.
    Disconnected,
}

/// Serves the page, the list of players and the socket. It fails if the web server does.
pub(crate) async fn serve(
    web: Web,
    seat: Arc<Seat>,
    view: View,
    master: Address,
) -> std::io::Result<()> {
    let routes = Router::new()
        .route("/players", get(list_players))
        .route("/socket", get(accept_socket))
        .with_state(Arc::new(Cockpit { seat, view, master }));
    web.serve(routes, &FILES).await
}

/// Answers `GET /players`.
async fn list_players(State(cockpit): State<Arc<Cockpit>>) -> impl IntoResponse {
    let game = cockpit.seat.game();
    let mut players = game.reports();
    players.sort_by_key(|player| player.seat);
    let list: Value = players
        .iter()
        .map(|player| describe(player, game.me.id))
        .collect();
    let headers = [(header::CONTENT_TYPE, "application/json")];
    (headers, list.to_string())
}

fn describe(player: &Player, own_id: u64) -> Value {
    json!({
        "name": player.name(),
        "colour": player.colour(),
        "own": player.id == own_id,
        "computer": player.is_computer,
        "cockpit": player.contact.cockpit,
        "craft": player.craft.kind,
        "place": player.craft.position,
        "flying": player.state == player::State::Flying,
        "score": player.score,
        "deaths": player.deaths,
    })
}

/// Answers `GET /socket`.
async fn accept_socket(
    State(cockpit): State<Arc<Cockpit>>,
    upgrade: WebSocketUpgrade,
) -> impl IntoResponse {
    upgrade
        .max_message_size(MAX_REQUEST_BYTES)
        .max_frame_size(MAX_REQUEST_BYTES)
        .on_upgrade(|mut socket| async move {
            let ending = cockpit.seat_page(&mut socket).await;
            // A page that does not close in time is simply dropped.
            let _ = timeout(CLOSE_TIMEOUT, close(&mut socket, ending)).await;
        })
}

/// Tells a page if it was replaced, and closes its socket.
async fn close(socket: &mut WebSocket, ending: Ending) {
    // Sending fails only if the page has gone, and then there is nobody to tell.
    if ending == Ending::Replaced {
        let replaced = json!({"type": "replaced"}).to_string();
        let _ = socket.send(Message::text(replaced)).await;
    }
    let _ = socket.send(Message::Close(None)).await;

    // Closing a socket that has unread data resets it, and the page may then lose the last message.
    while let Some(Ok(_)) = socket.recv().await {}
}

impl Cockpit {
    /// Lets a page fly, and sends it frames, until it loses the seat.
    async fn seat_page(&self, socket: &mut WebSocket) -> Ending {
        let claim = self.seat.claim();
        let page = watch::Sender::default();
        // While this queue is full, no more frames are drawn.
        let (to_page, outgoing) = mpsc::channel(1);
        tokio::select! {
            () = claim.replaced() => Ending::Replaced,
            () = self.run_socket(socket, &claim, &page, outgoing) => Ending::Disconnected,
            never = self.stream_frames(&page, &to_page) => match never {},
        }
    }

    /// Obeys a page's requests, and sends it the `outgoing` messages. It returns when the page
    /// goes, falls silent, stops reading, or sends something invalid.
    async fn run_socket(
        &self,
        socket: &mut WebSocket,
        claim: &SeatClaim<'_>,
        page: &watch::Sender<PageState>,
        mut outgoing: mpsc::Receiver<Message>,
    ) {
        let mut last_heard = Instant::now();
        loop {
            tokio::select! {
                received = timeout_at(last_heard + PAGE_TIMEOUT, socket.recv()) => {
                    let Ok(Some(Ok(message))) = received else {
                        return;
                    };
                    last_heard = Instant::now();
                    if matches!(message, Message::Ping(_) | Message::Pong(_)) {
                        continue;
                    }
                    let Some(request) = parse_request(&message) else {
                        return;
                    };
                    self.obey(request, claim, page);
                }
                Some(message) = outgoing.recv() => {
                    let sent = timeout(PAGE_TIMEOUT, socket.send(message)).await;
                    if !matches!(sent, Ok(Ok(()))) {
                        return;
                    }
                }
            }
        }
    }

    fn obey(&self, request: Request, claim: &SeatClaim, page: &watch::Sender<PageState>) {
        match request {
            Request::Controls {
                id,
                outside,
                controls,
            } => {
                claim.steer(id, controls);
                let camera_mode = if outside {
                    CameraMode::Chase
                } else {
                    CameraMode::Cockpit
                };
                page.send_modify(|page| page.camera_mode = camera_mode);
            }
            Request::Restart { craft } => self.seat.game().restart(craft),
            Request::Ack => page.send_modify(|page| {
                page.unacknowledged_frames = page.unacknowledged_frames.saturating_sub(1);
            }),
        }
    }

    /// Sends a page its frames. Whenever the session fails, it says why and opens another.
    async fn stream_frames(
        &self,
        page: &watch::Sender<PageState>,
        to_page: &mpsc::Sender<Message>,
    ) -> Infallible {
        loop {
            let Err(error) = self.run_session(page, to_page).await;
            send(to_page, notice(&error.to_string())).await;
            tokio::time::sleep(RETRY_DELAY).await;
        }
    }

    /// Opens a session on the farm, and has one frame drawn at a time, each from the newest step.
    /// That keeps the picture close behind the controls.
    async fn run_session(
        &self,
        page: &watch::Sender<PageState>,
        to_page: &mpsc::Sender<Message>,
    ) -> Result<Infallible, Error> {
        let mut session = Session::open(&self.master, &self.view.world.scene, None).await?;
        let mut steps = self.seat.steps();
        loop {
            // Neither wait can fail, because both senders outlive this function.
            let can_take_frame =
                |page: &PageState| page.unacknowledged_frames < MAX_UNACKNOWLEDGED_FRAMES;
            let _ = page.subscribe().wait_for(can_take_frame).await;
            let _ = steps.changed().await;

            let (shot, controls_id) = self.newest_shot(&mut steps, page);
            session.shoot(shot).await?;
            let files = loop {
                match session.next().await? {
                    Event::Frame { files, .. } => break files,
                    Event::Waiting(reason) => send(to_page, notice(&reason)).await,
                    _ => {}
                }
            };

            for file in files {
                page.send_modify(|page| page.unacknowledged_frames += 1);
                let frame = [&controls_id.to_le_bytes(), &file.data[..]].concat();
                send(to_page, Message::binary(frame)).await;
            }
        }
    }

    /// A shot of the newest step, and the id of the controls that the step obeyed.
    fn newest_shot(
        &self,
        steps: &mut watch::Receiver<u32>,
        page: &watch::Sender<PageState>,
    ) -> (Shot, u32) {
        let controls_id = steps.borrow_and_update();
        let game = self.seat.game();
        let shot = self.view.shot(&game, page.borrow().camera_mode);
        (shot, *controls_id)
    }
}

fn parse_request(message: &Message) -> Option<Request> {
    let text = message.to_text().ok()?;
    serde_json::from_str(text).ok()
}

/// Queues a message for a page, and waits if the queue is full.
async fn send(to_page: &mpsc::Sender<Message>, message: Message) {
    // The queue closes only when the page has lost its seat, and then needs no more.
    let _ = to_page.send(message).await;
}

/// The message that tells a page what is holding its frames up.
fn notice(text: &str) -> Message {
    Message::text(json!({"type": "notice", "text": text}).to_string())
}
