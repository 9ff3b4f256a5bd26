//! What Scanweave draws, and the plain data that its nodes exchange.
//!
//! A [`SceneBuilder`] turns [`Surface`]s into a clustered [`Scene`], which travels as
//! content-addressed chunks. A [`Camera`] and some [`RenderOptions`] say how to draw it. Nothing
//! here touches a file or the network, and nothing here draws: `scanweave-engine` does that in this
//! process, and `scanweave-client` on a farm.

mod arrangement;
mod band;
mod bounds;
mod builder;
mod camera;
mod camera_path;
mod chunk;
mod contents;
pub mod demo;
mod elements;
mod encoding;
mod extent;
mod framing;
mod geometry;
mod hierarchy;
mod hse;
mod light;
mod look;
mod material;
mod options;
mod overlay;
mod rig;
mod scene;
mod stage;
mod surface;
mod texture;

pub use arrangement::Instance;
pub use band::Region;
pub use bounds::Bounds;
pub use builder::{MeshId, SceneBuilder};
pub use camera::{Basis, Camera, Intrinsics, Projection};
pub use camera_path::smooth_path;
pub use chunk::ChunkId;
pub use contents::Contents;
pub use framing::{Home, Setting, Survey, Viewpoint};
pub use geometry::{Influence, Primitive};
pub use glam::{DAffine3, DMat3, DQuat, DVec3};
pub use hse::Hse;
pub use light::{Beam, Light};
pub use look::{Antialiasing, Background, Channels, Look, Shading, Size, Stereo};
pub use material::{
    Alpha, Filter, Finish, Map, Material, Sides, TextureUse, Wrap, linear_from_srgb,
};
pub use options::RenderOptions;
pub use overlay::{Mark, Overlay, Shape};
pub use rig::{Animation, Binding, Bone, Interpolation, Lens, MountedCamera, Property, Rig, Track};
pub use scene::Scene;
pub use stage::{Stage, StageTimes};
pub use surface::{Attribute, Surface};
pub use texture::Texture;
// How scenes and pixels are laid out is for Scanweave's own crates, and may change in any release.
#[doc(hidden)]
pub use {
    arrangement::Part,
    band::{Band, Span},
    chunk::{Chunk, ChunkSizes, Manifest, Shard},
    elements::Element,
    encoding::{Array, Encoding},
    geometry::{Cluster, Geometry, Triangle},
    hierarchy::{Child, Node},
    options::{OptionInfo, OptionOverrides, ValueSyntax, parse_size, parse_vector},
    scene::GeometryFeatures,
    texture::MipLevel,
};

/// Why some data cannot be drawn. The text is meant for the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// Returns early with an [`Invalid`] unless a condition holds.
#[doc(hidden)]
#[macro_export]
macro_rules! require {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::Invalid(format!($($message)+)).into());
        }
    };
}

/// The version of the pictures that this release draws. It rises whenever the same scene, camera
/// and options give other bits than before.
///
/// A farm's nodes must all have the same one, so that no frame is woven from two renderers.
/// `scanweave render --resume` draws again what another version wrote.
pub const PICTURE_VERSION: u32 = 1;

/// The largest coordinate accepted anywhere. Its square still fits an `f32`.
pub const MAX_COORDINATE: f64 = 1e18;

/// Whether a point is finite and within [`MAX_COORDINATE`].
#[doc(hidden)]
pub fn in_range(point: DVec3) -> bool {
    point.abs().cmple(DVec3::splat(MAX_COORDINATE)).all()
}

fn to_dvec3(point: [f32; 3]) -> DVec3 {
    DVec3::from_array(point.map(f64::from))
}
