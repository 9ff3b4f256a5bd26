//! Whole games, with every simulator in one thread and their messages handed over directly.

use scanweave_scene::{Antialiasing, Overlay, Shape, Size};

use super::*;
use crate::craft::STEPS_PER_SECOND;
use crate::hud;
use crate::player::{decode, encode};
use crate::view::{CameraMode, View};

fn join(id: u64, others: Vec<Player>) -> Result<Game, Error> {
    let contact = Contact {
        ring: "http://127.0.0.1:1".into(),
        cockpit: "http://127.0.0.1:2/".into(),
    };
    Game::new(id, contact, others)
}

/// The simulators of one game, in the order of their seats. Their ids are in another order.
fn start_games(count: u64) -> Vec<Game> {
    let mut games = vec![join(0, Vec::new()).unwrap()];
    for number in 1..count {
        let game = join(number * 37 % 11, games[0].reports()).unwrap();
        games[0].receive(game.reports());
        games.push(game);
    }
    games
}

/// Steps each simulator in turn, and passes its reports on. `pilot` is given its index.
fn play(games: &mut [Game], seconds: u32, pilot: impl Fn(usize) -> Pilot) {
    for _ in 0..seconds * STEPS_PER_SECOND {
        for index in 0..games.len() {
            games[index].step(pilot(index)).unwrap();
            send_to_next(games, index);
        }
    }
}

/// Hands one simulator's reports to the next in its ring, or has it skip one that has gone.
fn send_to_next(games: &mut [Game], index: usize) {
    let sender = &games[index];
    let Some(next) = sender.ring.next_after(sender.me.id) else {
        return;
    };
    let next_id = next.id;
    let reports = decode(&encode(&sender.reports())).unwrap();
    match games.iter_mut().find(|game| game.me.id == next_id) {
        Some(receiver) => receiver.receive(reports),
        None => games[index].ring.skip(next_id),
    }
}

/// Nobody touches the controls.
fn hands_off(_index: usize) -> Pilot {
    Pilot::Human(Controls::default())
}

/// The first player holds the trigger.
fn first_fires(index: usize) -> Pilot {
    Pilot::Human(Controls {
        fire: index == 0,
        ..Controls::default()
    })
}

/// A game of helicopters that hang still. Each player has died once, to change its craft.
fn hovering(count: u64) -> Vec<Game> {
    let mut games = start_games(count);
    for game in &mut games {
        game.restart(Kind::Helicopter);
    }
    play(&mut games, 5, hands_off);
    games
}

/// The score board, with an item in each list for each player, in the order of their seats.
#[derive(Debug, PartialEq)]
struct Standings {
    seats: Vec<usize>,
    scores: Vec<u32>,
    deaths: Vec<u32>,
}

impl Standings {
    fn of(game: &Game) -> Self {
        let mut players = game.reports();
        players.sort_by_key(|player| player.seat);
        Self {
            seats: players.iter().map(|player| player.seat).collect(),
            scores: players.iter().map(|player| player.score).collect(),
            deaths: players.iter().map(|player| player.deaths).collect(),
        }
    }

    /// Checks that all simulators have the same standings, and returns them.
    fn agreed_by(games: &[Game]) -> Self {
        let standings = Self::of(&games[0]);
        for game in games {
            assert_eq!(Self::of(game), standings);
        }
        standings
    }
}

/// Checks what all simulators say of the players, who must have the first seats.
fn assert_scores_and_deaths(games: &[Game], scores: &[u32], deaths: &[u32]) {
    let standings = Standings::agreed_by(games);
    assert_eq!(standings.seats, Vec::from_iter(0..scores.len()));
    assert_eq!(standings.scores, scores);
    assert_eq!(standings.deaths, deaths);
}

#[test]
fn a_missile_scores_once_and_its_victim_flies_again() {
    let mut games = hovering(4);
    play(&mut games, 1, first_fires);
    play(&mut games, 9, hands_off);
    assert_scores_and_deaths(&games, &[1, 0, 0, 0], &[1, 2, 1, 1]);
    assert_eq!(games[1].me.state, State::Flying);
}

#[test]
fn a_missile_runs_out_of_fuel_and_a_collision_wrecks_both_for_no_score() {
    let mut games = hovering(2);
    games[1].me.craft.position.z -= 400.0;
    play(&mut games, 1, first_fires);
    play(&mut games, 4, hands_off);
    assert_eq!(games[0].me.missile, None);
    assert_scores_and_deaths(&games, &[0, 0], &[1, 1]);

    games[1].me.craft.position = games[0].me.craft.position;
    play(&mut games, 1, hands_off);
    assert_scores_and_deaths(&games, &[0, 0], &[2, 2]);
}

#[test]
fn the_ring_closes_round_whoever_goes_and_takes_it_back() {
    for leaver in 0..5 {
        let mut games = hovering(5);
        let away = games.remove(leaver);
        play(&mut games, 7, hands_off);
        assert_eq!(Standings::agreed_by(&games).seats.len(), 4);

        games.push(away);
        play(&mut games, 1, hands_off);
        assert_eq!(Standings::agreed_by(&games).seats.len(), 5);
    }
}

#[test]
fn two_that_join_at_once_get_different_seats_and_a_ninth_gets_none() {
    let mut games = start_games(6);
    let reports = games[0].reports();
    games.push(join(20, reports.clone()).unwrap());
    games.push(join(21, reports).unwrap());
    play(&mut games, 1, hands_off);

    assert_eq!(Standings::agreed_by(&games).seats, Vec::from_iter(0..8));
    assert!(matches!(join(22, games[3].reports()), Err(Error::Full)));
}

#[test]
fn computer_pilots_shoot_each_other_down_more_often_than_they_crash() {
    let mut games = start_games(4);
    play(&mut games, 180, |_| Pilot::Computer);

    let hits: u32 = games.iter().map(|game| game.me.score).sum();
    let deaths: u32 = games.iter().map(|game| game.me.deaths).sum();
    assert!(hits >= 5, "{hits} hits");
    assert!(3 * hits >= 2 * deaths, "{hits} hits and {deaths} deaths");
}

#[test]
fn damaged_reports_are_refused_or_harmless() {
    let mut games = hovering(3);
    let firing = Controls {
        fire: true,
        ..Controls::default()
    };
    play(&mut games, 1, |_| Pilot::Human(firing));
    let message = encode(&games[0].reports());
    for length in 0..message.len() {
        assert!(decode(&message[..length]).is_err());
    }

    let size = Size {
        width: 64,
        height: 48,
    };
    let view = View::new(size, Antialiasing::Off).unwrap();
    let mut random = fastrand::Rng::with_seed(2);
    let mut accepted = 0;
    for _ in 0..2000 {
        let mut damaged = message.clone();
        for _ in 0..3 {
            let byte = random.u8(..);
            damaged[random.usize(..message.len())] = byte;
        }
        let Ok(reports) = decode(&damaged) else {
            continue;
        };
        accepted += 1;

        let mut game = join(99, reports).unwrap();
        for _ in 0..3 {
            game.step(Pilot::Computer).unwrap();
        }
        view.shot(&game, CameraMode::Cockpit).check().unwrap();
        assert!(game.me.craft.is_valid());
    }
    assert!(accepted > 50);
}

#[test]
fn the_instruments_words_stay_within_a_picture_of_any_size() {
    let game = join(0, Vec::new()).unwrap();
    for (width, height) in [(160, 120), (320, 240), (480, 360), (300, 900), (1920, 1080)] {
        let Overlay(marks) = hud::draw(&game.me, &[], Size { width, height });
        let mut has_captions = false;
        for mark in marks {
            let Shape::Text {
                at: [left, top],
                text,
                scale,
                ..
            } = mark.shape
            else {
                continue;
            };
            let right = left + (Overlay::LETTER[0] * scale * text.chars().count() as u32) as i32;
            assert!(
                left >= 0 && top >= 0 && right <= width as i32 + 1,
                "{text} at {width}x{height}"
            );
            has_captions |= text == "missile fuel";
        }
        assert_eq!(has_captions, width >= 480);
    }
}
