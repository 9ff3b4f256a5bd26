//! What the machine, or the container, allows this process.

use std::path::Path;

/// The number of cores that it may use. A container's quota counts, rounded down.
pub(crate) fn cores() -> u32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}

/// Its control group's limit on memory, in bytes.
pub(crate) fn memory() -> Option<u64> {
    group_memory(
        &std::fs::read_to_string("/proc/self/cgroup").ok()?,
        "/sys/fs/cgroup".as_ref(),
    )
}

/// The same, or else the machine's memory, where that is known.
pub(crate) fn usable_memory() -> Option<u64> {
    let total = || {
        let facts = std::fs::read_to_string("/proc/meminfo").ok()?;
        facts
            .strip_prefix("MemTotal:")?
            .split_whitespace()
            .next()?
            .parse::<u64>()
            .ok()?
            .checked_mul(1024)
    };
    memory().into_iter().chain(total()).min()
}

/// The least limit of a group and those above it. In a container, the root may be the container's own group.
fn group_memory(groups: &str, root: &Path) -> Option<u64> {
    /// Version 1 writes no limit as a number above this.
    const NONE: u64 = 1 << 60;
    let places =
        groups
            .lines()
            .filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
                [_, "", path] => Some((root.into(), path, "memory.max")),
                [_, kinds, path] if kinds.split(',').any(|kind| kind == "memory") => {
                    Some((root.join("memory"), path, "memory.limit_in_bytes"))
                }
                _ => None,
            });
    let files = places.flat_map(|(root, path, name)| {
        Path::new(path.trim_start_matches('/'))
            .ancestors()
            .map(move |group| root.join(group).join(name))
    });
    files
        .filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok())
        .filter(|bytes| *bytes < NONE)
        .min()
}

/// Lets it open as many files as the system allows. Every link is one, and the usual limit is 1,024.
pub(crate) fn allow_many_files() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
        setrlimit(
            Resource::Nofile,
            Rlimit {
                current: maximum,
                maximum,
            },
        )
        .ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_above_a_group_counts_in_either_version() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("pod/memory.max", "500\n"),
            ("pod/worker/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/small/memory.limit_in_bytes", "300\n"),
        ];
        for (name, text) in files {
            std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(name), text).unwrap();
        }
        let groups = [
            "0::/pod/worker",
            "0::/",
            "3:cpu:/\n4:memory:/small/unmounted",
            "4:memory:/docker/1",
            "nonsense",
        ];
        assert_eq!(
            groups.map(|groups| group_memory(groups, root.path())),
            [Some(500), None, Some(300), None, None]
        );
    }
}
