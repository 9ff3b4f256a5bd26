//! Chooses the reader for a file, by its name if its content agrees, and otherwise by its content.

use std::path::Path;

use scanweave_scene::{Invalid, require};

use crate::files::{Folder, not_a_pointer};
use crate::text::{self, Words};
use crate::{ImportOptions, Model, gltf, molecule, nff, obj, off, packed, ply, stl, xyz};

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

/// With their endings. Those that are surest to be known by their content come first.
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

/// What people take for a model, by how it starts, in lower case.
const STRANGERS: [(&[u8], &str); 7] = [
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

/// How much of a file is looked at.
const SAMPLE: usize = 1 << 16;

impl Format {
    fn named(name: &Path) -> Option<Self> {
        let name = name.file_name()?.to_string_lossy().to_ascii_lowercase();
        let (_, ending) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        FORMATS
            .into_iter()
            .find(|(_, endings)| endings.contains(&ending))
            .map(|(format, _)| format)
    }

    /// Whether some bytes, which start with this text, could be of this format.
    fn fits(self, bytes: &[u8], start: &[u8]) -> bool {
        let mut lines = text::lines(start)
            .map(<[u8]>::trim_ascii)
            .filter(|line| !matches!(line, [] | [b'#', ..]));
        let first = lines
            .clone()
            .next()
            .and_then(|line| Words(line).next())
            .unwrap_or_default()
            .to_ascii_lowercase();
        let is = |line: &[u8], keyword: &str, numbers: usize| {
            let mut words = Words(line);
            words
                .next()
                .is_some_and(|word| word.eq_ignore_ascii_case(keyword.as_bytes()))
                && words.map_while(text::number).count() >= numbers
        };
        match self {
            Self::Gltf => bytes.starts_with(gltf::MAGIC) || first.starts_with(b"{"),
            Self::Ply => first == b"ply",
            Self::Off => off::is_keyword(&first),
            Self::Stl => stl::fits(bytes),
            _ if start.contains(&0) => false,
            Self::Cif => {
                first.starts_with(b"data_") || lines.any(|line| line.starts_with(b"_atom_site."))
            }
            Self::Pdb => lines.any(|line| {
                ["ATOM ", "HETATM", "HEADER ", "CRYST1", "REMARK "]
                    .iter()
                    .any(|it| line.starts_with(it.as_bytes()))
            }),
            // One atom of vanadium is no vertex.
            Self::Obj => {
                text::number(&first).is_none()
                    && lines.any(|line| is(line, "v", 3) || is(line, "mtllib", 0))
            }
            Self::Nff => {
                lines.any(|line| {
                    is(line, "from", 3)
                        || is(line, "f", 8)
                        || is(line, "p", 1)
                        || is(line, "pp", 1)
                        || is(line, "s", 4)
                }) && text::number(&first).is_none()
            }
            Self::Xyz => {
                text::number(&first).is_some()
                    || lines
                        .take(20)
                        .any(|line| xyz::row(line, &mut Vec::new()).is_ok())
            }
        }
    }

    fn of(name: &Path, bytes: &[u8]) -> Result<Self, Invalid> {
        let start = text::decode(bytes[..bytes.len().min(SAMPLE)].to_vec());
        let (named, fits) = (Self::named(name), |format: &Self| {
            format.fits(bytes, &start)
        });
        let told = FORMATS.into_iter().map(|(format, _)| format).find(fits);
        // A table of numbers lies inside many formats, and is all that an OFF file need be.
        let numbers = text::lines(start.trim_ascii_start())
            .next()
            .map_or(0, |line| Words(line).map_while(text::number).count());
        let is_bare = numbers == 1 || numbers > 1 && named != Some(Self::Off);
        let told = told.filter(|format| *format != Self::Xyz || named.is_none() || is_bare);
        if let Some(format) = named
            .filter(|format| *format != Self::Xyz && *format != Self::Nff)
            .filter(fits)
            .or(told)
        {
            return Ok(format);
        }
        let lower = bytes[..bytes.len().min(256)]
            .trim_ascii_start()
            .to_ascii_lowercase();
        match STRANGERS
            .into_iter()
            .find(|(start, _)| lower.starts_with(start))
        {
            Some((_, what)) => Err(Invalid(format!("it is {what}"))),
            None => named.ok_or_else(unknown),
        }
    }
}

pub(crate) fn is_model(name: &Path) -> bool {
    Format::named(name).is_some()
}

pub(crate) fn holds_a_model(bytes: &[u8]) -> bool {
    packed::is_gzip(bytes) || Format::of(Path::new(""), bytes).is_ok()
}

pub(crate) fn unknown() -> Invalid {
    Invalid(format!(
        "the format is unknown: the formats are .{}",
        FORMATS.map(|(_, endings)| endings.join(", .")).join(", .")
    ))
}

pub(crate) fn read(
    name: &Path,
    mut bytes: Vec<u8>,
    folder: &Folder,
    options: &ImportOptions,
) -> Result<Model, Invalid> {
    if packed::is_gzip(&bytes) {
        bytes = not_a_pointer(packed::gunzip(&bytes)?)?;
    }
    require!(!bytes.is_empty(), "the file is empty");
    let draft = match Format::of(name, &bytes)? {
        Format::Gltf => gltf::read(bytes, folder),
        Format::Ply => ply::read(bytes, folder),
        Format::Off => off::read(bytes),
        Format::Stl => stl::read(bytes),
        Format::Cif => molecule::cif::read(bytes, options),
        Format::Pdb => molecule::pdb::read(bytes, options),
        Format::Obj => obj::read(name, bytes, folder),
        Format::Nff => nff::read(bytes),
        Format::Xyz => xyz::read(bytes),
    };
    draft?.finish()
}
