//! Large and long triangles: each row's two ends are found exactly, and only the span between is visited.

use fearless_simd::f64x8;

use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL};
use crate::simd::lanes::*;
use crate::stages::cook::records::Records;
use crate::stages::cook::{Cooked, DepthPlane};
use crate::stages::zbuffer::{Outcome, ZBuffer};

#[simd]
#[inline(never)]
pub(super) fn draw<S: Simd, const N: usize>(
    simd: S,
    bucket: &Bucket,
    cooked: &Cooked,
    lane: usize,
    id: i32,
    zbuffer: &mut ZBuffer,
) -> Outcome<S> {
    let (mut outcome, id) = (Outcome::none(simd), ints(simd, id));
    each_vector::<S, N>(
        simd,
        bucket,
        cooked,
        lane,
        #[inline(always)]
        |offset, depth, _| zbuffer.write(offset, depth, id, &mut outcome),
    );
    outcome
}

/// Visits a drawn triangle of any size again, and takes the samples where it ties with a higher number.
#[simd]
#[inline(never)]
pub(super) fn settle_ties<S: Simd, const N: usize>(
    simd: S,
    bucket: &Bucket,
    (cooked, lane): (&Cooked, usize),
    id: i32,
    records: &Records,
    zbuffer: &mut ZBuffer,
) {
    let number = records.number(id);
    each_vector::<S, N>(
        simd,
        bucket,
        cooked,
        lane,
        #[inline(always)]
        |offset, depth, _| {
            let tied = depth.simd_eq(zbuffer.depths(simd, offset))
                & !zbuffer.ids(simd, offset).simd_eq(id);
            for sample in set_bits(tied.to_bitmask()) {
                let (_, held) = zbuffer.sample_mut(offset + sample as i32);
                if number < records.number(*held) {
                    *held = id;
                }
            }
        },
    );
}

/// Calls `visit` for each run of eight samples that the triangle touches: with its offset, its depths, and its
/// places from the triangle's origin. Depths outside the triangle are negative.
#[inline(always)]
pub(crate) fn each_vector<S: Simd, const N: usize>(
    simd: S,
    bucket: &Bucket,
    cooked: &Cooked,
    lane: usize,
    mut visit: impl FnMut(i32, Ints<S>, [Floats<S>; 2]),
) {
    let (outline, depth) = (
        Outline::new::<N>(cooked, lane),
        DepthPlane::of_lane(simd, cooked, lane),
    );
    let (cells, stride) = (
        (cooked.cells[1][lane], cooked.cells[3][lane]),
        bucket.stride() * N as i32,
    );
    let to_bucket =
        each!(k in [0, 1] => ([bucket.x, bucket.y][k] * PIXEL) as f32 - cooked.origin[k][lane]);
    let (mut top, bottom) = cooked.rows::<N>(lane);
    while top < bottom {
        let rows = lane_numbers(simd) + top * N as i32;
        // The offsets from the triangle's origin of the first sample of each of eight rows of cells.
        let dx = float(Grid::<N>::centres(Grid::<N>::columns(simd, rows))) + to_bucket[0];
        let dy = float(Grid::<N>::centres(rows)) + to_bucket[1];
        let [first, end] = outline.spans(dx, dy);
        let filled = first.simd_lt(end) & rows.simd_ge(cells.0) & rows.simd_lt(cells.1);
        let [first, last] = [
            filled.select(first, ints(simd, 1 << 16)),
            (end & filled.to_vector()) - 1,
        ];
        let spans = &each!(values in [first, last, bits(dx), bits(dy)] => Lanes::from(values));
        let (spans, filled) = (in_memory(spans), filled.to_bitmask());
        for row in set_bits(if N == 1 {
            filled
        } else {
            u64::from(filled & 15 != 0) | u64::from(filled > 15) << 1
        }) {
            let [first, last, dx, dy] =
                each!(k in [0, 1, 2, 3] => spread::<S, N>(simd, &spans[k], row));
            let [firsts, lasts] = each!(k in [0, 1] => each!(sample in [0, 1, 2, 3] => spans[k][row * N + sample % N]));
            let mut x = firsts[0].min(firsts[1]).min(firsts[2].min(firsts[3])) & -Grid::<N>::RUN;
            let end = lasts[0].max(lasts[1]).max(lasts[2].max(lasts[3]));
            let (start, mut columns) = (
                (top + row as i32) * stride,
                Grid::<N>::lane_pixels(simd) + x,
            );
            let mut dx = float(columns * PIXEL) + from_bits(dx);
            while x <= end {
                let outside = ((columns - first) | (last - columns)) & i32::MIN;
                visit(
                    start + x * N as i32,
                    depth.at(dx, from_bits(dy)) | outside,
                    [dx, from_bits(dy)],
                );
                x += Grid::<N>::RUN;
                columns += Grid::<N>::RUN;
                dx += (Grid::<N>::RUN * PIXEL) as f32;
            }
        }
        top += Grid::<N>::RUN;
    }
}

/// From a value for each row of cells to a value for each lane of one row of pixels.
#[inline(always)]
fn spread<S: Simd, const N: usize>(simd: S, values: &Lanes<i32>, row: usize) -> Ints<S> {
    if N == 1 {
        return ints(simd, values[row]);
    }
    let samples = fearless_simd::i32x4::load_array_ref(simd, &values.0.as_chunks().0[row % 2]);
    samples.combine(samples)
}

/// A triangle's edges in `f64`, where their products are exact.
struct Outline {
    edges: [Edge; 3],
    columns: (i32, i32),
}

/// The inside is where `a·dx + b·dy + c` is positive. It is never zero at a sample: `c` has a half added
/// or taken away, by the fill rule.
struct Edge {
    a: f64,
    b: f64,
    c: f64,
    /// Turns the value at a row's first sample into the column where the edge crosses the row.
    to_column: f64,
}

impl Outline {
    #[inline(always)]
    fn new<const N: usize>(cooked: &Cooked, lane: usize) -> Self {
        let [a1, a2, b1, b2] = each!(of in [&cooked.a[0], &cooked.a[1], &cooked.b[0], &cooked.b[1]] => f64::from(of[lane]));
        let edges = each!(edge in [(-a1 - a2, -b1 - b2, (a1 * b2 - a2 * b1).abs()), (a1, b1, 0.0), (a2, b2, 0.0)] => {
            let (a, b, c) = edge;
            Edge { a, b, c: c + 0.5f64.copysign(a), to_column: -1.0 / (a * f64::from(PIXEL)) }
        });
        Self {
            edges,
            columns: cooked.columns::<N>(lane),
        }
    }

    /// The first column inside the triangle in each of eight rows, and the first column after it.
    ///
    /// A crossing is at least 2⁻³² from a whole column, far more than its rounding, so `ceil` is exact.
    /// Level edges need no test: the rows of the bounds already obey them.
    #[inline(always)]
    fn spans<S: Simd>(&self, dx: Floats<S>, dy: Floats<S>) -> [Ints<S>; 2] {
        let simd = dx.token();
        let [dx, dy] = each!(offsets in [dx.widen(), dy.widen()] => offsets.0.combine(offsets.1));
        let (left, right) = (f64::from(self.columns.0), f64::from(self.columns.1));
        let (mut first, mut end) = (f64x8::splat(simd, left), f64x8::splat(simd, right));
        for edge in &self.edges {
            let crossing = (dx * edge.a + dy * edge.b + edge.c) * edge.to_column;
            if edge.a > 0.0 {
                first = first.max(crossing);
            } else if edge.a < 0.0 {
                end = end.min(crossing);
            }
        }
        each!(ends in [first.min(right).ceil().split(), end.max(left).ceil().split()] => int(ends.0.narrow(ends.1)))
    }
}
