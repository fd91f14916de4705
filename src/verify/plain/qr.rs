//! QR as LAPACK stores it, with pivoting or without, and the least squares that it solves.

use nalgebra::{Complex, DMatrix};

use super::dense::{column, in_double, two_columns, widened};
use super::reflector::Reflector;
use crate::field::{Field, Float, norm};
use crate::memory;
use crate::verify::residual::{Matrix, Owned, Probe, Structure, Triangle};

/// A·P = Q·R.
pub struct Qr {
    /// R, with the reflectors of Q below it.
    pub packed: Owned,
    /// Their factors τ.
    pub factors: Vec<Complex<f64>>,
    /// Column j of Q·R is column `order[j]` of A.
    pub order: Vec<usize>,
}

/// The column from `first` on that is longest from that row on.
fn longest<F: Field>(a: &DMatrix<F>, first: usize) -> usize {
    let lengths = (first..a.ncols()).map(|col| (col, norm(column(a, col)[first..].iter().copied())));
    lengths.fold((first, 0.0), |most, next| if next.1 > most.1 { next } else { most }).0
}

impl Qr {
    /// Without pivoting.
    pub fn new(a: Matrix<'_>) -> Option<Self> {
        Self::pivoted(a, &memory::repeated(true, a.shape().1))
    }

    /// The `fixed` columns come first, and then always the longest.
    pub fn pivoted(a: Matrix<'_>, fixed: &[bool]) -> Option<Self> {
        in_double!(a, Self::of(a, fixed))
    }

    fn of<F: Float>(a: Matrix<'_>, fixed: &[bool]) -> Option<Self> {
        let (rows, cols) = a.shape();
        let mut packed = widened::<F>(a, 1.0)?;
        let mut order = memory::collect(0..cols);
        let mut factors = memory::with_capacity(rows.min(cols));
        for step in 0..cols {
            let next_fixed = (step..cols).find(|&col| fixed[order[col]]);
            let chosen =
                next_fixed.unwrap_or_else(|| if step < rows { longest(&packed, step) } else { step });
            if chosen > step {
                let (own, other) = two_columns(&mut packed, step, chosen);
                own.swap_with_slice(other);
                order.swap(step, chosen);
            }
            if step < rows {
                factors.push(Reflector::clear(&mut packed, step..rows, step).pack(&mut packed).to_complex());
            }
        }
        Some(Self { packed: packed.into(), factors, order })
    }

    /// The first rows and columns of R.
    fn r(&self, rows: usize, cols: usize) -> Matrix<'_> {
        self.packed.view().corner(rows, cols).read_as(Structure::Triangular(Triangle::Upper))
    }

    fn times_q(&self, is_adjoint: bool, mut x: Probe) -> Probe {
        self.packed.view().reflect(&self.factors, is_adjoint, &mut x);
        x
    }

    /// The shortest x with Aᴴ·x = b, for an A that has full rank and is not wide.
    fn shortest(&self, b: Probe) -> Probe {
        let (rows, cols) = self.packed.view().shape();
        self.times_q(false, self.r(cols, cols).adjoint().solve(b).part(0..rows))
    }

    /// The same for each column of `b`.
    pub fn least_norm(&self, b: Matrix<'_>) -> Option<Owned> {
        b.by_columns(self.packed.view().shape().0, &|b| self.shortest(b))
    }

    /// How many of the first pivots are above `rcond` times the largest before them.
    pub fn rank(&self, rcond: f64) -> usize {
        let mut largest = 0.0_f64;
        let counts = |pivot: &Complex<f64>| {
            largest = largest.max(pivot.magnitude());
            pivot.magnitude() > rcond.max(0.0) * largest
        };
        self.packed.view().diagonal().take_while(counts).count()
    }

    /// The shortest X that makes ‖B − A·X‖ least, if R has only `rank` rows. In a tall problem the rows of Qᴴ·B follow.
    pub fn least_squares(&self, b: Matrix<'_>, rank: usize) -> Option<Owned> {
        let (rows, cols) = self.packed.view().shape();
        let of_rows = if rank < cols { Some(Self::new(self.r(rank, cols).adjoint())?) } else { None };
        b.by_columns(rows.max(cols), &|b| {
            let mut turned = self.times_q(true, b).part(0..rows.max(cols));
            let x = match &of_rows {
                Some(of_rows) => of_rows.shortest(turned.part(0..rank)),
                None => self.r(cols, cols).solve(turned.part(0..cols)),
            };
            turned.set_part(0, &x.scatter(&self.order));
            turned
        })
    }
}
