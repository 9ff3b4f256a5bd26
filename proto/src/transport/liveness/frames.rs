//! Follows the HTTP/2 frames that one end writes, to find the places where another may go between.

/// The bytes that a caller sends before its first frame (RFC 9113, section 3.4).
const CALLER_PREFACE_BYTES: usize = 24;
/// A frame starts with three bytes of length, a type, flags, and four bytes of stream number.
const HEADER_BYTES: usize = 9;
/// The types `HEADERS`, `PUSH_PROMISE` and `CONTINUATION`, which carry a block of header fields.
const FIELD_BLOCK_TYPES: [u8; 3] = [0x1, 0x5, 0x9];
/// The flag of the last frame in a block of header fields.
const END_HEADERS: u8 = 0x4;

/// Where one direction of an HTTP/2 connection stands among its frames.
#[derive(Default)]
pub(super) struct FrameTracker {
    /// The header that is being written, of which the first `header_length` bytes are known.
    header: [u8; HEADER_BYTES],
    header_length: usize,
    /// What is left of the present frame's payload, or of the preface.
    bytes_to_skip: usize,
    /// Whether any frame may follow the present one. None may come before the first frame, or
    /// inside a block of header fields.
    may_be_followed: bool,
}

impl FrameTracker {
    /// A tracker for the end that made the call. The default one is for the server.
    pub fn for_caller() -> Self {
        Self {
            bytes_to_skip: CALLER_PREFACE_BYTES,
            ..Self::default()
        }
    }

    /// Whether a frame may be put in after the bytes so far.
    pub fn is_between_frames(&self) -> bool {
        self.may_be_followed && self.bytes_to_skip == 0 && self.header_length == 0
    }

    /// Takes note of the next bytes that have been written.
    pub fn advance(&mut self, mut bytes: &[u8]) {
        loop {
            let skipped = self.bytes_to_skip.min(bytes.len());
            self.bytes_to_skip -= skipped;
            let Some((&byte, rest)) = bytes[skipped..].split_first() else {
                return;
            };
            bytes = rest;

            self.header[self.header_length] = byte;
            self.header_length += 1;
            if self.header_length == HEADER_BYTES {
                self.begin_payload();
            }
        }
    }

    fn begin_payload(&mut self) {
        let [high, middle, low, frame_type, flags, ..] = self.header;
        self.header_length = 0;
        self.bytes_to_skip = u32::from_be_bytes([0, high, middle, low]) as usize;
        self.may_be_followed = !FIELD_BLOCK_TYPES.contains(&frame_type) || flags & END_HEADERS != 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gaps_between_frames_are_found_however_the_bytes_are_cut() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut bytes = vec![0; CALLER_PREFACE_BYTES];
            let mut gaps = Vec::new();
            for _ in 0..20 {
                let length = random.choice([0, 1, 8, 300]).unwrap();
                let frame_type = random.choice([0x0, 0x1, 0x4, 0x9]).unwrap();
                let flags = random.choice([0, END_HEADERS]).unwrap();
                bytes.extend(&u32::to_be_bytes(length)[1..]);
                bytes.extend([frame_type, flags, 0, 0, 0, 1]);
                bytes.extend((0..length).map(|_| random.u8(..)));

                let block_goes_on = matches!(frame_type, 0x1 | 0x9) && flags == 0;
                if !block_goes_on {
                    gaps.push(bytes.len());
                }
            }

            let mut tracker = FrameTracker::for_caller();
            let mut written = 0;
            while written < bytes.len() {
                let expected = gaps.contains(&written);
                assert_eq!(tracker.is_between_frames(), expected, "seed {seed}");

                let longest = random.choice([1, 3, 40]).unwrap();
                let end = bytes.len().min(written + random.usize(1..=longest));
                tracker.advance(&bytes[written..end]);
                written = end;
            }
        }
    }
}
