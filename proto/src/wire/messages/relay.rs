//! The wire form of what stations say to each other.

use scanweave_scene::Invalid;

use crate::wire::pb::relayed::{Header, Kind};
use crate::wire::values::costs;
use crate::wire::{Message, carries_data, pb, required};
use crate::{JobAttempt, RelayKey, Relayed};

/// Enough for a batch in which the clippers have cut every triangle into seven, and for a part of
/// the picture in which every sample has all its translucent fragments, each of another triangle.
const MAX_RELAYED_BYTES: usize = 192 << 20;

impl Message for RelayKey {
    type Wire = pb::RelayKey;

    fn to_wire(self) -> Self::Wire {
        pb::RelayKey {
            job: self.attempt.to_wire(),
            plan: self.plan.into(),
            station: self.station,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        Ok(Self {
            attempt: JobAttempt::from_wire(wire.job),
            plan: wire.plan.into(),
            station: wire.station,
        })
    }
}

impl Message for Relayed {
    type Wire = pb::Relayed;
    carries_data!(MAX_RELAYED_BYTES);

    fn to_wire(self) -> Self::Wire {
        let header = Header {
            frame: self.frame,
            ends: self.is_last,
            costs: costs::list_to_wire(self.costs),
        };
        pb::Relayed {
            kind: Some(Kind::Header(header)),
            data: self.data,
        }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        let Kind::Header(header) = required(wire.kind)?;
        Ok(Self {
            frame: header.frame,
            data: wire.data,
            is_last: header.ends,
            costs: costs::list_from_wire(header.costs)?,
        })
    }
}
