//! Checksums that are remembered for a program's matrices, which it may change at any time.
//!
//! Stale checksums only raise a needless suspicion. The call then gets its usual check, and they are forgotten.

mod solves;
#[cfg(test)]
mod tests;

use solves::SolveScreen;

use super::checks::System;
use super::general::General;
use crate::Operand;
use crate::code::scramble;
use crate::gemm::Scalar;
use crate::gemm::screens::is_worth_remembering;
use crate::memory;
use crate::operator::{Claim, KeptScreen};

/// The matrices that are told apart. Two that share a place take it from each other.
const PLACES: usize = 1024;
/// The most memory for checksums.
const MOST_BYTES: usize = 64 << 20;
/// The most right-hand sides of a solve. It has more checksum rows than a product, and each meets them all.
const WIDEST_SOLVE: usize = 8;
/// Making checksums costs as much as several checks, so a matrix must first have come this many times.
const LEAST_WAIT: usize = 4;
/// Each time that they have not paid, the wait doubles, up to this.
const LONGEST_WAIT: usize = 256;
/// About how many usual checks it takes to make those of a product.
const COST_OF_PRODUCT: usize = 8;
/// They are made afresh once they have served this many times their cost. A change that no X has seen may have left
/// the norms too large.
const RENEWED_AFTER: usize = 32;
/// The entries that are read to tell a new matrix at an old address.
const SAMPLED: u64 = 6;

#[derive(Debug)]
enum Known<T> {
    Product(KeptScreen<T>),
    Solve(SolveScreen<T>),
}

impl<T: Scalar> Known<T> {
    /// The calls after which they have paid.
    fn cost(&self) -> usize {
        match self {
            Self::Product(_) => COST_OF_PRODUCT,
            Self::Solve(screen) => screen.cost(),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Product(screen) => screen.bytes().map(<[u8]>::len).sum(),
            Self::Solve(screen) => screen.bytes(),
        }
    }
}

#[derive(Debug)]
struct Place<T> {
    /// A hash of the address, the shape and the strides.
    key: u64,
    /// A hash of a few entries.
    sample: u64,
    /// The calls with this matrix since it came, or since its checksums were made.
    calls: usize,
    wait: usize,
    known: Option<Box<Known<T>>>,
    /// Whether they failed at the last call.
    has_failed: bool,
}

/// The matrices of one thread.
#[derive(Debug)]
pub struct Remembered<T> {
    places: Vec<Place<T>>,
    bytes: usize,
}

impl<T> Default for Remembered<T> {
    fn default() -> Self {
        Self { places: Vec::new(), bytes: 0 }
    }
}

/// The checksums that a product is about to be screened by.
#[derive(Clone, Copy)]
pub(super) struct Recalled {
    place: usize,
    /// Whether they are B's, and so the product is taken as Cᵀ = Bᵀ·Aᵀ.
    is_turned: bool,
}

fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash, word| scramble(hash ^ word))
}

fn key<T: Scalar>(a: Operand<'_, T>, kind: usize) -> u64 {
    let ((rows, cols), (down, across)) = (a.shape(), a.strides());
    hash(
        [a.as_ptr().addr(), rows, cols, down, across, 2 * kind + usize::from(a.conjugate)]
            .map(|word| word as u64),
    )
}

/// The bits of an entry.
fn bits<T: Scalar>(entry: T) -> u64 {
    entry.parts().0.to_bits() ^ entry.parts().1.to_bits().rotate_left(32)
}

/// Half of the entries are on the diagonal, since a matrix may be zero elsewhere.
fn sample<T: Scalar>(a: Operand<'_, T>, has_only_diagonal: bool) -> u64 {
    let (rows, cols) = a.shape();
    let entry = |index: u64| {
        let pick = |count: usize, bits: u64| ((bits as u32 as u64 * count as u64) >> 32) as usize;
        let random = scramble(index);
        let on_diagonal = pick(rows.min(cols), random);
        match has_only_diagonal || index.is_multiple_of(2) {
            true => a.get(on_diagonal, on_diagonal),
            false => a.get(pick(rows, random), pick(cols, random >> 32)),
        }
    };
    hash((0..SAMPLED).map(entry).map(bits))
}

impl<T: Scalar> Remembered<T> {
    /// Notes that the larger factor has come, and returns its checksums if there are any now.
    #[inline(never)]
    pub(super) fn recall(&mut self, product: &General<'_, T>, threads: usize) -> Option<Recalled> {
        let is_turned = product.a.shape().0 < product.b.shape().1;
        let a = if is_turned { product.b.transpose() } else { product.a };
        let make = || Some(Known::Product(KeptScreen::new(&a, threads)));
        self.find(key(a, 0), sample(a, false), &make).map(|place| Recalled { place, is_turned })
    }

    /// Whether those checksums clear the result `c`.
    #[inline(never)]
    pub(super) fn clears(
        &mut self,
        Recalled { place, is_turned }: Recalled,
        &General { alpha, a, b, beta }: &General<'_, T>,
        old: Option<Operand<'_, T>>,
        c: Operand<'_, T>,
    ) -> bool {
        let claim = match is_turned {
            true => Claim {
                alpha,
                x: a.transpose(),
                old: old.map(|old| (beta, old.transpose())),
                y: c.transpose(),
            },
            false => Claim { alpha, x: b, old: old.map(|old| (beta, old)), y: c },
        };
        self.test(place, |known| matches!(known, Known::Product(screen) if screen.clears(claim, 1).is_some()))
    }

    /// Whether remembered checksums show that `x` solves a system of two factors for `b`. False only says that
    /// the usual check must decide.
    #[inline(never)]
    pub fn solves(&mut self, system: &System<'_>, x: Operand<'_, T>, b: Operand<'_, T>) -> bool {
        let (order, count) = x.shape();
        let Some(second) = system.second else { return false };
        if !is_worth_remembering(order, order, count) || count > WIDEST_SOLVE || !solves::is_even(x) {
            return false;
        }
        // The diagonal of a unit triangle is that of the other factor.
        let factors = second.typed::<T>().entries;
        let kind = 1 + usize::from(system.order.is_some()) + 2 * usize::from(system.is_transposed);
        let make = || SolveScreen::new(system).map(Known::Solve);
        let Some(place) = self.find(key(factors, kind), sample(factors, true), &make) else { return false };
        self.test(place, |known| matches!(known, Known::Solve(screen) if screen.clears(x, b)))
    }

    /// Counts a call with a matrix, and returns its place if that has checksums now.
    fn find(&mut self, key: u64, sample: u64, make: &dyn Fn() -> Option<Known<T>>) -> Option<usize> {
        let blank = |key| Place { key, sample, calls: 0, wait: LEAST_WAIT, known: None, has_failed: false };
        if self.places.is_empty() {
            self.places.resize_with(PLACES, || blank(0));
        }
        let index = key as usize % PLACES;
        let place = &self.places[index];
        if place.key != key {
            self.forget(index);
            self.places[index] = blank(key);
        } else if place.sample != sample {
            self.forget(index);
            self.places[index].sample = sample;
        }
        let place = &mut self.places[index];
        place.calls += 1;
        if place.calls >= place.known.as_ref().map_or(place.wait, |known| RENEWED_AFTER * known.cost()) {
            self.forget(index);
            self.learn(index, memory::attempt(make).flatten());
        }
        self.places[index].known.is_some().then_some(index)
    }

    /// Keeps new checksums, and forgets those of other matrices until they fit.
    fn learn(&mut self, index: usize, known: Option<Known<T>>) {
        let Some(known) = known.filter(|known| known.bytes() <= MOST_BYTES) else {
            return self.places[index].back_off();
        };
        self.bytes += known.bytes();
        for other in (1..PLACES).map(|step| (index + step) % PLACES) {
            if self.bytes <= MOST_BYTES {
                break;
            } else if self.places[other].known.is_some() {
                self.forget(other);
            }
        }
        self.places[index].known = Some(Box::new(known));
    }

    fn test(&mut self, index: usize, clears: impl FnOnce(&Known<T>) -> bool) -> bool {
        let place = &mut self.places[index];
        let is_clear = memory::attempt(|| place.known.as_deref().is_some_and(clears)) == Some(true);
        // An even solution meets every change, so stale checksums fail again. Noise seldom does, and they are dear.
        let is_forgiven = matches!(place.known.as_deref(), Some(Known::Solve(_))) && !place.has_failed;
        place.has_failed = !is_clear;
        if !is_clear && !is_forgiven {
            self.forget(index);
        }
        is_clear
    }

    fn forget(&mut self, index: usize) {
        let place = &mut self.places[index];
        if let Some(known) = place.known.take() {
            self.bytes -= known.bytes();
            if place.calls >= known.cost() { place.wait = LEAST_WAIT } else { place.back_off() }
        }
        place.calls = 0;
    }
}

impl<T> Place<T> {
    fn back_off(&mut self) {
        self.wait = (2 * self.wait).min(LONGEST_WAIT);
    }
}
