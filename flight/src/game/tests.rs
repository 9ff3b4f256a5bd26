use super::*;
use crate::craft::RATE;
use crate::player::{decode, encode};

fn join(id: u64, others: Vec<Player>) -> Result<Game, Error> {
    Game::new(
        id,
        Contact {
            ring: "http://127.0.0.1:1".into(),
            cockpit: "http://127.0.0.1:2/".into(),
        },
        others,
    )
}

fn games(count: u64) -> Vec<Game> {
    let mut games = vec![join(0, Vec::new()).unwrap()];
    for number in 1..count {
        let game = join(number * 37 % 11, games[0].news()).unwrap();
        games[0].hear(game.news());
        games.push(game);
    }
    games
}

fn play(games: &mut [Game], seconds: u32, controls: impl Fn(usize) -> Option<Controls>) {
    for at in (0..games.len())
        .cycle()
        .take(games.len() * (seconds * RATE) as usize)
    {
        games[at].step(controls(at)).unwrap();
        let Some(next) = games[at]
            .ring
            .next_after(games[at].me.id)
            .map(|next| next.id)
        else {
            continue;
        };
        let news = decode(&encode(&games[at].news())).unwrap();
        match games.iter_mut().find(|game| game.me.id == next) {
            Some(game) => game.hear(news),
            None => games[at].ring.pass_over(next),
        }
    }
}

/// Each seat's score and deaths, which all must agree on.
fn scores(games: &[Game]) -> Vec<(usize, u32, u32)> {
    let table = |game: &Game| {
        let mut table: Vec<_> = game
            .news()
            .iter()
            .map(|it| (it.seat, it.score, it.deaths))
            .collect();
        table.sort_unstable();
        table
    };
    assert!(games.iter().all(|game| table(game) == table(&games[0])));
    table(&games[0])
}

fn hovering(count: u64) -> Vec<Game> {
    let mut games = games(count);
    games
        .iter_mut()
        .for_each(|game| game.restart(Kind::Helicopter));
    play(&mut games, 5, |_| Some(Controls::default()));
    games
}

#[test]
fn a_missile_scores_once_and_its_victim_flies_again() {
    let mut games = hovering(4);
    play(&mut games, 1, |at| {
        Some(Controls {
            fire: at == 0,
            ..Controls::default()
        })
    });
    play(&mut games, 9, |_| Some(Controls::default()));
    assert_eq!(scores(&games), [(0, 1, 1), (1, 0, 2), (2, 0, 1), (3, 0, 1)]);
    assert_eq!(games[1].me.state, State::Flying);
}

#[test]
fn a_missile_runs_out_of_fuel_and_a_collision_wrecks_both_for_no_score() {
    let mut games = hovering(2);
    games[1].me.craft.place.z -= 400.0;
    play(&mut games, 1, |at| {
        Some(Controls {
            fire: at == 0,
            ..Controls::default()
        })
    });
    play(&mut games, 4, |_| Some(Controls::default()));
    assert_eq!(
        (games[0].me.missile, scores(&games)),
        (None, vec![(0, 0, 1), (1, 0, 1)])
    );
    games[1].me.craft.place = games[0].me.craft.place;
    play(&mut games, 1, |_| Some(Controls::default()));
    assert_eq!(scores(&games), [(0, 0, 2), (1, 0, 2)]);
}

#[test]
fn the_ring_closes_round_whoever_goes_and_takes_it_back() {
    for gone in 0..5 {
        let mut games = hovering(5);
        let game = games.remove(gone);
        play(&mut games, 7, |_| Some(Controls::default()));
        assert_eq!(scores(&games).len(), 4);
        games.push(game);
        play(&mut games, 1, |_| Some(Controls::default()));
        assert_eq!(scores(&games).len(), 5);
    }
}

#[test]
fn two_that_join_at_once_get_different_seats_and_a_ninth_gets_none() {
    let mut games = games(6);
    for game in [20, 21].map(|id| join(id, games[0].news()).unwrap()) {
        games.push(game);
    }
    play(&mut games, 1, |_| Some(Controls::default()));
    assert!(scores(&games).iter().map(|it| it.0).eq(0..8));
    assert!(matches!(join(22, games[3].news()), Err(Error::Full)));
}

#[test]
fn computer_pilots_shoot_each_other_down_more_often_than_they_crash() {
    let mut games = games(4);
    play(&mut games, 180, |_| None);
    let [score, deaths] = games.iter().fold([0, 0], |[score, deaths], it| {
        [score + it.me.score, deaths + it.me.deaths]
    });
    assert!(
        score >= 5 && 3 * score >= 2 * deaths,
        "{score} hits and {deaths} deaths"
    );
}

#[test]
fn damaged_news_is_refused_or_harmless() {
    let (mut games, mut random) = (hovering(3), fastrand::Rng::with_seed(2));
    play(&mut games, 1, |_| {
        Some(Controls {
            fire: true,
            ..Controls::default()
        })
    });
    let (good, view) = (
        encode(&games[0].news()),
        crate::view::View::new(
            scanweave_scene::Size {
                width: 64,
                height: 48,
            },
            scanweave_scene::Antialiasing::Off,
        )
        .unwrap(),
    );
    assert!((0..good.len()).all(|end| decode(&good[..end]).is_err()));
    let mut heard = 0;
    for _ in 0..2000 {
        let mut bytes = good.clone();
        (0..3).for_each(|_| bytes[random.usize(..good.len())] = random.u8(..));
        let Ok(news) = decode(&bytes) else { continue };
        let mut game = join(99, news).unwrap();
        (0..3).for_each(|_| game.step(None).unwrap());
        view.shot(&game, false).check().unwrap();
        assert!(game.me.craft.is_sound());
        heard += 1;
    }
    assert!(heard > 50);
}

#[test]
fn the_instruments_words_stay_within_a_picture_of_any_size() {
    use scanweave_scene::{Overlay, Shape, Size};

    for (width, height) in [(160, 120), (320, 240), (480, 360), (300, 900), (1920, 1080)] {
        let marks = crate::hud::draw(&games(1)[0].me, &[], Size { width, height }).0;
        let mut has_captions = false;
        for mark in marks {
            let Shape::Text {
                at: [x, y],
                text,
                scale,
                ..
            } = mark.shape
            else {
                continue;
            };
            let right = x + (Overlay::LETTER[0] * scale * text.chars().count() as u32) as i32;
            assert!(
                x >= 0 && y >= 0 && right <= width as i32 + 1,
                "{text} at {width}x{height}"
            );
            has_captions |= text == "missile fuel";
        }
        assert_eq!(has_captions, width >= 480);
    }
}
