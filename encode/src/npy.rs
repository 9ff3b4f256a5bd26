//! NumPy's array format, version 1.0.

use scanweave_scene::Array;

use crate::FrameBuffer;

const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";

impl FrameBuffer {
    /// One array, if the look asks for it.
    pub fn to_npy(&self, array: Array) -> Option<Vec<u8>> {
        let (width, height, widths) = (
            self.look.size.width,
            self.look.size.height,
            self.look.data.widths(),
        );
        let (start, len) = (
            4 * widths[..array as usize].iter().sum::<usize>(),
            4 * widths[array as usize],
        );
        let (kind, more) = [("f4", ""), ("f4", ", 3"), ("i4", ""), ("i4", "")][array as usize];
        let fields = format!(
            "{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({height}, {width}{more}), }}"
        );
        // Spaces and a newline bring the data to a multiple of 64 bytes.
        let padded = (MAGIC.len() + 2 + fields.len() + 1).next_multiple_of(64) - MAGIC.len() - 2;
        let mut file = [
            MAGIC,
            &(padded as u16).to_le_bytes(),
            format!("{fields:<0$}\n", padded - 1).as_bytes(),
        ]
        .concat();
        file.reserve_exact(len * self.look.size.area());
        match 4 * self.look.data.words() {
            _ if len == 0 => return None,
            step if step == len => file.extend_from_slice(&self.data),
            step => self
                .data
                .chunks_exact(step)
                .for_each(|pixel| file.extend_from_slice(&pixel[start..start + len])),
        }
        Some(file)
    }
}
