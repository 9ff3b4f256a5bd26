//! The progress bar, which shows only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

pub(crate) fn bar(frames: usize, done: u32) -> ProgressBar {
    bar_of("frames", frames, done)
}

pub(crate) fn bar_of(things: &'static str, count: usize, done: u32) -> ProgressBar {
    const TEMPLATE: &str =
        "{wide_bar:.cyan/blue} {pos}/{len} {prefix}  {rate} a second  {eta} left";
    let rate = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        write!(out, "{:.1}", state.per_sec()).unwrap_or(())
    };
    let style =
        ProgressStyle::with_template(TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = if count > 1 {
        ProgressBar::new(count as u64)
    } else {
        ProgressBar::hidden()
    };
    bar.with_prefix(things)
        .with_position(done.into())
        .with_style(style.with_key("rate", rate).progress_chars("━╸─"))
        .with_finish(ProgressFinish::AndClear)
}
