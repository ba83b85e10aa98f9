//! Threads and memory: what the user asked for, or what the allocation gives.

use crate::options::MEMORY;
use crate::{Message, message};
use std::path::Path;
use std::{env, fs, thread};

/// Under `ulimit -v`, one thread is allowed for each this many bytes. Its stack reserves an eighth of them.
const SPACE_PER_THREAD: u64 = 16 << 20;

/// The limit on this process's address space (`ulimit -v`), if there is one.
pub fn address_space() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::As).current
}

/// What a command may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resources {
    /// Worker threads, at least one.
    pub threads: usize,
    /// The bound on peak resident memory in bytes, mapped pages included.
    pub memory: u64,
    /// The part of `memory` that is already set aside, [`Self::OVERHEAD`] included.
    pub taken: u64,
}

impl Resources {
    /// Memory set aside for the program's code, stacks and small buffers.
    pub const OVERHEAD: u64 = 24 << 20;

    /// Resources of which nothing is taken but the overhead.
    pub const fn new(threads: usize, memory: u64) -> Self {
        Self { threads, memory, taken: Self::OVERHEAD }
    }

    /// The memory that is left for the work.
    pub fn spare(&self) -> u64 {
        self.memory.saturating_sub(self.taken)
    }

    /// Fills in what is not given from the Slurm allocation, the cgroup, the CPU affinity, the address
    /// space and the machine, whichever is least. Warns of a `memory` beyond what the process is allowed.
    pub fn detect(threads: Option<usize>, memory: Option<u64>) -> Self {
        let host = Host {
            variable: &|name| env::var(name).ok(),
            file: &|path| fs::read_to_string(path).ok(),
            address_space: address_space(),
        };
        // The standard library allows for the affinity mask and the cgroup's CPU quota.
        let cpus = thread::available_parallelism().map_or(1, usize::from);
        let resources = host.within_space(threads.unwrap_or_else(|| host.threads(cpus)), memory);
        if let Some(warning) = memory.and_then(|asked| host.excess(asked, resources.memory)) {
            warning.log_as_warning();
        }
        resources
    }
}

/// What the system says of its limits. Tests put in their own variables and files.
struct Host<'a> {
    variable: &'a dyn Fn(&str) -> Option<String>,
    file: &'a dyn Fn(&Path) -> Option<String>,
    address_space: Option<u64>,
}

impl Host<'_> {
    /// The number in one of Slurm's variables. 0 means "all of the node", so it counts as no limit.
    fn slurm(&self, name: &str) -> Option<u64> {
        (self.variable)(name)?.trim().parse().ok().filter(|&n| n > 0)
    }

    /// The tasks that `srun` has started on this node, which share what the node is granted. A batch script is one
    /// task, whatever its job has asked for. Slurm lists the counts of all nodes, like `8(x2),7`.
    fn slurm_tasks(&self) -> u64 {
        let counts = (self.variable)("SLURM_STEP_TASKS_PER_NODE").unwrap_or_default();
        let count = |entry: &str| entry.split('(').next()?.trim().parse().ok();
        counts.split(',').filter_map(count).fold(1, u64::max)
    }

    fn slurm_cpus(&self) -> Option<u64> {
        let share = || Some((self.slurm("SLURM_CPUS_ON_NODE")? / self.slurm_tasks()).max(1));
        self.slurm("SLURM_CPUS_PER_TASK").or_else(share)
    }

    fn threads(&self, cpus: usize) -> usize {
        self.slurm_cpus().map_or(cpus, |granted| cpus.min(granted as usize))
    }

    /// Resources that fit the address space. Even values that the user gave are lowered, since a failed allocation
    /// would end the process, and no result depends on them.
    fn within_space(&self, threads: usize, memory: Option<u64>) -> Resources {
        let memory = memory.unwrap_or_else(|| self.memory());
        let Some(limit) = self.address_space else { return Resources::new(threads.max(1), memory) };
        let used = (self.file)(Path::new("/proc/self/status")).and_then(|text| kib_field(&text, "VmSize:"));
        let free = limit.saturating_sub(used.unwrap_or(0));
        // The last quarter is for what is reserved but not resident: stacks, and the allocator's arenas.
        Resources::new(threads.min((free / SPACE_PER_THREAD) as usize).max(1), memory.min(free / 4 * 3))
    }

    /// A warning if the budget that was `asked` for is more than the process may have. `kept` is the budget in use.
    fn excess(&self, asked: u64, kept: u64) -> Option<Message> {
        let budget = MEMORY.set_to(format_size(asked));
        match (self.allocation(), self.address_space) {
            (Some((granted, whose)), _) if kept > granted => Some(message!(
                "{budget} is more than the {} of {whose}, so the process may be killed; lower it, or leave it out",
                format_size(granted)
            )),
            (_, Some(limit)) if kept < asked => Some(message!(
                "{budget} does not fit the {} of address space, so the budget is {}; raise `ulimit -v` to use more",
                format_size(limit),
                format_size(kept)
            )),
            _ => None,
        }
    }

    /// The least limit on resident memory, and what sets it.
    fn allocation(&self) -> Option<(u64, &'static str)> {
        let per_cpu = || Some(self.slurm("SLURM_MEM_PER_CPU")?.saturating_mul(self.slurm_cpus().unwrap_or(1)));
        let per_node = self.slurm("SLURM_MEM_PER_NODE").map(|mib| (mib / self.slurm_tasks()).max(1));
        let slurm = per_node.or_else(per_cpu).map(|mib| mib.saturating_mul(1 << 20));
        let limits = [slurm.zip(Some("the Slurm allocation")), self.cgroup_limit().zip(Some("the cgroup's limit"))];
        limits.into_iter().flatten().min()
    }

    fn memory(&self) -> u64 {
        // A tenth of an allocation is left for the job's shell and for dirty pages, which count against it too.
        let granted = self.allocation().map(|(bytes, _)| bytes / 10 * 9);
        let total = (self.file)(Path::new("/proc/meminfo")).and_then(|text| kib_field(&text, "MemTotal:"));
        match (granted, total) {
            (Some(granted), Some(total)) if granted < total => granted,
            // Without an allocation the machine is shared with other programs.
            (_, Some(total)) => total / 2,
            (granted, None) => granted.unwrap_or(2 << 30),
        }
    }

    /// The least limit on this process's cgroup and its ancestors, version 1 or 2.
    fn cgroup_limit(&self) -> Option<u64> {
        let groups = (self.file)(Path::new("/proc/self/cgroup"))?;
        let limit = |line: &str| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            let (root, names): (_, &[_]) = match controllers {
                // Above `memory.high` a process is not killed, but slowed to a crawl.
                "" => ("/sys/fs/cgroup", &["memory.max", "memory.high"]),
                _ if controllers.split(',').any(|c| c == "memory") => {
                    ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"])
                }
                _ => return None,
            };
            let folders = Path::new(group.trim_start_matches('/')).ancestors();
            let files =
                folders.flat_map(|folder| names.iter().map(move |name| Path::new(root).join(folder).join(name)));
            files.filter_map(|path| (self.file)(&path)?.trim().parse().ok()).min()
        };
        groups.lines().filter_map(limit).min()
    }
}

fn kib_field(text: &str, name: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(rest.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// The most memory this process has had resident, if the system reports it.
pub fn peak_resident_bytes() -> Option<u64> {
    kib_field(&fs::read_to_string("/proc/self/status").ok()?, "VmHWM:")
}

/// Reads a size like `512M`, `1.5G` or `2GiB`. Units are powers of 1024, as in Slurm.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let (number, unit) = upper.split_at(upper.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(upper.len()));
    let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * 1024f64.powi(power as i32)) as u64),
        _ => Err("expected a positive size like 512M or 2G".into()),
    }
}

/// A size for people, rounded up, that [`parse_size`] reads back.
pub fn format_size(bytes: u64) -> String {
    match bytes {
        ..0x10_0000 => format!("{}K", bytes.div_ceil(1 << 10)),
        0x10_0000..0x4000_0000 => format!("{}M", bytes.div_ceil(1 << 20)),
        _ => format!("{}G", (bytes as f64 * 10.0 / f64::from(1 << 30)).ceil() / 10.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GIB: u64 = 1 << 30;

    fn on_host<T>(facts: &[(&str, &str)], address_space: Option<u64>, ask: impl Fn(Host) -> T) -> T {
        let machine = [("/proc/meminfo", "MemTotal:  67108864 kB\n")];
        let find = |name: &str| facts.iter().chain(&machine).find(|fact| fact.0 == name).map(|fact| fact.1.to_owned());
        ask(Host { variable: &find, file: &|path| find(path.to_str()?), address_space })
    }

    fn detect(facts: &[(&str, &str)]) -> (usize, u64) {
        on_host(facts, None, |host| (host.threads(16), host.memory()))
    }

    #[test]
    fn the_address_space_that_is_free_bounds_threads_and_memory() {
        let facts = [("/proc/self/status", "VmSize:  1048576 kB\n")];
        let within = |limit, threads, memory| on_host(&facts, Some(limit), |host| host.within_space(threads, memory));
        assert_eq!(within(5 * GIB, 16, None), Resources::new(16, 3 * GIB));
        assert_eq!(within(5 * GIB, 999, Some(GIB)), Resources::new(256, GIB));
        assert_eq!(within(5 * GIB, 1, Some(9 * GIB)), Resources::new(1, 3 * GIB));
        assert_eq!(within(999 * GIB, 16, None), Resources::new(16, 32 * GIB));
        assert_eq!(within(GIB / 2, 16, None), Resources::new(1, 0));
    }

    #[test]
    fn a_budget_above_the_cgroups_limit_is_warned_of() {
        let facts = [("/proc/self/cgroup", "0::/job\n"), ("/sys/fs/cgroup/job/memory.max", "1073741824\n")];
        let excess = |asked| on_host(&facts, None, |host| host.excess(asked, asked));
        assert!(excess(GIB).is_none());
        assert!(excess(2 * GIB).unwrap().starts_with("--memory 2G is more than the 1G of the cgroup's limit"));
    }

    #[test]
    fn defaults_follow_the_tightest_limit() {
        assert_eq!(detect(&[]), (16, 32 * GIB));
        assert_eq!(detect(&[("SLURM_CPUS_PER_TASK", "4"), ("SLURM_MEM_PER_CPU", "2560")]), (4, 9 * GIB));
        assert_eq!(detect(&[("SLURM_CPUS_ON_NODE", "64"), ("SLURM_MEM_PER_NODE", "0")]), (16, 32 * GIB));
        let v2 = [
            ("SLURM_MEM_PER_NODE", "20480"),
            ("/proc/self/cgroup", "0::/job/step\n"),
            ("/sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("/sys/fs/cgroup/job/memory.max", "10737418240\n"),
        ];
        assert_eq!(detect(&v2).1, 9 * GIB);
        assert_eq!(
            detect(&[&v2[..], &[("/sys/fs/cgroup/job/step/memory.high", "5368709120\n")]].concat()).1,
            9 * GIB / 2
        );
        let v1 = |limit| {
            detect(&[
                ("/proc/self/cgroup", "3:cpu,memory:/a\n"),
                ("/sys/fs/cgroup/memory/a/memory.limit_in_bytes", limit),
            ])
        };
        assert_eq!(v1("10737418240").1, 9 * GIB);
        assert_eq!(v1("9223372036854771712").1, 32 * GIB);
    }

    #[test]
    fn the_tasks_of_srun_share_their_node() {
        let step = [("SLURM_STEP_TASKS_PER_NODE", "4(x2),3"), ("SLURM_CPUS_ON_NODE", "8")];
        assert_eq!(detect(&[step[0], step[1], ("SLURM_MEM_PER_CPU", "5120")]), (2, 9 * GIB));
        assert_eq!(detect(&[step[0], step[1], ("SLURM_MEM_PER_NODE", "40960")]), (2, 9 * GIB));
        // A batch script has all that its job was granted.
        assert_eq!(detect(&[("SLURM_TASKS_PER_NODE", "4"), step[1], ("SLURM_MEM_PER_CPU", "1280")]), (8, 9 * GIB));
    }

    #[test]
    fn a_printed_size_is_enough() {
        assert_eq!(parse_size("1.5 GiB"), Ok(3 << 29));
        assert_eq!(parse_size("512m"), Ok(512 << 20));
        assert!(["", "G", "-1G", "2X", "0", "nan"].iter().all(|text| parse_size(text).is_err()));
        for bytes in [1, 5000, (1 << 20) + 1, GIB - 1, GIB + 1, 77 * GIB + 12345] {
            assert!(parse_size(&format_size(bytes)).unwrap() >= bytes);
        }
    }
}
