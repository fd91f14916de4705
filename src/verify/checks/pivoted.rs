//! The factorizations whose exchanges lie between their eliminations: banded LU, and L·D·Lᵀ by Bunch and Kaufman.

use nalgebra::Complex;

use super::elimination::{real_diagonal, singularity};
use super::system::{Factored, equals, solved};
use crate::check::Misfit;
use crate::field::{Field, FloatType};
use crate::memory;
use crate::verify::residual::{
    Band, Eliminations, Matrix, Pivot, Probe, Structure, Triangle, quotient, solve_pair,
};

/// A routine may overflow in the reciprocal of a subnormal pivot. Other code divides, and may then do better.
fn allowing_for_division(
    misfit: Misfit,
    float: FloatType,
    mut pivots: impl Iterator<Item = Complex<f64>>,
) -> Misfit {
    let is_subnormal = |pivot: Complex<f64>| pivot != Complex::ZERO && pivot.magnitude() < float.smallest();
    if !misfit.noise.is_finite() && pivots.any(is_subnormal) { misfit.at_any_scale() } else { misfit }
}

/// A banded matrix, by the factors that `gbtrf` gives.
pub struct BandLu<'a> {
    packed: Matrix<'a>,
    band: Band,
    pivots: Vec<Pivot>,
    terms: usize,
    /// For the transpose, whether that is conjugated.
    turn: Option<bool>,
}

impl<'a> BandLu<'a> {
    /// `None` if one of the `interchanges`, which count from 1, lies outside the band.
    pub fn new(packed: Matrix<'a>, interchanges: &mut dyn Iterator<Item = i64>) -> Option<Self> {
        let (band, (rows, cols)) = (packed.band?, packed.shape());
        let mut pivots = memory::with_capacity(rows.min(cols));
        // A row that is passed over again and again gains a multiplier each time.
        let mut origins = memory::collect(0..rows);
        let mut longest_wait = 0;
        for (col, other) in (0..rows.min(cols)).zip(interchanges) {
            let other = usize::try_from(other).ok()?.checked_sub(1)?;
            (col..rows.min(col + band.below + 1)).contains(&other).then_some(())?;
            origins.swap(col, other);
            longest_wait = longest_wait.max(col.saturating_sub(origins[col]));
            pivots.push(Pivot { first: col, last: col, other });
        }
        Some(Self { packed, band, pivots, terms: (packed.terms() + longest_wait).min(cols), turn: None })
    }

    /// The transpose of a square matrix, conjugated or not.
    #[must_use]
    pub fn transpose(self, conjugate: bool) -> Self {
        Self { turn: Some(conjugate), ..self }
    }

    fn lower(&self) -> Eliminations<'_> {
        Eliminations {
            multipliers: self.packed.read_as(Structure::Unit(Triangle::Lower)),
            pivots: &self.pivots,
        }
    }

    /// U, turned as the whole matrix is.
    fn upper(&self) -> Matrix<'a> {
        let (rows, cols) = self.packed.shape();
        let u = self.packed.corner(rows.min(cols), cols).read_as(Structure::Triangular(Triangle::Upper));
        let u = u.within(Band { below: 0, ..self.band });
        self.turn.map_or(u, |conjugate| if conjugate { u.adjoint() } else { u.transpose() })
    }

    /// Whether these are the factors of `a`, and `info` names their first zero pivot.
    pub fn misfit(&self, a: Matrix<'_>, info: usize) -> Misfit {
        let misfit = equals(self, a, &a.column_sizes()).and(singularity(self.packed, info));
        allowing_for_division(misfit, a.float(), self.packed.diagonal())
    }
}

impl Factored for BandLu<'_> {
    fn times(&self, x: &Probe) -> Probe {
        match self.turn {
            None => self.lower().times(&self.upper().times(x)),
            Some(conjugate) => self.upper().times(&self.lower().transpose_times(x, conjugate)),
        }
    }

    fn solve(&self, b: Probe) -> Probe {
        match self.turn {
            None => self.upper().solve(self.lower().solve(b)),
            Some(conjugate) => self.lower().transpose_solve(self.upper().solve(b), conjugate),
        }
    }

    fn terms(&self) -> usize {
        self.terms
    }
}

/// A symmetric or Hermitian matrix, by the factors that `sytrf` or `hetrf` gives.
pub struct Indefinite<'a> {
    /// It has the structure of that matrix.
    packed: Matrix<'a>,
    side: Triangle,
    pivots: Vec<Pivot>,
}

impl<'a> Indefinite<'a> {
    /// `None` if the `interchanges` are none that LAPACK gives. They count from 1. Both columns of a pivot of
    /// order 2 have the same one, negated.
    pub fn new(packed: Matrix<'a>, interchanges: &[i64]) -> Option<Self> {
        let (Structure::Symmetric(side) | Structure::Hermitian(side)) = packed.structure else { return None };
        let n = interchanges.len();
        let in_turn = |turn: usize| if side == Triangle::Lower { turn } else { n - 1 - turn };
        let mut pivots = memory::with_capacity(n);
        let mut turn = 0;
        while turn < n {
            let given = interchanges[in_turn(turn)];
            let last_turn = turn + usize::from(given < 0);
            let other = (given.unsigned_abs() as usize).checked_sub(1).filter(|&other| other < n)?;
            (in_turn(other) >= last_turn && interchanges[in_turn(last_turn)] == given).then_some(())?;
            pivots.push(Pivot { first: in_turn(turn), last: in_turn(last_turn), other });
            turn = last_turn + 1;
        }
        Some(Self { packed, side, pivots })
    }

    /// The same pivots, with a copy of the factors.
    pub fn stored_in<'b>(&self, packed: Matrix<'b>) -> Indefinite<'b> {
        Indefinite { packed, side: self.side, pivots: memory::copy(&self.pivots) }
    }

    fn is_hermitian(&self) -> bool {
        matches!(self.packed.structure, Structure::Hermitian(_))
    }

    fn triangle(&self) -> Eliminations<'_> {
        Eliminations { multipliers: self.packed.read_as(Structure::Unit(self.side)), pivots: &self.pivots }
    }

    /// The first pivot of order 1 that is zero, in the order of the elimination.
    pub fn zero_pivot(&self) -> Option<usize> {
        let singles = self.pivots.iter().filter(|pivot| pivot.is_single());
        singles.map(|pivot| pivot.first).find(|&index| self.packed.pivot(index) == Complex::ZERO)
    }

    /// Whether `info` names a zero pivot, from 1, or is 0 if there is none.
    pub fn singularity(&self, info: usize) -> Misfit {
        let Some(named) = info.checked_sub(1) else { return Misfit::unless(self.zero_pivot().is_none()) };
        let is_single = self.pivots.iter().any(|pivot| pivot.is_single() && pivot.first == named);
        Misfit::unless(is_single && self.packed.pivot(named).magnitude() < self.packed.float().smallest())
    }

    /// A misfit as this method may leave it. Its bound for pivots of order 2 is larger than our limit.
    fn of_method(&self, misfit: Misfit) -> Misfit {
        let largest_entries = self.pivots.iter().map(|pivot| self.packed.get(pivot.last, pivot.first));
        allowing_for_division(misfit, self.packed.float(), largest_entries).unproved()
    }

    /// Whether these are the factors of `a`, and go with this `info`.
    pub fn misfit(&self, a: Matrix<'_>, info: usize) -> Misfit {
        let mut misfit = equals(self, a, &memory::collect(a.column_sizes().into_iter().map(f64::sqrt)));
        if self.is_hermitian() {
            misfit = misfit.and(real_diagonal(self.packed.read_as(Structure::Triangular(self.side))));
        }
        // LAPACK's blocked code does not store a column that has cancelled to zero, so its factors are then wrong.
        let is_promised = info == 0 || !misfit.noise.is_finite();
        self.of_method(misfit.and(self.singularity(info)).if_promised(is_promised))
    }

    /// Whether `x` solves the system for `b`.
    pub fn solved(&self, x: Matrix<'_>, b: Matrix<'_>) -> Misfit {
        self.of_method(solved(self, x, Complex::ONE, b))
    }
}

impl Factored for Indefinite<'_> {
    fn times(&self, x: &Probe) -> Probe {
        let before = self.triangle().transpose_times(x, self.is_hermitian());
        let flushed = self.packed.float().flushed();
        let mut after = Probe::zeros(x.len());
        for pivot in &self.pivots {
            for row in pivot.columns() {
                for col in pivot.columns() {
                    let entry = self.packed.get(row, col);
                    let size = (entry.magnitude() + flushed) * before.size(col);
                    after.set(row, after.value(row) + entry * before.value(col), after.size(row) + size);
                }
            }
        }
        self.triangle().times(&after)
    }

    fn solve(&self, b: Probe) -> Probe {
        let mut x = self.triangle().solve(b);
        for &Pivot { first, last, .. } in &self.pivots {
            let entry = |row, col| self.packed.get(row, col);
            if first == last {
                x.set_value(first, quotient(x.value(first), entry(first, first)));
                continue;
            }
            let pivot = [first, last].map(|row| [entry(row, first), entry(row, last)]);
            let solved = solve_pair(pivot, [x.value(first), x.value(last)]);
            x.set_value(first, solved[0]);
            x.set_value(last, solved[1]);
        }
        self.triangle().transpose_solve(x, self.is_hermitian())
    }

    fn terms(&self) -> usize {
        self.packed.terms()
    }
}
