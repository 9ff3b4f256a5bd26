use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

#[cfg(unix)]
pub use rustix::process::Signal;
use serde_json::Value;

/// A folder to run commands in.
pub struct TestDir(tempfile::TempDir);

impl TestDir {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The names in a folder, in order.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Words such as `SCANWEAVE_SIMD=scalar` are environment variables.
    pub fn command(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).stdin(Stdio::null());
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SCANWEAVE_"))
        {
            command.env_remove(name);
        }
        for word in line.split_whitespace() {
            match word
                .split_once('=')
                .filter(|_| word.starts_with("SCANWEAVE_"))
            {
                Some((name, value)) => command.env(name, value),
                None => command.arg(word),
            };
        }
        command
    }

    pub fn attempt(&self, line: &str) -> Output {
        self.command(CLI, line).output().unwrap()
    }

    /// Runs a command that must succeed in silence, and returns its output.
    pub fn run(&self, line: &str) -> String {
        let output = self.attempt(line);
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{line}: {output:?}"
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs a command that must fail with a status, and say something.
    pub fn refuse(&self, line: &str, status: i32, said: &str) {
        let output = self.attempt(line);
        assert!(
            output.status.code() == Some(status)
                && String::from_utf8_lossy(&output.stderr).contains(said),
            "{line}: {output:?}"
        );
    }

    /// Checks that two folders hold the same files, and some.
    pub fn assert_alike(&self, one: &str, other: &str) {
        let names = self.list(one);
        assert!(
            !names.is_empty() && names == self.list(other),
            "{one} and {other} list different files"
        );
        for name in names {
            assert!(
                self.read(&format!("{one}/{name}")) == self.read(&format!("{other}/{name}")),
                "{name} differs"
            );
        }
    }

    pub fn wait_for_log(&self, name: &str, said: &str) {
        eventually(&format!("{name} says {said:?}"), || {
            self.log(name).contains(said).then_some(())
        });
    }

    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// Starts a program, with its standard error in the file `log`.
    pub fn start(&self, program: &str, line: &str, log: &str) -> Process {
        Process(
            self.command(program, line)
                .stderr(std::fs::File::create(self.path(log)).unwrap())
                .spawn()
                .unwrap(),
        )
    }

    /// Starts `scanweave view`, and returns the host and port that it prints.
    pub fn view(&self, flags: &str) -> (Process, String) {
        let mut view = Process(
            self.command(CLI, &format!("view {flags} --http 127.0.0.1:0"))
                .stdout(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let url = BufReader::new(view.0.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        (view, url.split('/').nth(2).unwrap().into())
    }

    pub fn log(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.read(name)).into()
    }
}

pub const CLI: &str = env!("CARGO_BIN_EXE_scanweave");
pub const MASTER: &str = env!("CARGO_BIN_EXE_scanweave-master");
pub const WORKER: &str = env!("CARGO_BIN_EXE_scanweave-worker");
pub const DISPLAY: &str = env!("CARGO_BIN_EXE_scanweave-display");

/// Dropping it kills the process.
pub struct Process(pub Child);

impl Process {
    #[cfg(unix)]
    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.0), signal).unwrap();
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("the process ends", || self.0.try_wait().unwrap()).code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// Far longer than anything should take.
const PATIENCE: Duration = Duration::from_secs(90);

pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A loopback address on which nothing listens. Its port lies below those that the system hands out, so
/// it stays free while a node is down.
pub fn free_address() -> String {
    static TAKEN: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    eventually("a port is free", || {
        let turn = TAKEN.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let address = format!(
            "127.0.0.1:{}",
            10_000 + (std::process::id() * 97 + turn) % 20_000
        );
        std::net::TcpListener::bind(&address).ok().map(|_| address)
    })
}

/// A master, a display and workers, each a process of its own.
pub struct Farm<'a> {
    dir: &'a TestDir,
    pub address: String,
    http: String,
    /// Environment variables for every node.
    pub settings: String,
    pub master: Process,
    pub display: Process,
    pub workers: Vec<Process>,
    started: usize,
}

impl<'a> Farm<'a> {
    pub fn start(dir: &'a TestDir, workers: usize) -> Self {
        Self::with(dir, workers, "")
    }

    /// The master starts last, so the others must wait for it.
    pub fn with(dir: &'a TestDir, started: usize, settings: &str) -> Self {
        let (address, http) = (free_address(), free_address());
        let workers = (0..started)
            .map(|number| start_worker(dir, &address, number, settings))
            .collect();
        let (display, master) = (
            start_display(dir, &address, &http, settings),
            start_master(dir, &address, settings),
        );
        let farm = Self {
            dir,
            address,
            http,
            settings: settings.into(),
            master,
            display,
            workers,
            started,
        };
        farm.wait_for(started);
        farm
    }

    pub fn wait_for(&self, workers: usize) {
        self.dir.run(&format!(
            "status --farm {} --wait-for {workers} {}",
            self.address, self.settings
        ));
    }

    pub fn add_worker(&mut self, flags: &str) {
        self.workers.push(start_worker(
            self.dir,
            &self.address,
            self.started,
            &format!("{} {flags}", self.settings),
        ));
        self.started += 1;
    }

    pub fn restart_master(&mut self) {
        self.master.0.kill().unwrap();
        self.master.exit_code();
        self.master = start_master(self.dir, &self.address, &self.settings);
    }

    pub fn restart_display(&mut self) {
        self.display.0.kill().unwrap();
        self.display.exit_code();
        self.display = start_display(self.dir, &self.address, &self.http, &self.settings);
    }

    pub fn status(&self) -> Value {
        self.dir.json(&format!(
            "status --farm {} --wait-for 0 {}",
            self.address, self.settings
        ))
    }

    /// The address of the display's web server.
    pub fn http(&self) -> String {
        self.http.clone()
    }
}

fn start_master(dir: &TestDir, address: &str, more: &str) -> Process {
    dir.start(
        MASTER,
        &format!("--listen {address} --data master {more}"),
        "master.log",
    )
}

fn start_display(dir: &TestDir, master: &str, http: &str, more: &str) -> Process {
    dir.start(
        DISPLAY,
        &format!("--master {master} --http {http} --data display {more}"),
        "display.log",
    )
}

fn start_worker(dir: &TestDir, master: &str, number: usize, more: &str) -> Process {
    let compress = ["auto", "always", "never"][number % 3];
    dir.start(
        WORKER,
        &format!("SCANWEAVE_MASTER={master} SCANWEAVE_THREADS=1 --compress {compress} {more}"),
        &format!("worker{number}.log"),
    )
}

pub fn connect(address: &str) -> TcpStream {
    let socket = TcpStream::connect(address).unwrap();
    socket
        .set_read_timeout(Some(PATIENCE))
        .and(socket.set_nodelay(true))
        .unwrap();
    socket
}

pub fn websocket(url: &str) -> tungstenite::WebSocket<TcpStream> {
    tungstenite::client(url, connect(url.split('/').nth(2).unwrap()))
        .unwrap()
        .0
}

/// An HTTP answer's status and body.
pub fn http(address: &str, head: &str, body: &[u8]) -> (u16, Vec<u8>) {
    let (lines, body) = exchange(address, head, body);
    (lines[0][9..12].parse().unwrap(), body)
}

/// An HTTP answer's head, in lower case, and its body.
pub fn exchange(address: &str, head: &str, body: &[u8]) -> (Vec<String>, Vec<u8>) {
    let mut socket = connect(address);
    socket
        .write_all(
            &[
                format!("{head}\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(),
                body,
            ]
            .concat(),
        )
        .unwrap();
    let mut answer = BufReader::new(socket);
    let lines: Vec<_> = answer
        .by_ref()
        .lines()
        .map(|line| line.unwrap().to_lowercase())
        .take_while(|line| !line.is_empty())
        .collect();
    let length = lines
        .iter()
        .find_map(|line| line.strip_prefix("content-length:")?.trim().parse().ok());
    let mut body = vec![0; length.unwrap()];
    answer.read_exact(&mut body).unwrap();
    (lines, body)
}

pub fn get(address: &str, path: &str) -> (u16, Vec<u8>) {
    http(
        address,
        &format!("GET {path} HTTP/1.1\r\nHost: {address}"),
        b"",
    )
}

pub fn get_with(token: &str, address: &str, path: &str) -> (u16, Vec<u8>) {
    http(
        address,
        &format!("GET {path} HTTP/1.1\r\nHost: {address}\r\nAuthorization: Bearer {token}"),
        b"",
    )
}
