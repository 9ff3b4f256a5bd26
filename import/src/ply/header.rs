//! A PLY file's header, which declares the elements in its body and their properties.

use std::ops::ControlFlow;

use scanweave_scene::{Invalid, require};

use crate::text::{self, Words, quote};

/// More words than any header line needs in order to be recognised.
const MAX_WORDS: usize = 6;

/// How the body's numbers are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Ascii,
    LittleEndian,
    BigEndian,
}

/// The type of a number in the body.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Scalar {
    /// The bytes that one number takes in a binary file.
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    fn from_name(name: &str) -> Result<Self, Invalid> {
        Ok(match name {
            "char" | "int8" => Self::I8,
            "uchar" | "uint8" => Self::U8,
            "short" | "int16" => Self::I16,
            "ushort" | "uint16" => Self::U16,
            "int" | "int32" => Self::I32,
            "uint" | "uint32" => Self::U32,
            "long" | "int64" => Self::I64,
            "ulong" | "uint64" => Self::U64,
            "float" | "float32" => Self::F32,
            "double" | "float64" => Self::F64,
            _ => return Err(Invalid(format!("{} is not a type", quote(name)))),
        })
    }
}

/// One column of an element: a number, or a list of numbers, in each record.
pub(super) struct Property {
    /// The property's name, in lower case.
    pub name: String,
    /// The type of the number, or of the list's items.
    pub scalar: Scalar,
    /// The type of the list's length, if the property is a list.
    pub list_length: Option<Scalar>,
}

impl Property {
    pub fn is_list(&self) -> bool {
        self.list_length.is_some()
    }

    fn has_name(&self, names: &[&str]) -> bool {
        names.contains(&self.name.as_str())
    }
}

/// A table of records in the body, such as the vertices or the faces.
pub(super) struct Element {
    /// The element's name, in lower case.
    pub name: String,
    /// The number of records that the header promises.
    pub count: usize,
    pub properties: Vec<Property>,
}

impl Element {
    /// The index of the first property that is a single number, and has one of `names`.
    pub fn find_column(&self, names: &[&str]) -> Option<usize> {
        self.properties
            .iter()
            .position(|property| property.has_name(names) && !property.is_list())
    }

    /// The indices of several single numbers, each with its possible names, if all are present.
    pub fn find_columns<const N: usize>(&self, names: [&[&str]; N]) -> Option<[usize; N]> {
        let mut columns = [0; N];
        for (column, names) in columns.iter_mut().zip(names) {
            *column = self.find_column(names)?;
        }
        Some(columns)
    }

    /// The index of the first property that is a list, and has one of `names`.
    pub fn find_list(&self, names: &[&str]) -> Option<usize> {
        self.properties
            .iter()
            .position(|property| property.has_name(names) && property.is_list())
    }
}

/// Everything that a PLY file declares before its body.
pub(super) struct Header {
    pub encoding: Encoding,
    /// The elements, in the order of the body.
    pub elements: Vec<Element>,
    /// The image files that `comment TextureFile` lines name.
    pub texture_files: Vec<String>,
    /// The header's size in bytes, which is the offset of the body.
    pub len: usize,
}

impl Header {
    /// Reads the header at the start of a file.
    pub fn read(bytes: &[u8]) -> Result<Self, Invalid> {
        let first_word = Words::new(bytes).next().unwrap_or_default();
        require!(
            first_word.eq_ignore_ascii_case(b"ply"),
            "it is not a PLY file: it does not start with \"ply\""
        );

        let mut header = Self {
            encoding: Encoding::Ascii,
            elements: Vec::new(),
            texture_files: Vec::new(),
            len: 0,
        };
        for line in text::lines(bytes) {
            let flow = header
                .read_line(line)
                .map_err(|error| text::error_at_offset(bytes, header.len, &error))?;
            header.len = (header.len + line.len() + 1).min(bytes.len());
            if flow.is_break() {
                return Ok(header);
            }
        }
        Err(Invalid("it is cut short: its header has no end".into()))
    }

    /// The index of the first element that has one of `names`, and any records.
    pub fn find_element(&self, names: &[&str]) -> Option<usize> {
        self.elements
            .iter()
            .position(|element| names.contains(&element.name.as_str()) && element.count > 0)
    }

    /// Reads one line, and breaks if it is the header's last.
    fn read_line(&mut self, line: &[u8]) -> Result<ControlFlow<()>, Invalid> {
        let lower_case: Vec<_> = Words::new(line)
            .take(MAX_WORDS)
            .map(|word| text::trimmed_string(word).to_ascii_lowercase())
            .collect();
        let words: Vec<_> = lower_case.iter().map(String::as_str).collect();

        match words[..] {
            ["end_header", ..] => return Ok(ControlFlow::Break(())),
            ["format", "ascii", ..] => self.encoding = Encoding::Ascii,
            ["format", "binary_little_endian", ..] => self.encoding = Encoding::LittleEndian,
            ["format", "binary_big_endian", ..] => self.encoding = Encoding::BigEndian,
            ["element", name, count] => self.add_element(name, count)?,
            ["property", "list", length, scalar, name, ..] => {
                self.add_property(name, scalar, Some(Scalar::from_name(length)?))?;
            }
            ["property", scalar, name, ..] => self.add_property(name, scalar, None)?,
            ["format" | "element" | "property", ..] => {
                return Err(Invalid(format!("{} makes no sense", quote(line))));
            }
            ["comment", "texturefile", _, ..] => {
                // The file's name keeps its letter case and its spaces.
                let mut words = Words::new(line);
                words.advance(2);
                self.texture_files.push(text::trimmed_string(words.rest()));
            }
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    }

    fn add_element(&mut self, name: &str, count: &str) -> Result<(), Invalid> {
        let Ok(count) = count.parse() else {
            return Err(Invalid(format!("{} is not a count", quote(count))));
        };
        self.elements.push(Element {
            name: name.into(),
            count,
            properties: Vec::new(),
        });
        Ok(())
    }

    fn add_property(
        &mut self,
        name: &str,
        scalar: &str,
        list_length: Option<Scalar>,
    ) -> Result<(), Invalid> {
        let Some(element) = self.elements.last_mut() else {
            return Err(Invalid("a property comes before any element".into()));
        };
        element.properties.push(Property {
            name: name.into(),
            scalar: Scalar::from_name(scalar)?,
            list_length,
        });
        Ok(())
    }
}
