//! A camera as the stages use it.
//!
//! Clip space is homogeneous. A point (x, y, w) is at distance w along the view axis. In perspective it lies x/w
//! subpixels right of the view's centre and y/w below it, and its depth is 1/w. In an orthographic view it lies at x and
//! y, and its depth is a constant less w. Either way depth is positive, linear on the screen, and greater when nearer.

use std::ops::Range;

use scanweave_scene::{
    Camera, DAffine3, DMat3, DVec3, Intrinsics, Look, Primitive, Projection, Stereo,
};

use crate::grid::PIXEL;
use crate::simd::lanes::*;
use crate::stages::clip::Volume;

/// Lines are drawn nearer by this many widths, so that a surface does not hide those that lie on it.
const LIFT: f64 = 1.5;

/// One eye's part of the picture.
pub(crate) struct View {
    pub eye: DVec3,
    clip_from_eye: DMat3,
    /// Its columns of pixels.
    pub columns: Range<u32>,
    /// Their middle, in subpixels.
    pub centre: [i32; 2],
    pub volume: Volume,
    /// The length in the scene of one unit of w. It is a power of two between near and far, so that
    /// tiny and huge scenes get the same numbers as ordinary ones.
    pub unit: f64,
    /// The camera's right, down and forward, in the world. Camera space has these axes, and that unit.
    pub axes: [[f32; 3]; 3],
    /// Across and down, a point's place in camera space is its clip x or y times `pitch`, and w times `skew`.
    pub pitch: [f32; 2],
    pub skew: [f32; 2],
    /// How far right of the camera this eye is, in camera space.
    pub offset: f32,
    /// In subpixels.
    pub point_size: i32,
    pub line_width: f32,
    /// A line's w is multiplied by the first, and then has the second taken off.
    pub lift: [f32; 2],
}

impl View {
    /// The views of a picture, from left to right.
    pub fn all(camera: &Camera, look: &Look) -> Vec<Self> {
        let apart = match look.stereo {
            Stereo::Off => return vec![Self::new(camera, look, 0, 0.0)],
            Stereo::Natural => camera.eye.distance(camera.target) / 30.0,
            Stereo::Apart(length) => length,
        };
        vec![
            Self::new(camera, look, 0, -apart / 2.0),
            Self::new(camera, look, look.eye_size().width, apart / 2.0),
        ]
    }

    fn new(camera: &Camera, look: &Look, left: u32, offset: f64) -> Self {
        let (size, basis, pixel) = (look.eye_size(), camera.basis(), f64::from(PIXEL));
        let half = [size.width, size.height].map(|side| side as i32 * PIXEL / 2);
        let unit = libm::ldexp(1.0, libm::ilogb(camera.near * camera.far) / 2);
        let (focal, mut shift) = match camera.projection {
            Projection::Perspective => (
                [f64::from(half[1]) / libm::tan(camera.fov.to_radians() / 2.0); 2],
                [0.0; 2],
            ),
            Projection::Orthographic(height) => {
                ([f64::from(2 * half[1]) * unit / height; 2], [0.0; 2])
            }
            Projection::Calibrated(Intrinsics { focal, centre }) => (
                focal.map(|it| it * pixel),
                [0, 1].map(|k| (centre[k] + 0.5) * pixel - f64::from(half[k])),
            ),
        };
        shift[0] += focal[0] * offset / camera.eye.distance(camera.target);
        let axes = [basis.right, -basis.up, basis.forward];
        let [across, down] = [0, 1].map(|k| axes[k] * focal[k] + basis.forward * shift[k]);
        let orthographic = matches!(camera.projection, Projection::Orthographic(_));
        let lift = LIFT * f64::from(look.line_width) * pixel / focal[1];
        Self {
            eye: camera.eye + basis.right * offset,
            clip_from_eye: DMat3::from_cols(across, down, basis.forward).transpose() * unit.recip(),
            columns: left..left + size.width,
            centre: [left as i32 * PIXEL + half[0], half[1]],
            volume: Volume {
                near: (camera.near / unit) as f32,
                far: (camera.far / unit) as f32,
                orthographic,
            },
            unit,
            axes: axes.map(|axis| axis.as_vec3().to_array()),
            pitch: focal.map(|it| it.recip() as f32),
            skew: [0, 1].map(|k| (-shift[k] / focal[k]) as f32),
            offset: (offset / unit) as f32,
            point_size: (look.point_size * PIXEL as f32) as i32,
            line_width: look.line_width * PIXEL as f32,
            lift: if orthographic {
                [1.0, lift as f32]
            } else {
                [1.0 - lift.min(0.05) as f32, 0.0]
            },
        }
    }

    /// Subtracts the eye before anything is scaled or narrowed, which keeps distant scenes exact.
    pub fn clip_from_mesh(&self, world_from_mesh: &DAffine3) -> DAffine3 {
        DAffine3 {
            matrix3: self.clip_from_eye * world_from_mesh.matrix3,
            translation: self.clip_from_eye * (world_from_mesh.translation - self.eye),
        }
    }

    /// The way that an orthographic view looks, in the world.
    pub fn direction(&self) -> DVec3 {
        self.clip_from_eye.row(0).cross(self.clip_from_eye.row(1))
    }

    /// How far primitives are drawn beyond their vertices.
    #[inline]
    pub fn margin(&self, primitive: Primitive) -> Margin {
        match primitive {
            Primitive::Triangles | Primitive::Spheres => Margin {
                around: 0.0,
                lift: [1.0, 0.0],
            },
            Primitive::Points => Margin {
                around: (self.point_size / 2 + 1) as f32,
                lift: [1.0, 0.0],
            },
            Primitive::Lines => Margin {
                around: self.line_width,
                lift: [self.lift[0] * 0.9999, self.lift[1] * 1.001],
            },
        }
    }

    /// The w at which an orthographic view's depth would be zero.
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

    /// From clip space to subpixels from the centre, and depth.
    #[inline(always)]
    pub fn project<S: Simd>(&self, [x, y, w]: [Floats<S>; 3]) -> [Floats<S>; 3] {
        let depth = self.depth(w);
        if self.volume.orthographic {
            [x, y, depth]
        } else {
            [x * depth, y * depth, depth]
        }
    }

    /// How the ray through a place, in subpixels from the centre, moves across and down for each unit of w.
    #[inline(always)]
    pub fn ray<S: Simd>(&self, at: [Floats<S>; 2]) -> [Floats<S>; 2] {
        each!(k in [0, 1] => fma(at[k], if self.volume.orthographic { 0.0 } else { self.pitch[k] }, self.skew[k]))
    }

    /// From camera space's axes to the world's.
    #[inline(always)]
    pub fn to_world<S: Simd>(&self, vector: [Floats<S>; 3]) -> [Floats<S>; 3] {
        each!(k in [0, 1, 2] => dot(vector, &[self.axes[0][k], self.axes[1][k], self.axes[2][k]]))
    }
}

/// What culling must allow for.
#[derive(Clone, Copy)]
pub(crate) struct Margin {
    /// Subpixels on every side.
    pub around: f32,
    /// As [`View::lift`].
    pub lift: [f32; 2],
}
