//! Telling a fault from the writes of another thread or process, as in lock-free SGD.
//!
//! Such a write makes a right result look wrong. Three things show it:
//!
//! - The inputs have another fingerprint than they had earlier in the call.
//! - An array changes while we only watch it. That also finds writes to the result, and a value that is written back.
//! - A watch has seen that lately. The writer may have finished since.
//!
//! All of that follows a suspicion, except for a fingerprint from before the first run. That alone shows a lone
//! write, but it costs a pass. So it is paid from a credit.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Duration;

use arrayvec::ArrayVec;
use crc32fast::Hasher;

use super::aligned::AlignedCopies;
use super::array::Array;
use super::budget::now;
use super::operands::Operands;
use super::region::Region;

/// Whether nobody else writes the arrays of this process.
static IS_ALONE: AtomicBool = AtomicBool::new(false);

/// For a scan, whose arrays are its own. Any change to them is the library's doing, and no watch is worth its time.
pub fn expect_no_writers() {
    IS_ALONE.store(true, Relaxed);
    CREDIT.store(0, Relaxed);
}

/// The bytes that may still be read before first runs. A process starts with about 2 ms' worth.
static CREDIT: AtomicU64 = AtomicU64::new(32 << 20);
/// After a change or a fault, it has some seconds' worth.
const RENEWED_CREDIT: u64 = 64 << 30;
/// What a call and a column cost beside their entries, in those bytes.
const PER_CALL: u64 = 4096;
const PER_COLUMN: u64 = 256;

const MILLISECOND: u64 = 1_000_000;
/// How long the arrays are watched before a fault is believed. A writer may be asleep, or waiting for a core.
/// Each watch in vain quarters it, so that real faults stay cheap.
static PATIENCE: AtomicU64 = AtomicU64::new(100 * MILLISECOND);
/// It is this once a watch has seen a writer.
const RENEWED_PATIENCE: u64 = 250 * MILLISECOND;
/// A watch sleeps this long, so that a writer can have its core, and then reads for as long.
const TURN: Duration = Duration::from_micros(50);

/// The addresses of an array that a watch has seen changing, and the time until which that counts.
struct Contended {
    start: AtomicUsize,
    end: AtomicUsize,
    until: AtomicU64,
}

const PLACES: usize = 61;
static CONTENDED: [Contended; PLACES] =
    [const { Contended { start: AtomicUsize::new(0), end: AtomicUsize::new(0), until: AtomicU64::new(0) } };
        PLACES];
const CONTENDED_FOR: u64 = 2000 * MILLISECOND;

/// More than any routine has, though its updates may come twice.
const MOST_ARRAYS: usize = 32;

/// The arrays of a call, in the program's own memory.
#[derive(Clone, Copy)]
pub struct Arrays<'a> {
    pub operands: &'a Operands<'a>,
    pub aligned: Option<&'a AlignedCopies>,
}

impl Arrays<'_> {
    fn all(&self) -> impl Iterator<Item = &Array> {
        let Operands { reads, updates, results, .. } = self.operands;
        reads.iter().chain(*updates).chain(*results).take(MOST_ARRAYS)
    }

    /// Those that no run of the routine changes.
    fn constant(&self) -> impl Iterator<Item = &Array> {
        let Operands { reads, watched, .. } = self.operands;
        reads.iter().filter(|array| watched.iter().all(|other| other.region.start != array.region.start))
    }

    fn region(&self, array: &Array) -> Region {
        let region = array.region();
        self.aligned.and_then(|aligned| aligned.original(region)).unwrap_or(region)
    }

    /// A hash of the entries that the routine may touch.
    fn fingerprint<'a>(&self, arrays: impl IntoIterator<Item = &'a Array>) -> u32 {
        let mut hasher = Hasher::new();
        for array in arrays {
            let region = self.region(array);
            (0..region.cols).for_each(|col| hasher.update(region.bytes(col, region.stored_rows(col))));
        }
        hasher.finalize()
    }

    fn is_contended(&self, array: &Array) -> bool {
        let (span, now) = (self.region(array).span(), now());
        CONTENDED.iter().any(|Contended { start, end, until }| {
            now < until.load(Relaxed) && span.start < end.load(Relaxed) && start.load(Relaxed) < span.end
        })
    }

    fn mark_contended(&self, array: &Array) {
        let span = self.region(array).span();
        let Contended { start, end, until } = &CONTENDED[span.start % PLACES];
        start.store(span.start, Relaxed);
        end.store(span.end, Relaxed);
        until.store(now() + CONTENDED_FOR, Relaxed);
    }

    /// The first array that changes within so many nanoseconds, or one turn.
    fn first_to_change(&self, nanoseconds: u64) -> Option<&Array> {
        let before =
            ArrayVec::<u32, MOST_ARRAYS>::from_iter(self.all().map(|array| self.fingerprint([array])));
        let end = now() + nanoseconds;
        loop {
            std::thread::sleep(TURN);
            let end_of_turn = now() + TURN.as_nanos() as u64;
            loop {
                let changed = self.all().zip(&before).find(|&(array, &old)| self.fingerprint([array]) != old);
                if let Some((array, _)) = changed {
                    return Some(array);
                } else if now() >= end_of_turn {
                    break;
                }
            }
            if now() >= end {
                return None;
            }
        }
    }
}

/// What one call has seen of other writers.
#[derive(Clone, Copy, Default)]
pub struct Writers {
    /// The first fingerprint of its inputs.
    inputs: Option<u32>,
    /// Whether there are any.
    pub are_seen: bool,
}

impl Writers {
    /// Whether [`before_run`](Self::before_run) may have anything to do.
    #[inline(always)]
    pub fn has_credit() -> bool {
        CREDIT.load(Relaxed) > 0
    }

    /// With a fingerprint, if the credit covers it.
    #[cold]
    pub fn before_run(arrays: Arrays<'_>) -> Self {
        let of_array = |Array { region, .. }: &Array| {
            region.cols as u64 * ((region.rows * region.size) as u64 + PER_COLUMN)
        };
        let cost = PER_CALL + arrays.constant().map(of_array).sum::<u64>();
        let credit = CREDIT.fetch_update(Relaxed, Relaxed, |credit| Some(credit.saturating_sub(cost)));
        let is_covered = credit.is_ok_and(|credit| credit >= cost);
        Self { inputs: is_covered.then(|| arrays.fingerprint(arrays.constant())), are_seen: false }
    }

    pub fn note_change(&mut self) {
        if !IS_ALONE.load(Relaxed) {
            self.are_seen = true;
            CREDIT.store(RENEWED_CREDIT, Relaxed);
        }
    }

    /// Compares the inputs with their first fingerprint, or takes that.
    #[cold]
    pub fn compare_inputs(&mut self, arrays: Arrays<'_>) {
        if self.are_seen || IS_ALONE.load(Relaxed) {
            return;
        }
        if self.inputs.is_none() && arrays.aligned.is_some() {
            // The aligned copies of misaligned arrays are from before the first run.
            self.inputs = Some(Arrays { aligned: None, ..arrays }.fingerprint(arrays.constant()));
        }
        let current = arrays.fingerprint(arrays.constant());
        if current != *self.inputs.get_or_insert(current) {
            self.note_change();
        }
    }

    /// Takes a writer for granted if one of the arrays has had one lately.
    #[cold]
    pub fn recall(&mut self, arrays: Arrays<'_>) {
        if !self.are_seen && arrays.all().any(|array| arrays.is_contended(array)) {
            // Only a new change prolongs that.
            self.glance(arrays);
            self.are_seen = true;
        }
    }

    /// Watches the arrays for one turn.
    #[cold]
    pub fn glance(&mut self, arrays: Arrays<'_>) {
        self.watch(arrays, 0);
    }

    /// Watches them for as long as it takes to believe in a fault.
    #[cold]
    pub fn wait(&mut self, arrays: Arrays<'_>) {
        let patience = PATIENCE.load(Relaxed);
        self.watch(arrays, patience);
        if !self.are_seen && !IS_ALONE.load(Relaxed) {
            PATIENCE.store(patience / 4, Relaxed);
            CREDIT.store(RENEWED_CREDIT, Relaxed);
        }
    }

    fn watch(&mut self, arrays: Arrays<'_>, nanoseconds: u64) {
        if !self.are_seen
            && !IS_ALONE.load(Relaxed)
            && let Some(array) = arrays.first_to_change(nanoseconds)
        {
            arrays.mark_contended(array);
            PATIENCE.store(RENEWED_PATIENCE, Relaxed);
            self.note_change();
        }
    }
}
