//! The shipped files, on a real Docker engine, and a farm across network namespaces.

mod compose;
mod compose_project;
mod namespaces;
mod swarm;

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const JOB: &str = "render demo:teapots:6 demo:cubes --size 321x203 --turntable --frames 3";

/// The name of the image under test: the one in `SCANWEAVE_TEST_IMAGE`, or else one built here.
static IMAGE: LazyLock<String> =
    LazyLock::new(|| std::env::var("SCANWEAVE_TEST_IMAGE").unwrap_or_else(|_| build_image()));

/// Builds the Dockerfile's last stage round the program that is being tested and its libraries,
/// which needs no registry and no second compilation. Returns the image's name.
fn build_image() -> String {
    const NAME: &str = "scanweave-test";
    let dir = TestDir::new();

    let program = dir.path("program");
    run(Command::new("strip").args([CLI, "-o"]).arg(&program));
    let mut lay_out = Command::new(format!("{ROOT}/deploy/lay-out.sh"));
    run(lay_out.arg(&program).arg(dir.path("image")));

    let linked = run(Command::new("ldd").arg(CLI));
    let system = dir.path("image/system");
    for word in linked.split_whitespace() {
        if word.starts_with('/') {
            run(parse_command("cp --parents -L").arg(word).arg(&system));
        }
    }

    let dockerfile = read_shipped_file("deploy/Dockerfile");
    let last_stage = &dockerfile[dockerfile.find("FROM scratch").unwrap()..];
    dir.write("Dockerfile", last_stage.replace("--from=build ", ""));
    run(parse_command("docker build --quiet --tag")
        .arg(NAME)
        .arg(dir.path("")));
    NAME.into()
}

fn read_shipped_file(name: &str) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(name)).unwrap()
}

/// Runs a command that must succeed, and returns its output without white space at the ends.
#[track_caller]
fn run(command: &mut Command) -> String {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => panic!("{command:?}: {error}"),
    };
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {stderr}");
    String::from_utf8_lossy(&output.stdout).trim().into()
}

/// Splits a line at white space into a program and its arguments.
fn parse_command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command
}

/// Runs `docker`, which must succeed, and returns its output.
#[track_caller]
fn docker(line: &str) -> String {
    run(&mut parse_command(&format!("docker {line}")))
}

/// A command that cleans up after a test, and runs when it is dropped.
struct Cleanup(Command);

impl Cleanup {
    fn new(line: &str) -> Self {
        Self(parse_command(line))
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        // The test may have failed before it made what this removes.
        let _ = self.0.output();
    }
}

/// A name that nothing else on this machine has.
fn unique_name(suffix: &str) -> String {
    format!("weave{}{suffix}", std::process::id())
}

fn port_of(address: &str) -> u16 {
    let (_, port) = address.rsplit_once(':').unwrap();
    port.parse().unwrap()
}

/// Checks that the farm which `flags` name draws the embedded picture.
fn assert_draws_embedded_picture(dir: &TestDir, flags: &str) {
    dir.run(&format!("{JOB} -o embedded/%d.png"));
    dir.run(&format!("{JOB} {flags} -o farm/%d.png"));
    dir.assert_same_folder("embedded", "farm");
}

/// Runs the shipped script that makes certificates, into `tls/`, for some more host names.
fn make_certificates(dir: &TestDir, host_names: &str) {
    let script = format!("{ROOT}/deploy/certificates.sh");
    run(&mut dir.command(&script, &format!("tls {host_names}")));
}

#[test]
fn compose_files_build_in_the_dockerfiles_own_base() {
    let dockerfile = read_shipped_file("deploy/Dockerfile");
    let base = dockerfile
        .lines()
        .find_map(|line| line.strip_prefix("ARG BASE="))
        .unwrap();

    let default = format!("SCANWEAVE_BASE:-{base}}}");
    for name in ["compose.yaml", "deploy/workers.yaml"] {
        assert!(read_shipped_file(name).contains(&default), "{name}");
    }
}
