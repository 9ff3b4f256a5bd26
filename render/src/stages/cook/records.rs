//! What is kept of each primitive that shows in a bucket.
//!
//! A record holds all that the shader needs, so shading never looks back at the scene's geometry.
//!
//! A primitive is known in two ways. Its *id* is the index of its record. That is what the Z-buffer
//! holds, and it depends on the order of drawing. Its [*number*](primitive_number) is the same in
//! every bucket and on every worker, so that is what settles ties in depth.

use bytemuck::{Pod, Zeroable, zeroed_box};
use scanweave_scene::{Cluster, Primitive, Triangle};

use crate::simd::lanes::{Quad, set_bits};
use crate::stages::zbuffer::translucency::TranslucencyBuffer;
use crate::stages::zbuffer::{SAMPLES, ZBuffer};

/// The plane equations of four values across a triangle. In perspective each value is divided by w,
/// and so is linear on the screen.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Planes {
    /// The values' changes for each subpixel across.
    pub across: Quad,
    /// The values' changes for each subpixel down.
    pub down: Quad,
    /// The values at the triangle's origin.
    pub origin: Quad,
}

/// What the shader needs of a primitive in every frame.
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(16))]
pub(crate) struct Record {
    /// For a triangle, the planes of the normal; or, with Gouraud shading, those of the diffuse
    /// light, the specular light and 1. A point or a sphere has no planes, and uses the same space
    /// otherwise. The fourth values are [spare](SPARE), and hold what is needed with them:
    ///
    /// | | Triangle | Point | Sphere | Spare |
    /// | --- | --- | --- | --- | --- |
    /// | `across` | Planes | 0, 0 and w | Centre in clip space | A triangle's origin's x |
    /// | `down` | Planes | Colour | Colour | A triangle's origin's y |
    /// | `origin` | Planes | Normal | Radius | The bits of the [`tag`] |
    pub lighting: Planes,
    /// The [`primitive_number`], which settles ties in depth.
    pub number: u64,
}

/// The index of the value in [`Record::lighting`] that is no part of the lighting.
pub(crate) const SPARE: usize = 3;

impl Record {
    /// The record of a point or a sphere. `shape` is a point's normal, or a sphere's radius.
    #[inline(always)]
    pub fn of_point_or_sphere(
        [x, y, w]: [f32; 3],
        [red, green, blue]: [f32; 3],
        shape: [f32; 3],
        tag: u32,
        number: u64,
    ) -> Self {
        let lighting = Planes {
            across: [x, y, w, 0.0],
            down: [red, green, blue, 0.0],
            origin: [shape[0], shape[1], shape[2], f32::from_bits(tag)],
        };
        Self { lighting, number }
    }

    /// Stores the position, in subpixels, from which a triangle's planes are measured.
    #[inline(always)]
    pub fn set_origin(&mut self, x: f32, y: f32) {
        self.lighting.across[SPARE] = x;
        self.lighting.down[SPARE] = y;
    }

    #[inline(always)]
    pub fn set_tag(&mut self, tag: u32) {
        self.lighting.origin[SPARE] = f32::from_bits(tag);
    }

    #[inline(always)]
    pub fn tag(&self) -> u32 {
        self.lighting.origin[SPARE].to_bits()
    }
}

/// A record's tag: its material's index, with flags for the kind of primitive.
pub(crate) mod tag {
    /// The bits that hold the material's index.
    pub const MATERIAL: u32 = (1 << 24) - 1;
    /// The primitive has no normal, and takes no light.
    pub const NO_NORMAL: u32 = 1 << 24;
    pub const POINT: u32 = 1 << 25;
    pub const SPHERE: u32 = 1 << 26;
}

// Where the fields of a primitive's number start. Below them is the piece.
const INSTANCE_SHIFT: u32 = 41;
const FACE_SHIFT: u32 = 9;
const ORDINAL_SHIFT: u32 = 4;

/// The number that decides a tie in depth: the lower wins. It orders by instance, by face, by
/// [`Triangle::ORDINAL`] in `flags`, by kind of primitive, and last by `piece`, which counts the
/// triangles that clipping made of one.
#[inline(always)]
pub(crate) fn primitive_number(
    instance: u32,
    face: u32,
    primitive: Primitive,
    flags: u8,
    piece: u8,
) -> u64 {
    // The kinds share four bits with the pieces, of which a triangle has several and a line two.
    let first_piece = match primitive {
        Primitive::Triangles => 0,
        Primitive::Lines => 12,
        Primitive::Points => 14,
        Primitive::Spheres => 15,
    };
    (u64::from(instance) << INSTANCE_SHIFT)
        | (u64::from(face) << FACE_SHIFT)
        | (u64::from(flags & Triangle::ORDINAL) << ORDINAL_SHIFT)
        | u64::from(first_piece + piece)
}

/// The instance in a [`primitive_number`].
pub(crate) fn instance_of(number: u64) -> u32 {
    (number >> INSTANCE_SHIFT) as u32
}

/// The face in a [`primitive_number`].
pub(crate) fn face_of(number: u64) -> u32 {
    (number >> FACE_SHIFT) as u32
}

/// The planes that only some frames need. Their order is that in which they travel.
#[derive(Clone, Copy)]
pub(crate) enum PlaneSet {
    /// u, v and 1. The fourth value is the depth, which is not divided by w.
    Mapping,
    /// The vertices' red, green, blue and alpha.
    Colours,
    /// Like `Mapping`, with the second u and v.
    SecondUvs,
    /// For PBR, the tangent and its handedness; for Gouraud shading, the normal.
    TangentOrNormal,
    /// For wireframes, the distance in pixels from each side, which is not divided by w.
    SideDistances,
}

impl PlaneSet {
    const COUNT: usize = 5;
}

/// The index in [`PlaneSet::Mapping`] of the value 1, which perspective makes 1/w.
pub(crate) const MAPPING_ONE: usize = 2;
/// The index in [`PlaneSet::Mapping`] of the depth.
pub(crate) const MAPPING_DEPTH: usize = 3;

// A record travels as words: its number, its lighting planes, and then the frame's other sets.
const NUMBER_WORDS: usize = size_of::<u64>() / 4;
const PLANES_WORDS: usize = size_of::<Planes>() / 4;
/// The tag is the last word of the lighting planes.
const TAG_WORD: usize = NUMBER_WORDS + PLANES_WORDS - 1;

/// The [`PlaneSet`]s that a frame keeps, with a bit for each.
#[derive(Clone, Copy, Default)]
pub(crate) struct PlaneSets(u64);

impl PlaneSets {
    pub fn insert(&mut self, set: PlaneSet) {
        self.0 |= 1 << set as usize;
    }

    #[inline(always)]
    pub fn has(self, set: PlaneSet) -> bool {
        (self.0 >> set as usize) & 1 != 0
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The sets, as their indices in order.
    #[inline(always)]
    fn indices(self) -> impl Iterator<Item = usize> {
        set_bits(self.0)
    }

    /// The number of words in which a record with these sets travels.
    pub fn record_words(self) -> usize {
        NUMBER_WORDS + PLANES_WORDS * (1 + self.0.count_ones() as usize)
    }
}

/// The most primitives that can show in a bucket.
pub(crate) const MAX_SHOWN: usize = SAMPLES * (1 + TranslucencyBuffer::MAX_LAYERS);
/// The most records. Only the pages that are used take memory.
const CAPACITY: usize = MAX_SHOWN.next_power_of_two();
/// The number of records at which those of hidden primitives are first dropped.
const FIRST_COMPACTION: usize = 2 * SAMPLES;

/// An id as an index that needs no bounds check.
#[inline(always)]
fn index_of(id: i32) -> usize {
    id as usize % CAPACITY
}

/// The records of a bucket, by id. Id 0 stands for "nothing", so that empty lanes can be shaded
/// harmlessly.
pub(crate) struct Records {
    records: Box<[Record; CAPACITY]>,
    /// For each [`PlaneSet`], every record's planes.
    planes: [Box<[Planes; CAPACITY]>; PlaneSet::COUNT],
    /// The sets that are in use.
    sets: PlaneSets,
    /// The first id that has not been given out.
    pub next_id: i32,
    /// The id at which hidden primitives' records are next dropped.
    compaction_threshold: usize,
    /// The least tag that has been [noted](Records::note_tag).
    min_tag: u32,
    /// The greatest tag that has been [noted](Records::note_tag).
    max_tag: u32,
}

impl Default for Records {
    fn default() -> Self {
        Self {
            records: zeroed_box(),
            planes: std::array::from_fn(|_| zeroed_box()),
            sets: PlaneSets::default(),
            next_id: 1,
            compaction_threshold: 0,
            min_tag: 0,
            max_tag: 0,
        }
    }
}

impl Records {
    /// Forgets every record, and prepares for ones with some sets of planes.
    pub fn reset(&mut self, sets: PlaneSets) {
        self.sets = sets;
        self.next_id = 1;
        self.compaction_threshold = FIRST_COMPACTION;
        self.min_tag = u32::MAX;
        self.max_tag = 0;
    }

    #[inline(always)]
    pub fn get(&self, id: i32) -> &Record {
        &self.records[index_of(id)]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, id: i32) -> &mut Record {
        &mut self.records[index_of(id)]
    }

    /// The [`primitive_number`] of a record.
    #[inline(always)]
    pub fn number(&self, id: i32) -> u64 {
        self.get(id).number
    }

    /// One of a record's sets of planes. It is stale unless the frame keeps that set.
    #[inline(always)]
    pub fn planes(&self, set: PlaneSet, id: i32) -> &Planes {
        &self.planes[set as usize][index_of(id)]
    }

    #[inline(always)]
    pub fn set_planes(&mut self, set: PlaneSet, id: i32, planes: Planes) {
        self.planes[set as usize][index_of(id)] = planes;
    }

    /// Notes that some record has a tag, so that [`Records::sole_tag`] can answer.
    #[inline(always)]
    pub fn note_tag(&mut self, tag: u32) {
        self.min_tag = self.min_tag.min(tag);
        self.max_tag = self.max_tag.max(tag);
    }

    /// The tag that has been noted, if there is exactly one.
    #[inline(always)]
    pub fn sole_tag(&self) -> Option<u32> {
        (self.min_tag == self.max_tag).then_some(self.min_tag)
    }

    /// Makes space for one more cluster, by dropping hidden primitives' records if need be. That
    /// changes the ids in both buffers.
    #[inline(always)]
    pub fn reserve(&mut self, zbuffer: &mut ZBuffer, translucent: &mut TranslucencyBuffer) {
        if self.next_id as usize + Cluster::MAX_TRIANGLES > self.compaction_threshold {
            self.compact(zbuffer, translucent);
        }
    }

    /// Drops the records that neither buffer names, and renumbers the others in order.
    #[cold]
    fn compact(&mut self, zbuffer: &mut ZBuffer, translucent: &mut TranslucencyBuffer) {
        // Until it has a new id, a record that is in use is marked with 1.
        let mut new_ids = vec![0; self.next_id as usize];
        for id in zbuffer.ids_mut().chain(translucent.ids_mut()) {
            new_ids[*id as usize] = 1;
        }

        self.next_id = 1;
        for (old, new_id) in new_ids.iter_mut().enumerate() {
            if *new_id == 0 {
                continue;
            }
            let new = self.next_id as usize;
            self.records[new] = self.records[old];
            for set in self.sets.indices() {
                self.planes[set][new] = self.planes[set][old];
            }
            *new_id = self.next_id;
            self.next_id += 1;
        }

        for id in zbuffer.ids_mut().chain(translucent.ids_mut()) {
            *id = new_ids[*id as usize];
        }

        // Letting the records double before the next time keeps the total cost linear.
        let doubled = 2 * self.next_id as usize;
        self.compaction_threshold = self.compaction_threshold.max(doubled).min(CAPACITY);
    }

    /// Appends a record in the form in which it travels, which is
    /// [`record_words`](PlaneSets::record_words) long.
    pub fn write(&self, id: i32, out: &mut Vec<u32>) {
        let record = self.get(id);
        out.extend(bytemuck::cast::<_, [u32; NUMBER_WORDS]>(record.number));
        out.extend_from_slice(words_of(&record.lighting));
        for set in self.sets.indices() {
            out.extend_from_slice(words_of(&self.planes[set][index_of(id)]));
        }
    }

    /// Stores under an id the record that [`Records::write`] wrote.
    pub fn read(&mut self, id: i32, words: &[u32]) {
        let (planes, _) = words[NUMBER_WORDS..].as_chunks::<PLANES_WORDS>();
        self.note_tag(Self::tag_in(words));
        *self.get_mut(id) = Record {
            lighting: bytemuck::cast(planes[0]),
            number: Self::number_in(words),
        };
        for (set, set_words) in self.sets.indices().zip(&planes[1..]) {
            self.planes[set][index_of(id)] = bytemuck::cast(*set_words);
        }
    }

    /// The [`primitive_number`] in what [`Records::write`] wrote.
    pub fn number_in(words: &[u32]) -> u64 {
        bytemuck::cast([words[0], words[1]])
    }

    /// The [`tag`] in what [`Records::write`] wrote.
    pub fn tag_in(words: &[u32]) -> u32 {
        words[TAG_WORD]
    }
}

#[inline]
fn words_of(planes: &Planes) -> &[u32; PLANES_WORDS] {
    bytemuck::cast_ref(planes)
}
