//! Joins zlib streams that `fdeflate` has made, into the one that it would make of all their input.
//!
//! Each of its streams is one block with the same Huffman table, and no code refers back past the
//! start of a `write_data`. So the codes of one stream can follow those of another, bit for bit.
//! The constants here describe that crate's output, which is why its version is pinned.

use std::ops::Range;

/// The bits before a stream's first code: zlib's header, the block's header and the table.
const HEADER_BITS: usize = 53 * 8 + 5;
/// The length of the code that ends a block. Its last bit is set.
const END_CODE_BITS: usize = 12;
/// A stream ends with the Adler-32 checksum of its input.
const CHECKSUM_BYTES: usize = 4;
/// Both sums of an Adler-32 checksum are taken modulo this.
const ADLER_MODULUS: u64 = 65521;

/// One whole stream, of a part of the input.
pub(super) struct DeflatedPart {
    /// The stream without its checksum.
    bytes: Vec<u8>,
    /// The bit after the code that ends the block. Only padding follows.
    end_bit: usize,
    checksum: u32,
    input_bytes: usize,
}

impl DeflatedPart {
    pub fn new(mut stream: Vec<u8>, input_bytes: usize) -> Self {
        let checksum = stream.split_off(stream.len() - CHECKSUM_BYTES);
        let checksum = checksum
            .iter()
            .fold(0, |sum, &byte| sum << 8 | u32::from(byte));

        // Bits fill each byte from its low end, and the padding is zeros.
        let last_set_byte = stream.iter().rposition(|&byte| byte != 0).unwrap_or(0);
        let unset_bits = stream[last_set_byte].leading_zeros() as usize;
        let end_bit = (last_set_byte + 1) * 8 - unset_bits;
        Self {
            bytes: stream,
            end_bit,
            checksum,
            input_bytes,
        }
    }

    /// The bits that the part at `index`, of `count` parts, gives to the joined stream. The first
    /// part gives the header, and the last one the end.
    fn kept_bits(&self, index: usize, count: usize) -> Range<usize> {
        let start = if index == 0 { 0 } else { HEADER_BITS };
        if index + 1 == count {
            start..self.end_bit
        } else {
            start..self.end_bit - END_CODE_BITS
        }
    }
}

/// The number of bytes that [`join`] writes.
pub(super) fn joined_bytes(parts: &[DeflatedPart]) -> usize {
    let mut bits = 0;
    for (index, part) in parts.iter().enumerate() {
        bits += part.kept_bits(index, parts.len()).len();
    }
    bits.div_ceil(8) + CHECKSUM_BYTES
}

/// Appends the joined stream to `out`. Each part is freed once it is copied.
pub(super) fn join(parts: Vec<DeflatedPart>, out: &mut Vec<u8>) {
    let count = parts.len();
    let mut writer = BitWriter { out, free_bits: 0 };
    let mut checksum = 1;
    for (index, part) in parts.into_iter().enumerate() {
        writer.append(&part.bytes, part.kept_bits(index, count));
        checksum = join_checksums(checksum, part.checksum, part.input_bytes);
    }
    out.extend(checksum.to_be_bytes());
}

/// The Adler-32 checksum of two inputs end to end, from each one's own.
fn join_checksums(first: u32, second: u32, second_bytes: usize) -> u32 {
    let sums = |checksum: u32| (u64::from(checksum & 0xffff), u64::from(checksum >> 16));
    let (first_low, first_high) = sums(first);
    let (second_low, second_high) = sums(second);

    // The low sum starts at 1. The first input raises it by this much at every byte of the second,
    // and the high sum adds up the low one at each byte.
    let raised_by = first_low + ADLER_MODULUS - 1;
    let low = (second_low + raised_by) % ADLER_MODULUS;
    let high = (first_high + second_high + raised_by * second_bytes as u64) % ADLER_MODULUS;
    (high << 16 | low) as u32
}

/// Appends bits to some bytes, filling each from its low end.
struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    /// The high bits of the last byte that are not used yet.
    free_bits: usize,
}

impl BitWriter<'_> {
    /// Appends some of the bits of `source`.
    fn append(&mut self, source: &[u8], mut bits: Range<usize>) {
        while self.free_bits > 0
            && let Some(bit) = bits.next()
        {
            self.push_bit(source, bit);
        }

        // Each whole byte is made of two neighbours, unless the bits happen to be in step.
        let count = bits.len() / 8;
        let shift = bits.start % 8;
        let rest = &source[bits.start / 8..];
        if shift == 0 {
            self.out.extend_from_slice(&rest[..count]);
        } else {
            let pairs = rest[..count].iter().zip(&rest[1..]);
            self.out
                .extend(pairs.map(|(low, high)| low >> shift | high << (8 - shift)));
        }

        for bit in bits.start + count * 8..bits.end {
            self.push_bit(source, bit);
        }
    }

    fn push_bit(&mut self, source: &[u8], bit: usize) {
        if self.free_bits == 0 {
            self.out.push(0);
            self.free_bits = 8;
        }

        let last = self.out.len() - 1;
        self.out[last] |= (source[bit / 8] >> (bit % 8) & 1) << (8 - self.free_bits);
        self.free_bits -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deflate(pieces: &[Vec<u8>]) -> Vec<u8> {
        let mut compressor = fdeflate::Compressor::new(Vec::new()).unwrap();
        for piece in pieces {
            compressor.write_data(piece).unwrap();
        }
        compressor.finish().unwrap()
    }

    /// Up to a few hundred bytes, with runs of zeros.
    fn random_piece(random: &mut fastrand::Rng) -> Vec<u8> {
        let mut piece = Vec::new();
        for _ in 0..random.usize(..6) {
            piece.extend((0..random.usize(..9)).map(|_| random.u8(..)));
            piece.resize(piece.len() + random.usize(..3) * random.usize(..200), 0);
        }
        piece
    }

    #[test]
    fn joined_streams_are_the_stream_of_all_their_input() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let count = random.usize(1..6);
            let pieces: Vec<_> = (0..count).map(|_| random_piece(&mut random)).collect();
            let parts: Vec<_> = pieces
                .chunks(1)
                .map(|piece| DeflatedPart::new(deflate(piece), piece[0].len()))
                .collect();

            let promised_bytes = joined_bytes(&parts);
            let mut joined = Vec::new();
            join(parts, &mut joined);
            assert_eq!(joined, deflate(&pieces));
            assert_eq!(joined.len(), promised_bytes);
        }
    }
}
