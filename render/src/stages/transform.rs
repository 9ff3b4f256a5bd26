//! The transform stage: from a chunk's coordinates to snapped positions on the screen.
//!
//! A [`Placement`] is worked out in `f64`, relative to the eye, and then narrowed to `f32`. With
//! it, [`transform`] takes a cluster's vertices eight at a time to clip space, divides by w, and
//! rounds to whole subpixels.

use scanweave_scene::{Cluster, DAffine3, DMat3, Geometry};

use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL};
use crate::simd::lanes::*;
use crate::view::{Margin, View};

/// A bound on the rounding in a transformed coordinate, as a share of the terms that it sums.
pub(crate) const ROUNDING: f64 = 1.0 / (1 << 20) as f64;

/// The most blocks of eight vertices in a cluster.
pub(crate) const MAX_BLOCKS: usize = Cluster::MAX_VERTICES / 8;

/// A packed cell has its column in these bits, and its row above them.
pub(crate) const CELL_COLUMN_MASK: i32 = 0xffff;
/// Where a packed cell's row starts.
pub(crate) const CELL_ROW_SHIFT: u32 = 16;

/// Which way round an instance's fronts are seen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Winding {
    /// Anticlockwise.
    Normal,
    /// Clockwise, because the instance is a mirror image.
    Mirrored,
}

/// One chunk of one instance, as one camera sees it.
pub(crate) struct Placement {
    /// The rows that give clip x, y and w from a position in the chunk.
    pub clip_from_chunk: [Quad; 3],
    /// How far clip x, y and w may be from the truth.
    pub rounding: [f32; 3],
    /// The eye, in the chunk's coordinates. It is not finite if the instance is flattened. For an
    /// orthographic view, this is the unit vector along which it looks.
    pub eye: [f32; 3],
    /// The rows that turn a normal to the world's axes, but change its length.
    pub world_from_normal: [[f32; 3]; 3],
    pub winding: Winding,
    /// How far the chunk's primitives are drawn beyond their vertices.
    pub margin: Margin,
}

impl Placement {
    pub fn new(view: &View, world_from_mesh: &DAffine3, geometry: &Geometry) -> Self {
        let clip_from_mesh = view.clip_from_mesh(world_from_mesh);
        let clip_origin = clip_from_mesh.transform_point3(geometry.origin());
        let clip_from_chunk = [0, 1, 2].map(|axis| {
            let row = clip_from_mesh.matrix3.row(axis).extend(clip_origin[axis]);
            row.as_vec4().to_array()
        });

        let reach = geometry.bounds().min.abs().max(geometry.bounds().max.abs());
        let rounding = (clip_from_mesh.matrix3.abs() * reach + clip_origin.abs()) * ROUNDING;

        // The cofactors, transposed and divided by the determinant, are the inverse.
        let cofactors = cofactors(&world_from_mesh.matrix3);
        let determinant = world_from_mesh.matrix3.x_axis.dot(cofactors.x_axis);
        let eye = if view.volume.orthographic {
            (cofactors.transpose() * view.direction() / determinant).normalize()
        } else {
            let eye_from_instance = view.eye - world_from_mesh.translation;
            cofactors.transpose() * eye_from_instance / determinant - geometry.origin()
        };

        let winding = if determinant < 0.0 {
            Winding::Mirrored
        } else {
            Winding::Normal
        };
        Self {
            clip_from_chunk,
            rounding: rounding.as_vec3().to_array(),
            eye: eye.as_vec3().to_array(),
            world_from_normal: normal_rows(cofactors, winding),
            winding,
            margin: view.margin(geometry.primitive()),
        }
    }

    /// Takes eight positions from the chunk's coordinates to clip space.
    #[inline(always)]
    pub fn to_clip<S: Simd>(&self, position: Triple<S>) -> Triple<S> {
        each!(row in [0, 1, 2] => {
            dot(position, &self.clip_from_chunk[row]) + self.clip_from_chunk[row][3]
        })
    }

    /// How far boxes of some half-size reach from their centres along one axis of clip space, with
    /// rounding allowed for.
    #[inline(always)]
    pub fn clip_reach<S: Simd>(&self, half_size: Triple<S>, axis: usize) -> Floats<S> {
        dot(half_size, &self.clip_from_chunk[axis].map(f32::abs)) + self.rounding[axis]
    }
}

/// The matrix of cofactors. It transforms normals, even where the matrix has no inverse.
#[inline]
pub(crate) fn cofactors(matrix: &DMat3) -> DMat3 {
    DMat3::from_cols(
        matrix.y_axis.cross(matrix.z_axis),
        matrix.z_axis.cross(matrix.x_axis),
        matrix.x_axis.cross(matrix.y_axis),
    )
}

/// The rows that transform normals: the cofactors, scaled to fit `f32`, and negated for a mirror
/// image so that normals still point outwards.
#[inline]
fn normal_rows(cofactors: DMat3, winding: Winding) -> [[f32; 3]; 3] {
    let mut largest = f64::MIN_POSITIVE;
    for value in cofactors.to_cols_array() {
        largest = value.abs().max(largest);
    }
    let divisor = match winding {
        Winding::Normal => largest,
        Winding::Mirrored => -largest,
    };
    let scaled = cofactors * divisor.recip();
    [0, 1, 2].map(|row| scaled.row(row).as_vec3().to_array())
}

/// A cluster's vertices on the screen.
#[repr(C, align(64))]
pub(crate) struct ScreenVertices {
    /// For each vertex: x and y in whole subpixels from the picture's top left; depth; and the bits
    /// of its entry in `cells`.
    pub vertices: [Quad; Cluster::MAX_VERTICES],
    /// For each vertex: its packed cell. That is its column and row of cells, held within the
    /// bucket, in the low and high halves.
    pub cells: [i32; Cluster::MAX_VERTICES],
}

impl Default for ScreenVertices {
    fn default() -> Self {
        Self {
            vertices: [[0.0; 4]; Cluster::MAX_VERTICES],
            cells: [0; Cluster::MAX_VERTICES],
        }
    }
}

impl ScreenVertices {
    /// Projects, snaps and stores a block of vertices in clip space. Those outside the clipping
    /// volume get meaningless values.
    #[inline(always)]
    pub fn project<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        view: &View,
        bucket: &Bucket,
        block: usize,
        position: Triple<S>,
    ) {
        let [x, y, depth] = view.project(position);
        let x = x.round_ties_even() + view.centre[0] as f32;
        let y = y.round_ties_even() + view.centre[1] as f32;
        self.store_snapped::<S, N>(simd, bucket, block, [x, y, depth]);
    }

    /// Stores a block of vertices that are snapped already, and finds their cells.
    #[inline(always)]
    pub fn store_snapped<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        bucket: &Bucket,
        block: usize,
        [x, y, depth]: Triple<S>,
    ) {
        let column = Grid::<N>::first_cell_from(to_int(x) - bucket.x * PIXEL, bucket.width);
        let row = Grid::<N>::first_cell_from(to_int(y) - bucket.y * PIXEL, bucket.height);
        let cells = column | (row << CELL_ROW_SHIFT);

        // The block is always in range; the remainder lets the compiler see that.
        let block = block % MAX_BLOCKS;
        let (cell_blocks, _) = self.cells.as_chunks_mut();
        let (vertex_blocks, _) = self.vertices.as_chunks_mut();
        cells.store_array(&mut cell_blocks[block]);
        let vertices = [x, y, depth, from_bits(cells)];
        scatter(simd, vertices, &mut vertex_blocks[block]);
    }
}

/// Loads a block of eight x, eight y and eight z.
#[inline(always)]
pub(crate) fn load_block<S: Simd>(simd: S, block: &[[f32; 8]; 3]) -> Triple<S> {
    each!(axis in [0, 1, 2] => Floats::load_array_ref(simd, &block[axis]))
}

/// Takes all of a cluster's vertices to the screen.
#[simd]
#[inline(never)]
pub(crate) fn transform<S: Simd, const N: usize>(
    simd: S,
    view: &View,
    placement: &Placement,
    cluster: &Cluster,
    bucket: &Bucket,
    screen: &mut ScreenVertices,
) {
    for (block, positions) in cluster.positions.iter().enumerate() {
        let in_clip = placement.to_clip(load_block(simd, positions));
        screen.project::<S, N>(simd, view, bucket, block, in_clip);
    }
}
