//! A camera as the stages use it.
//!
//! *Clip space* is homogeneous. A point (x, y, w) is at distance w along the view axis. In
//! perspective it lies x/w subpixels right of the view's centre and y/w below it, and its depth is
//! 1/w. In an orthographic view it lies at x and y, and its depth is a constant less w. Either way
//! depth is positive, linear on the screen, and greater when nearer.
//!
//! *Camera space* has the camera's right, down and forward as its axes, and measures all three in
//! the unit of w. Spheres and lights need it, because it keeps angles.

use std::ops::Range;

use scanweave_scene::{
    Camera, DAffine3, DMat3, DVec3, Intrinsics, Look, Primitive, Projection, Stereo,
};

use crate::grid::PIXEL;
use crate::simd::lanes::*;
use crate::stages::clip::Volume;

/// Lines are drawn nearer by this many widths, so that a surface does not hide those that lie on
/// it.
const LINE_LIFT_WIDTHS: f64 = 1.5;
/// In perspective, a line is drawn nearer by at most this share of its distance.
const MAX_LINE_LIFT: f64 = 0.05;
/// In natural stereo, the target is this many times as far away as the eyes are apart.
const NATURAL_STEREO_RATIO: f64 = 30.0;

/// One eye's part of the picture.
pub(crate) struct View {
    /// Where the eye is, in the world.
    pub eye: DVec3,
    /// Takes a vector from the eye, with the world's axes, to clip space.
    clip_from_eye: DMat3,
    /// The columns of pixels that this eye sees.
    pub columns: Range<u32>,
    /// The rows of pixels that this eye sees: all of the picture's.
    pub rows: Range<u32>,
    /// The middle of this eye's pixels, in subpixels from the picture's top left.
    pub centre: [i32; 2],
    /// The part of clip space that may be drawn.
    pub volume: Volume,
    /// The length in the scene of one unit of w. It is a power of two between near and far, so that
    /// tiny and huge scenes get the same numbers as ordinary ones.
    pub unit: f64,
    /// The camera's right, down and forward, in the world: the axes of camera space.
    pub axes: [[f32; 3]; 3],
    /// What one unit of clip x, and one of clip y, add to a point's x and y in camera space.
    pub pitch: [f32; 2],
    /// What one unit of w adds to a point's x and y in camera space. It is zero unless the view
    /// axis misses the view's centre.
    pub skew: [f32; 2],
    /// How far right of the camera this eye is, in camera space.
    pub eye_offset: f32,
    /// The side of a point's square, in subpixels.
    pub point_size: i32,
    /// The width of a line, in subpixels.
    pub line_width: f32,
    /// How much nearer lines are drawn than they are.
    pub line_lift: Lift,
}

/// Brings a primitive nearer: its w becomes `w × scale − offset`.
#[derive(Clone, Copy)]
pub(crate) struct Lift {
    pub scale: f32,
    pub offset: f32,
}

impl Lift {
    const NONE: Self = Self {
        scale: 1.0,
        offset: 0.0,
    };
}

/// How far primitives are drawn beyond their vertices. Culling must allow for it.
#[derive(Clone, Copy)]
pub(crate) struct Margin {
    /// Subpixels on every side.
    pub around: f32,
    /// How far towards the eye.
    pub lift: Lift,
}

/// A projection in subpixels, across and down.
struct Lens {
    /// The focal lengths. For an orthographic view, the subpixels in one unit of w.
    focal: [f64; 2],
    /// Where the view axis meets the picture, from the view's centre.
    shift: [f64; 2],
}

impl Lens {
    /// `half_size` is half of the view's width and height, in subpixels.
    fn new(camera: &Camera, half_size: [i32; 2], unit: f64) -> Self {
        let pixel = f64::from(PIXEL);
        let centred = |focal: f64| Self {
            focal: [focal; 2],
            shift: [0.0; 2],
        };
        match camera.projection {
            Projection::Perspective => {
                centred(f64::from(half_size[1]) / libm::tan(camera.fov.to_radians() / 2.0))
            }
            Projection::Orthographic(height) => {
                centred(f64::from(2 * half_size[1]) * unit / height)
            }
            Projection::Calibrated(Intrinsics { focal, centre }) => Self {
                focal: focal.map(|length| length * pixel),
                // Intrinsics count from the centre of the first pixel, not from its corner.
                shift: [0, 1].map(|axis| (centre[axis] + 0.5) * pixel - f64::from(half_size[axis])),
            },
        }
    }
}

impl View {
    /// The views of a picture, from left to right.
    pub fn all(camera: &Camera, look: &Look) -> Vec<Self> {
        let separation = match look.stereo {
            Stereo::Off => return vec![Self::new(camera, look, 0, 0.0)],
            Stereo::Natural => camera.eye.distance(camera.target) / NATURAL_STEREO_RATIO,
            Stereo::Apart(length) => length,
        };
        vec![
            Self::new(camera, look, 0, -separation / 2.0),
            Self::new(camera, look, look.eye_size().width, separation / 2.0),
        ]
    }

    /// The view from `eye_offset` right of the camera, whose pixels start at `first_column`.
    fn new(camera: &Camera, look: &Look, first_column: u32, eye_offset: f64) -> Self {
        let size = look.eye_size();
        let half_size = [size.width, size.height].map(|side| side as i32 * PIXEL / 2);
        let unit = libm::ldexp(1.0, libm::ilogb(camera.near * camera.far) / 2);
        let orthographic = matches!(camera.projection, Projection::Orthographic(_));

        // The eyes look in parallel, and their pictures are shifted so that they agree on the
        // target.
        let Lens { focal, mut shift } = Lens::new(camera, half_size, unit);
        shift[0] += focal[0] * eye_offset / camera.eye.distance(camera.target);

        let basis = camera.basis();
        let axes = [basis.right, -basis.up, basis.forward];
        let x_row = axes[0] * focal[0] + basis.forward * shift[0];
        let y_row = axes[1] * focal[1] + basis.forward * shift[1];
        let clip_from_eye =
            DMat3::from_cols(x_row, y_row, basis.forward).transpose() * unit.recip();

        let lift = LINE_LIFT_WIDTHS * f64::from(look.line_width) * f64::from(PIXEL) / focal[1];
        let line_lift = if orthographic {
            Lift {
                scale: 1.0,
                offset: lift as f32,
            }
        } else {
            Lift {
                scale: 1.0 - lift.min(MAX_LINE_LIFT) as f32,
                offset: 0.0,
            }
        };

        Self {
            eye: camera.eye + basis.right * eye_offset,
            clip_from_eye,
            columns: first_column..first_column + size.width,
            rows: 0..size.height,
            centre: [first_column as i32 * PIXEL + half_size[0], half_size[1]],
            volume: Volume {
                near: (camera.near / unit) as f32,
                far: (camera.far / unit) as f32,
                orthographic,
            },
            unit,
            axes: axes.map(|axis| axis.as_vec3().to_array()),
            pitch: focal.map(|length| length.recip() as f32),
            skew: [0, 1].map(|axis| (-shift[axis] / focal[axis]) as f32),
            eye_offset: (eye_offset / unit) as f32,
            point_size: (look.point_size * PIXEL as f32) as i32,
            line_width: look.line_width * PIXEL as f32,
            line_lift,
        }
    }

    /// The transform from an instance's mesh to clip space. It subtracts the eye before anything is
    /// scaled or narrowed, which keeps distant scenes exact.
    pub fn clip_from_mesh(&self, world_from_mesh: &DAffine3) -> DAffine3 {
        DAffine3 {
            matrix3: self.clip_from_eye * world_from_mesh.matrix3,
            translation: self.clip_from_eye * (world_from_mesh.translation - self.eye),
        }
    }

    /// The direction in which an orthographic view looks, in the world. It is not a unit vector.
    pub fn direction(&self) -> DVec3 {
        self.clip_from_eye.row(0).cross(self.clip_from_eye.row(1))
    }

    /// How far primitives of one kind are drawn beyond their vertices.
    #[inline]
    pub fn margin(&self, primitive: Primitive) -> Margin {
        match primitive {
            Primitive::Triangles | Primitive::Spheres => Margin {
                around: 0.0,
                lift: Lift::NONE,
            },
            Primitive::Points => Margin {
                around: (self.point_size / 2 + 1) as f32,
                lift: Lift::NONE,
            },
            Primitive::Lines => Margin {
                around: self.line_width,
                // A little more than lines are lifted, to allow for rounding.
                lift: Lift {
                    scale: self.line_lift.scale * 0.9999,
                    offset: self.line_lift.offset * 1.001,
                },
            },
        }
    }

    /// The w at which an orthographic view's depth would be zero: just beyond the far plane.
    #[inline(always)]
    pub fn zero_depth_w(&self) -> f32 {
        self.volume.far * 1.001
    }

    /// The depth at a w; and, being its own inverse, the w at a depth.
    #[inline(always)]
    pub fn depth<S: Simd>(&self, w: Floats<S>) -> Floats<S> {
        if self.volume.orthographic {
            -w + self.zero_depth_w()
        } else {
            w.recip()
        }
    }

    /// Takes points in clip space to subpixels from the view's centre, and depth.
    #[inline(always)]
    pub fn project<S: Simd>(&self, [x, y, w]: Triple<S>) -> Triple<S> {
        let depth = self.depth(w);
        if self.volume.orthographic {
            [x, y, depth]
        } else {
            [x * depth, y * depth, depth]
        }
    }

    /// How far the ray through a position moves across and down in camera space, for each unit of
    /// w. The position is in subpixels from the view's centre.
    #[inline(always)]
    pub fn ray_slope<S: Simd>(&self, position: Pair<S>) -> Pair<S> {
        each!(axis in [0, 1] => {
            let divergence = if self.volume.orthographic { 0.0 } else { self.pitch[axis] };
            fma(position[axis], divergence, self.skew[axis])
        })
    }

    /// Turns vectors from the axes of camera space to those of the world.
    #[inline(always)]
    pub fn world_from_camera<S: Simd>(&self, vector: Triple<S>) -> Triple<S> {
        let [right, down, forward] = &self.axes;
        each!(axis in [0, 1, 2] => dot(vector, &[right[axis], down[axis], forward[axis]]))
    }
}
