//! The `scanweave` command.

fn main() -> std::process::ExitCode {
    scanweave::run_command()
}
