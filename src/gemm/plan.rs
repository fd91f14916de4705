//! How a product is cut up for its check.
//!
//! A *panel* is a band of rows of A and C, with checksums of its own. A *tile* is some columns of a
//! panel of C. The cuts are chosen so that what the check reads is in the cache for the engine, or
//! the other way round.

use crate::field::Field;
use crate::kernel::{SMALL, level_2};

/// Short sums still get the floor of this many terms, which pays for panels of this many rows.
pub(crate) const LEAST_TERMS: usize = 256;
/// Taller panels would save nothing, and crowd the knots.
pub(super) const TALLEST: usize = 4096;
/// The noise of a checksum grows with the root of its length, so sensitive mode keeps it short.
const SENSITIVE_HEIGHT: usize = 64;
/// The size of a tile of C in an update. Larger ones, with the usual strides, crowd a few sets of the L2 cache.
const UPDATE_BYTES: usize = 64 << 10;
/// Its columns if the panel of A does not fit that cache, and so is packed again for each tile.
const REPACKING_WIDTH: usize = 480;
/// With up to this many rows or columns in C, the passes over the larger factor cost over 5%.
pub(super) const NARROW: usize = 128;
/// With up to this many rows, packing A again for every tile costs less than a pass over B.
const THIN: usize = 32;
/// A narrow C of this many rows is checked along its rows.
const TALL: usize = 1024;
/// The widest tile. It bounds the memory for checksums, and keeps them in the L2 cache.
const WIDEST: usize = 4096;

/// The sums that the check keeps for each column of a tile.
const SUMS: usize = 9;

/// What the cuts depend on.
#[derive(Clone, Copy)]
pub(super) struct Outline {
    /// m, k and n, after any turning.
    pub shape: (usize, usize, usize),
    pub entry_bytes: usize,
    pub threads: usize,
    pub has_old: bool,
    pub accepts_tiles: bool,
    /// The terms that the built-in kernel sums at a time, if that is the engine and C is still to be computed.
    pub kernel_depth: Option<usize>,
    /// Whether the columns of B, and those of C, are contiguous.
    pub has_plain: (bool, bool),
}

/// When the engine runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    /// Once, before any check. All of the old C is kept.
    Whole,
    /// For each tile, just before its check. One tile of the old C is kept.
    ByTiles,
    /// The same, but each block of B goes to the engine first, which has work to do while it arrives.
    EngineFirst,
}

/// The most bytes of a B with gaps in its columns that are copied once, where the kernel would copy it for each panel.
pub(super) const COPIED_ONCE: usize = 8 << 20;

/// The order of work, the columns of a tile, and the terms that are taken at a time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub order: Order,
    pub width: usize,
    pub depth: usize,
    /// Whether each panel first sees all of B. Contiguous rows of B are read faster whole than a tile at a time.
    pub looks_ahead: bool,
}

/// The most entries in any matrix of a product that the library screens whole, with all of its old C kept.
const KEPT_WHOLE: usize = 1 << 15;

/// The columns of A that a comparison may read side by side, if A is not in the cache.
const STREAMS: usize = 32;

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

/// Whether a product is better screened whole than by panels.
#[inline]
pub(crate) fn is_screened_whole<T>(shape @ (m, k, n): (usize, usize, usize)) -> bool {
    if m.max(k).max(n) <= SMALL {
        return true;
    }
    let is_streamed = k <= STREAMS || m * k <= level_2() / 4 / size_of::<T>();
    is_streamed && cost_of_comparing::<T>(shape) <= cost_of_panels(shape)
}

/// The same for a product in which the library has terms to sum, and can keep all of the old C.
#[inline]
pub(super) fn is_small<T: Field>(shape @ (m, k, n): (usize, usize, usize)) -> bool {
    let largest = m.saturating_mul(k.max(n)).max(k.saturating_mul(n));
    k > 0 && largest <= KEPT_WHOLE && is_screened_whole::<T>(shape)
}

/// Whether such a product is first screened by checksums along its rows. They may fail on uneven data, so they
/// must cost well under the comparison. They yield the norms for a floor, which the comparison would have to add.
#[inline]
pub(super) fn prefers_row_checksums<T: Field>(
    shape @ (m, k, n): (usize, usize, usize),
    wants_floor: bool,
) -> bool {
    let suits = !T::HAS_IMAGINARY && m.max(k).max(n) <= SMALL;
    let of_floor = if wants_floor { 4000 } else { 0 };
    suits && k > 2 && 6 * (m * k + k * n + m * n) + 2500 < cost_of_comparing::<T>(shape) + of_floor
}

/// Whether comparing all of a panel costs less than its checksums plus comparing the rows that stand `apart`.
/// Those are first copied, an entry at a time. With most rows apart, the few others gain too little.
pub(super) fn prefers_comparing_all(apart: usize, (height, k): (usize, usize)) -> bool {
    let per_entry = k + PER_COMPARISON;
    4 * apart > 3 * height || height * per_entry <= height * PER_CHECKSUM + apart * (per_entry + 32)
}

/// Whether comparing so many columns of a tile costs less than a second check of all.
pub(super) fn prefers_comparing_rest<T>(cols: usize, (height, k, width): (usize, usize, usize)) -> bool {
    k > 0 && cost_of_comparing::<T>((height, k, cols)) <= PER_CHECKSUM * (height + k) * width
}

/// Whether to check Cᵀ = Bᵀ·Aᵀ. Then the small factor is encoded, and the large one is read only once.
pub(super) fn is_better_turned(m: usize, n: usize) -> bool {
    n <= NARROW && m >= TALL
}

/// The rows of a full panel. The noise of a checksum stays under the floor up to k rows.
#[inline]
pub(crate) fn panel_height(m: usize, k: usize, sensitive: bool) -> usize {
    let tallest = if sensitive { SENSITIVE_HEIGHT } else { k.clamp(LEAST_TERMS, TALLEST) };
    if m <= tallest {
        return m;
    }
    // Whole tiles of the kernel, and columns of whole cache lines, are faster.
    let even = m.div_ceil(m.div_ceil(tallest));
    [64, 32, 16]
        .map(|unit| even.next_multiple_of(unit))
        .into_iter()
        .find(|&height| height <= tallest)
        .unwrap_or(even)
}

impl Plan {
    /// For a product that is computed in one piece, and checked in tiles of this width.
    pub fn whole(width: usize) -> Self {
        Self { order: Order::Whole, width, depth: usize::MAX, looks_ahead: false }
    }

    /// The columns of the next tile. Recomputing columns takes a pass over the panel, so once the check
    /// does that, enough columns must share it.
    pub fn next_width(&self, recomputes: bool) -> usize {
        if recomputes && self.order == Order::Whole { self.width.max(WIDEST) } else { self.width }
    }
}

impl Outline {
    /// The plan for panels of this height.
    pub fn plan(&self, height: usize) -> Plan {
        let (m, k, n) = self.shape;
        let whole = Plan::whole(self.checked_width(height));
        match self.kernel_depth {
            _ if self.has_old && self.accepts_tiles => {
                Plan { order: Order::EngineFirst, width: self.update_width(height), ..whole }
            }
            // Uneven old entries take further passes over a tile, so it must stay in the cache whatever B's layout.
            _ if self.has_old && self.threads == 1 && self.has_plain == (false, true) => {
                Plan { looks_ahead: true, ..Plan::whole(self.cached(height, 16)) }
            }
            _ if self.has_old || m > height || !self.accepts_tiles => whole,
            Some(depth) if self.threads == 1 && m <= NARROW && k > 0 => self.narrow(depth),
            // Encoding a lone panel first brings A into the cache for the engine.
            _ if n <= WIDEST && m * k <= level_2() / self.entry_bytes => {
                Plan { order: Order::ByTiles, width: n, ..whole }
            }
            _ => whole,
        }
    }

    /// The columns whose `entries` each fill a quarter of the L2 cache, as a multiple of `unit`.
    fn cached(&self, entries: usize, unit: usize) -> usize {
        (level_2() / 4 / self.entry_bytes / entries.max(1)).clamp(1, WIDEST).next_multiple_of(unit)
    }

    /// The columns of a tile that is only checked. Rows of zeros and uneven units take further passes
    /// over it, which should find it in the cache. Threads need longer pieces, and so do contiguous rows.
    fn checked_width(&self, height: usize) -> usize {
        match self.has_plain {
            _ if self.threads > 1 => WIDEST * (LEAST_TERMS / height).clamp(1, 8),
            (true, true) => self.cached(height + self.shape.1 / 2, 16),
            _ => self.cached(height + self.shape.1 + SUMS, 16).max(WIDEST / 4),
        }
    }

    /// With short sums the passes over C are what costs, so C is taken in tiles that stay in the cache
    /// beside the panel of A. The kernel's tiles have 6 columns, and a sweep takes 4.
    fn update_width(&self, height: usize) -> usize {
        let (_, k, n) = self.shape;
        let unit = if self.has_plain.1 { 12 } else { 96 };
        if k > LEAST_TERMS || self.threads > 1 {
            n
        } else if height * k * self.entry_bytes <= level_2() / 2 {
            UPDATE_BYTES.div_ceil(height * self.entry_bytes).next_multiple_of(unit)
        } else {
            REPACKING_WIDTH
        }
    }

    /// With few rows the pass over B is what costs, so each block of B goes from the check straight to
    /// the kernel. Blocks are long in the direction in which B is contiguous.
    fn narrow(&self, kernel_depth: usize) -> Plan {
        let (m, k, n) = self.shape;
        let depth = kernel_depth.clamp(1, k);
        let (width, depth) = match self.has_plain {
            (true, true) if m <= THIN => (self.cached(depth, 12), depth),
            (_, true) if depth == k => (self.cached(depth + m, 12), depth),
            // A longer A is packed again for each tile.
            (_, true) => (n.min(WIDEST), depth),
            _ if depth == k => (self.cached(k + m + SUMS, 96), depth),
            _ => (self.cached(depth, 96), depth),
        };
        let order = if m > THIN && self.has_plain.1 { Order::EngineFirst } else { Order::ByTiles };
        Plan { order, width, depth, looks_ahead: false }
    }
}
