use crate::support::*;

const JOB: &str = "render demo:teapots:4 demo:cubes --size 201x123 --turntable";

/// A job whose frames must be those of an undisturbed run.
pub struct Sequence<'a> {
    dir: &'a TestDir,
    client: Process,
    job: String,
}

impl<'a> Sequence<'a> {
    pub fn start(dir: &'a TestDir, flags: &str) -> Self {
        Self::of(dir, flags, 300)
    }

    pub fn of(dir: &'a TestDir, flags: &str, frames: u32) -> Self {
        let job = format!("{JOB} --frames {frames}");
        let layout = if flags.contains("--layout") {
            ""
        } else {
            "--layout chain"
        };
        Self {
            dir,
            client: dir.start(
                CLI,
                &format!("{job} {flags} {layout} -o farm/%d.png"),
                "client.log",
            ),
            job,
        }
    }

    /// Waits for more frames than a chain can have had on their way.
    pub fn goes_on(&self) {
        let wanted = self.dir.list("farm").len() + 6;
        eventually("frames appear", || {
            (self.dir.list("farm").len() >= wanted).then_some(())
        });
    }

    /// Holds the job to a trickle while something slow is done, so that it cannot end first.
    #[cfg(target_os = "linux")]
    pub fn outlast(&self, work: impl FnOnce() + Send) {
        std::thread::scope(|scope| {
            let work = scope.spawn(work);
            while !work.is_finished() {
                for (signal, ms) in [(Signal::STOP, 500), (Signal::CONT, 10)] {
                    self.client.signal(signal);
                    std::thread::sleep(std::time::Duration::from_millis(ms));
                }
            }
        });
        self.goes_on();
    }

    pub fn finish(mut self) {
        self.goes_on();
        assert_eq!(
            self.client.exit_code(),
            Some(0),
            "{}",
            self.dir.log("client.log")
        );
        self.dir.run(&format!("{} -o calm/%d.png", self.job));
        self.dir.assert_alike("calm", "farm");
    }
}
