//! Telling a fault from the writes of another thread or process, as in lock-free SGD.
//!
//! Such a write makes a right result look wrong. Three things show it:
//!
//! - The inputs have another fingerprint than they had earlier in the call.
//! - An array changes while we only watch it. That also finds writes to the result, and a value that is written back.
//! - A watch has seen that lately. The writer may have finished since.
//!
//! All of that follows a suspicion, except for a fingerprint from before the first run. That alone shows a lone
//! write, but it costs a pass. So it is paid from an allowance.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Duration;

use arrayvec::ArrayVec;
use crc32fast::Hasher;

use super::aligned::AlignedCopies;
use super::array::Array;
use super::budget::now;
use super::call::Call;
use super::operands::Operands;
use super::region::Region;

/// Whether anybody else may write the arrays of this process.
static ARE_POSSIBLE: AtomicBool = AtomicBool::new(true);

/// For a scan, whose arrays are its own. Any change to them is the library's doing, and no watch is worth its time.
pub fn expect_no_writers() {
    ARE_POSSIBLE.store(false, Relaxed);
    ALLOWANCE.store(0, Relaxed);
}

/// The bytes that may still be read before first runs. A process starts with about 2 ms' worth.
static ALLOWANCE: AtomicU64 = AtomicU64::new(32 << 20);
/// After a change or a fault, it has some seconds' worth.
const RENEWED_ALLOWANCE: u64 = 64 << 30;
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
const INTERVAL: Duration = Duration::from_micros(50);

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
struct Arrays<'a> {
    operands: &'a Operands<'a>,
    aligned: Option<&'a AlignedCopies>,
}

impl Arrays<'_> {
    fn all(&self) -> impl Iterator<Item = &Array> {
        let Operands { reads, updates, results, .. } = self.operands;
        reads.iter().chain(*updates).chain(*results).take(MOST_ARRAYS)
    }

    /// Those that no run of the routine changes.
    fn constant(&self) -> impl Iterator<Item = &Array> {
        let Operands { reads, conjugated, .. } = self.operands;
        reads.iter().filter(|array| conjugated.iter().all(|other| other.region.start != array.region.start))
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

    /// The first array that changes within so many nanoseconds, or one interval.
    fn first_to_change(&self, nanoseconds: u64) -> Option<&Array> {
        let before =
            ArrayVec::<u32, MOST_ARRAYS>::from_iter(self.all().map(|array| self.fingerprint([array])));
        let end = now() + nanoseconds;
        loop {
            std::thread::sleep(INTERVAL);
            let end_of_interval = now() + INTERVAL.as_nanos() as u64;
            loop {
                let changed = self.all().zip(&before).find(|&(array, &old)| self.fingerprint([array]) != old);
                if let Some((array, _)) = changed {
                    return Some(array);
                } else if now() >= end_of_interval {
                    break;
                }
            }
            if now() >= end {
                return None;
            }
        }
    }
}

/// What one call knows of other writers.
#[derive(Clone, Copy, PartialEq)]
pub enum Writers {
    /// It has not looked.
    Unknown,
    /// It has seen none, and its inputs have had this fingerprint.
    Unseen(u32),
    Seen,
}

/// How hard to look for writers. The two watches come after both steps before them.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// Compare the inputs with their first fingerprint, or take that.
    Compare,
    /// Take a writer for granted if one of the arrays has had one lately.
    Recall,
    /// Watch the arrays for one interval.
    Glance,
    /// Watch them for as long as it takes to believe in a fault.
    Wait,
}

impl Writers {
    /// Whether [`before_run`](Self::before_run) may have anything to do.
    #[inline(always)]
    pub fn has_allowance() -> bool {
        ALLOWANCE.load(Relaxed) > 0
    }

    /// With a fingerprint, if the allowance pays for it.
    #[cold]
    pub fn before_run(operands: &Operands<'_>, aligned: Option<&AlignedCopies>) -> Self {
        let arrays = Arrays { operands, aligned };
        let of_array = |Array { region, .. }: &Array| {
            region.cols as u64 * ((region.rows * region.size) as u64 + PER_COLUMN)
        };
        let cost = PER_CALL + arrays.constant().map(of_array).sum::<u64>();
        let before = ALLOWANCE.fetch_update(Relaxed, Relaxed, |bytes| Some(bytes.saturating_sub(cost)));
        let is_paid = before.is_ok_and(|bytes| bytes >= cost);
        if is_paid { Self::Unseen(arrays.fingerprint(arrays.constant())) } else { Self::Unknown }
    }

    /// Looks for writers to the operands of a call. A fault that we have injected is worth only a comparison.
    #[cold]
    pub fn look(&mut self, call: &Call<'_>, operands: &Operands<'_>, effort: Effort) {
        let arrays = Arrays { operands, aligned: call.args.aligned };
        self.compare_inputs(arrays);
        if effort == Effort::Compare || call.striking.has_hit() {
            return;
        }
        self.recall(arrays);
        match effort {
            Effort::Compare | Effort::Recall => {}
            Effort::Glance => self.watch(arrays, 0),
            Effort::Wait => self.wait(arrays),
        }
    }

    /// Notes that an array has changed, and that the routine has not done it.
    pub fn note_change(&mut self) {
        if ARE_POSSIBLE.load(Relaxed) {
            *self = Self::Seen;
            ALLOWANCE.store(RENEWED_ALLOWANCE, Relaxed);
        }
    }

    fn is_undecided(self) -> bool {
        self != Self::Seen && ARE_POSSIBLE.load(Relaxed)
    }

    fn compare_inputs(&mut self, arrays: Arrays<'_>) {
        if !self.is_undecided() {
            return;
        }
        if *self == Self::Unknown && arrays.aligned.is_some() {
            // The aligned copies are from before the first run.
            *self = Self::Unseen(Arrays { aligned: None, ..arrays }.fingerprint(arrays.constant()));
        }
        let current = Self::Unseen(arrays.fingerprint(arrays.constant()));
        if *self == Self::Unknown {
            *self = current;
        } else if *self != current {
            self.note_change();
        }
    }

    fn recall(&mut self, arrays: Arrays<'_>) {
        if *self != Self::Seen && arrays.all().any(|array| arrays.is_contended(array)) {
            // Only a new change prolongs that.
            self.watch(arrays, 0);
            *self = Self::Seen;
        }
    }

    fn wait(&mut self, arrays: Arrays<'_>) {
        let patience = PATIENCE.load(Relaxed);
        self.watch(arrays, patience);
        if self.is_undecided() {
            PATIENCE.store(patience / 4, Relaxed);
            ALLOWANCE.store(RENEWED_ALLOWANCE, Relaxed);
        }
    }

    fn watch(&mut self, arrays: Arrays<'_>, nanoseconds: u64) {
        if self.is_undecided()
            && let Some(array) = arrays.first_to_change(nanoseconds)
        {
            arrays.mark_contended(array);
            PATIENCE.store(RENEWED_PATIENCE, Relaxed);
            self.note_change();
        }
    }
}
