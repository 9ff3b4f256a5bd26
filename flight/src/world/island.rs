//! The terrain: hills round a level airfield, in a sea.
//!
//! It is a grid of square cells, each of two triangles, whose corners are numbered along X and Z
//! from the island's middle.

use std::sync::LazyLock;

use glam::{DVec2, DVec3, Vec3Swizzles, dvec2};

use super::model::{Colour, Model, level_rectangle};

/// The side of a cell, in metres.
const CELL_SIDE: f64 = 187.5;
/// The cells along a patch's side. Each patch is an object with a BSP tree of its own, and small
/// trees split few polygons.
const PATCH_CELLS: i32 = 4;
/// The cells from the grid's middle to its edge.
const RADIUS_CELLS: i32 = 4 * PATCH_CELLS;
/// The corners along the grid's side.
const SIDE_CORNERS: i32 = 2 * RADIUS_CELLS + 1;
/// The airfield is the four middle patches, at this height.
pub(super) const AIRFIELD_HEIGHT: f64 = 20.0;

const SEA: Colour = [44, 104, 168];
const FOLIAGE: Colour = [46, 110, 60];
/// The share of the grassy triangles, outside the airfield, that have a tree.
const TREE_DENSITY: f64 = 0.25;

/// Each use of [`hash`] has a number of its own, so that their patterns differ.
#[derive(Clone, Copy)]
enum Seed {
    SmallHills = 2,
    Brightness = 3,
    Trees = 4,
    LargeHills = 5,
}

/// What covers the ground.
#[derive(Clone, Copy, PartialEq)]
enum Ground {
    Sand,
    Grass,
    Rock,
    Snow,
}

impl Ground {
    fn at_height(height: f64) -> Self {
        match height {
            ..8.0 => Self::Sand,
            ..170.0 => Self::Grass,
            ..330.0 => Self::Rock,
            _ => Self::Snow,
        }
    }

    fn colour(self) -> Colour {
        match self {
            Self::Sand => [226, 208, 150],
            Self::Grass => [104, 164, 78],
            Self::Rock => [136, 132, 104],
            Self::Snow => [240, 242, 248],
        }
    }
}

/// A number from 0 to 1 that looks random, and is the same in every simulator.
fn hash(x: i32, z: i32, seed: Seed) -> f64 {
    let combined = (x as u32).wrapping_mul(0x9e37_79b1)
        ^ (z as u32).wrapping_mul(0x85eb_ca6b)
        ^ (seed as u32).wrapping_mul(0x27d4_eb2f);
    let mixed = (combined ^ combined >> 15).wrapping_mul(0xc2b2_ae35);
    f64::from(mixed >> 8) / f64::from(1 << 24)
}

/// Value noise from 0 to 1: the hashes of the four nearest whole points, interpolated.
fn noise(point: DVec2, seed: Seed) -> f64 {
    let [x, z] = point.floor().as_ivec2().to_array();
    let fraction = point - point.floor();
    let row = |z| hash(x, z, seed) * (1.0 - fraction.x) + hash(x + 1, z, seed) * fraction.x;
    row(z) * (1.0 - fraction.y) + row(z + 1) * fraction.y
}

/// Works out the height of a corner of the grid.
fn generate_height(x: i32, z: i32) -> f64 {
    let point = dvec2(f64::from(x), f64::from(z));
    let large = noise(point / 4.0, Seed::LargeHills);
    let small = noise(point / 1.5, Seed::SmallHills);
    let hills = 900.0 * (0.7 * large + 0.3 * small).powi(2);

    // The hills rise over the four cells outside the airfield.
    let cells_from_airfield = point.abs().max_element() - f64::from(PATCH_CELLS);
    let hilliness = (cells_from_airfield / 4.0).clamp(0.0, 1.0);
    let land = AIRFIELD_HEIGHT + hills * hilliness * hilliness;

    // Over the last five cells, the land gives way to a sea bed 25 metres down.
    let cells_from_edge = f64::from(RADIUS_CELLS) - point.length();
    let land_share = (cells_from_edge / 5.0).clamp(0.0, 1.0);
    (land * land_share - 25.0 * (1.0 - land_share)).max(0.0)
}

/// The height of every corner of the grid, row by row.
static HEIGHTS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let mut heights = Vec::new();
    for z in -RADIUS_CELLS..=RADIUS_CELLS {
        for x in -RADIUS_CELLS..=RADIUS_CELLS {
            heights.push(generate_height(x, z));
        }
    }
    heights
});

/// Where a corner is in the world. Beyond the grid, all are at sea level.
fn corner(x: i32, z: i32) -> DVec3 {
    let y = if x.abs().max(z.abs()) > RADIUS_CELLS {
        0.0
    } else {
        HEIGHTS[((z + RADIUS_CELLS) * SIDE_CORNERS + x + RADIUS_CELLS) as usize]
    };
    DVec3::new(f64::from(x) * CELL_SIDE, y, f64::from(z) * CELL_SIDE)
}

/// The height of the ground or the sea under a position, just as it is drawn.
pub(crate) fn height(position: DVec3) -> f64 {
    // The limit keeps the cell's numbers from overflowing.
    let point = (position.xz() / CELL_SIDE).clamp_length_max(1e3);
    let [x, z] = point.floor().as_ivec2().to_array();
    let fraction = point - point.floor();

    // The cell's two triangles share its first and last corners.
    let first = corner(x, z).y;
    let last = corner(x + 1, z + 1).y;
    let between = if fraction.x > fraction.y {
        corner(x + 1, z).y
    } else {
        corner(x, z + 1).y
    };
    first + (between - first) * fraction.max_element() + (last - between) * fraction.min_element()
}

/// Whether a position is over the airfield.
pub(crate) fn is_airfield(position: DVec3) -> bool {
    position.xz().abs().max_element() < f64::from(PATCH_CELLS) * CELL_SIDE
}

/// A model for each patch that rises from the sea, and one for the sea.
pub(super) fn models() -> Vec<Model> {
    let patch_starts = (-RADIUS_CELLS..RADIUS_CELLS).step_by(PATCH_CELLS as usize);
    let mut models = Vec::new();
    for x in patch_starts.clone() {
        for z in patch_starts.clone() {
            let patch = patch(x, z);
            if !patch.is_empty() {
                models.push(patch);
            }
        }
    }

    let mut sea = Model::default();
    sea.add_polygon(&level_rectangle(DVec3::NEG_Y, 1e5, 1e5), DVec3::Y, SEA);
    models.push(sea);
    models
}

/// The land and the trees of the patch that starts at a corner.
fn patch(first_x: i32, first_z: i32) -> Model {
    let mut model = Model::default();
    for z in first_z..first_z + PATCH_CELLS {
        for x in first_x..first_x + PATCH_CELLS {
            add_cell(&mut model, x, z);
        }
    }
    model
}

/// Adds those of a cell's two triangles that are above the sea, and any trees on them.
fn add_cell(model: &mut Model, x: i32, z: i32) {
    let brightness = 0.88 + 0.12 * hash(x, z, Seed::Brightness);
    let dim = |channel: u8| (f64::from(channel) * brightness) as u8;

    for between in [corner(x + 1, z), corner(x, z + 1)] {
        let triangle = [corner(x, z), between, corner(x + 1, z + 1)];
        let middle = triangle.iter().sum::<DVec3>() / 3.0;
        let ground = Ground::at_height(middle.y);
        if middle.y > 0.0 {
            model.add_polygon(&triangle, DVec3::Y, ground.colour().map(dim));
        }

        let suits_tree = ground == Ground::Grass && !is_airfield(middle);
        if suits_tree && hash(middle.x as i32, z, Seed::Trees) < TREE_DENSITY {
            let base = level_rectangle(middle, 10.0, 10.0);
            let tip = [middle + DVec3::Y * 36.0; 4];
            model.add_loft(&[base, tip], FOLIAGE);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_height_is_that_of_the_triangles() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..1000 {
            let (x, z) = (random.i32(-20..20), random.i32(-20..20));
            let between = match random.i32(0..2) {
                0 => corner(x, z + 1),
                _ => corner(x + 1, z),
            };
            let on_edge = corner(x, z).lerp(between, random.f64());
            let on_triangle = on_edge.lerp(corner(x + 1, z + 1), random.f64());

            assert!((height(on_triangle) - on_triangle.y).abs() < 1e-6);
            if is_airfield(on_triangle) {
                assert_eq!(height(on_triangle), AIRFIELD_HEIGHT);
            }
        }
    }
}
