//! Encodes an array in NumPy's format, version 1.0.

use scanweave_scene::{Array, Size};

use crate::FrameBuffer;

/// What every file begins with: the format's name and its version.
const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
/// The data begins at a multiple of this many bytes.
const ALIGNMENT: usize = 64;

impl FrameBuffer {
    /// One array as a NumPy file, if the look asks for that array.
    pub fn to_npy(&self, array: Array) -> Option<Vec<u8>> {
        let pixels = self.array_pixels(array)?;
        let array_words = self.look.data.widths()[array as usize];

        let mut file = header(array, self.look.size);
        file.reserve_exact(size_of::<u32>() * array_words * self.look.size.area());

        let is_only_array = array_words == self.look.data.words();
        if is_only_array {
            file.extend_from_slice(&self.data);
        } else {
            for words in pixels {
                file.extend_from_slice(words.as_flattened());
            }
        }
        Some(file)
    }
}

/// The magic string, the length of the description, and the description: a Python dictionary.
fn header(array: Array, Size { width, height }: Size) -> Vec<u8> {
    let number_type = match array {
        Array::Depth | Array::Normals => "<f4",
        Array::Instances | Array::Faces => "<i4",
    };
    let shape = match array {
        Array::Normals => format!("({height}, {width}, 3)"),
        Array::Depth | Array::Instances | Array::Faces => format!("({height}, {width})"),
    };
    let mut description =
        format!("{{'descr': '{number_type}', 'fortran_order': False, 'shape': {shape}, }}");

    // Spaces and a newline bring the data to its alignment.
    let unpadded = MAGIC.len() + size_of::<u16>() + description.len() + 1;
    description += &" ".repeat(unpadded.next_multiple_of(ALIGNMENT) - unpadded);
    description.push('\n');

    let length = (description.len() as u16).to_le_bytes();
    [MAGIC, &length, description.as_bytes()].concat()
}
