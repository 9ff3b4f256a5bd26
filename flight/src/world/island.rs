//! The terrain: hills round a level airfield, in a sea.

use std::sync::LazyLock;

use glam::{DVec2, DVec3, Vec3Swizzles, dvec2};

use super::model::{Colour, Model, level};

/// The side of a cell, which is two triangles.
const CELL: f64 = 187.5;
/// Cells along a tile's side. Each tile is an object with a BSP tree of its own, and small trees split few polygons.
const TILE: i32 = 4;
/// Cells from the middle to the edge.
const REACH: i32 = 4 * TILE;
const SIDE: i32 = 2 * REACH + 1;
/// The airfield is the four middle tiles, at this height.
pub(super) const AIRFIELD: f64 = 20.0;
const SEA: Colour = [44, 104, 168];
/// The ground's colour up to each height.
const BELTS: [(f64, Colour); 4] = [
    (8.0, [226, 208, 150]),
    (170.0, [104, 164, 78]),
    (330.0, [136, 132, 104]),
    (f64::MAX, [240, 242, 248]),
];

/// From 0 to 1, and the same in every simulator.
fn hash(x: i32, z: i32, salt: u32) -> f64 {
    let mixed = (x as u32).wrapping_mul(0x9e37_79b1)
        ^ (z as u32).wrapping_mul(0x85eb_ca6b)
        ^ salt.wrapping_mul(0x27d4_eb2f);
    f64::from((mixed ^ mixed >> 15).wrapping_mul(0xc2b2_ae35) >> 8) / f64::from(1 << 24)
}

fn noise(place: DVec2, salt: u32) -> f64 {
    let (cell, within) = (place.floor().as_ivec2(), place - place.floor());
    let row = |z| hash(cell.x, z, salt) * (1.0 - within.x) + hash(cell.x + 1, z, salt) * within.x;
    row(cell.y) * (1.0 - within.y) + row(cell.y + 1) * within.y
}

fn corner(x: i32, z: i32) -> DVec3 {
    static HEIGHTS: LazyLock<Vec<f64>> = LazyLock::new(|| {
        let height = |place: DVec2| {
            let hills = 900.0 * (0.7 * noise(place / 4.0, 5) + 0.3 * noise(place / 1.5, 2)).powi(2);
            let inland = ((place.abs().max_element() - f64::from(TILE)) / 4.0).clamp(0.0, 1.0);
            let coast = ((f64::from(REACH) - place.length()) / 5.0).clamp(0.0, 1.0);
            ((AIRFIELD + hills * inland * inland) * coast - 25.0 * (1.0 - coast)).max(0.0)
        };
        (0..SIDE * SIDE)
            .map(|at| {
                height(dvec2(
                    (at % SIDE - REACH).into(),
                    (at / SIDE - REACH).into(),
                ))
            })
            .collect()
    });
    let y = if x.abs().max(z.abs()) > REACH {
        0.0
    } else {
        HEIGHTS[((z + REACH) * SIDE + x + REACH) as usize]
    };
    DVec3::new(f64::from(x) * CELL, y, f64::from(z) * CELL)
}

/// Of the ground or the sea under a place, just as it is drawn.
pub(crate) fn height(place: DVec3) -> f64 {
    let place = (place.xz() / CELL).clamp_length_max(1e3);
    let ([x, z], within) = (place.floor().as_ivec2().to_array(), place - place.floor());
    let between = if within.x > within.y {
        corner(x + 1, z)
    } else {
        corner(x, z + 1)
    };
    let (first, last) = (corner(x, z).y, corner(x + 1, z + 1).y);
    first + (between.y - first) * within.max_element() + (last - between.y) * within.min_element()
}

pub(crate) fn is_airfield(place: DVec3) -> bool {
    place.xz().abs().max_element() < f64::from(TILE) * CELL
}

/// The sea, and the tiles that rise from it.
pub(super) fn models() -> Vec<Model> {
    let mut sea = Model::default();
    sea.polygon(&level(DVec3::NEG_Y, 1e5, 1e5), DVec3::Y, SEA);
    let starts = || (-REACH..REACH).step_by(TILE as usize);
    let tiles = starts().flat_map(|x| starts().map(move |z| tile(x, z)));
    tiles.filter(|tile| !tile.is_empty()).chain([sea]).collect()
}

fn tile(left: i32, top: i32) -> Model {
    let mut model = Model::default();
    for (x, z) in (0..TILE * TILE).map(|at| (left + at % TILE, top + at / TILE)) {
        for between in [corner(x + 1, z), corner(x, z + 1)] {
            let corners = [corner(x, z), between, corner(x + 1, z + 1)];
            let middle = corners.iter().sum::<DVec3>() / 3.0;
            let belt = BELTS.iter().position(|belt| middle.y < belt.0).unwrap_or(0);
            let shade = 0.88 + 0.12 * hash(x, z, 3);
            if middle.y > 0.0 {
                model.polygon(
                    &corners,
                    DVec3::Y,
                    BELTS[belt].1.map(|value| (f64::from(value) * shade) as u8),
                );
            }
            if belt == 1 && !is_airfield(middle) && hash(middle.x as i32, z, 4) < 0.25 {
                model.loft(
                    &[level(middle, 10.0, 10.0), [middle + DVec3::Y * 36.0; 4]],
                    [46, 110, 60],
                );
            }
        }
    }
    model
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_height_is_that_of_the_triangles() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..1000 {
            let (x, z, step) = (random.i32(-20..20), random.i32(-20..20), random.i32(0..2));
            let corners = [
                corner(x, z),
                corner(x + step, z + 1 - step),
                corner(x + 1, z + 1),
            ];
            let place = corners[0]
                .lerp(corners[1], random.f64())
                .lerp(corners[2], random.f64());
            assert!(
                (height(place) - place.y).abs() < 1e-6
                    && (!is_airfield(place) || height(place) == AIRFIELD)
            );
        }
    }
}
