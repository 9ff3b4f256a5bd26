//! The values that several messages share.

use std::time::Duration;

use bytes::Bytes;
use scanweave_scene::{
    Antialiasing, Background, Camera, ChunkId, DVec3, Invalid, Look, Shading, Size, Stage, StageTimes,
    require,
};

use super::{layout, pb, present};
use crate::{
    BandCost, Brief, Deal, DisplayInfo, File, FileKind, Format, FrameReport, JobKey, Outputs, Parcel,
    WorkerInfo,
};

/// The longest time that is believed, so that sums of times cannot overflow.
const MAX_TIME: Duration = Duration::from_secs(1 << 20);
/// The most characters kept of a peer's text.
const MAX_TEXT: usize = 1000;

/// A peer's text, cut short and with nothing in it that a terminal would obey.
pub(crate) fn text(text: &str) -> String {
    text.chars().take(MAX_TEXT).map(|letter| if letter.is_control() { '\u{fffd}' } else { letter }).collect()
}

pub(super) fn id_bytes(ids: &[ChunkId]) -> Bytes {
    ids.iter().flat_map(|id| id.0).collect()
}

pub(super) fn id(bytes: &[u8]) -> Result<ChunkId, Invalid> {
    bytes.try_into().map(ChunkId).map_err(|_| Invalid("a chunk's id is not 32 bytes".into()))
}

pub(super) fn ids(bytes: &[u8]) -> Result<Vec<ChunkId>, Invalid> {
    bytes.chunks(32).map(id).collect()
}

pub(super) fn key(bytes: &[u8]) -> Result<JobKey, Invalid> {
    bytes.try_into().map(JobKey).map_err(|_| Invalid("a job's key is not 16 bytes".into()))
}

/// A chunk's id and bytes, if they belong together.
pub(super) fn parcel(name: &[u8], data: Bytes) -> Result<(ChunkId, Parcel), Invalid> {
    let id = id(name)?;
    require!(ChunkId::of(&data) == id, "chunk {id:?} does not match its hash");
    Ok((id, Parcel::Encoded(data)))
}

pub(super) const CAMERA_NUMBERS: usize = 12;

pub(super) fn camera_numbers(camera: &Camera) -> impl Iterator<Item = f64> + use<> {
    let lens = DVec3::new(camera.fov, camera.near, camera.far);
    [camera.eye, camera.target, camera.up, lens].into_iter().flat_map(|triple| triple.to_array())
}

pub(super) fn camera(numbers: &[f64]) -> Result<Camera, Invalid> {
    require!(numbers.len() == CAMERA_NUMBERS, "a camera is not {CAMERA_NUMBERS} numbers");
    let [eye, target, up, lens] = [0, 3, 6, 9].map(|at| DVec3::from_slice(&numbers[at..]));
    let camera = Camera { eye, target, up, fov: lens.x, near: lens.y, far: lens.z };
    camera.check().map(|()| camera)
}

impl From<Look> for pb::Look {
    fn from(look: Look) -> Self {
        let shading = match look.shading {
            Shading::Unlit => pb::look::Shading::Unlit,
            Shading::Flat => pb::look::Shading::Flat,
            Shading::Gouraud => pb::look::Shading::Gouraud,
            Shading::Phong => pb::look::Shading::Phong,
        };
        Self {
            width: look.size.width,
            height: look.size.height,
            shading: shading.into(),
            light: look.light.map(|light| light.to_array().to_vec()).unwrap_or_default(),
            samples: if look.antialiasing == Antialiasing::Four { 4 } else { 1 },
            background: match look.background {
                Background::Colour(rgb) => Bytes::copy_from_slice(&rgb),
                Background::Transparent => Bytes::new(),
            },
            depth: look.depth,
        }
    }
}

pub(super) fn look(wire: Option<pb::Look>) -> Result<Look, Invalid> {
    let wire = present(wire)?;
    require!(matches!(wire.samples, 1 | 4), "a pixel has 1 or 4 samples, not {}", wire.samples);
    require!(matches!(wire.light.len(), 0 | 3), "a light is not three numbers");
    require!(matches!(wire.background.len(), 0 | 3), "a background is not three bytes");
    let look = Look {
        size: Size { width: wire.width, height: wire.height },
        shading: match present(pb::look::Shading::try_from(wire.shading).ok())? {
            pb::look::Shading::Unlit => Shading::Unlit,
            pb::look::Shading::Flat => Shading::Flat,
            pb::look::Shading::Gouraud => Shading::Gouraud,
            pb::look::Shading::Phong => Shading::Phong,
        },
        light: wire.light.first_chunk().copied().map(DVec3::from_array),
        antialiasing: if wire.samples == 4 { Antialiasing::Four } else { Antialiasing::Off },
        background: wire
            .background
            .first_chunk()
            .copied()
            .map_or(Background::Transparent, Background::Colour),
        depth: wire.depth,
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
        Self { picture: picture.into(), quality, last_only: outputs.last_only }
    }
}

pub(super) fn outputs(wire: Option<pb::Outputs>) -> Result<Outputs, Invalid> {
    let wire = present(wire)?;
    let picture = match present(pb::outputs::Format::try_from(wire.picture).ok())? {
        pb::outputs::Format::None => None,
        pb::outputs::Format::Png => Some(Format::Png),
        pb::outputs::Format::Jpeg => {
            Some(Format::Jpeg { quality: wire.quality.try_into().unwrap_or(u8::MAX) })
        }
    };
    Ok(Outputs { picture, last_only: wire.last_only })
}

pub(super) fn file_header(file: &File) -> pb::File {
    pb::File { frame: file.frame, depth: file.kind == FileKind::Depth }
}

pub(super) fn file(header: pb::File, data: Bytes) -> File {
    File { frame: header.frame, kind: if header.depth { FileKind::Depth } else { FileKind::Picture }, data }
}

const FILE_KINDS: [FileKind; 2] = [FileKind::Picture, FileKind::Depth];

/// The lengths of a frame's picture and depths, and their bytes end to end, with any more after them.
pub(super) fn join_files(files: &[File], more: Option<&Bytes>) -> ([Option<u64>; 2], Bytes) {
    let found = FILE_KINDS.map(|kind| Some(&files.iter().find(|file| file.kind == kind)?.data));
    let all: Vec<_> = found.into_iter().chain([more]).flatten().cloned().collect();
    (
        found.map(|data| Some(data?.len() as u64)),
        if let [only] = &all[..] { only.clone() } else { all.concat().into() },
    )
}

/// Takes a frame's files off the front of some data.
pub(super) fn split_files(
    frame: u32,
    lengths: [Option<u64>; 2],
    data: &mut Bytes,
) -> Result<Vec<File>, Invalid> {
    let take = |(kind, len): (_, u64)| {
        require!(len <= data.len() as u64, "a frame's files are cut short");
        Ok(File { frame, kind, data: data.split_to(len as usize) })
    };
    FILE_KINDS.into_iter().zip(lengths).filter_map(|(kind, len)| Some((kind, len?))).map(take).collect()
}

impl From<BandCost> for pb::BandCost {
    fn from(cost: BandCost) -> Self {
        let nanoseconds = |time: Duration| time.as_nanos() as u64;
        let stages = if cost.stage_samples.total().is_zero() { &[][..] } else { &Stage::ALL };
        Self {
            worker: cost.worker,
            area: cost.area,
            elapsed_ns: nanoseconds(cost.elapsed),
            drawing_ns: nanoseconds(cost.drawing),
            link_ns: nanoseconds(cost.link),
            stage_samples_ns: stages.iter().map(|stage| nanoseconds(cost.stage_samples[*stage])).collect(),
            bytes: cost.bytes,
            task: layout::task_to_wire(cost.task),
            source: cost.source,
            received: cost.received,
        }
    }
}

fn time(nanoseconds: u64) -> Duration {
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
    require!(wire.len() <= FrameReport::MAX_BANDS, "a frame has too many bands");
    wire.into_iter().map(cost).collect()
}

impl From<FrameReport> for pb::FrameReport {
    fn from(FrameReport { frame, bands, tag, deal, display }: FrameReport) -> Self {
        let bands = bands.into_iter().map(Into::into).collect();
        Self { frame, bands, tag, deal: deal.map(Into::into), display_ns: display.as_nanos() as u64 }
    }
}

pub(super) fn frame_report(wire: pb::FrameReport) -> Result<FrameReport, Invalid> {
    let (deal, display) = (wire.deal.map(deal).transpose()?, time(wire.display_ns));
    Ok(FrameReport { frame: wire.frame, bands: costs(wire.bands)?, tag: wire.tag, deal, display })
}

impl From<Deal> for pb::Deal {
    fn from(Deal { tile, step, wheel, planes }: Deal) -> Self {
        Self { tile_width: tile.width, tile_height: tile.height, step, wheel, planes }
    }
}

pub(super) fn deal(wire: pb::Deal) -> Result<Deal, Invalid> {
    let deal = Deal {
        tile: Size { width: wire.tile_width, height: wire.tile_height },
        step: wire.step,
        wheel: wire.wheel,
        planes: wire.planes,
    };
    deal.check().map(|()| deal)
}

impl From<Brief> for pb::Brief {
    fn from(Brief { look, picture, depth_file }: Brief) -> Self {
        Self {
            look: Some(look.into()),
            outputs: Some(Outputs { picture, last_only: false }.into()),
            depth_file,
        }
    }
}

pub(super) fn brief(wire: Option<pb::Brief>) -> Result<Brief, Invalid> {
    let wire = present(wire)?;
    Ok(Brief { look: look(wire.look)?, picture: outputs(wire.outputs)?.picture, depth_file: wire.depth_file })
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
        Self { address: display.address.to_string(), http: display.http.unwrap_or_default() }
    }
}

pub(super) fn display(wire: pb::DisplayNode) -> Result<DisplayInfo, Invalid> {
    let http = (!wire.http.is_empty()).then(|| text(&wire.http));
    Ok(DisplayInfo { address: text(&wire.address).parse()?, http })
}
