//! What is worked out once for a frame, and shared by the threads that draw its bands.

use std::ops::Range;
use std::sync::Arc;

use scanweave_scene::{Camera, Hse, Invalid, Look, Region, RenderOptions, Scene, Span, require};

use crate::hse::{BspCache, PolygonStore};
use crate::stages::cull::{self, DrawItem};
use crate::stages::shade::Shader;
use crate::view::View;

/// A scene as one camera sees it, ready for some stripes of its picture to be drawn.
pub struct Frame {
    /// The scene, posed for the camera's time.
    pub(crate) scene: Arc<Scene>,
    pub(crate) look: Look,
    /// One view, or two for stereo, from left to right.
    pub(crate) views: Vec<View>,
    pub(crate) shader: Shader,
    /// The chunks that may show in the stripes: those of each view in turn, nearest first.
    pub(crate) items: Vec<DrawItem>,
    /// The faces that the other hidden-surface algorithms work on. The Z-buffer keeps none.
    pub(crate) polygon_store: PolygonStore,
}

impl Frame {
    /// Prepares to draw `stripes`: runs of rows that go down the picture without overlapping.
    /// Instances that miss them are dropped here, so other rows must not be drawn from this frame.
    ///
    /// # Errors
    ///
    /// Fails if the camera or the look is invalid, if the stripes are out of order or outside the
    /// picture, if the look's algorithm cannot draw the scene, or if the scene cannot be posed.
    pub fn new(
        scene: Arc<Scene>,
        camera: &Camera,
        look: &Look,
        stripes: &[Range<u32>],
    ) -> Result<Self, Invalid> {
        Self::with_options(
            scene,
            camera,
            &(*look).into(),
            stripes,
            &BspCache::default(),
        )
    }

    /// Prepares to draw `stripes` with every option, and not only those of a [`Look`]. The frames
    /// of one scene share a `bsp_cache`.
    ///
    /// # Errors
    ///
    /// Fails in the cases that [`Frame::new`] lists.
    pub fn with_options(
        scene: Arc<Scene>,
        camera: &Camera,
        options: &RenderOptions,
        stripes: &[Range<u32>],
        bsp_cache: &BspCache,
    ) -> Result<Self, Invalid> {
        camera.check()?;
        options.check()?;
        let look = options.look();
        let height = look.size.height;
        check_stripes(stripes, height)?;
        let polygon_store = PolygonStore::new(&scene, look, bsp_cache)?;

        // An order of polygons must be the same on every worker, so each has them all.
        let all_rows = 0..height;
        let stripes = if look.hse == Hse::ZBuffer {
            stripes
        } else {
            std::slice::from_ref(&all_rows)
        };

        let scene = match scene.posed(look.animation, camera.time)? {
            Some(posed) => Arc::new(posed),
            None => scene,
        };

        let views = View::all(camera, look);
        let mut items = Vec::new();
        if !stripes.is_empty() {
            for view in &views {
                items.extend(cull::visible_items(&scene, view, height, stripes));
            }
        }

        Ok(Self {
            shader: Shader::new(&scene, camera, look, views[0].unit),
            scene,
            look: *look,
            views,
            items,
            polygon_store,
        })
    }

    /// The view to which a column of pixels belongs.
    #[inline(always)]
    pub(crate) fn view_at(&self, column: i32) -> &View {
        let is_right_eye = column as u32 >= self.views[0].columns.end;
        &self.views[usize::from(is_right_eye).min(self.views.len() - 1)]
    }

    /// The parts of some regions that lie in the picture. Their sides are rounded up to whole
    /// groups of [`Span::STEP`] pixels, and they are cut where two views meet.
    pub(crate) fn crop(&self, regions: &[Region]) -> Vec<Region> {
        let mut parts = Vec::new();
        for region in regions {
            let left = region.columns.start.next_multiple_of(Span::STEP);
            let right = region.columns.end.next_multiple_of(Span::STEP);
            let aligned = Region {
                rows: region.rows.clone(),
                columns: left..right,
            };

            for view in &self.views {
                let whole_view = Region {
                    rows: 0..self.look.size.height,
                    columns: view.columns.clone(),
                };
                if let Some(part) = aligned.meet(&whole_view) {
                    parts.push(part);
                }
            }
        }
        parts
    }

    /// The items that may show in a rectangle of pixels, nearest first.
    pub(crate) fn items_in(&self, rows: &Range<u32>, columns: &Range<u32>) -> Vec<&DrawItem> {
        self.items
            .iter()
            .filter(|item| item.meets(rows, columns))
            .collect()
    }
}

/// Checks that stripes run down a picture of this height without overlapping.
fn check_stripes(stripes: &[Range<u32>], height: u32) -> Result<(), Invalid> {
    let boundaries = stripes.iter().flat_map(|stripe| [stripe.start, stripe.end]);
    require!(
        boundaries.chain([height]).is_sorted(),
        "the stripes are out of order, or lie outside the picture"
    );
    Ok(())
}
