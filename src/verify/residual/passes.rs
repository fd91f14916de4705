//! Taking a probe through a matrix, and measuring a matrix in that way.

use nalgebra::Complex;

use super::division::quotient;
use super::factor::{Structure, Triangle};
use super::matrix::{Matrix, Owned, filled};
use super::probe::{Probe, SOUND_SQUARES};
use crate::field::{Field, Float};
use crate::kernel::{Run, accumulate, add_runs, dot_runs, reflect};
use crate::memory;
use crate::ranges::pieces;
use crate::with_type;

/// Up to this many entries, taking them one by one is faster than setting up a pass.
const FEW_ENTRIES: usize = 144;
/// The rows of a triangle that are solved for entry by entry, between two passes.
const SOLVED_TOGETHER: usize = 32;

impl Matrix<'_> {
    /// Adds the product of a general matrix, or of a triangle without its diagonal.
    fn accumulate(self, x: &Probe, squares: bool, sums: &mut Probe) {
        let portion = self.structure.portion();
        if self.band.is_some() {
            return self.accumulate_band(x, squares, sums);
        }
        with_type!(self.float(), T => match squares {
            true => accumulate::<T, true>(self.entries.typed(), portion, x.planes(), sums.planes_mut()),
            false => accumulate::<T, false>(self.entries.typed(), portion, x.planes(), sums.planes_mut()),
        });
    }

    fn accumulate_band(self, x: &Probe, squares: bool, sums: &mut Probe) {
        let by_columns = with_type!(self.float(), T => self.entries.typed::<T>().strides().0 == 1);
        let stored = if by_columns { self } else { self.transpose() };
        let ((rows, cols), portion) = (stored.shape(), stored.structure.portion());
        let runs = &mut (0..cols).map(|col| Run {
            col,
            rows: stored.in_band(col, portion.rows(col, rows)),
            swap: None,
        });
        if by_columns {
            stored.add_runs(runs, squares, x, sums);
        } else {
            stored.dot_runs(runs, squares, &mut x.clone(), sums);
        }
    }

    pub(super) fn add_runs(
        self,
        runs: &mut dyn Iterator<Item = Run>,
        squares: bool,
        x: &Probe,
        sums: &mut Probe,
    ) {
        with_type!(self.float(), T => add_runs::<T>(self.entries.typed(), runs, squares, x.planes(), sums.planes_mut()));
    }

    pub(super) fn dot_runs(
        self,
        runs: &mut dyn Iterator<Item = Run>,
        squares: bool,
        x: &mut Probe,
        sums: &mut Probe,
    ) {
        let (x, sums) = (x.planes_mut(), sums.planes_mut());
        with_type!(self.float(), T => dot_runs::<T>(self.entries.typed(), runs, squares, x, sums));
    }

    /// The product with a probe, whose sizes are sums of the `squares` of the terms or else of their absolute values.
    fn sums(self, x: &Probe, squares: bool) -> Probe {
        let mut sums = Probe::zeros(self.shape().0);
        self.accumulate(x, squares, &mut sums);
        match self.structure {
            Structure::General => return sums,
            Structure::Symmetric(_) => self.transpose().accumulate(x, squares, &mut sums),
            Structure::Hermitian(_) => self.adjoint().accumulate(x, squares, &mut sums),
            _ => {}
        }
        let ([re, im, sizes], [x_re, x_im, x_sizes]) = (sums.planes_mut(), x.planes());
        for (index, entry) in self.diagonal().enumerate() {
            let term = entry * Complex::new(x_re[index], x_im[index]);
            let size = if entry.im == 0.0 { entry.re.abs() } else { entry.magnitude() } * x_sizes[index];
            re[index] += term.re;
            im[index] += term.im;
            sizes[index] += if squares { size * size } else { size };
        }
        sums
    }

    fn times_exactly(self, x: &Probe) -> Probe {
        Probe::of_sums(self.float(), &|squares| self.sums(x, squares))
    }

    /// The product with a probe. Its sizes allow for any entry or term having been flushed to zero.
    pub(crate) fn times(self, x: &Probe) -> Probe {
        self.times_exactly(x).allowing_for_flushes(self.float(), x)
    }

    /// As [`times`](Self::times), in one pass even if some row is zero. A size whose square underflows comes out too
    /// small, and one whose square overflows is infinite. So it can clear a result, but never judge one.
    pub(crate) fn times_roughly(self, x: &Probe) -> Probe {
        let mut sums = self.sums(x, true);
        sums.planes_mut()[2].iter_mut().for_each(|size| *size = size.sqrt());
        sums.allowing_for_flushes(self.float(), x)
    }

    /// Multiplies a probe by the reflectors that lie below the diagonal, as [`reflect`] does.
    pub(crate) fn reflect(self, factors: &[Complex<f64>], is_adjoint: bool, x: &mut Probe) -> f64 {
        with_type!(self.float(), T => reflect::<T>(self.entries.typed(), factors, is_adjoint, x.planes_mut()))
    }

    /// The x for which a square triangle times x is `b`. Each entry is its own size.
    pub(crate) fn solve(self, mut b: Probe) -> Probe {
        let n = b.len();
        let is_lower = matches!(
            self.structure,
            Structure::Triangular(Triangle::Lower) | Structure::Unit(Triangle::Lower)
        );
        let in_turn = |turn: usize| if is_lower { turn } else { n - 1 - turn };
        for turns in pieces(n, if self.is_banded() { n.max(1) } else { SOLVED_TOGETHER }) {
            let own = if is_lower { turns.clone() } else { n - turns.end..n - turns.start };
            for col in turns.map(in_turn) {
                let solved = quotient(b.value(col), self.pivot(col));
                b.set_value(col, solved);
                for row in self.in_band(col, if is_lower { col + 1..own.end } else { own.start..col }) {
                    b.set(row, b.value(row) - self.stored(row, col) * solved, 0.0);
                }
            }
            let rest = if is_lower { own.end..n } else { 0..own.start };
            if !rest.is_empty() {
                let known = self.block(rest.clone(), own.clone()).sums(&b.part(own), true);
                b.set_part(rest.start, &b.part(rest).less(&known));
            }
        }
        b
    }

    /// A column of a general matrix, which needs no probe to become one.
    pub(crate) fn column(self, col: usize) -> Probe {
        fn fill<T: Float>(column: impl Iterator<Item = T>, flushed: f64, probe: &mut Probe) {
            let [re, im, sizes] = probe.planes_mut();
            for (entry, ((re, im), size)) in column.zip(re.iter_mut().zip(im).zip(sizes)) {
                ((*re, *im), *size) = (entry.parts(), entry.magnitude() + flushed);
            }
        }
        let (float, mut probe) = (self.float(), Probe::zeros(self.shape().0));
        if self.structure == Structure::General {
            with_type!(float, T => fill(self.entries.typed::<T>().column(col), float.flushed(), &mut probe));
        } else {
            fill((0..probe.len()).map(|row| self.get(row, col)), float.flushed(), &mut probe);
        }
        probe
    }

    /// The matrix of so many `rows` that `map` makes, column by column. `None` if memory is short.
    pub(crate) fn by_columns(self, rows: usize, map: &dyn Fn(Probe) -> Probe) -> Option<Owned> {
        let mut images = filled::<Complex<f64>>(rows, self.shape().1, &|_, _| Complex::ZERO)?;
        for (col, entries) in images.as_mut_slice().chunks_exact_mut(rows).enumerate() {
            let image = map(self.column(col));
            entries.iter_mut().enumerate().for_each(|(row, entry)| *entry = image.value(row));
        }
        Some(images.into())
    }

    /// About the 2-norm of each column.
    pub(crate) fn column_sizes(self) -> Vec<f64> {
        memory::copy(self.transpose().times_exactly(&Probe::gauge(self.shape().0, 1.0)).planes()[2])
    }

    /// The Frobenius norm.
    pub(crate) fn norm(self) -> f64 {
        let (rows, cols) = self.shape();
        if rows * cols <= FEW_ENTRIES {
            let portion = self.structure.portion();
            let column = |col: usize| {
                self.in_band(col, portion.rows(col, rows))
                    .map(|row| self.stored(row, col).norm_sqr())
                    .sum::<f64>()
            };
            let beside: f64 = (0..cols).map(column).sum();
            let on_diagonal = || self.diagonal().map(|pivot| pivot.norm_sqr()).sum::<f64>();
            let squares = match self.structure {
                Structure::General => beside,
                Structure::Triangular(_) | Structure::Unit(_) => beside + on_diagonal(),
                _ => 2.0 * beside + on_diagonal(),
            };
            if SOUND_SQUARES.contains(&squares) {
                return squares.sqrt();
            }
        }
        let scale = self.column_sizes().into_iter().fold(1e-300, f64::max);
        let squares = self.sums(&Probe::gauge(cols, scale.recip()), true);
        scale * squares.planes()[2].iter().sum::<f64>().sqrt()
    }
}
