//! The words and numbers of an NFF file.

use scanweave_scene::{DVec3, Invalid, in_range, require};

use crate::error::cut_short;
use crate::text::{self, Words};

/// The most optional numbers that are read from the end of a line.
const MAX_OPTIONAL_NUMBERS: usize = 16;

/// The words of a file, without its comments. Only an entity with optional numbers cares where its
/// line ends.
pub(super) struct Tokens<'a> {
    /// The whole file.
    text: &'a [u8],
    /// What is left of the current line.
    line: Words<'a>,
    /// The offset of the line after it.
    next_line: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self {
            text,
            line: Words::default(),
            next_line: 0,
        }
    }

    /// Moves to the line that has the next word, if there is one.
    fn line_with_next_word(&mut self) -> Option<&mut Words<'a>> {
        while self.line.peek().is_none() {
            let line = text::first_line(self.text.get(self.next_line..)?);
            self.line = Words::new(text::strip_comment(line));
            self.next_line += line.len() + 1;
        }
        Some(&mut self.line)
    }

    pub fn word(&mut self) -> Option<&'a [u8]> {
        self.line_with_next_word()?.next()
    }

    pub fn number(&mut self) -> Result<f64, Invalid> {
        self.line_with_next_word().ok_or_else(cut_short)?.number()
    }

    /// Reads three numbers, which must be finite and not too large.
    pub fn vector(&mut self) -> Result<DVec3, Invalid> {
        let vector = DVec3::new(self.number()?, self.number()?, self.number()?);
        require!(in_range(vector), "a number is not finite, or is too large");
        Ok(vector)
    }

    /// Reads any numbers that come next on the current line.
    pub fn optional_numbers(&mut self) -> Vec<f64> {
        let numbers = self.line.peek_numbers().take(MAX_OPTIONAL_NUMBERS);
        let numbers: Vec<_> = numbers.collect();
        self.line.advance(numbers.len());
        numbers
    }

    pub fn skip_rest_of_line(&mut self) {
        self.line = Words::default();
    }

    /// Starts an error's message with the number of the current line.
    pub fn error_here(&self, error: &Invalid) -> Invalid {
        let line_end = (self.next_line - 1).min(self.text.len());
        text::error_at_offset(self.text, line_end, error)
    }
}
