//! A matrix whose scalar type is known only at run time, and the limits on its size.

use std::any::Any;
use std::borrow::Cow;

use abft::field::Float;
use abft::nalgebra::{Complex, DMatrix};
use anyhow::{Result, ensure};

/// A scalar type that files hold.
pub trait Entry: abft::linalg::Scalar {
    /// The type as a value.
    const TYPE: ScalarType;
    /// The same in single precision.
    type Single: Entry;
}

/// The four scalar types, in the order of the library's `FloatType`.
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

impl Entry for f32 {
    const TYPE: ScalarType = ScalarType::F32;
    type Single = Self;
}
impl Entry for f64 {
    const TYPE: ScalarType = ScalarType::F64;
    type Single = f32;
}
impl Entry for Complex<f32> {
    const TYPE: ScalarType = ScalarType::ComplexF32;
    type Single = Self;
}
impl Entry for Complex<f64> {
    const TYPE: ScalarType = ScalarType::ComplexF64;
    type Single = Complex<f32>;
}

/// Evaluates an expression with a type name bound to the given [`ScalarType`].
#[macro_export]
macro_rules! with_scalar {
    ($scalar:expr, $T:ident => $body:expr) => {
        abft::with_type!(abft::field::FloatType::ALL[$scalar as usize], $T => $body)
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
    entries: Box<dyn Any>,
}

impl Matrix {
    /// With the type of these entries.
    pub fn new<T: Entry>(matrix: DMatrix<T>) -> Self {
        Self { scalar: T::TYPE, shape: matrix.shape(), entries: Box::new(matrix) }
    }

    /// Whether its entries have double precision.
    pub fn is_double(&self) -> bool {
        self.scalar.is_double()
    }

    /// The real and imaginary part of every entry, by column.
    pub fn parts(&self) -> Box<dyn Iterator<Item = (f64, f64)> + '_> {
        with_scalar!(self.scalar, T => {
            let matrix = self.entries.downcast_ref::<DMatrix<T>>();
            Box::new(matrix.into_iter().flatten().map(|entry| entry.parts()))
        })
    }

    /// The entries as type T, copied only if that is not their type.
    pub fn as_type<T: Entry>(&self) -> Result<Cow<'_, DMatrix<T>>> {
        self.entries
            .downcast_ref()
            .map_or_else(|| self.converted().map(Cow::Owned), |own| Ok(Cow::Borrowed(own)))
    }

    fn converted<T: Entry>(&self) -> Result<DMatrix<T>> {
        let (rows, cols) = self.shape;
        check_size::<T>(rows as u64, cols as u64)?;
        Ok(DMatrix::from_iterator(rows, cols, self.parts().map(|(re, im)| T::from_parts(re, im))))
    }

    /// The entries as type T, bit for bit if that is their type.
    pub fn into<T: Entry>(self) -> Result<DMatrix<T>> {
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

/// The most entries in a matrix, and in either dimension.
pub const MOST_ENTRIES: u64 = 1 << 31;

/// The shape as indices, unless such a matrix is past the size limit or the free memory.
pub fn check_size<T>(rows: u64, cols: u64) -> Result<(usize, usize)> {
    let entries = rows.saturating_mul(cols);
    ensure!(
        entries.max(rows).max(cols) <= MOST_ENTRIES,
        "a {rows}×{cols} matrix is too large: the size limit is {MOST_ENTRIES} entries"
    );
    check_memory(entries * size_of::<T>() as u64)
        .map_err(|cause| cause.context(format!("a {rows}×{cols} matrix is too large")))?;
    Ok((rows as usize, cols as usize))
}

/// Refuses an allocation that would fail, or that would succeed and have the process killed later.
pub fn check_memory(bytes: u64) -> Result<()> {
    let number_in = |path: &str, key: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.split_once(key)?.1.split_whitespace().next()?.parse::<u64>().ok()
    };
    let free = [
        number_in("/proc/meminfo", "MemAvailable:").map(|kib| kib << 10),
        number_in("/sys/fs/cgroup/memory.max", ""),
    ];
    let reservable = || {
        usize::try_from(bytes)
            .is_ok_and(|bytes| std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(bytes).is_ok())
    };
    let fits = free.into_iter().flatten().all(|free| bytes <= free) && reservable();
    ensure!(fits, "it needs {} MiB, which is more memory than is free", bytes >> 20);
    Ok(())
}
