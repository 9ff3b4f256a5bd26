//! Joins what was read in blocks on several cores.

/// Concatenates one field of every block, in the blocks' order.
pub(crate) fn concat_field<Block, T: Clone>(
    blocks: &[Block],
    field: fn(&Block) -> &Vec<T>,
) -> Vec<T> {
    let slices: Vec<&[T]> = blocks.iter().map(|block| &field(block)[..]).collect();
    slices.concat()
}

/// Returns the blocks, or the error of the first one that failed. Collecting a parallel iterator
/// straight into a `Result` could give any block's error, depending on the threads.
pub(crate) fn first_error_or_all<Block, E>(
    results: Vec<Result<Block, E>>,
) -> Result<Vec<Block>, E> {
    results.into_iter().collect()
}
