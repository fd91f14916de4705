//! Runs a program so that whoever started us can treat us as that program.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{c_int, pid_t, sigset_t};

/// How a program ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Exit(c_int),
    Signal(c_int),
}

/// What SIGPIPE did when this process started. Rust has it ignored since, and resets it for a child.
static ON_BROKEN_PIPE: AtomicUsize = AtomicUsize::new(libc::SIG_DFL);

/// Notes that action. It is for a program's `.init_array`, which runs before Rust changes anything.
pub extern "C" fn note_signals() {
    // SAFETY: the record is plain integers, and the call only fills it in.
    let action = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGPIPE, std::ptr::null(), &mut action);
        action.sa_sigaction
    };
    if action == libc::SIG_IGN {
        ON_BROKEN_PIPE.store(action, Relaxed);
    }
}

/// Starts the program, passes signals on to it, and waits for its end. The process must have no other
/// thread. Signals stay blocked afterwards, so that a late one does not cut the summary short.
pub fn supervise(mut command: Command) -> io::Result<Ending> {
    // SAFETY: a signal set is plain integers. Signals are blocked and not handled, so the program
    // inherits the actions that we did. Only SIGCHLD's changes: if ignored, no status could be had.
    let (all, mask, on_child) = unsafe {
        let [mut all, mut mask]: [sigset_t; 2] = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::sigprocmask(libc::SIG_BLOCK, &all, &mut mask);
        (all, mask, libc::signal(libc::SIGCHLD, libc::SIG_DFL))
    };
    let parent = std::process::id() as pid_t;
    // SAFETY: the closure only makes system calls, which is allowed between fork and exec.
    unsafe {
        command.pre_exec(move || {
            // SIGKILL cannot be passed on, so the kernel is asked to.
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            if libc::getppid() != parent {
                libc::raise(libc::SIGKILL);
            }
            libc::signal(libc::SIGCHLD, on_child);
            libc::signal(libc::SIGPIPE, ON_BROKEN_PIPE.load(Relaxed));
            libc::sigprocmask(libc::SIG_SETMASK, &mask, std::ptr::null_mut());
            Ok(())
        })
    };
    let child = command.spawn()?.id() as pid_t;
    // SAFETY: we neither read the input nor print again. With our copies closed, the other end of a
    // pipe sees at once when the program closes its own.
    unsafe {
        let null = libc::open(c"/dev/null".as_ptr(), libc::O_RDWR);
        libc::dup2(null, libc::STDIN_FILENO);
        libc::dup2(null, libc::STDOUT_FILENO);
    }
    Ok(wait(child, &all))
}

fn wait(child: pid_t, signals: &sigset_t) -> Ending {
    let (mut is_asked_to_stop, mut has_stopped) = (false, false);
    loop {
        // SAFETY: the record is plain integers, and the call fills it in.
        let (signal, origin) = unsafe {
            let mut origin: libc::siginfo_t = std::mem::zeroed();
            (libc::sigwaitinfo(signals, &mut origin), origin)
        };
        if signal > 0 && is_ours_alone(signal, &origin, child) {
            // SAFETY: the child is not reaped yet, so the number is still its own.
            unsafe { libc::kill(child, signal) };
        }
        match signal {
            libc::SIGTSTP | libc::SIGTTIN | libc::SIGTTOU => is_asked_to_stop = true,
            libc::SIGCONT => is_asked_to_stop = false,
            _ => {}
        }
        let mut status = 0;
        // SAFETY: it only writes the status.
        while unsafe { libc::waitpid(child, &mut status, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED) }
            > 0
        {
            if libc::WIFEXITED(status) {
                return Ending::Exit(libc::WEXITSTATUS(status));
            } else if libc::WIFSIGNALED(status) {
                return Ending::Signal(libc::WTERMSIG(status));
            }
            has_stopped = libc::WIFSTOPPED(status);
        }
        // A shell waits for us to stop, and we do so only once the program has.
        if is_asked_to_stop && has_stopped {
            is_asked_to_stop = false;
            // SAFETY: it has no requirements.
            unsafe { libc::raise(libc::SIGSTOP) };
        }
    }
}

/// Whether a signal is meant for the program and has not reached it. A terminal sends Ctrl-C to the
/// whole process group, but a hang-up only to the leader of the session.
fn is_ours_alone(signal: c_int, origin: &libc::siginfo_t, child: pid_t) -> bool {
    // SAFETY: a signal from a process has the sender's number. The calls have no requirements.
    unsafe {
        match origin.si_code {
            ..=libc::SI_USER => origin.si_pid() != child,
            _ if signal == libc::SIGHUP => libc::getsid(0) == libc::getpid(),
            // An alarm that was set before we started.
            _ => signal == libc::SIGALRM,
        }
    }
}

impl Ending {
    /// Ends this process in the same way, but without a core dump of its own.
    pub fn imitate(self) -> ! {
        let signal = match self {
            Self::Exit(code) => std::process::exit(code),
            Self::Signal(signal) => signal,
        };
        // SAFETY: a signal set is plain integers, and nothing is left to run.
        unsafe {
            let mut only: sigset_t = std::mem::zeroed();
            libc::prctl(libc::PR_SET_DUMPABLE, 0 as libc::c_ulong);
            libc::signal(signal, libc::SIG_DFL);
            libc::sigaddset(&mut only, signal);
            libc::sigprocmask(libc::SIG_UNBLOCK, &only, std::ptr::null_mut());
            libc::raise(signal);
        }
        // The first process of a container is immune to its own signals.
        std::process::exit(128 + signal)
    }
}
