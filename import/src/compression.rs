//! Gzip, and the limit on how far any compressed data may expand.

use std::io::Read;

use flate2::read::MultiGzDecoder;
use scanweave_scene::{Invalid, require};

/// The bytes that compressed data may always expand to, however small it is.
const BASE_ALLOWANCE: usize = 64 << 20;
/// The further bytes allowed for each compressed byte. Text compresses about five to one, and Draco
/// up to about fifty.
const MAX_RATIO: usize = 200;
/// Gzip's two identifying bytes, and its code for the deflate method.
const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

/// The most bytes that `compressed_len` bytes may decode to.
pub(crate) fn max_decoded_len(compressed_len: usize) -> usize {
    // A fuzzer would spend all its time on the largest outputs.
    if cfg!(fuzzing) {
        1 << 20
    } else {
        BASE_ALLOWANCE + MAX_RATIO * compressed_len
    }
}

pub(crate) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&GZIP_MAGIC)
}

/// Decompresses gzip data. Fails if it is damaged, or expands beyond [`max_decoded_len`].
pub(crate) fn gunzip(compressed: &[u8]) -> Result<Vec<u8>, Invalid> {
    let max_len = max_decoded_len(compressed.len());

    // One byte beyond the limit shows that the stream exceeds it.
    let mut decoder = MultiGzDecoder::new(compressed).take(max_len as u64 + 1);
    let mut bytes = Vec::new();
    decoder
        .read_to_end(&mut bytes)
        .map_err(|error| Invalid(format!("its gzip stream is cut short or damaged: {error}")))?;

    require!(
        bytes.len() <= max_len,
        "it unpacks to over {MAX_RATIO} times its size: gunzip it first"
    );
    Ok(bytes)
}
