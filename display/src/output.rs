//! What becomes of a whole frame: its files are made, and are spooled or sent to the master.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use scanweave_proto::{
    DisplayReport, File, FileKind, Format, FrameReport, JobAttempt, JobKind, SpoolKey, WholeFrame,
};

use crate::assembler::AdmittedFrame;
use crate::latest::LatestPicture;
use crate::memory::Reservation;
use crate::refusal::Refusal;
use crate::spool::Spool;
use crate::threads::EncodingThreads;
use crate::weaving::{AssembledFrame, WovenFrame};

const PNG_SIGNATURE: &[u8] = b"\x89PNG";

/// Where frames go. Each method that takes a frame returns what to tell the master of it.
pub(crate) struct Output {
    pub spool: Spool,
    pub latest: Arc<LatestPicture>,
    pub threads: EncodingThreads,
    /// Whether the master is in this process. It then takes files over at once, and counts them in
    /// its own memory.
    pub is_master_in_memory: bool,
}

/// A frame's files, with the memory that they take.
struct EncodedFrame {
    attempt: JobAttempt,
    report: FrameReport,
    files: Vec<File>,
    room: Reservation,
}

impl Output {
    /// Finishes a frame, makes its files, and spools or sends them. It blocks.
    pub fn encode_frame(&self, frame: WovenFrame) -> Vec<DisplayReport> {
        let attempt = frame.details.key.attempt;
        let spool_key = frame.details.spool_key;
        let size = frame.details.spec.look().size;

        match self.threads.run(size, || self.make_files(frame)) {
            Ok(encoded) => self.deliver(encoded, spool_key),
            Err(reason) => vec![DisplayReport::Failed(attempt, reason)],
        }
    }

    /// Finishes a frame that has no files and is not spooled, which is brief.
    pub fn finish_frame(&self, frame: WovenFrame) -> Vec<DisplayReport> {
        let attempt = frame.details.key.attempt;
        match self.make_files(frame) {
            Ok(encoded) => self.deliver(encoded, None),
            Err(reason) => vec![DisplayReport::Failed(attempt, reason)],
        }
    }

    /// Spools or sends a frame that a worker has encoded. It blocks only if the job is detached.
    pub fn pass_on(
        &self,
        frame: WholeFrame,
        job: &AdmittedFrame,
        room: Reservation,
    ) -> Vec<DisplayReport> {
        if job.kind == JobKind::Batch
            && let Some(png) = png_to_show(&frame)
        {
            self.latest.set_png(frame.key, png);
        }

        let encoded = EncodedFrame {
            attempt: frame.key.attempt,
            report: FrameReport {
                frame: frame.key.frame,
                bands: vec![frame.cost],
                ..FrameReport::default()
            },
            files: frame.files,
            room,
        };
        self.deliver(encoded, job.spool_key)
    }

    /// Reads a frame's files from the spool, into the room that was reserved for them. It blocks.
    pub fn read_spooled(
        &self,
        spool_key: SpoolKey,
        frame: u32,
        room: Reservation,
    ) -> io::Result<Vec<File>> {
        let mut files = self.spool.read(spool_key, frame)?;
        self.count_until_sent(&mut files, room);
        Ok(files)
    }

    /// Keeps some files counted until they have left the process.
    fn count_until_sent(&self, files: &mut [File], mut room: Reservation) {
        if !self.is_master_in_memory {
            for file in files {
                room.attach_to(&mut file.data);
            }
        }
    }

    /// Finishes a frame, encodes it, and makes it the latest picture.
    fn make_files(&self, frame: WovenFrame) -> Result<EncodedFrame, String> {
        let finished = frame.finish();
        let AssembledFrame {
            buffer,
            details,
            file_room: mut room,
        } = finished.map_err(|error| Refusal::BadBand(error).to_string())?;
        let (key, spec) = (details.key, &details.spec);
        tracing::debug!(parent: &key.span(), bands = details.report.bands.len(), "wove a frame");

        let start = Instant::now();
        let files = spec
            .make_files(key.frame, |encoding| buffer.encode(encoding))
            .map_err(|error| error.to_string())?;
        room.correct_to(files.iter().map(|file| file.data.len() as u64).sum());
        if !files.is_empty() {
            metrics::counter!("scanweave_stage_nanoseconds_total", "stage" => "encode")
                .increment(start.elapsed().as_nanos() as u64);
            tracing::debug!(parent: &key.span(), time = ?start.elapsed(), "encoded a frame");
        }

        if details.kind == JobKind::Batch {
            match picture_in(&files) {
                Some(png) if spec.picture == Some(Format::Png) => {
                    self.latest.set_png(key, png.clone());
                }
                _ => self.latest.set_pixels(key, buffer),
            }
        }
        Ok(EncodedFrame {
            attempt: key.attempt,
            report: details.report,
            files,
            room,
        })
    }

    /// Spools a frame's files or passes them to the master, and then says that the frame is whole.
    fn deliver(&self, mut frame: EncodedFrame, spool_key: Option<SpoolKey>) -> Vec<DisplayReport> {
        let attempt = frame.attempt;
        let number = frame.report.frame;

        let mut reports = Vec::with_capacity(frame.files.len() + 1);
        if let Some(spool_key) = spool_key {
            if let Err(error) = self.spool.write(spool_key, number, &frame.files) {
                let reason = format!("the display cannot spool frame {number}: {error}");
                return vec![DisplayReport::Failed(attempt, reason)];
            }
        } else {
            self.count_until_sent(&mut frame.files, frame.room);
            for file in frame.files {
                reports.push(DisplayReport::File(attempt, file));
            }
        }
        reports.push(DisplayReport::Frame(attempt, frame.report));
        reports
    }
}

fn picture_in(files: &[File]) -> Option<&Bytes> {
    let picture = files.iter().find(|file| file.kind == FileKind::Picture);
    picture.map(|file| &file.data)
}

/// A PNG of a frame that a worker has encoded, if one came with it.
fn png_to_show(frame: &WholeFrame) -> Option<Bytes> {
    let data = frame.preview.as_ref().or(picture_in(&frame.files))?;
    if !data.starts_with(PNG_SIGNATURE) {
        return None;
    }

    // A frame's files arrive in one block, and a handle on one would keep them all.
    let is_alone = frame.files.len() == 1 && frame.preview.is_none();
    Some(if is_alone {
        data.clone()
    } else {
        Bytes::copy_from_slice(data)
    })
}
