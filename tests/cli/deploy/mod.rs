//! The shipped files, on a real Docker engine, and a farm across network namespaces.

mod compose;
mod namespaces;
mod swarm;

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const JOB: &str = "render demo:teapots:6 demo:cubes --size 321x203 --turntable --frames 3";

/// Runs a command that must succeed, and returns its output.
fn output(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).trim().into()
}

fn words(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command
}

fn docker(line: &str) -> String {
    output(&mut words(&format!("docker {line}")))
}

/// Runs a command when it is dropped.
struct Afterwards(Command);

impl Drop for Afterwards {
    fn drop(&mut self) {
        self.0.output().ok();
    }
}

/// A name that nothing else on this machine has.
fn unique(what: &str) -> String {
    format!("weave{}{what}", std::process::id())
}

fn port_of(address: &str) -> &str {
    address.rsplit(':').next().unwrap()
}

/// The image in `SCANWEAVE_TEST_IMAGE`. Or else the Dockerfile's last stage, round the program that is being tested
/// and its libraries, which needs no registry and no second build.
static IMAGE: LazyLock<String> = LazyLock::new(|| {
    std::env::var("SCANWEAVE_TEST_IMAGE").unwrap_or_else(|_| {
        let dir = TestDir::new();
        output(
            Command::new("strip")
                .args([CLI, "-o"])
                .arg(dir.path("program")),
        );
        output(
            Command::new(format!("{ROOT}/deploy/lay-out.sh"))
                .args(["program", "image"].map(|name| dir.path(name))),
        );
        for library in output(Command::new("ldd").arg(CLI))
            .split_whitespace()
            .filter(|word| word.starts_with('/'))
        {
            output(
                words("cp --parents -L")
                    .arg(library)
                    .arg(dir.path("image/system")),
            );
        }
        let recipe = std::fs::read_to_string(Path::new(ROOT).join("deploy/Dockerfile")).unwrap();
        dir.write(
            "Dockerfile",
            recipe[recipe.find("FROM scratch").unwrap()..].replace("--from=build ", ""),
        );
        output(words("docker build --quiet --tag scanweave-test").arg(dir.path("")));
        "scanweave-test".into()
    })
});

/// Checks that a farm draws the embedded picture.
fn assert_draws(dir: &TestDir, flags: &str) {
    dir.run(&format!("{JOB} -o embedded/%d.png"));
    dir.run(&format!("{JOB} {flags} -o far/%d.png"));
    dir.assert_alike("embedded", "far");
}

fn make_certificates(dir: &TestDir, names: &str) {
    output(&mut dir.command(
        &format!("{ROOT}/deploy/certificates.sh"),
        &format!("tls {names}"),
    ));
}

#[test]
fn compose_files_build_in_the_dockerfiles_own_base() {
    let read = |name: &str| {
        std::fs::read_to_string(format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let dockerfile = read("deploy/Dockerfile");
    let base = dockerfile
        .lines()
        .find_map(|line| line.strip_prefix("ARG BASE="))
        .unwrap();
    for name in ["compose.yaml", "deploy/workers.yaml"] {
        assert!(
            read(name).contains(&format!("SCANWEAVE_BASE:-{base}}}")),
            "{name}"
        );
    }
}
