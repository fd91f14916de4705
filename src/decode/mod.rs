//! Decoders, each written once for floats and finite fields.
//!
//! A [`Locator`] turns [`Syndromes`] into the polynomial whose roots are the knots of the errors,
//! and an [`Evaluator`] finds their values. Any pair makes a [`Decoder`].
//!
//! ```
//! use abft::code::{Basis, Code, Knots};
//! use abft::decode::Decoder;
//!
//! let code = Code::new(Basis::Chebyshev, Knots::Dealt.points(12, 4), 4)?;
//! let sent = code.encode(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0])?;
//! let mut word = sent.clone();
//! word[2] += 0.5;
//! word[9] = f64::NAN;
//!
//! let corrections = Decoder::new().decode(&code, &mut word, &[])?;
//! assert_eq!(corrections.iter().map(|c| c.position).collect::<Vec<_>>(), [2, 9]);
//! assert!((word[2] - 3.0).abs() < 1e-12);
//! # Ok::<(), abft::Error>(())
//! ```

mod arnoldi;
mod berlekamp_massey;
mod correction;
mod decoder;
mod division;
mod fit;
mod forney;
mod lanczos;
mod noisy;
mod peterson;
mod rivals;
mod span;
mod syndromes;
mod vandermonde;
mod welch_berlekamp;

pub use arnoldi::Arnoldi;
pub use berlekamp_massey::{BerlekampMassey, Factorization, Step};
pub use correction::Correction;
pub use decoder::Decoder;
pub use division::Division;
pub(crate) use fit::{candidates, nearest, smallest};
pub use forney::{CarriedForney, EvaluatorFree, Forney};
pub use lanczos::Lanczos;
pub(crate) use noisy::{Noise, firm_errors, unit_scale};
pub use peterson::Peterson;
pub(crate) use rivals::{Ambiguity, ambiguity};
pub(crate) use span::Span;
pub use syndromes::Syndromes;
pub use vandermonde::Vandermonde;
pub use welch_berlekamp::{Reencoding, WelchBerlekamp};

use crate::Poly;
use crate::field::Field;

/// An algorithm that finds where the errors are.
pub trait Locator<F: Field> {
    /// The monic polynomial whose roots are the knots of the errors outside the erasures, provided
    /// that there are at most [`Syndromes::capacity`]. With more it is `None` or meaningless, so
    /// callers verify what it leads to.
    fn locate(&self, syndromes: &Syndromes<'_, F>) -> Option<Poly<F>>;
}

/// An algorithm that finds how large the errors are: the received symbol less the right one.
pub trait Evaluator<F: Field> {
    /// The errors at the positions `errors`, followed by those at the erasures. `None` if the
    /// positions are repeated, out of range or too many, or if the formula breaks down.
    fn values(&self, syndromes: &Syndromes<'_, F>, errors: &[usize]) -> Option<Vec<F>>;

    /// The position and value of every error and erasure, given the locator polynomial.
    fn errors(&self, syndromes: &Syndromes<'_, F>, locator: &Poly<F>) -> Option<Vec<(usize, F)>> {
        let positions = syndromes.positions(locator)?;
        let values = self.values(syndromes, &positions)?;
        Some(positions.into_iter().chain(syndromes.erasures().iter().copied()).zip(values).collect())
    }
}

impl<F: Field, L: Locator<F> + ?Sized> Locator<F> for &L {
    fn locate(&self, syndromes: &Syndromes<'_, F>) -> Option<Poly<F>> {
        (**self).locate(syndromes)
    }
}

impl<F: Field, E: Evaluator<F> + ?Sized> Evaluator<F> for &E {
    fn values(&self, syndromes: &Syndromes<'_, F>, errors: &[usize]) -> Option<Vec<F>> {
        (**self).values(syndromes, errors)
    }

    fn errors(&self, syndromes: &Syndromes<'_, F>, locator: &Poly<F>) -> Option<Vec<(usize, F)>> {
        (**self).errors(syndromes, locator)
    }
}
