//! Scenes that pages bring: demos and uploads. The viewer exhibits the last few on the farm.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::multipart::MultipartError;
use axum::extract::{Multipart, Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use scanweave_client::{Address, Exhibit, Session, Upload};
use scanweave_scene::{ChunkId, Contents, Invalid, RenderOptions, Scene, Viewpoint, demo};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::monitor::{FarmMonitor, scene_key};
use crate::open_pages::OpenPages;
use crate::server::ViewerState;

/// The most bytes in an upload's files.
pub(crate) const MAX_UPLOAD_BYTES: usize = 500_000_000;
/// The most bytes of an upload's scene. Many small models may each decode one large texture.
const MAX_SCENE_BYTES: usize = 2_000_000_000;
const MAX_FILES: usize = 1000;
/// The most bytes in an upload's request: its files, and a kilobyte of headers for each.
pub(crate) const MAX_BODY_BYTES: usize = MAX_UPLOAD_BYTES + (MAX_FILES << 10);
/// A longer name of a file is cut short.
const MAX_NAME_CHARS: usize = 500;
/// Uploads that are received and read at once. More wait their turn.
const CONCURRENT_UPLOADS: usize = 2;
/// The most scenes that are kept. The oldest that nobody is looking at goes first.
const MAX_KEPT_SCENES: usize = 6;
/// How long a request may wait for its turn, a sender may fall silent, and the farm may take to
/// list a scene.
const TIMEOUT: Duration = Duration::from_secs(30);

/// A built-in scene that the page offers.
pub(crate) struct Demo {
    /// What follows `demo:` on the command line.
    pub name: &'static str,
    pub title: &'static str,
    pub description: &'static str,
}

pub(crate) const DEMOS: [Demo; 7] = [
    Demo {
        name: "teapots",
        title: "Teapots",
        description: "From Newell's patches",
    },
    Demo {
        name: "teapots:96",
        title: "Dense teapots",
        description: "3.5 million triangles",
    },
    Demo {
        name: "cubes",
        title: "Cubes",
        description: "Four that pass through each other",
    },
    Demo {
        name: "tetra:6",
        title: "Tetrahedron",
        description: "Sierpiński's, of 4,096 faces",
    },
    Demo {
        name: "materials",
        title: "Materials",
        description: "Gold, plastic and glass",
    },
    Demo {
        name: "molecule:100000",
        title: "Molecule",
        description: "100,000 atoms of DNA",
    },
    Demo {
        name: "cloud",
        title: "Point cloud",
        description: "Half a million points",
    },
];

/// The scenes that the viewer keeps on the farm, and the limits on loading more.
pub(crate) struct UploadedScenes {
    upload_permits: Arc<Semaphore>,
    /// Demos are made one at a time, so that a second request for one finds it already there.
    demo_permits: Arc<Semaphore>,
    /// Oldest first.
    kept: Mutex<VecDeque<KeptScene>>,
}

/// Dropping it takes the scene off the farm.
struct KeptScene {
    key: String,
    /// One task, which holds the scene's session open until that fails.
    holder: JoinSet<scanweave_client::Error>,
}

impl Default for UploadedScenes {
    fn default() -> Self {
        Self {
            upload_permits: Arc::new(Semaphore::new(CONCURRENT_UPLOADS)),
            demo_permits: Arc::new(Semaphore::new(1)),
            kept: Mutex::default(),
        }
    }
}

impl UploadedScenes {
    /// Holds a session open, in place of any other of its scene, and drops an old one if need be.
    fn keep(&self, session: Session, open_pages: &OpenPages) {
        let key = scene_key(session.scene());
        let mut kept = self.kept.lock();
        kept.retain_mut(|other| {
            let has_failed = other.holder.try_join_next().is_some();
            other.key != key && !has_failed
        });

        if kept.len() >= MAX_KEPT_SCENES {
            let oldest_unwatched = kept
                .iter()
                .position(|other| !open_pages.is_watching(&other.key));
            kept.remove(oldest_unwatched.unwrap_or(0));
        }

        let mut holder = JoinSet::new();
        holder.spawn(session.hold());
        kept.push_back(KeptScene { key, holder });
    }
}

/// The answer to a request that has failed. The page shows its text.
pub(crate) struct Refusal {
    status: StatusCode,
    text: String,
}

impl Refusal {
    fn new(status: StatusCode, text: impl ToString) -> Self {
        let text = text.to_string();
        Self { status, text }
    }

    fn unavailable(reason: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }

    fn too_large() -> Self {
        let megabytes = MAX_UPLOAD_BYTES / 1_000_000;
        let text = format!("An upload may have {MAX_FILES} files, and {megabytes} MB in all.");
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, text)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, self.text).into_response()
    }
}

/// A scene that has just been made or read.
struct ImportedScene {
    /// What a render command would call it.
    inputs: Vec<String>,
    scene: Scene,
    warnings: Vec<String>,
}

/// A scene, with all that the farm needs to exhibit it.
struct MeasuredScene {
    scene: Scene,
    exhibit: Exhibit,
    options: RenderOptions,
    warnings: Vec<String>,
}

/// Handles `POST /demos/{name}`: puts a demo on the farm, unless it is there already.
pub(crate) async fn open_demo(
    State(state): State<Arc<ViewerState>>,
    Path(name): Path<String>,
) -> Result<Response, Refusal> {
    if DEMOS.iter().all(|demo| demo.name != name) {
        return Err(Refusal::new(
            StatusCode::NOT_FOUND,
            "There is no such demo.",
        ));
    }

    let permit = wait_for_permit(&state.uploaded_scenes.demo_permits).await?;
    let inputs = vec![format!("demo:{name}")];
    if let Some(scene) = find_exhibited(&state.monitor, &inputs) {
        return Ok(success(&scene_key(scene), &[]));
    }

    let make_demo = move || {
        Ok(ImportedScene {
            inputs,
            scene: demo::named(&name)?,
            warnings: Vec::new(),
        })
    };
    put_on_farm(&state, permit, make_demo).await
}

/// Handles `POST /upload`: puts the models among a form's files on the farm, as one scene.
pub(crate) async fn upload(
    State(state): State<Arc<ViewerState>>,
    form: Multipart,
) -> Result<Response, Refusal> {
    let permit = wait_for_permit(&state.uploaded_scenes.upload_permits).await?;
    let files = receive_files(form).await?;
    put_on_farm(&state, permit, move || import_files(files)).await
}

async fn wait_for_permit(permits: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit, Refusal> {
    match timeout(TIMEOUT, permits.clone().acquire_owned()).await {
        Ok(Ok(permit)) => Ok(permit),
        _ => Err(Refusal::unavailable(
            "The display is busy with other scenes. Try again soon.",
        )),
    }
}

/// The scene of an exhibit that was made from these inputs.
fn find_exhibited(monitor: &FarmMonitor, inputs: &[String]) -> Option<ChunkId> {
    let snapshots = monitor.subscribe();
    let snapshot = snapshots.borrow();
    let found = snapshot
        .exhibits()
        .find(|listed| listed.exhibit.inputs == inputs)?;
    Some(found.scene)
}

/// Each file's name and contents.
async fn receive_files(mut form: Multipart) -> Result<Vec<(String, Vec<u8>)>, Refusal> {
    let mut files = Vec::new();
    while let Some(mut field) = read_in_time(form.next_field()).await? {
        if files.len() == MAX_FILES {
            return Err(Refusal::too_large());
        }

        let full_name = field.file_name().unwrap_or_default();
        let name = full_name.chars().take(MAX_NAME_CHARS).collect();
        let mut contents = Vec::new();
        while let Some(piece) = read_in_time(field.chunk()).await? {
            contents.extend_from_slice(&piece);
        }
        files.push((name, contents));
    }
    Ok(files)
}

/// Waits for the next part of a form, but not for a sender that has fallen silent.
async fn read_in_time<T>(
    read: impl Future<Output = Result<T, MultipartError>>,
) -> Result<T, Refusal> {
    match timeout(TIMEOUT, read).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) if error.status() == StatusCode::PAYLOAD_TOO_LARGE => {
            Err(Refusal::too_large())
        }
        Ok(Err(error)) => Err(Refusal::new(error.status(), error.body_text())),
        Err(_) => Err(Refusal::new(
            StatusCode::REQUEST_TIMEOUT,
            "The upload stalled.",
        )),
    }
}

fn import_files(files: Vec<(String, Vec<u8>)>) -> Result<ImportedScene, Invalid> {
    let models = scanweave_import::load_together(files, MAX_SCENE_BYTES)
        .map_err(|error| Invalid(error.to_string()))?;

    let mut inputs = Vec::new();
    let mut scenes = Vec::new();
    let mut warnings = Vec::new();
    for (name, model) in models {
        for warning in &model.warnings {
            warnings.push(format!("{name}: {warning}"));
        }
        inputs.push(name);
        scenes.push(model.scene);
    }

    Ok(ImportedScene {
        inputs,
        scene: Scene::merge(scenes)?,
        warnings,
    })
}

/// Chooses a scene's first camera and options.
fn measure(imported: ImportedScene) -> Result<MeasuredScene, Invalid> {
    let scene = imported.scene;
    let options = RenderOptions::default().suited_to(&Contents::of(&scene));
    let exhibit = Exhibit::new(
        imported.inputs,
        &scene,
        &Viewpoint::default(),
        *options.look(),
    )?;
    Ok(MeasuredScene {
        scene,
        exhibit,
        options,
        warnings: imported.warnings,
    })
}

/// Imports a scene on another thread, exhibits it, and answers once the farm lists it.
async fn put_on_farm(
    state: &ViewerState,
    permit: OwnedSemaphorePermit,
    import: impl FnOnce() -> Result<ImportedScene, Invalid> + Send + 'static,
) -> Result<Response, Refusal> {
    // The permit goes with the work, which carries on even if the page leaves.
    let work = tokio::task::spawn_blocking(move || (import().and_then(measure), permit));
    let (outcome, _permit) = work.await.map_err(Refusal::unavailable)?;
    let measured =
        outcome.map_err(|reason| Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, reason))?;

    let session = open_session(
        &state.master,
        measured.scene,
        measured.exhibit,
        measured.options,
    )
    .await
    .map_err(Refusal::unavailable)?;
    let key = scene_key(session.scene());
    state.uploaded_scenes.keep(session, &state.open_pages);

    let mut snapshots = state.monitor.subscribe();
    let listed = snapshots.wait_for(|snapshot| snapshot.newest_exhibit(&key).is_some());
    match timeout(TIMEOUT, listed).await {
        Ok(_) => Ok(success(&key, &measured.warnings)),
        Err(_) => Err(Refusal::unavailable("The farm did not take the scene.")),
    }
}

/// Sends a scene to the master. The viewer keeps no copy of it.
async fn open_session(
    master: &Address,
    scene: Scene,
    exhibit: Exhibit,
    options: RenderOptions,
) -> Result<Session, scanweave_client::Error> {
    let upload = Upload::to(master, &Arc::new(scene)).await?;
    Session::open_with_options(master, upload, exhibit, options, None).await
}

/// Tells the page the key of its scene, and what was wrong with the files.
fn success(key: &str, warnings: &[String]) -> Response {
    let json = serde_json::json!({ "key": key, "warnings": warnings }).to_string();
    ([(header::CONTENT_TYPE, "application/json")], json).into_response()
}
