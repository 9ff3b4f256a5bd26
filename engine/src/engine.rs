//! Draws whole frames on a pool of threads.

use std::fmt;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rayon::prelude::*;
use scanweave_encode::FrameBuffer;
use scanweave_render::{Frame, FrameCache, Renderer, SimdLevel};
use scanweave_scene::{Band, Camera, Region, RenderOptions, Scene, require};

use crate::{Error, Image, LoadedScene, split_into_bands};

/// Some threads, and the buffers that they draw with. Dropping it stops the threads.
///
/// Engines share nothing, so a process may have any number. One engine may be called from several
/// threads at once; the calls then share its threads. Keep one for frame after frame, since it
/// reuses its buffers.
pub struct Engine {
    pool: rayon::ThreadPool,
    simd_level: SimdLevel,
    /// The renderers that no thread is drawing with. There are never more than threads.
    idle_renderers: Mutex<Vec<Renderer>>,
    last_scene: Mutex<LastScene>,
}

/// What is kept of the scene that was drawn last, in case it is drawn again.
#[derive(Default)]
struct LastScene {
    /// Weak, so that the caller decides when the scene's memory is freed.
    scene: Weak<Scene>,
    cache: Arc<FrameCache>,
}

impl Engine {
    /// The most threads that an engine may have.
    pub const MAX_THREADS: usize = 1024;

    /// Starts an engine that draws on this many threads, with the fastest instruction set that the
    /// processor has.
    ///
    /// # Errors
    ///
    /// Fails if the number is not from 1 to [`Engine::MAX_THREADS`], or if the system will not
    /// start the threads.
    pub fn new(threads: usize) -> Result<Self, Error> {
        if !(1..=Self::MAX_THREADS).contains(&threads) {
            return Err(Error::Threads(format!(
                "it takes 1 to {}, not {threads}",
                Self::MAX_THREADS
            )));
        }

        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|number| format!("scanweave-{number}"))
            .build()
            .map_err(|error| Error::Threads(error.to_string()))?;
        Ok(Self {
            pool,
            simd_level: SimdLevel::best(),
            idle_renderers: Mutex::default(),
            last_scene: Mutex::default(),
        })
    }

    /// Starts an engine with a thread for each core that this process may use.
    ///
    /// # Errors
    ///
    /// Fails if the system will not start the threads.
    pub fn with_all_cores() -> Result<Self, Error> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self::new(cores.min(Self::MAX_THREADS))
    }

    /// The number of threads that it draws on.
    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Draws one picture, with the arrays that the options ask for, and returns when it is done.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Invalid`] if the camera or the options are out of range, or name an
    /// animation that the scene lacks; and with [`Error::Algorithm`] if the options' hidden-surface
    /// algorithm cannot draw the scene.
    pub fn render(
        &self,
        scene: &Arc<Scene>,
        camera: &Camera,
        options: &RenderOptions,
    ) -> Result<Image, Error> {
        if let Some(index) = options.look().animation {
            let count = scene.rig().animations.len();
            require!(
                (index as usize) < count,
                "there is no animation {index}: the scene has {count}"
            );
        }
        let scene = self.load(scene);

        // Posing a scene is parallel too, and inside the pool it keeps to the engine's threads.
        self.pool
            .install(|| self.draw_frame(&scene, camera, options))
    }

    /// Pairs a scene with what its last frame left, or with nothing if it is another scene.
    fn load(&self, scene: &Arc<Scene>) -> LoadedScene {
        let scene_handle = Arc::downgrade(scene);
        let mut last = self.last_scene.lock();
        if !last.scene.ptr_eq(&scene_handle) {
            *last = LastScene {
                scene: scene_handle,
                cache: Arc::default(),
            };
        }

        LoadedScene {
            scene: scene.clone(),
            cache: last.cache.clone(),
        }
    }

    fn draw_frame(
        &self,
        scene: &LoadedScene,
        camera: &Camera,
        options: &RenderOptions,
    ) -> Result<Image, Error> {
        let look = options.look();
        let picture = Region::all(look.size);
        let frame = scene.frame(camera, options, &[])?;
        // The engine outlives the call, and the caller decides when the scene's memory is freed.
        scene.cache.release_scene();

        let buffer = Mutex::new(FrameBuffer::new(look)?);
        let bands = split_into_bands(look, vec![picture], self.threads());

        // Bands differ widely in cost, so each goes to whichever thread is free next.
        bands.iter().par_bridge().try_for_each(|regions| {
            let band = self.draw_band(&frame, regions);
            buffer.lock().weave(&band)
        })?;

        let mut buffer = buffer.into_inner();
        buffer.finish();
        Ok(Image::new(buffer))
    }

    fn draw_band(&self, frame: &Frame, regions: &[Region]) -> Band {
        let idle = self.idle_renderers.lock().pop();
        let mut renderer = idle.unwrap_or_else(|| Renderer::new(self.simd_level));
        let band = renderer.draw(frame, regions);
        self.idle_renderers.lock().push(renderer);
        band
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Engine")
            .field("threads", &self.threads())
            .field("simd", &self.simd_level.name())
            .finish_non_exhaustive()
    }
}
