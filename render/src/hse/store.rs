//! A frame's polygon store: every face that is turned to the eye, cooked once for all of a worker's
//! threads.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use scanweave_scene::{Hse, Invalid, Look, Region, Scene, Stage};

use super::bsp::{self, Tree};
use super::face::Face;
use super::paint::PaintList;
use super::painter::SortedRun;
use crate::bucket::BUCKET_WIDTH;
use crate::relay::{self, Batch, CLIP_PLANES, CookedTriangles};
use crate::stages::cook::records::Records;
use crate::{Frame, FrameCache, Renderer};

/// A frame's faces, and the orders that algorithms put them in. It is empty for the Z-buffer.
#[derive(Default)]
pub(crate) struct PolygonStore {
    /// The cooker takes only so large an area at once, and only one eye's. So the picture is cut
    /// into sections, though most pictures need only one.
    sections: Vec<Section>,
    /// With [`Hse::Bsp`], a tree for each mesh.
    bsp_trees: Option<Arc<[Tree]>>,
    /// With [`Hse::Painter`], all the faces from back to front, once they have been sorted.
    pub(super) painting_order: OnceLock<SortedRun>,
}

/// A part of the picture that has a face list of its own.
struct Section {
    bounds: Region,
    list: OnceLock<FaceList>,
}

/// The faces that may show in one part of the picture, in an order that is the same on every
/// worker.
pub(super) struct FaceList {
    pub faces: Vec<Face>,
    /// The triangle that each face was made from, with what the shader needs.
    pub cooked: CookedTriangles,
    /// With [`Hse::Bsp`], what to paint.
    pub bsp_order: PaintList,
}

impl PolygonStore {
    /// A store whose faces are yet to be cooked. Fails if the look's algorithm cannot draw the
    /// scene.
    pub fn new(scene: &Scene, look: &Look, cache: &FrameCache) -> Result<Self, Invalid> {
        let mut store = Self::default();
        if look.hse == Hse::ZBuffer {
            return Ok(store);
        }
        super::check_algorithm(scene, look.hse, cache)?;

        // A section may be as tall as it may be wide.
        for bounds in relay::cookable_regions(look, BUCKET_WIDTH) {
            let list = OnceLock::new();
            store.sections.push(Section { bounds, list });
        }
        if look.hse == Hse::Bsp {
            store.bsp_trees = Some(cache.bsp.get_or_build(scene)?);
        }
        Ok(store)
    }

    /// The part of the picture that each face list is for, in the order of the lists' indices.
    pub(super) fn list_bounds(&self) -> impl Iterator<Item = &Region> {
        self.sections.iter().map(|section| &section.bounds)
    }
}

impl Renderer {
    /// One of a frame's face lists. The first thread to need it makes it.
    pub(super) fn face_list<'a>(&mut self, frame: &'a Frame, list_index: usize) -> &'a FaceList {
        let Section { bounds, list } = &frame.polygon_store.sections[list_index];
        list.get_or_init(|| self.make_face_list(frame, bounds))
    }

    fn make_face_list(&mut self, frame: &Frame, bounds: &Region) -> FaceList {
        let mut start = Instant::now();
        let mut cooked = CookedTriangles::default();
        let mut last_batch = Batch::default();
        while let Some(batch) = frame.batch_after(&last_batch, bounds) {
            let mut polygons = self.transform(frame, bounds, &batch);
            start = self.charge_time(Stage::Transform, start);

            for plane in 0..CLIP_PLANES {
                polygons.clip(frame, plane);
            }
            start = self.charge_time(Stage::Clip, start);

            self.cook_into(frame, bounds, &polygons, &mut cooked);
            start = self.charge_time(Stage::Cook, start);
            last_batch = batch;
        }

        let mut faces = Vec::with_capacity(cooked.corners.len());
        for (index, corners) in cooked.corners.iter().enumerate() {
            let number = Records::number_in(cooked.record(frame, index));
            faces.push(Face::new(corners, number));
        }
        start = self.charge_time(Stage::Cook, start);

        let view = frame.view_at(bounds.columns.start as i32);
        let bsp_order = match &frame.polygon_store.bsp_trees {
            Some(trees) => bsp::paint_list(&frame.scene, trees, view, &faces, &cooked.sources),
            None => PaintList::default(),
        };
        self.charge_time(Stage::Scan, start);

        FaceList {
            faces,
            cooked,
            bsp_order,
        }
    }
}
