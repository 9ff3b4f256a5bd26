//! A frame's polygon store: every face that is turned to the eye, cooked once for all of a worker's threads.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use scanweave_scene::{Hse, Invalid, Look, Region, Scene, Stage};

use super::bsp::{self, BspCache, Tree};
use super::face::Face;
use super::paint::Strokes;
use super::painter::SortedRun;
use crate::bucket::BUCKET_WIDTH;
use crate::relay::{self, Batch, CookedTriangles};
use crate::stages::cook::records::Records;
use crate::{Frame, Renderer};

#[derive(Default)]
pub(crate) struct PolygonStore {
    /// The cooker takes only so large an area at once, and one eye's. Most pictures are one sheet.
    sheets: Vec<(Region, OnceLock<Sheet>)>,
    trees: Option<Arc<[Tree]>>,
    /// The painter's.
    pub(super) order: OnceLock<SortedRun>,
}

/// The faces that may show in one part of the picture, in an order that is the same on every worker.
pub(super) struct Sheet {
    pub faces: Vec<Face>,
    /// The same faces, with what the shader needs.
    pub facets: CookedTriangles,
    /// With BSP trees, what to paint.
    pub strokes: Strokes,
}

impl PolygonStore {
    pub fn new(scene: &Scene, look: &Look, bsp_cache: &BspCache) -> Result<Self, Invalid> {
        if look.hse == Hse::ZBuffer {
            return Ok(Self::default());
        }
        super::check_algorithm(scene, look.hse, bsp_cache)?;
        let sheets = relay::parts(look, BUCKET_WIDTH)
            .into_iter()
            .map(|bounds| (bounds, OnceLock::new()))
            .collect();
        let trees = (look.hse == Hse::Bsp)
            .then(|| bsp_cache.grow(scene))
            .transpose()?;
        Ok(Self {
            sheets,
            trees,
            order: OnceLock::new(),
        })
    }

    pub(super) fn bounds(&self) -> impl Iterator<Item = &Region> {
        self.sheets.iter().map(|(bounds, _)| bounds)
    }
}

impl Renderer {
    /// The first thread to need a sheet makes it.
    pub(super) fn sheet<'a>(&mut self, frame: &'a Frame, number: usize) -> &'a Sheet {
        let (bounds, sheet) = &frame.polygon_store.sheets[number];
        sheet.get_or_init(|| {
            let (mut batch, mut facets, mut start) =
                (Batch::default(), CookedTriangles::default(), Instant::now());
            while let Some(next) = frame.batch_after(&batch, bounds) {
                let mut polygons = self.transform(frame, bounds, &next);
                start = self.charge(Stage::Transform, start);
                (0..6).for_each(|plane| polygons.clip(frame, plane));
                start = self.charge(Stage::Clip, start);
                self.cook_onto(frame, bounds, &polygons, &mut facets);
                (batch, start) = (next, self.charge(Stage::Cook, start));
            }
            let face =
                |(at, corners)| Face::new(corners, Records::number_in(facets.record(frame, at)));
            let faces: Vec<_> = facets.corners.iter().enumerate().map(face).collect();
            start = self.charge(Stage::Cook, start);
            let view = frame.view_at(bounds.columns.start as i32);
            let walk = |trees: &Arc<[Tree]>| {
                bsp::strokes(&frame.scene, trees, view, &faces, &facets.origins)
            };
            let strokes = frame
                .polygon_store
                .trees
                .as_ref()
                .map(walk)
                .unwrap_or_default();
            self.charge(Stage::Scan, start);
            Sheet {
                faces,
                facets,
                strokes,
            }
        })
    }
}
