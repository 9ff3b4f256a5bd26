//! Reads a command's inputs: model files and demo scenes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use scanweave_client::{Address, Staging, Upload};
use scanweave_import::ImportOptions;
use scanweave_scene::{Hse, Scene, demo};

use crate::console;
use crate::failure::{Context, Failure, Outcome};

/// The name of the demo scene that an input stands for, unless it is a file.
pub(crate) fn demo_name(path: &Path) -> Option<&str> {
    path.to_str()?.strip_prefix("demo:")
}

/// Reads one input, and shows its warnings.
pub(crate) fn load(path: &Path, options: &ImportOptions) -> Outcome<Scene> {
    let mut warnings = Vec::new();
    let scene = load_quietly(path, options, &mut warnings)?;
    for warning in warnings {
        console::eprint(warning);
    }
    Ok(scene)
}

/// Reads one input, and adds a line to `warnings` for each of its warnings.
pub(crate) fn load_quietly(
    path: &Path,
    options: &ImportOptions,
    warnings: &mut Vec<String>,
) -> Outcome<Scene> {
    if let Some(name) = demo_name(path) {
        return demo::named(name).map_err(|reason| Failure::bad_file(path, reason));
    }

    let model = scanweave_import::load_with_options(path, options).map_err(Failure::input)?;
    for warning in &model.warnings {
        warnings.push(format!("warning: {}: {warning}", path.display()));
    }
    Ok(model.scene)
}

/// Reads one input on another thread, so that an embedded farm can go on running on this one.
async fn load_in_background(path: &Path, options: &ImportOptions) -> Outcome<Scene> {
    let path = path.to_owned();
    let options = options.clone();
    tokio::task::spawn_blocking(move || load(&path, &options))
        .await
        .context("cannot load the scene")?
}

/// Checks that a hidden-surface algorithm can draw a scene. Workers check that too, but only after
/// the scene's upload.
pub(crate) fn check_algorithm(scene: &Scene, hse: Hse) -> Outcome {
    scanweave_render::check_algorithm(scene, hse, &Default::default())?;
    Ok(())
}

/// All of a command's inputs, as one scene.
pub(crate) enum InputScene {
    /// The scene is in this process's memory.
    InMemory(Arc<Scene>),
    /// The inputs have been sent to the master one at a time, and only the master has them all.
    Staged(Upload),
}

impl InputScene {
    /// Reads the inputs in turn. There must be at least one.
    ///
    /// They may never be in memory together, so the caller surveys each as it is read:
    /// `start_survey` gets the first, and `extend_survey` each of the others.
    pub async fn read<Survey>(
        paths: &[PathBuf],
        options: &ImportOptions,
        master: &Address,
        start_survey: impl FnOnce(&Scene) -> Outcome<Survey>,
        extend_survey: impl Fn(&mut Survey, &Scene) -> Outcome,
    ) -> Outcome<(Self, Survey)> {
        let mut collector = SceneCollector::new(paths.len(), master);

        let first = load_in_background(&paths[0], options).await?;
        let mut survey = start_survey(&first)?;
        collector.add(first).await?;

        for path in &paths[1..] {
            let scene = load_in_background(path, options).await?;
            extend_survey(&mut survey, &scene)?;
            collector.add(scene).await?;
        }

        let scene = collector.finish(paths, options).await?;
        Ok((scene, survey))
    }

    /// The scene of some inputs that are all in memory.
    pub fn merged(scenes: Vec<Scene>) -> Outcome<Self> {
        Ok(Self::InMemory(Arc::new(Scene::merge(scenes)?)))
    }

    /// About how many bytes of this process's memory the scene's chunks take.
    pub fn memory(&self) -> usize {
        match self {
            Self::InMemory(scene) => scene.memory(),
            Self::Staged(_) => 0,
        }
    }

    /// The scene as it is offered to a master. Its chunks are hashed only if that master is in
    /// another process.
    pub async fn upload(&self, master: &Address) -> Outcome<Upload> {
        match self {
            Self::InMemory(scene) => Ok(Upload::to(master, scene).await?),
            Self::Staged(upload) => Ok(upload.clone()),
        }
    }

    /// The scene with its chunks hashed, so that [`Upload::id`] identifies its contents.
    pub async fn hashed_upload(&self) -> Outcome<Upload> {
        match self {
            Self::InMemory(scene) => Ok(Upload::hashed(scene).await?),
            Self::Staged(upload) => Ok(upload.clone()),
        }
    }
}

/// Where the inputs go as they are read.
enum SceneCollector {
    /// They are kept here, and merged at the end.
    InMemory(Vec<Scene>),
    /// Each is sent to the master, and dropped.
    Staging(Box<Staging>),
}

impl SceneCollector {
    /// Several inputs go to a master in another process one at a time, because together they may
    /// not fit this machine.
    fn new(input_count: usize, master: &Address) -> Self {
        if input_count > 1 && !master.is_in_memory() {
            Self::Staging(Box::new(Staging::new(master)))
        } else {
            Self::InMemory(Vec::new())
        }
    }

    async fn add(&mut self, scene: Scene) -> Outcome {
        match self {
            Self::InMemory(scenes) => scenes.push(scene),
            Self::Staging(staging) => staging.add(&Arc::new(scene)).await?,
        }
        Ok(())
    }

    async fn finish(self, paths: &[PathBuf], options: &ImportOptions) -> Outcome<InputScene> {
        match self {
            Self::InMemory(scenes) => InputScene::merged(scenes),
            Self::Staging(staging) => {
                // If the master loses an input's chunks, that input is read again.
                let paths = paths.to_vec();
                let options = options.clone();
                let reload = move |index: usize| {
                    load(&paths[index], &options).map_err(|failure| failure.message)
                };
                Ok(InputScene::Staged(staging.finish(reload).await?))
            }
        }
    }
}
