//! The wire form of a [`Deal`].

use scanweave_scene::{Invalid, Size};

use crate::Deal;
use crate::wire::pb;

impl From<Deal> for pb::Deal {
    fn from(deal: Deal) -> Self {
        Self {
            tile_width: deal.tile.width,
            tile_height: deal.tile.height,
            step: deal.step,
            wheel: deal.wheel,
            planes: deal.planes,
        }
    }
}

pub fn from_wire(wire: pb::Deal) -> Result<Deal, Invalid> {
    let deal = Deal {
        tile: Size {
            width: wire.tile_width,
            height: wire.tile_height,
        },
        step: wire.step,
        wheel: wire.wheel,
        planes: wire.planes,
    };
    deal.check()?;
    Ok(deal)
}
