//! The translucent fragments over a bucket's samples.
//!
//! They are kept in order as they come, and the shade stage blends them over the opaque ones. Those
//! that the Z-buffer hides are skipped only then, since an opaque surface may be drawn later.

use super::SAMPLES;
use crate::stages::cook::records::Records;

/// A translucent primitive at one sample.
#[derive(Clone, Copy, Default)]
pub(crate) struct TranslucentFragment {
    /// The bits of its depth.
    pub depth: i32,
    /// The id of its record.
    pub id: i32,
}

impl TranslucentFragment {
    /// Whether it is farther than another, or as far and with a higher primitive number.
    #[inline]
    fn is_behind(&self, other: &Self, records: &Records) -> bool {
        self.depth < other.depth
            || (self.depth == other.depth && records.number(other.id) < records.number(self.id))
    }
}

/// The translucent fragments over one sample, nearest first.
struct FragmentList {
    /// The sample's offset in the Z-buffer.
    offset: i32,
    len: usize,
    fragments: [TranslucentFragment; TranslucencyBuffer::MAX_LAYERS],
}

impl FragmentList {
    /// Inserts a fragment in order. If the list is full, the farthest is lost.
    #[inline]
    fn insert(&mut self, fragment: TranslucentFragment, records: &Records) {
        const LAST: usize = TranslucencyBuffer::MAX_LAYERS - 1;
        let mut index = self.len;
        self.len = self.len.min(LAST) + 1;

        while index > 0 && self.fragments[index - 1].is_behind(&fragment, records) {
            if index <= LAST {
                self.fragments[index] = self.fragments[index - 1];
            }
            index -= 1;
        }
        if index <= LAST {
            self.fragments[index] = fragment;
        }
    }
}

/// For each sample, the nearest few translucent fragments, by depth and then by primitive number.
/// So what is kept does not depend on the order in which they come.
#[derive(Default)]
pub(crate) struct TranslucencyBuffer {
    /// For each sample, its list's place in `lists` counted from 1, or 0 if it has none. This is
    /// empty until a fragment is first added.
    list_numbers: Vec<u16>,
    lists: Vec<FragmentList>,
}

impl TranslucencyBuffer {
    /// How many fragments are kept over one sample.
    pub const MAX_LAYERS: usize = 8;

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.lists.is_empty()
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        for list in self.lists.drain(..) {
            self.list_numbers[list.offset as usize] = 0;
        }
    }

    /// Adds a fragment over a sample. Its record must be written already.
    #[inline]
    pub fn add(&mut self, offset: i32, fragment: TranslucentFragment, records: &Records) {
        self.list_numbers.resize(SAMPLES, 0);
        let list_number = &mut self.list_numbers[offset as usize];
        if *list_number == 0 {
            self.lists.push(FragmentList {
                offset,
                len: 0,
                fragments: Default::default(),
            });
            *list_number = self.lists.len() as u16;
        }
        self.lists[usize::from(*list_number) - 1].insert(fragment, records);
    }

    /// Whether any fragment lies over `count` samples in a row, hidden or not.
    #[inline(always)]
    pub fn any_over(&self, offset: i32, count: usize) -> bool {
        if self.is_empty() {
            return false;
        }
        // Merging them all, with no early exit, becomes a few vector instructions.
        let list_numbers = &self.list_numbers[offset as usize..][..count];
        let merged = list_numbers.iter().fold(0, |all, number| all | number);
        merged != 0
    }

    /// The fragments over a sample that an opaque surface at some depth does not hide, nearest
    /// first.
    #[inline]
    pub fn visible_over(&self, offset: i32, opaque_depth: i32) -> &[TranslucentFragment] {
        let list = match self.list_numbers.get(offset as usize) {
            None | Some(0) => return &[],
            Some(&number) => &self.lists[usize::from(number) - 1],
        };
        let fragments = &list.fragments[..list.len];
        let visible_count = fragments
            .iter()
            .take_while(|fragment| fragment.depth >= opaque_depth)
            .count();
        &fragments[..visible_count]
    }

    /// The offsets of the samples that have any fragments.
    pub fn offsets(&self) -> impl Iterator<Item = i32> {
        self.lists.iter().map(|list| list.offset)
    }

    /// The ids of all fragments, to change.
    pub fn ids_mut(&mut self) -> impl Iterator<Item = &mut i32> {
        self.lists
            .iter_mut()
            .flat_map(|list| &mut list.fragments[..list.len])
            .map(|fragment| &mut fragment.id)
    }
}
