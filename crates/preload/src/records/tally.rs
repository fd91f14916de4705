//! The count of calls to a routine that has no check.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};

use abft_records::ledger::{Kind, Level, STRIPE_WORDS, STRIPES};

use super::ledger::{self, Ledger};
use super::log;
use crate::process::host::Host;

type Stripes = [AtomicU64; STRIPES * STRIPE_WORDS];

pub struct Tally {
    name: String,
    level: Level,
    /// This process's own counters. Only the log shows them, so without one there are none.
    own: Option<&'static Stripes>,
    /// Those in each ledger, from the first call on.
    shared: [AtomicPtr<Stripes>; ledger::MOST],
    older: Option<&'static Tally>,
}

static NEWEST: AtomicPtr<Tally> = AtomicPtr::new(null_mut());

/// Added to the hash of a thread, it gives the first thread the stripe of the process's number. So the
/// ranks of a job, whose numbers are close, do not share one.
static SHIFT: AtomicUsize = AtomicUsize::new(0);

/// The factor of Fibonacci hashing, which spreads evenly spaced addresses evenly.
const GOLDEN: usize = 0x9e37_79b9_7f4a_7c15;
const SPARE_BITS: u32 = usize::BITS - STRIPES.ilog2();

#[inline]
fn hash_of_thread() -> usize {
    // SAFETY: it has no requirements.
    let thread = unsafe { libc::pthread_self() } as usize;
    thread.wrapping_mul(GOLDEN) >> SPARE_BITS
}

/// The stripe of this thread, before it is cut down to the number of stripes.
#[inline]
fn stripe() -> usize {
    hash_of_thread().wrapping_add(SHIFT.load(Relaxed))
}

fn all() -> impl Iterator<Item = &'static Tally> {
    // SAFETY: only leaked tallies are stored.
    std::iter::successors(unsafe { NEWEST.load(Acquire).as_ref() }, |tally| tally.older)
}

/// Whether anyone will read the tallies.
pub fn is_wanted() -> bool {
    log::is_kept() || ledger::all().next().is_some()
}

/// At the start of a process, forked or not.
pub fn start_afresh() {
    SHIFT.store((std::process::id() as usize).wrapping_sub(hash_of_thread()), Relaxed);
    let counters = all().flat_map(|tally| tally.own_counters());
    counters.filter(|count| count.load(Relaxed) != 0).for_each(|count| count.store(0, Relaxed));
}

/// This process's calls of each routine that it has called.
pub fn own() -> impl Iterator<Item = (&'static str, u64)> {
    let calls = |tally: &'static Tally| {
        (&tally.name[..], tally.own_counters().map(|count| count.load(Relaxed)).sum())
    };
    all().map(calls).filter(|&(_, calls)| calls > 0)
}

fn zeros() -> &'static Stripes {
    Box::leak(Box::new([const { AtomicU64::new(0) }; _]))
}

/// [`Tally::add`] for the usual process, which has one ledger and no log. It takes half the time,
/// since its caller need not save the arguments of the call that is counted.
///
/// # Safety
/// It is for assembly only. It takes a tally in r11, changes no other register, and sets the zero flag
/// if it did not count the call.
#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
pub unsafe extern "C" fn add_to_only_ledger() {
    std::arch::naked_asm!(
        ".cfi_startproc",
        "cmp qword ptr [rip + {joined}], 1",
        "jne 2f",
        "cmp qword ptr [r11 + {own}], 0",
        "jne 2f",
        "mov r11, [r11 + {shared}]",
        "test r11, r11",
        "jz 2f",
        "mov [rsp - 8], rax",
        // The thread's control block starts with its own address, which is what `pthread_self` returns.
        "movabs rax, {golden}",
        "imul rax, qword ptr fs:[0]",
        "shr rax, {spare_bits}",
        "add rax, [rip + {shift}]",
        "and eax, {stripes} - 1",
        "imul eax, eax, {stripe_bytes}",
        "lock inc qword ptr [r11 + rax]",
        "mov rax, [rsp - 8]",
        "test r11, r11",
        "ret",
        "2:",
        "xor r11d, r11d",
        "ret",
        ".cfi_endproc",
        joined = sym ledger::JOINED,
        own = const std::mem::offset_of!(Tally, own),
        shared = const std::mem::offset_of!(Tally, shared),
        golden = const GOLDEN,
        spare_bits = const SPARE_BITS,
        shift = sym SHIFT,
        stripes = const STRIPES,
        stripe_bytes = const STRIPE_WORDS * size_of::<AtomicU64>(),
    )
}

impl Tally {
    /// A name is to have only one, and only one thread at a time makes them.
    pub fn new(name: String, level: Level) -> &'static Self {
        let own = log::is_kept().then(zeros);
        let tally =
            Box::leak(Box::new(Self { name, level, own, shared: Default::default(), older: all().next() }));
        NEWEST.swap(tally, AcqRel);
        tally
    }

    fn own_counters(&self) -> impl Iterator<Item = &AtomicU64> {
        self.own.iter().flat_map(|stripes| stripes.iter().step_by(STRIPE_WORDS))
    }

    #[inline]
    pub fn add(&self) {
        let place = stripe() % STRIPES * STRIPE_WORDS;
        if let Some(own) = self.own {
            own[place].fetch_add(1, Relaxed);
        }
        for (shared, ledger) in self.shared.iter().zip(ledger::all()) {
            // SAFETY: only counters that are never freed are stored.
            let stripes = unsafe { shared.load(Acquire).as_ref() };
            stripes.unwrap_or_else(|| self.attach(shared, ledger))[place].fetch_add(1, Relaxed);
        }
    }

    /// If the ledger is gone, the calls are counted where nobody looks, so that it is not tried again.
    #[cold]
    #[inline(never)]
    fn attach(&self, shared: &AtomicPtr<Stripes>, ledger: &Ledger) -> &'static Stripes {
        let _host = Host::take_over();
        let counters = ledger.counters(Kind::Uncovered(self.level), &self.name);
        let stripes = counters.and_then(<[_]>::first_chunk).unwrap_or_else(zeros);
        shared.swap(std::ptr::from_ref(stripes).cast_mut(), AcqRel);
        stripes
    }
}
