//! Unit normals in 32 bits.
//!
//! The unit sphere is flattened onto the octahedron |x| + |y| + |z| = 1, whose lower half is then
//! folded outwards to fill a square. A normal is that square's x and y, as two `i16` with x lowest.

use glam::DVec3;

use crate::geometry::SNORM16_ONE;

/// Stands for no normal. [`encode`] never gives it.
pub(super) const NO_NORMAL: u32 = 0x8000_8000;

pub(crate) fn encode(normal: DVec3) -> u32 {
    let DVec3 { x, y, z } = normal / normal.abs().element_sum();
    let (x, y) = if z < 0.0 {
        ((1.0 - y.abs()).copysign(x), (1.0 - x.abs()).copysign(y))
    } else {
        (x, y)
    };

    let quantise = |value: f64| {
        let rounded = (value * SNORM16_ONE + 0.5f64.copysign(value)) as i16;
        u32::from(rounded as u16)
    };
    quantise(x) | (quantise(y) << 16)
}

pub(crate) fn decode(normal: u32) -> DVec3 {
    let x = f64::from(normal as i16);
    let y = f64::from((normal >> 16) as i16);
    let z = SNORM16_ONE - x.abs() - y.abs();
    let fold = (-z).max(0.0);
    DVec3::new(x - fold.copysign(x), y - fold.copysign(y), z).normalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encoding_keeps_a_direction() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut directions = Vec::new();
        for _ in 0..10_000 {
            directions.push(DVec3::new(random.f64(), random.f64(), random.f64()) - 0.5);
        }
        directions.extend(DVec3::AXES);
        directions.extend(DVec3::AXES.map(|axis| -axis));

        for direction in directions {
            let direction = direction.normalize();
            let encoded = encode(direction);
            assert!(decode(encoded).distance(direction) < 1e-4, "{direction}");
            assert_ne!(encoded, NO_NORMAL);
        }
    }
}
