//! Draws a scene in this process: a scene, a camera and options go in, and pixels and arrays come
//! out. There is no async runtime, no network and no GPU.
//!
//! ```
//! use std::sync::Arc;
//!
//! use scanweave_engine::scene::{
//!     Channels, DAffine3, DVec3, Material, RenderOptions, SceneBuilder, Sides, Size, Surface,
//!     Viewpoint,
//! };
//! use scanweave_engine::Engine;
//!
//! // A square of two triangles, from arrays.
//! let mut builder = SceneBuilder::new(DVec3::Y);
//! let red = builder.add_material(Material::plain([0.8, 0.1, 0.1], Sides::Both));
//! let square = builder.add_mesh(Surface {
//!     positions: vec![[-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [-1.0, 1.0, 0.0]],
//!     triangles: vec![[0, 1, 2], [0, 2, 3]],
//!     materials: vec![red],
//!     ..Surface::default()
//! });
//! builder.place(square, DAffine3::IDENTITY)?;
//! let scene = Arc::new(builder.build()?);
//!
//! // A camera five units in front of it, and a picture with depths.
//! let size = Size { width: 64, height: 48 };
//! let viewpoint = Viewpoint { eye: Some(DVec3::new(0.0, 0.0, 5.0)), ..Viewpoint::default() };
//! let camera = viewpoint.camera(&scene, size)?;
//! let options = RenderOptions::for_scene(&scene, size)
//!     .with_arrays(Channels { depth: true, ..Channels::default() });
//!
//! let engine = Engine::new(2)?;
//! let image = engine.render(&scene, &camera, &options)?;
//!
//! let middle = 24 * 64 + 32;
//! let colour = &image.pixels()[3 * middle..][..3];
//! let depths = image.depth().expect("the options ask for depths");
//! assert!(colour[0] > colour[1]);
//! assert!((depths[middle] - 5.0).abs() < 1e-3);
//!
//! let png: Vec<u8> = image.to_png()?;
//! # assert!(png.starts_with(b"\x89PNG"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `scanweave-import` reads scenes from files. The bits are those that a farm gives, on any number
//! of threads, because its workers draw through the same code.

mod bands;
mod engine;
mod error;
mod image;
mod loaded_scene;

pub use engine::Engine;
pub use error::Error;
pub use image::Image;
/// Scenes, cameras and options: the crate `scanweave-scene`.
pub use scanweave_scene as scene;

// The steps of `Engine::render`. A worker takes the same ones for its share of a frame.
#[doc(hidden)]
pub use {
    bands::{BandRegions, split_into_bands},
    loaded_scene::LoadedScene,
};
