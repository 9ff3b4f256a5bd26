//! Small files of each format, as exporters write them, and damaged.

mod dots;
mod gltf;
mod obj;
mod ply;
mod stl;
mod support;
