//! What signals, permissions and a limit on memory do to the command and its output.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};

use crate::packed::npy;
use crate::*;

fn command(folder: &Folder, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_abft"));
    command.args(arguments.split(' ')).current_dir(&folder.0).stdout(Stdio::null());
    command
}

fn names(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(&folder.0).unwrap();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

#[test]
fn a_signal_leaves_nothing_beside_the_output() {
    let folder = Folder::new();
    let place = folder.0.path().canonicalize().unwrap();
    folder.write("a.csv", "0.1\n".repeat(3000)).write("b.csv", "0.3,".repeat(3000)).write("c.csv", "kept");
    for signal in [libc::SIGTERM, libc::SIGUSR1, libc::SIGKILL] {
        let mut child = command(&folder, "multiply a.csv b.csv -o c.csv").spawn().unwrap();
        let descriptors = format!("/proc/{}/fd", child.id());
        let is_staged = |path: PathBuf| path.starts_with(&place) && path.extension().is_none();
        let has_staged = || {
            let open = fs::read_dir(&descriptors).into_iter().flatten().flatten();
            open.filter_map(|entry| fs::read_link(entry.path()).ok()).any(is_staged)
        };
        while !has_staged() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        // SAFETY: the process is our child, and has not been waited for.
        unsafe { libc::kill(child.id() as i32, signal) };
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        assert_eq!(
            (names(&folder), folder.text("c.csv")),
            (["a.csv", "b.csv", "c.csv"].map(String::from).into(), "kept".into())
        );
    }
}

#[test]
fn an_output_keeps_its_permissions_and_a_read_only_one_is_refused() {
    let folder = Folder::new();
    let path = |name: &str| folder.0.path().join(name);
    let mode = |name: &str| fs::metadata(path(name)).unwrap().permissions().mode() & 0o777;
    folder.write("a.csv", "2").run("multiply a.csv a.csv -o c.csv").exits(0);
    assert_eq!(mode("c.csv"), mode("a.csv"));
    fs::set_permissions(path("c.csv"), Permissions::from_mode(0o640)).unwrap();
    folder.run("multiply c.csv a.csv -o c.csv").exits(0);
    assert_eq!((mode("c.csv"), folder.rows("c.csv")), (0o640, vec![vec![8.0]]));

    fs::set_permissions(path("c.csv"), Permissions::from_mode(0o444)).unwrap();
    for arguments in ["multiply a.csv a.csv -o", "encode a.csv --correct 1 -o", "locators --csv"] {
        folder.refuses(&format!("{arguments} c.csv"), &["c.csv", "read-only"]);
    }
    assert_eq!((folder.rows("c.csv"), names(&folder).len()), (vec![vec![8.0]], 2));
}

#[test]
fn under_any_limit_on_memory_the_command_succeeds_or_says_why_not() {
    let (folder, order) = (Folder::new(), 500);
    let matrix =
        |entry: f64| npy("<f8", &format!("{order}, {order}"), &entry.to_le_bytes().repeat(order * order));
    // Each entry is a fault, and the lists of those are no work of a reader.
    folder.write("a.npy", matrix(0.1)).write("c.npy", matrix(0.7)).write("one.csv", "1\n".repeat(order));
    folder.write("row.csv", "0.1,".repeat(order));
    let run = |arguments: &str, mebibytes: u64| {
        let limit = libc::rlimit { rlim_cur: mebibytes << 20, rlim_max: mebibytes << 20 };
        let mut command = command(&folder, arguments);
        // SAFETY: a forked child may call `setrlimit`.
        unsafe {
            command.pre_exec(move || {
                libc::setrlimit(libc::RLIMIT_DATA, &limit);
                Ok(())
            })
        };
        let output = command.env("RAYON_NUM_THREADS", "2").output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    let least = (1..).find(|&mebibytes| run("--version", mebibytes).0 == Some(0)).unwrap() + 1;
    for (arguments, status) in [("multiply a.npy a.npy -o d.npy", 0), ("verify one.csv row.csv c.npy", 1)] {
        let outcomes = (least..least + 400).step_by(3).map(|mebibytes| run(arguments, mebibytes));
        let refusals = Vec::from_iter(outcomes.take_while(|(code, _)| *code != Some(status)));
        assert!((1..100).contains(&refusals.len()), "{refusals:?}");
        assert!(
            refusals.iter().all(|(code, said)| *code == Some(2) && said.contains("memory")),
            "{refusals:?}"
        );
    }
}
