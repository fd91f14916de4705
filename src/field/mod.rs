//! Scalars: the [`Field`] trait, the four floating-point types, and finite fields.
//!
//! A finite field is a type, so its elements have operators and serve as nalgebra scalars:
//!
//! ```
//! use abft::field::{Extension, Gf, Gf256, Prime};
//!
//! type Gf7 = Gf<Prime<7>>;
//! assert_eq!(Gf7::new(3)? * Gf7::new(5)?, Gf7::new(1)?);
//! assert_eq!((Gf256::new(128)? * Gf256::new(2)?).value(), 0x1d);
//!
//! // x² + 2x + 2 has the base-3 digits 122, which is 17.
//! type Gf9 = Gf<Extension<3, 17>>;
//! assert_eq!(Gf9::field().order(), 9);
//! # Ok::<(), abft::Error>(())
//! ```

mod element;
mod float;
mod float_type;
mod galois;
mod half;

use std::fmt::Display;
use std::ops::{Div, Neg, Sub};

pub use element::{Chosen, Extension, Gf, Gf256, Modulus, Prime};
pub use float::Float;
pub use float_type::FloatType;
pub use galois::GaloisField;
pub use half::Half;
use nalgebra::Complex;
use num_traits::{NumAssignOps, One, Zero};

/// The arithmetic that codes and decoders need. Implemented for `f32`, `f64`, their
/// [`Complex`] forms and every [`Gf`]; sealed.
pub trait Field:
    nalgebra::Scalar
    + Copy
    + Send
    + Sync
    + Display
    + Zero
    + One
    + Sub<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + NumAssignOps
    + sealed::Arithmetic
{
    /// The largest relative error of one operation: 2⁻⁵³ or 2⁻²⁴, and 0 in a finite field.
    const UNIT_ROUNDOFF: f64;

    /// The sum of `n` ones.
    fn from_integer(n: i64) -> Self;

    /// The absolute value. In a finite field it is 0 for zero and 1 for every other element.
    fn magnitude(self) -> f64;

    /// `1 / self`, or `None` for zero.
    fn inverse(self) -> Option<Self>;

    /// Whether this is zero as far as can be told: within `noise` of it for a float, and exactly
    /// zero in a finite field. This is the one place where decoders tell the two apart.
    fn is_negligible(self, noise: f64) -> bool {
        if Self::EXACT { self.is_zero() } else { self.magnitude() <= noise }
    }
}

pub(crate) mod sealed {
    use super::{Complex, Field};

    /// What the crate needs of a scalar beyond the public interface.
    pub trait Arithmetic: Sized {
        /// Whether the field is finite.
        const EXACT: bool;
        const HAS_IMAGINARY: bool = false;
        /// The smallest normal number of a float type.
        const SMALLEST: f64 = 0.0;
        /// The largest finite number of a float type.
        const LARGEST: f64 = f64::INFINITY;
        /// The double-precision form of a float; a finite field itself.
        type Wide: Field<Wide = Self::Wide>;
        fn widen(self) -> Self::Wide;
        fn narrow(wide: Self::Wide) -> Self;
        fn conjugated(self) -> Self;
        /// Whether this is neither NaN nor infinite.
        fn finite(self) -> bool;
        /// `self · factor`. Finite fields have no scale, and return `self`.
        fn times(self, factor: f64) -> Self;
        /// The value of a float; the integer that spells a finite-field element.
        fn to_complex(self) -> Complex<f64>;
        /// NaN for floats; zero in a finite field, which has no such value.
        fn missing() -> Self;
        /// The element of a finite field that `value` spells, if there is one.
        fn spelt(_value: usize) -> Option<Self> {
            None
        }
    }
}

/// `Σ xᵢ·yᵢ` over the shorter of the two slices.
pub(crate) fn dot<F: Field>(x: &[F], y: &[F]) -> F {
    x.iter().zip(y).fold(F::zero(), |sum, (&x, &y)| sum + x * y)
}

/// The sums that are kept side by side, so that an addition need not wait for the one before it.
const LANES: usize = 8;

/// `Σ conj(xᵢ)·yᵢ` over the shorter of the two slices.
pub(crate) fn inner<F: Field>(x: &[F], y: &[F]) -> F {
    let count = x.len().min(y.len());
    let ((x, x_rest), (y, y_rest)) = (x[..count].as_chunks::<LANES>(), y[..count].as_chunks::<LANES>());
    let mut sums = [F::zero(); LANES];
    for (x, y) in x.iter().zip(y) {
        (0..LANES).for_each(|lane| sums[lane] += x[lane].conjugated() * y[lane]);
    }
    let rest = x_rest.iter().zip(y_rest).map(|(&x, &y)| x.conjugated() * y);
    sums.into_iter().chain(rest).fold(F::zero(), |sum, term| sum + term)
}

/// `y ← y − factor·x` over the shorter of the two slices.
pub(crate) fn subtract_multiple<F: Field>(y: &mut [F], factor: F, x: &[F]) {
    y.iter_mut().zip(x).for_each(|(y, &x)| *y -= factor * x);
}

/// As [`norm`], in one vector pass unless the squares leave the range of floats.
pub(crate) fn length<F: Field>(values: &[F]) -> f64 {
    let square = |value: &F| value.to_complex().norm_sqr();
    let (groups, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, value)| *sum += square(value));
    }
    let squares: f64 = sums.into_iter().chain(rest.iter().map(square)).sum();
    if (1e-280..f64::MAX).contains(&squares) { squares.sqrt() } else { norm(values.iter().copied()) }
}

/// The 2-norm, free of overflow and underflow on the way. NaN if any value is NaN or infinite.
pub(crate) fn norm<F: Field>(values: impl Iterator<Item = F> + Clone) -> f64 {
    let mut largest = 0.0_f64;
    for value in values.clone().filter(|value| !value.is_zero()) {
        if !value.finite() {
            return f64::NAN;
        }
        let z = value.to_complex();
        largest = largest.max(z.re.abs()).max(z.im.abs());
    }
    if largest == 0.0 {
        return 0.0;
    }
    largest * values.map(|value| value.to_complex().unscale(largest).norm_sqr()).sum::<f64>().sqrt()
}
