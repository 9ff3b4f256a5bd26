//! A scene, with what lasts from one of its frames to the next.

use std::ops::Range;
use std::sync::Arc;

use scanweave_render::{BspCache, Frame};
use scanweave_scene::{Camera, DAffine3, RenderOptions, Scene};

use crate::Error;

/// A scene that frames are drawn of. Its clones share the scene and its BSP trees.
#[derive(Clone)]
pub struct LoadedScene {
    pub(crate) scene: Arc<Scene>,
    pub(crate) bsp_cache: Arc<BspCache>,
}

impl LoadedScene {
    /// Nothing is worked out until a frame needs it.
    pub fn new(scene: Arc<Scene>) -> Self {
        Self {
            scene,
            bsp_cache: Arc::default(),
        }
    }

    /// The scene, at rest and with no instance moved.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// Sets a frame up: moves some instances, poses the scene, and culls it to the camera's view.
    ///
    /// Only the rows of `stripes` can be drawn from the result. They run down the picture, and do
    /// not overlap.
    pub fn frame(
        &self,
        camera: &Camera,
        options: &RenderOptions,
        moves: &[(u32, DAffine3)],
        stripes: &[Range<u32>],
    ) -> Result<Frame, Error> {
        let scene = if moves.is_empty() {
            self.scene.clone()
        } else {
            Arc::new(self.scene.moved(moves)?)
        };

        let frame = Frame::with_options(scene.clone(), camera, options, stripes, &self.bsp_cache);
        frame.map_err(|reason| {
            // The check is repeated only to learn whether the algorithm was the cause.
            match scanweave_render::check_algorithm(&scene, options.look().hse, &self.bsp_cache) {
                Err(refusal) => Error::Algorithm(refusal),
                Ok(()) => Error::Invalid(reason),
            }
        })
    }
}
