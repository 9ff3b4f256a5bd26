//! What is worked out once for a frame, and shared by the threads that draw its stripes.

use std::ops::Range;
use std::sync::Arc;

use scanweave_scene::{Camera, Hse, Invalid, Look, Region, Scene, Span, require};

use crate::hse::{BspCache, PolygonStore};
use crate::stages::cull::{self, DrawItem};
use crate::stages::shade::Shader;
use crate::view::View;

/// A scene as one camera sees it, ready for some of its stripes to be drawn.
pub struct Frame {
    pub(crate) scene: Arc<Scene>,
    pub(crate) look: Look,
    /// One, or two for stereo.
    pub(crate) views: Vec<View>,
    pub(crate) shader: Shader,
    pub(crate) items: Vec<DrawItem>,
    /// Empty with the Z-buffer, which keeps no polygons.
    pub(crate) polygon_store: PolygonStore,
}

impl Frame {
    /// Prepares to draw `stripes`, which run down the picture without overlapping. Instances that miss
    /// them are dropped here, so other rows must not be drawn from this frame.
    pub fn new(
        scene: Arc<Scene>,
        camera: &Camera,
        look: &Look,
        stripes: &[Range<u32>],
    ) -> Result<Self, Invalid> {
        Self::with_bsp_cache(scene, camera, look, stripes, &BspCache::default())
    }

    /// The same for one of many frames of a scene, which share its BSP trees.
    pub fn with_bsp_cache(
        scene: Arc<Scene>,
        camera: &Camera,
        look: &Look,
        stripes: &[Range<u32>],
        bsp_cache: &BspCache,
    ) -> Result<Self, Invalid> {
        camera.check()?;
        look.check()?;
        let ends = stripes
            .iter()
            .flat_map(|stripe| [stripe.start, stripe.end])
            .chain([look.size.height]);
        require!(
            ends.is_sorted(),
            "the bands are out of order, or lie outside the picture"
        );
        let polygon_store = PolygonStore::new(&scene, look, bsp_cache)?;
        // An order of polygons must be the same on every worker, so each has them all.
        let all = 0..look.size.height;
        let stripes = if look.hse == Hse::ZBuffer {
            stripes
        } else {
            std::slice::from_ref(&all)
        };
        let scene = scene
            .posed(look.animation, camera.time)?
            .map_or(scene, Arc::new);
        let views = View::all(camera, look);
        let items = views
            .iter()
            .filter(|_| !stripes.is_empty())
            .flat_map(|view| cull::items(&scene, view, look.size.height, stripes))
            .collect();
        Ok(Self {
            shader: Shader::new(&scene, camera, look, views[0].unit),
            scene,
            look: *look,
            views,
            items,
            polygon_store,
        })
    }

    /// The view that has a column.
    #[inline(always)]
    pub(crate) fn view_at(&self, column: i32) -> &View {
        &self.views
            [usize::from(column as u32 >= self.views[0].columns.end).min(self.views.len() - 1)]
    }

    /// What lies in the picture of some regions, in whole groups of pixels, cut where two views meet.
    pub(crate) fn crop(&self, regions: &[Region]) -> Vec<Region> {
        let (mut parts, height) = (Vec::new(), self.look.size.height);
        for Region { rows, columns } in regions {
            let [start, end] =
                [columns.start, columns.end].map(|side| side.next_multiple_of(Span::STEP));
            let region = Region {
                rows: rows.clone(),
                columns: start..end,
            };
            let shown = |view: &View| {
                region.meet(&Region {
                    rows: 0..height,
                    columns: view.columns.clone(),
                })
            };
            parts.extend(self.views.iter().filter_map(shown));
        }
        parts
    }

    pub(crate) fn items_in(&self, rows: &Range<u32>, columns: &Range<u32>) -> Vec<&DrawItem> {
        self.items
            .iter()
            .filter(|item| item.meets(rows, columns))
            .collect()
    }
}
