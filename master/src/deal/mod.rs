//! The ways of dividing a frame among workers. [`crate::layout`] chooses between them.

mod balancer;
mod work_stealing;

use scanweave_proto::{Deal, WorkerId};
use scanweave_scene::{Size, Span};

pub(crate) use balancer::Balancer;
pub(crate) use work_stealing::{Grant, WorkStealing};

/// The least size of a tile in [`squares`]. Workers refuse a deal whose tiles have less area.
const MIN_SQUARE: Size = Size {
    width: 32,
    height: 16,
};

/// Worker k of N takes every Nth stripe of some number of rows.
pub(crate) fn stripes(rows: u32, wheel: Vec<WorkerId>) -> Deal {
    Deal {
        tile: Size {
            width: Size::MAX_SIDE,
            height: rows,
        },
        step: 1,
        wheel,
        planes: Vec::new(),
    }
}

/// One worker takes the whole picture.
pub(crate) fn whole(size: Size, worker: WorkerId) -> Deal {
    stripes(size.height, vec![worker])
}

/// Each worker takes one tile, as nearly square as their number allows.
pub(crate) fn squares(size: Size, wheel: Vec<WorkerId>) -> Deal {
    let count = wheel.len() as u32;
    let tile_for = |columns: u32| {
        let width = size.width.div_ceil(columns).next_multiple_of(Span::STEP);
        let height = size.height.div_ceil(count / columns);
        Size {
            width: width.max(MIN_SQUARE.width),
            height: height.max(MIN_SQUARE.height),
        }
    };

    let columns = (1..=count)
        .filter(|&columns| count.is_multiple_of(columns))
        .min_by_key(|&columns| {
            let tile = tile_for(columns);
            tile.width + tile.height
        })
        .unwrap_or(1);
    Deal {
        tile: tile_for(columns),
        step: columns,
        wheel,
        planes: Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::Region;

    use super::*;

    #[test]
    fn stripes_go_round_the_workers() {
        let deal = stripes(2, vec![4, 5, 6]);
        let size = Size {
            width: 9,
            height: 7,
        };
        let stripe = |rows| Region {
            rows,
            columns: 0..9,
        };
        assert_eq!(deal.regions(size, 4), [stripe(0..2), stripe(6..7)]);
    }
}
