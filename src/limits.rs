//! What the machine, or the container, allows this process.

use std::path::{Path, PathBuf};

/// Version 1 of control groups writes "no limit" as a number above this.
const CGROUP_V1_UNLIMITED: u64 = 1 << 60;

/// The number of cores that this process may use. A container's quota counts, rounded down.
pub(crate) fn cores() -> u32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}

/// The limit that this process's control group puts on memory, in bytes.
pub(crate) fn container_memory() -> Option<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    cgroup_memory(&groups, Path::new("/sys/fs/cgroup"))
}

/// The lesser of the container's limit and the machine's memory, in bytes, if either is known.
pub(crate) fn usable_memory() -> Option<u64> {
    let limits = [container_memory(), machine_memory()];
    limits.into_iter().flatten().min()
}

/// The bytes of frames and files that a master or a display holds by default, if the memory is
/// known. It leaves more of a machine than of a container, since other nodes may share that.
pub(crate) fn frame_memory() -> Option<u64> {
    let divisor = if is_memory_limited() { 2 } else { 4 };
    usable_memory().map(|bytes| bytes / divisor)
}

/// A number for this machine, which its containers have in common; or `None` if this process has
/// a limit on memory of its own.
pub(crate) fn shared_machine() -> Option<u64> {
    if is_memory_limited() {
        return None;
    }
    let boot_id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let digits = boot_id.replace('-', "");
    u64::from_str_radix(digits.get(..16)?, 16).ok()
}

/// Whether a container allows this process less memory than the machine has.
fn is_memory_limited() -> bool {
    usable_memory() != machine_memory()
}

fn machine_memory() -> Option<u64> {
    let meminfo = std::fs::read_to_string("/proc/meminfo").ok()?;
    let mut words = meminfo.strip_prefix("MemTotal:")?.split_whitespace();
    let kibibytes: u64 = words.next()?.parse().ok()?;
    kibibytes.checked_mul(1024)
}

/// The least limit on the groups that `/proc/self/cgroup` lists, and on those above them. In a
/// container, the root may be the container's own group.
fn cgroup_memory(groups: &str, root: &Path) -> Option<u64> {
    groups
        .lines()
        .flat_map(|line| limit_files(line, root))
        .filter_map(|file| read_limit(&file))
        .min()
}

/// The files that may limit the memory of the group on one line of `/proc/self/cgroup`.
fn limit_files(line: &str, root: &Path) -> Vec<PathBuf> {
    let fields: Vec<_> = line.splitn(3, ':').collect();
    let [_, controllers, group] = fields[..] else {
        return Vec::new();
    };

    let is_version_2 = controllers.is_empty();
    let (hierarchy, file_name) = if is_version_2 {
        (root.to_owned(), "memory.max")
    } else if controllers.split(',').any(|name| name == "memory") {
        (root.join("memory"), "memory.limit_in_bytes")
    } else {
        return Vec::new();
    };

    Path::new(group.trim_start_matches('/'))
        .ancestors()
        .map(|group| hierarchy.join(group).join(file_name))
        .collect()
}

/// The bytes that a group's file allows. `None` if the file is missing, or sets no limit.
fn read_limit(file: &Path) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let bytes = text.trim().parse().ok()?;
    (bytes < CGROUP_V1_UNLIMITED).then_some(bytes)
}

/// Has the allocator keep some freed memory for each thread, and not return it to the system at
/// once. A display would otherwise take a page fault for every page of every band that it receives,
/// which is a third of its time.
///
/// glibc keeps twice the size of the largest block that it has mapped and freed. To any other
/// allocator this does nothing.
pub(crate) fn keep_freed_memory() {
    const BLOCK_BYTES: usize = 4 << 20;
    drop(std::hint::black_box(Vec::<u8>::with_capacity(BLOCK_BYTES)));
}

/// Lets this process open as many files as the system allows. Every link is one, and the usual
/// limit is 1,024.
pub(crate) fn raise_open_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, getrlimit, setrlimit};

        let mut limit = getrlimit(Resource::Nofile);
        limit.current = limit.maximum;
        // The usual limit is enough for all but large farms.
        let _ = setrlimit(Resource::Nofile, limit);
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
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }

        let cases = [
            ("0::/pod/worker", Some(500)),
            ("0::/", None),
            ("3:cpu:/\n4:memory:/small/unmounted", Some(300)),
            ("4:memory:/docker/1", None),
            ("nonsense", None),
        ];
        for (groups, limit) in cases {
            assert_eq!(cgroup_memory(groups, root.path()), limit, "{groups}");
        }
    }
}
