//! A matrix whose scalar type is known only at run time.

use std::any::Any;
use std::borrow::Cow;

use anyhow::Result;
use nalgebra::{Complex, DMatrix};

use crate::memory;

/// A scalar type that files hold.
pub trait Number: nalgebra::ComplexField + bytemuck::Pod {
    /// The type as a value.
    const TYPE: ScalarType;
    /// The nearest to these parts. A real type drops the second.
    fn from_pair(re: f64, im: f64) -> Self;
    /// Its real and its imaginary part.
    fn pair(self) -> (f64, f64);
}

/// The four scalar types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScalarType {
    /// `f32`.
    F32,
    /// `f64`.
    F64,
    /// `Complex<f32>`.
    ComplexF32,
    /// `Complex<f64>`.
    ComplexF64,
}

macro_rules! numbers {
    ($real:ty, $of_real:ident, $of_complex:ident) => {
        impl Number for $real {
            const TYPE: ScalarType = ScalarType::$of_real;
            fn from_pair(re: f64, _: f64) -> Self {
                re as $real
            }
            fn pair(self) -> (f64, f64) {
                (self.into(), 0.0)
            }
        }

        impl Number for Complex<$real> {
            const TYPE: ScalarType = ScalarType::$of_complex;
            fn from_pair(re: f64, im: f64) -> Self {
                Self::new(re as $real, im as $real)
            }
            fn pair(self) -> (f64, f64) {
                (self.re.into(), self.im.into())
            }
        }
    };
}

numbers!(f32, F32, ComplexF32);
numbers!(f64, F64, ComplexF64);

/// Evaluates an expression with a type name bound to the given [`ScalarType`].
#[macro_export]
macro_rules! with_scalar {
    ($scalar:expr, $T:ident => $body:expr) => {
        match $scalar {
            $crate::ScalarType::F32 => {
                type $T = f32;
                $body
            }
            $crate::ScalarType::F64 => {
                type $T = f64;
                $body
            }
            $crate::ScalarType::ComplexF32 => {
                type $T = $crate::Complex<f32>;
                $body
            }
            $crate::ScalarType::ComplexF64 => {
                type $T = $crate::Complex<f64>;
                $body
            }
        }
    };
}

impl ScalarType {
    /// The type with this precision, real or complex.
    pub fn new(double: bool, complex: bool) -> Self {
        [[Self::F32, Self::F64], [Self::ComplexF32, Self::ComplexF64]][usize::from(complex)]
            [usize::from(double)]
    }

    /// Whether it has double precision.
    pub fn is_double(self) -> bool {
        matches!(self, Self::F64 | Self::ComplexF64)
    }

    /// Whether it has imaginary parts.
    pub fn is_complex(self) -> bool {
        matches!(self, Self::ComplexF32 | Self::ComplexF64)
    }

    /// The smallest type that holds both.
    pub fn promote(self, other: Self) -> Self {
        Self::new(self.is_double() || other.is_double(), self.is_complex() || other.is_complex())
    }

    /// Its name in options and reports.
    pub fn name(self) -> &'static str {
        ["f32", "f64", "complex-f32", "complex-f64"][self as usize]
    }
}

/// A `DMatrix` of one of the scalar types.
pub struct Matrix {
    /// The type of its entries.
    pub scalar: ScalarType,
    /// Its rows and columns.
    pub shape: (usize, usize),
    /// Whether its file held them as `float16`.
    pub was_float16: bool,
    entries: Box<dyn Any>,
}

impl Matrix {
    /// With the type of these entries.
    pub fn new<T: Number>(matrix: DMatrix<T>) -> Self {
        Self { scalar: T::TYPE, shape: matrix.shape(), was_float16: false, entries: Box::new(matrix) }
    }

    /// Whether its entries have double precision.
    pub fn is_double(&self) -> bool {
        self.scalar.is_double()
    }

    /// The real and imaginary part of every entry, by column.
    pub fn parts(&self) -> Box<dyn Iterator<Item = (f64, f64)> + '_> {
        with_scalar!(self.scalar, T => {
            let matrix = self.entries.downcast_ref::<DMatrix<T>>();
            Box::new(matrix.into_iter().flatten().map(|entry| entry.pair()))
        })
    }

    /// The same of the entry in this row and column.
    pub fn entry(&self, place: (usize, usize)) -> (f64, f64) {
        with_scalar!(self.scalar, T => {
            self.entries.downcast_ref::<DMatrix<T>>().expect("`scalar` is their type")[place].pair()
        })
    }

    /// The entries as type T, copied only if that is not their type.
    pub fn as_type<T: Number>(&self) -> Result<Cow<'_, DMatrix<T>>> {
        self.entries
            .downcast_ref()
            .map_or_else(|| self.converted().map(Cow::Owned), |own| Ok(Cow::Borrowed(own)))
    }

    fn converted<T: Number>(&self) -> Result<DMatrix<T>> {
        let (rows, cols) = self.shape;
        let mut entries = self.parts().map(|(re, im)| T::from_pair(re, im));
        memory::matrix(rows, cols, |_, _| entries.next().unwrap_or_else(T::zero))
    }

    /// The entries as type T, bit for bit if that is their type.
    pub fn into<T: Number>(self) -> Result<DMatrix<T>> {
        let entries = self.with_type(T::TYPE)?.entries;
        Ok(*entries.downcast().expect("they have just been given that type"))
    }

    #[inline(never)]
    fn with_type(self, scalar: ScalarType) -> Result<Self> {
        if scalar == self.scalar {
            return Ok(self);
        }
        with_scalar!(scalar, T => self.converted::<T>().map(Self::new))
    }
}

/// By how many the non-zero numbers that single precision holds, or prints as with that many digits,
/// outnumber the others.
pub fn single_majority(parts: &mut dyn Iterator<Item = (f64, f64)>) -> i64 {
    let is_single = |x: f64| {
        let decimals = || format!("{:e}", x.abs()).find('e').unwrap_or(0).saturating_sub(2);
        f64::from(x as f32) == x || format!("{:.*e}", decimals(), x as f32).parse() == Ok(x)
    };
    parts
        .flat_map(<[f64; 2]>::from)
        .filter(|x| x.is_normal())
        .map(|x| if is_single(x) { 1 } else { -1 })
        .sum()
}
