//! A client that calls again whenever its link ends, and checks all that it is sent.

use fastrand::Rng;
use scanweave_proto::{File, FrameSet, JobEvent, JobId, JobKey, JobSpec, Layout};
use scanweave_scene::{Background, Size};

use super::network::Network;
use super::pattern;
use crate::farm::{Effect, Input, PeerId, Submission};
use crate::fixtures::{Attachment, job, lease, record};
use crate::store::JobRecord;

const SIZE: Size = Size {
    width: 64,
    height: 36,
};

/// The client of one job.
pub struct Client {
    pub job: JobSpec,
    record: JobRecord,
    /// Its link to the master, while it has one.
    peer: Option<PeerId>,
    /// The number of its job, once that has been accepted as a detached one.
    detached_id: Option<JobId>,
    /// The files of the frame whose report is to come next.
    files: Vec<File>,
    received: FrameSet,
    /// Whether it has been told that its job is done, or has failed.
    pub has_ended: bool,
    /// How many of its steps it will miss, as if its process were stopped.
    pub stopped_steps: u32,
}

impl Client {
    /// A client with a random job, whose frames differ from those of every other number's.
    pub fn new(number: u8, random: &mut Rng) -> Self {
        let mut job = job(random.usize(1..14));
        job.options = job
            .options
            .with_size(SIZE)
            .with_background(Background::Colour([0; 3]));
        if random.bool() {
            job.stripe_rows = Some(random.u32(1..9));
        }
        // Two times in seven, the master chooses.
        job.layout = Layout::ALL.get(random.usize(..7)).copied();
        if random.u8(..6) == 0 {
            job.max_workers = Some(random.u32(1..4));
        }
        for (camera, fov) in job.cameras.iter_mut().zip(1 + 20 * number..) {
            camera.fov = fov.into();
        }

        let attachment = if random.bool() {
            Attachment::Detached
        } else {
            Attachment::Attached
        };
        let mut record = record(number, &job, attachment);
        // There are two scenes, so some jobs share one.
        record.status.scene.0[0] = random.u8(..2);
        record.status.priority = random.u32(1..30);

        Self {
            job,
            record,
            peer: None,
            detached_id: None,
            files: Vec::new(),
            received: FrameSet::default(),
            has_ended: false,
            stopped_steps: 0,
        }
    }

    pub fn key(&self) -> JobKey {
        self.record.key
    }

    /// Whether it has received every frame.
    pub fn has_all(&self) -> bool {
        self.received.len() as usize == self.job.cameras.len()
    }

    pub fn disconnect(&mut self, network: &mut Network) {
        if let Some(peer) = self.peer.take() {
            network.disconnect(peer);
        }
        self.files.clear();
    }

    /// Calls the master, or takes one message from it.
    pub fn step(&mut self, network: &mut Network) {
        if self.stopped_steps > 0 {
            self.stopped_steps -= 1;
            return;
        }
        let Some(peer) = self.peer else {
            if !self.has_ended {
                self.connect(network);
            }
            return;
        };
        match network.receive_at_peer(peer) {
            Some(Effect::Client(_, event)) => self.on_event(event, peer, network),
            Some(_) => self.disconnect(network),
            None => {}
        }
    }

    fn connect(&mut self, network: &mut Network) {
        let request = match self.detached_id {
            Some(id) => Input::Fetch(id, self.received.clone()),
            None => Input::Submit(Box::new(self.admit(network))),
        };
        self.peer = Some(network.connect(request));
    }

    /// Does what the master's database does with a job before the farm hears of it.
    fn admit(&self, network: &mut Network) -> Submission {
        let mut record = self.record.clone();
        record.done = self.received.clone();

        let next_id = network.job_ids.len() as JobId + 1;
        let id = *network.job_ids.entry(record.key).or_insert(next_id);
        record.status.id = id;
        network.records.entry(id).or_insert(record.clone());

        Submission {
            record,
            job: self.job.clone(),
            lease: lease(),
            reconnects: true,
        }
    }

    fn on_event(&mut self, event: JobEvent, peer: PeerId, network: &mut Network) {
        match event {
            JobEvent::Accepted { job, .. } if self.record.status.detached => {
                self.detached_id = Some(job);
            }
            JobEvent::File(file) => self.files.push(file),
            JobEvent::Frame(report) => {
                self.receive_frame(report.frame);
                network.send_to_master(peer, Input::Received(report.frame));
            }
            JobEvent::Done => {
                assert!(self.has_all(), "a frame is missing");
                self.has_ended = true;
            }
            JobEvent::Failed(failure) => {
                assert!(failure.reason.contains("nodes were lost"), "{failure:?}");
                self.has_ended = true;
            }
            _ => {}
        }
    }

    fn receive_frame(&mut self, frame: u32) {
        let [file] = std::mem::take(&mut self.files).try_into().unwrap();
        let expected = pattern::picture(SIZE, &self.job.cameras[frame as usize]);
        assert_eq!(file.frame, frame, "a file is of another frame");
        assert!(file.data == expected, "a frame is wrong");

        if self.job.layout == Some(Layout::Frames) && self.detached_id.is_none() {
            let next = self.received.first_absent(0);
            assert_eq!(frame, next, "a frame is out of order");
        }
        let is_new = self.received.insert(frame);
        assert!(is_new, "a frame came twice");
    }
}
