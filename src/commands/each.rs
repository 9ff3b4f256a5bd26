//! `scanweave render --each`: a job for each input, on one farm.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use scanweave_client::Address;

use super::job::Request;
use super::render::attend;
use crate::failure::{Failure, Outcome};
use crate::output::{NAME, OutputFlags};
use crate::process;

/// Makes sure that each input's outputs get names of their own.
pub(super) fn name_outputs(outputs: &mut OutputFlags) -> Outcome {
    for (path, ending) in outputs.names().into_iter().zip([
        "png",
        "depth.npy",
        "normals.npy",
        "instances.npy",
        "faces.npy",
    ]) {
        let Some(path) = path
            .as_mut()
            .filter(|path| !path.to_string_lossy().contains(NAME))
        else {
            continue;
        };
        if path.extension().is_some()
            && !path.is_dir()
            && !path.to_string_lossy().ends_with(std::path::is_separator)
        {
            let why = format!(
                "with --each, give a folder, or a name such as 'thumbnails/{NAME}.{ending}'"
            );
            return Err(Failure::input(format!("{}: {why}", path.display())));
        }
        path.push(format!("{NAME}.{ending}"));
    }
    Ok(())
}

pub(super) async fn render(request: &Request, master: &Address, resume: bool) -> Outcome {
    let (mut models, mut failures) = (Vec::new(), Vec::new());
    for input in &request.inputs {
        if input.is_dir() {
            search(input, Path::new(""), &mut models, &mut failures);
        } else {
            models.push((input.clone(), input.file_name().unwrap_or_default().into()));
        }
    }
    if models.is_empty() && failures.is_empty() {
        return Err(Failure::input("there are no model files in those folders"));
    }
    let (count, names, mut stopped) = (models.len() + failures.len(), names(&models), None);
    for ((input, _), name) in models.iter().zip(names) {
        let prepared = request
            .prepare_some(
                vec![input.clone()],
                request.destination.named(&name),
                master,
            )
            .await;
        let outcome = match prepared {
            Ok(prepared) => attend(prepared, master.clone(), resume, false)
                .await
                .map_err(|failure| (failure, true)),
            Err(failure) => Err((failure, false)),
        };
        let Err((failure, was_drawing)) = outcome else {
            continue;
        };
        let path = input.display().to_string();
        failures.push(if failure.message.starts_with(&path) {
            failure.message.clone()
        } else {
            format!("{path}: {}", failure.message)
        });
        // With the farm gone, every input would wait for it in turn.
        if was_drawing && master.status().await.is_err() {
            stopped = Some(Failure::other(
                "the farm has gone: run the command again with --resume",
            ));
            break;
        }
    }
    failures
        .iter()
        .for_each(|failure| process::tell(format_args!("failed: {failure}")));
    stopped
        .or((!failures.is_empty())
            .then(|| Failure::input(format!("{} of {count} inputs failed", failures.len()))))
        .map_or(Ok(()), Err)
}

/// Finds the models under a folder, each with its path from there. Links to folders could loop, and are not followed.
fn search(
    root: &Path,
    folder: &Path,
    models: &mut Vec<(PathBuf, PathBuf)>,
    failures: &mut Vec<String>,
) {
    let mut entries = match std::fs::read_dir(root.join(folder))
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
    {
        Ok(entries) => entries,
        Err(why) => {
            return failures.push(format!(
                "{}: cannot read it: {why}",
                root.join(folder).display()
            ));
        }
    };
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries
        .iter()
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
    {
        let own = folder.join(entry.file_name());
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            search(root, &own, models, failures);
        } else if scanweave_import::is_model(&own) {
            models.push((entry.path(), own));
        }
    }
}

/// Each model's own path without its ending; or with it, and then with a number, where two would be alike.
fn names(models: &[(PathBuf, PathBuf)]) -> Vec<String> {
    let stem = |own: &Path| {
        let is_packed = own
            .extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
        if is_packed {
            own.with_extension("")
        } else {
            own.into()
        }
        .with_extension("")
        .to_string_lossy()
        .replace(':', "-")
    };
    let (mut counts, mut taken) = (HashMap::<_, usize>::new(), HashSet::new());
    models
        .iter()
        .for_each(|(_, own)| *counts.entry(stem(own).to_lowercase()).or_default() += 1);
    let name = |(_, own): &(PathBuf, PathBuf)| {
        let name = if counts[&stem(own).to_lowercase()] > 1 {
            own.to_string_lossy().replace(':', "-")
        } else {
            stem(own)
        };
        let mut choices = [name.clone()]
            .into_iter()
            .chain((2u64..).map(|number| format!("{name}-{number}")));
        choices
            .find(|choice| taken.insert(choice.to_lowercase()))
            .unwrap_or_default()
    };
    models.iter().map(name).collect()
}
