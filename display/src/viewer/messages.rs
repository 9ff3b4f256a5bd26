//! What the page and the display say to each other. `docs/viewer.md` describes it.

use scanweave_proto::{Deal, Exhibit};
use scanweave_scene::{Antialiasing, Background, ChunkId, Invalid, Look, Region, Size, require};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::board::News;
use super::gallery::{DEMOS, UPLOAD_LIMIT};
use super::scene_key;

/// The most pixels in a view.
const MAX_PIXELS: usize = 1 << 24;

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Request {
    View(View),
    Pick { direction: [f64; 3] },
    Ack,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(super) struct View {
    pub id: u64,
    pub scene: String,
    pub size: [u32; 2],
    pub eye: [f64; 3],
    pub target: [f64; 3],
    pub up: [f64; 3],
    pub fov: f64,
    pub shading: String,
}

impl View {
    /// An exhibit's look, with this view's size and shading.
    pub fn look(&self, look: Look) -> Result<Look, Invalid> {
        let size = Size { width: self.size[0], height: self.size[1] };
        size.check()?;
        require!(size.area() <= MAX_PIXELS, "a view may have {MAX_PIXELS} pixels");
        Ok(Look { size, shading: self.shading.parse()?, depth: false, ..look })
    }
}

pub(super) fn hello() -> Value {
    let demos = DEMOS.map(|[name, title, about]| json!({ "name": name, "title": title, "about": about }));
    json!({ "type": "hello", "uploadLimit": UPLOAD_LIMIT, "demos": demos })
}

pub(super) fn farm(news: &News) -> Value {
    let workers = news.status.iter().flat_map(|status| &status.workers).map(|worker| {
        let load = news.loads.get(&worker.id).copied().unwrap_or_default();
        json!({
            "id": worker.id, "address": worker.address.to_string(), "threads": worker.threads, "simd": worker.simd,
            "load": (load.seconds / f64::from(worker.threads)).min(1.0), "mbits": load.bytes * 8e-6,
        })
    });
    let batches = news.status.iter().flat_map(|status| status.jobs.iter().chain(&status.ended));
    let jobs = batches.filter(|job| job.frames > 0).map(|job| {
        json!({
            "id": job.id, "name": job.name, "phase": job.phase.name(), "state": job.state, "priority": job.priority,
            "frames": job.frames, "done": job.frames_done,
        })
    });
    let warnings = news.status.iter().flat_map(|status| &status.warnings);
    let mut scenes: Vec<_> = news.exhibits().collect();
    scenes.retain(|(id, exhibit)| {
        news.exhibit(&scene_key(*id)).is_some_and(|newest| std::ptr::eq(newest.1, *exhibit))
    });
    json!({
        "type": "farm",
        "master": news.status.is_some(),
        "workers": workers.collect::<Vec<_>>(),
        "jobs": jobs.collect::<Vec<_>>(),
        "wiring": wiring(news),
        "warnings": warnings.collect::<Vec<_>>(),
        "scenes": scenes.into_iter().map(scene).collect::<Vec<_>>(),
    })
}

/// Of the newest job or session that has any.
fn wiring(news: &News) -> Option<Value> {
    let (id, wiring) =
        news.status.as_ref()?.jobs.iter().rev().find_map(|job| Some((job.id, job.wiring.as_ref()?)))?;
    let stations = wiring
        .stations
        .iter()
        .map(|it| json!({ "worker": it.worker, "source": it.source, "task": it.task.to_string() }));
    Some(
        json!({ "job": id, "layout": wiring.layout.name(), "reason": wiring.reason, "stations": stations.collect::<Vec<_>>() }),
    )
}

fn scene((id, exhibit): (ChunkId, &Exhibit)) -> Value {
    let Exhibit { inputs, featured, triangles, setting, home, aspect, look, .. } = exhibit;
    json!({
        "key": scene_key(id), "inputs": inputs, "featured": featured, "triangles": triangles,
        "radius": setting.bounds.size().length() / 2.0, "aspect": aspect, "shading": look.shading.name(),
        "home": { "eye": home.eye.to_array(), "target": home.target.to_array(), "up": home.up.to_array(), "fov": home.fov },
        "flags": flags(exhibit),
    })
}

/// The flags of `scanweave render` for whatever a page cannot change.
fn flags(Exhibit { look, planes: [near, far], .. }: &Exhibit) -> Vec<String> {
    let background = match look.background {
        Background::Colour([red, green, blue]) => format!("#{red:02x}{green:02x}{blue:02x}"),
        Background::Transparent => "transparent".into(),
    };
    let flags = [
        ("--near", near.map(|near| near.to_string())),
        ("--far", far.map(|far| far.to_string())),
        ("--light", look.light.map(|light| format!("{},{},{}", light.x, light.y, light.z))),
        ("--aa", (look.antialiasing == Antialiasing::Off).then(|| "1".into())),
        ("--background", (look.background != Look::default().background).then_some(background)),
    ];
    flags.into_iter().filter_map(|(flag, value)| Some([flag.into(), value?])).flatten().collect()
}

/// A frame: the length of its header, the header, and the image.
pub(super) fn frame(id: u64, is_final: bool, size: Size, deal: &Deal, image: &[u8]) -> Vec<u8> {
    let leaf = |node| {
        let Region { rows, columns } = deal.branch(size, node);
        [columns.start, rows.start, columns.len() as u32, rows.len() as u32]
    };
    let leaves: Vec<_> =
        (deal.planes.len()..=2 * deal.planes.len()).filter(|_| !deal.planes.is_empty()).map(leaf).collect();
    let deal = json!({ "tile": [deal.tile.width, deal.tile.height], "step": deal.step, "wheel": deal.wheel, "leaves": leaves });
    let header =
        json!({ "id": id, "final": is_final, "size": [size.width, size.height], "deal": deal }).to_string();
    [&(header.len() as u32).to_le_bytes(), header.as_bytes(), image].concat()
}
