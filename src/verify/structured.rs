//! Products with a vector, or with a symmetric or triangular operand. They are screened where they
//! lie. Only after a failed screen are they written out as a general product, for the decoder.

use std::ops::Range;

use nalgebra::{Complex, DMatrix};

use super::general::{Foreign, General, Options, Replaceable};
use super::residual::{Entrywise, Factor, Matrix, Owned, Probe, Structure, Triangle, filled};
use crate::check::{Event, Misfit, Verdict};
use crate::field::Float;
use crate::gemm::Scalar;
use crate::kernel::sharing;
use crate::memory;
use crate::ranges::pieces;
use crate::{Error, Operand, with_type};

/// C ← α·A·B + β·C, with no dimension 0 and α ≠ 0. If C is triangular, only that part of it is computed.
#[derive(Clone, Copy, Debug)]
pub struct Structured<'a> {
    /// α.
    pub alpha: Complex<f64>,
    /// A.
    pub a: Matrix<'a>,
    /// B.
    pub b: Matrix<'a>,
    /// Whether the transpose of α·A·B is added too, conjugated if C is Hermitian.
    pub is_mirrored: bool,
    /// β and the old C, unless β = 0.
    pub old: Option<(Complex<f64>, Matrix<'a>)>,
}

/// Sensitive mode hands a product to the checksums from this share of the likely noise: about three
/// standard deviations.
const SENSITIVE: f64 = 0.3;
/// The rows of a general matrix that are screened together. Their sums then stay in a 32 KiB cache.
const BLOCK: usize = 1024;
/// The order of the tiles on the diagonal of a triangular C, which are computed again.
const TILE: usize = 24;

/// A way to multiply a probe.
type Times = fn(Matrix<'_>, &Probe) -> Probe;

fn narrow<T: Float>(value: Complex<f64>) -> T {
    T::from_parts(value.re, value.im)
}

impl<'a> Structured<'a> {
    /// α·A·B alone.
    pub fn new(alpha: Complex<f64>, a: Matrix<'a>, b: Matrix<'a>) -> Self {
        Self { alpha, a, b, is_mirrored: false, old: None }
    }

    /// Whether `c` is the result of a small product in the type `T`, entry by entry. False only says that
    /// [`protect`](Self::protect) must decide.
    pub fn is_plainly<T: Scalar>(&self, c: Matrix<'_>, options: Options, memory: &mut Entrywise<T>) -> bool {
        if self.is_mirrored || options.sensitive || is_half(c) || !has_real_diagonal(c) {
            return false;
        }
        let old = self.old.map(|(beta, old)| (narrow(beta), old.typed()));
        let [a, b, c] = [self.a, self.b, c].map(Matrix::typed);
        let is_product =
            || memory.is_product(narrow(self.alpha), [&a, &b, &c], old.as_ref(), !options.keeps_default_mode);
        memory::attempt(is_product) == Some(true)
    }

    /// Checks the result `c` of a `call` that has run once. If that took more than the screen, there is
    /// also the matrix to store in its place.
    pub fn protect(
        &self,
        c: Matrix<'_>,
        call: &mut dyn Replaceable,
        options: Options,
    ) -> (Event, Option<Owned>) {
        let threshold = if options.sensitive { SENSITIVE } else { 1.0 };
        let passes = |times: Times| {
            let screen = || {
                if is_half(c) { self.screen_half(c, times) } else { self.screen(c, times, options.threads) }
            };
            sharing(options.threads, || memory::attempt(screen))
                .is_some_and(|misfit| misfit.noise <= threshold)
        };
        if passes(|x, probe| x.times_roughly(probe)) || passes(|x, probe| x.times(probe)) {
            return (Event::new(Verdict::Clean, None), None);
        }
        let decoded =
            memory::or_error(c.shape(), || with_type!(c.float(), T => self.decode::<T>(c, call, options)));
        decoded.unwrap_or((Event::new(Verdict::Unchecked, None), None))
    }

    /// The whole of α·A·B + β·C by the built-in engine, unchecked. `None` if memory is short.
    pub fn compute(&self) -> Option<Owned> {
        fn of<T: Scalar>(product: &Structured<'_>) -> Result<Owned, Error> {
            let factors = [written_out(product.a.typed::<T>())?, written_out(product.b.typed())?];
            let (general, mut c) = product.as_general(&factors)?;
            general.compute((&mut c).into());
            Ok(c.into())
        }
        with_type!(self.a.float(), T => of::<T>(self)).ok()
    }

    /// The coefficient and the factors of the mirrored term.
    fn mirror(&self, c: Structure) -> Option<(Complex<f64>, Matrix<'a>, Matrix<'a>)> {
        self.is_mirrored.then(|| match c {
            Structure::Hermitian(_) => (self.alpha.conj(), self.b.adjoint(), self.a.adjoint()),
            _ => (self.alpha, self.b.transpose(), self.a.transpose()),
        })
    }

    /// A probe that weighs the columns of C alike.
    fn probe(&self, c: Matrix<'_>) -> Probe {
        let has_real_squares = matches!(
            (c.structure, c.float().is_complex()),
            (Structure::Hermitian(_), _) | (Structure::Symmetric(_), false)
        );
        if has_real_squares && !self.is_mirrored && self.old.is_none() {
            // The diagonal of A·Aᴴ has the squared norms of B's columns, which spares a pass.
            Probe::against(&memory::collect(c.diagonal().map(|entry| entry.re.abs().sqrt())))
        } else {
            Probe::against(&self.b.column_sizes())
        }
    }

    fn screen(&self, c: Matrix<'_>, multiply: Times, threads: usize) -> Misfit {
        let (k, n) = self.b.shape();
        let probe = (n > 1).then(|| self.probe(c));
        let times = |x: Matrix<'_>| probe.as_ref().map_or_else(|| x.column(0), |probe| multiply(x, probe));
        let terms = [(self.alpha, self.a, self.b)].into_iter().chain(self.mirror(c.structure));
        let terms = memory::collect(terms.map(|(alpha, a, b)| (alpha, a, times(b))));
        let (m, is_general) = (c.shape().0, [c.structure, self.a.structure] == [Structure::General; 2]);
        let misfit = |rows: Range<usize>| {
            let mut residual = times(c.block(rows.clone(), 0..n));
            for (alpha, a, x) in &terms {
                residual = residual.less_times(*alpha, &multiply(a.block(rows.clone(), 0..k), x));
            }
            if let Some((beta, old)) = self.old {
                residual = residual.less_times(beta, &times(old.block(rows, 0..n)));
            }
            Misfit::entrywise(c.float(), residual.planes(), k << usize::from(self.is_mirrored), k + n)
        };
        pieces(m, if is_general && threads == 1 { BLOCK } else { m })
            .map(misfit)
            .fold(Misfit::unless(has_real_diagonal(c)), Misfit::and)
    }

    /// Some rows of a triangle are a tile on the diagonal, and a rectangle. B times the probe is summed up
    /// tile by tile, which gives each rectangle its part.
    fn screen_half(&self, c: Matrix<'_>, multiply: Times) -> Misfit {
        let (k, n) = self.b.shape();
        let probe = self.probe(c);
        let mut residual = multiply(c, &probe);
        if let Some((beta, old)) = self.old {
            residual = residual.less_times(beta, &multiply(old, &probe));
        }
        let is_lower = c.structure == Structure::Triangular(Triangle::Lower);
        let mut so_far = Probe::zeros(k);
        let mut misfit = Misfit::NONE;
        for turns in pieces(n, TILE) {
            let own = if is_lower { turns } else { n - turns.end..n - turns.start };
            let (a, b, x) =
                (self.a.block(own.clone(), 0..k), self.b.block(0..k, own.clone()), probe.part(own.clone()));
            let Some(tile) = Structured::new(self.alpha, a, b).compute() else { return Misfit::FAILED };
            let next = multiply(b, &x);
            // The terms of the tile count for the size of its rows.
            so_far.widen(&next);
            let beside = residual.part(own).less_times(self.alpha, &multiply(a, &so_far));
            let rest = beside.less(&multiply(tile.view().read_as(c.structure), &x));
            misfit = misfit.and(Misfit::entrywise(c.float(), rest.planes(), 2 * k, k + n));
            so_far.add_values(&next);
        }
        misfit
    }

    /// The product with these copies of its factors, where it needs any, and a copy of the old C.
    fn as_general<'b, T: Scalar>(
        &'b self,
        [a, b]: &'b [Option<DMatrix<T>>; 2],
    ) -> Result<(General<'b, T>, DMatrix<T>), Error> {
        let general = General {
            alpha: narrow(self.alpha),
            a: a.as_ref().map_or(self.a.typed().entries, Operand::from),
            b: b.as_ref().map_or(self.b.typed().entries, Operand::from),
            beta: self.old.map_or(T::zero(), |(beta, _)| narrow(beta)),
        };
        let zeros = || T::zero_matrix(self.a.shape().0, self.b.shape().1);
        Ok((general, self.old.map_or_else(zeros, |(_, old)| old.typed().to_matrix())?))
    }

    /// Has the checksums mend a general copy of the product.
    #[cold]
    fn decode<T: Scalar>(
        &self,
        c: Matrix<'_>,
        call: &mut dyn Replaceable,
        options: Options,
    ) -> Result<(Event, Option<Owned>), Error> {
        let factors = match self.mirror(c.structure) {
            Some(mirror) => self.joined::<T>(mirror)?.map(Some),
            None => [written_out(self.a.typed())?, written_out(self.b.typed())?],
        };
        let (general, mut mended) = self.as_general(&factors)?;
        let engine = Foreign::new(call, options, Some(c.typed()));
        let (mut event, _) = general.protect_with((&mut mended).into(), engine, &mut None);
        keep_stored(&mut event.faults, c);
        keep_stored(&mut event.doubts, c);
        for &(row, col) in &event.faults {
            if row == col && matches!(c.structure, Structure::Hermitian(_)) {
                mended[(row, col)] = T::from_parts(mended[(row, col)].parts().0, 0.0);
            }
        }
        let mended = event.has_checked_entries.then(|| mended.into());
        Ok((event, mended))
    }

    /// The factors of one product with twice the terms, which is this one plus its mirrored term.
    fn joined<T: Scalar>(
        &self,
        (alpha, left, right): (Complex<f64>, Matrix<'a>, Matrix<'a>),
    ) -> Result<[DMatrix<T>; 2], Error> {
        let (k, n) = self.b.shape();
        // The two coefficients have the same size, so one is the other turned by an angle.
        let unit = self.alpha.unscale(self.alpha.norm()).conj();
        let turned = |entry: Complex<f64>| if alpha == self.alpha { entry } else { unit * unit * entry };
        let a = filled(n, 2 * k, &|row, term| {
            if term < k { self.a.get(row, term) } else { turned(left.get(row, term - k)) }
        });
        let b = filled(2 * k, n, &|term, col| {
            if term < k { self.b.get(term, col) } else { right.get(term - k, col) }
        });
        a.zip(b).map(Into::into).ok_or(Error::Memory { rows: n, cols: 2 * k })
    }
}

fn is_half(c: Matrix<'_>) -> bool {
    matches!(c.structure, Structure::Triangular(_))
}

/// Whether C has an exactly real diagonal, if it is Hermitian.
fn has_real_diagonal(c: Matrix<'_>) -> bool {
    let mut diagonal = c.read_as(Structure::General).diagonal();
    !matches!(c.structure, Structure::Hermitian(_)) || diagonal.all(|entry| entry.im == 0.0)
}

/// A copy with every entry, unless an engine can be given the factor as it is.
fn written_out<T: Scalar>(x: Factor<'_, T>) -> Result<Option<DMatrix<T>>, Error> {
    (x.structure != Structure::General).then(|| x.to_matrix()).transpose()
}

/// Names each entry once, by its place in the triangle of `c` that is stored.
fn keep_stored(entries: &mut Vec<(usize, usize)>, c: Matrix<'_>) {
    for (row, col) in entries.iter_mut() {
        if !c.stored_rows(*col).contains(row) {
            std::mem::swap(row, col);
        }
    }
    entries.sort_unstable_by_key(|&(row, col)| (col, row));
    entries.dedup();
}
