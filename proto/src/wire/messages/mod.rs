//! Implements [`Message`] for everything that crosses a link, with a module for each speaker.

mod chunks;
mod delivery;
mod display;
mod job_event;
mod job_request;
mod order;
mod relay;
mod worker;

use bytes::Bytes;
use scanweave_scene::Invalid;

use super::{Message, pb};
use crate::Nothing;

impl Message for Nothing {
    type Wire = pb::Nothing;

    fn to_wire(self) -> Self::Wire {
        pb::Nothing {}
    }

    fn from_wire(_: Self::Wire) -> Result<Self, Invalid> {
        Ok(Self)
    }
}

/// What clients say to each other, which is not checked.
impl Message for Bytes {
    type Wire = pb::Note;

    fn to_wire(self) -> Self::Wire {
        pb::Note { content: self }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(wire.content)
    }
}
