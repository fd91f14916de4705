//! A matrix whose scalar type is known only at run time.

use std::any::Any;
use std::borrow::Cow;

use abft::field::{Float, FloatType};
use abft::nalgebra::DMatrix;
use abft::with_type;
use anyhow::Result;

use crate::memory;

/// A `DMatrix` of one of the scalar types.
pub struct Matrix {
    /// The type of its entries.
    pub scalar: FloatType,
    /// Its rows and columns.
    pub shape: (usize, usize),
    /// Whether its file held them as `float16`.
    pub was_float16: bool,
    entries: Box<dyn Any>,
}

impl Matrix {
    /// With the type of these entries.
    pub fn new<T: Float>(matrix: DMatrix<T>) -> Self {
        Self {
            scalar: FloatType::of::<T>(),
            shape: matrix.shape(),
            was_float16: false,
            entries: Box::new(matrix),
        }
    }

    /// With the real and imaginary part of each `entry`, which are asked for column by column.
    pub fn from_parts(
        scalar: FloatType,
        (rows, cols): (usize, usize),
        mut entry: impl FnMut(usize, usize) -> (f64, f64),
    ) -> Result<Self> {
        with_type!(scalar, T => {
            let rounded = |row, col| {
                let (re, im) = entry(row, col);
                T::from_parts(re, im)
            };
            memory::matrix(rows, cols, rounded).map(Self::new)
        })
    }

    /// Whether its entries have double precision.
    pub fn is_double(&self) -> bool {
        !self.scalar.is_single()
    }

    /// The real and imaginary part of every entry, by column.
    pub fn parts(&self) -> Box<dyn Iterator<Item = (f64, f64)> + '_> {
        with_type!(self.scalar, T => {
            let matrix = self.entries.downcast_ref::<DMatrix<T>>();
            Box::new(matrix.into_iter().flatten().map(|entry| entry.parts()))
        })
    }

    /// The same of the entry in this row and column.
    pub fn entry(&self, place: (usize, usize)) -> (f64, f64) {
        with_type!(self.scalar, T => {
            self.entries.downcast_ref::<DMatrix<T>>().expect("`scalar` is their type")[place].parts()
        })
    }

    /// The entries as type T, copied only if that is not their type.
    pub fn as_type<T: Float>(&self) -> Result<Cow<'_, DMatrix<T>>> {
        match self.entries.downcast_ref() {
            Some(own) => Ok(Cow::Borrowed(own)),
            None => self.converted(FloatType::of::<T>())?.into().map(Cow::Owned),
        }
    }

    /// The entries as type T, bit for bit if that is their type.
    pub fn into<T: Float>(self) -> Result<DMatrix<T>> {
        let scalar = FloatType::of::<T>();
        let matrix = if scalar == self.scalar { self } else { self.converted(scalar)? };
        Ok(*matrix.entries.downcast().expect("they have just been given that type"))
    }

    fn converted(&self, scalar: FloatType) -> Result<Self> {
        let mut parts = self.parts();
        Self::from_parts(scalar, self.shape, |_, _| parts.next().unwrap_or_default())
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
