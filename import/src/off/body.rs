//! The numbers that follow an OFF file's keyword, as text or binary.

use scanweave_scene::{Invalid, require};

use crate::error::cut_short;
use crate::text::{self, Words};

/// The most numbers that are kept from the end of a line.
const MAX_TRAILING_NUMBERS: usize = 64;

/// A position among a file's numbers.
pub(super) enum Body<'a> {
    Text(TextBody<'a>),
    /// The unread part of a binary file, whose numbers are big-endian and take four bytes each.
    Binary(&'a [u8]),
}

impl Body<'_> {
    /// Reads a floating-point number.
    #[inline]
    pub fn float(&mut self) -> Result<f64, Invalid> {
        match self {
            Self::Text(text) => text.number(),
            Self::Binary(bytes) => Ok(f32::from_be_bytes(take_four(bytes)?).into()),
        }
    }

    /// Reads a count or an index, which must fit a `u32`.
    #[inline]
    pub fn count(&mut self) -> Result<usize, Invalid> {
        let number = match self {
            Self::Text(text) => text.number()?,
            Self::Binary(bytes) => i32::from_be_bytes(take_four(bytes)?).into(),
        };
        require!(
            f64::from(number as u32) == number,
            "{number} is not a count or an index"
        );
        Ok(number as usize)
    }

    /// Reads the numbers that end a record: the rest of a line, or `binary_count` of them in a
    /// binary file.
    pub fn trailing_numbers(&mut self, binary_count: usize) -> Result<Vec<f32>, Invalid> {
        match self {
            Self::Text(text) => Ok(text.rest_of_line()),
            Self::Binary(_) => (0..binary_count)
                .map(|_| Ok(self.float()? as f32))
                .collect(),
        }
    }

    /// Reads the numbers that end a record, where a binary file gives their count first.
    pub fn counted_trailing_numbers(&mut self) -> Result<Vec<f32>, Invalid> {
        match self {
            Self::Text(text) => Ok(text.rest_of_line()),
            Self::Binary(_) => {
                let count = self.count()?;
                self.trailing_numbers(count)
            }
        }
    }
}

#[inline]
fn take_four(bytes: &mut &[u8]) -> Result<[u8; 4], Invalid> {
    let (number, rest) = bytes.split_first_chunk().ok_or_else(cut_short)?;
    *bytes = rest;
    Ok(*number)
}

/// A position among the numbers of a text file.
pub(super) struct TextBody<'a> {
    /// The whole file.
    text: &'a [u8],
    /// What is left of the current line, without its comment.
    line: Words<'a>,
    /// The offset of the line after it.
    next_line: usize,
}

impl<'a> TextBody<'a> {
    /// Starts to read a file's `text` at `offset`.
    pub fn new(text: &'a [u8], offset: usize) -> Self {
        Self {
            text,
            line: Words::default(),
            next_line: offset,
        }
    }

    /// Reads the next number, on this line or a later one.
    fn number(&mut self) -> Result<f64, Invalid> {
        while self.line.rest().trim_ascii().is_empty() {
            let unread = self.text.get(self.next_line..).ok_or_else(cut_short)?;
            let line = text::first_line(unread);
            self.line = Words::new(text::strip_comment(line));
            self.next_line += line.len() + 1;
        }
        self.line
            .number()
            .map_err(|error| text::error_at_offset(self.text, self.next_line - 1, &error))
    }

    /// Reads the numbers that are left on this line, and drops anything after them.
    fn rest_of_line(&mut self) -> Vec<f32> {
        let line = std::mem::take(&mut self.line);
        let numbers = line.peek_numbers().take(MAX_TRAILING_NUMBERS);
        numbers.map(|number| number as f32).collect()
    }
}
