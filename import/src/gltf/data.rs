//! A glTF file's binary data: buffers, views and accessors.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use scanweave_scene::{Invalid, require};

use super::schema::{Document, Primitive};
use super::{draco, item, meshopt};
use crate::compression;
use crate::files::Folder;
use crate::text::quote;

/// Accessors may be shared, or have no data at all, so a small file could decode to any size. It may
/// decode this many elements, and [`ELEMENTS_PER_BYTE`] more for each byte of its buffers.
const FREE_ELEMENTS: u64 = if cfg!(fuzzing) { 1 << 16 } else { 1 << 25 };
const ELEMENTS_PER_BYTE: u64 = 8;

pub(super) struct Data<'a> {
    pub document: &'a Document,
    /// The buffers, by their URIs; a GLB's own has none.
    buffers: HashMap<Option<&'a str>, Cow<'a, [u8]>>,
    /// The buffer views that were packed.
    views: HashMap<usize, Vec<u8>>,
    /// What Draco gave, by accessor; and its indices, by buffer view.
    attributes: HashMap<usize, Vec<f32>>,
    faces: HashMap<usize, Vec<u32>>,
    budget: u64,
    spent: AtomicU64,
}

/// The bytes that a URI holds or names.
pub(super) fn fetch(uri: &str, folder: &Folder) -> Result<Vec<u8>, Invalid> {
    const BASE64: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    let unescaped = |text| percent_encoding::percent_decode_str(text);
    match uri
        .strip_prefix("data:")
        .and_then(|rest| rest.split_once(','))
    {
        Some((kind, data)) if kind.ends_with(";base64") => BASE64
            .decode(
                unescaped(data)
                    .filter(|byte| *byte > b' ')
                    .collect::<Vec<_>>(),
            )
            .map_err(|error| Invalid(format!("its base64 is broken: {error}"))),
        Some((_, data)) => Ok(unescaped(data).collect()),
        None => folder.read(uri),
    }
}

impl<'a> Data<'a> {
    pub fn new(
        document: &'a Document,
        own: Option<&'a [u8]>,
        folder: &Folder,
    ) -> Result<Self, Invalid> {
        let mut buffers: HashMap<_, _> = own
            .map(|bytes| (None, Cow::Borrowed(bytes)))
            .into_iter()
            .collect();
        for uri in document
            .buffers
            .iter()
            .filter(|it| !it.extensions.meshopt.fallback)
            .filter_map(|buffer| buffer.uri.as_deref())
        {
            if let Entry::Vacant(place) = buffers.entry(Some(uri)) {
                let bytes = fetch(uri, folder)
                    .map_err(|why| Invalid(format!("the buffer {}: {why}", quote(uri))))?;
                place.insert(Cow::Owned(bytes));
            }
        }
        let held: usize = buffers.values().map(|bytes| bytes.len()).sum();
        let (views, attributes, faces, spent) = Default::default();
        let mut data = Self {
            document,
            buffers,
            views,
            attributes,
            faces,
            budget: 0,
            spent,
        };
        let unpacked = data.unpack(compression::max_decoded_len(held))?;
        data.budget = FREE_ELEMENTS + ELEMENTS_PER_BYTE * held as u64 + unpacked as u64;
        Ok(data)
    }

    /// Decodes what is compressed, into at most some bytes in all. Returns how many.
    fn unpack(&mut self, most: usize) -> Result<usize, Invalid> {
        let (document, mut left) = (self.document, most);
        for (index, view) in document.buffer_views.iter().enumerate() {
            let Some(packed) = &view.extensions.meshopt else {
                continue;
            };
            let size = packed.count.saturating_mul(packed.byte_stride);
            left = left
                .checked_sub(size)
                .ok_or_else(|| Invalid(format!("its buffer views decode to over {most} bytes")))?;
            let bytes = meshopt::decode(
                self.slice(index, packed.buffer, packed.byte_offset, packed.byte_length)?,
                packed,
            );
            self.views.insert(
                index,
                bytes.map_err(|why| Invalid(format!("buffer view {index}: {why}")))?,
            );
        }
        for (index, mesh) in document.meshes.iter().enumerate() {
            for (primitive, packed) in mesh
                .primitives
                .iter()
                .filter_map(|it| Some((it, it.extensions.draco.as_ref()?)))
            {
                let is_known = |name| {
                    primitive
                        .attributes
                        .get(name)
                        .is_none_or(|at| self.attributes.contains_key(at))
                };
                if self.faces.contains_key(&packed.buffer_view)
                    && packed.attributes.keys().all(is_known)
                {
                    continue;
                }
                let unpacked = draco::decode(
                    document,
                    primitive,
                    packed,
                    self.view(packed.buffer_view)?,
                    left,
                );
                let unpacked = unpacked.map_err(|why| Invalid(format!("mesh {index}: {why}")))?;
                left = left.saturating_sub(unpacked.bytes());
                self.faces.insert(packed.buffer_view, unpacked.indices);
                self.attributes.extend(unpacked.attributes);
            }
        }
        Ok(most - left)
    }

    /// The triangles' indices that Draco gives a primitive, if it does.
    pub fn faces(&self, primitive: &Primitive) -> Option<&[u32]> {
        self.faces
            .get(&primitive.extensions.draco.as_ref()?.buffer_view)
            .map(Vec::as_slice)
            .filter(|it| !it.is_empty())
    }

    /// Accounts for elements that are about to be made.
    pub fn spend(&self, elements: usize) -> Result<(), Invalid> {
        let elements = (elements as u64).min(self.budget + 1);
        let spent = self.spent.fetch_add(elements, Ordering::Relaxed) + elements;
        require!(
            spent <= self.budget,
            "its meshes decode to over {} elements, far more than it holds",
            self.budget
        );
        Ok(())
    }

    pub fn view(&self, index: usize) -> Result<&[u8], Invalid> {
        let view = item(&self.document.buffer_views, index, "buffer view")?;
        self.views.get(&index).map_or_else(
            || self.slice(index, view.buffer, view.byte_offset, view.byte_length),
            |bytes| Ok(bytes),
        )
    }

    fn slice(
        &self,
        view: usize,
        buffer: usize,
        offset: usize,
        len: usize,
    ) -> Result<&[u8], Invalid> {
        let buffer = self.buffers.get(
            &item(&self.document.buffers, buffer, "buffer")?
                .uri
                .as_deref(),
        );
        let bytes = buffer.and_then(|buffer| buffer.get(offset..)?.get(..len));
        bytes.ok_or_else(|| {
            Invalid(format!(
                "buffer view {view} runs past the end of its buffer"
            ))
        })
    }

    pub fn count(&self, index: usize) -> Result<usize, Invalid> {
        let accessor = item(&self.document.accessors, index, "accessor")?;
        Ok(self
            .attributes
            .get(&index)
            .map_or(accessor.count, |values| {
                values.len() / accessor.width().max(1)
            }))
    }

    pub fn width(&self, accessor: usize) -> Result<usize, Invalid> {
        Ok(item(&self.document.accessors, accessor, "accessor")?.width())
    }

    /// The first `N` components of all of an accessor's elements.
    pub fn read_all<T: Component, const N: usize>(
        &self,
        index: usize,
    ) -> Result<Vec<[T; N]>, Invalid> {
        self.read(index, 0..self.count(index)?)
    }

    /// The first `N` components of some of an accessor's elements.
    pub fn read<T: Component, const N: usize>(
        &self,
        index: usize,
        range: Range<usize>,
    ) -> Result<Vec<[T; N]>, Invalid> {
        self.read_accessor(index, range)
            .map_err(|why| Invalid(format!("accessor {index}: {why}")))
    }

    fn read_accessor<T: Component, const N: usize>(
        &self,
        index: usize,
        range: Range<usize>,
    ) -> Result<Vec<[T; N]>, Invalid> {
        let accessor = item(&self.document.accessors, index, "accessor")?;
        let components = self.width(index)?;
        require!(
            components >= N,
            "it is {}, where {N} components are needed",
            quote(&accessor.shape)
        );
        let count = self.count(index)?;
        require!(
            range.end <= count,
            "element {} is used, and it has {count}",
            range.end - 1
        );
        if let Some(values) = self.attributes.get(&index) {
            self.spend(range.len())?;
            return Ok(range
                .map(|at| std::array::from_fn(|k| T::from_float(values[at * components + k])))
                .collect());
        }
        let layout = Layout {
            kind: accessor.component_type,
            components,
            normalized: accessor.normalized,
        };
        let mut values = match accessor.buffer_view {
            Some(view) => self.decode(view, accessor.byte_offset, layout, range.clone())?,
            None => self
                .spend(range.len())
                .map(|()| vec![[T::default(); N]; range.len()])?,
        };
        if let Some(sparse) = &accessor.sparse {
            let (indices, all) = (&sparse.indices, 0..sparse.count);
            let scalars = Layout {
                kind: indices.component_type,
                components: 1,
                normalized: false,
            };
            let places = self.decode::<u32, 1>(
                indices.buffer_view,
                indices.byte_offset,
                scalars,
                all.clone(),
            )?;
            let changes = self.decode(
                sparse.values.buffer_view,
                sparse.values.byte_offset,
                layout,
                all,
            )?;
            for ([place], change) in places.into_iter().zip(changes) {
                if range.contains(&(place as usize)) {
                    values[place as usize - range.start] = change;
                }
            }
        }
        Ok(values)
    }

    fn decode<T: Component, const N: usize>(
        &self,
        view: usize,
        offset: usize,
        layout: Layout,
        range: Range<usize>,
    ) -> Result<Vec<[T; N]>, Invalid> {
        let elements = Elements {
            data: self,
            view,
            offset,
            components: layout.components,
            range,
        };
        let integer =
            |value: i64, most: f32| T::from_integer(value, layout.normalized.then_some(most));
        match layout.kind {
            5120 => elements.map(|bytes| integer(i8::from_le_bytes(bytes).into(), 127.0)),
            5121 => elements.map(|bytes| integer(u8::from_le_bytes(bytes).into(), 255.0)),
            5122 => elements.map(|bytes| integer(i16::from_le_bytes(bytes).into(), 32767.0)),
            5123 => elements.map(|bytes| integer(u16::from_le_bytes(bytes).into(), 65535.0)),
            5124 | 5125 => {
                elements.map(|bytes| integer(u32::from_le_bytes(bytes).into(), u32::MAX as f32))
            }
            5126 => elements.map(|bytes| T::from_float(f32::from_le_bytes(bytes))),
            kind => Err(Invalid(format!("{kind} is not a component type"))),
        }
    }
}

#[derive(Clone, Copy)]
struct Layout {
    kind: u32,
    components: usize,
    normalized: bool,
}

/// Some elements of a buffer view.
struct Elements<'a> {
    data: &'a Data<'a>,
    view: usize,
    offset: usize,
    components: usize,
    range: Range<usize>,
}

impl Elements<'_> {
    fn map<T, const N: usize, const SIZE: usize>(
        self,
        convert: impl Fn([u8; SIZE]) -> T,
    ) -> Result<Vec<[T; N]>, Invalid> {
        let Self {
            data,
            view,
            offset,
            components,
            range,
        } = self;
        let (bytes, size) = (
            data.view(view)?.get(offset..).unwrap_or_default(),
            components * SIZE,
        );
        let stride = data.document.buffer_views[view].byte_stride.max(size);
        let held = bytes
            .len()
            .checked_sub(size)
            .map_or(0, |spare| spare / stride + 1);
        require!(
            range.end <= held,
            "it runs past the end of buffer view {view}"
        );
        data.spend(range.len())?;
        let element = |at: usize| bytes[at * stride..][..N * SIZE].as_chunks().0;
        Ok(range
            .map(element)
            .map(|parts| std::array::from_fn(|k| convert(parts[k])))
            .collect())
    }
}

/// What an accessor's components become.
pub(super) trait Component: Copy + Default {
    /// `most` is the value that stands for 1, if the accessor is normalized.
    fn from_integer(value: i64, most: Option<f32>) -> Self;

    fn from_float(value: f32) -> Self;
}

impl Component for f32 {
    fn from_integer(value: i64, most: Option<f32>) -> Self {
        most.map_or(value as f32, |most| (value as f32 / most).max(-1.0))
    }

    fn from_float(value: f32) -> Self {
        value
    }
}

impl Component for u32 {
    fn from_integer(value: i64, _: Option<f32>) -> Self {
        value as u32
    }

    fn from_float(value: f32) -> Self {
        value as u32
    }
}
