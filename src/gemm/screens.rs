//! Which screen a product gets, by its shape.

use super::plan::NARROW;
use crate::check::bounds::LEAST_TERMS;
use crate::field::Field;
use crate::kernel::{SMALL, level_2};

/// The cheap test that clears a right product. What any other does not clear goes on to the panels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Screen {
    /// The checksums of the larger factor, kept from an earlier call.
    Remembered,
    /// Checksums along the rows of C, summed in registers.
    RowChecksums,
    /// Every entry is computed again.
    Comparison,
    /// The panels of Cᵀ = Bᵀ·Aᵀ. So the small factor is encoded, and the large one is read only once.
    TurnedPanels,
    /// Checksums down the columns of each panel of rows.
    Panels,
}

/// Whose product it is.
#[derive(Clone, Copy)]
pub(crate) enum Caller {
    /// That of a [`Gemm`](super::Gemm), whose report has a floor.
    Library { is_update: bool, is_sensitive: bool },
    /// That of a program's BLAS, whose matrices may come again.
    Program { has_plain_columns: bool, may_remember: bool },
}

/// The screen for an m×k times a k×n matrix. The first line that applies decides.
#[inline(always)]
pub(crate) fn choose<T: Field>(shape @ (m, k, n): (usize, usize, usize), caller: Caller) -> Screen {
    use Caller::{Library, Program};
    match caller {
        Library { is_sensitive: true, .. } => Screen::Panels,
        Program { may_remember: true, .. } if is_worth_remembering(m.max(n), k, m.min(n)) => {
            Screen::Remembered
        }
        Program { has_plain_columns: false, .. } if n == 1 && m * k > TURNED_UP_TO => Screen::Panels,
        _ if row_checksums_pay::<T>(shape, caller) => Screen::RowChecksums,
        _ if comparing_pays::<T>(shape, caller) => Screen::Comparison,
        // The floor of an update is stated by columns.
        Library { is_update: false, .. } if m >= TALL && n <= NARROW && !T::EXACT => Screen::TurnedPanels,
        _ => Screen::Panels,
    }
}

/// A narrow C of this many rows is checked along its rows.
const TALL: usize = 1024;
/// The most entries of a matrix with contiguous rows that a comparison copies to multiply a vector. A pass that
/// reads it where it lies takes as long to set up as this copy.
const TURNED_UP_TO: usize = 1024;
/// The most entries in any matrix of a product that the library compares, with all of its old C kept.
const KEPT_WHOLE: usize = 1 << 15;
/// The columns of A that a comparison may read side by side, if A is not in the cache.
const STREAMS: usize = 32;
/// With fewer entries, the usual check costs little more than finding remembered checksums.
const LEAST_REMEMBERED: usize = 8192;
/// A matrix with fewer rows or columns is hardly larger than its checksums.
const NARROWEST_REMEMBERED: usize = 8;
/// With more columns in C than this, encoding the matrix again is a small part of the product.
const WIDEST_REMEMBERED: usize = 64;

// The costs below count multiplications in vectors, about 16 to a cycle. They were fitted to the benchmark.

/// What comparing an entry costs beside its terms.
const PER_COMPARISON: usize = 6;
/// What the checksums cost for each entry of A, B or C that they read.
const PER_CHECKSUM: usize = 16;

/// The cost of comparing a whole product. Its columns take whole registers.
#[inline]
fn cost_of_comparing<T>((m, k, n): (usize, usize, usize)) -> usize {
    m.next_multiple_of(64 / size_of::<T>()).saturating_mul(n).saturating_mul(k + PER_COMPARISON)
}

/// The cost of the checksums by panels, with what each row, each column of a panel and the product take.
#[inline]
fn cost_of_panels((m, k, n): (usize, usize, usize)) -> usize {
    let columns = n * m.div_ceil(k.max(LEAST_TERMS));
    PER_CHECKSUM * (m * k + k * columns + m * n) + 300 * m + 400 * columns + 30_000
}

/// Whether an m×k matrix is worth remembering for products with n columns.
#[inline(always)]
pub(crate) fn is_worth_remembering(m: usize, k: usize, n: usize) -> bool {
    m * k >= LEAST_REMEMBERED && m.min(k) >= n.max(NARROWEST_REMEMBERED) && n <= WIDEST_REMEMBERED
}

/// They may fail on uneven data, so they must cost well under the comparison. They yield the norms for a floor, which
/// the comparison would have to add.
#[inline(always)]
fn row_checksums_pay<T: Field>(shape @ (m, k, n): (usize, usize, usize), caller: Caller) -> bool {
    let suits = !T::HAS_IMAGINARY && m.max(k).max(n) <= SMALL;
    let of_floor = if matches!(caller, Caller::Library { .. }) { 4000 } else { 0 };
    suits && k > 2 && 6 * (m * k + k * n + m * n) + 2500 < cost_of_comparing::<T>(shape) + of_floor
}

#[inline(always)]
fn comparing_pays<T>(shape @ (m, k, n): (usize, usize, usize), caller: Caller) -> bool {
    let largest = m.saturating_mul(k.max(n)).max(k.saturating_mul(n));
    if matches!(caller, Caller::Library { .. }) && (k == 0 || largest > KEPT_WHOLE) {
        return false;
    }
    let is_streamed = || k <= STREAMS || m * k <= level_2() / 4 / size_of::<T>();
    m.max(k).max(n) <= SMALL || (is_streamed() && cost_of_comparing::<T>(shape) <= cost_of_panels(shape))
}

/// Whether comparing all of a panel costs less than its checksums plus comparing the rows that stand `apart`.
/// Those are first copied, an entry at a time. With most rows apart, the few others gain too little.
pub(super) fn prefers_comparing_all(apart: usize, (height, k): (usize, usize)) -> bool {
    let per_entry = k + PER_COMPARISON;
    4 * apart > 3 * height || height * per_entry <= height * PER_CHECKSUM + apart * (per_entry + 32)
}
