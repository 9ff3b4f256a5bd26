//! The shade stage: colours each visible fragment once, eight at a time, and packs pixels into
//! spans.
//!
//! A fragment is the part of one primitive that shows in one pixel.
//!
//! ```text
//! Z-buffer ▶ resolve ─fragments▶ simple | general ─colours▶ resolve, blend ─pixels▶ canvas
//! ```
//!
//! | Module | Its job |
//! | --- | --- |
//! | [`resolve`] | Turns a bucket's samples into [`fragments`], and their colours into pixels |
//! | [`blend`] | Does the same for the pixels that have translucent fragments |
//! | [`shader`] | Decides, once for a frame, which path to take and which planes to keep |
//! | [`simple`] | The short path, for lit triangles with one texture |
//! | [`general`] | The path for any primitive and any material, with [`surface_points`] |
//! | [`light`], [`pbr`] | The two models of lighting |
//! | [`texture`] | Filters textures |
//! | [`backdrop`], [`srgb`] | Put the background behind a colour, and encode it |
//! | [`data_channels`] | Writes depths, normals, instances and faces beside the colours |
//! | [`canvas`] | Collects the results into a band |

mod backdrop;
mod blend;
mod canvas;
mod data_channels;
mod fragments;
mod general;
mod light;
mod pbr;
mod resolve;
mod shader;
mod simple;
mod srgb;
mod surface_points;
mod texture;

pub(crate) use canvas::Canvas;
pub(crate) use resolve::Resolver;
pub(crate) use shader::{MaterialFeatures, Shader};
pub(crate) use surface_points::SurfacePoints;

use crate::Frame;
use crate::simd::lanes::*;
use crate::stages::cook::records::Records;
use crate::view::View;
use fragments::Fragments;

/// Fills in the colours of fragments that have their ids and positions.
#[simd]
#[inline(never)]
fn shade<S: Simd>(simd: S, frame: &Frame, view: &View, records: &Records, batch: &mut [Fragments]) {
    if frame.shader.needs_general_path {
        general::shade(simd, frame, view, records, batch);
    } else {
        simple::shade(simd, frame, records, batch);
    }
}
