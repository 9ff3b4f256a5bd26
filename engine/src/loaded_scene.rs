//! A scene, with what lasts from one of its frames to the next.

use std::sync::Arc;

use scanweave_render::{Frame, FrameCache, FrameError, MemoryBudget};
use scanweave_scene::{Camera, DAffine3, RenderOptions, Scene};

use crate::Error;

/// A scene that frames are drawn of. Its clones share the scene, its last pose and its BSP
/// trees.
#[derive(Clone)]
pub struct LoadedScene {
    pub(crate) scene: Arc<Scene>,
    pub(crate) cache: Arc<FrameCache>,
}

impl LoadedScene {
    /// Nothing is worked out until a frame needs it.
    pub fn new(scene: Arc<Scene>) -> Self {
        Self {
            scene,
            cache: Arc::default(),
        }
    }

    /// A scene whose BSP trees and faces count against a budget, as [`FrameCache::within`] says.
    pub fn within(scene: Arc<Scene>, memory: Arc<MemoryBudget>) -> Self {
        Self {
            scene,
            cache: Arc::new(FrameCache::within(memory)),
        }
    }

    /// The scene, at rest and with no instance moved.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// Sets a frame up: moves some instances, poses the scene, and places the camera.
    pub fn frame(
        &self,
        camera: &Camera,
        options: &RenderOptions,
        moves: &[(u32, DAffine3)],
    ) -> Result<Frame, Error> {
        let frame = Frame::with_options(&self.scene, camera, options, moves, &self.cache);
        frame.map_err(|error| match error {
            FrameError::Invalid(reason) => Error::Invalid(reason),
            FrameError::Algorithm(reason) => Error::Algorithm(reason),
            FrameError::Crowded(reason) => Error::Crowded(reason),
        })
    }
}
