//! LU, Cholesky, triangular solves and the inverse. Each row of a residual is weighed against the
//! terms that made it, so the checks do not depend on how rows and columns are scaled.

use nalgebra::Complex;

use crate::field::{Field, Float};
use crate::gemm::Scalar;
use crate::verdict::Misfit;
use crate::verify::residual::{Entrywise, Factor, Probe, Structure, Triangle};

/// The order of the rows after LAPACK's `interchanges`, which count from 1. `None` if one is out of range.
pub fn row_order(interchanges: impl Iterator<Item = i64>, rows: usize) -> Option<Vec<usize>> {
    let mut order = Vec::from_iter(0..rows);
    for (row, other) in interchanges.enumerate() {
        order.swap(row, usize::try_from(other).ok().filter(|other| (1..=rows).contains(other))? - 1);
    }
    Some(order)
}

/// The interchanges that give this order.
pub fn interchanges(order: &[usize]) -> impl Iterator<Item = i64> {
    let (mut rows, mut places) = (Vec::from_iter(0..order.len()), Vec::from_iter(0..order.len()));
    order.iter().enumerate().map(move |(row, &wanted)| {
        let other = places[wanted];
        places.swap(rows[row], wanted);
        rows.swap(row, other);
        other as i64 + 1
    })
}

/// The first zero on the diagonal.
pub fn zero_pivot<T: Float>(triangle: Factor<'_, T>) -> Option<usize> {
    triangle.diagonal().position(|pivot| pivot.is_zero())
}

/// Whether no entry of the diagonal is zero or subnormal.
pub fn has_normal_pivots<T: Float>(triangle: Factor<'_, T>) -> bool {
    triangle.diagonal().all(|pivot| pivot.magnitude() >= T::SMALLEST)
}

/// Whether `info` names the first zero on the diagonal, from 1, or is 0 if there is none. It may name a
/// subnormal number, since the library may flush that.
pub fn singularity<T: Float>(triangle: Factor<'_, T>, info: usize) -> Misfit {
    let first = zero_pivot(triangle);
    let Some(named) = info.checked_sub(1) else { return Misfit::unless(first.is_none()) };
    if !triangle.diagonal().nth(named).is_some_and(|pivot| pivot.magnitude() < T::SMALLEST) {
        Misfit::ABSURD
    } else if first.is_some_and(|first| first < named) {
        Misfit::UNUSUAL
    } else {
        Misfit::NONE
    }
}

/// Whether a triangle has the exactly real diagonal that `potrf` and `geqrf` give it. Programs rely on that.
pub fn real_diagonal<T: Float>(triangle: Factor<'_, T>) -> Misfit {
    Misfit::unless(!T::HAS_IMAGINARY || triangle.diagonal().all(|pivot| pivot.parts().1 == 0.0))
}

/// Whether a routine that failed left a general matrix as it was. LAPACK does, but does not promise it.
pub fn unchanged<T: Float>(now: Factor<'_, T>, old: Factor<'_, T>) -> Misfit {
    let (rows, cols) = now.shape();
    let is_same = |row, col| bytemuck::bytes_of(&now.get(row, col)) == bytemuck::bytes_of(&old.get(row, col));
    if (0..cols).all(|col| (0..rows).all(|row| is_same(row, col))) { Misfit::NONE } else { Misfit::FAILED }
}

/// A matrix given as Pᵀ·F·G, where F and G are triangular, and P and G may be missing.
#[derive(Clone, Copy, Debug)]
pub struct System<'a, T> {
    pub(crate) first: Factor<'a, T>,
    pub(crate) second: Option<Factor<'a, T>>,
    /// Row i of F·G is row `order[i]` of the matrix; or column i is that column, once transposed.
    pub(crate) order: Option<&'a [usize]>,
    pub(crate) is_transposed: bool,
}

impl<'a, T: Float> System<'a, T> {
    /// A matrix that is given as it is, to be checked against.
    pub fn whole(matrix: Factor<'a, T>) -> Self {
        Self::triangular(matrix)
    }

    /// A triangular matrix.
    #[inline]
    pub fn triangular(first: Factor<'a, T>) -> Self {
        Self { first, second: None, order: None, is_transposed: false }
    }

    /// From L and U in one matrix, as `getrf` leaves them.
    pub fn lu(packed: Factor<'a, T>, order: &'a [usize]) -> Self {
        let (rows, cols) = packed.shape();
        let l = packed.corner(rows, rows.min(cols)).read_as(Structure::Unit(Triangle::Lower));
        let u = packed.corner(rows.min(cols), cols).read_as(Structure::Triangular(Triangle::Upper));
        Self { second: Some(u), order: Some(order), ..Self::triangular(l) }
    }

    /// From the L of L·Lᴴ, or the U of Uᴴ·U.
    pub fn cholesky(factor: Factor<'a, T>) -> Self {
        let l = if factor.structure == Structure::Triangular(Triangle::Upper) {
            factor.adjoint()
        } else {
            factor
        };
        Self { second: Some(l.adjoint()), ..Self::triangular(l) }
    }

    /// The transpose, conjugated or not.
    #[must_use]
    pub fn transpose(self, conjugate: bool) -> Self {
        let turned = |factor: Factor<'a, T>| if conjugate { factor.adjoint() } else { factor.transpose() };
        let (first, second) = self.second.map_or((self.first, None), |second| (second, Some(self.first)));
        Self { first: turned(first), second: second.map(turned), is_transposed: !self.is_transposed, ..self }
    }

    pub(crate) fn times(self, x: &Probe) -> Probe {
        let through = |x: &Probe| match self.second {
            Some(second) => self.first.times(&second.times(x)),
            None => self.first.times(x),
        };
        match self.order {
            None => through(x),
            Some(order) if self.is_transposed => through(&x.select(order.iter().copied())),
            Some(order) => {
                let mut places = vec![0; order.len()];
                order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
                through(x).select(places.into_iter())
            }
        }
    }

    /// Whether the matrix times `x` is α·`b`.
    pub fn solved(self, x: Factor<'_, T>, alpha: T, b: Factor<'_, T>) -> Misfit {
        let (order, count) = x.shape();
        let probe = Probe::against(&b.column_sizes());
        let residual = self.times(&x.times(&probe)).less(alpha.to_complex(), &b.times(&probe));
        Misfit::entrywise::<T>(residual.planes(), order, order + count)
    }

    /// Whether `x` is the inverse. A method keeps X·A − I or A·X − I small, but seldom both.
    pub fn inverted(self, x: Factor<'_, T>) -> Misfit {
        let n = x.shape().0;
        let from_the_left = |matrix: Self, x: Factor<'_, T>| {
            // The rows of the inverse are as large as the columns of the matrix are small.
            let sizes = x.transpose().column_sizes();
            let probe = Probe::against(&Vec::from_iter(sizes.into_iter().map(f64::recip)));
            let residual = x.times(&matrix.times(&probe)).less(1.0, &probe);
            Misfit::entrywise::<T>(residual.planes(), 2 * n, 2 * n)
        };
        match from_the_left(self, x) {
            left if left.passes() => left,
            left => Some(from_the_left(self.transpose(false), x.transpose()))
                .filter(|right| right.noise < left.noise)
                .unwrap_or(left),
        }
    }

    fn equals(self, a: Factor<'_, T>, column_sizes: &[f64]) -> Misfit {
        let ((rows, cols), probe) = (a.shape(), Probe::against(column_sizes));
        let residual = self.times(&probe).less(1.0, &a.times(&probe));
        Misfit::entrywise::<T>(residual.planes(), rows.min(cols), 2 * cols)
    }
}

/// The same checks for a small matrix, entry by entry. False only says that the probes must decide.
impl<T: Scalar> System<'_, T> {
    /// Whether the matrix times `x` is α·`b`.
    #[inline(always)]
    pub fn plainly_solves(
        &self,
        x: Factor<'_, T>,
        alpha: T,
        b: Factor<'_, T>,
        memory: &mut Entrywise<T>,
    ) -> bool {
        let (of_rows, of_cols) = if self.is_transposed { (None, self.order) } else { (self.order, None) };
        let solves = |memory: &mut Entrywise<T>, matrix: &Factor<'_, T>| {
            memory.is_residual_small([matrix, &x, &b], alpha, of_rows)
        };
        match &self.second {
            Some(second) => memory.with_product([&self.first, second], of_cols, solves),
            None => solves(memory, &self.first),
        }
    }

    /// Whether the two factors multiply to `a`.
    pub fn plainly_equals(&self, a: Factor<'_, T>, memory: &mut Entrywise<T>) -> bool {
        let Some(second) = self.second.as_ref().filter(|_| !self.is_transposed) else { return false };
        memory.is_residual_small([&self.first, second, &a], T::one(), self.order)
    }
}

/// Whether a Cholesky factor has the positive diagonal that makes it unique.
pub fn positive_diagonal<T: Float>(factor: Factor<'_, T>) -> Misfit {
    Misfit::unless(factor.diagonal().all(|pivot| pivot.parts().0 > 0.0))
}

/// Whether `factors` multiply to `a`.
pub fn lu<T: Float>(a: Factor<'_, T>, factors: System<'_, T>) -> Misfit {
    factors.equals(a, &a.column_sizes())
}

/// Whether the multipliers below the first subnormal pivots are right. A probe cannot tell, since it
/// allows for subnormal numbers being flushed. This is only for a routine that does not flush them.
pub fn small_pivots<T: Float>(a: Factor<'_, T>, packed: Factor<'_, T>, order: &[usize]) -> Misfit {
    /// Each costs as much as a probe. A library that mishandles one mishandles all.
    const MOST: usize = 4;
    let is_small = |&(_, pivot): &(usize, T)| !pivot.is_zero() && pivot.magnitude() < T::SMALLEST;
    let columns = packed.diagonal().enumerate().filter(is_small).take(MOST);
    let misfit = columns.map(|(col, _)| column_of_lu(a, packed, order, col)).fold(Misfit::NONE, Misfit::and);
    if misfit.is_past_limit() { misfit.at_any_scale() } else { Misfit::NONE }
}

/// One column of L·U against that of A, below the diagonal and entry by entry.
#[cold]
fn column_of_lu<T: Float>(a: Factor<'_, T>, packed: Factor<'_, T>, order: &[usize], col: usize) -> Misfit {
    // This brings the least subnormal double to 2⁻⁹⁷⁴, so the check's own products keep their digits.
    let lift = 2.0_f64.powi(100);
    let mut worst = 0.0_f64;
    for (row, &original) in order.iter().enumerate().skip(col + 1) {
        let mut residual = a.get(original, col).to_complex() * lift;
        // With gradual underflow, a product is off by at most u times the least normal number.
        let mut size = residual.magnitude() + T::SMALLEST * lift * (col + 1) as f64;
        for inner in 0..=col {
            let term = packed.get(row, inner).to_complex() * (packed.get(inner, col).to_complex() * lift);
            residual -= term;
            size += term.magnitude();
        }
        if !packed.get(row, col).finite() {
            return Misfit::ABSURD;
        } else if size.is_finite() {
            worst = worst.max(residual.magnitude() / size);
        }
    }
    Misfit::of_sums::<T>(worst, col + 1, col + 1)
}

/// Whether `factor` is the Cholesky factor of `a`.
pub fn cholesky<T: Float>(a: Factor<'_, T>, factor: Factor<'_, T>) -> Misfit {
    let sizes = Vec::from_iter(a.diagonal().map(|entry| entry.magnitude().sqrt()));
    System::cholesky(factor).equals(a, &sizes).and(positive_diagonal(factor))
}

/// Whether a Cholesky factorization may honestly have stopped at this pivot, which counts from 0.
///
/// The part before it must be right. That part gives the z whose zᴴ·A·z is the pivot, and rounding
/// moves that by a few units of (Σ|zᵢ|·√aᵢᵢ)² at most.
pub fn cholesky_failure<T: Float>(a: Factor<'_, T>, factor: Factor<'_, T>, pivot: usize) -> Misfit {
    if pivot >= a.shape().0 {
        return Misfit::ABSURD;
    }
    let before = factor.corner(pivot, pivot);
    let l = System::cholesky(before).first;
    let entry = |row, col| l.entries.get(row, col).to_complex();
    let mut z = Vec::from_iter((0..pivot).map(|row| a.get(row, pivot).to_complex()));
    for col in 0..pivot {
        let solved = z[col].unscale(entry(col, col).re);
        z[col] = solved;
        (col + 1..pivot).for_each(|row| z[row] -= entry(row, col) * solved);
    }
    let remainder = a.get(pivot, pivot).parts().0 - z.iter().map(Complex::norm_sqr).sum::<f64>();
    for col in (0..pivot).rev() {
        let known: Complex<f64> = (col + 1..pivot).map(|row| entry(row, col).conj() * z[row]).sum();
        z[col] = (z[col] - known).unscale(entry(col, col).re);
    }
    let weights = z.into_iter().map(Field::magnitude).chain([1.0]);
    let reach: f64 = weights.zip(a.diagonal()).map(|(z, entry)| z * entry.magnitude().sqrt()).sum();
    let ratio = if remainder > T::SMALLEST { remainder / reach / reach } else { 0.0 };
    // LAPACK does not promise what a failed call leaves behind, so nothing is proved.
    cholesky(a.corner(pivot, pivot), before).and(Misfit::of_sums::<T>(ratio, pivot, pivot)).loosened(1.0)
}
