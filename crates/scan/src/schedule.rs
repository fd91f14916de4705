//! The order of the sample calls, and their sizes.

use abft_table::{Family, Routine};
use rand::RngExt;

use crate::case::{Case, Random, random};
use crate::worker::Place;

/// An endless list of calls.
pub enum Schedule {
    /// One call, again and again.
    Repeat(Case),
    /// Rounds through some routines, with new calls each time.
    Rounds { routines: Vec<Routine>, seed: u64 },
}

/// The calls of a routine in one round. Most arithmetic is done in `gemm`, and its kernels have the most edges.
fn share(routine: Routine) -> usize {
    match routine.row() {
        row if row.family == Family::GeneralProduct => 96,
        row if row.is_lapack => 1,
        _ => 4,
    }
}

impl Schedule {
    /// A round starts with each routine once, BLAS first. So a fault is first seen in the routine that has it,
    /// and not in one that calls it.
    pub fn rounds(routines: &[Routine], seed: u64) -> Self {
        let most = routines.iter().copied().map(share).max().unwrap_or(0);
        let mut round = Vec::new();
        for turn in 0..most {
            round.extend(routines.iter().filter(|&&routine| turn < share(routine)));
        }
        Self::Rounds { routines: round, seed }
    }

    /// The call with this number. Each place gets calls of its own.
    pub fn case(&self, place: Place, index: u64) -> Case {
        let (routines, seed) = match self {
            Self::Repeat(case) => return *case,
            Self::Rounds { routines, seed } => (routines, *seed),
        };
        let stream = match place {
            Place::Threads => 0,
            Place::Callers => 1,
            Place::Core(core) => 2 + core as u64,
        };
        // A round ends with its many calls of `gemm`. Several callers start there, since a race is seldom met.
        let ahead =
            if place == Place::Callers { routines.len() - routines.len().min(FIRST_CROWDS) } else { 0 };
        let routine = routines[(ahead + index as usize) % routines.len()];
        let random = &mut random(random(seed, stream).random(), index);
        let most_work = if place == Place::Threads { MOST_THREADED_WORK } else { MOST_WORK };
        loop {
            let sizes = [(); 3].map(|()| size(routine, place, random));
            let case = Case::new(routine, sizes, random.random());
            if case.work() <= most_work && !case.has_known_bug() {
                return case;
            }
        }
    }
}

/// The calls that several callers make before their first round.
const FIRST_CROWDS: usize = 96;

/// These many multiplications take the reference library some tens of milliseconds.
const MOST_WORK: u64 = 1 << 24;
const MOST_THREADED_WORK: u64 = 1 << 26;

/// Small sizes meet the remainders of kernels, and a few large ones their blocks. Those are up to 512 deep in
/// OpenBLAS, and LAPACK starts to use blocks at 32 to 128.
fn size(routine: Routine, place: Place, random: &mut Random) -> usize {
    let is_lapack = routine.row().is_lapack;
    let sizes = match (place, random.random_range(0..16)) {
        // A library shares only large calls among its threads.
        (Place::Threads, 0..3) => 1..=64,
        (Place::Threads, _) => 64..=if is_lapack { 240 } else { 400 },
        // Calls meet most often as they start and end. Some libraries share no memory among small ones.
        (Place::Callers, 0..12) => 4..=32,
        (Place::Callers, _) => 32..=if is_lapack { 64 } else { 160 },
        (_, 0..4) => 1..=8,
        (_, 4..10) => 1..=40,
        (_, 10..15) => 32..=if is_lapack { 72 } else { 136 },
        _ => 64..=if is_lapack { 200 } else { 640 },
    };
    random.random_range(sizes)
}
