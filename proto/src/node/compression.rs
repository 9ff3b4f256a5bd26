//! Lossless compression of a band, for slow links: PNG's "sub" filter, and its fastest Huffman
//! coder.

use bytes::Bytes;
use scanweave_scene::{Band, Invalid, require};

/// The size of each value in a band's data.
const WORD_BYTES: usize = size_of::<u32>();
/// No band has more bytes than this of pixels, or of data.
const MAX_BYTES: usize = 4 << 20;

/// Compresses a band's pixels and its data.
pub(super) fn compress_band(band: &mut Band, bytes_per_pixel: usize) {
    compress(&mut band.pixels, bytes_per_pixel);
    compress(&mut band.data, WORD_BYTES);
}

/// Undoes [`compress_band`]. It fails if the band is damaged, or would be larger than any real one.
pub(crate) fn decompress_band(band: &mut Band, bytes_per_pixel: usize) -> Result<(), Invalid> {
    require!(
        matches!(bytes_per_pixel, 3 | 4),
        "a packed pixel has {bytes_per_pixel} bytes"
    );
    band.pixels = if bytes_per_pixel == 3 {
        decompress::<3>(&band.pixels)?
    } else {
        decompress::<4>(&band.pixels)?
    };
    band.data = decompress::<WORD_BYTES>(&band.data)?;
    Ok(())
}

/// Subtracts from each byte the one `stride` before it, and deflates the differences. An empty
/// buffer stays empty.
fn compress(bytes: &mut Bytes, stride: usize) {
    let Some((first, rest)) = bytes.split_at_checked(stride) else {
        return;
    };

    let mut differences = Vec::with_capacity(bytes.len());
    differences.extend_from_slice(first);
    let pairs = rest.iter().zip(bytes.iter());
    differences.extend(pairs.map(|(byte, earlier)| byte.wrapping_sub(*earlier)));

    *bytes = fdeflate::compress_to_vec(&differences).into();
}

/// Inflates the differences, and adds them up again.
fn decompress<const STRIDE: usize>(compressed: &[u8]) -> Result<Bytes, Invalid> {
    if compressed.is_empty() {
        return Ok(Bytes::new());
    }
    let mut bytes = fdeflate::decompress_to_vec_bounded(compressed, MAX_BYTES + 1)
        .map_err(|_| Invalid("a packed band is damaged or too large".into()))?;

    let (pixels, _) = bytes.as_chunks_mut::<STRIDE>();
    let mut sum = [0u8; STRIDE];
    for pixel in pixels {
        sum = std::array::from_fn(|channel| sum[channel].wrapping_add(pixel[channel]));
        *pixel = sum;
    }
    Ok(bytes.into())
}
