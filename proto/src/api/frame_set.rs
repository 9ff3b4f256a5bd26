//! Sets of a job's frames, such as those that a client has already.

use std::collections::BTreeMap;
use std::ops::Range;

use scanweave_scene::{Invalid, require};

use crate::Job;

/// The size of a stored run: its first frame, and the one after its last.
const RUN_BYTES: usize = 2 * size_of::<u32>();

/// A set of frame numbers. It is kept as runs of consecutive frames, so it is usually small.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FrameSet {
    /// Maps each run's first frame to the one after its last. No two runs touch.
    runs: BTreeMap<u32, u32>,
    /// The number of frames in all the runs.
    len: u32,
}

impl FrameSet {
    /// The number of frames in the set.
    pub fn len(&self) -> u32 {
        self.len
    }

    /// Whether the set has no frames.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether a frame is in the set.
    pub fn contains(&self, frame: u32) -> bool {
        self.run_containing(frame).is_some()
    }

    /// Adds a frame, and returns whether it is new. A frame that no job can have, from
    /// [`Job::MAX_FRAMES`] up, is left out.
    pub fn insert(&mut self, frame: u32) -> bool {
        if frame as usize >= Job::MAX_FRAMES || self.contains(frame) {
            return false;
        }

        // The frame joins any run that ends just before it, and any that starts just after it.
        let previous_frame = frame.checked_sub(1);
        let run_before = previous_frame.and_then(|previous| self.run_containing(previous));
        let start = run_before.map_or(frame, |run| run.start);
        let end = self.runs.remove(&(frame + 1)).unwrap_or(frame + 1);

        self.runs.insert(start, end);
        self.len += 1;
        true
    }

    /// Takes a frame out of the set, if it is there.
    pub fn remove(&mut self, frame: u32) {
        let Some(run) = self.run_containing(frame) else {
            return;
        };

        self.runs.remove(&run.start);
        if run.start < frame {
            self.runs.insert(run.start, frame);
        }
        if frame + 1 < run.end {
            self.runs.insert(frame + 1, run.end);
        }
        self.len -= 1;
    }

    /// The set's frames that are lower than `limit`.
    pub fn below(&self, limit: u32) -> Self {
        let runs = self.runs.range(..limit);
        let shortened = runs.map(|(&start, &end)| (start, end.min(limit)));
        Self::from_runs(shortened.collect())
    }

    /// The first frame that is not in the set, counting up from `frame`.
    pub fn first_absent(&self, frame: u32) -> u32 {
        self.run_containing(frame).map_or(frame, |run| run.end)
    }

    /// The first frame that is in this set and not in `other`.
    pub fn first_outside(&self, other: &Self) -> Option<u32> {
        for (&start, &end) in &self.runs {
            let frame = other.first_absent(start);
            if frame < end {
                return Some(frame);
            }
        }
        None
    }

    /// The form in which the set is sent and stored: for each run in order, its first frame and the
    /// one after its last, as little-endian 32-bit numbers.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.runs.len() * RUN_BYTES);
        for (start, end) in &self.runs {
            bytes.extend_from_slice(&start.to_le_bytes());
            bytes.extend_from_slice(&end.to_le_bytes());
        }
        bytes
    }

    /// Reads what [`FrameSet::to_bytes`] wrote.
    ///
    /// # Errors
    ///
    /// Fails if a run is cut short or empty, if runs touch or are out of order, or if one goes
    /// beyond [`Job::MAX_FRAMES`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let (words, _) = bytes.as_chunks();
        let bounds = || words.iter().map(|word| u32::from_le_bytes(*word));

        let is_whole = bytes.len().is_multiple_of(RUN_BYTES);
        let is_rising = bounds().is_sorted_by(|earlier, later| earlier < later);
        let is_in_range = bounds().all(|bound| bound as usize <= Job::MAX_FRAMES);
        require!(
            is_whole && is_rising && is_in_range,
            "a set of frames is out of order or out of range"
        );

        let starts = bounds().step_by(2);
        let ends = bounds().skip(1).step_by(2);
        Ok(Self::from_runs(starts.zip(ends).collect()))
    }

    fn from_runs(runs: BTreeMap<u32, u32>) -> Self {
        let len = runs.iter().map(|(start, end)| end - start).sum();
        Self { runs, len }
    }

    fn run_containing(&self, frame: u32) -> Option<Range<u32>> {
        let (&start, &end) = self.runs.range(..=frame).next_back()?;
        (frame < end).then_some(start..end)
    }
}

impl FromIterator<u32> for FrameSet {
    fn from_iter<Frames: IntoIterator<Item = u32>>(frames: Frames) -> Self {
        let mut set = Self::default();
        for frame in frames {
            set.insert(frame);
        }
        set
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_behaves_as_a_plain_set() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut set = FrameSet::default();
        let mut plain = BTreeSet::new();
        let two_in_three: FrameSet = (0..40).filter(|frame| frame % 3 != 2).collect();

        for _ in 0..3000 {
            let frame = random.u32(..30);
            if random.bool() {
                assert_eq!(set.insert(frame), plain.insert(frame));
            } else {
                set.remove(frame);
                plain.remove(&frame);
            }

            assert_eq!(set.len() as usize, plain.len());
            assert_eq!(set, plain.iter().copied().collect());
            assert_eq!(set.below(frame), plain.range(..frame).copied().collect());

            let first_absent = (3..99).find(|frame| !plain.contains(frame));
            assert_eq!(Some(set.first_absent(3)), first_absent);

            let first_outside = plain.iter().copied().find(|frame| frame % 3 == 2);
            assert_eq!(set.first_outside(&two_in_three), first_outside);

            assert_eq!(FrameSet::from_bytes(&set.to_bytes()).as_ref(), Ok(&set));
        }
    }

    #[test]
    fn runs_that_make_no_sense_are_refused() {
        let cases: [&[u32]; 5] = [&[1], &[2, 2], &[3, 1], &[0, 2, 2, 4], &[0, u32::MAX]];
        for bounds in cases {
            let bytes: Vec<_> = bounds.iter().copied().flat_map(u32::to_le_bytes).collect();
            assert!(FrameSet::from_bytes(&bytes).is_err(), "{bounds:?}");
        }
        assert!(!FrameSet::default().insert(u32::MAX));
    }
}
