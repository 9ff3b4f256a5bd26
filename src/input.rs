//! A command's inputs: model files and demo scenes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use scanweave_client::{Address, Staging, Upload};
use scanweave_scene::{Scene, demo};

use crate::failure::{Context, Failure, Outcome};
use crate::process;

pub(crate) struct Input {
    pub scene: Scene,
    pub lines: u64,
    pub points: u64,
}

/// Reads one input, and shows its warnings.
pub(crate) fn load(path: &Path) -> Outcome<Input> {
    if let Some(name) = path.to_str().and_then(|path| path.strip_prefix("demo:")) {
        let scene = demo::named(name).map_err(|why| Failure::input(format!("demo:{name}: {why}")))?;
        return Ok(Input { scene, lines: 0, points: 0 });
    }
    let model = scanweave_import::load(path).map_err(Failure::input)?;
    model
        .warnings
        .iter()
        .for_each(|warning| process::tell(format_args!("warning: {}: {warning}", path.display())));
    Ok(Input { scene: model.scene, lines: model.lines, points: model.points })
}

/// Reads several inputs as one scene, off the thread that runs an embedded farm.
async fn load_all(paths: Vec<PathBuf>) -> Outcome<Arc<Scene>> {
    let scenes = move || paths.iter().map(|path| Ok(load(path)?.scene)).collect::<Outcome<_>>();
    Ok(Arc::new(Scene::merge(tokio::task::spawn_blocking(scenes).await.context("cannot load the scene")??)?))
}

/// A job's scene.
#[derive(Clone)]
pub(crate) enum Source {
    Held(Arc<Scene>),
    /// The master has it, with this many triangles.
    Staged(Upload, u64),
}

impl Source {
    /// Reads and measures the inputs. Several go to a master in another process one at a time, because together they
    /// may not fit this machine.
    pub async fn read<Measure>(
        paths: Vec<PathBuf>,
        master: &Address,
        begin: impl FnOnce(&Scene) -> Outcome<Measure>,
        add: fn(&mut Measure, &Scene),
    ) -> Outcome<(Self, Measure)> {
        let is_staged = paths.len() > 1 && !master.is_in_memory();
        let first = load_all(if is_staged { paths[..1].into() } else { paths.clone() }).await?;
        let (mut survey, mut triangles) = (begin(&first)?, first.triangle_count());
        if !is_staged {
            return Ok((Self::Held(first), survey));
        }
        let mut staging = Staging::new(master);
        staging.add(&{ first }).await?;
        for path in &paths[1..] {
            let scene = load_all(vec![path.clone()]).await?;
            add(&mut survey, &scene);
            triangles += scene.triangle_count();
            staging.add(&scene).await?;
        }
        let read_again = move |input: usize| {
            load(&paths[input]).map(|input| input.scene).map_err(|failure| failure.message)
        };
        Ok((Self::Staged(staging.finish(read_again).await?, triangles), survey))
    }

    pub fn triangle_count(&self) -> u64 {
        match self {
            Self::Held(scene) => scene.triangle_count(),
            Self::Staged(_, triangles) => *triangles,
        }
    }

    /// See [`Upload::hashed`].
    pub async fn hashed(&self) -> Outcome<Upload> {
        match self {
            Self::Held(scene) => Ok(Upload::hashed(scene).await?),
            Self::Staged(upload, _) => Ok(upload.clone()),
        }
    }

    /// See [`Upload::to`].
    pub async fn upload(&self, master: &Address) -> Outcome<Upload> {
        if let Self::Held(scene) = self { Ok(Upload::to(master, scene).await?) } else { self.hashed().await }
    }
}
