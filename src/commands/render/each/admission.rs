//! Decides how many of `--each`'s inputs are read and drawn at once.

use std::collections::HashMap;

/// The most that may be in flight together.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// Inputs that are being read or drawn.
    pub jobs: usize,
    /// Inputs that are being read.
    pub readers: usize,
    /// The memory of their scenes and frames. An input that takes more goes by itself.
    pub bytes: u64,
}

/// What an input is expected to need, before it has been read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Demand {
    /// About this much memory, going by its file.
    Bytes(u64),
    /// Any amount of memory, so nothing else may be in flight while it is read.
    Unknown,
    /// The whole farm, so nothing else may be in flight until it is finished.
    Solitude,
}

/// The inputs that are in flight, by their numbers.
pub(super) struct Admission {
    limits: Limits,
    /// The present limit on jobs, which is lower for a while after the farm has turned one away.
    job_limit: usize,
    in_flight: HashMap<usize, Flight>,
    /// The size of the largest job of late. A file may name others, so its own size can mislead.
    recent_bytes: Option<u64>,
}

struct Flight {
    demand: Demand,
    /// The memory that it takes, which is a guess while it is being read.
    bytes: u64,
    is_reading: bool,
    /// Whether any other input has been in flight beside it.
    had_company: bool,
}

impl Admission {
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            job_limit: limits.jobs,
            in_flight: HashMap::new(),
            recent_bytes: None,
        }
    }

    /// Counts an input as being read, if there is room for it. There always is for one.
    pub fn try_start(&mut self, input: usize, demand: Demand) -> bool {
        let bytes = match (demand, self.recent_bytes) {
            (Demand::Bytes(bytes), Some(recent_bytes)) => bytes.max(recent_bytes),
            _ => u64::MAX,
        };
        let had_company = !self.in_flight.is_empty();
        if had_company && !self.has_room_for(bytes) {
            return false;
        }

        for other in self.in_flight.values_mut() {
            other.had_company = true;
        }
        let flight = Flight {
            demand,
            bytes,
            is_reading: true,
            had_company,
        };
        self.in_flight.insert(input, flight);
        true
    }

    fn has_room_for(&self, bytes: u64) -> bool {
        let flights = self.in_flight.values();
        let readers = flights.clone().filter(|flight| flight.is_reading).count();
        let total_bytes = flights.fold(bytes, |sum, flight| sum.saturating_add(flight.bytes));
        self.in_flight.len() < self.job_limit
            && readers < self.limits.readers
            && total_bytes <= self.limits.bytes
    }

    /// Notes that an input has been read, and how much memory its job takes.
    pub fn set_read(&mut self, input: usize, bytes: u64) {
        let fading_bytes = self.recent_bytes.map_or(0, |recent| recent - recent / 8);
        self.recent_bytes = Some(bytes.max(fading_bytes));

        if let Some(flight) = self.in_flight.get_mut(&input) {
            flight.is_reading = false;
            if flight.demand != Demand::Solitude {
                flight.bytes = bytes;
            }
        }
    }

    /// Whether any other input has been in flight beside one.
    pub fn had_company(&self, input: usize) -> bool {
        let flight = self.in_flight.get(&input);
        flight.is_some_and(|flight| flight.had_company)
    }

    /// Frees the room of an input that is done with.
    pub fn finish(&mut self, input: usize) {
        self.in_flight.remove(&input);
        self.job_limit = self.limits.jobs.min(self.job_limit + 1);
    }

    /// Frees the room of an input that the farm has turned away, and lets fewer be in flight.
    pub fn back_off(&mut self, input: usize) {
        self.in_flight.remove(&input);
        self.job_limit = self.job_limit.div_ceil(2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SMALL: Demand = Demand::Bytes(1);

    /// An admission whose input 0 has been read, and takes some bytes.
    fn after_first_read(bytes: u64) -> Admission {
        let mut admission = Admission::new(Limits {
            jobs: 4,
            readers: 2,
            bytes: 100,
        });
        assert!(admission.try_start(0, SMALL));
        assert!(!admission.try_start(1, SMALL));
        admission.set_read(0, bytes);
        admission
    }

    #[test]
    fn small_inputs_are_limited_by_readers_and_then_by_jobs() {
        let mut admission = after_first_read(1);
        assert!(admission.try_start(1, SMALL));
        assert!(admission.try_start(2, SMALL));
        assert!(!admission.try_start(3, SMALL));

        admission.set_read(1, 1);
        admission.set_read(2, 1);
        assert!(admission.try_start(3, SMALL));
        assert!(!admission.try_start(4, SMALL));
        admission.finish(2);
        assert!(admission.try_start(4, SMALL));
    }

    #[test]
    fn large_inputs_go_one_at_a_time_even_if_their_files_are_small() {
        assert!(!after_first_read(1).try_start(1, Demand::Bytes(100)));
        assert!(!after_first_read(1).try_start(1, Demand::Unknown));

        let mut admission = after_first_read(60);
        assert!(!admission.try_start(1, SMALL));
        admission.finish(0);
        assert!(admission.try_start(1, Demand::Bytes(999)));
        assert!(!admission.try_start(2, SMALL));
    }

    #[test]
    fn an_input_that_is_tried_again_has_no_company() {
        let mut admission = after_first_read(1);
        assert!(admission.try_start(1, SMALL));
        assert!(admission.had_company(0));
        admission.back_off(0);
        assert!(!admission.try_start(0, Demand::Solitude));

        admission.finish(1);
        assert!(admission.try_start(0, Demand::Solitude));
        admission.set_read(0, 1);
        assert!(!admission.try_start(2, SMALL));
        assert!(!admission.had_company(0));
    }
}
