//! Shares some of a picture among threads.

use scanweave_scene::{Look, Region};

/// The most pixels in a band: enough that passing it on costs little, and few enough to stay in
/// the processor's cache.
const BAND_PIXELS: usize = 150_000;

/// The regions that one thread draws as one [`Band`](scanweave_scene::Band).
pub type BandRegions = Vec<Region>;

/// Cuts and groups some regions, so that each of `threads` threads has at least one band to draw.
pub fn split_into_bands(look: &Look, regions: Vec<Region>, threads: usize) -> Vec<BandRegions> {
    let pixels: usize = regions.iter().map(Region::area).sum();
    let pixels_per_band = BAND_PIXELS.min(pixels / threads);
    scanweave_render::group_into_bands(look, regions, pixels_per_band)
}
