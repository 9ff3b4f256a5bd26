//! Reads accessors, which are glTF's typed arrays: of any component type, strided or sparse.

use std::ops::Range;

use scanweave_scene::{Invalid, require};

use super::data::BinaryData;
use super::lookup;
use super::schema::{Accessor, Sparse};
use crate::text::quote;

// The codes of the component types, which are OpenGL's.
const BYTE: u32 = 5120;
const UNSIGNED_BYTE: u32 = 5121;
const SHORT: u32 = 5122;
const UNSIGNED_SHORT: u32 = 5123;
const INT: u32 = 5124;
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;

/// A type that an accessor's components can be read as.
pub(super) trait Component: Copy + Default {
    /// Converts an integer. If the accessor is normalized, `full_scale` is the value that means 1.
    fn from_integer(value: i64, full_scale: Option<f32>) -> Self;

    fn from_float(value: f32) -> Self;
}

impl Component for f32 {
    #[inline]
    fn from_integer(value: i64, full_scale: Option<f32>) -> Self {
        match full_scale {
            Some(full_scale) => (value as f32 / full_scale).max(-1.0),
            None => value as f32,
        }
    }

    #[inline]
    fn from_float(value: f32) -> Self {
        value
    }
}

impl Component for u32 {
    #[inline]
    fn from_integer(value: i64, _: Option<f32>) -> Self {
        value as u32
    }

    #[inline]
    fn from_float(value: f32) -> Self {
        value as u32
    }
}

/// Where an array of elements is, and how each is stored.
#[derive(Clone, Copy)]
struct ArrayLayout {
    /// The index of the buffer view that holds the array.
    view: usize,
    /// The offset of the first element in that view.
    offset: usize,
    component_type: u32,
    /// The number of components in each element.
    width: usize,
    /// Whether integers stand for fractions of their largest value.
    normalized: bool,
}

impl ArrayLayout {
    /// The layout of elements of an accessor's type, at some place.
    fn of_elements(accessor: &Accessor, view: usize, offset: usize) -> Self {
        Self {
            view,
            offset,
            component_type: accessor.component_type,
            width: accessor.width(),
            normalized: accessor.normalized,
        }
    }
}

impl BinaryData<'_> {
    fn accessor(&self, index: usize) -> Result<&Accessor, Invalid> {
        lookup(&self.document.accessors, index, "accessor")
    }

    /// The number of elements that an accessor has.
    pub fn element_count(&self, index: usize) -> Result<usize, Invalid> {
        let accessor = self.accessor(index)?;
        Ok(match self.draco_attribute(index) {
            Some(components) => components.len() / accessor.width().max(1),
            None => accessor.count,
        })
    }

    /// The number of components in each of an accessor's elements.
    pub fn element_width(&self, index: usize) -> Result<usize, Invalid> {
        Ok(self.accessor(index)?.width())
    }

    /// The first `N` components of all of an accessor's elements.
    pub fn read_all<T: Component, const N: usize>(
        &self,
        index: usize,
    ) -> Result<Vec<[T; N]>, Invalid> {
        self.read(index, 0..self.element_count(index)?)
    }

    /// The first `N` components of a range of an accessor's elements.
    pub fn read<T: Component, const N: usize>(
        &self,
        index: usize,
        range: Range<usize>,
    ) -> Result<Vec<[T; N]>, Invalid> {
        self.read_accessor(index, range)
            .map_err(|error| Invalid(format!("accessor {index}: {error}")))
    }

    fn read_accessor<T: Component, const N: usize>(
        &self,
        index: usize,
        range: Range<usize>,
    ) -> Result<Vec<[T; N]>, Invalid> {
        let accessor = self.accessor(index)?;
        let width = accessor.width();
        require!(
            width >= N,
            "it is {}, where {N} components are needed",
            quote(&accessor.element_type)
        );
        let count = self.element_count(index)?;
        require!(
            range.end <= count,
            "element {} is used, and it has {count}",
            range.end - 1
        );

        if let Some(components) = self.draco_attribute(index) {
            self.reserve_elements(range.len())?;
            let read_element = |element: usize| {
                std::array::from_fn(|part| T::from_float(components[element * width + part]))
            };
            return Ok(range.map(read_element).collect());
        }

        let mut elements = if let Some(view) = accessor.buffer_view {
            let layout = ArrayLayout::of_elements(accessor, view, accessor.byte_offset);
            self.read_array(layout, range.clone())?
        } else {
            // An accessor with no buffer view is all zeros.
            self.reserve_elements(range.len())?;
            vec![[T::default(); N]; range.len()]
        };
        if let Some(sparse) = &accessor.sparse {
            self.apply_sparse(accessor, sparse, range, &mut elements)?;
        }
        Ok(elements)
    }

    /// Replaces those of an accessor's `elements`, which are its `range`, that `sparse` lists.
    fn apply_sparse<T: Component, const N: usize>(
        &self,
        accessor: &Accessor,
        sparse: &Sparse,
        range: Range<usize>,
        elements: &mut [[T; N]],
    ) -> Result<(), Invalid> {
        let index_layout = ArrayLayout {
            view: sparse.indices.buffer_view,
            offset: sparse.indices.byte_offset,
            component_type: sparse.indices.component_type,
            width: 1,
            normalized: false,
        };
        let indices = self.read_array::<u32, 1>(index_layout, 0..sparse.count)?;

        let values = &sparse.values;
        let layout = ArrayLayout::of_elements(accessor, values.buffer_view, values.byte_offset);
        let replacements = self.read_array(layout, 0..sparse.count)?;

        for ([index], replacement) in indices.into_iter().zip(replacements) {
            let index = index as usize;
            if range.contains(&index) {
                elements[index - range.start] = replacement;
            }
        }
        Ok(())
    }

    /// Reads a range of an array, with a loop that is compiled for its component type.
    fn read_array<T: Component, const N: usize>(
        &self,
        layout: ArrayLayout,
        range: Range<usize>,
    ) -> Result<Vec<[T; N]>, Invalid> {
        let integer = |value: i64, full_scale: f32| {
            T::from_integer(value, layout.normalized.then_some(full_scale))
        };
        match layout.component_type {
            BYTE => self.convert_array(layout, range, |bytes| {
                integer(i8::from_le_bytes(bytes).into(), i8::MAX.into())
            }),
            UNSIGNED_BYTE => self.convert_array(layout, range, |bytes| {
                integer(u8::from_le_bytes(bytes).into(), u8::MAX.into())
            }),
            SHORT => self.convert_array(layout, range, |bytes| {
                integer(i16::from_le_bytes(bytes).into(), i16::MAX.into())
            }),
            UNSIGNED_SHORT => self.convert_array(layout, range, |bytes| {
                integer(u16::from_le_bytes(bytes).into(), u16::MAX.into())
            }),
            INT | UNSIGNED_INT => self.convert_array(layout, range, |bytes| {
                integer(u32::from_le_bytes(bytes).into(), u32::MAX as f32)
            }),
            FLOAT => self.convert_array(layout, range, |bytes| {
                T::from_float(f32::from_le_bytes(bytes))
            }),
            code => Err(Invalid(format!("{code} is not a component type"))),
        }
    }

    /// Reads a range of an array whose components take `SIZE` bytes each.
    fn convert_array<T, const N: usize, const SIZE: usize>(
        &self,
        layout: ArrayLayout,
        range: Range<usize>,
        convert: impl Fn([u8; SIZE]) -> T,
    ) -> Result<Vec<[T; N]>, Invalid> {
        let view = layout.view;
        let bytes = self.view(view)?.get(layout.offset..).unwrap_or_default();
        let element_size = layout.width * SIZE;
        let declared_stride = self.document.buffer_views[view].byte_stride;
        let stride = declared_stride.max(element_size);

        // The last element needs only its own size, and not a whole stride.
        let available = match bytes.len().checked_sub(element_size) {
            Some(before_last) => before_last / stride + 1,
            None => 0,
        };
        require!(
            range.end <= available,
            "it runs past the end of buffer view {view}"
        );
        self.reserve_elements(range.len())?;

        let read_element = |element: usize| {
            let (components, _) = bytes[element * stride..][..N * SIZE].as_chunks();
            std::array::from_fn(|part| convert(components[part]))
        };
        Ok(range.map(read_element).collect())
    }
}
