//! A farm's display.

fn main() -> std::process::ExitCode {
    scanweave::run_display()
}
