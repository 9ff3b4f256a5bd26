//! Chooses the reader for a file: by its name if its content agrees, and otherwise by its content.

use std::path::Path;

use scanweave_scene::{Invalid, require};

use crate::files::{Folder, reject_lfs_pointer};
use crate::text::{self, Words};
use crate::{ImportOptions, Model, compression, gltf, molecule, nff, obj, off, ply, stl, xyz};

/// A file format that can be read.
#[derive(Clone, Copy, PartialEq)]
enum Format {
    Gltf,
    Ply,
    Off,
    Stl,
    Cif,
    Pdb,
    Obj,
    Nff,
    Xyz,
}

/// The formats, with their extensions. Those that their content identifies most surely come first.
const FORMATS: [(Format, &[&str]); 9] = [
    (Format::Gltf, &["gltf", "glb"]),
    (Format::Ply, &["ply"]),
    (Format::Off, &["off"]),
    (Format::Stl, &["stl"]),
    (Format::Cif, &["cif", "mmcif"]),
    (Format::Pdb, &["pdb", "ent"]),
    (Format::Obj, &["obj"]),
    (Format::Nff, &["nff"]),
    (Format::Xyz, &["xyz"]),
];

/// Unsupported files that people take for models: how each starts, in lower case, and what to tell
/// the user.
const UNSUPPORTED_FILES: [(&[u8], &str); 7] = [
    (
        b"pk\x03\x04",
        "a ZIP archive, such as 3MF or USDZ: unpack it, or export it as GLB",
    ),
    (b"<!doctype html", "a web page: download the file itself"),
    (b"<html", "a web page: download the file itself"),
    (b"kaydara fbx", "an FBX file: export it as GLB"),
    (b"iso-10303-21", "a STEP file: export it as a mesh"),
    (b"blender", "a Blender file: export it as GLB"),
    (
        b"\0\x05\x16\x07",
        "macOS's notes on another file, whose name lacks the \"._\"",
    ),
];

/// How much of a file's text is examined to find its format.
const SAMPLE_BYTES: usize = 1 << 16;
/// How much of a file is examined for the starts in [`UNSUPPORTED_FILES`].
const SIGNATURE_BYTES: usize = 256;
/// A table of points must have a row within this many lines.
const MAX_XYZ_HEADER_LINES: usize = 20;

/// Records of which a PDB file has at least one.
const PDB_RECORDS: [&[u8]; 5] = [b"ATOM ", b"HETATM", b"HEADER ", b"CRYST1", b"REMARK "];
/// Keywords that mark an OBJ file, each with the count of numbers that must follow it.
const OBJ_STATEMENTS: [(&str, usize); 2] = [("v", 3), ("mtllib", 0)];
/// Keywords that mark an NFF file, each with the count of numbers that must follow it.
const NFF_STATEMENTS: [(&str, usize); 5] = [("from", 3), ("f", 8), ("p", 1), ("pp", 1), ("s", 4)];

/// Reads a file of any supported format, gzipped or not. Its references are looked up in `folder`.
pub(crate) fn read(
    name: &Path,
    mut bytes: Vec<u8>,
    folder: &Folder,
    options: &ImportOptions,
) -> Result<Model, Invalid> {
    if compression::is_gzip(&bytes) {
        bytes = reject_lfs_pointer(compression::gunzip(&bytes)?)?;
    }
    require!(!bytes.is_empty(), "the file is empty");

    let model = match Format::detect(name, &bytes)? {
        Format::Gltf => gltf::read(bytes, folder),
        Format::Ply => ply::read(bytes, folder),
        Format::Off => off::read(bytes),
        Format::Stl => stl::read(bytes),
        Format::Cif => molecule::cif::read(bytes, options),
        Format::Pdb => molecule::pdb::read(bytes, options),
        Format::Obj => obj::read(name, bytes, folder),
        Format::Nff => nff::read(bytes),
        Format::Xyz => xyz::read(bytes),
    }?;
    model.finish()
}

pub(crate) fn has_model_extension(name: &Path) -> bool {
    Format::from_name(name).is_some()
}

/// Whether a file's content alone suggests that it is a model. Any gzipped file might be one.
pub(crate) fn looks_like_model(bytes: &[u8]) -> bool {
    compression::is_gzip(bytes) || Format::detect(Path::new(""), bytes).is_ok()
}

/// The error for a file of no known format. It lists the extensions that are known.
pub(crate) fn unknown_format() -> Invalid {
    let extensions = FORMATS.map(|(_, extensions)| extensions.join(", ."));
    Invalid(format!(
        "the format is unknown: the formats are .{}",
        extensions.join(", .")
    ))
}

impl Format {
    /// The format that a name's extension stands for, ignoring letter case and `.gz`.
    fn from_name(name: &Path) -> Option<Self> {
        let name = name.file_name()?.to_string_lossy().to_ascii_lowercase();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let (_, extension) = name.rsplit_once('.')?;
        FORMATS
            .into_iter()
            .find(|(_, extensions)| extensions.contains(&extension))
            .map(|(format, _)| format)
    }

    /// Decides a file's format, from its name and its content.
    fn detect(name: &Path, bytes: &[u8]) -> Result<Self, Invalid> {
        let sample = Sample::new(bytes);
        let by_name = Self::from_name(name);

        // Files of other formats often pass for XYZ or NFF, so those two names are not trusted yet.
        if let Some(format) = by_name
            && !matches!(format, Self::Xyz | Self::Nff)
            && sample.could_be(format)
        {
            return Ok(format);
        }

        let mut formats = FORMATS.into_iter().map(|(format, _)| format);
        if let Some(format) = formats.find(|format| sample.could_be(*format))
            && (format != Self::Xyz || sample.table_overrides(by_name))
        {
            return Ok(format);
        }

        reject_unsupported(bytes)?;
        by_name.ok_or_else(unknown_format)
    }
}

/// Fails, with advice for the user, if a file is one of [`UNSUPPORTED_FILES`].
fn reject_unsupported(bytes: &[u8]) -> Result<(), Invalid> {
    let start = text::prefix(bytes, SIGNATURE_BYTES).trim_ascii_start();
    let start = start.to_ascii_lowercase();
    for (signature, description) in UNSUPPORTED_FILES {
        require!(!start.starts_with(signature), "it is {description}");
    }
    Ok(())
}

/// A file whose format is to be found from its content.
struct Sample<'a> {
    /// The whole file.
    bytes: &'a [u8],
    /// The start of the file, decoded as text.
    text: Vec<u8>,
}

impl<'a> Sample<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            text: text::decode_start(bytes, SAMPLE_BYTES),
        }
    }

    /// The trimmed lines that are neither blank nor comments.
    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        text::lines(&self.text)
            .map(<[u8]>::trim_ascii)
            .filter(|line| !matches!(line, [] | [b'#', ..]))
    }

    /// Whether the content could be of a format.
    fn could_be(&self, format: Format) -> bool {
        let first_line = self.lines().next().unwrap_or_default();
        let first_word = Words::new(first_line).next().unwrap_or_default();
        let first_word = first_word.to_ascii_lowercase();
        let starts_with_number = text::parse_number(&first_word).is_some();

        match format {
            Format::Gltf => self.bytes.starts_with(gltf::GLB_MAGIC) || first_word.starts_with(b"{"),
            Format::Ply => first_word == b"ply",
            Format::Off => off::is_keyword(&first_word),
            Format::Stl => stl::could_be_stl(self.bytes),
            // The other formats are always text.
            _ if self.text.contains(&0) => false,
            Format::Cif => {
                first_word.starts_with(b"data_") || self.has_line_starting(&[b"_atom_site."])
            }
            Format::Pdb => self.has_line_starting(&PDB_RECORDS),
            // An XYZ file starts with a count, and its "V 0 0 0" is vanadium, not a vertex.
            Format::Obj => !starts_with_number && self.has_statement(&OBJ_STATEMENTS),
            Format::Nff => !starts_with_number && self.has_statement(&NFF_STATEMENTS),
            Format::Xyz => {
                starts_with_number || self.lines().take(MAX_XYZ_HEADER_LINES).any(xyz::is_row)
            }
        }
    }

    fn has_line_starting(&self, starts: &[&[u8]]) -> bool {
        self.lines()
            .any(|line| starts.iter().any(|start| line.starts_with(start)))
    }

    /// Whether any line has one of some keywords, followed by at least its count of numbers.
    fn has_statement(&self, statements: &[(&str, usize)]) -> bool {
        self.lines().any(|line| {
            let mut words = Words::new(line);
            let first_word = words.next().unwrap_or_default();
            statements.iter().any(|&(keyword, min_numbers)| {
                first_word.eq_ignore_ascii_case(keyword.as_bytes())
                    && words.peek_numbers().count() >= min_numbers
            })
        })
    }

    /// Whether content that could be XYZ is taken for it, whatever format the file's name gives.
    ///
    /// A table of numbers lies inside many formats, so the file must start with its numbers. Even
    /// then, such a table is all that an OFF file need be.
    fn table_overrides(&self, by_name: Option<Format>) -> bool {
        let first_line = text::first_line(self.text.trim_ascii_start());
        let leading_numbers = Words::new(first_line).peek_numbers().count();
        match by_name {
            None => true,
            Some(Format::Off) => leading_numbers == 1,
            Some(_) => leading_numbers >= 1,
        }
    }
}
