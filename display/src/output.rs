//! What becomes of a whole frame: its files are made, and are spooled or sent to the master.
//!
//! Each function returns what to tell the master.

use std::time::Instant;

use scanweave_proto::{DisplayReport, File, FrameReport, JobAttempt, SpoolKey};

use crate::assembler::AssembledFrame;
use crate::spool::Spool;

/// Makes a frame's files, and spools or sends them. It blocks.
pub(crate) fn encode_frame(frame: AssembledFrame, spool: &Spool) -> Vec<DisplayReport> {
    let AssembledFrame {
        attempt,
        buffer,
        report,
        spec,
        spool_key,
        ..
    } = frame;

    let start = Instant::now();
    let encoded = spec.make_files(report.frame, |encoding| buffer.encode(encoding));
    metrics::counter!("scanweave_stage_nanoseconds_total", "stage" => "encode")
        .increment(start.elapsed().as_nanos() as u64);
    tracing::debug!(time = ?start.elapsed(), "encoded a frame");

    let files = match encoded {
        Ok(files) => files,
        Err(error) => return vec![DisplayReport::Failed(attempt, error.to_string())],
    };
    match spool_key {
        Some(spool_key) => spool_files(attempt, report, files, spool_key, spool),
        None => send_files(attempt, report, files),
    }
}

/// Writes a detached job's frame to the spool. It blocks.
pub(crate) fn spool_files(
    attempt: JobAttempt,
    report: FrameReport,
    files: Vec<File>,
    spool_key: SpoolKey,
    spool: &Spool,
) -> Vec<DisplayReport> {
    match spool.write(spool_key, report.frame, &files) {
        Ok(()) => vec![DisplayReport::Frame(attempt, report)],
        Err(error) => {
            let reason = format!("the display cannot spool frame {}: {error}", report.frame);
            vec![DisplayReport::Failed(attempt, reason)]
        }
    }
}

/// Passes a frame's files to the master, and then says that the frame is whole.
pub(crate) fn send_files(
    attempt: JobAttempt,
    report: FrameReport,
    files: Vec<File>,
) -> Vec<DisplayReport> {
    let mut reports = Vec::with_capacity(files.len() + 1);
    for file in files {
        reports.push(DisplayReport::File(attempt, file));
    }
    reports.push(DisplayReport::Frame(attempt, report));
    reports
}
