//! `abft run` behaves as its program does when it is signalled.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStdout, Stdio};

use crate::Folder;

/// Starts a script under `abft run`, and waits for its first line.
fn start(folder: &Folder, script: &str) -> (Child, BufReader<ChildStdout>) {
    let mut command = folder.command(&format!("exec abft run --report r.json sh -c '{script}'"));
    command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut run = command.spawn().unwrap();
    let mut output = BufReader::new(run.stdout.take().unwrap());
    output.read_line(&mut String::new()).unwrap();
    (run, output)
}

fn send(run: &Child, signal: i32) {
    // SAFETY: the process is ours, and has not been waited for.
    assert_eq!(unsafe { libc::kill(run.id() as i32, signal) }, 0);
}

#[test]
fn a_signal_reaches_the_program_and_its_death_is_ours() {
    let folder = Folder::new();
    for signal in [libc::SIGTERM, libc::SIGUSR1, libc::SIGKILL] {
        let (mut run, mut output) = start(&folder, "echo; read line; echo survived");
        let _keeps_the_program_waiting = run.stdin.take();
        send(&run, signal);
        assert_eq!((run.wait().unwrap().signal(), output.read(&mut [0]).unwrap()), (Some(signal), 0));
        assert!(signal == libc::SIGKILL || folder.json("r.json")["signal"] == signal);
    }
    let (mut run, _output) = start(&folder, "trap \"exit 5\" TERM; echo; while :; do sleep 0.05; done");
    send(&run, libc::SIGTERM);
    assert_eq!(run.wait().unwrap().code(), Some(5));
}

#[test]
fn it_stops_and_continues_with_the_program() {
    let (folder, mut status) = (Folder::new(), 0);
    let (mut run, _output) = start(&folder, "echo; read line; exit 4");
    send(&run, libc::SIGTSTP);
    // SAFETY: it only writes the status.
    unsafe { libc::waitpid(run.id() as i32, &mut status, libc::WUNTRACED) };
    assert!(libc::WIFSTOPPED(status));
    send(&run, libc::SIGCONT);
    assert_eq!(run.wait().unwrap().code(), Some(4));
}

#[test]
fn the_program_inherits_the_same_signal_actions() {
    let folder = Folder::new();
    let state = |before: &str| {
        folder.shell(&format!("trap '' HUP; {before} grep -E '^Sig(Ign|Blk)' /proc/self/status")).0
    };
    assert_eq!(state("abft run"), state(""));
}
