//! What simulated workers draw in place of a scene: short grey spans on black. Their greys depend
//! on the camera's field of view, so no frame can be taken for another.

use scanweave_scene::{Band, Camera, Region, Size, Span};

const BYTES_PER_PIXEL: usize = 3;
const SPAN_PIXELS: u16 = 8;
const SPAN_BYTES: usize = BYTES_PER_PIXEL * SPAN_PIXELS as usize;
/// The rows from one span to the next below it.
const ROW_SPACING: u32 = 5;
/// The columns from the start of one span to the start of the next.
const COLUMN_SPACING: u32 = 32;

/// The spans that begin in a region, each with its grey.
fn spans_in(region: &Region, camera: &Camera) -> Vec<(Span, u8)> {
    let mut spans = Vec::new();
    for y in region.rows.clone().filter(|y| y % ROW_SPACING == 0) {
        for x in region.columns.clone().filter(|x| x % COLUMN_SPACING == 0) {
            let span = Span {
                y: y as u16,
                x: x as u16,
                len: SPAN_PIXELS,
            };
            let grey = (camera.fov as u8).wrapping_add((x + y) as u8);
            spans.push((span, grey));
        }
    }
    spans
}

/// The pixels of a whole frame.
pub fn picture(size: Size, camera: &Camera) -> Vec<u8> {
    let mut pixels = vec![0; BYTES_PER_PIXEL * size.area()];
    for (span, grey) in spans_in(&Region::all(size), camera) {
        let first_pixel = usize::from(span.y) * size.width as usize + usize::from(span.x);
        pixels[BYTES_PER_PIXEL * first_pixel..][..SPAN_BYTES].fill(grey);
    }
    pixels
}

/// The pixels of some regions of a frame.
pub fn band(regions: &[Region], camera: &Camera) -> Band {
    let mut spans = Vec::new();
    let mut pixels = Vec::new();
    for region in regions {
        for (span, grey) in spans_in(region, camera) {
            spans.push(span);
            pixels.extend([grey; SPAN_BYTES]);
        }
    }
    Band {
        area: regions.iter().map(Region::area).sum::<usize>() as u32,
        spans,
        pixels: pixels.into(),
        ..Band::default()
    }
}
