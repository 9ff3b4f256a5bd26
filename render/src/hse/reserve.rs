//! Sets memory aside for a frame's BSP trees and faces, before any of it is taken.

use std::sync::Arc;

use scanweave_scene::{Chunk, Hse, Invalid, Region, Scene};

use super::bsp::Trees;
use super::face::Face;
use crate::memory::{Reservation, Shortfall};
use crate::relay::CookedTriangles;
use crate::{Frame, FrameCache, FrameError, Renderer, SimdLevel};

/// The most that an algorithm keeps for each face: sort keys and their messages, edge tables, or
/// lists of candidates.
const WORKING_BYTES_PER_FACE: usize = 48;

/// What a frame holds of its worker's memory.
pub(crate) struct FrameMemory {
    /// The reservation for its faces, and for their order.
    pub faces: Reservation,
    /// With [`Hse::Bsp`], a tree for each mesh.
    pub(super) trees: Option<Arc<Trees>>,
}

impl FrameMemory {
    /// Reserves memory for a frame whose algorithm is not the Z-buffer, and builds its BSP trees if
    /// it needs any. `at_rest` is the frame's scene as it was before it was posed.
    ///
    /// # Errors
    ///
    /// Fails if the trees cannot be built, or if they and the faces do not fit.
    pub fn reserve(frame: &Frame, at_rest: &Scene, cache: &FrameCache) -> Result<Self, FrameError> {
        let hse = frame.look.hse;
        let sections = || frame.polygon_store.list_bounds();
        let turn = cache.memory.take_turn();

        let mut trees = None;
        let mut tree_bytes = 0;
        let mut order_bytes = 0;
        if hse == Hse::Bsp {
            let built = cache.bsp.get_or_build(at_rest, &turn)?;
            tree_bytes = built.bytes();
            order_bytes = sections()
                .map(|section| paint_list_bytes(frame, &built, section))
                .sum();
            trees = Some(built);
        }

        // Most triangles may face away, or cover no sample. Counting the rest costs as much as
        // cooking them, so it is done only when memory is short.
        let face_bytes =
            size_of::<Face>() + CookedTriangles::bytes_each(frame) + WORKING_BYTES_PER_FACE;
        let bytes_for = |face_count: usize| face_count * face_bytes + order_bytes;
        let mut face_count = sections().map(|section| triangles_in(frame, section)).sum();
        if !turn.has_free(bytes_for(face_count)) {
            let mut renderer = Renderer::new(SimdLevel::best());
            face_count = sections()
                .map(|section| renderer.count_faces(frame, section))
                .sum();
        }

        let mut faces = turn.reservation();
        turn.resize(&mut faces, bytes_for(face_count), tree_bytes)
            .map_err(|shortfall| refusal(at_rest, hse, &shortfall))?;
        Ok(Self { faces, trees })
    }
}

/// The number of triangles in the chunks that may show in a section of the picture.
fn triangles_in(frame: &Frame, section: &Region) -> usize {
    let items = frame.items().iter();
    items
        .filter(|item| item.footprint.meets(section))
        .map(|item| item.chunk.find(&frame.scene).1.primitive_count())
        .sum()
}

/// What it would take to paint every fragment of each instance that may show in a section.
fn paint_list_bytes(frame: &Frame, trees: &Trees, section: &Region) -> usize {
    let items = frame.items().iter();
    let mut instances: Vec<_> = items
        .filter(|item| item.footprint.meets(section))
        .map(|item| item.chunk.instance as usize)
        .collect();
    instances.sort_unstable();
    instances.dedup();

    let mesh_of = |instance: usize| frame.scene.instances()[instance].mesh;
    instances
        .into_iter()
        .map(|instance| trees.paint_list_bytes(mesh_of(instance)))
        .sum()
}

/// Tells the user that an algorithm's work on a scene does not fit.
pub(super) fn refusal(scene: &Scene, hse: Hse, shortfall: &Shortfall) -> FrameError {
    const MEGABYTE: usize = 1 << 20;
    let what = match hse {
        Hse::Bsp => "BSP trees and faces",
        Hse::Painter => "sorted faces",
        _ => "faces",
    };
    let reason = Invalid(format!(
        "{} needs at least {} MB for its {what}, and the running jobs' scenes take {} MB of a \
         worker's --memory of {} MB: raise that, or use zbuffer",
        hse.name(),
        shortfall.needed.div_ceil(MEGABYTE),
        shortfall.scenes.div_ceil(MEGABYTE),
        shortfall.limit / MEGABYTE,
    ));

    let chunk_bytes: usize = scene.chunks().iter().map(Chunk::memory).sum();
    let scene_bytes = chunk_bytes + size_of_val(scene.instances());
    if shortfall.needed.saturating_add(scene_bytes) <= shortfall.limit {
        FrameError::Crowded(reason)
    } else {
        FrameError::Algorithm(reason)
    }
}
