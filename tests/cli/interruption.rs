use rustix::process::{Pid, kill_process};

use crate::support::*;

/// A long render on three workers that has begun to write, and the ids of its five nodes.
fn start(dir: &TestDir) -> (Process, Vec<i32>) {
    let client = dir.start(
        CLI,
        "render demo:cubes --size 640x480 --turntable --frames 99999 --workers 3 -o out/%d.png",
        "log",
    );
    eventually("frames appear", || {
        (dir.list("out").len() > 2).then_some(())
    });
    let nodes = children(&client);
    assert_eq!(nodes.len(), 5);
    (client, nodes)
}

fn children(parent: &Process) -> Vec<i32> {
    let is_child =
        |id: &i32| stat(*id).is_some_and(|fields| fields[1] == parent.0.id().to_string());
    let ids = std::fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    ids.filter(is_child).collect()
}

/// A process's state, its parent, and more.
fn stat(id: i32) -> Option<Vec<String>> {
    let stat = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    Some(
        stat.rsplit_once(") ")?
            .1
            .split(' ')
            .map(String::from)
            .collect(),
    )
}

fn assert_all_end(nodes: &[i32]) {
    eventually("the nodes end", || {
        nodes
            .iter()
            .all(|id| stat(*id).is_none_or(|fields| fields[0] == "Z"))
            .then_some(())
    });
}

#[test]
fn a_killed_client_leaves_no_node_and_no_half_written_file() {
    for (signal, status, said) in [
        (Signal::INT, Some(130), "error: interrupted\n"),
        (Signal::KILL, None, ""),
    ] {
        let dir = TestDir::new();
        let (mut client, nodes) = start(&dir);
        client.signal(signal);
        assert_eq!(client.exit_code(), status);
        assert_all_end(&nodes);
        for name in dir.list("out") {
            assert_eq!(
                image::open(dir.path("out").join(name)).unwrap().width(),
                640
            );
        }
        assert_eq!(dir.log("log"), said);
    }
}

#[test]
fn a_client_whose_workers_all_die_says_so() {
    let dir = TestDir::new();
    let (mut client, nodes) = start(&dir);
    let is_worker = |id: &&i32| {
        std::fs::read_to_string(format!("/proc/{id}/cmdline"))
            .unwrap()
            .contains("\0worker\0")
    };
    nodes
        .iter()
        .filter(is_worker)
        .for_each(|id| kill_process(Pid::from_raw(*id).unwrap(), Signal::KILL).unwrap());
    assert_eq!(client.exit_code(), Some(1));
    assert!(dir.log("log").contains("every worker stopped"));
    assert_all_end(&nodes);
}

#[test]
fn a_games_host_says_who_has_gone_and_where_to_join_now() {
    let dir = TestDir::new();
    let mut command = dir.command(CLI, "fly --players 2 --http 127.0.0.1:0");
    let log = std::fs::File::create(dir.path("log")).unwrap();
    let host = Process(
        command
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap(),
    );
    dir.wait_for_log("log", "--join");
    let is_founder = |id: &i32| {
        let words = std::fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap();
        words.contains("\0simulator\0") && !words.contains("--join")
    };
    let founder = children(&host).into_iter().find(is_founder).unwrap();
    kill_process(Pid::from_raw(founder).unwrap(), Signal::KILL).unwrap();
    let ring = eventually("the host tells", || {
        let log = dir.log("log");
        Some(
            log.split_once("Red's simulator has stopped")?
                .1
                .split_once("--join ")?
                .1
                .split_once('\n')?
                .0
                .to_owned(),
        )
    });
    crate::flight::Game::start(&dir, &format!("--join {ring}"));
}
