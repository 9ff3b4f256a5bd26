//! What is kept of each primitive that shows in a bucket.
//!
//! A record holds all that the shader needs, so shading never looks back at the scene's geometry.

use bytemuck::zeroed_box;
use scanweave_scene::{Cluster, Primitive, Triangle};

use crate::simd::lanes::*;
use crate::stages::zbuffer::translucency::TranslucencyBuffer;
use crate::stages::zbuffer::{SAMPLES, ZBuffer};

/// Four values, each divided by w in perspective and so linear on the screen: their changes for each subpixel across,
/// their changes down, and their values at the triangle's origin.
pub(crate) type Planes = [Quad; 3];

#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(C, align(16))]
pub(crate) struct Record {
    /// The normal; or, with Gouraud shading, the diffuse light, the specular light and 1. The spare
    /// fourth places hold the origin's x and y, and the bits of the [`tag`].
    ///
    /// A point or a sphere has no planes. Here are its centre in clip space, its colour, and its normal or radius.
    pub lighting: Planes,
    /// See [`number`].
    pub number: u64,
}

/// What decides a tie in depth: the lower wins. `piece` counts the triangles that clipping made of one.
#[inline(always)]
pub(crate) fn number(instance: u32, face: u32, primitive: Primitive, flags: u8, piece: u8) -> u64 {
    let last = piece + [0, 12, 14, 15][primitive as usize];
    u64::from(instance) << 41
        | u64::from(face) << 9
        | u64::from(flags & Triangle::ORDINAL) << 4
        | u64::from(last)
}

/// The instance and the face of a [`number`].
pub(crate) fn instance_and_face(number: u64) -> (u32, u32) {
    ((number >> 41) as u32, (number >> 9) as u32)
}

/// A material's number, with flags for what it is on.
pub(crate) mod tag {
    pub const MATERIAL: u32 = (1 << 24) - 1;
    /// It has no normal, and takes no light.
    pub const BARE: u32 = 1 << 24;
    pub const POINT: u32 = 1 << 25;
    pub const SPHERE: u32 = 1 << 26;
}

/// The planes that only some frames need.
#[derive(Clone, Copy)]
pub(crate) enum Set {
    /// u, v and 1. The fourth is the depth, which is divided by nothing.
    Mapping,
    /// Red, green, blue and alpha.
    Colours,
    /// The second u and v.
    SecondUvs,
    /// For PBR, the tangent and its handedness; for Gouraud shading, the normal.
    Axis,
    /// The distance in pixels from each side, which is divided by nothing.
    Edges,
}

/// A bit for each [`Set`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Sets(pub u64);

impl Sets {
    #[inline(always)]
    pub fn has(self, set: Set) -> bool {
        self.0 >> set as usize & 1 != 0
    }

    /// The words in which a record travels: its number, and its planes.
    pub fn record_words(self) -> usize {
        2 + 12 * (1 + self.0.count_ones() as usize)
    }
}

/// The most that can show in a bucket.
pub(crate) const MAX_SHOWN: usize = SAMPLES * (1 + TranslucencyBuffer::DEPTH);
/// Only the pages that are used take memory.
const CAPACITY: usize = MAX_SHOWN.next_power_of_two();

/// An id as an index that needs no check.
#[inline(always)]
pub(crate) fn place(id: i32) -> usize {
    id as usize % CAPACITY
}

/// The records of a bucket, by id. Id 0 stands for "nothing", so that empty lanes can be shaded harmlessly.
pub(crate) struct Records {
    pub main: Box<[Record; CAPACITY]>,
    more: [Box<[Planes; CAPACITY]>; 5],
    sets: Sets,
    pub next_id: i32,
    /// The id at which hidden primitives' records are dropped.
    limit: usize,
    /// The least and greatest of the records' tags.
    pub materials: (u32, u32),
}

impl Default for Records {
    fn default() -> Self {
        let (main, more) = (zeroed_box(), [(); 5].map(|()| zeroed_box()));
        Self {
            main,
            more,
            sets: Sets::default(),
            next_id: 1,
            limit: 0,
            materials: (0, 0),
        }
    }
}

impl Records {
    pub fn reset(&mut self, sets: Sets) {
        (self.sets, self.next_id, self.limit, self.materials) =
            (sets, 1, 2 * SAMPLES, (u32::MAX, 0));
    }

    #[inline(always)]
    pub fn planes(&self, set: Set, id: i32) -> &Planes {
        &self.more[set as usize][place(id)]
    }

    #[inline(always)]
    pub fn put(&mut self, set: Set, id: i32, planes: Planes) {
        self.more[set as usize][place(id)] = planes;
    }

    /// Makes room for one more cluster, by dropping hidden primitives' records if need be.
    #[inline(always)]
    pub fn reserve(&mut self, zbuffer: &mut ZBuffer, translucent: &mut TranslucencyBuffer) {
        if self.next_id as usize + Cluster::MAX_TRIANGLES > self.limit {
            self.compact(zbuffer, translucent);
        }
    }

    #[cold]
    fn compact(&mut self, zbuffer: &mut ZBuffer, translucent: &mut TranslucencyBuffer) {
        let mut new_ids = vec![0; self.next_id as usize];
        zbuffer
            .drawn_ids()
            .chain(translucent.ids())
            .for_each(|id| new_ids[*id as usize] = 1);
        self.next_id = 1;
        for (old, new) in new_ids
            .iter_mut()
            .enumerate()
            .filter(|(_, used)| **used != 0)
        {
            *new = self.next_id;
            self.next_id += 1;
            self.main[*new as usize] = self.main[old];
            set_bits(self.sets.0)
                .for_each(|set| self.more[set][*new as usize] = self.more[set][old]);
        }
        zbuffer
            .drawn_ids()
            .chain(translucent.ids())
            .for_each(|id| *id = new_ids[*id as usize]);
        self.limit = self.limit.max(2 * self.next_id as usize).min(CAPACITY);
    }

    pub fn write(&self, id: i32, out: &mut Vec<u32>) {
        let Record { lighting, number } = &self.main[place(id)];
        out.extend(bytemuck::cast::<_, [u32; 2]>(*number));
        for planes in [lighting]
            .into_iter()
            .chain(set_bits(self.sets.0).map(|set| &self.more[set][place(id)]))
        {
            out.extend_from_slice(bytemuck::cast_slice(planes));
        }
    }

    /// The number in what [`Records::write`] wrote.
    pub fn number_in(words: &[u32]) -> u64 {
        bytemuck::cast([words[0], words[1]])
    }

    /// The tag in what [`Records::write`] wrote.
    pub fn tag_in(words: &[u32]) -> u32 {
        words[13]
    }

    /// Takes what [`Records::write`] wrote.
    pub fn read(&mut self, id: i32, words: &[u32]) {
        let planes = words[2..].as_chunks::<12>().0;
        self.note(Self::tag_in(words));
        self.main[place(id)] = Record {
            lighting: bytemuck::cast(planes[0]),
            number: Self::number_in(words),
        };
        set_bits(self.sets.0)
            .zip(&planes[1..])
            .for_each(|(set, words)| self.more[set][place(id)] = bytemuck::cast(*words));
    }

    #[inline(always)]
    pub fn note(&mut self, tag: u32) {
        self.materials = (self.materials.0.min(tag), self.materials.1.max(tag));
    }

    #[inline(always)]
    pub fn number(&self, id: i32) -> u64 {
        self.main[place(id)].number
    }
}
