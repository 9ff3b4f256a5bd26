//! The transform stage: from a mesh's coordinates to snapped positions on the screen.

use scanweave_scene::{Cluster, DAffine3, DMat3, Geometry};

use crate::bucket::Bucket;
use crate::grid::{Grid, PIXEL};
use crate::simd::lanes::*;
use crate::view::{Margin, View};

/// A bound on the rounding in a transformed coordinate, as a share of the terms that it sums.
pub(crate) const ROUNDING: f64 = 1.0 / (1 << 20) as f64;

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
    /// The rows that give clip x, y and w from a position.
    pub rows: [Quad; 3],
    /// How far each row's result may be from the truth.
    pub rounding: [f32; 3],
    /// The eye, in the coordinates of the positions. Not finite if the instance is flattened. For an
    /// orthographic view, the unit vector along which it looks.
    pub eye: [f32; 3],
    /// Rows that turn a normal to the world's axes, but change its length.
    pub world_from_normal: [[f32; 3]; 3],
    /// Whether the instance is a mirror image, whose fronts wind the other way.
    pub winding: Winding,
    pub margin: Margin,
}

impl Placement {
    pub fn new(view: &View, world_from_mesh: &DAffine3, geometry: &Geometry) -> Self {
        let clip_from_mesh = view.clip_from_mesh(world_from_mesh);
        let offset = clip_from_mesh.transform_point3(geometry.origin());
        let reach = geometry.bounds().min.abs().max(geometry.bounds().max.abs());
        let DMat3 {
            x_axis: x,
            y_axis: y,
            z_axis: z,
        } = world_from_mesh.matrix3;
        let cofactors = DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y));
        let determinant = x.dot(cofactors.x_axis);
        let eye = if view.volume.orthographic {
            (cofactors.transpose() * view.direction() / determinant).normalize()
        } else {
            cofactors.transpose() * (view.eye - world_from_mesh.translation) / determinant
                - geometry.origin()
        };
        let largest = cofactors
            .to_cols_array()
            .iter()
            .fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
        let normals = cofactors * if determinant < 0.0 { -largest } else { largest }.recip();
        Self {
            rows: [0, 1, 2].map(|k| {
                clip_from_mesh
                    .matrix3
                    .row(k)
                    .extend(offset[k])
                    .as_vec4()
                    .to_array()
            }),
            rounding: ((clip_from_mesh.matrix3.abs() * reach + offset.abs()) * ROUNDING)
                .as_vec3()
                .to_array(),
            eye: eye.as_vec3().to_array(),
            world_from_normal: [0, 1, 2].map(|k| normals.row(k).as_vec3().to_array()),
            winding: if determinant < 0.0 {
                Winding::Mirrored
            } else {
                Winding::Normal
            },
            margin: view.margin(geometry.primitive()),
        }
    }

    /// Eight positions in clip space.
    #[inline(always)]
    pub fn to_clip<S: Simd>(&self, position: [Floats<S>; 3]) -> [Floats<S>; 3] {
        each!(k in [0, 1, 2] => dot(position, &self.rows[k]) + self.rows[k][3])
    }
}

const BLOCKS: usize = Cluster::MAX_VERTICES / 8;

/// A cluster's vertices on the screen.
#[repr(C, align(64))]
pub(crate) struct ScreenVertices {
    /// For each vertex: x and y in whole subpixels from the picture's top left; depth; and the bits of
    /// its entry in `cells`.
    pub vertices: [Quad; Cluster::MAX_VERTICES],
    /// For each vertex: its column and row of cells, held within the bucket, in the low and high halves.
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
    /// Projects and snaps a block of vertices. Those outside the clipping volume get meaningless values.
    #[inline(always)]
    pub fn project<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        view: &View,
        bucket: &Bucket,
        block: usize,
        position: [Floats<S>; 3],
    ) {
        let [x, y, depth] = view.project(position);
        let x = x.round_ties_even() + view.centre[0] as f32;
        let y = y.round_ties_even() + view.centre[1] as f32;
        self.store_snapped::<S, N>(simd, bucket, block, [x, y, depth]);
    }

    /// Takes a block of vertices that are snapped already.
    #[inline(always)]
    pub fn store_snapped<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        bucket: &Bucket,
        block: usize,
        [x, y, depth]: [Floats<S>; 3],
    ) {
        let column = Grid::<N>::cells(int(x) - bucket.x * PIXEL)
            .max(0)
            .min(bucket.width * N as i32);
        let row = Grid::<N>::cells(int(y) - bucket.y * PIXEL)
            .max(0)
            .min(bucket.height * N as i32);
        let cells = column | row << 16;
        cells.store_array(&mut self.cells.as_chunks_mut().0[block % BLOCKS]);
        scatter(
            simd,
            [x, y, depth, from_bits(cells)],
            &mut self.vertices.as_chunks_mut().0[block % BLOCKS],
        );
    }
}

#[inline(always)]
pub(crate) fn load_block<S: Simd>(simd: S, block: &[[f32; 8]; 3]) -> [Floats<S>; 3] {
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
        screen.project::<S, N>(
            simd,
            view,
            bucket,
            block,
            placement.to_clip(load_block(simd, positions)),
        );
    }
}
