//! A frame's polygon store: every face that is turned to the eye, cooked once for all of a worker's
//! threads.

use std::sync::OnceLock;
use std::time::Instant;

use scanweave_scene::{Hse, Look, Region, Stage};

use super::bsp;
use super::face::Face;
use super::paint::PaintList;
use super::painter::SortedRun;
use super::reserve::FrameMemory;
use crate::bucket::BUCKET_WIDTH;
use crate::relay::{self, Batch, CLIP_PLANES, CookedTriangles};
use crate::stages::cook::records::Records;
use crate::{Frame, Renderer};

/// A frame's faces, and the orders that algorithms put them in. It is empty for the Z-buffer.
#[derive(Default)]
pub(crate) struct PolygonStore {
    /// The cooker takes only so large an area at once, and only one eye's. So the picture is cut
    /// into sections, though most pictures need only one.
    sections: Vec<Section>,
    /// With [`Hse::Painter`], all the faces from back to front, once they have been sorted.
    pub(super) painting_order: OnceLock<SortedRun>,
    /// It comes last, so that the faces are freed before their memory is given back.
    pub memory: Option<FrameMemory>,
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
    /// A store whose faces are yet to be cooked.
    pub fn new(look: &Look) -> Self {
        let mut store = Self::default();
        if look.hse == Hse::ZBuffer {
            return store;
        }

        // A section may be as tall as it may be wide.
        for bounds in relay::cookable_regions(look, BUCKET_WIDTH) {
            let list = OnceLock::new();
            store.sections.push(Section { bounds, list });
        }
        store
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

    /// The number of faces in a part of the picture. Only a batch of them is held at a time.
    pub(super) fn count_faces(&mut self, frame: &Frame, bounds: &Region) -> usize {
        let mut count = 0;
        let mut last_batch = Batch::default();
        while let Some(batch) = frame.batch_after(&last_batch, bounds) {
            let mut cooked = CookedTriangles::default();
            self.cook_batch(frame, bounds, &batch, &mut cooked);
            count += cooked.corners.len();
            last_batch = batch;
        }
        count
    }

    /// Transforms, clips and cooks a batch, and appends what may show in `bounds` to `out`.
    fn cook_batch(
        &mut self,
        frame: &Frame,
        bounds: &Region,
        batch: &Batch,
        out: &mut CookedTriangles,
    ) {
        let mut start = Instant::now();
        let mut polygons = self.transform(frame, bounds, batch);
        start = self.charge_time(Stage::Transform, start);

        for plane in 0..CLIP_PLANES {
            polygons.clip(frame, plane);
        }
        start = self.charge_time(Stage::Clip, start);

        self.cook_into(frame, bounds, &polygons, out);
        self.charge_time(Stage::Cook, start);
    }

    fn make_face_list(&mut self, frame: &Frame, bounds: &Region) -> FaceList {
        let mut cooked = CookedTriangles::default();
        let mut last_batch = Batch::default();
        while let Some(batch) = frame.batch_after(&last_batch, bounds) {
            self.cook_batch(frame, bounds, &batch, &mut cooked);
            last_batch = batch;
        }

        let mut start = Instant::now();
        let mut faces = Vec::with_capacity(cooked.corners.len());
        for (index, corners) in cooked.corners.iter().enumerate() {
            let number = Records::number_in(cooked.record(frame, index));
            faces.push(Face::new(corners, number));
        }
        start = self.charge_time(Stage::Cook, start);

        let view = frame.view_at(bounds.columns.start as i32);
        let memory = frame.polygon_store.memory.as_ref();
        let bsp_order = match memory.and_then(|memory| memory.trees.as_ref()) {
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
