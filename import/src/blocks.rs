//! Joins what was read in blocks on several cores.

/// One part of every block, end to end.
pub(crate) fn gather<Block, T: Clone>(blocks: &[Block], part: fn(&Block) -> &Vec<T>) -> Vec<T> {
    blocks
        .iter()
        .map(|block| &part(block)[..])
        .collect::<Vec<_>>()
        .concat()
}
