//! How a product is cut up for its check.
//!
//! A *panel* is a band of rows of A and C, with checksums of its own. A *tile* is some columns of a
//! panel of C. The cuts are chosen so that what the check reads is in the cache for the engine, or
//! the other way round.

use crate::check::bounds::LEAST_TERMS;
use crate::check::weights::TALLEST;
use crate::kernel::level_2;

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
