//! Large and long triangles: each row's two ends are found exactly, and only the span between is
//! visited.
//!
//! The ends are found for eight rows of cells at once, with a row in each lane. The spans are then
//! walked with a sample in each lane. This works for a triangle of any size.

use fearless_simd::{f64x8, i32x4};

use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL};
use crate::simd::lanes::*;
use crate::stages::cook::records::Records;
use crate::stages::cook::{Cooked, DepthPlane};
use crate::stages::zbuffer::{Outcome, ZBuffer};

/// A column to the right of every bucket's last, at which empty spans start.
const BEYOND_BUCKET: i32 = 1 << 16;

/// Draws one lane's triangle with an id.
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
    let mut outcome = Outcome::none(simd);
    let id = ints(simd, id);
    visit_samples::<S, N>(
        simd,
        bucket,
        cooked,
        lane,
        #[inline(always)]
        |offset, depth, _| zbuffer.write(offset, depth, id, &mut outcome),
    );
    outcome
}

/// Visits a drawn triangle of any size again, and takes the samples where it ties with a higher
/// primitive number.
#[simd]
#[inline(never)]
pub(super) fn settle_ties<S: Simd, const N: usize>(
    simd: S,
    bucket: &Bucket,
    cooked: &Cooked,
    lane: usize,
    id: i32,
    records: &Records,
    zbuffer: &mut ZBuffer,
) {
    let number = records.number(id);
    visit_samples::<S, N>(
        simd,
        bucket,
        cooked,
        lane,
        #[inline(always)]
        |offset, depth, _| {
            let is_tied = depth.simd_eq(zbuffer.depths(simd, offset));
            let is_own = zbuffer.ids(simd, offset).simd_eq(id);
            for sample in set_bits((is_tied & !is_own).to_bitmask()) {
                let (_, held_id) = zbuffer.sample_mut(offset + sample as i32);
                if number < records.number(*held_id) {
                    *held_id = id;
                }
            }
        },
    );
}

/// Calls `visit` for each vector of samples that one lane's triangle touches: with its offset in
/// the Z-buffer, its depths, and its positions from the triangle's origin. Depths outside the
/// triangle are negative.
///
/// `visit` must be `#[inline(always)]`, to keep the caller's instruction set.
#[inline(always)]
pub(super) fn visit_samples<S: Simd, const N: usize>(
    simd: S,
    bucket: &Bucket,
    cooked: &Cooked,
    lane: usize,
    mut visit: impl FnMut(i32, Ints<S>, Pair<S>),
) {
    let outline = Outline::new::<N>(cooked, lane);
    let depth_plane = DepthPlane::of_lane(simd, cooked, lane);
    let cells = cooked.cells.lane(lane);
    let stride = bucket.stride() * N as i32;
    // The bucket's corner, from the triangle's origin.
    let corner_dx = (bucket.x * PIXEL) as f32 - cooked.origin[0][lane];
    let corner_dy = (bucket.y * PIXEL) as f32 - cooked.origin[1][lane];

    let (mut top, bottom) = cooked.rows::<N>(lane);
    while top < bottom {
        // Find the spans of eight rows of cells, from the position of each one's first sample.
        let rows = lane_numbers(simd) + top * N as i32;
        let sample_columns = Grid::<N>::sample_columns(simd, rows);
        let dx = to_float(Grid::<N>::centres(sample_columns)) + corner_dx;
        let dy = to_float(Grid::<N>::centres(rows)) + corner_dy;
        let [first, end] = outline.ends(dx, dy);
        let is_filled = first.simd_lt(end) & rows.simd_ge(cells.top) & rows.simd_lt(cells.bottom);
        let spans = Spans {
            first: is_filled.select(first, ints(simd, BEYOND_BUCKET)).into(),
            last: ((end & is_filled.to_vector()) - 1).into(),
            dx_bits: bits(dx).into(),
            dy_bits: bits(dy).into(),
        };
        let spans = in_memory(&spans);

        // Walk along each row of pixels that has any.
        for row in set_bits(filled_pixel_rows::<N>(is_filled.to_bitmask())) {
            let first = spread::<S, N>(simd, &spans.first, row);
            let last = spread::<S, N>(simd, &spans.last, row);
            let first_dx = from_bits(spread::<S, N>(simd, &spans.dx_bits, row));
            let dy = from_bits(spread::<S, N>(simd, &spans.dy_bits, row));

            let (first_x, last_x) = spans.outermost_columns::<N>(row);
            // Rounding down to a whole vector keeps the loads and stores aligned.
            let mut x = first_x & -Grid::<N>::VECTOR_PIXELS;
            let row_offset = (top + row as i32) * stride;
            let mut columns = Grid::<N>::lane_pixels(simd) + x;
            let mut dx = to_float(columns * PIXEL) + first_dx;
            while x <= last_x {
                let outside = ((columns - first) | (last - columns)) & SIGN_BIT;
                let offset = row_offset + x * N as i32;
                visit(offset, depth_plane.at(dx, dy) | outside, [dx, dy]);

                x += Grid::<N>::VECTOR_PIXELS;
                columns += Grid::<N>::VECTOR_PIXELS;
                dx += (Grid::<N>::VECTOR_PIXELS * PIXEL) as f32;
            }
        }

        // Eight rows of cells are as many rows of pixels as a vector has pixels.
        top += Grid::<N>::VECTOR_PIXELS;
    }
}

/// What a triangle covers of eight rows of cells.
struct Spans {
    /// The first column of pixels whose sample is covered; [`BEYOND_BUCKET`] in an empty row.
    first: Lanes<i32>,
    /// The last column of pixels whose sample is covered; −1 in an empty row.
    last: Lanes<i32>,
    /// The bits of the x of the row's sample in column 0, from the triangle's origin.
    dx_bits: Lanes<i32>,
    /// The bits of the row's y, from the triangle's origin.
    dy_bits: Lanes<i32>,
}

impl Spans {
    /// The first and the last column in which any sample of one row of pixels is covered.
    #[inline(always)]
    fn outermost_columns<const N: usize>(&self, row: usize) -> (i32, i32) {
        let firsts = each!(sample in [0, 1, 2, 3] => self.first[row * N + sample % N]);
        let lasts = each!(sample in [0, 1, 2, 3] => self.last[row * N + sample % N]);
        let first = firsts[0].min(firsts[1]).min(firsts[2].min(firsts[3]));
        let last = lasts[0].max(lasts[1]).max(lasts[2].max(lasts[3]));
        (first, last)
    }
}

/// From a bit for each of eight rows of cells to a bit for each row of pixels that has any of them.
#[inline(always)]
fn filled_pixel_rows<const N: usize>(cell_rows: u64) -> u64 {
    if N == 1 {
        return cell_rows;
    }
    let upper = u64::from(cell_rows & 0b1111 != 0);
    let lower = u64::from(cell_rows > 0b1111);
    upper | (lower << 1)
}

/// From a value for each row of cells to a value for each lane of one row of pixels.
#[inline(always)]
fn spread<S: Simd, const N: usize>(simd: S, values: &Lanes<i32>, row: usize) -> Ints<S> {
    if N == 1 {
        return ints(simd, values[row]);
    }
    let (pixel_rows, _) = values.0.as_chunks();
    let samples = i32x4::load_array_ref(simd, &pixel_rows[row % 2]);
    samples.combine(samples)
}

/// A triangle's edges in `f64`, where their products are exact.
struct Outline {
    edges: [Edge; 3],
    /// The first column of pixels in the triangle's bounds.
    left: i32,
    /// The first column of pixels after the triangle's bounds.
    right: i32,
}

/// The inside is where `a·dx + b·dy + c` is positive. It is never zero at a sample: `c` has a half
/// added or taken away, by the fill rule.
struct Edge {
    a: f64,
    b: f64,
    c: f64,
    /// Turns the value at a row's first sample into the column where the edge crosses the row.
    to_column: f64,
}

impl Edge {
    /// The edge with some coefficients, and a value at the triangle's origin.
    #[inline(always)]
    fn new(a: f64, b: f64, at_origin: f64) -> Self {
        Self {
            a,
            b,
            c: at_origin + 0.5f64.copysign(a),
            to_column: -1.0 / (a * f64::from(PIXEL)),
        }
    }
}

impl Outline {
    #[inline(always)]
    fn new<const N: usize>(cooked: &Cooked, lane: usize) -> Self {
        let [a1, a2] = each!(edge in [0, 1] => f64::from(cooked.a[edge][lane]));
        let [b1, b2] = each!(edge in [0, 1] => f64::from(cooked.b[edge][lane]));
        let area = (a1 * b2 - a2 * b1).abs();
        let edges = [
            Edge::new(-a1 - a2, -b1 - b2, area),
            Edge::new(a1, b1, 0.0),
            Edge::new(a2, b2, 0.0),
        ];
        let (left, right) = cooked.columns::<N>(lane);
        Self { edges, left, right }
    }

    /// The first column inside the triangle in each of eight rows, and the first column after it.
    /// `dx` and `dy` are the position of each row's sample in column 0.
    ///
    /// A crossing is at least 2⁻³² from a whole column, far more than its rounding, so `ceil` is
    /// exact. Level edges need no test: the rows of the bounds already obey them.
    #[inline(always)]
    fn ends<S: Simd>(&self, dx: Floats<S>, dy: Floats<S>) -> [Ints<S>; 2] {
        let simd = dx.token();
        let dx = widen(dx);
        let dy = widen(dy);
        let left = f64::from(self.left);
        let right = f64::from(self.right);

        let mut first = f64x8::splat(simd, left);
        let mut end = f64x8::splat(simd, right);
        for edge in &self.edges {
            let crossing = (dx * edge.a + dy * edge.b + edge.c) * edge.to_column;
            if edge.a > 0.0 {
                first = first.max(crossing);
            } else if edge.a < 0.0 {
                end = end.min(crossing);
            }
        }
        [round_up(first.min(right)), round_up(end.max(left))]
    }
}

#[inline(always)]
fn widen<S: Simd>(values: Floats<S>) -> f64x8<S> {
    let (low, high) = values.widen();
    low.combine(high)
}

/// The ceilings of values that are small enough to be whole in `f32`.
#[inline(always)]
fn round_up<S: Simd>(values: f64x8<S>) -> Ints<S> {
    let (low, high) = values.ceil().split();
    to_int(low.narrow(high))
}
