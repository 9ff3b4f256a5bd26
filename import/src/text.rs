//! Text as exporters write it: in any encoding, with any line ending or spelling of a number.

use scanweave_scene::{DVec3, Invalid};

/// The most characters of a file that a message quotes.
const MAX_QUOTED_CHARS: usize = 120;
/// The least size of a [`TextBlock`], other than a file's last.
const BLOCK_BYTES: usize = 1 << 18;

/// Turns UTF-16 into UTF-8, drops a byte-order mark, and ends every line with a line feed.
pub fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    // UTF-16 is known by its byte-order mark, or by two ASCII characters with their zero bytes.
    match bytes[..] {
        [0xef, 0xbb, 0xbf, ..] => {
            bytes.drain(..3);
        }
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => {
            bytes = from_utf16(&bytes, u16::from_le_bytes);
        }
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => {
            bytes = from_utf16(&bytes, u16::from_be_bytes);
        }
        _ => {}
    }

    // A carriage return becomes a space if a line feed follows, so that nothing has to move.
    let mut searched = 0;
    while let Some(distance) = memchr::memchr(b'\r', &bytes[searched..]) {
        let offset = searched + distance;
        let has_line_feed = bytes.get(offset + 1) == Some(&b'\n');
        bytes[offset] = if has_line_feed { b' ' } else { b'\n' };
        searched = offset + 1;
    }
    bytes
}

/// A [decoded](decode) copy of a file's first `max_len` bytes.
pub(crate) fn decode_start(bytes: &[u8], max_len: usize) -> Vec<u8> {
    decode(prefix(bytes, max_len).to_vec())
}

/// The first `max_len` bytes, or all of them if there are fewer.
pub(crate) fn prefix(bytes: &[u8], max_len: usize) -> &[u8] {
    &bytes[..bytes.len().min(max_len)]
}

fn from_utf16(bytes: &[u8], code_unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    const BYTE_ORDER_MARK: char = '\u{feff}';

    let (pairs, _) = bytes.as_chunks();
    let text: String = char::decode_utf16(pairs.iter().copied().map(code_unit))
        .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
        .skip_while(|character| *character == BYTE_ORDER_MARK)
        .collect();
    text.into_bytes()
}

/// Trims some bytes, and reads them as UTF-8 or else as Latin-1.
pub(crate) fn trimmed_string(bytes: &[u8]) -> String {
    let bytes = bytes.trim_ascii();
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    }
}

/// The part of a line before any `#`.
pub(crate) fn strip_comment(line: &[u8]) -> &[u8] {
    &line[..memchr::memchr(b'#', line).unwrap_or(line.len())]
}

/// Quotes a file's text for a message: short, and with nothing in it that a terminal would obey.
pub(crate) fn quote(text: impl AsRef<[u8]>) -> String {
    // A character takes at most four bytes.
    let start = trimmed_string(prefix(text.as_ref(), 4 * MAX_QUOTED_CHARS));
    let shown: String = start.chars().take(MAX_QUOTED_CHARS).collect();
    format!("{shown:?}")
}

/// The lines of some text, without their line feeds. There is always at least one.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let ends = memchr::memchr_iter(b'\n', text).chain([text.len()]);
    let mut start = 0;
    ends.map(move |end| {
        let line = &text[start..end];
        start = end + 1;
        line
    })
}

/// The text before the first line feed.
pub(crate) fn first_line(text: &[u8]) -> &[u8] {
    lines(text).next().unwrap_or_default()
}

/// Starts an error's message with the number of the line that holds `offset`.
pub(crate) fn error_at_offset(text: &[u8], offset: usize, error: &Invalid) -> Invalid {
    let line_number = memchr::memchr_iter(b'\n', &text[..offset]).count() + 1;
    error_on_line(line_number, error)
}

/// Starts an error's message with a line's number, counted from 1.
pub(crate) fn error_on_line(line_number: usize, error: &Invalid) -> Invalid {
    Invalid(format!("line {line_number}: {error}"))
}

/// Some whole lines of a text, which one thread reads.
#[derive(Clone, Copy)]
pub(crate) struct TextBlock<'a> {
    /// Where the block starts in the whole text.
    pub offset: usize,
    pub text: &'a [u8],
}

/// An error in one line of a [`TextBlock`]. Counting lines is slow, so that is left until the first
/// error of all the blocks is known.
pub(crate) struct LineError {
    /// Where the line starts, in the text that the block was cut from.
    pub offset: usize,
    pub error: Invalid,
}

/// Cuts text, after line feeds, into blocks that can be read at the same time.
pub(crate) fn split_into_blocks(text: &[u8]) -> Vec<TextBlock<'_>> {
    let mut blocks = Vec::new();
    let mut start = 0;
    while start < text.len() {
        let earliest_end = (start + BLOCK_BYTES).min(text.len());
        let end = match memchr::memchr(b'\n', &text[earliest_end..]) {
            Some(distance) => earliest_end + distance + 1,
            None => text.len(),
        };
        blocks.push(TextBlock {
            offset: start,
            text: &text[start..end],
        });
        start = end;
    }
    blocks
}

/// An iterator over the words of some text, which spaces and control characters separate. It is
/// `Copy`, so an adapter that takes it by value looks ahead, and leaves the original where it was.
#[derive(Clone, Copy, Default)]
pub(crate) struct Words<'a> {
    rest: &'a [u8],
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let start = self.rest.iter().position(|byte| *byte > b' ')?;
        let text = &self.rest[start..];
        let len = text.iter().position(|byte| *byte <= b' ');
        let (word, rest) = text.split_at(len.unwrap_or(text.len()));
        self.rest = rest;
        Some(word)
    }
}

impl<'a> Words<'a> {
    #[inline]
    pub fn new(text: &'a [u8]) -> Self {
        Self { rest: text }
    }

    /// The text that has not been read yet.
    #[inline]
    pub fn rest(self) -> &'a [u8] {
        self.rest
    }

    /// The next word, without reading it.
    #[inline]
    pub fn peek(mut self) -> Option<&'a [u8]> {
        self.next()
    }

    /// Passes over `count` words, or as many as there are.
    pub fn advance(&mut self, count: usize) {
        for _ in 0..count {
            self.next();
        }
    }

    /// The numbers up to the next word that is not one, without reading them.
    #[inline]
    pub fn peek_numbers(self) -> impl Iterator<Item = f64> {
        self.map_while(parse_number)
    }

    /// Reads the next word as a number.
    #[inline]
    pub fn number(&mut self) -> Result<f64, Invalid> {
        let text_before = self.rest;
        let word = self
            .next()
            .ok_or_else(|| Invalid("a number is missing".into()))?;
        parse_number(word)
            .or_else(|| self.split_touching_numbers(word, text_before))
            .ok_or_else(|| Invalid(format!("{} is not a number", quote(word))))
    }

    /// Reads the next three words as x, y and z.
    #[inline(always)]
    pub fn vector(&mut self) -> Result<DVec3, Invalid> {
        Ok(DVec3::new(self.number()?, self.number()?, self.number()?))
    }

    /// Columns of fixed width touch where a number is negative, as in `1.5-2.5`. Returns the first
    /// number of such a word, which has just been read from `text_before`, and puts back the rest.
    #[cold]
    fn split_touching_numbers(&mut self, word: &[u8], text_before: &'a [u8]) -> Option<f64> {
        let (first, len) = fast_float2::parse_partial(word).ok()?;
        let is_touching = word.get(len) == Some(&b'-') && word[..len].contains(&b'.');
        if !is_touching {
            return None;
        }

        let unread_len = self.rest.len() + (word.len() - len);
        self.rest = &text_before[text_before.len() - unread_len..];
        Some(first)
    }
}

/// Reads a whole word as a number, in any spelling that exporters use.
#[inline]
pub(crate) fn parse_number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word)
        .ok()
        .or_else(|| parse_unusual_number(word))
}

/// Reads decimal commas, Fortran's exponents, and the C libraries' many names for NaN.
#[cold]
fn parse_unusual_number(word: &[u8]) -> Option<f64> {
    const MINUS_SIGN: char = '\u{2212}';

    let word = str::from_utf8(word).ok()?;
    let word = word.trim_end_matches(',').to_ascii_lowercase();
    let unsigned = word.trim_start_matches(['+', '-']);
    if unsigned.starts_with("nan") || unsigned.starts_with("1.#") {
        return Some(f64::NAN);
    }

    let usual = word
        .replace(',', ".")
        .replace('d', "e")
        .replace(MINUS_SIGN, "-");
    usual.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_have_many_spellings() {
        for word in [
            "-0.25",
            "-.25",
            "-25e-2",
            "-2.5E-001",
            "-0,25",
            "-2.5D-1",
            "-0.25,",
            "\u{2212}0.25",
        ] {
            assert_eq!(parse_number(word.as_bytes()), Some(-0.25), "{word}");
        }
        for word in ["-nan(ind)", "1.#QNAN", "NaN"] {
            assert!(parse_number(word.as_bytes()).unwrap().is_nan(), "{word}");
        }
        for word in ["", "x", "1,2,3", "1.2.3", "-"] {
            assert_eq!(parse_number(word.as_bytes()), None, "{word}");
        }
    }

    fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(to_bytes).collect()
    }

    #[test]
    fn encodings_and_line_endings_come_out_alike() {
        let forms = [
            "\u{feff}v é\nf".into(),
            "v é\rf".into(),
            utf16("\u{feff}v é\nf", u16::to_le_bytes),
            utf16("\u{feff}v é\nf", u16::to_be_bytes),
            utf16("v é\nf", u16::to_le_bytes),
        ];
        for form in forms {
            assert_eq!(decode(form), "v é\nf".as_bytes());
        }
    }
}
