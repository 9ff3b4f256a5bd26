//! A client that calls again whenever its link ends, and checks all that it is sent.

use fastrand::Rng;
use scanweave_proto::{File, FrameSet, JobEvent, JobId, JobKey, JobSpec, Layout};
use scanweave_scene::{Background, Size};

use super::{Effect, Input, JobRecord, Net, PeerId, Submission, worker};
use crate::farm::tests::{job, lease, record};

const SIZE: Size = Size {
    width: 64,
    height: 36,
};

pub struct Client {
    pub job: JobSpec,
    record: JobRecord,
    peer: Option<PeerId>,
    /// A detached job's, once it has been accepted.
    id: Option<JobId>,
    files: Vec<File>,
    received: FrameSet,
    pub has_ended: bool,
}

impl Client {
    pub fn new(number: u8, random: &mut Rng) -> Self {
        let mut job = job(random.usize(1..14));
        job.options = job
            .options
            .with_size(SIZE)
            .with_background(Background::Colour([0; 3]));
        job.band = random.bool().then(|| random.u32(1..9));
        job.layout = Layout::ALL.get(random.usize(..7)).copied();
        job.cameras
            .iter_mut()
            .zip(1 + 20 * number..)
            .for_each(|(camera, fov)| camera.fov = fov.into());
        let mut record = record(number, &job, random.bool());
        record.status.scene.0[0] = random.u8(..2);
        record.status.priority = random.u32(1..30);
        Self {
            job,
            record,
            peer: None,
            id: None,
            files: Vec::new(),
            received: FrameSet::default(),
            has_ended: false,
        }
    }

    pub fn key(&self) -> JobKey {
        self.record.key
    }

    pub fn has_all(&self) -> bool {
        self.received.len() as usize == self.job.cameras.len()
    }

    pub fn hang_up(&mut self, net: &mut Net) {
        self.peer.take().inspect(|peer| net.hang_up(*peer));
        self.files.clear();
    }

    fn submission(&self, net: &mut Net) -> Input {
        let (mut record, next) = (
            JobRecord {
                done: self.received.clone(),
                ..self.record.clone()
            },
            net.admitted.len() as JobId + 1,
        );
        record.status.id = *net.admitted.entry(record.key).or_insert(next);
        net.ledger.entry(record.status.id).or_insert(record.clone());
        Input::Submit(
            Submission {
                record,
                job: self.job.clone(),
                lease: lease(),
                returns: true,
            }
            .into(),
        )
    }

    pub fn step(&mut self, net: &mut Net) {
        let Some(peer) = self.peer else {
            if !self.has_ended {
                let first = self.id.map_or_else(
                    || self.submission(net),
                    |id| Input::Fetch(id, self.received.clone()),
                );
                self.peer = Some(net.call(first));
            }
            return;
        };
        match net.receive(peer) {
            Some(Effect::Client(_, event)) => self
                .hear(event)
                .map_or((), |frame| net.send(peer, Input::Received(frame))),
            Some(_) => self.hang_up(net),
            None => {}
        }
    }

    /// Returns a frame to acknowledge.
    fn hear(&mut self, event: JobEvent) -> Option<u32> {
        match event {
            JobEvent::Accepted { job: id, .. } if self.record.status.detached => self.id = Some(id),
            JobEvent::File(file) => self.files.push(file),
            JobEvent::Frame(report) => {
                let [file] = std::mem::take(&mut self.files).try_into().unwrap();
                assert!(
                    file.frame == report.frame && file.data == self.picture(report.frame),
                    "a frame is wrong"
                );
                let is_ordered = self.job.layout == Some(Layout::Frames) && self.id.is_none();
                assert!(
                    !is_ordered || self.received.first_absent(0) == report.frame,
                    "a frame is out of order"
                );
                assert!(self.received.insert(report.frame), "a frame came twice");
                return Some(report.frame);
            }
            JobEvent::Done => {
                assert!(self.has_all(), "a frame is missing");
                self.has_ended = true;
            }
            JobEvent::Failed(scanweave_proto::JobFailure { reason, .. }) => {
                assert!(reason.contains("nodes were lost"), "{reason}");
                self.has_ended = true;
            }
            _ => {}
        }
        None
    }

    fn picture(&self, frame: u32) -> Vec<u8> {
        worker::picture(SIZE, &self.job.cameras[frame as usize])
    }
}
