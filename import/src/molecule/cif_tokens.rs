//! Splits a CIF file into its names, keywords and values.

/// A name, a keyword or a value.
pub(super) struct Token<'a> {
    /// The token's text, without any quotes.
    pub text: &'a [u8],
    /// Where the token starts in the file.
    pub offset: usize,
    /// Whether it was in quotes, or was a text field between semicolons.
    is_quoted: bool,
}

impl<'a> Token<'a> {
    /// A token that stood between quotes, or between the semicolons of a text field.
    #[inline]
    fn quoted(text: &'a [u8], offset: usize) -> Self {
        Self {
            text,
            offset,
            is_quoted: true,
        }
    }

    /// A token that stood between blanks.
    #[inline]
    fn bare(text: &'a [u8], offset: usize) -> Self {
        Self {
            text,
            offset,
            is_quoted: false,
        }
    }

    /// Whether this is a value, and not a name or a keyword.
    #[inline]
    pub fn is_value(&self) -> bool {
        let starts_with = |prefix: &[u8]| self.strip_prefix(prefix).is_some();
        !(starts_with(b"_") || starts_with(b"loop_") || starts_with(b"data_"))
    }

    /// What follows a prefix, in any letter case, of a token that is not quoted.
    #[inline]
    pub fn strip_prefix(&self, prefix: &[u8]) -> Option<&'a [u8]> {
        let (start, rest) = self.text.split_at_checked(prefix.len())?;
        (!self.is_quoted && start.eq_ignore_ascii_case(prefix)).then_some(rest)
    }
}

/// An iterator over a file's tokens, without its comments.
pub(super) struct Tokens<'a> {
    text: &'a [u8],
    /// Where the unread text starts. It may lie past the end.
    offset: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, offset: 0 }
    }

    /// Passes over blanks and comments, and returns the text from the next token on.
    #[inline]
    fn skip_to_token(&mut self) -> Option<&'a [u8]> {
        loop {
            let unread = self.text.get(self.offset..)?;
            self.offset += unread.iter().position(|byte| *byte > b' ')?;

            let rest = &self.text[self.offset..];
            if rest[0] != b'#' {
                return Some(rest);
            }
            self.offset += memchr::memchr(b'\n', rest).unwrap_or(rest.len());
        }
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        const TEXT_FIELD_END: &[u8] = b"\n;";

        let rest = self.skip_to_token()?;
        let offset = self.offset;
        let token = match rest[0] {
            // A semicolon that starts a line opens a text field, and the next such closes it.
            b';' if offset == 0 || self.text[offset - 1] == b'\n' => {
                let end = memchr::memmem::find(rest, TEXT_FIELD_END).unwrap_or(rest.len());
                self.offset += end + TEXT_FIELD_END.len();
                Token::quoted(&rest[1..end], offset)
            }
            b'"' | b'\'' => {
                let end = find_closing_quote(rest);
                self.offset += end + 1;
                Token::quoted(&rest[1..end], offset)
            }
            _ => {
                let blank = rest.iter().position(|byte| *byte <= b' ');
                let end = blank.unwrap_or(rest.len());
                self.offset += end;
                Token::bare(&rest[..end], offset)
            }
        };
        Some(token)
    }
}

/// Where the quotation that starts `text` ends, which is with its line at the latest. A quote
/// closes it only where a blank follows, so `'O5''` needs no escape.
fn find_closing_quote(text: &[u8]) -> usize {
    let quote = text[0];
    let blank_follows = |index: usize| text.get(index + 1).is_none_or(|next| *next <= b' ');
    (1..text.len())
        .find(|&index| text[index] == b'\n' || (text[index] == quote && blank_follows(index)))
        .unwrap_or(text.len())
}
