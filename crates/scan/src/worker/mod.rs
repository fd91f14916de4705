//! A job in a forked process, which opens the libraries for itself.

mod board;
mod watch;

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
pub use board::Board;
use board::Shared;
use serde::{Deserialize, Serialize};
use watch::Watch;

use crate::cores;
use crate::library::{Inventory, Libraries, Opened};

/// Where calls are made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    /// On this core alone, with one thread.
    Core(usize),
    /// On all good cores, with the library's own threads.
    Threads,
    /// On all good cores, from several threads at once.
    Callers,
}

/// How a call failed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Symptom {
    /// Its result is wrong.
    Wrong,
    /// It changed what it must leave alone, in or beside the argument at this place.
    Overwritten(usize),
    /// This signal ended the process.
    Crash(i32),
    /// It ended the process with this status.
    Exit(i32),
    /// It did not return.
    Hang,
}

/// What a job returns. The worker hands it back as JSON, in a file that it shares with the scan.
#[derive(Serialize, Deserialize)]
pub enum Ending {
    /// No call has failed.
    Passed,
    Failed(Symptom),
    /// What the libraries have.
    Inventory(Inventory),
    /// The number of a routine that erred inside a call.
    Inner(usize),
    /// A program in C.
    Program(String),
}

pub type Job<'a> = &'a dyn Fn(&Opened, &Board) -> Result<Ending>;

/// A call on one core takes at most some tens of milliseconds, and its repair ten times that.
const PATIENCE: Duration = Duration::from_secs(2);
/// On a busy machine, threads that wait for each other lose a time slice at every step.
const PATIENCE_WITH_THREADS: Duration = Duration::from_secs(10);
const PATIENCE_WITH_LOADING: Duration = Duration::from_secs(30);

/// The time between two polls of the workers.
pub const POLL: Duration = Duration::from_millis(2);

/// What all workers have in common.
pub struct Site<'a> {
    pub libraries: &'a Libraries,
    /// The cores of the places that have threads.
    pub good_cores: Vec<usize>,
}

/// A running job. Dropping it ends the process.
pub struct Worker {
    pub place: Place,
    pub board: Shared,
    /// `None` once it has ended.
    process: Option<libc::pid_t>,
    /// The file for what the job returns.
    mailbox: File,
    watch: Watch,
}

impl Site<'_> {
    /// The calling process must have no other thread.
    pub fn start(&self, place: Place, job: Job<'_>) -> Result<Worker> {
        let board = Shared::new().context("cannot share memory with a worker")?;
        let parent = std::process::id();
        // SAFETY: the name is a C string, and nothing else owns the new descriptor. The child has all the
        // threads of its parent, so it may do anything. With SIGCHLD ignored, no status could be had.
        let (mut mailbox, process) = unsafe {
            let descriptor = libc::memfd_create(c"abft-scan".as_ptr(), libc::MFD_CLOEXEC);
            libc::signal(libc::SIGCHLD, libc::SIG_DFL);
            let process = if descriptor < 0 { -1 } else { libc::fork() };
            if process < 0 {
                return Err(io::Error::last_os_error()).context("cannot start a worker");
            }
            (File::from_raw_fd(descriptor), process)
        };
        if process > 0 {
            return Ok(Worker { place, board, process: Some(process), mailbox, watch: Watch::new(process) });
        }
        let work = || job(&self.move_in(place, parent)?, &board);
        let ending =
            catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("a worker panicked")));
        let reply = ending.map_err(|error| format!("{error:#}"));
        let is_sent = serde_json::to_vec(&reply).is_ok_and(|json| mailbox.write_all(&json).is_ok());
        board.has_lost_reply.store(!is_sent, Relaxed);
        // SAFETY: it has no requirements. The library's destructors are no part of the scan.
        unsafe { libc::_exit(0) }
    }

    /// Sets up a new worker, and opens the libraries in it.
    fn move_in(&self, place: Place, parent: u32) -> Result<Opened> {
        let cores = match &place {
            Place::Core(core) => std::slice::from_ref(core),
            _ => &self.good_cores,
        };
        let pin = || cores::pin(cores).with_context(|| format!("cannot run on the cores {cores:?}"));
        pin()?;
        let null = File::options().read(true).write(true).open("/dev/null")?;
        // SAFETY: these calls only change the state of this process, which has one thread.
        unsafe {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            if libc::getppid() as u32 != parent {
                libc::_exit(0);
            }
            // A crash is expected, and is to leave no core dump.
            libc::prctl(libc::PR_SET_DUMPABLE, 0 as libc::c_ulong);
            for stream in [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO] {
                libc::dup2(null.as_raw_fd(), stream);
            }
            set_environment(if place == Place::Threads { threads(cores.len()) } else { 1 });
        }
        let opened = self.libraries.open()?;
        // A library may have moved the thread as it started.
        pin().map(|()| opened)
    }
}

/// The threads of a library on so many cores. Sample calls are too small to keep more than 16 busy.
fn threads(cores: usize) -> usize {
    cores.clamp(2, 16)
}

/// Tells the libraries how many threads to use. Settings that would place those, or that are meant for a
/// protected program, are removed.
///
/// # Safety
/// The process has one thread.
unsafe fn set_environment(threads: usize) {
    const REMOVED: [&str; 9] = [
        "ABFT_",
        "OMP_PROC_BIND",
        "OMP_PLACES",
        "GOMP_CPU_AFFINITY",
        "KMP_AFFINITY",
        "MKL_DOMAIN_NUM_THREADS",
        "BLIS_JC_NT",
        "BLIS_IC_NT",
        "BLIS_JR_NT",
    ];
    // SAFETY: as the caller promises.
    unsafe {
        for (name, _) in std::env::vars_os() {
            let is_removed = |start: &&str| name.as_encoded_bytes().starts_with(start.as_bytes());
            if name != "ABFT_INSTRUCTIONS" && REMOVED.iter().any(is_removed) {
                std::env::remove_var(&name);
            }
        }
        for library in ["OMP", "OPENBLAS", "MKL", "BLIS"] {
            std::env::set_var(format!("{library}_NUM_THREADS"), threads.to_string());
        }
    }
}

impl Worker {
    /// `None` while it runs. One that hangs is killed.
    ///
    /// # Errors
    /// If it has failed outside a call, or was killed by someone else.
    pub fn poll(&mut self) -> Result<Option<Ending>> {
        let process = self.process.context("a worker was polled after its end")?;
        let mut status = 0;
        // SAFETY: it only writes the status.
        let symptom = match unsafe { libc::waitpid(process, &mut status, libc::WNOHANG) } {
            ..0 => return Err(io::Error::last_os_error()).context("cannot wait for a worker"),
            0 if !self.hangs() => return Ok(None),
            0 => {
                self.kill();
                Symptom::Hang
            }
            _ if libc::WIFSIGNALED(status) => Symptom::Crash(libc::WTERMSIG(status)),
            _ => Symptom::Exit(libc::WEXITSTATUS(status)),
        };
        self.process = None;
        self.ending(symptom).map(Some)
    }

    /// What the job has returned. If it has not, the `symptom` is how its process ended.
    fn ending(&mut self, symptom: Symptom) -> Result<Ending> {
        let mut json = Vec::new();
        self.mailbox.rewind()?;
        self.mailbox.read_to_end(&mut json)?;
        if let Ok(reply) = serde_json::from_slice::<Result<Ending, String>>(&json) {
            return reply.map_err(anyhow::Error::msg);
        }
        ensure!(!self.board.has_lost_reply.load(Relaxed), "a worker cannot hand back its result");
        if let Symptom::Crash(signal @ (libc::SIGKILL | libc::SIGTERM | libc::SIGINT | libc::SIGHUP)) =
            symptom
        {
            bail!("a worker was killed by signal {signal}");
        }
        ensure!(self.board.calls.load(Relaxed) > 0, "the library {symptom} as it is opened");
        Ok(Ending::Failed(symptom))
    }

    /// As [`poll`](Self::poll), until it ends.
    pub fn wait(&mut self) -> Result<Ending> {
        Ok(Self::wait_for_all(std::slice::from_mut(self))?.remove(0))
    }

    /// The same for several, which are all watched meanwhile.
    pub fn wait_for_all(workers: &mut [Self]) -> Result<Vec<Ending>> {
        let mut endings = Vec::from_iter(workers.iter().map(|_| None));
        while endings.iter().any(Option::is_none) {
            std::thread::sleep(POLL);
            for (worker, ending) in
                workers.iter_mut().zip(&mut endings).filter(|(_, ending)| ending.is_none())
            {
                *ending = worker.poll()?;
            }
        }
        Ok(endings.into_iter().flatten().collect())
    }

    fn hangs(&mut self) -> bool {
        let calls = self.board.calls.load(Relaxed);
        let patience = match self.place {
            _ if calls == 0 => PATIENCE_WITH_LOADING,
            Place::Core(_) => PATIENCE,
            _ => PATIENCE_WITH_THREADS,
        };
        self.watch.stalled(calls) > patience
    }

    fn kill(&mut self) {
        if let Some(process) = self.process.take() {
            // SAFETY: the child is not reaped yet, so the number is still its own.
            unsafe {
                libc::kill(process, libc::SIGKILL);
                libc::waitpid(process, std::ptr::null_mut(), 0);
            }
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.kill();
    }
}

/// What a call does, such as "gives a wrong result".
impl std::fmt::Display for Symptom {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Wrong => write!(f, "gives a wrong result"),
            Self::Overwritten(_) => write!(f, "writes where it must not"),
            Self::Crash(libc::SIGSEGV) => write!(f, "crashes with SIGSEGV"),
            Self::Crash(libc::SIGILL) => write!(f, "crashes with SIGILL"),
            Self::Crash(libc::SIGABRT) => write!(f, "crashes with SIGABRT"),
            Self::Crash(signal) => write!(f, "crashes with signal {signal}"),
            Self::Exit(status) => write!(f, "ends the process with status {status}"),
            Self::Hang => write!(f, "hangs"),
        }
    }
}
