//! The records of a PLY file, in any of its three encodings.

use std::ops::Range;

use rayon::prelude::*;
use scanweave_scene::{Invalid, require};

use super::header::{Element, Scalar};
use crate::blocks::first_error_or_all;
use crate::error::cut_short;
use crate::text::{Words, quote};

/// The number of records in each block that one thread reads.
const BLOCK_RECORDS: usize = 1 << 14;

/// A position in the body, from which numbers are read in one encoding.
pub(super) trait Cursor: Copy + Send + Sync {
    /// Reads a number of some type.
    fn value(&mut self, scalar: Scalar) -> Result<f64, Invalid>;

    /// Passes over `count` numbers of some type.
    fn skip_values(&mut self, scalar: Scalar, count: usize) -> Result<(), Invalid>;

    /// Reads the length that starts a list.
    fn list_length(&mut self, scalar: Scalar) -> Result<usize, Invalid> {
        let length = self.value(scalar)?;
        require!(
            length as usize as f64 == length,
            "{length} is not the length of a list"
        );
        Ok(length as usize)
    }
}

impl Cursor for Words<'_> {
    fn value(&mut self, _: Scalar) -> Result<f64, Invalid> {
        self.number()
    }

    fn skip_values(&mut self, _: Scalar, count: usize) -> Result<(), Invalid> {
        let skipped = self.by_ref().take(count).count();
        if skipped == count {
            Ok(())
        } else {
            Err(cut_short())
        }
    }
}

/// A position in a binary body.
#[derive(Clone, Copy)]
pub(super) struct BinaryCursor<'a, const BIG_ENDIAN: bool> {
    /// The bytes that have not been read yet.
    rest: &'a [u8],
}

pub(super) type LittleEndianCursor<'a> = BinaryCursor<'a, false>;
pub(super) type BigEndianCursor<'a> = BinaryCursor<'a, true>;

impl<'a, const BIG_ENDIAN: bool> BinaryCursor<'a, BIG_ENDIAN> {
    pub fn new(body: &'a [u8]) -> Self {
        Self { rest: body }
    }

    /// Reads the bytes of one number, and returns them in little-endian order.
    #[inline(always)]
    fn take<const N: usize>(&mut self) -> Result<[u8; N], Invalid> {
        let (bytes, rest) = self.rest.split_first_chunk::<N>().ok_or_else(cut_short)?;
        self.rest = rest;

        let mut bytes = *bytes;
        if BIG_ENDIAN {
            bytes.reverse();
        }
        Ok(bytes)
    }
}

impl<const BIG_ENDIAN: bool> Cursor for BinaryCursor<'_, BIG_ENDIAN> {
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
    fn skip_values(&mut self, scalar: Scalar, count: usize) -> Result<(), Invalid> {
        let len = count.saturating_mul(scalar.size());
        self.rest = self.rest.get(len..).ok_or_else(cut_short)?;
        Ok(())
    }

    #[inline(always)]
    fn list_length(&mut self, scalar: Scalar) -> Result<usize, Invalid> {
        if scalar == Scalar::U8 {
            let [length] = self.take()?;
            Ok(length.into())
        } else {
            // A negative length becomes one that is longer than any file.
            Ok(self.value(scalar)? as i64 as usize)
        }
    }
}

/// One record's numbers. Both vectors are indexed as its element's properties are.
pub(super) struct Record {
    /// For each property that is not a list, its value.
    pub values: Vec<f64>,
    /// For each property that is a list, its values.
    pub lists: Vec<Vec<f64>>,
}

impl Record {
    fn new(element: &Element) -> Self {
        let count = element.properties.len();
        Self {
            values: vec![0.0; count],
            lists: vec![Vec::new(); count],
        }
    }

    /// Overwrites this with the element's next record.
    #[inline(always)]
    fn read(&mut self, cursor: &mut impl Cursor, element: &Element) -> Result<(), Invalid> {
        let properties = element.properties.iter();
        for ((property, value), list) in properties.zip(&mut self.values).zip(&mut self.lists) {
            match property.list_length {
                None => *value = cursor.value(property.scalar)?,
                Some(length_type) => {
                    list.clear();
                    for _ in 0..cursor.list_length(length_type)? {
                        list.push(cursor.value(property.scalar)?);
                    }
                }
            }
        }
        Ok(())
    }
}

/// Some consecutive records of an element, which one thread reads.
pub(super) struct RecordBlock<C> {
    /// The records' indices in their element.
    indices: Range<usize>,
    /// The position of the first record.
    start: C,
}

/// Reads an element on all cores, and returns an output for each block of records, in order.
/// `add_record` puts each record into its block's output.
pub(super) fn read_element<C: Cursor, Output: Default + Send>(
    cursor: &mut C,
    element: &Element,
    add_record: impl Fn(&mut Output, &Record) -> Result<(), Invalid> + Sync,
) -> Result<Vec<Output>, Invalid> {
    let read_block = |block: RecordBlock<C>| {
        let mut cursor = block.start;
        let mut output = Output::default();
        let mut record = Record::new(element);
        for index in block.indices {
            let in_record = |error| error_in_record(element, index, &error);
            record.read(&mut cursor, element).map_err(in_record)?;
            add_record(&mut output, &record).map_err(in_record)?;
        }
        Ok(output)
    };

    let blocks = skip_element(cursor, element)?;
    first_error_or_all(blocks.into_par_iter().map(read_block).collect())
}

/// Passes over an element, and returns where each block of its records starts. Nothing is
/// allocated for records that the header promises and the file lacks.
pub(super) fn skip_element<C: Cursor>(
    cursor: &mut C,
    element: &Element,
) -> Result<Vec<RecordBlock<C>>, Invalid> {
    let mut blocks = Vec::new();
    // Records with no properties take no bytes, so the file's size would not limit their count.
    if element.properties.is_empty() {
        return Ok(blocks);
    }

    let count = element.count;
    for index in 0..count {
        if index % BLOCK_RECORDS == 0 {
            blocks.push(RecordBlock {
                indices: index..count.min(index + BLOCK_RECORDS),
                start: *cursor,
            });
        }
        skip_record(cursor, element).map_err(|error| error_in_record(element, index, &error))?;
    }
    Ok(blocks)
}

#[inline(always)]
fn skip_record(cursor: &mut impl Cursor, element: &Element) -> Result<(), Invalid> {
    for property in &element.properties {
        let count = match property.list_length {
            Some(length_type) => cursor.list_length(length_type)?,
            None => 1,
        };
        cursor.skip_values(property.scalar, count)?;
    }
    Ok(())
}

#[cold]
fn error_in_record(element: &Element, index: usize, error: &Invalid) -> Invalid {
    Invalid(format!(
        "{} {} of {}: {error}",
        quote(&element.name),
        index + 1,
        element.count
    ))
}
