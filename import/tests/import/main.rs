//! Small files of each format, as exporters write them, and damaged.

mod compressed;
mod dots;
mod gltf;
mod nff;
mod obj;
mod oddities;
mod off;
mod options;
mod ply;
mod stl;
mod support;
