//! All that lies between the simulated parties: links, pixels on their way, and the database.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;
use scanweave_proto::{Delivery, FrameKey, JobId, JobKey};

use crate::farm::{Effect, Input, PeerId};
use crate::store::JobRecord;

/// One direction of a link: each message, with the step at which it may arrive.
type Queue<Message> = VecDeque<(u64, Message)>;

/// What every party can reach. Only the messages on one link keep their order.
#[derive(Default)]
pub struct Network {
    /// The source of all a schedule's choices.
    pub random: Rng,
    /// How many steps the schedule has taken.
    pub step: u64,
    /// The steps that every message to or from the master takes at least.
    pub delay: u64,
    last_peer: PeerId,
    /// A link ends with [`Input::Disconnected`].
    to_master: BTreeMap<PeerId, Queue<Input>>,
    /// A link ends with [`Effect::Disconnect`].
    from_master: BTreeMap<PeerId, Queue<Effect>>,
    /// The bands and whole frames that are on their way to the display.
    pub deliveries: Vec<Delivery>,
    /// All that stations have passed on, from the oldest.
    pub relayed: Vec<RelayedFrame>,
    /// The numbers that the database has given.
    pub job_ids: BTreeMap<JobKey, JobId>,
    /// The records that the database holds.
    pub records: BTreeMap<JobId, JobRecord>,
}

/// A frame that one station has passed on.
pub struct RelayedFrame {
    pub key: FrameKey,
    pub station: u32,
    /// How many of the scene's chunks had been drawn by then.
    pub chunks: usize,
}

impl Network {
    pub fn new(seed: u64) -> Self {
        Self {
            random: Rng::with_seed(seed),
            ..Self::default()
        }
    }

    /// Opens a link to the master, and sends its first message.
    pub fn connect(&mut self, first: Input) -> PeerId {
        self.last_peer += 1;
        self.to_master
            .insert(self.last_peer, [(self.step + self.delay, first)].into());
        self.from_master.insert(self.last_peer, VecDeque::new());
        self.last_peer
    }

    /// Ends a link from the peer's side. Its last few messages may be lost.
    pub fn disconnect(&mut self, peer: PeerId) {
        if let Some(link) = self.to_master.get_mut(&peer) {
            link.truncate(self.random.usize(..=link.len()));
            link.push_back((self.step, Input::Disconnected));
        }
        self.from_master.remove(&peer);
    }

    /// Ends every link from the master's side. Its last few messages may be lost.
    pub fn disconnect_master(&mut self) {
        self.to_master.clear();
        for (&peer, link) in &mut self.from_master {
            link.truncate(self.random.usize(..=link.len()));
            link.push_back((self.step, Effect::Disconnect(peer)));
        }
    }

    pub fn send_to_master(&mut self, peer: PeerId, input: Input) {
        if let Some(link) = self.to_master.get_mut(&peer) {
            link.push_back((self.step + self.delay, input));
        }
    }

    pub fn send_to_peer(&mut self, peer: PeerId, effect: Effect) {
        if let Some(link) = self.from_master.get_mut(&peer) {
            link.push_back((self.step + self.delay, effect));
        }
    }

    /// The next message that the master has sent a peer.
    pub fn receive_at_peer(&mut self, peer: PeerId) -> Option<Effect> {
        let link = self.from_master.get_mut(&peer)?;
        let (_, effect) = link.pop_front_if(|(due, _)| *due <= self.step)?;
        Some(effect)
    }

    /// The next message of any one of the links to the master.
    pub fn receive_at_master(&mut self) -> Option<(PeerId, Input)> {
        let links = self.to_master.iter_mut();
        let busy: Vec<_> = links
            .filter(|(_, link)| link.front().is_some_and(|(due, _)| *due <= self.step))
            .collect();
        let (&peer, link) = self.random.choice(busy)?;
        let (_, input) = link.pop_front()?;
        if matches!(input, Input::Disconnected) {
            self.to_master.remove(&peer);
        }
        Some((peer, input))
    }
}

/// Takes any item, and one time in eight leaves a duplicate.
pub fn take_any<T: Clone>(items: &mut Vec<T>, random: &mut Rng) -> Option<T> {
    let index = random.choice(0..items.len())?;
    if random.u8(..8) == 0 {
        Some(items[index].clone())
    } else {
        Some(items.swap_remove(index))
    }
}
