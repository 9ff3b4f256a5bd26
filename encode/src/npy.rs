//! Encodes an array in NumPy's format, version 1.0.

use std::ops::Range;

use scanweave_scene::{Array, Size};

use crate::{FrameBuffer, stripes};

/// What every file begins with: the format's name and its version.
const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
/// The data begins at a multiple of this many bytes.
const ALIGNMENT: usize = 64;

/// One little-endian value of an array.
type Word = [u8; 4];

impl FrameBuffer {
    /// One array as a NumPy file, if the look asks for that array.
    pub fn to_npy(&self, array: Array) -> Option<Vec<u8>> {
        let wanted = self.array_words(array)?;
        let size = self.look.size;
        let header = header(array, size);

        // Zeroed memory is not touched until it is written, so the threads share its page faults.
        let mut file = vec![0; header.len() + size_of::<Word>() * wanted.len() * size.area()];
        let (file_header, file_data) = file.split_at_mut(header.len());
        file_header.copy_from_slice(&header);

        let words_per_pixel = self.look.data.words();
        let stripe_pixels = stripes::stripe_rows(size) * size.width as usize;
        let (all_words, _) = self.data().as_chunks();
        let (file_words, _) = file_data.as_chunks_mut();
        let sources = all_words.chunks(stripe_pixels * words_per_pixel);
        let targets = file_words.chunks_mut(stripe_pixels * wanted.len());
        stripes::map_parts(size, sources.zip(targets), |(source, target)| {
            pick_words(source, words_per_pixel, wanted.clone(), target);
        });
        Some(file)
    }
}

/// Copies the wanted words of each pixel.
fn pick_words(source: &[Word], words_per_pixel: usize, wanted: Range<usize>, target: &mut [Word]) {
    if wanted.len() == words_per_pixel {
        target.copy_from_slice(source);
        return;
    }

    // A word at a time, since a copy of unknown length would be a call for each pixel.
    for (place, word) in wanted.clone().enumerate() {
        let pixels = source.chunks_exact(words_per_pixel);
        for (picked, pixel) in target.chunks_exact_mut(wanted.len()).zip(pixels) {
            picked[place] = pixel[word];
        }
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
