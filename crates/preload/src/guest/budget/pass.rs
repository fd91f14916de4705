//! The shortest way for a call that a budget leaves out. The tiniest products take less time than a draw does.
//!
//! A small call of BLAS that was left out gets its thread a *pass*, which holds all that the next such calls
//! need. One of them in [`LOOKS`], chosen at random, ends the pass. It goes to the draw, and stands for that many.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::guest::nesting;
use crate::process::frame::{Place, Registers};
use crate::records::counts::Counter;
use crate::records::orders::Unchanged;
use crate::table::Routine;

/// Each call that has a pass goes to the draw with the chance 1 in this.
pub const LOOKS: u64 = 16;

/// A call of this many multiplications takes far longer than its draw, the clock included.
pub const LARGE: u64 = 1 << 16;

/// Where the three sizes of a call are, whose product bounds its multiplications.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub places: [Place; 3],
    pub are_referenced: bool,
}

impl Sizes {
    /// Only the low 32 bits of each size are read. A mistake would cost no more than an unfair draw.
    ///
    /// # Safety
    /// The registers hold a call whose sizes are there.
    #[inline(always)]
    unsafe fn are_small(&self, registers: &Registers) -> bool {
        // SAFETY: as the caller promises.
        let mut words = self.places.map(|place| unsafe { registers.word(place) });
        if self.are_referenced {
            if words[0] == 0 || words[1] == 0 || words[2] == 0 {
                return false;
            }
            // SAFETY: each is the address of an integer.
            words = words.map(|word| unsafe { (word as *const u32).read_unaligned() } as usize);
        }
        let [m, n, third] = words.map(|word| u64::from(word as u32));
        (m | n | third) < LARGE && (1..LARGE).contains(&(m * n * third))
    }
}

pub struct Pass {
    /// The address of the symbol's record, and the return addresses for which it leads to `real`.
    pub symbol: usize,
    pub callers: Range<usize>,
    pub real: usize,
    /// Whether the callers are a library, whose calls may be part of another's.
    pub may_be_nested: bool,
    pub sizes: Sizes,
    pub orders: Unchanged,
    /// The calls of the routine that are all to be checked.
    pub watched: &'static AtomicU64,
    /// Where the calls are counted: for the process, and in its ledger.
    pub counters: (Counter, Option<Counter>),
}

/// Routines that share a place take it from each other.
const PLACES: usize = 16;

struct Passes {
    held: [Cell<Option<Pass>>; PLACES],
    random: Cell<u64>,
    /// Whether a pass has just sent a call to the draw.
    has_sent: Cell<bool>,
}

thread_local! {
    static PASSES: Passes = const {
        Passes { held: [const { Cell::new(None) }; _], random: Cell::new(0), has_sent: Cell::new(false) }
    };
}

/// A step of Knuth's congruential generator. Only its upper bits are random enough.
#[inline(always)]
pub fn next_random(state: u64) -> u64 {
    state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407)
}

#[inline(always)]
fn place(routine: Routine) -> usize {
    routine.row_number() % PLACES
}

pub fn grant(routine: Routine, pass: Pass, seed: u64) {
    PASSES.with(|passes| {
        passes.held[place(routine)].set(Some(pass));
        passes.random.set(passes.random.get() ^ seed.rotate_left(32));
    });
}

/// For a forked child, which counts elsewhere.
pub fn revoke_all() {
    PASSES.with(|passes| passes.held.iter().for_each(|held| held.set(None)));
}

/// For how many calls the one at the draw stands.
#[inline(always)]
pub fn take_weight() -> u64 {
    if PASSES.with(|passes| passes.has_sent.take()) { LOOKS } else { 1 }
}

/// Counts a call as left out if a pass admits it, and returns the routine to jump to.
///
/// # Safety
/// The registers hold a call of the symbol with this record and this routine.
#[inline(always)]
pub unsafe fn admit(symbol: usize, routine: Routine, registers: &Registers) -> Option<usize> {
    PASSES.with(|passes| {
        let held = &passes.held[place(routine)];
        // SAFETY: only this thread has the cell, and sets it only after the last use of this reference.
        let pass = unsafe { &*held.as_ptr() }.as_ref()?;
        let holds = pass.symbol == symbol
            && pass.callers.contains(&registers.return_address)
            && pass.orders.holds()
            && pass.watched.load(Relaxed) == 0
            && !(pass.may_be_nested && nesting::outer().is_some());
        // SAFETY: the pass was made for this symbol.
        if !(holds && unsafe { pass.sizes.are_small(registers) }) {
            return None;
        }
        passes.random.set(next_random(passes.random.get()));
        if passes.random.get() < u64::MAX / LOOKS {
            held.set(None);
            passes.has_sent.set(true);
            return None;
        }
        let (own, shared) = &pass.counters;
        own.add(1);
        if let Some(shared) = shared {
            shared.add(1);
        }
        Some(pass.real)
    })
}
