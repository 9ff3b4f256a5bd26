//! Shows what `--each`'s jobs have to say in the order of their inputs, whichever finishes first.

use std::collections::HashMap;

use indicatif::ProgressBar;
use parking_lot::Mutex;

use crate::{console, progress};

/// Lets only the earliest unfinished input speak. The others' lines are held until their turns.
pub(super) struct Transcript {
    /// Counts the inputs that are finished.
    pub progress: ProgressBar,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The number of the earliest unfinished input.
    turn: usize,
    /// The warnings of each later input.
    warnings: HashMap<usize, Vec<String>>,
    /// What each later input's job is still waiting for.
    waits: HashMap<usize, String>,
    /// The last reason for waiting that was shown.
    shown_wait: Option<String>,
}

impl Transcript {
    pub fn new(input_count: usize) -> Self {
        Self {
            progress: progress::bar("inputs", input_count, 0),
            state: Mutex::default(),
        }
    }

    /// Shows an input's warnings, now or in its turn.
    pub fn warn(&self, input: usize, warnings: Vec<String>) {
        let mut state = self.state.lock();
        if input == state.turn {
            self.show(&warnings);
        } else if !warnings.is_empty() {
            state.warnings.insert(input, warnings);
        }
    }

    /// Says what an input's job waits for: now, or in its turn if it is still waiting then.
    pub fn start_wait(&self, input: usize, reason: String) {
        let mut state = self.state.lock();
        if input == state.turn {
            self.show_wait(&mut state, reason);
        } else {
            state.waits.insert(input, reason);
        }
    }

    /// Notes that an input's job is not waiting.
    pub fn end_wait(&self, input: usize) {
        self.state.lock().waits.remove(&input);
    }

    /// Gives the turn to the next input, and shows what has been held for it.
    pub fn advance(&self) {
        let mut state = self.state.lock();
        state.turn += 1;
        let turn = state.turn;

        if let Some(warnings) = state.warnings.remove(&turn) {
            self.show(&warnings);
        }
        // Jobs that wait together mostly wait for the same thing.
        if let Some(reason) = state.waits.remove(&turn)
            && state.shown_wait.as_ref() != Some(&reason)
        {
            self.show_wait(&mut state, reason);
        }
    }

    fn show_wait(&self, state: &mut State, reason: String) {
        self.progress.suspend(|| console::eprint(&reason));
        state.shown_wait = Some(reason);
    }

    fn show(&self, lines: &[String]) {
        for line in lines {
            self.progress.suspend(|| console::eprint(line));
        }
    }
}
