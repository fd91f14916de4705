//! The counts for each routine that has a check: this process's own, and those in its ledgers.

use std::cell::Cell;
use std::mem::offset_of;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use abft_records::Counts;
use abft_records::ledger::{COVERED_STRIPE_WORDS, COVERED_STRIPES, Control};

use super::ledger::{self, Ledger};
use crate::table::Operation;

/// Threads are not to share a cache line.
#[repr(align(128))]
struct Stripe([AtomicU64; Counts::LENGTH]);

/// The routines of a stripe lie together, so a process with one thread touches few pages.
static OWN: [[Stripe; Operation::BOUND]; COVERED_STRIPES] =
    [const { [const { Stripe([const { AtomicU64::new(0) }; _]) }; _] }; _];

/// One of the [`Counts`], by its offset.
#[derive(Clone, Copy)]
#[repr(usize)]
pub enum Count {
    Checked = offset_of!(Counts, checked),
    Unchecked = offset_of!(Counts, unchecked),
    Injected = offset_of!(Counts, injected),
    PartlyChecked = offset_of!(Counts, partly_checked),
    LeftOut = offset_of!(Counts, left_out),
    Chosen = offset_of!(Counts, chosen),
    CheckedWork = offset_of!(Counts, checked_work),
    UncheckedWork = offset_of!(Counts, unchecked_work),
}

/// The first threads to count get a stripe of their own. Later ones share the others.
const PRIVATE: usize = COVERED_STRIPES / 2;

/// A thread's stripe before its first count.
const UNTAKEN: u8 = u8::MAX;

thread_local! {
    /// The stripes of this thread: among the process's own counts, and then in each ledger.
    static STRIPES: [Cell<u8>; 1 + ledger::MOST] = const { [const { Cell::new(UNTAKEN) }; _] };
}

/// How many threads have counted.
static THREADS: AtomicU64 = AtomicU64::new(0);

/// Where one thread adds to one count.
pub struct Counter {
    word: &'static AtomicU64,
    is_private: bool,
}

impl Counter {
    #[inline(always)]
    pub fn add(&self, amount: u64) {
        if self.is_private {
            // A locked addition takes a tenth of a tiny call.
            self.word.store(self.word.load(Relaxed).wrapping_add(amount), Relaxed);
        } else {
            self.word.fetch_add(amount, Relaxed);
        }
    }

    #[inline(always)]
    fn own(operation: Operation, index: usize) -> Self {
        let stripe = stripe(0, &THREADS);
        Self { word: &OWN[stripe][operation.0].0[index], is_private: stripe < PRIVATE }
    }

    /// In the ledger with this `number`, from 0.
    #[inline(always)]
    fn shared(ledger: &Ledger, number: usize, operation: Operation, index: usize) -> Self {
        let stripe = stripe(1 + number, ledger.control(Control::Threads));
        let word = &ledger.routines[operation.0][stripe * COVERED_STRIPE_WORDS + index];
        Self { word, is_private: stripe < PRIVATE }
    }
}

/// One of [`STRIPES`]. `threads` counts those that have taken one there.
#[inline(always)]
fn stripe(which: usize, threads: &AtomicU64) -> usize {
    #[cold]
    fn take(which: usize, threads: &AtomicU64) -> u8 {
        let before = threads.fetch_add(1, Relaxed) as usize;
        let stripe = if before < PRIVATE { before } else { PRIVATE + before % (COVERED_STRIPES - PRIVATE) };
        STRIPES.with(|stripes| stripes[which].set(stripe as u8));
        stripe as u8
    }
    // A longer closure would keep `with` from being inlined.
    let stripe = STRIPES.with(|stripes| stripes[which % stripes.len()].get());
    usize::from(if stripe == UNTAKEN { take(which, threads) } else { stripe }) % COVERED_STRIPES
}

/// The stripes that may be in use. Reading the others would only bring in their pages.
fn used() -> &'static [[Stripe; Operation::BOUND]] {
    let threads = THREADS.load(Relaxed) as usize;
    if threads <= PRIVATE { &OWN[..threads] } else { &OWN }
}

#[inline(always)]
fn add_word(operation: Operation, index: usize, amount: u64) {
    Counter::own(operation, index).add(amount);
    for (number, ledger) in ledger::all().enumerate() {
        Counter::shared(ledger, number, operation, index).add(amount);
    }
}

/// This thread's counters among the process's own, and in the first ledger.
pub fn first_counters(operation: Operation, count: Count) -> (Counter, Option<Counter>) {
    let index = count as usize / size_of::<u64>();
    let shared = ledger::all().next().map(|ledger| Counter::shared(ledger, 0, operation, index));
    (Counter::own(operation, index), shared)
}

#[inline(always)]
pub fn add_one(operation: Operation, count: Count) {
    add_word(operation, count as usize / size_of::<u64>(), 1);
}

pub fn add_to(operation: Operation, count: Count, amount: u64) {
    add_word(operation, count as usize / size_of::<u64>(), amount);
}

/// Counts the multiplications of a call.
pub fn add_work(operation: Operation, work: u64, is_checked: bool) {
    add_to(operation, if is_checked { Count::CheckedWork } else { Count::UncheckedWork }, work);
}

pub fn add(operation: Operation, counts: Counts) {
    for (index, amount) in counts.words().into_iter().enumerate().filter(|&(_, amount)| amount > 0) {
        add_word(operation, index, amount);
    }
}

/// This process's counts of each routine that it has called.
pub fn own() -> impl Iterator<Item = (Operation, Counts)> {
    let read = |stripe: &Stripe| Counts::from_words(stripe.0.each_ref().map(|count| count.load(Relaxed)));
    let sum = move |operation: Operation| used().iter().map(|own| read(&own[operation.0])).sum::<Counts>();
    Operation::all()
        .map(move |operation| (operation, sum(operation)))
        .filter(|(_, counts)| *counts != Counts::default())
}

/// A forked child reports only its own calls, and leaves its parent's stripes in the ledgers.
pub fn start_afresh() {
    STRIPES.with(|stripes| stripes[1..].iter().for_each(|stripe| stripe.set(UNTAKEN)));
    let counts = used().iter().flatten().flat_map(|own| &own.0);
    counts.filter(|count| count.load(Relaxed) != 0).for_each(|count| count.store(0, Relaxed));
}
