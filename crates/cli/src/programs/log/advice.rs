//! What to do about a host, a core, a library or a routine that has faults.

use abft::check::Cause;
use abft_records::digest::Alarms;

/// The faulty calls that neither a core nor a library is known to be behind.
fn unexplained(Alarms { causes, .. }: &Alarms) -> u64 {
    causes.total() - causes.of(Cause::Core) - causes.of(Cause::Library)
}

/// For a host, or with a `cpu` for one of its cores.
pub fn on_machine(alarms: &Alarms, cpu: Option<u32>) -> String {
    let scan = cpu.map_or("`abft scan`".to_owned(), |cpu| format!("`abft scan --cores {cpu}`"));
    if alarms.causes.of(Cause::Core) > 0 {
        format!(
            "Drain the node: a call failed twice on one core, and was right on another. {scan} may confirm it."
        )
    } else if alarms.causes.of(Cause::Repeats) > 0 {
        format!("Run {scan} there: a call failed again, and its job had no other core to try.")
    } else if unexplained(alarms) > 1 {
        format!("Run {scan} there: faults recur, so a core may be failing now and then.")
    } else if unexplained(alarms) == 1 {
        format!("Watch it: one fault may be chance. Run {scan} there if another comes.")
    } else {
        "Leave the node in service: its faults are those of a library.".to_owned()
    }
}

/// For a BLAS, or for the folder of PyTorch, which neither dumps nor scans reach.
pub fn on_library(alarms: &Alarms, path: &str) -> &'static str {
    let is_torch = path.ends_with("/torch");
    match (alarms.causes.of(Cause::Library) > 0, unexplained(alarms) > 1) {
        (true, _) if is_torch => "Update it or report a bug: a call failed on two cores.",
        (true, _) => {
            "Update it or report a bug: a call failed on two cores. ABFT_DUMP saves the inputs of such calls."
        }
        (_, true) if is_torch => {
            "Try it on one thread, unless a core explains the faults: a race looks like this."
        }
        (_, true) => {
            "Run `abft scan --blas` on this file, unless a core explains the faults: a race looks like this."
        }
        _ => "Nothing shows that it is at fault.",
    }
}

pub fn on_routine(alarms: &Alarms) -> &'static str {
    if alarms.unrepaired > 0 {
        "Run the jobs that called it again: some faults were not repaired."
    } else if alarms.doubts > 0 {
        "Check the results of the jobs that called it: a doubtful one is left as it is."
    } else if alarms.causes.of(Cause::Library) > 0 {
        "Keep its callers protected until the library is mended. Their results were repaired."
    } else {
        "Nothing: its results were repaired."
    }
}
