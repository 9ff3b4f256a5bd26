//! Reads the messages that pass between stages, all of which are made of little-endian words.

use std::borrow::Cow;

use bytemuck::Pod;
use scanweave_scene::{Invalid, require};

use crate::Frame;
use crate::stages::cook::records::{Records, tag};

/// The bytes in a word.
pub(super) const WORD_BYTES: usize = size_of::<u32>();

fn cut_short() -> Invalid {
    Invalid("a message between stages is cut short".into())
}

/// A message's words, which are copied only if its bytes are not aligned. Fails if it ends in the
/// middle of a word.
pub(super) fn as_words(bytes: &[u8]) -> Result<Cow<'_, [u32]>, Invalid> {
    if !bytes.len().is_multiple_of(WORD_BYTES) {
        return Err(cut_short());
    }
    Ok(match bytemuck::try_cast_slice(bytes) {
        Ok(words) => Cow::Borrowed(words),
        Err(_) => Cow::Owned(bytemuck::pod_collect_to_vec(bytes)),
    })
}

/// Takes values from the front of a message. Their types must be made of whole words.
pub(super) struct Reader<'a> {
    rest: &'a [u32],
}

impl<'a> Reader<'a> {
    pub fn new(words: &'a [u32]) -> Self {
        Self { rest: words }
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// Takes `count` values, or fails if the message has fewer left.
    pub fn slice<T: Pod>(&mut self, count: usize) -> Result<&'a [T], Invalid> {
        let word_count = count.saturating_mul(size_of::<T>() / WORD_BYTES);
        let words = self.rest.split_off(..word_count).ok_or_else(cut_short)?;
        Ok(bytemuck::cast_slice(words))
    }

    /// Takes one value, or fails if the message has none left.
    pub fn value<T: Pod>(&mut self) -> Result<T, Invalid> {
        Ok(self.slice(1)?[0])
    }
}

/// The words that one primitive's record takes in a frame's messages.
#[inline]
pub(super) fn record_words(frame: &Frame) -> usize {
    frame.shader.plane_sets.record_words()
}

/// Checks that some records, which lie end to end, name only materials that the scene has.
pub(super) fn check_materials(frame: &Frame, records: &[u32]) -> Result<(), Invalid> {
    // Only the general shader expects flags in a tag. The other takes all of it for the material.
    let material_bits = if frame.shader.needs_general_path {
        tag::MATERIAL
    } else {
        u32::MAX
    };
    let material_count = frame.scene.materials().len();
    for record in records.chunks_exact(record_words(frame)) {
        let material = (Records::tag_in(record) & material_bits) as usize;
        require!(
            material < material_count,
            "a polygon names a missing material"
        );
    }
    Ok(())
}
