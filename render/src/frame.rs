//! What is worked out once for a frame, and shared by the threads that draw its bands.

use std::sync::{Arc, OnceLock};

use scanweave_scene::{Camera, DAffine3, Hse, Invalid, Look, Region, RenderOptions, Scene, Span};

use crate::hse::{self, BspCache, FrameMemory, PolygonStore};
use crate::memory::{Evictable, MemoryBudget};
use crate::pose::{Pose, PoseCache};
use crate::stages::cull::{DrawItem, ViewTree};
use crate::stages::shade::{MaterialFeatures, Shader};
use crate::view::View;

/// What lasts from one frame of a scene to the next. It must be used with only one scene.
#[derive(Default)]
pub struct FrameCache {
    poses: PoseCache,
    materials: OnceLock<MaterialFeatures>,
    pub(crate) bsp: BspCache,
    pub(crate) memory: Arc<MemoryBudget>,
}

impl FrameCache {
    /// An empty cache for a scene whose BSP trees and faces count against a budget. Its frames must
    /// be kept in [`KeptFrame`]s, or other frames may wait for their memory for ever.
    pub fn within(memory: Arc<MemoryBudget>) -> Self {
        Self {
            memory,
            ..Self::default()
        }
    }

    /// Drops whatever would keep the scene's geometry and textures in memory.
    pub fn release_scene(&self) {
        self.poses.drop_posed_scene();
    }
}

/// Why a frame cannot be set up.
#[derive(Debug)]
pub enum FrameError {
    /// The camera, the options or a move makes no sense, or the scene cannot be posed.
    Invalid(Invalid),
    /// The hidden-surface algorithm cannot draw the scene, or not within the memory budget. The
    /// Z-buffer can.
    Algorithm(Invalid),
    /// The algorithm's trees and faces do not fit the budget beside other jobs' scenes. They may
    /// fit beside their own.
    Crowded(Invalid),
}

impl FrameError {
    pub(crate) fn into_reason(self) -> Invalid {
        let (Self::Invalid(reason) | Self::Algorithm(reason) | Self::Crowded(reason)) = self;
        reason
    }
}

impl From<Invalid> for FrameError {
    fn from(reason: Invalid) -> Self {
        Self::Invalid(reason)
    }
}

/// A scene as one camera sees it, ready for any part of its picture to be drawn.
pub struct Frame {
    /// The scene, posed for the camera's time.
    pub(crate) scene: Arc<Scene>,
    pub(crate) look: Look,
    /// What each eye sees, from left to right. There are two for stereo, and otherwise one.
    eyes: Vec<ViewTree>,
    pub(crate) shader: Shader,
    /// The chunks that may show: those of each eye in turn, nearest first. Only what takes polygons
    /// in an order needs the list.
    items: OnceLock<Vec<DrawItem>>,
    /// The faces that the other hidden-surface algorithms work on. The Z-buffer keeps none.
    pub(crate) polygon_store: PolygonStore,
}

impl Frame {
    /// Sets up a frame that shares nothing with any other.
    ///
    /// # Errors
    ///
    /// Fails if the camera or the look is invalid, if the look's algorithm cannot draw the scene,
    /// or if the scene cannot be posed.
    pub fn new(scene: Arc<Scene>, camera: &Camera, look: &Look) -> Result<Self, Invalid> {
        let cache = FrameCache::default();
        let frame = Self::with_options(&scene, camera, &(*look).into(), &[], &cache);
        frame.map_err(FrameError::into_reason)
    }

    /// Sets up a frame with every option, and with some instances [moved](Scene::moved). If the
    /// scene's last frame had the same pose, the time does not grow with the scene.
    ///
    /// # Errors
    ///
    /// Fails in the cases that [`FrameError`] lists.
    pub fn with_options(
        scene: &Arc<Scene>,
        camera: &Camera,
        options: &RenderOptions,
        moves: &[(u32, DAffine3)],
        cache: &FrameCache,
    ) -> Result<Self, FrameError> {
        camera.check()?;
        options.check()?;
        let look = options.look();
        hse::check_scene(scene, look.hse).map_err(FrameError::Algorithm)?;

        let Pose { scene: posed, tree } =
            cache
                .poses
                .pose(scene, moves, look.animation, camera.time)?;
        let eyes: Vec<_> = View::all(camera, look)
            .into_iter()
            .map(|view| ViewTree::new(posed.clone(), tree.clone(), view))
            .collect();

        let materials = cache.materials.get_or_init(|| MaterialFeatures::of(scene));
        let mut frame = Self {
            shader: Shader::new(&posed, materials, camera, look, eyes[0].view().unit),
            scene: posed,
            look: *look,
            eyes,
            items: OnceLock::new(),
            polygon_store: PolygonStore::new(look),
        };

        if look.hse != Hse::ZBuffer {
            // Faces are cooked under a lock, where a thread must not wait for rayon.
            frame.list_items();
            let memory = FrameMemory::reserve(&frame, scene, cache)?;
            frame.polygon_store.memory = Some(memory);
        }
        Ok(frame)
    }

    /// Lists every chunk in view now, which [`Frame::batch_after`] would otherwise do at its first
    /// call. It takes a time in proportion to their number.
    pub fn list_items(&self) {
        self.items();
    }

    /// The chunks that may show: those of each eye in turn, nearest first.
    pub(crate) fn items(&self) -> &[DrawItem] {
        let list = || self.eyes.iter().flat_map(ViewTree::list_items).collect();
        self.items.get_or_init(list)
    }

    /// What is seen by the eye to which a column of pixels belongs.
    #[inline(always)]
    pub(crate) fn eye_at(&self, column: i32) -> &ViewTree {
        let is_right_eye = column as u32 >= self.eyes[0].view().columns.end;
        &self.eyes[usize::from(is_right_eye).min(self.eyes.len() - 1)]
    }

    /// The view to which a column of pixels belongs.
    #[inline(always)]
    pub(crate) fn view_at(&self, column: i32) -> &View {
        self.eye_at(column).view()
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

            for view in self.eyes.iter().map(ViewTree::view) {
                let whole_view = Region {
                    rows: view.rows.clone(),
                    columns: view.columns.clone(),
                };
                if let Some(part) = aligned.meet(&whole_view) {
                    parts.push(part);
                }
            }
        }
        parts
    }
}

/// Keeps a frame from one of its bands to the next. If the frame has faces, it is dropped when
/// their memory is needed and no thread is drawing it.
#[derive(Default)]
pub struct KeptFrame(Arc<Evictable<Frame>>);

impl KeptFrame {
    /// The frame, which is set up if it is not there. Other threads may be waiting for its memory,
    /// so the caller must drop it before waiting for anything.
    ///
    /// # Errors
    ///
    /// Fails if `set_up` does.
    pub fn get_or_set_up<E>(
        &self,
        set_up: impl FnOnce() -> Result<Frame, E>,
    ) -> Result<Arc<Frame>, E> {
        self.0.get_or_make(|| {
            let frame = set_up()?;
            if let Some(memory) = &frame.polygon_store.memory {
                memory.faces.budget().frames.push(&self.0);
            }
            Ok(frame)
        })
    }
}
