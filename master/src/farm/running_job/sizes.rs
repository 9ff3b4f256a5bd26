//! How much of the master's and the display's memory a job's frames take.

use scanweave_proto::FrameSpec;

use super::RunningJob;
use super::frame::{DisplayLoad, FrameInFlight};

/// The bytes of one value of an array.
const BYTES_PER_WORD: u64 = 4;
/// What is allowed for files' headers, and for a frame's book-keeping.
const OVERHEAD_BYTES: u64 = 16 << 10;
/// A batch's next files are reckoned to be this many times its largest so far.
const MAX_GROWTH: u64 = 2;

impl RunningJob {
    /// The size of the files that the master holds for it, or soon will.
    pub fn bytes_held(&self) -> u64 {
        self.frames
            .values()
            .filter_map(|frame| frame.file_bytes)
            .sum()
    }

    fn next_due(&self) -> Option<&FrameInFlight> {
        self.frames.values().find(|frame| frame.is_due())
    }

    /// What ordering the next frame would add to [`RunningJob::bytes_held`], if one is due. A frame
    /// that has been recalled adds nothing, so the frames after it can never keep it waiting.
    pub fn next_frame_bytes(&self) -> Option<u64> {
        let frame = self.next_due()?;
        match frame.file_bytes {
            Some(_) => Some(0),
            None => Some(self.likely_file_bytes(frame)),
        }
    }

    /// What the master is sure to need for the next frame's files; 0 if no frame is due.
    pub fn least_bytes_of_next_frame(&self) -> u64 {
        match self.next_due() {
            Some(frame) if self.client().is_some() => least_for_files(&frame.spec),
            _ => 0,
        }
    }

    /// What the master reckons for a frame's files. A detached job's never come to it.
    pub(super) fn likely_file_bytes(&self, frame: &FrameInFlight) -> u64 {
        if self.client().is_some() {
            let likely = self.likely_size_of_files(&frame.spec);
            likely.min(self.max_guess).max(least_for_files(&frame.spec))
        } else {
            0
        }
    }

    fn likely_size_of_files(&self, spec: &FrameSpec) -> u64 {
        let most = most_for_files(spec);
        match self.largest_files {
            Some(largest) => most.min(MAX_GROWTH * largest),
            None => most,
        }
    }

    /// What the display would hold for the next frame; nothing if no frame is due.
    pub fn display_load_of_next_frame(&self) -> DisplayLoad {
        let Some(FrameInFlight { spec, .. }) = self.next_due() else {
            return DisplayLoad::default();
        };
        let bytes = if self.workers.deals_whole_frames() {
            self.likely_size_of_files(spec)
        } else {
            at_display(spec)
        };
        DisplayLoad {
            pixels: spec.look().size.area(),
            bytes,
        }
    }

    /// What the display may hold for each frame that is being drawn. Finished frames do not count,
    /// so a client that is slow to acknowledge holds up only itself.
    pub fn display_loads(&self) -> impl Iterator<Item = DisplayLoad> {
        self.drawings().map(|drawing| drawing.display_load)
    }
}

/// The most that a frame's files take. A picture is reckoned as if it did not compress.
fn most_for_files(spec: &FrameSpec) -> u64 {
    let mut bytes = 0;
    if spec.picture.is_some() {
        bytes += colours(spec) + OVERHEAD_BYTES;
    }
    if spec.data_files {
        bytes += arrays(spec);
    }
    bytes
}

/// The least that a frame's files take: that of the arrays, unless one may be compressed.
fn least_for_files(spec: &FrameSpec) -> u64 {
    if spec.data_files && !spec.exr {
        arrays(spec)
    } else {
        0
    }
}

/// What the display holds while it weaves and encodes a frame.
fn at_display(spec: &FrameSpec) -> u64 {
    colours(spec) + arrays(spec) + most_for_files(spec) + OVERHEAD_BYTES
}

fn colours(spec: &FrameSpec) -> u64 {
    let look = spec.look();
    look.size.area() as u64 * look.channels() as u64
}

fn arrays(spec: &FrameSpec) -> u64 {
    let look = spec.look();
    look.size.area() as u64 * look.data.words() as u64 * BYTES_PER_WORD
}
