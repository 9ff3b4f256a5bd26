//! A farm's master.

fn main() -> std::process::ExitCode {
    scanweave::run_master()
}
