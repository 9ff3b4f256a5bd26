//! A running game, and whoever flies it.

use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::watch;
use tokio::time::Instant;

use crate::Error;
use crate::craft::{Controls, STEP_SECONDS};
use crate::game::{Game, Pilot};

/// A simulator that has been held up makes up at most this much time.
const MAX_CATCH_UP: Duration = Duration::from_millis(200);

/// The last controls that a page sent.
#[derive(Clone, Copy, Default)]
struct PageInput {
    /// The page's number for these controls.
    id: u32,
    controls: Controls,
    /// Whether the trigger has been pulled since the last step, however briefly.
    was_fired: bool,
}

/// One player's game, shared by the tasks that step it, send it round the ring and show it.
pub(crate) struct Seat {
    game: Mutex<Game>,
    /// What the page in the seat asks for. While there is nothing, the computer flies.
    input: Mutex<Option<PageInput>>,
    /// It is sent at each step, with the id of the controls that the step obeyed, or else 0.
    steps: watch::Sender<u32>,
    /// How many pages have taken the seat. Only the last one flies.
    claim_count: watch::Sender<u64>,
}

impl Seat {
    pub fn new(game: Game) -> Self {
        Self {
            game: Mutex::new(game),
            input: Mutex::default(),
            steps: watch::Sender::default(),
            claim_count: watch::Sender::default(),
        }
    }

    /// Locks the game.
    pub fn game(&self) -> MutexGuard<'_, Game> {
        self.game.lock()
    }

    /// A receiver that changes after each step, to the id of the controls that the step obeyed.
    pub fn steps(&self) -> watch::Receiver<u32> {
        self.steps.subscribe()
    }

    /// Steps the game in real time. It returns only when the game cannot go on.
    pub async fn run_steps(&self) -> Error {
        let mut due = Instant::now();
        loop {
            due += Duration::from_secs_f64(STEP_SECONDS);
            due = (due + MAX_CATCH_UP).max(Instant::now()) - MAX_CATCH_UP;
            tokio::time::sleep_until(due).await;

            let (pilot, controls_id) = self.take_input();
            if let Err(error) = self.game().step(pilot) {
                return error;
            }
            self.steps.send_replace(controls_id);
        }
    }

    /// Who flies the next step, and the id of their controls.
    fn take_input(&self) -> (Pilot, u32) {
        let mut input = self.input.lock();
        let Some(input) = input.as_mut() else {
            return (Pilot::Computer, 0);
        };
        let mut controls = input.controls;
        controls.fire |= input.was_fired;
        input.was_fired = false;
        (Pilot::Human(controls), input.id)
    }

    /// Gives the seat to a page, even if another has it.
    pub fn claim(&self) -> SeatClaim<'_> {
        // The number is read under the same lock, so that two pages never get the same one.
        let mut number = 0;
        self.claim_count.send_modify(|count| {
            *count += 1;
            number = *count;
        });
        SeatClaim { seat: self, number }
    }
}

/// A page's hold on the seat. Dropping it hands the seat back to the computer, unless another page
/// has taken it.
pub(crate) struct SeatClaim<'a> {
    seat: &'a Seat,
    /// The seat's count of claims, as this one left it.
    number: u64,
}

impl SeatClaim<'_> {
    /// Sets the controls for the steps to come. `id` is the page's number for them.
    pub fn steer(&self, id: u32, controls: Controls) {
        let mut input = self.seat.input.lock();
        let was_fired = controls.fire || input.is_some_and(|last| last.was_fired);
        *input = Some(PageInput {
            id,
            controls,
            was_fired,
        });
    }

    /// Waits until another page takes the seat.
    pub async fn replaced(&self) {
        let mut claim_count = self.seat.claim_count.subscribe();
        // This cannot fail, because the seat has the sender.
        let _ = claim_count.wait_for(|count| *count != self.number).await;
    }
}

impl Drop for SeatClaim<'_> {
    fn drop(&mut self) {
        if *self.seat.claim_count.borrow() == self.number {
            *self.seat.input.lock() = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::thread;

    use super::*;
    use crate::player::Contact;

    #[test]
    fn pages_that_claim_the_seat_at_once_get_different_numbers() {
        const THREADS: usize = 4;
        const CLAIMS: usize = 50_000;

        let seat = Seat::new(Game::new(0, Contact::default(), Vec::new()).unwrap());
        let claim_often = || (0..CLAIMS).map(|_| seat.claim().number).collect::<Vec<_>>();
        let mut numbers = HashSet::new();
        thread::scope(|scope| {
            let threads: Vec<_> = (0..THREADS).map(|_| scope.spawn(claim_often)).collect();
            for thread in threads {
                numbers.extend(thread.join().unwrap());
            }
        });
        assert_eq!(numbers.len(), THREADS * CLAIMS);
    }
}
