//! The four float types as a value, for code that is compiled once and serves them all.

use super::sealed::Arithmetic;
use super::{Field, Float};

/// `f32`, `f64`, `Complex<f32>` or `Complex<f64>`, by its letter in BLAS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatType {
    /// `f32`.
    S,
    /// `f64`.
    D,
    /// `Complex<f32>`.
    C,
    /// `Complex<f64>`.
    Z,
}

/// Evaluates an expression with a name standing for the type that a [`FloatType`] means.
#[macro_export]
macro_rules! with_type {
    ($float:expr, $name:ident => $body:expr) => {
        match $float {
            $crate::field::FloatType::S => {
                type $name = f32;
                $body
            }
            $crate::field::FloatType::D => {
                type $name = f64;
                $body
            }
            $crate::field::FloatType::C => {
                type $name = $crate::nalgebra::Complex<f32>;
                $body
            }
            $crate::field::FloatType::Z => {
                type $name = $crate::nalgebra::Complex<f64>;
                $body
            }
        }
    };
}

impl FloatType {
    /// In the order s, d, c, z.
    pub const ALL: [Self; 4] = [Self::S, Self::D, Self::C, Self::Z];

    /// That of `T`.
    #[inline(always)]
    pub const fn of<T: Float>() -> Self {
        Self::ALL[2 * T::HAS_IMAGINARY as usize + (T::UNIT_ROUNDOFF < f64::EPSILON) as usize]
    }

    /// The type with this precision, real or complex.
    pub const fn new(is_single: bool, is_complex: bool) -> Self {
        match (is_single, is_complex) {
            (true, false) => Self::S,
            (false, false) => Self::D,
            (true, true) => Self::C,
            (false, true) => Self::Z,
        }
    }

    /// The smallest type that holds the numbers of both.
    pub const fn promote(self, other: Self) -> Self {
        Self::new(self.is_single() && other.is_single(), self.is_complex() || other.is_complex())
    }

    /// Its name in the options and reports of the command.
    pub const fn name(self) -> &'static str {
        match self {
            Self::S => "f32",
            Self::D => "f64",
            Self::C => "complex-f32",
            Self::Z => "complex-f64",
        }
    }

    /// Whether it has an imaginary part.
    #[inline(always)]
    pub const fn is_complex(self) -> bool {
        matches!(self, Self::C | Self::Z)
    }

    /// Whether its parts are `f32`.
    #[inline(always)]
    pub const fn is_single(self) -> bool {
        matches!(self, Self::S | Self::C)
    }

    /// The type of its parts.
    #[inline(always)]
    pub const fn real(self) -> Self {
        if self.is_single() { Self::S } else { Self::D }
    }

    /// The size of a number.
    #[inline(always)]
    pub const fn bytes(self) -> usize {
        (if self.is_single() { 4 } else { 8 }) << self.is_complex() as usize
    }

    /// The largest relative error of one operation.
    #[inline]
    pub const fn unit_roundoff(self) -> f64 {
        if self.is_single() { f32::UNIT_ROUNDOFF } else { f64::UNIT_ROUNDOFF }
    }

    /// The smallest normal number.
    #[inline]
    pub const fn smallest(self) -> f64 {
        if self.is_single() { f32::SMALLEST } else { f64::SMALLEST }
    }

    /// The largest finite number.
    #[inline]
    pub const fn largest(self) -> f64 {
        if self.is_single() { f32::LARGEST } else { f64::LARGEST }
    }

    /// The size of which one rounding error is the smallest normal number. Adding it to a size allows for
    /// a number that was flushed to zero.
    #[inline]
    pub const fn flushed(self) -> f64 {
        self.smallest() / self.unit_roundoff()
    }
}
