//! Gzip, and the limit on everything that is compressed.

use std::io::Read;

use scanweave_scene::{Invalid, require};

const FREE_BYTES: usize = 64 << 20;
/// Text packs about five to one, and Draco up to about fifty.
const MAX_RATIO: usize = 200;

/// The most that so many compressed bytes may decode to.
pub(crate) fn allowance(packed: usize) -> usize {
    // A fuzzer would spend all its time on the largest.
    if cfg!(fuzzing) {
        1 << 20
    } else {
        FREE_BYTES + MAX_RATIO * packed
    }
}

pub(crate) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b, 8])
}

pub(crate) fn gunzip(packed: &[u8]) -> Result<Vec<u8>, Invalid> {
    let (most, mut bytes) = (allowance(packed.len()), Vec::new());
    let read = flate2::read::MultiGzDecoder::new(packed)
        .take(most as u64 + 1)
        .read_to_end(&mut bytes);
    read.map_err(|why| Invalid(format!("its gzip stream is cut short or damaged: {why}")))?;
    require!(
        bytes.len() <= most,
        "it unpacks to over {MAX_RATIO} times its size: gunzip it first"
    );
    Ok(bytes)
}
