//! Properties of the rendering stages, on scenes whose answer is known by analysis.

mod cameras;
mod clipping;
mod coverage;
mod hse;
mod invariance;
mod materials;
mod medley;
mod primitives;
mod relay;
mod shading;
mod support;
