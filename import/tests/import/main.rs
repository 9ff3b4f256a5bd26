//! Loads small files of each format: as exporters write them, and damaged.

mod gltf;
mod gltf_extensions;
mod gltf_files;
mod molecules;
mod nff;
mod obj;
mod off;
mod options;
mod ply;
mod points_and_lines;
mod quirks;
mod stl;
mod support;
