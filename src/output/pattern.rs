//! The names of output files, which may have a place for a frame's number or an input's name.

use std::path::{Path, PathBuf};

/// What stands for an input's name, where each input has its own outputs.
pub(crate) const NAME_PLACEHOLDER: &str = "{name}";

/// A path that may hold a frame's number, as `%d` or `%04d`.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum PathPattern {
    Fixed(PathBuf),
    Numbered {
        before: String,
        /// The number is padded with zeros to this width.
        digits: usize,
        after: String,
    },
}

impl PathPattern {
    /// Finds the last place for a number in a path. A path that is not UTF-8 has none.
    pub fn new(path: &Path) -> Self {
        let text = path.to_str().unwrap_or_default();
        for (percent, _) in text.rmatch_indices('%') {
            if let Some((width, after)) = text[percent + 1..].split_once('d')
                && let Some(digits) = parse_width(width)
            {
                return Self::Numbered {
                    before: text[..percent].into(),
                    digits,
                    after: after.into(),
                };
            }
        }
        Self::Fixed(path.into())
    }

    pub fn is_numbered(&self) -> bool {
        matches!(self, Self::Numbered { .. })
    }

    /// The path of one frame's file.
    pub fn path(&self, frame: u32) -> PathBuf {
        match self {
            Self::Fixed(path) => path.clone(),
            Self::Numbered {
                before,
                digits,
                after,
            } => format!("{before}{frame:0digits$}{after}").into(),
        }
    }

    /// Replaces [`NAME_PLACEHOLDER`]. A `%d` in the name is not taken for a frame's number.
    pub fn fill_in_name(&mut self, name: &str) {
        match self {
            Self::Fixed(path) => {
                let filled = path.to_string_lossy().replace(NAME_PLACEHOLDER, name);
                *path = filled.into();
            }
            Self::Numbered { before, after, .. } => {
                *before = before.replace(NAME_PLACEHOLDER, name);
                *after = after.replace(NAME_PLACEHOLDER, name);
            }
        }
    }
}

/// Reads what lies between `%` and `d`: nothing, a digit, or a zero and a digit. Without its
/// leading zero, `%20d` is more likely an escaped space.
fn parse_width(text: &str) -> Option<usize> {
    match text.as_bytes() {
        [] => Some(0),
        [digit] | [b'0', digit] if digit.is_ascii_digit() => Some(usize::from(digit - b'0')),
        _ => None,
    }
}

/// A path's extension in lower case. It is empty if there is none.
pub(super) fn lowercase_extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_ascii_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_is_replaced() {
        let cases = [
            ("a/%04d.png", "a/0007.png"),
            ("%d.png", "7.png"),
            ("%3d/x.png", "007/x.png"),
            ("100%/%02d%.png", "100%/07%.png"),
            ("my%20dog.png", "my%20dog.png"),
            ("%s%999999999d.png", "%s%999999999d.png"),
        ];
        for (pattern, path) in cases {
            assert_eq!(PathPattern::new(pattern.as_ref()).path(7), Path::new(path));
        }
    }
}
