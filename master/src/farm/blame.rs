//! Tells a job that kills nodes from one that was only running when they died.

/// A job that has lost this many nodes, with no progress between, is a suspect.
const SUSPICIOUS: u32 = 3;
/// It fails when this has happened on as many separate occasions.
pub(super) const MAX_OCCASIONS: u32 = 5;
/// Losses are one occasion until there have been none for this many ticks.
pub(super) const CALM: u32 = 2;

/// The losses since a job last made progress.
///
/// A machine takes many workers with it, so losses close together count once. But one bad frame could kill a
/// whole farm within that time, worker by worker. So suspects draw only when the farm is calm, one job and one
/// frame at a time, which also lets the innocent clear themselves.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Blame {
    occasions: u32,
    losses: u32,
}

impl Blame {
    /// Notes a loss, and returns whether the job must fail.
    pub fn add(&mut self, was_calm: bool) -> bool {
        self.occasions += u32::from(was_calm);
        self.losses = self.losses.saturating_add(1);
        self.occasions >= MAX_OCCASIONS
    }

    pub fn is_suspect(self) -> bool {
        self.losses >= SUSPICIOUS
    }
}
