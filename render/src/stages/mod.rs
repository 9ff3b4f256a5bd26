//! The stages of the pipeline. [`Pipeline`](crate::pipeline::Pipeline) passes each cluster of
//! triangles through all but the last, which runs once for each bucket.
//!
//! | Stage | What it does | What it hands on |
//! | --- | --- | --- |
//! | [`cull`] | Drops what cannot show in the bucket | Clusters, from near to far |
//! | [`transform`] | Projects and snaps vertices | `ScreenVertices` |
//! | [`clip`] | Cuts triangles that leave the clipping volume | `Pieces` |
//! | [`split`] | Keeps triangles that may cover a sample | A `Selection` |
//! | [`cook`] | Sets up edge, depth and attribute equations | `Cooked` batches, and `Records` |
//! | [`scan`] | Finds the samples that each triangle covers | Samples with depths |
//! | [`zbuffer`] | Keeps the nearest primitive at each sample | Each sample's record id |
//! | [`shade`] | Colours what is left showing | Spans of pixels, on a `Canvas` |
//!
//! The cooker works in two halves. Edges and depths come before the scan. Attributes come after it,
//! and only for the triangles that won a sample.

pub(crate) mod cull;

pub(crate) mod transform;

pub mod clip;

pub(crate) mod split;

pub(crate) mod cook;

pub(crate) mod scan;

pub(crate) mod zbuffer;

pub(crate) mod shade;
