//! A PLY file's header.

use scanweave_scene::{Invalid, require};

use crate::text::{self, Words, quote};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Ascii,
    LittleEndian,
    BigEndian,
}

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
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    fn named(name: &str) -> Result<Self, Invalid> {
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

pub(super) struct Property {
    /// In lower case.
    pub name: String,
    pub scalar: Scalar,
    /// The type of its length, if it is a list.
    pub list: Option<Scalar>,
}

pub(super) struct Element {
    /// In lower case.
    pub name: String,
    pub count: usize,
    pub properties: Vec<Property>,
}

impl Element {
    /// The place of the first property with any of some names.
    pub fn find(&self, names: &[&str], list: bool) -> Option<usize> {
        self.properties
            .iter()
            .position(|it| names.contains(&it.name.as_str()) && it.list.is_some() == list)
    }
}

pub(super) struct Header {
    pub encoding: Encoding,
    pub elements: Vec<Element>,
    /// From `comment TextureFile`.
    pub textures: Vec<String>,
    /// The offset of the body.
    pub len: usize,
}

impl Header {
    pub fn read(bytes: &[u8]) -> Result<Self, Invalid> {
        let is_ply = Words::new(bytes)
            .next()
            .is_some_and(|word| word.eq_ignore_ascii_case(b"ply"));
        require!(
            is_ply,
            "it is not a PLY file: it does not start with \"ply\""
        );
        let mut header = Self {
            encoding: Encoding::Ascii,
            elements: Vec::new(),
            textures: Vec::new(),
            len: 0,
        };
        for line in text::lines(bytes) {
            let ended = header
                .read_line(Words::new(line))
                .map_err(|why| text::error_at_offset(bytes, header.len, &why))?;
            header.len = (header.len + line.len() + 1).min(bytes.len());
            if ended {
                return Ok(header);
            }
        }
        Err(Invalid("it is cut short: its header has no end".into()))
    }

    /// Returns whether the line ends the header.
    fn read_line(&mut self, mut line: Words) -> Result<bool, Invalid> {
        let words: Vec<_> = line
            .take(6)
            .map(|word| text::trimmed_string(word).to_ascii_lowercase())
            .collect();
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["end_header", ..] => return Ok(true),
            ["format", "ascii", ..] => self.encoding = Encoding::Ascii,
            ["format", "binary_little_endian", ..] => self.encoding = Encoding::LittleEndian,
            ["format", "binary_big_endian", ..] => self.encoding = Encoding::BigEndian,
            ["element", name, count] => {
                let count = count
                    .parse()
                    .map_err(|_| Invalid(format!("{} is not a count", quote(count))))?;
                self.elements.push(Element {
                    name: name.into(),
                    count,
                    properties: Vec::new(),
                });
            }
            ["property", "list", length, scalar, name, ..] => {
                self.add(name, scalar, Some(Scalar::named(length)?))?
            }
            ["property", scalar, name, ..] => self.add(name, scalar, None)?,
            ["format" | "element" | "property", ..] => {
                return Err(Invalid(format!("{} makes no sense", quote(line.rest()))));
            }
            ["comment", "texturefile", _, ..] => {
                line.nth(1);
                self.textures.push(text::trimmed_string(line.rest()));
            }
            _ => {}
        }
        Ok(false)
    }

    fn add(&mut self, name: &str, scalar: &str, list: Option<Scalar>) -> Result<(), Invalid> {
        let element = self
            .elements
            .last_mut()
            .ok_or_else(|| Invalid("a property comes before any element".into()))?;
        element.properties.push(Property {
            name: name.into(),
            scalar: Scalar::named(scalar)?,
            list,
        });
        Ok(())
    }
}
