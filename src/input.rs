//! A command's inputs: model files and demo scenes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use scanweave_client::{Address, Staging, Upload};
use scanweave_import::Options;
use scanweave_scene::{Hse, Scene, demo};

use crate::failure::{Context, Failure, Outcome};
use crate::process;

/// Reads one input, and shows its warnings.
pub(crate) fn load(path: &Path, options: Options) -> Outcome<Scene> {
    if let Some(name) = path.to_str().and_then(|path| path.strip_prefix("demo:")) {
        return demo::named(name).map_err(|why| Failure::input(format!("demo:{name}: {why}")));
    }
    let model = scanweave_import::load_with(path, options).map_err(Failure::input)?;
    model
        .warnings
        .iter()
        .for_each(|warning| process::tell(format_args!("warning: {}: {warning}", path.display())));
    Ok(model.scene)
}

/// Workers would refuse it too, but only after its upload.
pub(crate) fn check_algorithm(scene: &Scene, hse: Hse) -> Outcome {
    Ok(scanweave_render::check_algorithm(
        scene,
        hse,
        &Default::default(),
    )?)
}

/// Reads one input off the thread that runs an embedded farm.
async fn load_aside(path: &Path, options: Options) -> Outcome<Scene> {
    let path = path.to_owned();
    tokio::task::spawn_blocking(move || load(&path, options))
        .await
        .context("cannot load the scene")?
}

/// A job's scene.
#[derive(Clone)]
pub(crate) enum Source {
    Held(Arc<Scene>),
    /// The master has it.
    Staged(Upload),
}

impl Source {
    /// Reads the inputs, and measures each by itself. Several go to a master in another process one at a time, because together they
    /// may not fit this machine.
    pub async fn read<Measure>(
        paths: Vec<PathBuf>,
        options: Options,
        master: &Address,
        begin: impl FnOnce(&Scene) -> Outcome<Measure>,
        add: impl Fn(&mut Measure, &Scene) -> Outcome,
    ) -> Outcome<(Self, Measure)> {
        let mut staging = (paths.len() > 1 && !master.is_in_memory()).then(|| Staging::new(master));
        let (mut scene, mut held, mut rest) = (
            load_aside(&paths[0], options).await?,
            Vec::new(),
            paths[1..].iter(),
        );
        let mut survey = begin(&scene)?;
        loop {
            match &mut staging {
                Some(staging) => staging.add(&Arc::new(scene)).await?,
                None => held.push(scene),
            }
            let Some(path) = rest.next() else { break };
            scene = load_aside(path, options).await?;
            add(&mut survey, &scene)?;
        }
        let Some(staging) = staging else {
            return Ok((Self::Held(Scene::merge(held)?.into()), survey));
        };
        let read_again =
            move |input: usize| load(&paths[input], options).map_err(|failure| failure.message);
        Ok((Self::Staged(staging.finish(read_again).await?), survey))
    }

    /// See [`Upload::hashed`].
    pub async fn hashed(&self) -> Outcome<Upload> {
        match self {
            Self::Held(scene) => Ok(Upload::hashed(scene).await?),
            Self::Staged(upload) => Ok(upload.clone()),
        }
    }

    /// See [`Upload::to`].
    pub async fn upload(&self, master: &Address) -> Outcome<Upload> {
        if let Self::Held(scene) = self {
            Ok(Upload::to(master, scene).await?)
        } else {
            self.hashed().await
        }
    }
}
