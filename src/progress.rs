//! The progress bar, which shows only on a terminal.

use std::fmt;

use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

const TEMPLATE: &str = "{wide_bar:.cyan/blue} {pos}/{len} {prefix}  {rate} a second  {eta} left";

/// A bar that counts `total` things, of which `done` are done already. `unit` names them, in the
/// plural. It is hidden if there is only one, and is erased when it is dropped.
pub(crate) fn bar(unit: &'static str, total: usize, done: u32) -> ProgressBar {
    let style = ProgressStyle::with_template(TEMPLATE)
        .unwrap_or_else(|_| ProgressStyle::default_bar())
        .with_key("rate", write_rate)
        .progress_chars("━╸─");

    let bar = if total > 1 {
        ProgressBar::new(total as u64)
    } else {
        ProgressBar::hidden()
    };
    bar.with_prefix(unit)
        .with_position(done.into())
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

fn write_rate(state: &ProgressState, out: &mut dyn fmt::Write) {
    // The bar is formatted in memory, which cannot fail.
    let _ = write!(out, "{:.1}", state.per_sec());
}
