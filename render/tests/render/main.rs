//! Properties of the rendering stages, on scenes whose answer is known by analysis.

mod clipping;
mod coverage;
mod invariance;
mod relay;
mod shading;
mod support;
