//! A matrix that is known by its factors, and whether it solves a system or equals another matrix. Each row of
//! a residual is weighed against the terms that made it, so nothing depends on how rows and columns are scaled.

use nalgebra::Complex;

use crate::check::Misfit;
use crate::gemm::Scalar;
use crate::verify::residual::{Entrywise, Factor, Matrix, Owned, Probe, Structure, Triangle};

/// A matrix that is known by its factors.
pub trait Factored {
    /// The matrix times a probe.
    fn times(&self, x: &Probe) -> Probe;

    /// Its inverse times a probe.
    fn solve(&self, b: Probe) -> Probe;

    /// The most terms in a sum that makes or uses the factors.
    fn terms(&self) -> usize;
}

impl dyn Factored + '_ {
    /// The solution for `b`, column by column in plain loops. `None` if memory is short.
    pub fn solution(&self, b: Matrix<'_>) -> Option<Owned> {
        b.by_columns(b.shape().0, &|column| self.solve(column))
    }
}

/// Whether the matrix of a `system` times `x` is α·`b`.
pub fn solved(system: &dyn Factored, x: Matrix<'_>, alpha: Complex<f64>, b: Matrix<'_>) -> Misfit {
    let (terms, count) = (system.terms(), x.shape().1);
    let float = x.float();
    let misfit = |x: Probe, b: Probe| {
        Misfit::entrywise(float, system.times(&x).less_times(alpha, &b).planes(), terms, terms + count)
    };
    // One column needs no probe, unless its sums leave the range.
    if let Some(plain) = (count == 1).then(|| misfit(x.column(0), b.column(0))).filter(|plain| plain.passes())
    {
        return plain;
    }
    let probe = Probe::against(&b.column_sizes());
    misfit(x.times(&probe), b.times(&probe))
}

/// Whether the factors of a `system` multiply to `a`, whose columns have about these sizes.
pub(super) fn equals(system: &dyn Factored, a: Matrix<'_>, column_sizes: &[f64]) -> Misfit {
    let probe = Probe::against(column_sizes);
    let residual = system.times(&probe).less(&a.times(&probe));
    Misfit::entrywise(a.float(), residual.planes(), system.terms(), 2 * a.terms().max(system.terms()))
}

/// A matrix given as Pᵀ·F·G, where F and G are triangular, and P and G may be missing.
#[derive(Clone, Copy, Debug)]
pub struct System<'a> {
    pub(crate) first: Matrix<'a>,
    pub(crate) second: Option<Matrix<'a>>,
    /// Row i of F·G is row `order[i]` of the matrix; or column i is that column, once transposed.
    pub(crate) order: Option<&'a [usize]>,
    pub(crate) is_transposed: bool,
}

impl<'a> System<'a> {
    /// A matrix that is given as it is, to be checked against.
    #[inline]
    pub fn whole(matrix: Matrix<'a>) -> Self {
        Self::triangular(matrix)
    }

    /// A triangular matrix.
    #[inline]
    pub fn triangular(first: Matrix<'a>) -> Self {
        Self { first, second: None, order: None, is_transposed: false }
    }

    /// From L and U in one matrix, as `getrf` leaves them.
    #[inline]
    pub fn lu(packed: Matrix<'a>, order: &'a [usize]) -> Self {
        let (rows, cols) = packed.shape();
        let l = packed.corner(rows, rows.min(cols)).read_as(Structure::Unit(Triangle::Lower));
        let u = packed.corner(rows.min(cols), cols).read_as(Structure::Triangular(Triangle::Upper));
        Self { second: Some(u), order: Some(order), ..Self::triangular(l) }
    }

    /// From the L of L·Lᴴ, or the U of Uᴴ·U.
    #[inline]
    pub fn cholesky(factor: Matrix<'a>) -> Self {
        let l = if factor.structure == Structure::Triangular(Triangle::Upper) {
            factor.adjoint()
        } else {
            factor
        };
        Self { second: Some(l.adjoint()), ..Self::triangular(l) }
    }

    /// Its first triangle.
    pub fn first(&self) -> Matrix<'a> {
        self.first
    }

    /// The transpose, conjugated or not.
    #[must_use]
    pub fn transpose(self, conjugate: bool) -> Self {
        let turned = |factor: Matrix<'a>| if conjugate { factor.adjoint() } else { factor.transpose() };
        let (first, second) = self.second.map_or((self.first, None), |second| (second, Some(self.first)));
        Self { first: turned(first), second: second.map(turned), is_transposed: !self.is_transposed, ..self }
    }

    /// The orders of the rows and of the columns.
    fn orders(&self) -> (Option<&'a [usize]>, Option<&'a [usize]>) {
        if self.is_transposed { (None, self.order) } else { (self.order, None) }
    }

    /// Whether the matrix times `x` is `b`, entry by entry. This and the next are for a small matrix of the
    /// type `T`. False only says that the probes must decide.
    pub fn plainly_solves<T: Scalar>(
        &self,
        x: Factor<'_, T>,
        b: Factor<'_, T>,
        memory: &mut Entrywise<T>,
    ) -> bool {
        let (of_rows, of_cols) = self.orders();
        let solves = |memory: &mut Entrywise<T>, matrix: &Factor<'_, T>| {
            memory.is_residual_small([matrix, &x, &b], T::one(), of_rows)
        };
        match self.second {
            Some(second) => memory.with_product([&self.first.typed(), &second.typed()], of_cols, solves),
            None => solves(memory, &self.first.typed()),
        }
    }

    /// Whether the two factors multiply to `a`.
    pub fn plainly_equals<T: Scalar>(&self, a: Factor<'_, T>, memory: &mut Entrywise<T>) -> bool {
        let Some(second) = self.second.filter(|_| !self.is_transposed) else { return false };
        memory.is_residual_small([&self.first.typed(), &second.typed(), &a], T::one(), self.order)
    }
}

impl Factored for System<'_> {
    fn times(&self, x: &Probe) -> Probe {
        let through = |x: &Probe| match self.second {
            Some(second) => self.first.times(&second.times(x)),
            None => self.first.times(x),
        };
        match self.orders() {
            (Some(of_rows), _) => through(x).scatter(of_rows),
            (_, Some(of_cols)) => through(&x.gather(of_cols)),
            _ => through(x),
        }
    }

    fn solve(&self, b: Probe) -> Probe {
        let through =
            |b: Probe| self.second.into_iter().fold(self.first.solve(b), |x, second| second.solve(x));
        match self.orders() {
            (Some(of_rows), _) => through(b.gather(of_rows)),
            (_, Some(of_cols)) => through(b).scatter(of_cols),
            _ => through(b),
        }
    }

    fn terms(&self) -> usize {
        self.first.terms()
    }
}
