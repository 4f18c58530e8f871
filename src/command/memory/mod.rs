//! How much memory the system lets this process have.

mod cgroup;
pub mod exhaustion;

use std::path::Path;
use std::sync::Mutex;

/// The default limit of a run, if the system allows that much.
const MOST: usize = 4 << 30;
/// What a machine maps besides its objects and stacks: mostly the region for its native code.
const MACHINE_BYTES: usize = 32 << 20;
/// Above this, a `ulimit` leaves room for all that the allocator and the compiler reserve without using it.
const TIGHT_BYTES: usize = 16 << 30;

/// The setting that has lowered the limit of the current run, if one has.
static BINDING: Mutex<Option<Setting>> = Mutex::new(None);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Setting {
    AddressSpace,
    Data,
    ControlGroup,
}

impl Setting {
    fn name(self) -> &'static str {
        match self {
            Self::AddressSpace => "`ulimit -v`",
            Self::Data => "`ulimit -d`",
            Self::ControlGroup => "the memory limit of the container or cgroup",
        }
    }
}

/// The limits of `ulimit` that are set, in bytes. The allocator asks for these, so this allocates nothing.
#[cfg(target_os = "linux")]
fn ulimits() -> impl Iterator<Item = (Setting, usize)> {
    use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};
    let resources = [(Setting::AddressSpace, Resource::RLIMIT_AS), (Setting::Data, Resource::RLIMIT_DATA)];
    resources.into_iter().filter_map(|(setting, resource)| {
        let soft = getrlimit(resource).ok().map(|limits| limits.0).filter(|&soft| soft != RLIM_INFINITY)?;
        Some((setting, usize::try_from(soft).ok()?))
    })
}

#[cfg(not(target_os = "linux"))]
fn ulimits() -> impl Iterator<Item = (Setting, usize)> {
    std::iter::empty()
}

fn lowest_ulimit() -> Option<(Setting, usize)> {
    ulimits().min_by_key(|limit| limit.1)
}

/// Whether memory that is only reserved has to be spared too, because `ulimit` counts it.
pub fn is_address_space_tight() -> bool {
    lowest_ulimit().is_some_and(|limit| limit.1 < TIGHT_BYTES)
}

/// Fits the process to its `ulimit`, before it does anything else.
pub fn prepare() {
    if let Some((_, bytes)) = lowest_ulimit().filter(|_| is_address_space_tight()) {
        segue_compiler::limit_stack(bytes / 6);
        exhaustion::prepare();
    }
}

/// The memory limit of a run: the one that was asked for or the default, lowered to what the process can get. So a
/// runaway program ends with a message, and not by the hand of the system.
pub fn limit(asked: Option<usize>) -> usize {
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let (system, mut bounds) = (read("/proc/meminfo"), Vec::new());
    let mut status = None;
    for (setting, bytes) in ulimits() {
        let status = status.get_or_insert_with(|| read("/proc/self/status"));
        let used = kilobytes(status, if setting == Setting::Data { "VmData:" } else { "VmSize:" });
        let room = bytes.saturating_sub(used.unwrap_or(0));
        let room = room.saturating_sub(MACHINE_BYTES).max(room / 4);
        bounds.push((Some(setting), if asked.is_some() { room / 8 * 7 } else { room / 4 * 3 }));
    }
    // Past a `ulimit` a request fails, and there is still time for a message. Past these limits the process is killed,
    // so the default leaves half for what the machine does not count, such as a stack that is briefly there twice.
    if let Some(room) = cgroup::room(Path::new("/")) {
        let with_swap = room.saturating_add(kilobytes(&system, "SwapFree:").unwrap_or(0));
        bounds
            .push((Some(Setting::ControlGroup), if asked.is_some() { with_swap / 4 * 3 } else { room / 2 }));
    }
    bounds
        .extend(kilobytes(&system, "MemAvailable:").filter(|_| asked.is_none()).map(|free| (None, free / 2)));
    let wanted = (None, asked.unwrap_or(MOST));
    let (setting, bytes) =
        bounds.into_iter().fold(wanted, |low, next| if next.1 < low.1 { next } else { low });
    drop(BINDING.lock().map(|mut binding| *binding = setting));
    bytes
}

/// What the user has to raise, for a run to get more memory.
pub fn setting_to_raise() -> &'static str {
    BINDING.lock().ok().and_then(|binding| *binding).map_or("`--max-memory`", Setting::name)
}

/// A figure in one of the tables of `/proc`, in bytes.
fn kilobytes(table: &str, key: &str) -> Option<usize> {
    figure(table, key)?.checked_mul(1024)
}

/// The number that follows the first word of a line.
fn figure(table: &str, key: &str) -> Option<usize> {
    table.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        words.next().filter(|first| *first == key).and(words.next())?.parse().ok()
    })
}
