//! A farm of real processes on the loopback interface.

use serde_json::Value;

use super::{DISPLAY, MASTER, Process, TestDir, WORKER, free_address};

/// Workers take these values of `--compress` in turn, so that most farms mix them.
const COMPRESSION_MODES: [&str; 3] = ["auto", "always", "never"];

/// A master, a display and workers, each a process of its own. Dropping it kills them.
///
/// In the test's folder, their data is in `master/` and `display/`, and their logs are
/// `master.log`, `display.log`, `worker0.log` and so on.
pub struct Farm<'a> {
    dir: &'a TestDir,
    /// The master's host and port.
    pub address: String,
    /// The host and port of the display's web server.
    pub http_address: String,
    /// Environment variables for every node that is started from here on.
    pub settings: String,
    pub master: Process,
    pub display: Process,
    pub workers: Vec<Process>,
    /// How many workers have ever been started, which is the number of the next one.
    workers_started: usize,
}

impl<'a> Farm<'a> {
    /// Starts a farm, and waits until its nodes have joined.
    pub fn start(dir: &'a TestDir, worker_count: usize) -> Self {
        Self::with_settings(dir, worker_count, "")
    }

    /// Starts a farm whose nodes all get some environment variables, and waits until they join.
    pub fn with_settings(dir: &'a TestDir, worker_count: usize, settings: &str) -> Self {
        let address = free_address();
        let http_address = free_address();

        // The master starts last, so the others must wait for it.
        let workers = (0..worker_count)
            .map(|number| start_worker(dir, &address, number, settings))
            .collect();
        let display = start_display(dir, &address, &http_address, settings);
        let master = start_master(dir, &address, settings);

        let farm = Self {
            dir,
            address,
            http_address,
            settings: settings.into(),
            master,
            display,
            workers,
            workers_started: worker_count,
        };
        farm.wait_for_workers(worker_count);
        farm
    }

    /// The flag that sends a command to this farm: `--farm` and the master's address.
    pub fn flag(&self) -> String {
        format!("--farm {}", self.address)
    }

    /// Waits until the farm has its display and at least `count` workers.
    pub fn wait_for_workers(&self, count: usize) {
        self.dir.run(&self.status_command(count));
    }

    /// Waits until the master answers and has its display, as after a restart.
    pub fn wait_until_up(&self) {
        self.status();
    }

    /// What `scanweave status --json` says, once the master answers and has its display.
    pub fn status(&self) -> Value {
        self.dir.run_json(&self.status_command(0))
    }

    fn status_command(&self, worker_count: usize) -> String {
        let on_farm = self.flag();
        let settings = &self.settings;
        format!("status {on_farm} --wait-for {worker_count} {settings}")
    }

    /// Starts a worker with flags of its own, and does not wait for it to join.
    pub fn add_worker_with(&mut self, flags: &str) {
        let flags = format!("{} {flags}", self.settings);
        let worker = start_worker(self.dir, &self.address, self.workers_started, &flags);
        self.workers.push(worker);
        self.workers_started += 1;
    }

    /// Starts workers, and does not wait for them to join.
    pub fn add_workers(&mut self, count: usize) {
        for _ in 0..count {
            self.add_worker_with("");
        }
    }

    /// Kills a worker without warning. Those after it in [`Farm::workers`] move up by one.
    pub fn kill_worker(&mut self, index: usize) {
        self.workers.remove(index).kill();
    }

    /// Kills every worker without warning.
    pub fn kill_all_workers(&mut self) {
        self.workers.clear();
    }

    /// Kills the master, and starts another with the same address and data.
    pub fn restart_master(&mut self) {
        self.master.kill();
        self.master = start_master(self.dir, &self.address, &self.settings);
    }

    /// Kills the display, and starts another with the same web address and data.
    pub fn restart_display(&mut self) {
        self.display.kill();
        self.display = start_display(self.dir, &self.address, &self.http_address, &self.settings);
    }
}

fn start_master(dir: &TestDir, address: &str, flags: &str) -> Process {
    let line = format!("--listen {address} --data master {flags}");
    dir.start(MASTER, &line, "master.log")
}

fn start_display(dir: &TestDir, master: &str, http_address: &str, flags: &str) -> Process {
    let line = format!("--master {master} --http {http_address} --data display {flags}");
    dir.start(DISPLAY, &line, "display.log")
}

fn start_worker(dir: &TestDir, master: &str, number: usize, flags: &str) -> Process {
    let mode = COMPRESSION_MODES[number % COMPRESSION_MODES.len()];
    let line = format!("SCANWEAVE_MASTER={master} SCANWEAVE_THREADS=1 --compress {mode} {flags}");
    dir.start(WORKER, &line, &format!("worker{number}.log"))
}
