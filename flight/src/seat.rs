//! A running game, and whoever flies it.

use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::watch;
use tokio::time::Instant;

use crate::Error;
use crate::craft::{Controls, STEP};
use crate::game::Game;

/// A simulator that has been held up makes up at most this much time.
const CATCHING_UP: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Default)]
struct Stick {
    /// The page's number for these controls.
    id: u32,
    controls: Controls,
    /// Whether the trigger has been pulled since the last step, however briefly.
    was_fired: bool,
}

pub(crate) struct Seat {
    game: Mutex<Game>,
    /// `None` while no page is open.
    stick: Mutex<Option<Stick>>,
    /// Changes at each step, to the id of the controls that it obeyed.
    steps: watch::Sender<u32>,
    /// Counts the pages that have sat here. Only the last one flies.
    pages: watch::Sender<u64>,
}

/// A page's hold on the seat. Dropping it hands the seat back to the computer.
pub(crate) struct Hold<'a>(&'a Seat, u64);

impl Seat {
    pub fn new(game: Game) -> Self {
        Self {
            game: game.into(),
            stick: Mutex::default(),
            steps: watch::Sender::default(),
            pages: watch::Sender::default(),
        }
    }

    pub fn game(&self) -> MutexGuard<'_, Game> {
        self.game.lock()
    }

    pub fn steps(&self) -> watch::Receiver<u32> {
        self.steps.subscribe()
    }

    pub async fn keep_time(&self) -> Error {
        let mut due = Instant::now();
        loop {
            due = (due + Duration::from_secs_f64(STEP) + CATCHING_UP).max(Instant::now())
                - CATCHING_UP;
            tokio::time::sleep_until(due).await;
            let stick = self.stick.lock().as_mut().map(|stick| {
                let fire = std::mem::take(&mut stick.was_fired) || stick.controls.fire;
                (
                    stick.id,
                    Controls {
                        fire,
                        ..stick.controls
                    },
                )
            });
            let (id, controls) = stick.unzip();
            if let Err(error) = self.game().step(controls) {
                return error;
            }
            self.steps.send_replace(id.unwrap_or(0));
        }
    }

    pub fn take(&self) -> Hold<'_> {
        self.pages.send_modify(|count| *count += 1);
        Hold(self, *self.pages.borrow())
    }
}

impl Hold<'_> {
    pub fn steer(&self, id: u32, controls: Controls) {
        let mut stick = self.0.stick.lock();
        *stick = Some(Stick {
            id,
            controls,
            was_fired: controls.fire || stick.is_some_and(|last| last.was_fired),
        });
    }

    /// Ends when another page takes the seat.
    pub async fn lost(&self) {
        self.0
            .pages
            .subscribe()
            .wait_for(|count| *count != self.1)
            .await
            .ok();
    }
}

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        if *self.0.pages.borrow() == self.1 {
            *self.0.stick.lock() = None;
        }
    }
}
