//! Sets of frames.

use std::collections::BTreeMap;

use scanweave_scene::{Invalid, require};

use crate::Job;

/// Some of a job's frames, kept as runs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FrameSet {
    /// Each run's first frame, and the one after its last. No two touch.
    runs: BTreeMap<u32, u32>,
    len: u32,
}

impl FrameSet {
    /// How many frames it has.
    pub fn len(&self) -> u32 {
        self.len
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether it has a frame.
    pub fn contains(&self, frame: u32) -> bool {
        self.run_of(frame).is_some()
    }

    fn run_of(&self, frame: u32) -> Option<(u32, u32)> {
        self.runs
            .range(..=frame)
            .next_back()
            .map(|(first, end)| (*first, *end))
            .filter(|(_, end)| frame < *end)
    }

    /// Adds a frame, and returns whether it is new. One that no job can have is left out.
    pub fn insert(&mut self, frame: u32) -> bool {
        let is_new = (frame as usize) < Job::MAX_FRAMES && !self.contains(frame);
        if is_new {
            let first = frame
                .checked_sub(1)
                .and_then(|before| self.run_of(before))
                .map_or(frame, |run| run.0);
            let end = self.runs.remove(&(frame + 1)).unwrap_or(frame + 1);
            self.runs.insert(first, end);
            self.len += 1;
        }
        is_new
    }

    /// Takes a frame out.
    pub fn remove(&mut self, frame: u32) {
        if let Some((first, end)) = self.run_of(frame) {
            self.runs.remove(&first);
            self.runs.extend(
                [(first, frame), (frame + 1, end)]
                    .into_iter()
                    .filter(|(first, end)| first < end),
            );
            self.len -= 1;
        }
    }

    /// Its frames that are lower than `limit`.
    pub fn below(&self, limit: u32) -> Self {
        Self::of_runs(
            self.runs
                .range(..limit)
                .map(|(first, end)| (*first, limit.min(*end)))
                .collect(),
        )
    }

    fn of_runs(runs: BTreeMap<u32, u32>) -> Self {
        Self {
            len: runs.iter().map(|(first, end)| end - first).sum(),
            runs,
        }
    }

    /// The first frame that it lacks, counting from `frame`.
    pub fn first_absent(&self, frame: u32) -> u32 {
        self.run_of(frame).map_or(frame, |(_, end)| end)
    }

    /// Its first frame that another set lacks.
    pub fn first_outside(&self, other: &Self) -> Option<u32> {
        self.runs
            .iter()
            .find_map(|(first, end)| Some(other.first_absent(*first)).filter(|frame| frame < end))
    }

    /// The form in which it is sent and stored.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.runs
            .iter()
            .flat_map(|(first, end)| [first, end])
            .flat_map(|bound| bound.to_le_bytes())
            .collect()
    }

    /// Reads and checks what [`FrameSet::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let bounds = bytes
            .as_chunks()
            .0
            .iter()
            .map(|bound| u32::from_le_bytes(*bound));
        let is_sound = bounds.clone().is_sorted_by(|a, b| a < b)
            && bounds
                .clone()
                .all(|bound| bound as usize <= Job::MAX_FRAMES);
        require!(
            is_sound && bytes.len().is_multiple_of(8),
            "a set of frames is out of order or out of range"
        );
        Ok(Self::of_runs(
            bounds
                .clone()
                .step_by(2)
                .zip(bounds.skip(1).step_by(2))
                .collect(),
        ))
    }
}

impl FromIterator<u32> for FrameSet {
    fn from_iter<Frames: IntoIterator<Item = u32>>(frames: Frames) -> Self {
        let mut set = Self::default();
        frames.into_iter().for_each(|frame| _ = set.insert(frame));
        set
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_behaves_as_a_plain_set() {
        let (mut random, mut set, mut plain) = (
            fastrand::Rng::with_seed(1),
            FrameSet::default(),
            BTreeSet::new(),
        );
        let thirds: FrameSet = (0..40).filter(|frame| frame % 3 != 2).collect();
        for _ in 0..3000 {
            let frame = random.u32(..30);
            if random.bool() {
                assert_eq!(set.insert(frame), plain.insert(frame));
            } else {
                set.remove(frame);
                plain.remove(&frame);
            }
            assert_eq!(
                (set.len() as usize, &set),
                (plain.len(), &plain.iter().copied().collect())
            );
            assert_eq!(set.below(frame), plain.range(..frame).copied().collect());
            assert_eq!(
                Some(set.first_absent(3)),
                (3..99).find(|frame| !plain.contains(frame))
            );
            assert_eq!(
                set.first_outside(&thirds),
                plain.iter().copied().find(|frame| frame % 3 == 2)
            );
            assert_eq!(FrameSet::from_bytes(&set.to_bytes()).as_ref(), Ok(&set));
        }
    }

    #[test]
    fn runs_that_make_no_sense_are_refused() {
        for bounds in [&[1][..], &[2, 2], &[3, 1], &[0, 2, 2, 4], &[0, u32::MAX]] {
            let bytes: Vec<_> = bounds
                .iter()
                .flat_map(|bound| bound.to_le_bytes())
                .collect();
            assert!(FrameSet::from_bytes(&bytes).is_err(), "{bounds:?}");
        }
        assert!(!FrameSet::default().insert(u32::MAX));
    }
}
