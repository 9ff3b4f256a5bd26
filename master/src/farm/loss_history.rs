//! Tells a job that kills nodes from one that was only running when they died.

/// A job that has lost this many nodes, with no progress between, is a suspect.
const SUSPECT_LOSSES: u32 = 3;
/// A job fails when it has lost nodes on this many separate occasions, with no progress between.
pub(super) const MAX_OCCASIONS: u32 = 5;
/// Losses are one occasion until there have been none for this many ticks.
pub(super) const COOLDOWN_TICKS: u32 = 2;

/// The losses of nodes and links since a job last made progress. A better history is ordered first.
///
/// A machine takes many workers with it, so losses close together count once. But one bad frame
/// could kill a whole farm within that time, worker by worker. So suspects draw only after the
/// cooldown, one job and one frame at a time, which also lets the innocent clear themselves.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LossHistory {
    occasions: u32,
    losses: u32,
}

impl LossHistory {
    /// Counts a loss. It is a new occasion if the cooldown after the last had ended.
    pub fn add(&mut self, is_new_occasion: bool) {
        if is_new_occasion {
            self.occasions += 1;
        }
        self.losses = self.losses.saturating_add(1);
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }

    pub fn is_empty(self) -> bool {
        self.losses == 0
    }

    /// Whether the job must draw with caution.
    pub fn is_suspect(self) -> bool {
        self.losses >= SUSPECT_LOSSES
    }

    /// Whether the job must fail.
    pub fn is_fatal(self) -> bool {
        self.occasions >= MAX_OCCASIONS
    }
}
