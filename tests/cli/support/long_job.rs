//! A job that runs while a test breaks the farm under it.

use super::{CLI, Process, TestDir, wait_until};

const JOB: &str = "render demo:teapots:4 demo:cubes --size 201x123 --turntable";
const DEFAULT_FRAME_COUNT: u32 = 300;
/// More frames than a chain can have in flight.
const PROGRESS_FRAMES: usize = 6;

/// A `scanweave render` in the background, whose frames must be those of an undisturbed run.
///
/// It writes them to `farm/`, and logs to `client.log`.
pub struct LongJob<'a> {
    dir: &'a TestDir,
    client: Process,
    /// The command line, without the farm's flags and the output.
    job: String,
}

impl<'a> LongJob<'a> {
    /// Starts a job of a few hundred frames. `flags` name the farm.
    pub fn start(dir: &'a TestDir, flags: &str) -> Self {
        Self::with_frames(dir, flags, DEFAULT_FRAME_COUNT)
    }

    /// Starts a job of `frame_count` frames, in a chain unless `flags` name another layout.
    pub fn with_frames(dir: &'a TestDir, flags: &str, frame_count: u32) -> Self {
        let job = format!("{JOB} --frames {frame_count}");
        let layout = if flags.contains("--layout") {
            ""
        } else {
            "--layout chain"
        };

        let line = format!("{job} {flags} {layout} -o farm/%d.png");
        let client = dir.start(CLI, &line, "client.log");
        Self { dir, client, job }
    }

    /// Waits for frames that cannot all have been on their way already.
    #[track_caller]
    pub fn wait_for_progress(&self) {
        let frames_written = || self.dir.list("farm").len();
        let wanted = frames_written() + PROGRESS_FRAMES;
        wait_until("frames appear", || frames_written() >= wanted);
    }

    /// Slows the job to a trickle during `slow_step`, so that it cannot end first, and then waits
    /// for it to make progress.
    #[cfg(target_os = "linux")]
    pub fn throttle_during(&self, slow_step: impl FnOnce() + Send) {
        use std::thread::sleep;
        use std::time::Duration;

        use super::Signal;

        std::thread::scope(|scope| {
            let step = scope.spawn(slow_step);
            while !step.is_finished() {
                self.client.signal(Signal::STOP);
                sleep(Duration::from_millis(500));
                self.client.signal(Signal::CONT);
                sleep(Duration::from_millis(10));
            }
        });
        self.wait_for_progress();
    }

    /// Checks that the job is still running, that it then succeeds, and that every frame is right.
    #[track_caller]
    pub fn assert_finishes_correctly(mut self) {
        self.wait_for_progress();
        let code = self.client.wait_for_exit();
        assert_eq!(code, Some(0), "{}", self.dir.read_log("client.log"));

        self.dir.run(&format!("{} -o embedded/%d.png", self.job));
        self.dir.assert_same_folder("embedded", "farm");
    }
}
