//! Scenes that pages bring: demos and uploads. The display exhibits the last few on the farm.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::multipart::MultipartError;
use axum::extract::{Multipart, Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use scanweave_client::{Exhibit, Session};
use scanweave_scene::{Contents, Invalid, Look, Scene, Viewpoint, demo};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::{Hub, scene_key};

/// The most bytes in an upload's files.
pub(super) const UPLOAD_LIMIT: usize = 500_000_000;
/// The most bytes that they may become. Many small models may each decode one large texture.
const MAX_SCENE: usize = 2_000_000_000;
const MAX_FILES: usize = 1000;
pub(super) const MAX_BODY: usize = UPLOAD_LIMIT + (MAX_FILES << 10);
/// Uploads that are received and read at once. More wait their turn.
const AT_ONCE: usize = 2;
/// The uploads that are kept. The oldest that nobody is looking at goes first.
const KEPT: usize = 6;
/// How long a sender may fall silent, and the farm may take to list a scene.
const PATIENCE: Duration = Duration::from_secs(30);

/// Each demo's name, title and description.
pub(super) const DEMOS: [[&str; 3]; 7] = [
    ["teapots", "Teapots", "From Newell's patches"],
    ["teapots:96", "Dense teapots", "3.5 million triangles"],
    ["cubes", "Cubes", "Four that pass through each other"],
    ["tetra:6", "Tetrahedron", "Sierpiński's, of 4,096 faces"],
    ["materials", "Materials", "Gold, plastic and glass"],
    ["molecule:100000", "Molecule", "100,000 atoms of DNA"],
    ["cloud", "Point cloud", "Half a million points"],
];

pub(super) struct Gallery {
    uploads: Arc<Semaphore>,
    demos: Arc<Semaphore>,
    /// Each scene's key, and the task that keeps it on the farm.
    held: Mutex<VecDeque<(String, JoinSet<scanweave_client::Error>)>>,
}

impl Default for Gallery {
    fn default() -> Self {
        Self {
            uploads: Semaphore::new(AT_ONCE).into(),
            demos: Semaphore::new(1).into(),
            held: Mutex::default(),
        }
    }
}

type Refusal = (StatusCode, String);

fn unusable(why: impl ToString) -> Refusal {
    (StatusCode::UNPROCESSABLE_ENTITY, why.to_string())
}

fn unavailable(why: impl ToString) -> Refusal {
    (StatusCode::SERVICE_UNAVAILABLE, why.to_string())
}

struct Loaded {
    inputs: Vec<String>,
    scene: Scene,
    warnings: Vec<String>,
}

pub(super) async fn demo(
    State(hub): State<Arc<Hub>>,
    Path(name): Path<String>,
) -> Result<Response, Refusal> {
    if DEMOS.iter().all(|demo| demo[0] != name) {
        return Err((StatusCode::NOT_FOUND, "There is no such demo.".into()));
    }
    let (turn, inputs) = (
        turn(&hub.gallery.demos).await?,
        vec![format!("demo:{name}")],
    );
    let shown = hub
        .board
        .watch()
        .borrow()
        .exhibits()
        .find(|(_, exhibit)| exhibit.inputs == inputs)
        .map(|(id, _)| id);
    match shown {
        Some(scene) => Ok(answer(&scene_key(scene), &[])),
        None => {
            show(&hub, turn, move || {
                Ok(Loaded {
                    inputs,
                    scene: demo::named(&name)?,
                    warnings: Vec::new(),
                })
            })
            .await
        }
    }
}

pub(super) async fn upload(
    State(hub): State<Arc<Hub>>,
    form: Multipart,
) -> Result<Response, Refusal> {
    let turn = turn(&hub.gallery.uploads).await?;
    let files = receive(form).await?;
    show(&hub, turn, move || {
        let (mut inputs, mut scenes, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for (name, model) in scanweave_import::load_together(files, MAX_SCENE)
            .map_err(|error| Invalid(error.to_string()))?
        {
            warnings.extend(
                model
                    .warnings
                    .iter()
                    .map(|warning| format!("{name}: {warning}")),
            );
            inputs.push(name);
            scenes.push(model.scene);
        }
        Ok(Loaded {
            inputs,
            scene: Scene::merge(scenes)?,
            warnings,
        })
    })
    .await
}

async fn receive(mut form: Multipart) -> Result<Vec<(String, Vec<u8>)>, Refusal> {
    let mut files = Vec::new();
    while let Some(mut field) = patiently(form.next_field()).await? {
        if files.len() == MAX_FILES {
            return Err(too_large());
        }
        let (name, mut bytes) = (
            field
                .file_name()
                .unwrap_or_default()
                .chars()
                .take(500)
                .collect(),
            Vec::new(),
        );
        while let Some(piece) = patiently(field.chunk()).await? {
            bytes.extend_from_slice(&piece);
        }
        files.push((name, bytes));
    }
    Ok(files)
}

fn too_large() -> Refusal {
    let limit = format!(
        "An upload may have {MAX_FILES} files, and {} MB in all.",
        UPLOAD_LIMIT / 1_000_000
    );
    (StatusCode::PAYLOAD_TOO_LARGE, limit)
}

async fn patiently<T>(step: impl Future<Output = Result<T, MultipartError>>) -> Result<T, Refusal> {
    match timeout(PATIENCE, step).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) if error.status() == StatusCode::PAYLOAD_TOO_LARGE => Err(too_large()),
        Ok(Err(error)) => Err((error.status(), error.body_text())),
        Err(_) => Err((StatusCode::REQUEST_TIMEOUT, "The upload stalled.".into())),
    }
}

/// Loads a scene, and answers once the farm lists it.
async fn show(
    hub: &Hub,
    turn: OwnedSemaphorePermit,
    load: impl FnOnce() -> Result<Loaded, Invalid> + Send + 'static,
) -> Result<Response, Refusal> {
    // The turn goes with the work, which carries on even if the page leaves.
    let prepare = move || {
        let Loaded {
            inputs,
            scene,
            warnings,
        } = load()?;
        let exhibit = Exhibit::new(
            inputs,
            &scene,
            &Viewpoint::default(),
            Contents::of(&scene).suit(Look::default()),
        )?;
        Ok::<_, Invalid>((scene, exhibit, warnings, turn))
    };
    let prepared = tokio::task::spawn_blocking(prepare)
        .await
        .map_err(unavailable)?;
    let (scene, exhibit, warnings, _turn) = prepared.map_err(unusable)?;
    let session = Session::open(&hub.master, &Arc::new(scene), Some(exhibit))
        .await
        .map_err(unavailable)?;
    let key = scene_key(session.scene());
    {
        let mut held = hub.gallery.held.lock();
        held.retain_mut(|(other, task)| *other != key && task.try_join_next().is_none());
        if held.len() >= KEPT {
            let unseen = held
                .iter()
                .position(|(key, _)| !hub.audience.is_watching(key));
            held.remove(unseen.unwrap_or(0));
        }
        held.push_back((key.clone(), JoinSet::from_iter([session.hold()])));
    }
    let mut news = hub.board.watch();
    match timeout(PATIENCE, news.wait_for(|news| news.exhibit(&key).is_some())).await {
        Ok(_) => Ok(answer(&key, &warnings)),
        Err(_) => Err(unavailable("The farm did not take the scene.")),
    }
}

async fn turn(turns: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit, Refusal> {
    let turn = timeout(PATIENCE, turns.clone().acquire_owned()).await;
    turn.ok()
        .and_then(Result::ok)
        .ok_or_else(|| unavailable("The display is busy with other scenes. Try again soon."))
}

fn answer(key: &str, warnings: &[String]) -> Response {
    let json = serde_json::json!({ "key": key, "warnings": warnings }).to_string();
    ([(header::CONTENT_TYPE, "application/json")], json).into_response()
}
