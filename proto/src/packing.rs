//! Lossless compression of a band, for slow links: PNG's "sub" filter, and its fastest Huffman coder.

use bytes::Bytes;
use scanweave_scene::{Band, Invalid, require};

const WORD: usize = size_of::<u32>();
/// No band has more bytes of either kind.
const MAX_BYTES: usize = 4 << 20;

/// Packs a band's pixels, of `channels` bytes each, and its data.
pub(crate) fn pack(band: &mut Band, channels: usize) {
    for (data, step) in [(&mut band.pixels, channels), (&mut band.data, WORD)] {
        if let Some((first, rest)) = data.split_at_checked(step) {
            let mut differences = Vec::with_capacity(data.len());
            differences.extend_from_slice(first);
            differences.extend(
                rest.iter()
                    .zip(data.iter())
                    .map(|(byte, before)| byte.wrapping_sub(*before)),
            );
            *data = fdeflate::compress_to_vec(&differences).into();
        }
    }
}

pub(crate) fn unpack(band: &mut Band, channels: usize) -> Result<(), Invalid> {
    require!(
        matches!(channels, 3 | 4),
        "a packed pixel has {channels} bytes"
    );
    band.pixels = if channels == 3 {
        restore::<3>(&band.pixels)
    } else {
        restore::<4>(&band.pixels)
    }?;
    band.data = restore::<WORD>(&band.data)?;
    Ok(())
}

fn restore<const STEP: usize>(packed: &[u8]) -> Result<Bytes, Invalid> {
    if packed.is_empty() {
        return Ok(Bytes::new());
    }
    let unpacked = fdeflate::decompress_to_vec_bounded(packed, MAX_BYTES + 1);
    let (mut data, mut sum) = (
        unpacked.map_err(|_| Invalid("a packed band is damaged or too large".into()))?,
        [0u8; STEP],
    );
    for pixel in data.as_chunks_mut::<STEP>().0 {
        sum = std::array::from_fn(|channel| sum[channel].wrapping_add(pixel[channel]));
        *pixel = sum;
    }
    Ok(data.into())
}
