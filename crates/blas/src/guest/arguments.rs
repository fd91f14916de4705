//! Reading the arguments of a call in their order, the same way for Fortran and CBLAS.
//!
//! Anything unusual reads as `None`. The call is then passed on unchecked, so it is the underlying
//! library that judges it, and never we.

use std::marker::PhantomData;

use abft::nalgebra::Complex;
use abft::routines::{Factor, Structure, Triangle};

use super::array::{Array, Integers};
use super::region::Region;
use super::scalar::Scalar;
use crate::process::frame::Frame;
use crate::records::names::Interface;

/// The op of op(A).
#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    Plain,
    Transpose,
    Adjoint,
}

impl Op {
    pub fn of<T: Scalar>(self, matrix: Factor<'_, T>) -> Factor<'_, T> {
        match self {
            Self::Plain => matrix,
            Self::Adjoint if T::HAS_IMAGINARY => matrix.adjoint(),
            _ => matrix.transpose(),
        }
    }

    /// The shape of A, given that of op(A), and the other way round.
    pub fn shape(self, rows: usize, cols: usize) -> (usize, usize) {
        if self == Self::Plain { (rows, cols) } else { (cols, rows) }
    }
}

/// The letters and scalars of a call, for a dump. No routine has more.
#[derive(Clone, Copy, Default)]
pub struct Notes {
    pub letters: [u8; 4],
    pub scalars: [Option<Complex<f64>>; 3],
}

#[derive(Clone)]
pub struct Arguments<'a> {
    frame: &'a Frame,
    interface: Interface,
    is_wide: bool,
    pub is_row_major: bool,
    words_read: usize,
    floats_read: usize,
    pub(super) notes: Notes,
}

impl<'a> Arguments<'a> {
    /// `None` if the layout of a CBLAS call is unknown.
    ///
    /// # Safety
    /// The arguments will be read as what they are, and describe memory as BLAS requires. Nothing
    /// that is read from them is used after the call.
    #[inline]
    pub unsafe fn new(frame: &'a Frame, interface: Interface, is_wide: bool) -> Option<Self> {
        let mut arguments = Self {
            frame,
            interface,
            is_wide,
            is_row_major: false,
            words_read: 0,
            floats_read: 0,
            notes: Notes::default(),
        };
        if interface == Interface::Cblas {
            arguments.is_row_major = arguments.choice(b"RC", 101)? == 0;
        }
        Some(arguments)
    }

    /// The next argument as it came.
    #[inline]
    pub fn word(&mut self) -> usize {
        self.words_read += 1;
        self.frame.words[self.words_read - 1]
    }

    #[inline]
    fn referenced<V>(&mut self) -> Option<V> {
        let address = self.word() as *const V;
        // SAFETY: the argument is the address of such a value, as `new` was promised.
        (!address.is_null()).then(|| unsafe { address.read_unaligned() })
    }

    /// Which of `letters` the option is. CBLAS numbers them from `first`.
    #[inline]
    fn choice(&mut self, letters: &[u8], first: i32) -> Option<usize> {
        let index = match self.interface {
            Interface::Cblas => usize::try_from((self.word() as i32).wrapping_sub(first)).ok()?,
            Interface::Fortran => {
                let letter = self.referenced::<u8>()?.to_ascii_uppercase();
                letters.iter().position(|&known| known == letter)?
            }
        };
        let letter = *letters.get(index)?;
        if let Some(free) =
            self.notes.letters.iter_mut().find(|letter| **letter == 0).filter(|_| first != 101)
        {
            *free = letter;
        }
        Some(index)
    }

    /// An option of LAPACK, in upper case.
    pub fn letter(&mut self, letters: &[u8]) -> Option<u8> {
        Some(letters[self.choice(letters, 0)?])
    }

    #[inline]
    pub fn op(&mut self) -> Option<Op> {
        Some([Op::Plain, Op::Transpose, Op::Adjoint][self.choice(b"NTC", 111)?])
    }

    pub fn triangle(&mut self) -> Option<Triangle> {
        Some([Triangle::Upper, Triangle::Lower][self.choice(b"UL", 121)?])
    }

    /// The `diag` option, as the structure that it gives a triangle.
    pub fn diagonal(&mut self, triangle: Triangle) -> Option<Structure> {
        Some([Structure::Triangular(triangle), Structure::Unit(triangle)][self.choice(b"NU", 131)?])
    }

    /// The `side` option.
    pub fn is_left(&mut self) -> Option<bool> {
        Some(self.choice(b"LR", 141)? == 0)
    }

    #[inline]
    pub fn integer(&mut self) -> Option<i64> {
        match (self.interface, self.is_wide) {
            (Interface::Cblas, true) => Some(self.word() as i64),
            (Interface::Cblas, false) => Some((self.word() as i32).into()),
            (Interface::Fortran, true) => self.referenced(),
            (Interface::Fortran, false) => self.referenced::<i32>().map(i64::from),
        }
    }

    /// A dimension. An empty problem has nothing to check.
    #[inline]
    pub fn size(&mut self) -> Option<usize> {
        usize::try_from(self.integer()?).ok().filter(|&size| size > 0)
    }

    /// CBLAS passes a real by value. Everything else comes by address.
    #[inline]
    pub fn scalar<T: Scalar>(&mut self) -> Option<T> {
        let value: T = if self.interface == Interface::Cblas && !T::HAS_IMAGINARY {
            let register = self.frame.floats[self.floats_read];
            self.floats_read += 1;
            T::from_parts(
                if size_of::<T>() == 4 { f32::from_bits(register.to_bits() as u32).into() } else { register },
                0.0,
            )
        } else {
            self.referenced()?
        };
        if let Some(free) = self.notes.scalars.iter_mut().find(|scalar| scalar.is_none()) {
            *free = Some(value.to_complex());
        }
        Some(value)
    }

    /// An α that is not 0. With 0 a routine reads neither factor, and may touch no memory at all.
    #[inline]
    pub fn alpha<T: Scalar>(&mut self) -> Option<T> {
        self.scalar::<T>().filter(|alpha| !alpha.is_zero())
    }

    #[inline]
    fn region(start: usize, (rows, cols): (usize, usize), leading: usize, size: usize) -> Option<Region> {
        let bytes = cols.checked_mul(leading)?.checked_mul(size)?;
        (start != 0 && leading >= rows.max(1) && bytes < isize::MAX as usize).then_some(())?;
        Some(Region { start: start as *mut u8, rows, cols, leading, size, structure: Structure::General })
    }

    #[inline]
    fn array<T: Scalar>(
        name: &'static str,
        start: usize,
        shape: (usize, usize),
        leading: usize,
    ) -> Option<Array<T>> {
        let region = Self::region(start, shape, leading, size_of::<T>())
            .filter(|_| start.is_multiple_of(align_of::<T>()))?;
        Some(Array {
            name,
            region,
            is_transposed: false,
            is_reversed: false,
            count: None,
            scalar: PhantomData,
        })
    }

    /// A matrix and its leading dimension.
    #[inline]
    pub fn matrix<T: Scalar>(
        &mut self,
        name: &'static str,
        (rows, cols): (usize, usize),
    ) -> Option<Array<T>> {
        let (start, leading) = (self.word(), self.size()?);
        match self.is_row_major {
            true => Self::array(name, start, (cols, rows), leading).map(Array::transpose),
            false => Self::array(name, start, (rows, cols), leading),
        }
    }

    /// The same for a matrix that the routine uses only if it `is_used`.
    pub fn matrix_if<T: Scalar>(
        &mut self,
        is_used: bool,
        name: &'static str,
        shape: (usize, usize),
    ) -> Option<Option<Array<T>>> {
        let matrix = (self.clone().matrix(name, shape), self.skip(2)).0;
        if is_used { matrix.map(Some) } else { Some(None) }
    }

    /// A vector and its increment.
    pub fn strided<T: Scalar>(&mut self, name: &'static str, length: usize) -> Option<Array<T>> {
        match (self.word(), self.integer()?) {
            (start, 1) => Self::array(name, start, (length, 1), length),
            (start, step) => {
                let row = Self::array(name, start, (1, length), step.unsigned_abs() as usize)?;
                Some(Array { is_reversed: step < 0, ..row.transpose() })
            }
        }
    }

    /// A vector without an increment.
    pub fn vector<T: Scalar>(&mut self, name: &'static str, length: usize) -> Option<Array<T>> {
        Self::array(name, self.word(), (length, 1), length)
    }

    pub fn integers(&mut self, length: usize) -> Option<Integers> {
        Self::region(self.word(), (length, 1), length, if self.is_wide { 8 } else { 4 }).map(Integers)
    }

    pub fn skip(&mut self, count: usize) {
        self.words_read += count;
    }

    /// Whether any of the next `count` pairs of a work array and its length is a query.
    pub fn is_query(&mut self, count: usize) -> Option<bool> {
        (0..count).try_fold(false, |is_query, _| Some(is_query | ((self.skip(1), self.integer()?).1 == -1)))
    }
}
