//! MTL material libraries.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use scanweave_scene::Invalid;

use crate::builder::ModelBuilder;
use crate::files::Folder;
use crate::text::{self, Words, quote};

#[derive(Clone, Default)]
pub(super) struct Entry {
    /// `Kd`, `Ka` and `Ke`.
    pub colour: Option<[f32; 3]>,
    pub ambient: Option<[f32; 3]>,
    pub emission: Option<[f32; 3]>,
    /// `d` and `Tr`.
    pub dissolve: Option<f32>,
    pub transparency: Option<f32>,
    /// `map_Kd` and `map_d`.
    pub maps: [Option<MapFile>; 2],
}

#[derive(Clone)]
pub(super) struct MapFile {
    pub file: String,
    pub clamp: bool,
    /// `-s` and `-o`.
    pub scale: [f32; 2],
    pub offset: [f32; 2],
}

/// The materials of some `mtllib` lines, by their names. A renamed model's library is often renamed with it, so that is
/// tried if no other is found.
pub(super) fn read_libraries(
    draft: &mut ModelBuilder,
    folder: &Folder,
    lines: &[String],
    model: &Path,
) -> HashMap<String, Entry> {
    let (mut known, mut seen, mut warnings) = (HashMap::new(), HashSet::new(), Vec::new());
    let mut read = |name: &str| {
        if seen.insert(name.to_owned()) {
            parse(
                &text::decode(folder.read(name.trim_matches('"'))?),
                name,
                &mut known,
            );
        }
        Ok::<_, Invalid>(())
    };
    for line in lines.iter().filter(|line| !line.is_empty()) {
        // A line is one name with spaces in it, or else several names.
        if let Err(why) = read(line)
            && (!line.contains([' ', '\t'])
                || line
                    .split_ascii_whitespace()
                    .filter(|name| read(name).is_err())
                    .count()
                    > 0)
        {
            warnings.push(format!(
                "the material library {} is left out: {why}",
                quote(line)
            ));
        }
    }
    let name = model.file_name().unwrap_or_default().to_string_lossy();
    let twin = Path::new(name.trim_end_matches(".gz"))
        .with_extension("mtl")
        .display()
        .to_string();
    if warnings.len() == lines.len() && read(&twin).is_ok() && !known.is_empty() {
        warnings
            .iter_mut()
            .for_each(|warning| *warning += &format!("; {} is used instead", quote(&twin)));
    }
    warnings.into_iter().for_each(|warning| draft.warn(warning));
    known
}

fn parse(text: &[u8], library: &str, known: &mut HashMap<String, Entry>) {
    let beside = &library[..library.rfind(['/', '\\']).map_or(0, |at| at + 1)];
    let mut entries: Vec<(String, Entry)> = Vec::new();
    for mut words in text::lines(&super::join_continued_lines(text.into())).map(Words::new) {
        let share = |mut words: Words| {
            words
                .find_map(text::parse_number)
                .map(|it| it as f32)
                .filter(|it| it.is_finite())
        };
        match (
            &words.next().unwrap_or_default().to_ascii_lowercase()[..],
            entries.last_mut(),
        ) {
            (b"newmtl", _) => entries.push((text::trimmed_string(words.rest()), Entry::default())),
            (b"kd", Some((_, entry))) => entry.colour = colour(words),
            (b"ka", Some((_, entry))) => entry.ambient = colour(words),
            (b"ke", Some((_, entry))) => entry.emission = colour(words),
            (b"d", Some((_, entry))) => entry.dissolve = share(words),
            (b"tr", Some((_, entry))) => entry.transparency = share(words),
            (b"map_kd", Some((_, entry))) => entry.maps[0] = map(words, beside),
            (b"map_d", Some((_, entry))) => entry.maps[1] = map(words, beside),
            _ => {}
        }
    }
    known.extend(entries);
}

fn colour(words: Words) -> Option<[f32; 3]> {
    match words
        .map_while(text::parse_number)
        .take(3)
        .collect::<Vec<_>>()[..]
    {
        [red, green, blue] => Some([red, green, blue].map(|value| value as f32)),
        [grey] => Some([grey as f32; 3]),
        _ => None,
    }
}

/// A map's options come first, and the rest of the line is its file, which lies beside the library.
fn map(mut words: Words, beside: &str) -> Option<MapFile> {
    let (mut clamp, mut scale, mut offset) = (false, [1.0; 2], [0.0; 2]);
    loop {
        let file = words.rest();
        match &words.next()?.to_ascii_lowercase()[..] {
            b"-clamp" => clamp = words.next()?.eq_ignore_ascii_case(b"on"),
            b"-blendu" | b"-blendv" | b"-cc" | b"-imfchan" | b"-type" | b"-colorspace" => {
                drop(words.next())
            }
            b"-s" => numbers(&mut words, &mut scale),
            b"-o" => numbers(&mut words, &mut offset),
            b"-t" | b"-mm" | b"-bm" | b"-boost" | b"-texres" => numbers(&mut words, &mut []),
            _ => {
                let name = text::trimmed_string(file);
                let name = name
                    .split(" #")
                    .next()
                    .unwrap_or_default()
                    .trim_end()
                    .trim_matches('"');
                let file = if name.starts_with('/') || name.contains(':') {
                    name.into()
                } else {
                    format!("{beside}{name}")
                };
                return Some(MapFile {
                    file,
                    clamp,
                    scale,
                    offset,
                });
            }
        }
    }
}

/// Reads an option's one to three numbers, and keeps as many as there is room for.
fn numbers(words: &mut Words, kept: &mut [f32]) {
    for (at, number) in (*words).take(3).map_while(text::parse_number).enumerate() {
        words.next();
        if let Some(slot) = kept.get_mut(at) {
            *slot = number as f32;
        }
    }
}
