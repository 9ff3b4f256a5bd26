//! The flight simulator, with a real process for each player.

use std::net::TcpStream;
use std::process::Stdio;

use serde_json::{Value, json};
use tungstenite::client::IntoClientRequest;
use tungstenite::{Message, WebSocket};

use crate::support::*;

const TOKEN: &str = "a-token-for-the-game";
const NO_TOKEN: &str = "";

/// A running `scanweave fly`.
pub struct Game {
    pub process: Process,
    /// The host and port of each player's page.
    pub cockpits: Vec<String>,
    /// What another `scanweave fly` gives to `--join`.
    join_address: String,
}

impl Game {
    /// Starts a game, and reads the addresses that it prints.
    pub fn start(dir: &TestDir, flags: &str) -> Self {
        let mut command = dir.command(CLI, &format!("fly --http 127.0.0.1:0 {flags}"));
        let mut process = Process::spawn(command.stdout(Stdio::piped()));

        // It prints a line for each cockpit, and then one that says how to join.
        let mut cockpits = Vec::new();
        for line in process.stdout_lines() {
            if let Some((_, join_address)) = line.split_once("--join ") {
                return Self {
                    process,
                    cockpits,
                    join_address: join_address.into(),
                };
            }
            cockpits.push(host_and_port(&line).into());
        }
        panic!("the game did not start");
    }
}

/// The players, as one cockpit's simulator lists them.
pub fn list_players(cockpit: &str, token: &str) -> Vec<Value> {
    let response = get_with_token(cockpit, "/players", token);
    serde_json::from_slice(&response.body).unwrap()
}

/// A cockpit's socket, used as its page uses it.
pub struct CockpitClient {
    socket: WebSocket<TcpStream>,
}

impl CockpitClient {
    pub fn connect(cockpit: &str, token: &str) -> Self {
        let url = format!("ws://{cockpit}/socket");
        let mut request = url.into_client_request().unwrap();
        let bearer = format!("Bearer {token}").parse().unwrap();
        request.headers_mut().insert("authorization", bearer);

        let (socket, _response) = tungstenite::client(request, connect(cockpit)).unwrap();
        Self { socket }
    }

    fn send(&mut self, message: Value) {
        self.socket.send(message.to_string().into()).unwrap();
    }

    /// Sends controls that are all at rest. That takes the seat from the computer, or keeps it.
    fn send_neutral_controls(&mut self) {
        self.send(json!({"type": "controls"}));
    }

    /// Waits for the next frame, and acknowledges it.
    pub fn next_frame(&mut self) -> image::RgbImage {
        loop {
            if let Message::Binary(frame) = self.socket.read().unwrap() {
                self.send(json!({"type": "ack"}));
                // The picture follows the four-byte number of the latest controls.
                return image::load_from_memory(&frame[4..]).unwrap().into_rgb8();
            }
        }
    }
}

/// A game of one player, and the client that flies it.
struct Seat {
    game: Game,
    client: CockpitClient,
}

impl Seat {
    /// Starts a simulator, and puts its player in a helicopter, which can hover.
    fn in_helicopter(dir: &TestDir, flags: &str) -> Self {
        let game = Game::start(dir, flags);
        let mut client = CockpitClient::connect(&game.cockpits[0], TOKEN);
        client.send_neutral_controls();
        client.send(json!({"type": "restart", "craft": "helicopter"}));
        Self { game, client }
    }

    /// Holds the craft still, and lists the players without the mark that says which is this one.
    fn hover_and_list_players(&mut self) -> Vec<Value> {
        self.client.send_neutral_controls();
        let mut players = list_players(&self.game.cockpits[0], TOKEN);
        for player in &mut players {
            player["own"] = Value::Null;
        }
        players
    }
}

/// Holds every craft still until all the simulators give the same list of players, and that list
/// meets `condition`. Returns the list.
#[track_caller]
fn wait_for_agreement(
    seats: &mut [Seat],
    description: &str,
    condition: impl Fn(&[Value]) -> bool,
) -> Vec<Value> {
    wait_for(description, || {
        let lists: Vec<_> = seats.iter_mut().map(Seat::hover_and_list_players).collect();
        let all_agree = lists.iter().all(|list| *list == lists[0]);
        (all_agree && condition(&lists[0])).then(|| lists[0].clone())
    })
}

/// Has one player shoot the next, and waits until every simulator has counted the hit.
///
/// Red faces Blue across the airfield, and Yellow faces Violet.
fn shoot_next_player(seats: &mut [Seat], shooter: usize) {
    let seat_count = seats.len();
    let victim = shooter + 1;
    let is_hovering = |player: &Value| player["flying"] == true && player["craft"] == "helicopter";
    let before = wait_for_agreement(seats, "all hover", |players| {
        players.len() == seat_count && players.iter().all(is_hovering)
    });

    let fire = json!({"type": "controls", "fire": true});
    seats[shooter].client.send(fire);

    let score = before[shooter]["score"].as_u64().unwrap() + 1;
    let deaths = before[victim]["deaths"].as_u64().unwrap() + 1;
    wait_for_agreement(seats, "all see the hit", |players| {
        players.len() == seat_count
            && players[shooter]["score"] == score
            && players[victim]["deaths"] == deaths
    });
}

#[test]
fn four_simulators_agree_on_a_hit_and_play_on_when_one_dies_or_freezes() {
    let dir = TestDir::new();
    let farm = Farm::with_settings(&dir, 2, &format!("SCANWEAVE_TOKEN={TOKEN}"));
    let flags = format!("{} --size 160x120 --aa 1 {}", farm.flag(), farm.settings);
    let mut seats = vec![Seat::in_helicopter(&dir, &flags)];
    let join = format!("--join {}", seats[0].game.join_address);
    for _ in 0..3 {
        seats.push(Seat::in_helicopter(&dir, &format!("{flags} {join}")));
    }

    shoot_next_player(&mut seats, 0);

    // Without the token, nobody may watch or join.
    assert_eq!(get(&seats[0].game.cockpits[0], "/players").status, 401);
    let stranger = format!("fly --http 127.0.0.1:0 {join}");
    dir.assert_fails(&stranger, 1, "needs the farm's token");

    // One simulator freezes, and comes back.
    let mut frozen = seats.remove(1);
    frozen.game.process.signal(Signal::STOP);
    wait_for_agreement(&mut seats, "the frozen one is given up", |players| {
        players.len() == 3
    });
    frozen.game.process.signal(Signal::CONT);
    let new_client = CockpitClient::connect(&frozen.game.cockpits[0], TOKEN);
    // Its old connection stays open, as it would in a browser that had not noticed.
    let _old_client = std::mem::replace(&mut frozen.client, new_client);
    seats.insert(1, frozen);
    wait_for_agreement(&mut seats, "it is back", |players| players.len() == 4);

    // The one that started the game is killed.
    seats.remove(0).game.process.kill();
    shoot_next_player(&mut seats, 1);
    for seat in &mut seats {
        for _ in 0..5 {
            assert_eq!(seat.client.next_frame().dimensions(), (160, 120));
        }
    }
}

/// Waits until a game of three says, for each seat, whether the computer flies it.
#[track_caller]
fn wait_for_computer_seats(game: &Game, expected: [bool; 3]) {
    wait_until(&format!("the computer flies {expected:?}"), || {
        let players = list_players(&game.cockpits[2], NO_TOKEN);
        let seats: Vec<_> = players.iter().map(|player| &player["computer"]).collect();
        json!(seats) == json!(expected)
    });
}

#[test]
fn the_computer_flies_a_seat_until_a_page_takes_it() {
    let dir = TestDir::new();
    let mut game = Game::start(&dir, "--players 3 --size 160x120");
    wait_for_computer_seats(&game, [true, true, true]);

    let mut first = CockpitClient::connect(&game.cockpits[0], NO_TOKEN);
    first.send_neutral_controls();
    assert!(first.next_frame() != first.next_frame());
    wait_for_computer_seats(&game, [false, true, true]);

    // A second page takes the same seat, and loses it by sending nonsense.
    let mut second = CockpitClient::connect(&game.cockpits[0], NO_TOKEN);
    wait_until("the first is told", || {
        let message = first.socket.read().unwrap();
        let text = message.into_text();
        text.is_ok_and(|text| text.contains("replaced"))
    });
    second.send(json!({"type": "controls", "roll": "left"}));
    wait_for_computer_seats(&game, [true, true, true]);

    let join = "fly --http 127.0.0.1:0 --join";
    let too_many = format!("{join} {} --players 6", game.join_address);
    dir.assert_fails(&too_many, 1, "the game is full");
    let wrong_port = format!("{join} {}", game.cockpits[0]);
    dir.assert_fails(
        &wrong_port,
        1,
        "Give the address that a running game printed",
    );

    game.process.signal(Signal::TERM);
    assert_eq!(game.process.wait_for_exit(), Some(0));
    for cockpit in &game.cockpits {
        assert!(TcpStream::connect(cockpit).is_err(), "{cockpit} is open");
    }
}

#[test]
fn a_game_refuses_an_open_port_without_a_token_and_one_url_for_two_players() {
    let dir = TestDir::new();

    dir.assert_fails("fly --listen 0.0.0.0:0", 2, "there is no token");
    dir.assert_fails(
        "fly --players 2 --http-url http://game.test/",
        2,
        "the first one's port",
    );
}
