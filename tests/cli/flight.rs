//! The flight simulator, with a real process for each player.

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::process::Stdio;

use serde_json::{Value, json};
use tungstenite::client::IntoClientRequest;
use tungstenite::{Message, WebSocket};

use crate::support::*;

const TOKEN: &str = "a-token-for-the-game";

pub struct Game {
    pub process: Process,
    /// Each one's host and port.
    pub cockpits: Vec<String>,
    ring: String,
}

impl Game {
    pub fn start(dir: &TestDir, flags: &str) -> Self {
        let mut command = dir.command(CLI, &format!("fly --http 127.0.0.1:0 {flags}"));
        let (mut process, mut cockpits) = (
            Process(command.stdout(Stdio::piped()).spawn().unwrap()),
            Vec::new(),
        );
        for line in BufReader::new(process.0.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap)
        {
            match line.split_once("--join ") {
                Some((_, ring)) => {
                    return Self {
                        process,
                        cockpits,
                        ring: ring.into(),
                    };
                }
                None => cockpits.push(line.split('/').nth(2).unwrap().into()),
            }
        }
        panic!("the game did not start");
    }
}

pub fn players(cockpit: &str, token: &str) -> Vec<Value> {
    serde_json::from_slice(&get_with(token, cockpit, "/players").1).unwrap()
}

pub struct Page(WebSocket<TcpStream>);

impl Page {
    pub fn open(cockpit: &str, token: &str) -> Self {
        let mut request = format!("ws://{cockpit}/socket")
            .into_client_request()
            .unwrap();
        request
            .headers_mut()
            .insert("authorization", format!("Bearer {token}").parse().unwrap());
        Self(tungstenite::client(request, connect(cockpit)).unwrap().0)
    }

    fn send(&mut self, message: Value) {
        self.0.send(message.to_string().into()).unwrap();
    }

    pub fn frame(&mut self) -> image::RgbImage {
        loop {
            if let Message::Binary(frame) = self.0.read().unwrap() {
                self.send(json!({"type": "ack"}));
                return image::load_from_memory(&frame[4..]).unwrap().into_rgb8();
            }
        }
    }
}

/// Holds every craft still until all the simulators give the same list of players, and it passes a test.
fn agreed(seats: &mut [(Game, Page)], what: &str, holds: impl Fn(&[Value]) -> bool) -> Vec<Value> {
    eventually(what, || {
        let list = |(game, page): &mut (Game, Page)| {
            page.send(json!({"type": "controls"}));
            let mut players = players(&game.cockpits[0], TOKEN);
            players
                .iter_mut()
                .for_each(|player| player["own"] = Value::Null);
            players
        };
        let lists: Vec<_> = seats.iter_mut().map(list).collect();
        (lists.iter().all(|list| *list == lists[0]) && holds(&lists[0])).then(|| lists[0].clone())
    })
}

/// Red faces Blue across the airfield, and Yellow faces Violet.
fn duel(seats: &mut [(Game, Page)], shooter: usize) {
    let count = seats.len();
    let are_ready = |players: &[Value]| {
        players.len() == count
            && players
                .iter()
                .all(|it| it["flying"] == true && it["craft"] == "helicopter")
    };
    let before = agreed(seats, "all hover", are_ready);
    seats[shooter]
        .1
        .send(json!({"type": "controls", "fire": true}));
    let rose = |after: &[Value], at: usize, key: &str| {
        after.len() == count && after[at][key] == before[at][key].as_u64().unwrap() + 1
    };
    agreed(seats, "all see the hit", |after| {
        rose(after, shooter, "score") && rose(after, shooter + 1, "deaths")
    });
}

#[test]
fn four_simulators_agree_on_a_hit_and_play_on_when_one_dies_or_freezes() {
    let dir = TestDir::new();
    let farm = Farm::with(&dir, 2, &format!("SCANWEAVE_TOKEN={TOKEN}"));
    let (flags, mut seats) = (
        format!(
            "--farm {} --size 160x120 --aa 1 {}",
            farm.address, farm.settings
        ),
        Vec::new(),
    );
    for _ in 0..4 {
        let join = seats
            .first()
            .map_or(String::new(), |(first, _): &(Game, Page)| {
                format!("--join {}", first.ring)
            });
        let game = Game::start(&dir, &format!("{flags} {join}"));
        let mut page = Page::open(&game.cockpits[0], TOKEN);
        page.send(json!({"type": "controls"}));
        page.send(json!({"type": "restart", "craft": "helicopter"}));
        seats.push((game, page));
    }
    duel(&mut seats, 0);
    assert_eq!(get(&seats[0].0.cockpits[0], "/players").0, 401);
    dir.refuse(
        &format!("fly --http 127.0.0.1:0 --join {}", seats[0].0.ring),
        1,
        "needs the farm's token",
    );

    let frozen = seats.remove(1);
    frozen.0.process.signal(Signal::STOP);
    agreed(&mut seats, "the frozen one is given up", |players| {
        players.len() == 3
    });
    frozen.0.process.signal(Signal::CONT);
    let page = Page::open(&frozen.0.cockpits[0], TOKEN);
    seats.insert(1, (frozen.0, page));
    agreed(&mut seats, "it is back", |players| players.len() == 4);

    // The one that started the game is killed.
    drop(seats.remove(0));
    duel(&mut seats, 1);
    for (_, page) in &mut seats {
        assert!((0..5).all(|_| page.frame().dimensions() == (160, 120)));
    }
}

#[test]
fn the_computer_flies_a_seat_until_a_page_takes_it() {
    let dir = TestDir::new();
    let mut game = Game::start(&dir, "--players 3 --size 160x120");
    let computers = |wanted: Value| {
        let seen = || {
            Value::from_iter(
                players(&game.cockpits[2], "")
                    .iter()
                    .map(|it| it["computer"].clone()),
            )
        };
        eventually(&format!("the computer flies {wanted}"), || {
            (seen() == wanted).then_some(())
        });
    };
    computers(json!([true, true, true]));
    let mut first = Page::open(&game.cockpits[0], "");
    first.send(json!({"type": "controls"}));
    assert!(first.frame() != first.frame());
    computers(json!([false, true, true]));
    let mut second = Page::open(&game.cockpits[0], "");
    eventually("the first is told", || {
        first
            .0
            .read()
            .unwrap()
            .into_text()
            .ok()
            .filter(|text| text.contains("replaced"))
    });
    second.send(json!({"type": "controls", "roll": "left"}));
    computers(json!([true, true, true]));
    dir.refuse(
        &format!("fly --players 6 --http 127.0.0.1:0 --join {}", game.ring),
        1,
        "the game is full",
    );
    let astray = format!("fly --http 127.0.0.1:0 --join {}", game.cockpits[0]);
    dir.refuse(&astray, 1, "Give the address that a running game printed");
    game.process.signal(Signal::TERM);
    assert_eq!(game.process.exit_code(), Some(0));
    assert!(
        game.cockpits
            .iter()
            .all(|cockpit| TcpStream::connect(cockpit).is_err())
    );
    dir.refuse("fly --listen 0.0.0.0:0", 2, "there is no token");
    dir.refuse(
        "fly --players 2 --http-url http://game.test/",
        2,
        "the first one's port",
    );
}
