//! The memory limits of Linux's control groups, which containers and services run in.

use super::figure;
use std::path::{Path, PathBuf};

/// How one version of control groups names things.
struct Version {
    file_system: &'static str,
    /// The controller that a hierarchy must list. The second version has one hierarchy, which lists none.
    controller: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The keys in `memory.stat` of cached files, which count as used but are given up on demand.
    caches: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limits: &["memory.limit_in_bytes"],
        usage: "memory.usage_in_bytes",
        caches: ["total_active_file", "total_inactive_file"],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        // Above `memory.high` a process is slowed almost to a halt.
        limits: &["memory.max", "memory.high"],
        usage: "memory.current",
        caches: ["active_file", "inactive_file"],
    },
];

/// The first version writes "no limit" as a number near 2^63.
const UNLIMITED: u64 = 1 << 60;

/// How many more bytes this process's group and the groups around it allow, if any has a limit. `root` is that of the
/// file system.
pub fn room(root: &Path) -> Option<usize> {
    let groups = read(&root.join("proc/self/cgroup"))?;
    let mounts = read(&root.join("proc/self/mountinfo"))?;
    let (version, (mount, group)) =
        VERSIONS.iter().find_map(|version| Some((version, version.locate(&groups, &mounts)?)))?;
    let mount = root.join(mount.strip_prefix("/").ok()?);
    group.ancestors().filter_map(|group| version.room_in(&mount.join(group))).min()
}

impl Version {
    /// Where the hierarchy is mounted, and the path of the process's group from there.
    fn locate(&self, groups: &str, mounts: &str) -> Option<(PathBuf, PathBuf)> {
        let has_controller = |list: &str| list.split(',').any(|own| own == self.controller);
        let group = groups.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            has_controller(controllers).then_some(Path::new(path))
        })?;
        // A later mount hides an earlier one at the same place.
        mounts.lines().rev().find_map(|line| {
            let (front, back) = line.split_once(" - ")?;
            let (kind, options) = (back.split(' ').next()?, back.rsplit(' ').next()?);
            if kind != self.file_system || !(self.controller.is_empty() || has_controller(options)) {
                return None;
            }
            // A container is often given only its own part of the hierarchy.
            let mut paths = front.split(' ').skip(3).map(unescape);
            let (part, place) = (paths.next()?, paths.next()?);
            Some((place, group.strip_prefix(part).ok()?.to_owned()))
        })
    }

    fn room_in(&self, group: &Path) -> Option<usize> {
        let number = |name: &str| read(&group.join(name))?.trim().parse::<u64>().ok();
        let limit =
            self.limits.iter().filter_map(|name| number(name)).min().filter(|&bytes| bytes < UNLIMITED)?;
        let statistics = read(&group.join("memory.stat")).unwrap_or_default();
        let cached = self.caches.iter().filter_map(|key| figure(&statistics, key)).sum::<usize>() as u64;
        let used = number(self.usage).unwrap_or(0).saturating_sub(cached);
        // A group that seems full can give up more than its cached files, and a small program should still start in it.
        usize::try_from(limit.saturating_sub(used).max(limit / 16)).ok()
    }
}

fn read(path: &Path) -> Option<String> {
    Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned())
}

/// `mountinfo` writes these characters of a path in octal.
fn unescape(path: &str) -> PathBuf {
    let escapes = [("\\040", " "), ("\\011", "\t"), ("\\012", "\n"), ("\\134", "\\")];
    escapes.iter().fold(path.to_owned(), |path, (escape, plain)| path.replace(escape, plain)).into()
}

#[cfg(test)]
mod tests {
    const UNIFIED: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

    fn room(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        let files = files.iter().map(|(name, text)| (format!("sys/fs/cgroup/{name}"), *text));
        for (name, text) in
            files.chain([("proc/self/cgroup".into(), groups), ("proc/self/mountinfo".into(), mounts)])
        {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        super::room(root.path())
    }

    #[test]
    fn the_tightest_group_around_the_process_counts() {
        let service = |files: &[(&str, &str)]| room("0::/system.slice/job.service\n", UNIFIED, files);
        assert_eq!(service(&[("system.slice/job.service/memory.max", "max\n")]), None);
        assert_eq!(service(&[("user.slice/memory.max", "10\n")]), None);
        let own = [("system.slice/job.service/memory.max", "1000\n"), ("system.slice/memory.max", "5000\n")];
        assert_eq!(service(&own), Some(1000));
        assert_eq!(service(&[own[0], own[1], ("system.slice/memory.current", "4400\n")]), Some(600));
        assert_eq!(service(&[own[0], ("system.slice/job.service/memory.high", "700\n")]), Some(700));
    }

    #[test]
    fn cached_files_leave_room() {
        let statistics = "anon 200\nfile 700\ninactive_file 400\nactive_file 250\n";
        let files = [("memory.max", "1000\n"), ("memory.current", "900\n"), ("memory.stat", statistics)];
        assert_eq!(room("0::/\n", UNIFIED, &files), Some(750));
        assert_eq!(
            room("0::/\n", UNIFIED, &[("memory.high", "1600\n"), ("memory.current", "1700\n")]),
            Some(100)
        );
    }

    #[test]
    fn the_first_version_in_a_container() {
        let groups = "5:cpu,cpuacct:/other\n4:memory:/my jobs/one/inner\n0::/\n";
        let mounts = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                      36 32 0:33 /my\\040jobs/one /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n\
                      42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
        let outer = ("memory/memory.limit_in_bytes", "9223372036854771712\n");
        assert_eq!(room(groups, mounts, &[outer]), None);
        let inner =
            [("memory/inner/memory.limit_in_bytes", "800\n"), ("memory/inner/memory.usage_in_bytes", "50\n")];
        assert_eq!(room(groups, mounts, &[outer, inner[0], inner[1]]), Some(750));
    }
}
