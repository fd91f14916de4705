//! Products with a vector, or with a symmetric or triangular operand. They are screened where they
//! lie. Only after a failed screen are they written out as a general product, for the decoder.

use std::ops::Range;

use super::ladder::{Core, Outcome};
use super::product::{Finding, Options, Product, Routine};
use super::residual::{Factor, Misfit, Probe, Structure};
use super::unchecked::Scalar;
use crate::ranges::pieces;
use crate::{Error, Job, Operand};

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

/// The memory of a structured product that has run once.
pub trait Computed<T> {
    /// C.
    fn result(&self) -> Factor<'_, T>;
    /// Overwrites the entries of C that are stored.
    fn store(&mut self, c: Operand<'_, T>);
    /// The same call again, from the old C. False if there is no such core.
    fn run(&mut self, core: Core) -> bool;
    /// As [`Routine::keeps_default_mode`].
    fn keeps_default_mode(&self) -> bool;
}

/// Sensitive mode hands a product to the checksums from this share of the likely noise: about three
/// standard deviations.
const SENSITIVE: f64 = 0.3;
/// The rows of a general matrix that are screened together. Their sums then stay in a 32 KiB cache.
const BLOCK: usize = 1024;

impl<'a, T: Scalar> Structured<'a, T> {
    /// α·A·B alone.
    pub fn new(alpha: T, a: Factor<'a, T>, b: Factor<'a, T>) -> Self {
        Self { alpha, a, b, is_mirrored: false, old: None }
    }

    /// Checks the result, and repairs it.
    pub fn protect(self, computed: &mut dyn Computed<T>, options: Options) -> Finding {
        if self.screen(computed.result()).noise <= if options.sensitive { SENSITIVE } else { 1.0 } {
            return Outcome::Clean.into();
        }
        self.decode(computed, options).ok().flatten().unwrap_or(Outcome::Unchecked.into())
    }

    /// The coefficient and the factors of the mirrored term.
    fn mirror(self, c: Structure) -> Option<(T, Factor<'a, T>, Factor<'a, T>)> {
        self.is_mirrored.then(|| match c {
            Structure::Hermitian(_) => (self.alpha.conjugated(), self.b.adjoint(), self.a.adjoint()),
            _ => (self.alpha, self.b.transpose(), self.a.transpose()),
        })
    }

    fn screen(self, c: Factor<'_, T>) -> Misfit {
        let (k, n) = self.b.shape();
        // The diagonal of A·Aᴴ has the squared norms of B's columns, which spares a pass.
        let has_real_squares = matches!(
            (c.structure, T::HAS_IMAGINARY),
            (Structure::Hermitian(_), _) | (Structure::Symmetric(_), false)
        );
        let probe = match has_real_squares && !self.is_mirrored && self.old.is_none() {
            _ if n == 1 => Probe::one(),
            true => Probe::against(&Vec::from_iter(c.diagonal().map(|entry| entry.magnitude().sqrt()))),
            false => Probe::against(&self.b.column_sizes()),
        };
        let times = |x: Factor<'_, T>| if n == 1 { x.as_probe() } else { x.times(&probe) };
        let terms = [(self.alpha, self.a, self.b)].into_iter().chain(self.mirror(c.structure));
        let terms = Vec::from_iter(terms.map(|(alpha, a, b)| (alpha.to_complex(), a, times(b))));
        let (m, is_general) = (c.shape().0, [c.structure, self.a.structure] == [Structure::General; 2]);
        let misfit = |rows: Range<usize>| {
            let mut residual = times(c.rows(rows.clone()));
            for (alpha, a, x) in &terms {
                residual = residual.less(*alpha, &a.rows(rows.clone()).times(x));
            }
            if let Some((beta, old)) = self.old {
                residual = residual.less(beta.to_complex(), &times(old.rows(rows)));
            }
            Misfit::entrywise::<T>(&residual, k << usize::from(self.is_mirrored), k + n)
        };
        let mut diagonal = c.read_as(Structure::General).diagonal();
        let is_real =
            !matches!(c.structure, Structure::Hermitian(_)) || diagonal.all(|entry| entry.parts().1 == 0.0);
        pieces(m, if is_general { BLOCK } else { m }).map(misfit).fold(Misfit::unless(is_real), Misfit::and)
    }

    #[cold]
    fn decode(self, computed: &mut dyn Computed<T>, options: Options) -> Result<Option<Finding>, Error> {
        let ((m, k), n, structure) = (self.a.shape(), self.b.shape().1, computed.result().structure);
        // A vector may run backwards, which an engine cannot be given.
        let is_plain = |x: Factor<'_, T>| x.structure == Structure::General && x.shape().1 > 1;
        let dense = |x: Factor<'_, T>| (!is_plain(x)).then(|| x.to_matrix()).transpose();
        let (mut a, mut b) = (dense(self.a)?, dense(self.b)?);
        if let Some((alpha, left, right)) = self.mirror(structure) {
            // The two terms become one of twice the length. Their coefficients have the same size.
            let unit = self.alpha.to_complex().unscale(self.alpha.magnitude()).conj();
            let turn = (alpha != self.alpha).then(|| T::from_parts((unit * unit).re, (unit * unit).im));
            let (mut wide, mut tall) = (T::zero_matrix(m, 2 * k)?, T::zero_matrix(2 * k, n)?);
            for (term, index) in (0..k).flat_map(|term| (0..n).map(move |index| (term, index))) {
                let second = turn.map_or(left.get(index, term), |turn| turn * left.get(index, term));
                (wide[(index, term)], wide[(index, k + term)]) = (self.a.get(index, term), second);
                (tall[(term, index)], tall[(k + term, index)]) =
                    (self.b.get(term, index), right.get(term, index));
            }
            (a, b) = (Some(wide), Some(tall));
        }
        let (a, b) = (
            a.as_ref().map_or(self.a.entries, Operand::from),
            b.as_ref().map_or(self.b.entries, Operand::from),
        );
        let mut c = self.old.map_or_else(|| T::zero_matrix(m, n), |(_, old)| old.to_matrix())?;
        let product = Product { alpha: self.alpha, a, b, beta: self.old.map_or(T::zero(), |(beta, _)| beta) };
        let finding = product.protect(&mut c.as_view_mut(), &mut Replay(computed), options, &mut None);
        let Some(mut finding) = finding else { return Ok(None) };
        for entries in [&mut finding.faults, &mut finding.doubts] {
            for (row, col) in
                entries.iter_mut().filter(|(row, col)| !structure.stored_rows(*col, m).contains(row))
            {
                std::mem::swap(row, col);
            }
            entries.sort_unstable_by_key(|&(row, col)| (col, row));
            entries.dedup();
        }
        for &(index, _) in finding
            .faults
            .iter()
            .filter(|(row, col)| row == col && matches!(structure, Structure::Hermitian(_)))
        {
            c[(index, index)] = T::from_parts(c[(index, index)].parts().0, 0.0);
        }
        computed.store((&c).into());
        Ok(Some(finding))
    }
}

/// The structured routine as a general one. Its first run has already happened.
struct Replay<'a, T>(&'a mut dyn Computed<T>);

impl<T: Scalar> Routine<T> for Replay<'_, T> {
    fn run(&mut self, core: Core, job: &mut Job<'_, T>) -> bool {
        let has_run = core == Core::Any || self.0.run(core);
        let result = self.0.result();
        for (col, mut column) in job.c.column_iter_mut().enumerate() {
            for (row, entry) in column.iter_mut().enumerate() {
                // A stray imaginary part on a Hermitian diagonal must show.
                *entry = if row == col { result.entries.get(row, col) } else { result.get(row, col) };
            }
        }
        has_run
    }

    fn keeps_default_mode(&self) -> bool {
        self.0.keeps_default_mode()
    }
}
