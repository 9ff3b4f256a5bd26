//! Commands that start processes of their own, when either side is killed.

use std::fs::File;

use rustix::process::{Pid, kill_process};

use crate::flight::Game;
use crate::support::*;

/// What `/proc` says about a process.
struct ProcessStatus {
    /// Whether it has ended, and only waits for its parent to notice.
    is_zombie: bool,
    parent_id: u32,
}

/// Reads a process's status, or returns `None` if the process has gone.
fn process_status(id: i32) -> Option<ProcessStatus> {
    let stat = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    // The program's name is in brackets, and may contain anything.
    let (_, after_name) = stat.rsplit_once(") ")?;
    let fields: Vec<_> = after_name.split(' ').collect();
    Some(ProcessStatus {
        is_zombie: fields[0] == "Z",
        parent_id: fields[1].parse().unwrap(),
    })
}

/// The ids of the processes that `parent` has started.
fn children_of(parent: &Process) -> Vec<i32> {
    let parent_id = parent.child.id();
    let entries = std::fs::read_dir("/proc").unwrap();
    entries
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter(|&id| process_status(id).is_some_and(|status| status.parent_id == parent_id))
        .collect()
}

/// A process's arguments, each followed by a zero byte.
fn command_line(id: i32) -> String {
    std::fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap()
}

fn kill(id: i32) {
    kill_process(Pid::from_raw(id).unwrap(), Signal::KILL).unwrap();
}

fn wait_until_all_end(ids: &[i32]) {
    let has_ended = |&id: &i32| process_status(id).is_none_or(|status| status.is_zombie);
    wait_until("the nodes end", || ids.iter().all(has_ended));
}

/// Starts a long render on three workers, and waits until it writes frames. Returns the client and
/// the ids of its five nodes.
fn start_long_render(dir: &TestDir) -> (Process, Vec<i32>) {
    let client = dir.start(
        CLI,
        "render demo:cubes --size 640x480 --turntable --frames 99999 --workers 3 -o out/%d.png",
        "log",
    );
    wait_until("frames appear", || dir.list("out").len() > 2);

    let nodes = children_of(&client);
    assert_eq!(nodes.len(), 5);
    (client, nodes)
}

#[test]
fn a_killed_client_leaves_no_node_and_no_half_written_file() {
    for (signal, exit_code, log) in [
        (Signal::INT, Some(130), "error: interrupted\n"),
        (Signal::KILL, None, ""),
    ] {
        let dir = TestDir::new();
        let (mut client, nodes) = start_long_render(&dir);

        client.signal(signal);

        assert_eq!(client.wait_for_exit(), exit_code);
        wait_until_all_end(&nodes);
        for name in dir.list("out") {
            assert_eq!(dir.read_image(&format!("out/{name}")).width(), 640);
        }
        assert_eq!(dir.read_log("log"), log);
    }
}

#[test]
fn a_client_whose_workers_all_die_says_so() {
    let dir = TestDir::new();
    let (mut client, nodes) = start_long_render(&dir);

    for &node in &nodes {
        if command_line(node).contains("\0worker\0") {
            kill(node);
        }
    }

    assert_eq!(client.wait_for_exit(), Some(1));
    assert_contains(&dir.read_log("log"), "every worker stopped");
    wait_until_all_end(&nodes);
}

#[test]
fn a_games_host_says_who_has_gone_and_where_to_join_now() {
    let dir = TestDir::new();
    let log = File::create(dir.path("log")).unwrap();
    let mut command = dir.command(CLI, "fly --players 2 --http 127.0.0.1:0");
    command.stdout(log.try_clone().unwrap()).stderr(log);
    let host = Process::spawn(&mut command);
    dir.wait_for_log("log", "--join");

    // The first simulator is the one that joined no other.
    let first_simulator = children_of(&host).into_iter().find(|&id| {
        let arguments = command_line(id);
        arguments.contains("\0simulator\0") && !arguments.contains("--join")
    });
    kill(first_simulator.unwrap());

    let join_address = wait_for("the host gives a new address", || {
        let log = dir.read_log("log");
        let (_, after_loss) = log.split_once("Red's simulator has stopped")?;
        let (_, after_flag) = after_loss.split_once("--join ")?;
        let (address, _) = after_flag.split_once('\n')?;
        Some(address.to_owned())
    });
    Game::start(&dir, &format!("--join {join_address}"));
}
