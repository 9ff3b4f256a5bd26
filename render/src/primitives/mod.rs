//! Primitives that are one vertex each.

mod lines;
mod points;
mod spheres;

use crate::simd::lanes::*;
use crate::stages::cook::attributes::ClusterSource;
use crate::stages::cook::records::{Record, Records, number, place};
pub(crate) use points::Marks;
pub(crate) use spheres::meet;

impl ClusterSource<'_> {
    /// The lanes of a block that hold a primitive.
    #[inline(always)]
    fn lanes<S: Simd>(&self, simd: S, block: usize) -> Mask<S> {
        lane_numbers(simd).simd_lt(self.cluster.faces.len() as i32 - 8 * block as i32)
    }

    #[inline(always)]
    fn dot_number(&self, index: usize) -> u64 {
        number(
            self.instance,
            self.cluster.faces[index],
            self.primitive,
            index as u8,
            0,
        )
    }

    /// Writes the record of one, and returns its id.
    #[inline(always)]
    fn record_dot(
        &self,
        index: usize,
        [x, y, w]: [f32; 3],
        shape: [f32; 3],
        kind: u32,
        records: &mut Records,
    ) -> i32 {
        let ([red, green, blue, _], id) = (self.colour(index), records.next_id);
        let lighting = [
            [x, y, w, 0.0],
            [red, green, blue, 0.0],
            [
                shape[0],
                shape[1],
                shape[2],
                f32::from_bits(self.material | kind),
            ],
        ];
        records.main[place(id)] = Record {
            lighting,
            number: self.dot_number(index),
        };
        records.next_id += 1;
        id
    }
}
