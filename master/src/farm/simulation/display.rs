//! The display's own loom, with a spool in memory. A frame's file is its pixels.

use std::collections::BTreeMap;

use scanweave_display::{AssembledFrame, FrameAssembler};
use scanweave_proto::{
    Delivery, DisplayCommand, DisplayInfo, DisplayReport, File, FileKind, FrameReport, JobAttempt,
    JobKey, SpoolKey, WholeFrame,
};

use super::{Effect, Input, Net, PeerId, take_any};

#[derive(Default)]
pub struct Display {
    peer: Option<PeerId>,
    loom: FrameAssembler,
    /// What each task will report. They finish in any order.
    tasks: Vec<Vec<DisplayReport>>,
    spool: BTreeMap<(JobKey, u32), File>,
}

impl Display {
    /// It may also lose a spooled frame.
    pub fn restart(&mut self, net: &mut Net) {
        self.leave(net);
        if net.random.bool() {
            self.spool.pop_first();
        }
    }

    fn leave(&mut self, net: &mut Net) {
        self.peer.take().inspect(|peer| net.hang_up(*peer));
        (self.loom, self.tasks) = Default::default();
    }

    pub fn step(&mut self, net: &mut Net) {
        let Some(peer) = self.peer else {
            let info = DisplayInfo {
                address: "127.0.0.1:1".parse().unwrap(),
                http: None,
            };
            self.peer = Some(net.call(Input::Display(DisplayReport::Hello(info))));
            return;
        };
        match net.random.u8(..4) {
            0 => match net.receive(peer) {
                Some(Effect::Display(_, command)) => self.obey(command),
                Some(_) => self.leave(net),
                None => {}
            },
            1 => take_any(&mut self.tasks, &mut net.random)
                .into_iter()
                .flatten()
                .for_each(|report| net.send(peer, Input::Display(report))),
            _ => match take_any(&mut net.bands, &mut net.random) {
                Some(Delivery::Band(band)) => {
                    if let Some(AssembledFrame {
                        job,
                        buffer,
                        report,
                        spool_key,
                        ..
                    }) = self.loom.add(band).unwrap()
                    {
                        let file = File {
                            frame: report.frame,
                            kind: FileKind::Picture,
                            data: buffer.pixels().to_vec().into(),
                        };
                        self.finish(job, file, report, spool_key);
                    }
                }
                Some(Delivery::Frame(WholeFrame { key, mut files, .. })) => {
                    if let Some((_, spool_key)) = self.loom.admit(key) {
                        self.finish(
                            key.job,
                            files.remove(0),
                            FrameReport {
                                frame: key.frame,
                                ..FrameReport::default()
                            },
                            spool_key,
                        );
                    }
                }
                None => {}
            },
        }
    }

    fn obey(&mut self, command: DisplayCommand) {
        match command {
            DisplayCommand::Open {
                job,
                live,
                plan,
                spool_key,
            } => {
                self.loom.open(job, live, plan, spool_key);
                let spooled = self
                    .spool
                    .keys()
                    .filter(|(key, _)| spool_key.is_some_and(|spool_key| spool_key.job == *key));
                self.tasks.push(vec![DisplayReport::Opened(
                    job,
                    spooled.map(|(_, frame)| *frame).collect(),
                )]);
            }
            DisplayCommand::Read {
                reader,
                spool_key,
                frame,
            } => {
                let files = self
                    .spool
                    .get(&(spool_key.job, frame))
                    .map(|file| vec![file.clone()])
                    .ok_or_else(String::new);
                self.tasks.push(vec![DisplayReport::Spooled {
                    reader,
                    frame,
                    files,
                }]);
            }
            DisplayCommand::Keep(_, kept) => self.spool.retain(|(key, _), _| kept.contains(key)),
            DisplayCommand::Close(job) => drop(self.loom.close(job)),
            DisplayCommand::Status { .. } => {}
        }
    }

    fn finish(
        &mut self,
        job: JobAttempt,
        file: File,
        report: FrameReport,
        spool_key: Option<SpoolKey>,
    ) {
        let mut reports = vec![DisplayReport::Frame(job, report)];
        match spool_key {
            Some(spool_key) => drop(self.spool.insert((spool_key.job, file.frame), file)),
            None => reports.insert(0, DisplayReport::File(job, file)),
        }
        self.tasks.push(reports);
    }
}
