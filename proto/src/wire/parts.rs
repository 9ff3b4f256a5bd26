//! The values that several messages share.

use std::time::Duration;

use bytes::Bytes;
use scanweave_scene::{
    Antialiasing, Background, Camera, Channels, ChunkId, DVec3, Hse, Intrinsics, Invalid, Look,
    Projection, Shading, Size, Stage, StageTimes, Stereo, require,
};

use super::options::{self, WireOptions};
use super::{layout, pb, present};
use crate::{
    BandCost, ChunkPayload, Deal, DisplayInfo, FailureCause, File, FileKind, Format, FrameReport,
    FrameSpec, JobFailure, JobKey, Outputs, WorkerInfo,
};

/// The longest time that is believed, so that sums of times cannot overflow.
const MAX_TIME: Duration = Duration::from_secs(1 << 20);
/// The most characters kept of a peer's text.
const MAX_TEXT: usize = 1000;

/// A peer's text, cut short and with nothing in it that a terminal would obey.
pub(crate) fn text(text: &str) -> String {
    text.chars()
        .take(MAX_TEXT)
        .map(|letter| {
            if letter.is_control() {
                '\u{fffd}'
            } else {
                letter
            }
        })
        .collect()
}

pub(super) fn id_bytes(ids: &[ChunkId]) -> Bytes {
    ids.iter().flat_map(|id| id.0).collect()
}

pub(super) fn id(bytes: &[u8]) -> Result<ChunkId, Invalid> {
    bytes
        .try_into()
        .map(ChunkId)
        .map_err(|_| Invalid("a chunk's id is not 32 bytes".into()))
}

pub(super) fn ids(bytes: &[u8]) -> Result<Vec<ChunkId>, Invalid> {
    bytes.chunks(32).map(id).collect()
}

pub(super) fn key(bytes: &[u8]) -> Result<JobKey, Invalid> {
    bytes
        .try_into()
        .map(JobKey)
        .map_err(|_| Invalid("a job's key is not 16 bytes".into()))
}

/// A chunk's id and bytes, if they belong together.
pub(super) fn parcel(name: &[u8], data: Bytes) -> Result<(ChunkId, ChunkPayload), Invalid> {
    let id = id(name)?;
    require!(
        ChunkId::of(&data) == id,
        "chunk {id:?} does not match its hash"
    );
    Ok((id, ChunkPayload::Encoded(data)))
}

pub(super) const CAMERA_NUMBERS: usize = 18;

pub(super) fn camera_numbers(camera: &Camera) -> impl Iterator<Item = f64> + use<> {
    let projection = match camera.projection {
        Projection::Perspective => [0.0; 5],
        Projection::Orthographic(height) => [1.0, height, 0.0, 0.0, 0.0],
        Projection::Calibrated(Intrinsics {
            focal: [fx, fy],
            centre: [cx, cy],
        }) => [2.0, fx, fy, cx, cy],
    };
    let pose = [camera.eye, camera.target, camera.up]
        .into_iter()
        .flat_map(|triple| triple.to_array());
    pose.chain([camera.fov, camera.near, camera.far, camera.time])
        .chain(projection)
}

pub(super) fn camera(numbers: &[f64]) -> Result<Camera, Invalid> {
    require!(
        numbers.len() == CAMERA_NUMBERS,
        "a camera is not {CAMERA_NUMBERS} numbers"
    );
    let [eye, target, up, lens] = [0, 3, 6, 9].map(|at| DVec3::from_slice(&numbers[at..]));
    let projection = match numbers[13..] {
        [0.0, ..] => Projection::Perspective,
        [1.0, height, ..] => Projection::Orthographic(height),
        [2.0, fx, fy, cx, cy] => Projection::Calibrated(Intrinsics {
            focal: [fx, fy],
            centre: [cx, cy],
        }),
        _ => return Err(Invalid("a camera has an unknown projection".into())),
    };
    let camera = Camera {
        eye,
        target,
        up,
        fov: lens.x,
        near: lens.y,
        far: lens.z,
        time: numbers[12],
        projection,
    };
    camera.check().map(|()| camera)
}

impl From<Channels> for pb::Channels {
    fn from(
        Channels {
            depth,
            normals,
            instances,
            faces,
        }: Channels,
    ) -> Self {
        Self {
            depth,
            normals,
            instances,
            faces,
        }
    }
}

pub(super) fn channels(wire: Option<pb::Channels>) -> Channels {
    let pb::Channels {
        depth,
        normals,
        instances,
        faces,
    } = wire.unwrap_or_default();
    Channels {
        depth,
        normals,
        instances,
        faces,
    }
}

impl From<Look> for pb::Look {
    fn from(look: Look) -> Self {
        let shading = match look.shading {
            Shading::Unlit => pb::look::Shading::Unlit,
            Shading::Flat => pb::look::Shading::Flat,
            Shading::Gouraud => pb::look::Shading::Gouraud,
            Shading::Phong => pb::look::Shading::Phong,
            Shading::Pbr => pb::look::Shading::Pbr,
        };
        Self {
            width: look.size.width,
            height: look.size.height,
            shading: shading.into(),
            light: look
                .light
                .map(|light| light.to_array().to_vec())
                .unwrap_or_default(),
            samples: if look.antialiasing == Antialiasing::Four {
                4
            } else {
                1
            },
            background: match look.background {
                Background::Colour(rgb) => Bytes::copy_from_slice(&rgb),
                Background::Transparent => Bytes::new(),
            },
            data: Some(look.data.into()),
            wireframe: look.wireframe,
            point_size: look.point_size,
            line_width: look.line_width,
            exposure: look.exposure,
            stereo: look.stereo != Stereo::Off,
            eye_distance: if let Stereo::Apart(length) = look.stereo {
                Some(length)
            } else {
                None
            },
            animation: look.animation,
            hse: look.hse as i32,
        }
    }
}

pub(super) fn look(wire: Option<pb::Look>) -> Result<Look, Invalid> {
    let wire = present(wire)?;
    require!(
        matches!(wire.samples, 1 | 4),
        "a pixel has 1 or 4 samples, not {}",
        wire.samples
    );
    require!(
        matches!(wire.light.len(), 0 | 3),
        "a light is not three numbers"
    );
    require!(
        matches!(wire.background.len(), 0 | 3),
        "a background is not three bytes"
    );
    let look = Look {
        size: Size {
            width: wire.width,
            height: wire.height,
        },
        shading: match present(pb::look::Shading::try_from(wire.shading).ok())? {
            pb::look::Shading::Unlit => Shading::Unlit,
            pb::look::Shading::Flat => Shading::Flat,
            pb::look::Shading::Gouraud => Shading::Gouraud,
            pb::look::Shading::Phong => Shading::Phong,
            pb::look::Shading::Pbr => Shading::Pbr,
        },
        light: wire.light.first_chunk().copied().map(DVec3::from_array),
        antialiasing: if wire.samples == 4 {
            Antialiasing::Four
        } else {
            Antialiasing::Off
        },
        background: wire
            .background
            .first_chunk()
            .copied()
            .map_or(Background::Transparent, Background::Colour),
        data: channels(wire.data),
        wireframe: wire.wireframe,
        point_size: wire.point_size,
        line_width: wire.line_width,
        exposure: wire.exposure,
        stereo: if wire.stereo {
            wire.eye_distance.map_or(Stereo::Natural, Stereo::Apart)
        } else {
            Stereo::Off
        },
        animation: wire.animation,
        hse: *present(Hse::ALL.get(wire.hse as usize))?,
    };
    look.check().map(|()| look)
}

impl From<Outputs> for pb::Outputs {
    fn from(outputs: Outputs) -> Self {
        let (picture, quality) = match outputs.picture {
            None => (pb::outputs::Format::None, 0),
            Some(Format::Png) => (pb::outputs::Format::Png, 0),
            Some(Format::Jpeg { quality }) => (pb::outputs::Format::Jpeg, quality.into()),
        };
        Self {
            picture: picture.into(),
            quality,
            last_only: outputs.last_only,
            exr: outputs.exr,
        }
    }
}

pub(super) fn outputs(wire: Option<pb::Outputs>) -> Result<Outputs, Invalid> {
    let wire = present(wire)?;
    let picture = match present(pb::outputs::Format::try_from(wire.picture).ok())? {
        pb::outputs::Format::None => None,
        pb::outputs::Format::Png => Some(Format::Png),
        pb::outputs::Format::Jpeg => Some(Format::Jpeg {
            quality: wire.quality.try_into().unwrap_or(u8::MAX),
        }),
    };
    Ok(Outputs {
        picture,
        last_only: wire.last_only,
        exr: wire.exr,
    })
}

pub(super) fn file_header(file: &File) -> pb::File {
    pb::File {
        frame: file.frame,
        kind: file.kind as i32,
    }
}

pub(super) fn file(header: pb::File, data: Bytes) -> Result<File, Invalid> {
    Ok(File {
        frame: header.frame,
        kind: *present(FileKind::ALL.get(header.kind as usize))?,
        data,
    })
}

/// The length of each kind of a frame's files, and their bytes end to end, with any more after them.
pub(super) fn join_files(files: &[File], more: Option<&Bytes>) -> (Vec<u64>, Bytes) {
    let found = FileKind::ALL.map(|kind| Some(&files.iter().find(|file| file.kind == kind)?.data));
    let all: Vec<_> = found.into_iter().chain([more]).flatten().cloned().collect();
    let lengths = found.map(|data| data.map_or(0, |data| data.len() as u64));
    (
        lengths.into(),
        if let [only] = &all[..] {
            only.clone()
        } else {
            all.concat().into()
        },
    )
}

/// Takes a frame's files off the front of some data.
pub(super) fn split_files(
    frame: u32,
    lengths: Vec<u64>,
    data: &mut Bytes,
) -> Result<Vec<File>, Invalid> {
    let take = |(kind, len): (_, u64)| {
        require!(len <= data.len() as u64, "a frame's files are cut short");
        Ok(File {
            frame,
            kind,
            data: data.split_to(len as usize),
        })
    };
    FileKind::ALL
        .into_iter()
        .zip(lengths)
        .filter(|(_, len)| *len > 0)
        .map(take)
        .collect()
}

impl From<BandCost> for pb::BandCost {
    fn from(cost: BandCost) -> Self {
        let nanoseconds = |time: Duration| time.as_nanos() as u64;
        let stages = if cost.stage_samples.total().is_zero() {
            &[][..]
        } else {
            &Stage::ALL
        };
        Self {
            worker: cost.worker,
            area: cost.area,
            elapsed_ns: nanoseconds(cost.elapsed),
            drawing_ns: nanoseconds(cost.drawing),
            link_ns: nanoseconds(cost.link),
            stage_samples_ns: stages
                .iter()
                .map(|stage| nanoseconds(cost.stage_samples[*stage]))
                .collect(),
            bytes: cost.bytes,
            task: layout::task_to_wire(cost.task),
            source: cost.source,
            received: cost.received,
        }
    }
}

pub(super) fn time(nanoseconds: u64) -> Duration {
    Duration::from_nanos(nanoseconds).min(MAX_TIME)
}

pub(super) fn cost(wire: pb::BandCost) -> Result<BandCost, Invalid> {
    let mut stage_samples = StageTimes::default();
    for (stage, nanoseconds) in Stage::ALL.into_iter().zip(wire.stage_samples_ns) {
        stage_samples[stage] = time(nanoseconds);
    }
    Ok(BandCost {
        worker: wire.worker,
        area: wire.area,
        elapsed: time(wire.elapsed_ns),
        drawing: time(wire.drawing_ns),
        link: time(wire.link_ns),
        stage_samples,
        bytes: wire.bytes,
        task: layout::task(wire.task)?,
        source: wire.source,
        received: wire.received,
    })
}

pub(super) fn costs(wire: Vec<pb::BandCost>) -> Result<Vec<BandCost>, Invalid> {
    require!(
        wire.len() <= FrameReport::MAX_BANDS,
        "a frame has too many bands"
    );
    wire.into_iter().map(cost).collect()
}

impl From<FrameReport> for pb::FrameReport {
    fn from(
        FrameReport {
            frame,
            bands,
            tag,
            deal,
            display,
        }: FrameReport,
    ) -> Self {
        let bands = bands.into_iter().map(Into::into).collect();
        Self {
            frame,
            bands,
            tag,
            deal: deal.map(Into::into),
            display_ns: display.as_nanos() as u64,
        }
    }
}

pub(super) fn frame_report(wire: pb::FrameReport) -> Result<FrameReport, Invalid> {
    let (deal, display) = (wire.deal.map(deal).transpose()?, time(wire.display_ns));
    Ok(FrameReport {
        frame: wire.frame,
        bands: costs(wire.bands)?,
        tag: wire.tag,
        deal,
        display,
    })
}

impl From<Deal> for pb::Deal {
    fn from(
        Deal {
            tile,
            step,
            wheel,
            planes,
        }: Deal,
    ) -> Self {
        Self {
            tile_width: tile.width,
            tile_height: tile.height,
            step,
            wheel,
            planes,
        }
    }
}

pub(super) fn deal(wire: pb::Deal) -> Result<Deal, Invalid> {
    let deal = Deal {
        tile: Size {
            width: wire.tile_width,
            height: wire.tile_height,
        },
        step: wire.step,
        wheel: wire.wheel,
        planes: wire.planes,
    };
    deal.check().map(|()| deal)
}

impl From<FrameSpec> for pb::FrameSpec {
    fn from(spec: FrameSpec) -> Self {
        let options = WireOptions::from(&spec.options);
        let outputs = Outputs {
            picture: spec.picture,
            last_only: false,
            exr: spec.exr,
        };
        Self {
            look: options.look,
            options: options.json,
            outputs: Some(outputs.into()),
            data_files: spec.data_files,
        }
    }
}

pub(super) fn spec(wire: Option<pb::FrameSpec>) -> Result<FrameSpec, Invalid> {
    let wire = present(wire)?;
    let Outputs { picture, exr, .. } = outputs(wire.outputs)?;
    Ok(FrameSpec {
        options: options::from_wire(wire.look, &wire.options)?,
        picture,
        data_files: wire.data_files,
        exr,
    })
}

pub(super) fn cause_to_wire(cause: FailureCause) -> i32 {
    match cause {
        FailureCause::Algorithm => pb::FailureCause::Algorithm.into(),
        FailureCause::Other => pb::FailureCause::Other.into(),
    }
}

/// A cause that only a later release knows counts as [`FailureCause::Other`].
pub(super) fn failure(reason: &str, cause: i32) -> JobFailure {
    let cause = match pb::FailureCause::try_from(cause) {
        Ok(pb::FailureCause::Algorithm) => FailureCause::Algorithm,
        Ok(pb::FailureCause::Other) | Err(_) => FailureCause::Other,
    };
    JobFailure {
        reason: text(reason),
        cause,
    }
}

impl From<WorkerInfo> for pb::Worker {
    fn from(worker: WorkerInfo) -> Self {
        Self {
            id: worker.id,
            address: worker.address.to_string(),
            threads: worker.threads,
            simd: worker.simd,
            memory: worker.memory,
        }
    }
}

pub(super) fn worker(wire: pb::Worker) -> Result<WorkerInfo, Invalid> {
    require!(wire.threads > 0, "a worker has no threads");
    Ok(WorkerInfo {
        id: wire.id,
        address: text(&wire.address).parse()?,
        threads: wire.threads,
        simd: text(&wire.simd),
        memory: wire.memory,
    })
}

impl From<DisplayInfo> for pb::DisplayNode {
    fn from(display: DisplayInfo) -> Self {
        Self {
            address: display.address.to_string(),
            http: display.http.unwrap_or_default(),
        }
    }
}

pub(super) fn display(wire: pb::DisplayNode) -> Result<DisplayInfo, Invalid> {
    let http = (!wire.http.is_empty()).then(|| text(&wire.http));
    Ok(DisplayInfo {
        address: text(&wire.address).parse()?,
        http,
    })
}
