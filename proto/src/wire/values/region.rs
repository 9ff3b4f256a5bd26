//! The wire form of a [`Region`]: its left, top, right and bottom edges.

use scanweave_scene::Region;

pub fn to_wire(region: &Region) -> [u32; 4] {
    let Region { columns, rows } = region;
    [columns.start, rows.start, columns.end, rows.end]
}

pub fn from_wire([left, top, right, bottom]: [u32; 4]) -> Region {
    Region {
        columns: left..right,
        rows: top..bottom,
    }
}
