//! Fault models: which entries are struck, with what damage, and where in the product.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::{DMatrixViewMut, Dyn};
use rand::RngExt;

use super::damage::{Damage, Effect};
use super::seeds::{Random, random};
use crate::Site;
use crate::code::Knots;
use crate::field::{Float, Half, norm};

/// The entries that one fault strikes. A pattern is cut to fit a small matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// This many distinct entries, anywhere.
    Scattered(usize),
    /// This many neighbours in one column.
    Burst(usize),
    /// One lane of a vector with this many: every so many entries down a column.
    Lane(usize),
    /// An aligned micro-tile of these rows and columns.
    Tile(usize, usize),
    /// A column from some row to its end.
    ColumnTail,
    /// This many distinct entries of one column.
    InColumn(usize),
    /// This many distinct whole rows.
    Rows(usize),
    /// Whole rows of an [encoded](crate::encoded) matrix whose knots are neighbours.
    NeighbouringRows {
        /// How many.
        count: usize,
        /// The t that the matrix was encoded with.
        correct: usize,
    },
}

type Choose = dyn Fn((usize, usize), u64) -> Vec<(usize, usize)> + Send + Sync;

#[derive(Clone)]
enum Entries {
    Pattern(Pattern),
    Custom(Arc<Choose>),
}

impl std::fmt::Debug for Entries {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Pattern(pattern) => pattern.fmt(f),
            Self::Custom(_) => f.write_str("custom(..)"),
        }
    }
}

/// One kind of fault, for an [`Injector`](super::Injector) or a [`Campaign`](super::Campaign).
///
/// A fault passes: it strikes a product once, and is gone when the engine is asked again. A
/// [`sticky`](Self::sticky) one lasts.
#[derive(Clone, Debug)]
pub struct FaultModel {
    entries: Entries,
    pub(super) damage: Damage,
    pub(super) site: Site,
    pub(super) sticky: bool,
    pub(super) name: Arc<str>,
    /// The type that the entries stand for in [`strike`](Self::strike), if it is not their own.
    pub(super) half: Option<Half>,
}

impl FaultModel {
    /// So many wrong entries at random places, each far above any floor: what `abft multiply --inject` does.
    pub fn scattered(count: usize) -> Self {
        Self::new(Pattern::Scattered(count), Damage::relative(0.25, 1.0))
    }

    /// A fault that strikes the result, somewhere else in each product.
    pub fn new(pattern: Pattern, damage: Damage) -> Self {
        Self::of(Entries::Pattern(pattern), damage)
    }

    /// The same on entries of your own choice. `entries` gets the shape of the matrix and 64 random
    /// bits, and returns rows and columns. Those outside the matrix are left out.
    /// `examples/own_fault.rs` uses it.
    pub fn custom(
        entries: impl Fn((usize, usize), u64) -> Vec<(usize, usize)> + Send + Sync + 'static,
        damage: Damage,
    ) -> Self {
        Self::of(Entries::Custom(Arc::new(entries)), damage)
    }

    fn of(entries: Entries, damage: Damage) -> Self {
        Self { entries, damage, site: Site::Result, sticky: false, name: "custom".into(), half: None }
    }

    /// Distinct rows and columns, by column, in a matrix that is not empty.
    pub(super) fn draw(&self, shape: (usize, usize), random: &mut Random) -> Vec<(usize, usize)> {
        match &self.entries {
            Entries::Pattern(pattern) => pattern.draw(shape, random),
            Entries::Custom(choose) => {
                let mut chosen = choose(shape, random.random());
                chosen.retain(|&(row, col)| row < shape.0 && col < shape.1);
                distinct_by_column(chosen)
            }
        }
    }

    /// Gives it the name by which results list its strikes. Default `custom`.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same fault with its flips confined to `bits`, or `None` if it does not choose among bits.
    pub fn within_bits(&self, bits: Range<u32>) -> Option<Self> {
        let Effect::Flip { count, .. } = self.damage.0 else { return None };
        Some(Self { damage: Damage::bit_flips(count, bits), ..self.clone() })
    }

    /// Strikes another site. At [`Site::Checksums`] and [`Site::Repair`] it strikes the first values
    /// computed after each product, taken as one column.
    #[must_use]
    pub fn at(self, site: Site) -> Self {
        Self { site, ..self }
    }

    /// Makes the fault last: it returns, in the same place and form, whenever its site is computed.
    #[must_use]
    pub fn sticky(self) -> Self {
        Self { sticky: true, ..self }
    }

    /// Damages any matrix, and returns the row and column of each entry struck, by column.
    ///
    /// No factors are at hand here. So the norm of the entry's column stands for ‖aᵢ‖·‖bⱼ‖, and a
    /// block of terms is half of the entry. The site plays no part.
    pub fn strike<T: Float>(
        &self,
        matrix: &mut DMatrixViewMut<'_, T, Dyn, Dyn>,
        seed: u64,
    ) -> Vec<(usize, usize)> {
        if matrix.is_empty() {
            return Vec::new();
        }
        let random = &mut random(seed, 0);
        let struck = self.draw(matrix.shape(), random);
        for &(row, col) in &struck {
            let value = matrix[(row, col)];
            let scale = || norm((0..matrix.nrows()).map(|i| matrix[(i, col)]));
            matrix[(row, col)] = self.damage.0.apply(value, self.half, scale, || value.times(0.5), random);
        }
        struck
    }
}

/// At most `count` numbers below `total`, by Floyd's sampling without replacement.
fn distinct(count: usize, total: usize, random: &mut Random) -> BTreeSet<usize> {
    let mut chosen = BTreeSet::new();
    for last in total - count.min(total)..total {
        if !chosen.insert(random.random_range(0..=last)) {
            chosen.insert(last);
        }
    }
    chosen
}

impl Pattern {
    /// Rows and columns in a matrix that is not empty.
    pub(super) fn draw(self, (rows, cols): (usize, usize), random: &mut Random) -> Vec<(usize, usize)> {
        let (row, col) = (random.random_range(0..rows), random.random_range(0..cols));
        let aligned = |at: usize, size: usize, end: usize| {
            let start = at - at % size.max(1);
            start..end.min(start.saturating_add(size))
        };
        let whole_rows =
            |rows: &BTreeSet<usize>| (0..cols).flat_map(|j| rows.iter().map(move |&i| (i, j))).collect();
        match self {
            Self::Scattered(count) => distinct(count, rows * cols, random)
                .into_iter()
                .map(|index| (index % rows, index / rows))
                .collect(),
            Self::InColumn(count) => distinct(count, rows, random).into_iter().map(|i| (i, col)).collect(),
            Self::Rows(count) => whole_rows(&distinct(count, rows, random)),
            Self::NeighbouringRows { count, correct } => {
                let (knots, mut by_knot) =
                    (Knots::Dealt.points(rows, correct.saturating_mul(2)), Vec::from_iter(0..rows));
                by_knot.sort_unstable_by(|&x, &y| knots[x].total_cmp(&knots[y]));
                whole_rows(
                    &by_knot.into_iter().skip(row.min(rows.saturating_sub(count))).take(count).collect(),
                )
            }
            Self::Burst(length) => {
                (row.min(rows.saturating_sub(length))..rows).take(length).map(|i| (i, col)).collect()
            }
            Self::Lane(lanes) => (row % lanes.max(1)..rows).step_by(lanes.max(1)).map(|i| (i, col)).collect(),
            Self::Tile(height, width) => aligned(col, width, cols)
                .flat_map(|j| aligned(row, height, rows).map(move |i| (i, j)))
                .collect(),
            Self::ColumnTail => (row..rows).map(|i| (i, col)).collect(),
        }
    }
}

/// Each of these rows and columns once, by column.
pub(super) fn distinct_by_column(mut entries: Vec<(usize, usize)>) -> Vec<(usize, usize)> {
    entries.sort_unstable_by_key(|&(row, col)| (col, row));
    entries.dedup();
    entries
}
