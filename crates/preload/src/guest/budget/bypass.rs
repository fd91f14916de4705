//! The shortest way for a call that a budget leaves out. The tiniest products take less time than a draw does.
//!
//! A small call of BLAS that was left out gets its thread a *bypass*, which holds all that the next such calls
//! need. One of them in [`CALLS_PER_DRAW`], chosen at random, ends the bypass. It goes to the draw, and
//! stands for that many.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::guest::nesting;
use crate::process::frame::{Place, Registers};
use crate::records::counts::Counter;
use crate::records::orders::Unchanged;
use crate::table::Routine;

/// Each call that has a bypass goes to the draw with the chance 1 in this.
pub const CALLS_PER_DRAW: u64 = 16;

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

pub struct Bypass {
    /// The address of the symbol's record, and the return addresses for which it leads to `real`.
    pub symbol: usize,
    pub callers: Range<usize>,
    pub real: usize,
    /// Whether the callers are a library, whose calls may be part of another's.
    pub may_be_nested: bool,
    pub sizes: Sizes,
    pub orders: Unchanged,
    /// The calls of the routine that are all to be checked.
    pub on_alert: &'static AtomicU64,
    /// Where the calls are counted: for the process, and in its ledger.
    pub counters: (Counter, Option<Counter>),
}

/// Routines that share a place take it from each other.
const PLACES: usize = 16;

struct Bypasses {
    held: [Cell<Option<Bypass>>; PLACES],
    random: Cell<u64>,
    /// Whether a bypass has just sent a call to the draw.
    has_sent: Cell<bool>,
}

thread_local! {
    static BYPASSES: Bypasses = const {
        Bypasses { held: [const { Cell::new(None) }; _], random: Cell::new(0), has_sent: Cell::new(false) }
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

pub fn grant(routine: Routine, bypass: Bypass, seed: u64) {
    BYPASSES.with(|bypasses| {
        bypasses.held[place(routine)].set(Some(bypass));
        bypasses.random.set(bypasses.random.get() ^ seed.rotate_left(32));
    });
}

/// For a forked child, which counts elsewhere.
pub fn revoke_all() {
    BYPASSES.with(|bypasses| bypasses.held.iter().for_each(|held| held.set(None)));
}

/// For how many calls the one at the draw stands.
#[inline(always)]
pub fn take_weight() -> u64 {
    if BYPASSES.with(|bypasses| bypasses.has_sent.take()) { CALLS_PER_DRAW } else { 1 }
}

/// Counts a call as left out if a bypass admits it, and returns the routine to jump to.
///
/// # Safety
/// The registers hold a call of the symbol with this record and this routine.
#[inline(always)]
pub unsafe fn admit(symbol: usize, routine: Routine, registers: &Registers) -> Option<usize> {
    BYPASSES.with(|bypasses| {
        let held = &bypasses.held[place(routine)];
        // SAFETY: only this thread has the cell, and sets it only after the last use of this reference.
        let bypass = unsafe { &*held.as_ptr() }.as_ref()?;
        let holds = bypass.symbol == symbol
            && bypass.callers.contains(&registers.return_address)
            && bypass.orders.holds()
            && bypass.on_alert.load(Relaxed) == 0
            && !(bypass.may_be_nested && nesting::outer().is_some());
        // SAFETY: the bypass was made for this symbol.
        if !(holds && unsafe { bypass.sizes.are_small(registers) }) {
            return None;
        }
        bypasses.random.set(next_random(bypasses.random.get()));
        if bypasses.random.get() < u64::MAX / CALLS_PER_DRAW {
            held.set(None);
            bypasses.has_sent.set(true);
            return None;
        }
        let (own, shared) = &bypass.counters;
        own.add(1);
        if let Some(shared) = shared {
            shared.add(1);
        }
        Some(bypass.real)
    })
}
