//! What the page and the display say to each other. `docs/viewer.md` describes it.

use scanweave_proto::{Deal, Exhibit};
use scanweave_scene::{
    Antialiasing, Background, Camera, Channels, ChunkId, Hse, Invalid, Look, Primitive, Projection,
    Region, Size, Stereo, require,
};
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
    #[serde(default)]
    pub hse: Option<String>,
    #[serde(default)]
    pub wireframe: bool,
    #[serde(default)]
    pub ortho: bool,
    #[serde(default)]
    pub animation: Option<u32>,
    #[serde(default)]
    pub time: f64,
}

impl View {
    /// An exhibit's look, with what this view sets.
    pub fn look(&self, look: Look) -> Result<Look, Invalid> {
        let size = Size {
            width: self.size[0],
            height: self.size[1],
        };
        size.check()?;
        require!(
            size.area() <= MAX_PIXELS,
            "a view may have {MAX_PIXELS} pixels"
        );
        Ok(Look {
            size,
            shading: self.shading.parse()?,
            hse: self.hse.as_deref().map_or(Ok(Hse::ZBuffer), str::parse)?,
            wireframe: self.wireframe,
            animation: self.animation,
            data: Channels::default(),
            ..look
        })
    }
}

pub(super) fn hello() -> Value {
    let demos =
        DEMOS.map(|[name, title, about]| json!({ "name": name, "title": title, "about": about }));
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
    let batches = news
        .status
        .iter()
        .flat_map(|status| status.jobs.iter().chain(&status.ended));
    let jobs = batches.filter(|job| job.frames > 0).map(|job| {
        json!({
            "id": job.id, "name": job.name, "phase": job.phase.name(), "state": job.state, "priority": job.priority,
            "frames": job.frames, "done": job.frames_done,
        })
    });
    let warnings = news.status.iter().flat_map(|status| &status.warnings);
    let mut scenes: Vec<_> = news.exhibits().collect();
    scenes.retain(|(id, exhibit)| {
        news.exhibit(&scene_key(*id))
            .is_some_and(|newest| std::ptr::eq(newest.1, *exhibit))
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
    let (id, wiring) = news
        .status
        .as_ref()?
        .jobs
        .iter()
        .rev()
        .find_map(|job| Some((job.id, job.wiring.as_ref()?)))?;
    let stations = wiring
        .stations
        .iter()
        .map(|it| json!({ "worker": it.worker, "source": it.source, "task": it.task.to_string() }));
    Some(
        json!({ "job": id, "layout": wiring.layout.name(), "reason": wiring.reason, "stations": stations.collect::<Vec<_>>() }),
    )
}

fn scene((id, exhibit): (ChunkId, &Exhibit)) -> Value {
    let Exhibit {
        inputs,
        featured,
        counts,
        animations,
        cameras,
        setting,
        home,
        aspect,
        look,
        ..
    } = exhibit;
    let [triangles, lines, points, spheres] = counts;
    let animations: Vec<_> = animations
        .iter()
        .map(|(name, seconds)| json!({ "name": name, "seconds": seconds }))
        .collect();
    let cameras: Vec<_> = cameras
        .iter()
        .map(|(name, camera)| json!({ "name": name, "pose": pose(camera) }))
        .collect();
    json!({
        "key": scene_key(id), "inputs": inputs, "featured": featured, "counts": { "triangles": triangles, "lines": lines, "points": points, "spheres": spheres },
        "animations": animations,
        "cameras": cameras,
        "animation": look.animation,
        "time": home.time,
        "wireframe": look.wireframe,
        "stereo": look.stereo != Stereo::Off,
        "radius": setting.bounds.size().length() / 2.0, "aspect": aspect, "shading": look.shading.name(),
        "hse": look.hse.name(),
        "home": pose(home),
        "flags": flags(exhibit),
    })
}

/// A page knows an orthographic camera by the angle that takes in its height at the target.
fn pose(camera: &Camera) -> Value {
    let Camera {
        eye,
        target,
        up,
        fov,
        projection,
        ..
    } = *camera;
    let (ortho, fov) = match projection {
        Projection::Orthographic(height) => (
            true,
            2.0 * (height / 2.0 / eye.distance(target)).atan().to_degrees(),
        ),
        _ => (false, fov),
    };
    json!({ "eye": eye.to_array(), "target": target.to_array(), "up": up.to_array(), "fov": fov, "ortho": ortho })
}

/// The flags of `scanweave render` for whatever a page cannot change.
fn flags(
    Exhibit {
        look,
        counts,
        planes: [near, far],
        ..
    }: &Exhibit,
) -> Vec<String> {
    let background = match look.background {
        Background::Colour([red, green, blue]) => format!("#{red:02x}{green:02x}{blue:02x}"),
        Background::Transparent => "transparent".into(),
    };
    let flags = [
        ("--near", near.map(|near| near.to_string())),
        ("--far", far.map(|far| far.to_string())),
        (
            "--light",
            look.light
                .map(|light| format!("{},{},{}", light.x, light.y, light.z)),
        ),
        (
            "--point-size",
            (counts[Primitive::Points as usize] > 0).then(|| look.point_size.to_string()),
        ),
        (
            "--line-width",
            (look.line_width != Look::default().line_width).then(|| look.line_width.to_string()),
        ),
        (
            "--exposure",
            (look.exposure != 0.0).then(|| look.exposure.to_string()),
        ),
        (
            "--eye-distance",
            if let Stereo::Apart(length) = look.stereo {
                Some(length.to_string())
            } else {
                None
            },
        ),
        (
            "--aa",
            (look.antialiasing == Antialiasing::Off).then(|| "1".into()),
        ),
        ("--background", Some(background)),
    ];
    flags
        .into_iter()
        .filter_map(|(flag, value)| Some([flag.into(), value?]))
        .flatten()
        .collect()
}

/// A frame: the length of its header, the header, and the image.
pub(super) fn frame(id: u64, is_final: bool, size: Size, deal: &Deal, image: &[u8]) -> Vec<u8> {
    let leaf = |node| {
        let Region { rows, columns } = deal.branch(size, node);
        [
            columns.start,
            rows.start,
            columns.len() as u32,
            rows.len() as u32,
        ]
    };
    let leaves: Vec<_> = (deal.planes.len()..=2 * deal.planes.len())
        .filter(|_| !deal.planes.is_empty())
        .map(leaf)
        .collect();
    let deal = json!({ "tile": [deal.tile.width, deal.tile.height], "step": deal.step, "wheel": deal.wheel, "leaves": leaves });
    let header =
        json!({ "id": id, "final": is_final, "size": [size.width, size.height], "deal": deal })
            .to_string();
    [
        &(header.len() as u32).to_le_bytes(),
        header.as_bytes(),
        image,
    ]
    .concat()
}
