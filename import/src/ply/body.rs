//! The records of a PLY file, in any of its three encodings.

use std::ops::Range;

use rayon::prelude::*;
use scanweave_scene::{Invalid, require};

use super::header::{Element, Scalar};
use crate::text::{Words, quote};

/// Records in each block that is read on a thread of its own.
const BLOCK: usize = 1 << 14;

/// A place in the body.
pub(super) trait Cursor: Copy + Send + Sync {
    fn value(&mut self, scalar: Scalar) -> Result<f64, Invalid>;

    fn skip(&mut self, scalar: Scalar, count: usize) -> Result<(), Invalid>;

    fn length(&mut self, scalar: Scalar) -> Result<usize, Invalid> {
        let length = self.value(scalar)?;
        require!(
            length as usize as f64 == length,
            "{length} is not the length of a list"
        );
        Ok(length as usize)
    }
}

#[cold]
fn cut_short() -> Invalid {
    Invalid("the file is cut short".into())
}

impl Cursor for Words<'_> {
    fn value(&mut self, _: Scalar) -> Result<f64, Invalid> {
        self.number()
    }

    fn skip(&mut self, _: Scalar, count: usize) -> Result<(), Invalid> {
        if self.by_ref().take(count).count() == count {
            Ok(())
        } else {
            Err(cut_short())
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Binary<'a, const BIG_ENDIAN: bool>(pub &'a [u8]);

impl<const BIG_ENDIAN: bool> Binary<'_, BIG_ENDIAN> {
    /// The next bytes, lowest first.
    #[inline(always)]
    fn take<const N: usize>(&mut self) -> Result<[u8; N], Invalid> {
        let (&(mut bytes), rest) = self.0.split_first_chunk::<N>().ok_or_else(cut_short)?;
        self.0 = rest;
        if BIG_ENDIAN {
            bytes.reverse();
        }
        Ok(bytes)
    }
}

impl<const BIG_ENDIAN: bool> Cursor for Binary<'_, BIG_ENDIAN> {
    #[inline(always)]
    fn value(&mut self, scalar: Scalar) -> Result<f64, Invalid> {
        Ok(match scalar {
            Scalar::I8 => i8::from_le_bytes(self.take()?).into(),
            Scalar::U8 => u8::from_le_bytes(self.take()?).into(),
            Scalar::I16 => i16::from_le_bytes(self.take()?).into(),
            Scalar::U16 => u16::from_le_bytes(self.take()?).into(),
            Scalar::I32 => i32::from_le_bytes(self.take()?).into(),
            Scalar::U32 => u32::from_le_bytes(self.take()?).into(),
            Scalar::I64 => i64::from_le_bytes(self.take()?) as f64,
            Scalar::U64 => u64::from_le_bytes(self.take()?) as f64,
            Scalar::F32 => f32::from_le_bytes(self.take()?).into(),
            Scalar::F64 => f64::from_le_bytes(self.take()?),
        })
    }

    #[inline(always)]
    fn skip(&mut self, scalar: Scalar, count: usize) -> Result<(), Invalid> {
        self.0 = self
            .0
            .get(count.saturating_mul(scalar.size())..)
            .ok_or_else(cut_short)?;
        Ok(())
    }

    #[inline(always)]
    fn length(&mut self, scalar: Scalar) -> Result<usize, Invalid> {
        // A negative length becomes one that no file has room for.
        Ok(if scalar == Scalar::U8 {
            self.take::<1>()?[0].into()
        } else {
            self.value(scalar)? as i64 as usize
        })
    }
}

/// One record's values.
#[derive(Default)]
pub(super) struct Record {
    /// For each property that is not a list, its value.
    pub values: Vec<f64>,
    /// For each property that is a list, its values.
    pub lists: Vec<Vec<f64>>,
}

/// Passes over an element, and returns the blocks of its records. Nothing is allocated for records that
/// the file only promises.
pub(super) fn skim<C: Cursor>(
    cursor: &mut C,
    element: &Element,
) -> Result<Vec<(Range<usize>, C)>, Invalid> {
    let (mut blocks, count) = (
        Vec::new(),
        if element.properties.is_empty() {
            0
        } else {
            element.count
        },
    );
    for at in 0..count {
        if at % BLOCK == 0 {
            blocks.push((at..count.min(at + BLOCK), *cursor));
        }
        for property in &element.properties {
            let length = property.list.map_or(Ok(1), |scalar| cursor.length(scalar));
            length
                .and_then(|length| cursor.skip(property.scalar, length))
                .map_err(|why| place(element, at, &why))?;
        }
    }
    Ok(blocks)
}

/// Reads an element on all cores. `add` puts each record into its block's result.
pub(super) fn read<C: Cursor, T: Default + Send>(
    cursor: &mut C,
    element: &Element,
    add: impl Fn(&mut T, &Record) -> Result<(), Invalid> + Sync,
) -> Result<Vec<T>, Invalid> {
    let read_block = |(records, mut cursor): (Range<usize>, C)| {
        let (mut block, count) = (T::default(), element.properties.len());
        let mut record = Record {
            values: vec![0.0; count],
            lists: vec![Vec::new(); count],
        };
        for at in records {
            let added =
                fill(&mut record, &mut cursor, element).and_then(|()| add(&mut block, &record));
            added.map_err(|why| place(element, at, &why))?;
        }
        Ok(block)
    };
    skim(cursor, element)?
        .into_par_iter()
        .map(read_block)
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

#[inline(always)]
fn fill(record: &mut Record, cursor: &mut impl Cursor, element: &Element) -> Result<(), Invalid> {
    for ((property, value), list) in element
        .properties
        .iter()
        .zip(&mut record.values)
        .zip(&mut record.lists)
    {
        match property.list {
            None => *value = cursor.value(property.scalar)?,
            Some(scalar) => {
                list.clear();
                for _ in 0..cursor.length(scalar)? {
                    list.push(cursor.value(property.scalar)?);
                }
            }
        }
    }
    Ok(())
}

#[cold]
fn place(element: &Element, at: usize, why: &Invalid) -> Invalid {
    Invalid(format!(
        "{} {} of {}: {why}",
        quote(&element.name),
        at + 1,
        element.count
    ))
}
