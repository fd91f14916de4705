//! Products with a vector, or with a symmetric or triangular operand. They are screened where they
//! lie. Only after a failed screen are they written out as a general product, for the decoder.

use std::ops::Range;

use nalgebra::DMatrix;

use super::general::{Foreign, General, Options};
use super::residual::{Entrywise, Factor, Probe, Structure};
use crate::gemm::Scalar;
use crate::kernel::sharing;
use crate::ranges::pieces;
use crate::verdict::{Event, Misfit, Repeatable, Verdict};
use crate::{Error, Operand};

/// C ← α·A·B + β·C, with no dimension 0 and α ≠ 0.
#[derive(Clone, Copy, Debug)]
pub struct Structured<'a, T> {
    /// α.
    pub alpha: T,
    /// A.
    pub a: Factor<'a, T>,
    /// B.
    pub b: Factor<'a, T>,
    /// Whether the transpose of α·A·B is added too, conjugated if C is Hermitian.
    pub is_mirrored: bool,
    /// β and the old C, unless β = 0.
    pub old: Option<(T, Factor<'a, T>)>,
}

/// Sensitive mode hands a product to the checksums from this share of the likely noise: about three
/// standard deviations.
const SENSITIVE: f64 = 0.3;
/// The rows of a general matrix that are screened together. Their sums then stay in a 32 KiB cache.
const BLOCK: usize = 1024;

/// A way to multiply a probe.
type Times<T> = fn(Factor<'_, T>, &Probe) -> Probe;

impl<'a, T: Scalar> Structured<'a, T> {
    /// α·A·B alone.
    pub fn new(alpha: T, a: Factor<'a, T>, b: Factor<'a, T>) -> Self {
        Self { alpha, a, b, is_mirrored: false, old: None }
    }

    /// Checks the result `c` of a `call` that has run once. If that took more than the screen, there is
    /// also the matrix to store in its place.
    pub fn protect(
        self,
        c: Factor<'_, T>,
        call: &mut dyn Repeatable,
        options: Options,
        memory: &mut Entrywise<T>,
    ) -> (Event, Option<DMatrix<T>>) {
        let is_plainly_right = !(self.is_mirrored || options.sensitive)
            && has_real_diagonal(c)
            && memory.is_product(
                self.alpha,
                [&self.a, &self.b, &c],
                self.old.as_ref(),
                !options.keeps_default_mode,
            );
        let threshold = if options.sensitive { SENSITIVE } else { 1.0 };
        let passes = |times: Times<T>| {
            sharing(options.threads, || self.screen(c, times, options.threads)).noise <= threshold
        };
        if is_plainly_right || passes(|x, probe| x.times_roughly(probe)) || passes(|x, probe| x.times(probe))
        {
            return (Event::new(Verdict::Clean, None), None);
        }
        self.decode(c, call, options).unwrap_or((Event::new(Verdict::Unchecked, None), None))
    }

    /// The coefficient and the factors of the mirrored term.
    fn mirror(self, c: Structure) -> Option<(T, Factor<'a, T>, Factor<'a, T>)> {
        self.is_mirrored.then(|| match c {
            Structure::Hermitian(_) => (self.alpha.conjugated(), self.b.adjoint(), self.a.adjoint()),
            _ => (self.alpha, self.b.transpose(), self.a.transpose()),
        })
    }

    /// A probe that weighs the columns of C alike.
    fn probe(self, c: Factor<'_, T>) -> Probe {
        let has_real_squares = matches!(
            (c.structure, T::HAS_IMAGINARY),
            (Structure::Hermitian(_), _) | (Structure::Symmetric(_), false)
        );
        if has_real_squares && !self.is_mirrored && self.old.is_none() {
            // The diagonal of A·Aᴴ has the squared norms of B's columns, which spares a pass.
            Probe::against(&Vec::from_iter(c.diagonal().map(|entry| entry.magnitude().sqrt())))
        } else {
            Probe::against(&self.b.column_sizes())
        }
    }

    fn screen(self, c: Factor<'_, T>, multiply: Times<T>, threads: usize) -> Misfit {
        let (k, n) = self.b.shape();
        let probe = (n > 1).then(|| self.probe(c));
        let times =
            |x: Factor<'_, T>| probe.as_ref().map_or_else(|| x.as_probe(), |probe| multiply(x, probe));
        let terms = [(self.alpha, self.a, self.b)].into_iter().chain(self.mirror(c.structure));
        let terms = Vec::from_iter(terms.map(|(alpha, a, b)| (alpha.to_complex(), a, times(b))));
        let (m, is_general) = (c.shape().0, [c.structure, self.a.structure] == [Structure::General; 2]);
        let misfit = |rows: Range<usize>| {
            let mut residual = times(c.rows(rows.clone()));
            for (alpha, a, x) in &terms {
                residual = residual.less(*alpha, &multiply(a.rows(rows.clone()), x));
            }
            if let Some((beta, old)) = self.old {
                residual = residual.less(beta.to_complex(), &times(old.rows(rows)));
            }
            Misfit::entrywise::<T>(residual.planes(), k << usize::from(self.is_mirrored), k + n)
        };
        pieces(m, if is_general && threads == 1 { BLOCK } else { m })
            .map(misfit)
            .fold(Misfit::unless(has_real_diagonal(c)), Misfit::and)
    }

    /// Has the checksums mend a general copy of the product.
    #[cold]
    fn decode(
        self,
        c: Factor<'_, T>,
        call: &mut dyn Repeatable,
        options: Options,
    ) -> Result<(Event, Option<DMatrix<T>>), Error> {
        let [a, b] = match self.mirror(c.structure) {
            Some(mirror) => self.joined(mirror)?.map(Some),
            None => [written_out(self.a)?, written_out(self.b)?],
        };
        let general = General {
            alpha: self.alpha,
            a: a.as_ref().map_or(self.a.entries, Operand::from),
            b: b.as_ref().map_or(self.b.entries, Operand::from),
            beta: self.old.map_or(T::zero(), |(beta, _)| beta),
        };
        let (m, n) = c.shape();
        let mut mended = self.old.map_or_else(|| T::zero_matrix(m, n), |(_, old)| old.to_matrix())?;
        let engine = Foreign::new(call, options, Some(c));
        let (mut event, _) = general.protect_with((&mut mended).into(), engine, &mut None);
        keep_stored(&mut event.faults, c);
        keep_stored(&mut event.doubts, c);
        for &(row, col) in &event.faults {
            if row == col && matches!(c.structure, Structure::Hermitian(_)) {
                mended[(row, col)] = T::from_parts(mended[(row, col)].parts().0, 0.0);
            }
        }
        let mended = event.is_checked.then_some(mended);
        Ok((event, mended))
    }

    /// The factors of one product with twice the terms, which is this one plus its mirrored term.
    fn joined(
        self,
        (alpha, left, right): (T, Factor<'a, T>, Factor<'a, T>),
    ) -> Result<[DMatrix<T>; 2], Error> {
        let (k, n) = self.b.shape();
        // The two coefficients have the same size, so one is the other turned by an angle.
        let unit = self.alpha.to_complex().unscale(self.alpha.magnitude()).conj();
        let turn = (alpha != self.alpha).then(|| T::from_parts((unit * unit).re, (unit * unit).im));
        let mut a = T::zero_matrix(n, 2 * k)?;
        let mut b = T::zero_matrix(2 * k, n)?;
        for term in 0..k {
            for index in 0..n {
                a[(index, term)] = self.a.get(index, term);
                a[(index, k + term)] =
                    turn.map_or(left.get(index, term), |turn| turn * left.get(index, term));
                b[(term, index)] = self.b.get(term, index);
                b[(k + term, index)] = right.get(term, index);
            }
        }
        Ok([a, b])
    }
}

/// Whether C has an exactly real diagonal, if it is Hermitian.
fn has_real_diagonal<T: Scalar>(c: Factor<'_, T>) -> bool {
    let mut diagonal = c.read_as(Structure::General).diagonal();
    !matches!(c.structure, Structure::Hermitian(_)) || diagonal.all(|entry| entry.parts().1 == 0.0)
}

/// A copy with every entry, unless an engine can be given the factor as it is. A vector may run backwards.
fn written_out<T: Scalar>(x: Factor<'_, T>) -> Result<Option<DMatrix<T>>, Error> {
    let is_plain = x.structure == Structure::General && x.shape().1 > 1;
    (!is_plain).then(|| x.to_matrix()).transpose()
}

/// Names each entry once, by its place in the triangle of `c` that is stored.
fn keep_stored<T: Scalar>(entries: &mut Vec<(usize, usize)>, c: Factor<'_, T>) {
    for (row, col) in entries.iter_mut() {
        if !c.structure.stored_rows(*col, c.shape().0).contains(row) {
            std::mem::swap(row, col);
        }
    }
    entries.sort_unstable_by_key(|&(row, col)| (col, row));
    entries.dedup();
}
