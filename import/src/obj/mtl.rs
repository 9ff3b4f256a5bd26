//! MTL material libraries.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use scanweave_scene::Invalid;

use super::join_continued_lines;
use crate::builder::ModelBuilder;
use crate::files::Folder;
use crate::text::{self, Words, quote};

/// A material as a library defines it.
#[derive(Clone, Default)]
pub(super) struct Definition {
    /// The diffuse colour, `Kd`.
    pub diffuse: Option<[f32; 3]>,
    /// The ambient colour, `Ka`.
    pub ambient: Option<[f32; 3]>,
    /// The emitted colour, `Ke`.
    pub emission: Option<[f32; 3]>,
    /// The opacity, `d`.
    pub dissolve: Option<f32>,
    /// The transparency, `Tr`.
    pub transparency: Option<f32>,
    /// The texture of the diffuse colour, `map_Kd`.
    pub diffuse_map: Option<TextureMap>,
    /// The texture of the opacity, `map_d`.
    pub dissolve_map: Option<TextureMap>,
}

/// An image file, and the options of the statement that names it.
#[derive(Clone)]
pub(super) struct TextureMap {
    /// The file's path, from the model's folder.
    pub file: String,
    /// Whether the texture is clamped (`-clamp on`), and does not repeat.
    pub clamp: bool,
    /// The scale of u and v, `-s`.
    pub scale: [f32; 2],
    /// The offset of u and v, `-o`.
    pub offset: [f32; 2],
}

/// Reads the libraries that a model's `mtllib` statements name, and returns their materials by
/// name. A library that cannot be read gives a warning.
pub(super) fn read_libraries(
    model: &mut ModelBuilder,
    folder: &Folder,
    statements: &[String],
    model_name: &Path,
) -> HashMap<String, Definition> {
    let mut reader = LibraryReader {
        folder,
        attempted: HashSet::new(),
        definitions: HashMap::new(),
    };

    let mut warnings = Vec::new();
    for statement in statements.iter().filter(|statement| !statement.is_empty()) {
        if let Err(error) = reader.read_statement(statement) {
            let name = quote(statement);
            warnings.push(format!("the material library {name} is left out: {error}"));
        }
    }

    // A renamed model's library is often renamed with it, so that is tried if no other is found.
    let fallback = library_named_after(model_name);
    if warnings.len() == statements.len()
        && reader.read_library(&fallback).is_ok()
        && !reader.definitions.is_empty()
    {
        for warning in &mut warnings {
            *warning += &format!("; {} is used instead", quote(&fallback));
        }
    }

    for warning in warnings {
        model.warn(warning);
    }
    reader.definitions
}

/// The model's file name, with the extension `.mtl`.
fn library_named_after(model_name: &Path) -> String {
    let file_name = model_name.file_name().unwrap_or_default().to_string_lossy();
    let library = Path::new(file_name.trim_end_matches(".gz")).with_extension("mtl");
    library.display().to_string()
}

/// Collects the materials of several libraries.
struct LibraryReader<'a> {
    folder: &'a Folder,
    /// The names that have been tried, whether or not they were found.
    attempted: HashSet<String>,
    definitions: HashMap<String, Definition>,
}

impl LibraryReader<'_> {
    /// Reads what follows an `mtllib`: one name, which may have spaces in it, or else several.
    fn read_statement(&mut self, statement: &str) -> Result<(), Invalid> {
        let Err(error) = self.read_library(statement) else {
            return Ok(());
        };
        if !statement.contains([' ', '\t']) {
            return Err(error);
        }

        let mut found_all = true;
        for name in statement.split_ascii_whitespace() {
            found_all &= self.read_library(name).is_ok();
        }
        if found_all { Ok(()) } else { Err(error) }
    }

    /// Reads a library, unless its name has been tried before.
    fn read_library(&mut self, name: &str) -> Result<(), Invalid> {
        let is_new = self.attempted.insert(name.to_owned());
        if is_new {
            let bytes = self.folder.read(name.trim_matches('"'))?;
            let text = join_continued_lines(text::decode(bytes));
            self.definitions.extend(parse_library(&text, name));
        }
        Ok(())
    }
}

/// A library's materials with their names, in order. What cannot be understood is ignored.
fn parse_library(text: &[u8], library_name: &str) -> Vec<(String, Definition)> {
    let folder_len = library_name.rfind(['/', '\\']).map_or(0, |slash| slash + 1);
    let library_folder = &library_name[..folder_len];

    let mut definitions: Vec<(String, Definition)> = Vec::new();
    for line in text::lines(text) {
        let mut words = Words::new(line);
        let keyword = words.next().unwrap_or_default().to_ascii_lowercase();
        if keyword == b"newmtl" {
            definitions.push((text::trimmed_string(words.rest()), Definition::default()));
            continue;
        }

        let Some((_, definition)) = definitions.last_mut() else {
            continue;
        };
        match &keyword[..] {
            b"kd" => definition.diffuse = parse_colour(words),
            b"ka" => definition.ambient = parse_colour(words),
            b"ke" => definition.emission = parse_colour(words),
            b"d" => definition.dissolve = parse_factor(words),
            b"tr" => definition.transparency = parse_factor(words),
            b"map_kd" => definition.diffuse_map = parse_map(words, library_folder),
            b"map_d" => definition.dissolve_map = parse_map(words, library_folder),
            _ => {}
        }
    }
    definitions
}

/// Reads three numbers as a colour, or one as a grey.
fn parse_colour(words: Words) -> Option<[f32; 3]> {
    let numbers: Vec<_> = words.peek_numbers().take(3).collect();
    match numbers[..] {
        [red, green, blue] => Some([red as f32, green as f32, blue as f32]),
        [grey] => Some([grey as f32; 3]),
        _ => None,
    }
}

/// Reads a statement's first number, which may follow an option such as `-halo`, if it is finite.
fn parse_factor(mut words: Words) -> Option<f32> {
    let factor = words.find_map(text::parse_number)? as f32;
    factor.is_finite().then_some(factor)
}

/// Reads a map statement. Its options come first, and the rest of the line is its file.
fn parse_map(mut words: Words, library_folder: &str) -> Option<TextureMap> {
    let mut clamp = false;
    let mut scale = [1.0; 2];
    let mut offset = [0.0; 2];
    loop {
        let rest = words.rest();
        match &words.next()?.to_ascii_lowercase()[..] {
            b"-clamp" => clamp = words.next()?.eq_ignore_ascii_case(b"on"),
            b"-s" => read_option_numbers(&mut words, &mut scale),
            b"-o" => read_option_numbers(&mut words, &mut offset),
            // These options are ignored, with their one word or their numbers.
            b"-blendu" | b"-blendv" | b"-cc" | b"-imfchan" | b"-type" | b"-colorspace" => {
                words.advance(1);
            }
            b"-t" | b"-mm" | b"-bm" | b"-boost" | b"-texres" => {
                read_option_numbers(&mut words, &mut []);
            }
            _ => {
                return Some(TextureMap {
                    file: map_path(rest, library_folder),
                    clamp,
                    scale,
                    offset,
                });
            }
        }
    }
}

/// Reads an option's one to three numbers, and keeps as many as fit in `kept`.
fn read_option_numbers(words: &mut Words, kept: &mut [f32]) {
    for (index, number) in words.peek_numbers().take(3).enumerate() {
        words.advance(1);
        if let Some(slot) = kept.get_mut(index) {
            *slot = number as f32;
        }
    }
}

/// The path of a map's file, from the end of its statement. A relative one starts at the library.
fn map_path(written: &[u8], library_folder: &str) -> String {
    let written = text::trimmed_string(written);
    let name = before_comment(&written).trim_end().trim_matches('"');
    let is_absolute = name.starts_with('/') || name.contains(':');
    if is_absolute {
        name.into()
    } else {
        format!("{library_folder}{name}")
    }
}

/// A name without the comment after it. A `#` that follows no space is part of the name.
pub(super) fn before_comment(name: &str) -> &str {
    name.split(" #").next().unwrap_or_default()
}
