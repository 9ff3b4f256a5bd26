//! `scanweave render --each`: a job for each input, on one farm.

mod admission;
mod runner;
mod transcript;

use std::collections::{HashMap, HashSet};
use std::fs::DirEntry;
use std::io;
use std::path::{Path, PathBuf};

use scanweave_client::FileKind;

use super::attached::AttachedClient;
use crate::commands::job::JobTemplate;
use crate::console;
use crate::failure::{Failure, Outcome};
use crate::output::{NAME_PLACEHOLDER, OutputFlags};
use runner::Runner;

/// Makes sure that each input's outputs get names of their own: an output that names a folder
/// becomes `FOLDER/{name}.png`, or the like.
///
/// # Errors
///
/// Fails if an output names one file, and has no `{name}` in it.
pub(super) fn add_name_placeholders(outputs: &mut OutputFlags) -> Outcome {
    for kind in FileKind::ALL {
        let Some(path) = outputs.path_mut(kind) else {
            continue;
        };
        if path.to_string_lossy().contains(NAME_PLACEHOLDER) {
            continue;
        }

        let file_name = format!("{NAME_PLACEHOLDER}.{}", default_extension(kind));
        if !looks_like_folder(path) {
            let advice =
                format!("with --each, give a folder, or a name such as 'thumbnails/{file_name}'");
            return Err(Failure::bad_file(path, advice));
        }
        path.push(file_name);
    }
    Ok(())
}

fn default_extension(kind: FileKind) -> &'static str {
    match kind {
        FileKind::Picture => "png",
        FileKind::Depth => "depth.npy",
        FileKind::Normals => "normals.npy",
        FileKind::Instances => "instances.npy",
        FileKind::Faces => "faces.npy",
    }
}

fn looks_like_folder(path: &Path) -> bool {
    path.extension().is_none()
        || path.is_dir()
        || path.to_string_lossy().ends_with(std::path::is_separator)
}

/// Renders every model, many at once. It goes on past failures, and lists them at the end.
pub(super) async fn render(
    inputs: &[PathBuf],
    template: JobTemplate,
    client: AttachedClient,
) -> Outcome {
    let SearchResults {
        models,
        mut failures,
    } = find_models(inputs);
    let input_count = models.len() + failures.len();
    if input_count == 0 {
        return Err(Failure::input("there are no model files in those folders"));
    }

    let summary = Runner::new(&models, template, client).run().await?;
    failures.extend(summary.failures);

    for failure in &failures {
        console::eprint(format_args!("failed: {failure}"));
    }
    if summary.is_farm_gone {
        return Err(Failure::other(
            "the farm has gone: run the command again with --resume",
        ));
    }
    if !failures.is_empty() {
        let message = format!("{} of {input_count} inputs failed", failures.len());
        return Err(Failure::input(message));
    }
    Ok(())
}

/// One input that gets a job of its own.
struct Model {
    path: PathBuf,
    /// Its path from the folder that was searched, or its file name if it was named by itself.
    relative_path: PathBuf,
}

impl Model {
    /// A failure's message, with this model's path before it unless it begins with that already.
    fn describe_failure(&self, failure: Failure) -> String {
        let path = self.path.display().to_string();
        if failure.message.starts_with(&path) {
            failure.message
        } else {
            format!("{path}: {}", failure.message)
        }
    }

    /// A name for its outputs: its relative path without its extension, or without both of them if
    /// it is gzipped.
    fn short_name(&self) -> String {
        let mut path = self.relative_path.clone();
        let extension = path.extension().unwrap_or_default();
        if extension.eq_ignore_ascii_case("gz") {
            path = path.with_extension("");
        }
        without_colons(&path.with_extension(""))
    }
}

/// A demo's name has colons, which some file systems forbid.
fn without_colons(path: &Path) -> String {
    path.to_string_lossy().replace(':', "-")
}

#[derive(Default)]
struct SearchResults {
    models: Vec<Model>,
    /// A message for each folder that could not be read.
    failures: Vec<String>,
}

/// Lists the inputs that are files, and the models under those that are folders.
fn find_models(inputs: &[PathBuf]) -> SearchResults {
    let mut results = SearchResults::default();
    for input in inputs {
        if input.is_dir() {
            search_folder(input, Path::new(""), &mut results);
        } else {
            results.models.push(Model {
                path: input.clone(),
                relative_path: input.file_name().unwrap_or_default().into(),
            });
        }
    }
    results
}

/// Finds the models in a subfolder of `root`, and below it. Hidden files are skipped. Links to
/// folders could loop, and are not followed.
fn search_folder(root: &Path, subfolder: &Path, results: &mut SearchResults) {
    let folder = root.join(subfolder);
    let entries = match sorted_entries(&folder) {
        Ok(entries) => entries,
        Err(error) => {
            let message = format!("{}: cannot read it: {error}", folder.display());
            results.failures.push(message);
            return;
        }
    };

    for entry in entries {
        let file_name = entry.file_name();
        if file_name.as_encoded_bytes().starts_with(b".") {
            continue;
        }

        let relative_path = subfolder.join(file_name);
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            search_folder(root, &relative_path, results);
        } else if scanweave_import::is_model(&relative_path) {
            results.models.push(Model {
                path: entry.path(),
                relative_path,
            });
        }
    }
}

fn sorted_entries(folder: &Path) -> io::Result<Vec<DirEntry>> {
    let mut entries = std::fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(DirEntry::file_name);
    Ok(entries)
}

/// What takes the place of `{name}` for each model. Where two short names would be alike, they keep
/// their extensions, and then gain numbers. Letter case is ignored, as some file systems ignore it.
fn output_names(models: &[Model]) -> Vec<String> {
    let mut short_name_counts = HashMap::<String, usize>::new();
    for model in models {
        let key = model.short_name().to_lowercase();
        *short_name_counts.entry(key).or_default() += 1;
    }

    let mut names = Vec::new();
    let mut taken = HashSet::new();
    for model in models {
        let mut base_name = model.short_name();
        if short_name_counts[&base_name.to_lowercase()] > 1 {
            base_name = without_colons(&model.relative_path);
        }

        let mut name = base_name.clone();
        let mut number = 1_u64;
        while !taken.insert(name.to_lowercase()) {
            number += 1;
            name = format!("{base_name}-{number}");
        }
        names.push(name);
    }
    names
}
