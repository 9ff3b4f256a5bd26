//! Which worker draws which part of a frame.

use scanweave_scene::{Invalid, Region, Size, Span, require};

use crate::WorkerId;

/// The fewest pixels in a tile, which bounds the number of tiles in a picture.
const MIN_TILE_AREA: usize = 512;

/// Which worker draws which part of a picture.
///
/// The picture is cut into stripes of whole rows, and each stripe into tiles. Tile i of stripe j
/// goes to the worker at place i + j × `step` round a wheel. Tiles as wide as the picture, and a
/// step of 1, give interleaved stripes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deal {
    /// The size of a tile. Its width is a multiple of [`Span::STEP`].
    pub tile: Size,
    /// How many places further round the wheel each stripe starts than the one above it.
    pub step: u32,
    /// The workers, each as many times as its share calls for.
    pub wheel: Vec<WorkerId>,
    /// If this is not empty, the picture is cut by a binary tree and not into tiles. Each inner
    /// node cuts at the column or row given here, and [`Deal::wheel`] has a worker for each leaf.
    /// [`Deal::branch`] gives each node's region.
    pub planes: Vec<u32>,
}

impl Deal {
    /// Checks that the deal gives every pixel to one worker.
    pub(crate) fn check(&self) -> Result<(), Invalid> {
        self.tile.check()?;
        require!(
            self.tile.area() >= MIN_TILE_AREA,
            "a deal's tiles are too small"
        );
        require!(
            self.tile.width.is_multiple_of(Span::STEP) && !self.wheel.is_empty(),
            "a deal does not cover its picture"
        );

        if !self.planes.is_empty() {
            let leaves = self.planes.len() + 1;
            require!(
                leaves == self.wheel.len() && leaves.is_power_of_two(),
                "a deal's tree is not whole"
            );
        }
        Ok(())
    }

    /// The part of a picture under one node of the tree, which may be empty.
    ///
    /// The root is node 0, and node n has the children 2n + 1 and 2n + 2. The root's plane is a
    /// column, its children's are rows, and so on in turn.
    pub fn branch(&self, size: Size, node: usize) -> Region {
        if node == 0 {
            return Region::all(size);
        }

        let parent = (node - 1) / 2;
        let mut region = self.branch(size, parent);
        let (range, alignment) = if Self::cuts_columns(parent) {
            (&mut region.columns, Span::STEP)
        } else {
            (&mut region.rows, 1)
        };
        let cut = match self.planes.get(parent) {
            Some(plane) => (plane / alignment * alignment).clamp(range.start, range.end),
            None => range.end,
        };

        let is_first_child = node % 2 == 1;
        if is_first_child {
            range.end = cut;
        } else {
            range.start = cut;
        }
        region
    }

    /// Whether the plane of a node of the tree is a column, and not a row.
    pub fn cuts_columns(node: usize) -> bool {
        let depth = (node + 1).ilog2();
        depth.is_multiple_of(2)
    }

    /// The parts of a picture that one worker draws: its tiles in reading order, or its leaves of
    /// the tree.
    pub fn regions(&self, size: Size, worker: WorkerId) -> Vec<Region> {
        if self.planes.is_empty() {
            self.tiles_of(size, worker)
        } else {
            self.leaves_of(size, worker)
        }
    }

    fn tiles_of(&self, size: Size, worker: WorkerId) -> Vec<Region> {
        let mut tiles = Vec::new();
        let tops = (0..size.height).step_by(self.tile.height as usize);
        for (stripe, top) in tops.enumerate() {
            let first_place = stripe * self.step as usize % self.wheel.len();
            let (before, after) = self.wheel.split_at(first_place);
            let owners = after.iter().chain(before).cycle();

            let lefts = (0..size.width).step_by(self.tile.width as usize);
            for (left, &owner) in lefts.zip(owners) {
                if owner == worker {
                    tiles.push(Region {
                        rows: top..size.height.min(top + self.tile.height),
                        columns: left..size.width.min(left + self.tile.width),
                    });
                }
            }
        }
        tiles
    }

    /// The regions of a worker's leaves, without those that are empty.
    fn leaves_of(&self, size: Size, worker: WorkerId) -> Vec<Region> {
        let first_leaf = self.planes.len();

        let mut regions = Vec::new();
        for (place, &owner) in self.wheel.iter().enumerate() {
            if owner != worker {
                continue;
            }
            let region = self.branch(size, first_leaf + place);
            if region.area() > 0 {
                regions.push(region);
            }
        }
        regions
    }
}
