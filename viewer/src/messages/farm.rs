//! The `farm` message, which tells a page of the workers, the jobs and the scenes on offer.

use scanweave_proto::{FarmStatus, JobStatus, WorkerInfo};
use scanweave_scene::{Camera, Projection, Stereo};
use serde_json::{Value, json};

use super::flags::render_flags;
use crate::monitor::{FarmSnapshot, ListedExhibit, Load, scene_key};

const MEGABITS_PER_BYTE: f64 = 8e-6;

/// The `farm` message. Without a master, its lists are empty.
pub(crate) fn farm(snapshot: &FarmSnapshot) -> Value {
    let empty_farm = FarmStatus::default();
    let farm = snapshot.farm().unwrap_or(&empty_farm);

    let mut workers = Vec::new();
    for info in &farm.workers {
        let load = snapshot.loads.get(&info.id).copied().unwrap_or_default();
        workers.push(worker(info, load));
    }

    // Sessions have no frames, and are not listed.
    let all_jobs = farm.jobs.iter().chain(&farm.ended);
    let jobs: Vec<_> = all_jobs
        .filter(|status| status.frames > 0)
        .map(job)
        .collect();

    let mut scenes = Vec::new();
    for listed in snapshot.exhibits() {
        let newest = snapshot.newest_exhibit(&scene_key(listed.scene));
        if newest.is_some_and(|newest| newest.session == listed.session) {
            scenes.push(scene(listed));
        }
    }

    json!({
        "type": "farm",
        "master": snapshot.status.is_some(),
        "workers": workers,
        "jobs": jobs,
        "wiring": newest_wiring(farm),
        "warnings": farm.warnings,
        "scenes": scenes,
    })
}

fn worker(info: &WorkerInfo, load: Load) -> Value {
    json!({
        "id": info.id,
        "address": info.address.to_string(),
        "threads": info.threads,
        "simd": info.simd,
        "load": (load.seconds / f64::from(info.threads)).min(1.0),
        "mbits": load.bytes * MEGABITS_PER_BYTE,
    })
}

fn job(status: &JobStatus) -> Value {
    json!({
        "id": status.id,
        "name": status.name,
        "phase": status.phase.name(),
        "state": status.state,
        "priority": status.priority,
        "frames": status.frames,
        "done": status.frames_done,
    })
}

/// The wiring of the newest job or session that has any.
fn newest_wiring(farm: &FarmStatus) -> Option<Value> {
    let job = farm.jobs.iter().rfind(|job| job.wiring.is_some())?;
    let wiring = job.wiring.as_ref()?;

    let mut stations = Vec::new();
    for station in wiring.stations.iter() {
        stations.push(json!({
            "worker": station.worker,
            "source": station.source,
            "task": station.task.to_string(),
        }));
    }

    Some(json!({
        "job": job.id,
        "layout": wiring.layout.name(),
        "reason": wiring.reason,
        "stations": stations,
    }))
}

fn scene(listed: ListedExhibit) -> Value {
    let exhibit = listed.exhibit;
    let options = listed.options();
    let look = options.look();
    let [triangles, lines, points, spheres] = exhibit.counts;

    let mut animations = Vec::new();
    for (name, seconds) in &exhibit.animations {
        animations.push(json!({ "name": name, "seconds": seconds }));
    }
    let mut cameras = Vec::new();
    for (name, camera) in &exhibit.cameras {
        cameras.push(json!({ "name": name, "pose": pose(camera) }));
    }

    json!({
        "key": scene_key(listed.scene),
        "inputs": exhibit.inputs,
        "featured": exhibit.featured,
        "counts": { "triangles": triangles, "lines": lines, "points": points, "spheres": spheres },
        "animations": animations,
        "cameras": cameras,
        "animation": look.animation,
        "time": exhibit.home.time,
        "wireframe": look.wireframe,
        "stereo": look.stereo != Stereo::Off,
        "radius": exhibit.setting.bounds.size().length() / 2.0,
        "aspect": exhibit.aspect,
        "shading": look.shading.name(),
        "hse": look.hse.name(),
        "home": pose(&exhibit.home),
        "flags": render_flags(exhibit, &options),
    })
}

/// A page knows an orthographic camera by the angle that takes in its height at the target.
fn pose(camera: &Camera) -> Value {
    let fov = match camera.projection {
        Projection::Orthographic(height) => {
            let distance = camera.eye.distance(camera.target);
            2.0 * (height / 2.0 / distance).atan().to_degrees()
        }
        _ => camera.fov,
    };
    json!({
        "eye": camera.eye.to_array(),
        "target": camera.target.to_array(),
        "up": camera.up.to_array(),
        "fov": fov,
        "ortho": matches!(camera.projection, Projection::Orthographic(_)),
    })
}
