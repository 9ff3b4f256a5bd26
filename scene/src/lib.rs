//! What Scanweave draws, and the plain data that its nodes exchange.
//!
//! A [`SceneBuilder`] turns [`Surface`]s into clustered [`Geometry`]. A [`Scene`] travels as
//! content-addressed [`Chunk`]s. A [`Camera`] and a [`Look`] say how to draw it, and the picture comes
//! back in [`Band`]s. Nothing here touches a file or the network.

mod arrangement;
mod atoms;
mod band;
mod bounds;
mod builder;
mod camera;
mod chunk;
mod contents;
pub mod demo;
mod extent;
mod framing;
mod geometry;
mod hierarchy;
mod hse;
mod light;
mod look;
mod material;
mod overlay;
mod path;
mod rig;
mod scene;
mod stage;
mod surface;
mod texture;

pub use arrangement::{Instance, Part};
pub use atoms::Element;
pub use band::{Band, Region, Span};
pub use bounds::Bounds;
pub use builder::{MeshId, SceneBuilder};
pub use camera::{Basis, Camera, Intrinsics, Projection};
pub use chunk::{Chunk, ChunkId, Manifest, Shard, Weights};
pub use contents::Contents;
pub use framing::{Home, Setting, Survey, Viewpoint};
pub use geometry::{Cluster, Geometry, Influence, Primitive, Triangle};
pub use glam::{DAffine3, DMat3, DQuat, DVec3};
pub use hierarchy::{Child, Node};
pub use hse::Hse;
pub use light::{Beam, Light};
pub use look::{Antialiasing, Background, Channels, Look, Shading, Size, Stereo};
pub use material::{Alpha, Filter, Finish, Map, Material, Sides, TextureUse, Wrap, linear_from_srgb};
pub use overlay::{Mark, Overlay, Shape};
pub use path::smooth_path;
pub use rig::{Animation, Binding, Bone, Interpolation, Lens, MountedCamera, Property, Rig, Track};
pub use scene::{Features, Scene};
pub use stage::{Stage, StageTimes};
pub use surface::{Attribute, Surface};
pub use texture::{MipLevel, Texture};

/// Why some data cannot be drawn. The text is meant for the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// Returns early with an [`Invalid`] unless a condition holds.
#[macro_export]
macro_rules! require {
    ($holds:expr, $($why:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::Invalid(format!($($why)+)).into());
        }
    };
}

/// The largest coordinate accepted anywhere. Its square still fits an `f32`.
pub const MAX_COORDINATE: f64 = 1e18;

/// Whether a point is finite and within [`MAX_COORDINATE`].
pub fn in_range(point: DVec3) -> bool {
    point.abs().cmple(DVec3::splat(MAX_COORDINATE)).all()
}

fn widen(point: [f32; 3]) -> DVec3 {
    DVec3::from_array(point.map(f64::from))
}
