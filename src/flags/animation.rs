//! The flags that choose an animation, and a moment in it.

use scanweave_scene::Contents;

use super::values;
use crate::failure::{Failure, Outcome};

/// The most names that an error lists.
const MAX_LISTED_NAMES: usize = 30;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Animation")]
pub(crate) struct AnimationFlags {
    /// Play one of the file's animations. `scanweave info` lists them [default: the first, for
    /// --time or a video]
    #[arg(long, value_name = "NAME|NUMBER")]
    animation: Option<String>,
    /// The moment of a still, or of a sequence's first frame. An animation loops [default: 0]
    #[arg(
        long,
        value_name = "SECONDS",
        allow_negative_numbers = true,
        value_parser = values::seconds
    )]
    pub time: Option<f64>,
}

impl AnimationFlags {
    /// The index of the animation that was asked for. `--time` alone asks for the first.
    ///
    /// # Errors
    ///
    /// Fails if the scene has no such animation.
    pub fn find_in(&self, contents: &Contents) -> Outcome<Option<u32>> {
        let wanted = match &self.animation {
            Some(name) => name,
            None if self.time.is_some() => "0",
            None => return Ok(None),
        };

        let animations = contents.animations.iter();
        let names: Vec<_> = animations.map(|(name, _)| name.as_str()).collect();
        let index = find_by_number_or_name("animation", wanted, &names)?;
        Ok(Some(index as u32))
    }
}

/// Finds one of a scene's animations or cameras; `kind` says which, for the error.
///
/// A number is tried first, so that every one can be had whatever its name. Then comes the exact
/// name, and then the name in any letter case.
pub(super) fn find_by_number_or_name(kind: &str, wanted: &str, names: &[&str]) -> Outcome<usize> {
    if let Ok(index) = wanted.trim().parse()
        && index < names.len()
    {
        return Ok(index);
    }
    if let Some(index) = names.iter().position(|name| *name == wanted) {
        return Ok(index);
    }
    let is_alike = |name: &&str| name.trim().to_lowercase() == wanted.trim().to_lowercase();
    if let Some(index) = names.iter().position(is_alike) {
        return Ok(index);
    }

    if names.is_empty() {
        return Err(Failure::input(format!("the scene has no {kind}s")));
    }
    let mut listed = Vec::new();
    for (index, name) in names.iter().enumerate().take(MAX_LISTED_NAMES) {
        listed.push(format!("{index} {name:?}"));
    }
    Err(Failure::input(format!(
        "the scene has no {kind} {wanted:?}: it has {}",
        listed.join(", ")
    )))
}
