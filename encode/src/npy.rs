//! NumPy's array format, version 1.0.

use crate::FrameBuffer;

const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";

impl FrameBuffer {
    /// The depths as a height × width array of `float32`, if the look asks for depth.
    pub fn depth_to_npy(&self) -> Option<Vec<u8>> {
        let (width, height) = (self.look.size.width, self.look.size.height);
        let fields = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({height}, {width}), }}");
        // Spaces and a newline bring the data to a multiple of 64 bytes.
        let padded = (MAGIC.len() + 2 + fields.len() + 1).next_multiple_of(64) - MAGIC.len() - 2;
        let header = format!("{fields:<0$}\n", padded - 1);
        self.look
            .depth
            .then(|| [MAGIC, &(padded as u16).to_le_bytes(), header.as_bytes(), &self.depth].concat())
    }
}
