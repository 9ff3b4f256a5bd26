//! A farm's worker.

fn main() -> std::process::ExitCode {
    scanweave::run_worker()
}
