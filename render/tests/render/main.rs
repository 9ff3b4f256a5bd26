//! Properties of the rendering stages, on scenes whose answer is known by analysis.

mod cameras;
mod clipping;
mod coverage;
mod hse;
mod invariance;
mod materials;
mod primitives;
mod random;
mod relay;
mod shading;
mod support;
