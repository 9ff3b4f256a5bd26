//! The real display's frame assembler, with a spool in memory. A frame's file is its pixels.

use std::collections::BTreeMap;

use scanweave_display::FrameAssembler;
use scanweave_proto::{
    Delivery, DisplayCommand, DisplayInfo, DisplayReport, File, FileKind, FrameReport, FrameSet,
    JobAttempt, JobKey, SpoolKey,
};

use super::network::{Network, take_any};
use crate::farm::{Effect, Input, PeerId};

/// A display that calls again whenever its link ends.
#[derive(Default)]
pub struct Display {
    /// Its link to the master, while it has one.
    peer: Option<PeerId>,
    assembler: FrameAssembler,
    /// What each of its tasks will report. They finish in any order.
    tasks: Vec<Vec<DisplayReport>>,
    /// The picture of each spooled frame, by its job and its number.
    spool: BTreeMap<(JobKey, u32), File>,
}

impl Display {
    /// Forgets all but the spool, which may also lose a frame.
    pub fn restart(&mut self, network: &mut Network) {
        self.disconnect(network);
        if network.random.bool() {
            self.spool.pop_first();
        }
    }

    fn disconnect(&mut self, network: &mut Network) {
        if let Some(peer) = self.peer.take() {
            network.disconnect(peer);
        }
        self.assembler = FrameAssembler::default();
        self.tasks.clear();
    }

    /// Calls the master, takes one of its commands, finishes one task, or takes one delivery.
    pub fn step(&mut self, network: &mut Network) {
        let Some(peer) = self.peer else {
            let info = DisplayInfo {
                address: "127.0.0.1:1".parse().unwrap(),
                http: None,
            };
            let hello = DisplayReport::Hello { info, memory: None };
            self.peer = Some(network.connect(Input::Display(hello)));
            return;
        };
        match network.random.u8(..4) {
            0 => match network.receive_at_peer(peer) {
                Some(Effect::Display(_, command)) => self.on_command(command),
                Some(_) => self.disconnect(network),
                None => {}
            },
            1 => {
                let reports = take_any(&mut self.tasks, &mut network.random);
                for report in reports.unwrap_or_default() {
                    network.send_to_master(peer, Input::Display(report));
                }
            }
            _ => {
                if let Some(delivery) = take_any(&mut network.deliveries, &mut network.random) {
                    self.on_delivery(delivery);
                }
            }
        }
    }

    fn on_command(&mut self, command: DisplayCommand) {
        match command {
            DisplayCommand::Open {
                attempt,
                kind,
                plan,
                spool_key,
            } => {
                self.assembler.open(attempt, kind, plan, spool_key);
                let spooled = match spool_key {
                    Some(spool_key) => self.spooled_frames(spool_key.job),
                    None => FrameSet::default(),
                };
                self.tasks
                    .push(vec![DisplayReport::Opened(attempt, spooled)]);
            }
            DisplayCommand::Read {
                reader,
                spool_key,
                frame,
            } => {
                let files = match self.spool.get(&(spool_key.job, frame)) {
                    Some(file) => Ok(vec![file.clone()]),
                    None => Err(String::new()),
                };
                self.tasks.push(vec![DisplayReport::Spooled {
                    reader,
                    frame,
                    files,
                }]);
            }
            DisplayCommand::Keep { jobs, .. } => {
                self.spool.retain(|(job, _), _| jobs.contains(job))
            }
            DisplayCommand::Recall(attempt, plan) => self.assembler.recall(attempt, plan),
            DisplayCommand::Close(attempt) => {
                self.assembler.close(attempt);
            }
            DisplayCommand::Ping => self.tasks.push(vec![DisplayReport::Pong]),
            DisplayCommand::Status { .. } => {}
        }
    }

    fn spooled_frames(&self, job: JobKey) -> FrameSet {
        let of_job = self.spool.keys().filter(|(key, _)| *key == job);
        of_job.map(|(_, frame)| *frame).collect()
    }

    fn on_delivery(&mut self, delivery: Delivery) {
        match delivery {
            Delivery::Band(band) => {
                if let Some(frame) = self.assembler.add(band).unwrap() {
                    let details = frame.details;
                    let file = File {
                        frame: details.key.frame,
                        kind: FileKind::Picture,
                        data: frame.buffer.pixels().to_vec().into(),
                    };
                    self.finish_frame(details.key.attempt, file, details.report, details.spool_key);
                }
            }
            Delivery::Frame(mut whole) => {
                if let Some(admitted) = self.assembler.admit(whole.key) {
                    let report = FrameReport {
                        frame: whole.key.frame,
                        ..FrameReport::default()
                    };
                    let file = whole.files.remove(0);
                    self.finish_frame(whole.key.attempt, file, report, admitted.spool_key);
                }
            }
        }
    }

    /// Spools a frame's file, or sends it to the master, and then reports the frame.
    fn finish_frame(
        &mut self,
        attempt: JobAttempt,
        file: File,
        report: FrameReport,
        spool_key: Option<SpoolKey>,
    ) {
        let mut reports = Vec::new();
        if let Some(spool_key) = spool_key {
            self.spool.insert((spool_key.job, file.frame), file);
        } else {
            reports.push(DisplayReport::File(attempt, file));
        }
        reports.push(DisplayReport::Frame(attempt, report));
        self.tasks.push(reports);
    }
}
