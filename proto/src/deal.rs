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
    /// If there are any, the picture is cut by a tree instead, whose leaves are the wheel; see [`Deal::branch`].
    pub planes: Vec<u32>,
}

impl Deal {
    pub(crate) fn check(&self) -> Result<(), Invalid> {
        self.tile.check()?;
        require!(self.tile.area() >= 512, "a deal's tiles are too small");
        require!(
            self.tile.width.is_multiple_of(Span::STEP) && !self.wheel.is_empty(),
            "a deal does not cover its picture"
        );
        let leaves = self.planes.len() + 1;
        require!(
            leaves == 1 || (leaves == self.wheel.len() && leaves.is_power_of_two()),
            "a deal's tree is not whole"
        );
        Ok(())
    }

    /// The part of a picture under one node of the tree, which may be empty. Node n has the children 2n + 1 and 2n + 2.
    /// The root's plane is a column, its children's are rows, and so on in turn.
    pub fn branch(&self, size: Size, node: usize) -> Region {
        let Some(parent) = node.checked_sub(1).map(|node| node / 2) else {
            return Region::all(size);
        };
        let mut region = self.branch(size, parent);
        let (side, step) = if Self::cuts_columns(parent) {
            (&mut region.columns, Span::STEP)
        } else {
            (&mut region.rows, 1)
        };
        let plane = self.planes.get(parent).map_or(side.end, |plane| {
            (plane / step * step).clamp(side.start, side.end)
        });
        *side = if node % 2 == 1 {
            side.start..plane
        } else {
            plane..side.end
        };
        region
    }

    /// Whether a node's plane is a column.
    pub fn cuts_columns(node: usize) -> bool {
        (node + 1).ilog2().is_multiple_of(2)
    }

    /// One worker's tiles of a picture in reading order, or its leaf.
    pub fn regions(&self, size: Size, worker: WorkerId) -> Vec<Region> {
        if !self.planes.is_empty() {
            let leaves = (self.planes.len()..)
                .zip(&self.wheel)
                .filter(|(_, owner)| **owner == worker);
            return leaves
                .map(|(leaf, _)| self.branch(size, leaf))
                .filter(|region| region.area() > 0)
                .collect();
        }
        let (Size { width, height }, mut regions) = (self.tile, Vec::new());
        for (band, top) in (0..size.height).step_by(height as usize).enumerate() {
            let (before, after) = self
                .wheel
                .split_at(band * self.step as usize % self.wheel.len());
            let tiles = (0..size.width)
                .step_by(width as usize)
                .zip(after.iter().chain(before).cycle());
            regions.extend(
                tiles
                    .filter(|(_, owner)| **owner == worker)
                    .map(|(left, _)| Region {
                        rows: top..size.height.min(top + height),
                        columns: left..size.width.min(left + width),
                    }),
            );
        }
        regions
    }
}
