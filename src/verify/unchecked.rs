//! Factorizations and solves without any check: by faer, and by plain code as a second opinion. That also takes over
//! near the ends of the range.

use std::hint::black_box;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::lu::partial_pivoting::factor as plu;
use faer::linalg::triangular_solve as substitution;
use faer::{Conj, Par};
use nalgebra::{Complex, DMatrix};

use super::checks::{self, Eigenvectors, System};
use super::plain::{self, Balance, GeneralEigen};
use super::residual::{Factor, Matrix, Owned, Structure, Triangle};
use crate::field::{Field, Float};
use crate::gemm::Scalar;
use crate::{Error, Operand, Output, memory, with_type};

/// Whose code does the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Library {
    /// faer, on up to this many threads.
    Faer(usize),
    /// Plain loops, which are slower and share no code with it. Those of Cholesky and QR are nalgebra's.
    Plain,
}

/// faer maps twice the size of the L3 cache for each thread, and aborts the process if it cannot. This is more.
const ROOM_FOR_FAER: usize = 1 << 30;

fn parallelism(threads: usize) -> Par {
    if threads > 1 { Par::rayon(threads) } else { Par::Seq }
}

/// Whether the reciprocal of a pivot, or of the square of a complex one, may leave the normal range.
fn has_extreme_pivot(factors: Matrix<'_>) -> bool {
    let float = factors.float();
    let least = if float.is_complex() { float.smallest().sqrt() } else { float.smallest() };
    factors
        .diagonal()
        .map(Field::magnitude)
        .any(|size| size != 0.0 && !(least..least.recip()).contains(&size))
}

/// Has `shuffle` write each column of `x` from its old entries.
fn reorder<T: Scalar>(x: &mut DMatrix<T>, shuffle: &dyn Fn(&mut [T], &[T])) {
    let mut old = memory::repeated(T::zero(), x.nrows());
    for column in x.as_mut_slice().chunks_exact_mut(old.len().max(1)) {
        old.copy_from_slice(column);
        shuffle(column, &old);
    }
}

impl GeneralEigen {
    /// With left and right vectors, as `wanted`. Balancing gives small eigenvalues more digits, so they
    /// are kept where it spoils only the vectors.
    pub fn new(a: Matrix<'_>, wanted: [bool; 2]) -> Option<Self> {
        let fits = |eigen: &Self| {
            let left = eigen.left.as_ref().map(Owned::view);
            let right = eigen.right.as_ref().map(Owned::view);
            checks::eigenvalues(a, &eigen.values, Eigenvectors { left, right }).passes()
        };
        let balance = Balance::of(a);
        let balanced = |mends: bool| Self::balanced(a, balance.as_ref()?, mends, wanted).filter(fits);
        balanced(false).or_else(|| balanced(true)).or_else(|| Self::unbalanced(a, wanted))
    }
}

impl Library {
    /// The other code for a result that a BLAS or a user has given: faer on one thread, unless memory is short.
    pub(crate) fn other_code() -> Self {
        let has_room = memory::attempt(|| black_box(memory::with_capacity::<u8>(ROOM_FOR_FAER))).is_some();
        if has_room { Self::Faer(1) } else { Self::Plain }
    }

    /// L and U in one matrix, and the order of the rows.
    pub fn lu(self, a: Matrix<'_>) -> Result<(Owned, Vec<usize>), Error> {
        with_type!(a.float(), T => self.lu_of::<T>(a.typed()).map(|(packed, order)| (packed.into(), order)))
    }

    /// The lower triangular L with L·Lᴴ = `a`, or [`Error::NotPositiveDefinite`].
    pub fn cholesky(self, a: Matrix<'_>) -> Result<Owned, Error> {
        with_type!(a.float(), T => self.cholesky_of::<T>(a.typed()).map(Owned::from))
    }

    /// Q with orthonormal columns and the upper triangular R, both cut to the smaller dimension.
    pub fn qr(self, a: Matrix<'_>) -> Result<[Owned; 2], Error> {
        with_type!(a.float(), T => self.qr_of::<T>(a.typed()).map(|(q, r)| [q.into(), r.into()]))
    }

    /// The X with `system`·X = α·`b`.
    pub fn solve(self, system: System<'_>, alpha: Complex<f64>, b: Matrix<'_>) -> Result<Owned, Error> {
        with_type!(b.float(), T => self.solve_for(system, T::from_parts(alpha.re, alpha.im), b.typed()).map(Owned::from))
    }

    /// The inverse, found row by row as LAPACK does, so that X·A − I is small.
    pub fn invert(self, system: System<'_>) -> Result<Owned, Error> {
        with_type!(system.first.float(), T => self.inverse_of::<T>(system).map(Owned::from))
    }

    fn lu_of<T: Scalar>(self, a: Factor<'_, T>) -> Result<(DMatrix<T>, Vec<usize>), Error> {
        if let Self::Faer(threads) = self {
            let (packed, order) = Self::lu_by_faer(a.to_matrix()?, threads);
            // faer divides by a zero pivot, where LAPACK goes on.
            let factors = Matrix::general(&packed);
            if (factors.is_finite() && !has_extreme_pivot(factors)) || !Matrix::from(a).is_finite() {
                return Ok((packed, order));
            }
        }
        let mut packed = a.to_matrix()?;
        let order = plain::lu(&mut packed);
        Ok((packed, order))
    }

    fn lu_by_faer<T: Scalar>(mut packed: DMatrix<T>, threads: usize) -> (DMatrix<T>, Vec<usize>) {
        let (rows, cols) = packed.shape();
        let mut order = memory::collect(0..rows);
        let (threads, mut inverse) = (parallelism(threads), order.clone());
        let mut memory =
            MemBuffer::new(plu::lu_in_place_scratch::<usize, T>(rows, cols, threads, Default::default()));
        let (matrix, stack) = (Output::from(&mut packed).into_faer(), MemStack::new(&mut memory));
        plu::lu_in_place(matrix, &mut order, &mut inverse, threads, stack, Default::default());
        (packed, order)
    }

    fn cholesky_of<T: Scalar>(self, a: Factor<'_, T>) -> Result<DMatrix<T>, Error> {
        let mut l = a.to_matrix()?;
        let Self::Faer(threads) = self else {
            // nalgebra takes the complex root of a negative pivot.
            let is_positive =
                |l: &DMatrix<T>| Matrix::general(l).diagonal().all(|pivot| pivot.re > pivot.im.abs());
            return l
                .cholesky()
                .map(|factor| factor.unpack())
                .filter(is_positive)
                .ok_or(Error::NotPositiveDefinite);
        };
        let threads = parallelism(threads);
        let mut memory =
            MemBuffer::new(llt::cholesky_in_place_scratch::<T>(l.nrows(), threads, Default::default()));
        let (matrix, stack) = (Output::from(&mut l).into_faer(), MemStack::new(&mut memory));
        llt::cholesky_in_place(matrix, Default::default(), threads, stack, Default::default())
            .map_err(|_| Error::NotPositiveDefinite)?;
        l.fill_upper_triangle(T::zero(), 1);
        // faer leaves rounding errors in the imaginary parts of the diagonal.
        for index in 0..l.nrows() {
            l[(index, index)] = T::from_parts(l[(index, index)].parts().0, 0.0);
        }
        Ok(l)
    }

    fn qr_of<T: Scalar>(self, a: Factor<'_, T>) -> Result<(DMatrix<T>, DMatrix<T>), Error> {
        let copy = a.to_matrix()?;
        if !matches!(self, Self::Faer(_)) || copy.is_empty() {
            return Ok(copy.qr().unpack());
        }
        let qr = faer::linalg::solvers::Qr::new(Operand::from(&copy).as_faer());
        let copied = |x: faer::MatRef<'_, T>| Operand::from(x).to_matrix();
        Ok((copied(qr.compute_thin_Q().as_ref()), copied(qr.thin_R())))
    }

    fn solve_for<T: Scalar>(
        self,
        system: System<'_>,
        alpha: T,
        b: Factor<'_, T>,
    ) -> Result<DMatrix<T>, Error> {
        let mut x = b.to_matrix()? * alpha;
        if let Some(order) = system.order.filter(|_| !system.is_transposed) {
            reorder(&mut x, &|column, old| {
                column.iter_mut().zip(order).for_each(|(entry, &row)| *entry = old[row])
            });
        }
        for triangle in [system.first].into_iter().chain(system.second) {
            self.substitute(triangle.typed(), &mut x)?;
        }
        if let Some(order) = system.order.filter(|_| system.is_transposed) {
            reorder(&mut x, &|column, old| {
                order.iter().zip(old).for_each(|(&row, &entry)| column[row] = entry)
            });
        }
        Ok(x)
    }

    fn inverse_of<T: Scalar>(self, system: System<'_>) -> Result<DMatrix<T>, Error> {
        let mut identity = T::zero_matrix(system.first.shape().0, system.first.shape().0)?;
        identity.fill_diagonal(T::one());
        let mut inverse = self.solve_for(system.transpose(false), T::one(), Factor::general(&identity))?;
        inverse.transpose_mut();
        Ok(inverse)
    }

    fn substitute<T: Scalar>(self, triangle: Factor<'_, T>, x: &mut DMatrix<T>) -> Result<(), Error> {
        // The copy keeps either library from reading what is not stored.
        let dense = triangle.to_matrix()?;
        let is_lower = matches!(
            triangle.structure,
            Structure::Triangular(Triangle::Lower) | Structure::Unit(Triangle::Lower)
        );
        match self {
            Self::Faer(threads) if !has_extreme_pivot(triangle.into()) => {
                let (mut stored, mut x) = (Operand::from(&dense).as_faer(), Output::from(x).into_faer());
                if !is_lower {
                    (stored, x) = (stored.reverse_rows_and_cols(), x.reverse_rows_mut());
                }
                let threads = parallelism(threads);
                substitution::solve_lower_triangular_in_place_with_conj(stored, Conj::No, x, threads);
            }
            _ => plain::substitute(&dense, is_lower, x),
        }
        Ok(())
    }
}
