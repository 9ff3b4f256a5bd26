//! Decodes each kind of output to its pixels, so that two files can be compared.

use std::io::Cursor;
use std::path::Path;

use image::{AnimationDecoder, Rgb, RgbImage};

/// The colour of a pixel that differs, in a difference image. The other pixels are grey.
pub const DIFFERENT: Rgb<u8> = Rgb([255, 0, 255]);

/// What a picture or an array holds.
pub struct Content {
    pixels: Pixels,
    /// The pinned hash. It does not depend on how a lossless format was compressed.
    pub hash: blake3::Hash,
}

/// Rows of pixels from the top. A GIF's frames lie one below another.
struct Pixels {
    width: u32,
    height: u32,
    bytes: Vec<u8>,
}

/// Where two files of one size differ.
pub struct Difference {
    pub image: RgbImage,
    pub pixel_count: usize,
}

impl Content {
    pub fn read(path: &Path) -> Self {
        let file = std::fs::read(path).unwrap();
        let ending = path.extension().unwrap().to_str().unwrap();
        let pixels = match ending {
            "png" | "jpg" => decode_picture(&file),
            "gif" => decode_gif(&file),
            "exr" => decode_exr(path),
            "npy" => decode_npy(&file),
            _ => panic!("{} is not a kind of file that is pinned", path.display()),
        };

        // JPEG decoders round differently from each other, and NumPy's header names the type.
        let hash = match ending {
            "jpg" | "npy" => blake3::hash(&file),
            _ => pixels.hash(),
        };
        Self { pixels, hash }
    }

    /// Marks the pixels that differ on a dim copy of this one. `None` if the shapes differ.
    pub fn difference(&self, other: &Self) -> Option<Difference> {
        let (ours, theirs) = (&self.pixels, &other.pixels);
        if ours.width != theirs.width
            || ours.height != theirs.height
            || ours.bytes.len() != theirs.bytes.len()
        {
            return None;
        }

        let mut image = RgbImage::new(ours.width, ours.height);
        let mut pixel_count = 0;
        let pairs = ours.each_pixel().zip(theirs.each_pixel());
        for (mark, (our_pixel, their_pixel)) in image.pixels_mut().zip(pairs) {
            if our_pixel == their_pixel {
                *mark = Rgb([our_pixel[1] / 2; 3]);
            } else {
                *mark = DIFFERENT;
                pixel_count += 1;
            }
        }
        Some(Difference { image, pixel_count })
    }
}

impl Pixels {
    fn hash(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&self.width.to_le_bytes());
        hasher.update(&self.height.to_le_bytes());
        hasher.update(&self.bytes);
        hasher.finalize()
    }

    fn each_pixel(&self) -> impl Iterator<Item = &[u8]> {
        let bytes_per_pixel = self.bytes.len() / (self.width * self.height) as usize;
        self.bytes.chunks_exact(bytes_per_pixel)
    }
}

fn decode_picture(file: &[u8]) -> Pixels {
    let picture = image::load_from_memory(file).unwrap();
    Pixels {
        width: picture.width(),
        height: picture.height(),
        bytes: picture.into_bytes(),
    }
}

fn decode_gif(file: &[u8]) -> Pixels {
    let decoder = image::codecs::gif::GifDecoder::new(Cursor::new(file)).unwrap();
    let mut pixels = Pixels {
        width: 0,
        height: 0,
        bytes: Vec::new(),
    };
    for frame in decoder.into_frames() {
        let frame = frame.unwrap().into_buffer();
        pixels.width = frame.width();
        pixels.height += frame.height();
        pixels.bytes.extend_from_slice(&frame);
    }
    pixels
}

fn decode_exr(path: &Path) -> Pixels {
    let layer = exr::prelude::read_first_flat_layer_from_file(path)
        .unwrap()
        .layer_data;
    let depths = layer.channel_data.list[0].sample_data.values_as_f32();
    Pixels {
        width: layer.size.width() as u32,
        height: layer.size.height() as u32,
        bytes: depths.flat_map(f32::to_le_bytes).collect(),
    }
}

fn decode_npy(file: &[u8]) -> Pixels {
    // The magic string and the version take eight bytes, and the header's length two.
    let header_length = u16::from_le_bytes([file[8], file[9]]);
    let (header, bytes) = file[10..].split_at(header_length.into());

    let header = std::str::from_utf8(header).unwrap();
    let (_, shape) = header.split_once("'shape': (").unwrap();
    let mut sides = shape.split([',', ')']).map(str::trim);
    let height = sides.next().unwrap().parse().unwrap();
    let width = sides.next().unwrap().parse().unwrap();
    Pixels {
        width,
        height,
        bytes: bytes.into(),
    }
}
