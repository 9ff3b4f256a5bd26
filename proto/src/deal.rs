//! Which worker draws which part of a frame.

use scanweave_scene::{Invalid, Region, Size, Span, require};

use crate::WorkerId;

/// A picture is cut into bands, and each band into tiles. Tile i of band j goes to the worker at place
/// i + j × `step` round a wheel. Tiles as wide as the picture, and a step of 1, give interleaved bands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deal {
    /// The size of a tile. Its width is a multiple of [`Span::STEP`].
    pub tile: Size,
    /// How much further round the wheel each band starts.
    pub step: u32,
    /// The workers, each as many times as its share calls for.
    pub wheel: Vec<WorkerId>,
}

impl Deal {
    pub(crate) fn check(&self) -> Result<(), Invalid> {
        self.tile.check()?;
        require!(self.tile.area() >= 512, "a deal's tiles are too small");
        require!(
            self.tile.width.is_multiple_of(Span::STEP) && !self.wheel.is_empty(),
            "a deal does not cover its picture"
        );
        Ok(())
    }

    /// One worker's tiles of a picture, in reading order.
    pub fn regions(&self, size: Size, worker: WorkerId) -> Vec<Region> {
        let (Size { width, height }, mut regions) = (self.tile, Vec::new());
        for (band, top) in (0..size.height).step_by(height as usize).enumerate() {
            let (before, after) = self.wheel.split_at(band * self.step as usize % self.wheel.len());
            let tiles = (0..size.width).step_by(width as usize).zip(after.iter().chain(before).cycle());
            regions.extend(tiles.filter(|(_, owner)| **owner == worker).map(|(left, _)| Region {
                rows: top..size.height.min(top + height),
                columns: left..size.width.min(left + width),
            }));
        }
        regions
    }
}
