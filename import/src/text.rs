//! Text as exporters write it: any encoding, line ending, or spelling of a number.

use scanweave_scene::Invalid;

/// Turns UTF-16 into UTF-8, drops a byte-order mark, and ends every line with a line feed.
pub fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    match bytes[..] {
        [0xef, 0xbb, 0xbf, ..] => drop(bytes.drain(..3)),
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => {
            bytes = from_utf16(&bytes, u16::from_le_bytes)
        }
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => {
            bytes = from_utf16(&bytes, u16::from_be_bytes)
        }
        _ => {}
    }
    let mut from = 0;
    while let Some(at) = memchr::memchr(b'\r', &bytes[from..]) {
        from += at + 1;
        bytes[from - 1] = if bytes.get(from) == Some(&b'\n') {
            b' '
        } else {
            b'\n'
        };
    }
    bytes
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let letters = char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit));
    let letters = letters.map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER));
    letters
        .skip_while(|letter| *letter == '\u{feff}')
        .collect::<String>()
        .into_bytes()
}

/// A name in UTF-8, or else in Latin-1.
pub(crate) fn name(bytes: &[u8]) -> String {
    let bytes = bytes.trim_ascii();
    str::from_utf8(bytes).map_or_else(
        |_| bytes.iter().copied().map(char::from).collect(),
        str::to_owned,
    )
}

/// A line without its comment.
pub(crate) fn uncommented(line: &[u8]) -> &[u8] {
    &line[..memchr::memchr(b'#', line).unwrap_or(line.len())]
}

/// A file's text for a message: short, and with nothing in it that a terminal would obey.
pub(crate) fn quote(text: impl AsRef<[u8]>) -> String {
    const MOST: usize = 120;
    let text = text.as_ref();
    let shown: String = name(&text[..text.len().min(4 * MOST)])
        .chars()
        .take(MOST)
        .collect();
    format!("{shown:?}")
}

/// The lines, without their line feeds.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let mut start = 0;
    memchr::memchr_iter(b'\n', text)
        .chain([text.len()])
        .map(move |end| &text[std::mem::replace(&mut start, end + 1)..end])
}

/// Adds the number of the line that holds an offset to an error.
pub(crate) fn at_line(text: &[u8], offset: usize, error: &Invalid) -> Invalid {
    Invalid(format!(
        "line {}: {error}",
        memchr::memchr_iter(b'\n', &text[..offset]).count() + 1
    ))
}

/// Cuts text, after line feeds, into blocks that can be read at the same time. Each comes with its offset.
pub(crate) fn blocks(text: &[u8]) -> Vec<(usize, &[u8])> {
    const SIZE: usize = 1 << 18;
    let (mut blocks, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let least = (start + SIZE).min(text.len());
        let end = memchr::memchr(b'\n', &text[least..]).map_or(text.len(), |at| least + at + 1);
        blocks.push((start, &text[start..end]));
        start = end;
    }
    blocks
}

/// The words of some text. The field is what has not been read yet.
#[derive(Clone, Copy)]
pub(crate) struct Words<'a>(pub &'a [u8]);

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let text = &self.0[self.0.iter().position(|byte| *byte > b' ')?..];
        let (word, rest) = text.split_at(
            text.iter()
                .position(|byte| *byte <= b' ')
                .unwrap_or(text.len()),
        );
        self.0 = rest;
        Some(word)
    }
}

impl<'a> Words<'a> {
    /// The next word, as a number.
    #[inline]
    pub fn number(&mut self) -> Result<f64, Invalid> {
        let whole = self.0;
        let word = self
            .next()
            .ok_or_else(|| Invalid("a number is missing".into()))?;
        number(word)
            .or_else(|| self.first_of(word, whole))
            .ok_or_else(|| Invalid(format!("{} is not a number", quote(word))))
    }

    /// Columns of fixed width touch where a number is negative: reads the first of a word, and leaves the rest.
    #[cold]
    fn first_of(&mut self, word: &[u8], whole: &'a [u8]) -> Option<f64> {
        let (first, len) = fast_float2::parse_partial(word)
            .ok()
            .filter(|(_, len)| word.get(*len) == Some(&b'-') && word[..*len].contains(&b'.'))?;
        self.0 = &whole[whole.len() - self.0.len() - (word.len() - len)..];
        Some(first)
    }
}

#[inline]
pub(crate) fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word)
        .ok()
        .or_else(|| unusual_number(word))
}

/// Decimal commas, Fortran's exponents, and the C libraries' many names for what is not a number.
#[cold]
fn unusual_number(word: &[u8]) -> Option<f64> {
    let word = str::from_utf8(word)
        .ok()?
        .trim_end_matches(',')
        .to_ascii_lowercase();
    let unsigned = word.trim_start_matches(['+', '-']);
    if unsigned.starts_with("nan") || unsigned.starts_with("1.#") {
        return Some(f64::NAN);
    }
    word.replace(',', ".")
        .replace('d', "e")
        .replace('\u{2212}', "-")
        .parse()
        .ok()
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
            assert_eq!(number(word.as_bytes()), Some(-0.25), "{word}");
        }
        assert!(
            ["-nan(ind)", "1.#QNAN", "NaN"]
                .iter()
                .all(|word| number(word.as_bytes()).unwrap().is_nan())
        );
        assert!(
            ["", "x", "1,2,3", "1.2.3", "-"]
                .iter()
                .all(|word| number(word.as_bytes()).is_none())
        );
    }

    #[test]
    fn encodings_and_line_endings_come_out_alike() {
        let wide = |text: &str, unit: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
        };
        let forms = [
            "\u{feff}v é\nf".into(),
            "v é\rf".into(),
            wide("\u{feff}v é\nf", u16::to_le_bytes),
            wide("\u{feff}v é\nf", u16::to_be_bytes),
            wide("v é\nf", u16::to_le_bytes),
        ];
        for form in forms {
            assert_eq!(decode(form), "v é\nf".as_bytes());
        }
    }
}
