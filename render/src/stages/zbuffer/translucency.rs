//! The translucent fragments over a bucket's samples.

use crate::stages::cook::records::Records;
use crate::stages::zbuffer::SAMPLES;

#[derive(Clone, Copy, Default)]
pub(crate) struct TranslucentFragment {
    pub depth: i32,
    pub id: i32,
}

struct Stack {
    offset: i32,
    len: usize,
    translucent: [TranslucentFragment; TranslucencyBuffer::DEPTH],
}

/// For each sample, the nearest few by depth and then by number, whatever the order in which they come.
#[derive(Default)]
pub(crate) struct TranslucencyBuffer {
    /// For each sample, its place in `stacks` counted from 1, or 0. Empty until one is needed.
    places: Vec<u16>,
    stacks: Vec<Stack>,
}

impl TranslucencyBuffer {
    /// How many are kept over one sample.
    pub const DEPTH: usize = 8;

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.stacks.is_empty()
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.stacks
            .drain(..)
            .for_each(|stack| self.places[stack.offset as usize] = 0);
    }

    #[inline]
    pub fn add(&mut self, offset: i32, fragment: TranslucentFragment, records: &Records) {
        self.places.resize(SAMPLES, 0);
        let place = &mut self.places[offset as usize];
        if *place == 0 {
            self.stacks.push(Stack {
                offset,
                len: 0,
                translucent: Default::default(),
            });
            *place = self.stacks.len() as u16;
        }
        let Stack {
            len, translucent, ..
        } = &mut self.stacks[usize::from(*place) - 1];
        let is_behind = |held: &TranslucentFragment| {
            held.depth < fragment.depth
                || held.depth == fragment.depth
                    && records.number(fragment.id) < records.number(held.id)
        };
        let (mut at, last) = (*len, Self::DEPTH - 1);
        *len = (*len).min(last) + 1;
        while at > 0 && is_behind(&translucent[at - 1]) {
            if at <= last {
                translucent[at] = translucent[at - 1];
            }
            at -= 1;
        }
        if at <= last {
            translucent[at] = fragment;
        }
    }

    /// Whether any lies over some samples, hidden or not.
    #[inline(always)]
    pub fn lie_over(&self, offset: i32, count: usize) -> bool {
        !self.is_empty()
            && self.places[offset as usize..][..count]
                .iter()
                .fold(0, |all, place| all | place)
                != 0
    }

    /// Those over a sample that an opaque surface at some depth does not hide, nearest first.
    #[inline]
    pub fn visible_over(&self, offset: i32, opaque: i32) -> &[TranslucentFragment] {
        let place = self
            .places
            .get(offset as usize)
            .and_then(|place| place.checked_sub(1));
        let all = place.map_or(&[][..], |place| {
            &self.stacks[usize::from(place)].translucent[..self.stacks[usize::from(place)].len]
        });
        &all[..all
            .iter()
            .take_while(|fragment| fragment.depth >= opaque)
            .count()]
    }

    /// The samples that have any.
    pub fn offsets(&self) -> impl Iterator<Item = i32> {
        self.stacks.iter().map(|stack| stack.offset)
    }

    pub fn ids(&mut self) -> impl Iterator<Item = &mut i32> {
        self.stacks
            .iter_mut()
            .flat_map(|stack| &mut stack.translucent[..stack.len])
            .map(|fragment| &mut fragment.id)
    }
}
