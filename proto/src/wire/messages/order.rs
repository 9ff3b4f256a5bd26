//! The wire form of orders.

use scanweave_scene::Invalid;

use crate::wire::values::{camera, deal, frame_spec, ids, layout, overlay, shot};
use crate::wire::{Message, pb, required};
use crate::{Order, Priority};

/// Stands for a session on the wire. No batch has this priority.
const SESSION_PRIORITY: u32 = 0;

impl Message for Order {
    type Wire = pb::Order;

    fn to_wire(self) -> Self::Wire {
        pb::Order {
            job: self.key.attempt.to_wire(),
            plan: self.key.plan.into(),
            frame: self.key.frame,
            spec: Some(self.spec.into()),
            moves: shot::moves_to_wire(&self.moves),
            priority: priority_to_wire(self.priority),
            camera: camera::to_wire(&self.camera),
            deal: Some(self.deal.into()),
            stations: layout::stations_to_wire(&self.stations),
            last: self.is_last,
            claimed: self.is_claimed,
            overlay: overlay::to_wire(&self.overlay),
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(Self {
            key: ids::frame_key_from_wire(wire.job, wire.plan, wire.frame),
            spec: frame_spec::from_wire(required(wire.spec)?)?,
            moves: shot::moves_from_wire(wire.moves)?,
            priority: priority_from_wire(wire.priority),
            camera: camera::from_wire(&wire.camera)?,
            deal: deal::from_wire(required(wire.deal)?)?,
            stations: layout::stations_from_wire(wire.stations)?,
            is_last: wire.last,
            is_claimed: wire.claimed,
            overlay: overlay::from_wire(wire.overlay)?.into(),
        })
    }
}

fn priority_to_wire(priority: Priority) -> u32 {
    match priority {
        Priority::Session => SESSION_PRIORITY,
        Priority::Batch(priority) => priority,
    }
}

fn priority_from_wire(wire: u32) -> Priority {
    match wire {
        SESSION_PRIORITY => Priority::Session,
        priority => Priority::Batch(priority),
    }
}
