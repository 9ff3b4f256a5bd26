//! A command's inputs: model files and demo scenes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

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
pub(crate) async fn load_all(paths: Vec<PathBuf>) -> Outcome<Arc<Scene>> {
    let scenes = move || paths.iter().map(|path| Ok(load(path)?.scene)).collect::<Outcome<_>>();
    Ok(Arc::new(Scene::merge(tokio::task::spawn_blocking(scenes).await.context("cannot load the scene")??)?))
}
