//! Reading the arguments of a call by their names, the same way for Fortran and CBLAS.
//!
//! Anything unusual reads as `None`. The call is then passed on unchecked, so it is the underlying
//! library that judges it, and never we.

use abft::field::Float;
use abft::field::FloatType;
use abft::nalgebra::Complex;
use abft::routines::{Factor, Matrix, Structure, Triangle};
use abft::with_type;

use super::aligned::AlignedCopies;
use super::array::Array;
use super::integers::Integers;
use super::number::Number;
use super::region::{Corners, Region};
use crate::linking::Width;
use crate::process::frame::Frame;
use crate::process::slots::is_mapped;
use crate::table::{Arg, Interface, Kind, Signature};

/// The op of op(A).
#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    Plain,
    Transpose,
    Adjoint,
}

impl Op {
    #[inline(always)]
    pub fn of<T: Number>(self, matrix: Factor<'_, T>) -> Factor<'_, T> {
        match self {
            Self::Plain => matrix,
            Self::Adjoint if T::HAS_IMAGINARY => matrix.adjoint(),
            _ => matrix.transpose(),
        }
    }

    /// The same for a matrix of any type.
    pub fn of_any(self, matrix: Matrix<'_>) -> Matrix<'_> {
        match self {
            Self::Plain => matrix,
            Self::Adjoint if matrix.float().is_complex() => matrix.adjoint(),
            _ => matrix.transpose(),
        }
    }

    /// The shape of A, given that of op(A), and the other way round.
    #[inline(always)]
    pub fn shape(self, rows: usize, cols: usize) -> (usize, usize) {
        if self == Self::Plain { (rows, cols) } else { (cols, rows) }
    }
}

/// The layouts of CBLAS.
const ROW_MAJOR: i32 = 101;
const COLUMN_MAJOR: i32 = 102;

/// The arguments of a call. One that the routine does not have reads as `None` too.
#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    frame: &'a Frame,
    pub signature: &'a Signature,
    interface: Interface,
    pub(super) width: &'static Width,
    /// Where misaligned arrays have their copies, if they are to be read at all.
    pub(super) aligned: Option<&'a AlignedCopies>,
}

impl<'a> Arguments<'a> {
    /// # Safety
    /// The frame has this signature, and describes memory as BLAS requires. Nothing that is read from it
    /// is used after the call.
    #[inline(always)]
    pub unsafe fn new(
        frame: &'a Frame,
        signature: &'a Signature,
        interface: Interface,
        width: &'static Width,
    ) -> Self {
        Self { frame, signature, interface, width, aligned: None }
    }

    /// The same arguments, for a routine that has one of these signatures: Fortran's, and that of CBLAS. If they
    /// are constants, `read` is compiled for each, with the place of every argument known.
    #[inline(always)]
    pub fn with_signatures<R>(&self, [fortran, cblas]: &'a [Signature; 2], read: impl Fn(&Self) -> R) -> R {
        let Self { frame, width, .. } = *self;
        match self.interface {
            Interface::Fortran => {
                read(&Self { frame, signature: fortran, interface: Interface::Fortran, width, aligned: None })
            }
            Interface::Cblas => {
                read(&Self { frame, signature: cblas, interface: Interface::Cblas, width, aligned: None })
            }
        }
    }

    /// The routine's type.
    #[inline(always)]
    pub fn float(&self) -> FloatType {
        FloatType::ALL[self.signature.scalar]
    }

    #[inline(always)]
    pub fn has(&self, argument: Arg) -> bool {
        self.signature.place(argument).is_some()
    }

    /// What `read` makes of an argument that only some routines of a family have. It is `Some(None)` in the others.
    pub fn optional<V>(&self, argument: Arg, read: impl FnOnce(Arg) -> Option<V>) -> Option<Option<V>> {
        if self.has(argument) { read(argument).map(Some) } else { Some(None) }
    }

    #[inline(always)]
    pub fn is_row_major(&self) -> Option<bool> {
        match (self.interface, self.frame.words[0] as i32) {
            (Interface::Fortran, _) | (Interface::Cblas, COLUMN_MAJOR) => Some(false),
            (Interface::Cblas, ROW_MAJOR) => Some(true),
            _ => None,
        }
    }

    /// An argument as it came.
    #[inline(always)]
    pub fn word(&self, argument: Arg) -> Option<usize> {
        Some(self.frame.words[self.signature.place(argument)?])
    }

    #[inline(always)]
    fn referenced<V>(&self, word: usize) -> Option<V> {
        // SAFETY: the argument is the address of such a value, as `new` was promised.
        (word != 0).then(|| unsafe { (word as *const V).read_unaligned() })
    }

    /// An option, in upper case. CBLAS numbers the letters of each.
    #[inline(always)]
    pub fn letter(&self, option: Arg) -> Option<char> {
        let word = self.word(option)?;
        if self.interface == Interface::Fortran {
            return Some(self.referenced::<u8>(word)?.to_ascii_uppercase().into());
        }
        let (first, letters) = option.cblas_letters();
        letters.get((word as u32).wrapping_sub(first) as usize).copied()
    }

    /// The meaning that goes with the letter of an option.
    #[inline(always)]
    pub fn choice<V: Copy>(&self, option: Arg, meanings: &[(char, V)]) -> Option<V> {
        let letter = self.letter(option)?;
        meanings.iter().find(|(known, _)| *known == letter).map(|&(_, meaning)| meaning)
    }

    #[inline(always)]
    pub fn op(&self, option: Arg) -> Option<Op> {
        self.choice(option, &[('N', Op::Plain), ('T', Op::Transpose), ('C', Op::Adjoint)])
    }

    /// Whether `trans` asks for the adjoint. The other letter of a transposition is illegal in these routines.
    pub fn is_adjoint(&self) -> Option<bool> {
        self.choice(Arg::Trans, &[('N', false), (if self.float().is_complex() { 'C' } else { 'T' }, true)])
    }

    /// The structure that `uplo` gives a symmetric or Hermitian matrix.
    pub fn mirrored(&self, is_hermitian: bool) -> Option<Structure> {
        self.triangle().map(if is_hermitian { Structure::Hermitian } else { Structure::Symmetric })
    }

    #[inline(always)]
    pub fn triangle(&self) -> Option<Triangle> {
        self.choice(Arg::Uplo, &[('U', Triangle::Upper), ('L', Triangle::Lower)])
    }

    /// The structure that `uplo` and `diag` give a triangular matrix.
    #[inline(always)]
    pub fn triangular(&self) -> Option<Structure> {
        let triangle = self.triangle()?;
        self.choice(Arg::Diag, &[('N', Structure::Triangular(triangle)), ('U', Structure::Unit(triangle))])
    }

    #[inline(always)]
    pub fn is_left(&self) -> Option<bool> {
        self.choice(Arg::Side, &[('L', true), ('R', false)])
    }

    pub fn wants_vectors(&self, job: Arg) -> Option<bool> {
        self.choice(job, &[('V', true), ('N', false)])
    }

    #[inline(always)]
    fn integer_in(&self, word: usize) -> Option<i64> {
        match (self.interface, self.width.bytes() == 8) {
            (Interface::Cblas, true) => Some(word as i64),
            (Interface::Cblas, false) => Some((word as i32).into()),
            (Interface::Fortran, true) => self.referenced(word),
            (Interface::Fortran, false) => self.referenced::<i32>(word).map(i64::from),
        }
    }

    #[inline(always)]
    pub fn integer(&self, argument: Arg) -> Option<i64> {
        self.integer_in(self.word(argument)?)
    }

    /// The leading dimension or the increment that follows an array.
    #[inline(always)]
    pub fn step(&self, array: Arg) -> Option<i64> {
        self.integer_in(self.frame.words[self.signature.place(array)? + 1])
    }

    /// A dimension. An empty problem has nothing to check.
    #[inline(always)]
    pub fn size(&self, argument: Arg) -> Option<usize> {
        usize::try_from(self.integer(argument)?).ok().filter(|&size| size > 0)
    }

    /// M, or N in a routine whose matrix is square.
    #[inline(always)]
    pub fn rows(&self) -> Option<usize> {
        self.size(if self.has(Arg::M) { Arg::M } else { Arg::N })
    }

    /// A number of diagonals, which may be 0.
    pub fn diagonals(&self, argument: Arg) -> Option<usize> {
        usize::try_from(self.integer(argument)?).ok().filter(|&count| count < usize::MAX / 4)
    }

    /// A scalar of the routine's type `T`, or a real one as such a scalar.
    #[inline(always)]
    pub fn scalar<T: Number>(&self, argument: Arg) -> Option<T> {
        if argument.kind() == Kind::Scalar && T::HAS_IMAGINARY {
            return self.referenced(self.word(argument)?);
        }
        let place = self.signature.place(argument)?;
        let is_single = FloatType::of::<T>().is_single();
        let real = match self.interface {
            Interface::Fortran if is_single => self.referenced::<f32>(self.frame.words[place])?.into(),
            Interface::Fortran => self.referenced(self.frame.words[place])?,
            Interface::Cblas if is_single => f32::from_bits(self.frame.floats[place].to_bits() as u32).into(),
            Interface::Cblas => self.frame.floats[place],
        };
        Some(T::from_parts(real, 0.0))
    }

    /// An α that is not 0. With 0 a routine reads neither factor, and may touch no memory at all.
    #[inline(always)]
    pub fn alpha<T: Number>(&self) -> Option<T> {
        let name = if self.has(Arg::Alpha) { Arg::Alpha } else { Arg::RealAlpha };
        self.scalar::<T>(name).filter(|alpha| !alpha.is_zero())
    }

    #[inline(always)]
    pub fn beta<T: Number>(&self) -> Option<T> {
        self.scalar(if self.has(Arg::Beta) { Arg::Beta } else { Arg::RealBeta })
    }

    /// A real scalar.
    pub fn real(&self, argument: Arg) -> Option<f64> {
        with_type!(self.float(), T => Some(self.scalar::<T>(argument)?.parts().0))
    }

    /// α as above, in double precision. It is 1 in a routine that has none.
    #[inline]
    pub fn any_alpha(&self) -> Option<Complex<f64>> {
        if !self.has(Arg::Alpha) && !self.has(Arg::RealAlpha) {
            return Some(Complex::ONE);
        }
        with_type!(self.float(), T => self.alpha::<T>().map(wide))
    }

    /// The same for β.
    pub fn any_beta(&self) -> Option<Complex<f64>> {
        if !self.has(Arg::Beta) && !self.has(Arg::RealBeta) {
            return Some(Complex::ONE);
        }
        with_type!(self.float(), T => self.beta::<T>().map(wide))
    }

    #[inline(always)]
    fn region(
        &self,
        array: Arg,
        (rows, cols): (usize, usize),
        leading: usize,
        size: usize,
    ) -> Option<Region> {
        let start = self.word(array)? as *mut u8;
        let bytes = cols.checked_mul(leading)?.checked_mul(size)?;
        let is_sound = !start.is_null() && leading >= rows.max(1) && bytes < isize::MAX as usize;
        is_sound.then_some(Region {
            start,
            rows,
            cols,
            leading,
            size,
            structure: Structure::General,
            corners: Corners::default(),
        })
    }

    #[inline(always)]
    fn array(&self, name: Arg, float: FloatType, shape: (usize, usize), leading: usize) -> Option<Array> {
        let mut region = self.region(name, shape, leading, float.bytes())?;
        if !region.start.addr().is_multiple_of(float.real().bytes()) {
            region.start = self.aligned?.of(name, &{ region })?;
        }
        Some(Array::new(name, float, region))
    }

    /// A matrix that is followed by its leading dimension.
    #[inline(always)]
    pub fn matrix(&self, name: Arg, (rows, cols): (usize, usize)) -> Option<Array> {
        let leading = usize::try_from(self.step(name)?).ok()?;
        match self.is_row_major()? {
            true => self.array(name, self.float(), (cols, rows), leading).map(Array::transpose),
            false => self.array(name, self.float(), (rows, cols), leading),
        }
    }

    /// A matrix of order N.
    pub fn square(&self, name: Arg) -> Option<Array> {
        self.matrix(name, (self.size(Arg::N)?, self.size(Arg::N)?))
    }

    /// A matrix that the routine uses only if it `is_used`.
    pub fn matrix_if(&self, is_used: bool, name: Arg, shape: (usize, usize)) -> Option<Option<Array>> {
        if is_used { self.matrix(name, shape).map(Some) } else { Some(None) }
    }

    /// A vector that is followed by its increment.
    #[inline(always)]
    pub fn strided(&self, name: Arg, length: usize) -> Option<Array> {
        match self.step(name)? {
            1 => self.vector(name, length),
            step => {
                let row = self.array(name, self.float(), (1, length), step.unsigned_abs() as usize)?;
                Some(Array { is_reversed: step < 0, ..row.transpose() })
            }
        }
    }

    /// A vector without an increment.
    #[inline(always)]
    pub fn vector(&self, name: Arg, length: usize) -> Option<Array> {
        self.array(name, self.float(), (length, 1), length.max(1))
    }

    /// The same with real entries, in a complex routine too.
    pub fn reals(&self, name: Arg, length: usize) -> Option<Array> {
        self.array(name, self.float().real(), (length, 1), length.max(1))
    }

    pub fn integers(&self, name: Arg, length: usize) -> Option<Integers> {
        Some(Integers {
            region: self.region(name, (length, 1), length, self.width.bytes())?,
            width: self.width,
        })
    }

    /// Whether any array of numbers is not aligned for its type.
    #[cold]
    pub(super) fn has_misaligned_array(&self) -> bool {
        let alignment = self.float().real().bytes();
        self.words().any(|(argument, word)| argument.kind() == Kind::Array && !word.is_multiple_of(alignment))
    }

    /// Each argument with its word, but for the floats that CBLAS passes by value.
    fn words(&self) -> impl Iterator<Item = (Arg, usize)> {
        let arguments =
            self.signature.arguments.iter().filter(|&&argument| !self.signature.is_float(argument));
        arguments
            .copied()
            .zip(self.frame.words.into_iter().skip(usize::from(self.interface == Interface::Cblas)))
    }

    /// Whether the sizes could be others than we read, because the library has not shown its integers.
    /// With 64 bits they would be far larger, and an array of `entry` bytes would have to reach that far.
    #[cold]
    pub fn may_be_misread(&self, entry: usize) -> bool {
        let as_64_bits = Self { width: Width::known(true), ..*self };
        let arrays = || self.words().filter(|(argument, _)| argument.kind() == Kind::Array);
        let is_size = |argument| {
            matches!(
                argument,
                Arg::M | Arg::N | Arg::K | Arg::Kl | Arg::Ku | Arg::Kd | Arg::Nrhs | Arg::Ld | Arg::Inc
            )
        };
        let mut differs = false;
        for (_, word) in self.words().filter(|&(argument, _)| is_size(argument)) {
            if self.interface == Interface::Fortran && !word.is_multiple_of(size_of::<i64>()) {
                return false;
            }
            let Some(size) = as_64_bits.integer_in(word).filter(|&size| Some(size) != self.integer_in(word))
            else {
                continue;
            };
            let end =
                |start: usize| start.checked_add((size.unsigned_abs() as usize - 1).checked_mul(entry)?);
            if size == 0 || !arrays().filter_map(|(_, start)| end(start)).any(is_mapped) {
                return false;
            }
            differs = true;
        }
        differs
    }

    /// Whether LAPACK may have reason to refuse the argument with this number, from 1. We have read the
    /// others, and found them legal.
    #[cold]
    pub fn may_be_illegal(&self, number: usize) -> bool {
        self.words().nth(number - 1).is_some_and(|(argument, word)| match argument {
            Arg::Ld => self.integer_in(word) < Some(1),
            _ => argument.kind() == Kind::Length,
        })
    }

    /// Whether the call only asks how long its work arrays should be.
    #[inline(always)]
    pub fn is_query(&self) -> bool {
        [Arg::Lwork, Arg::Lrwork, Arg::Liwork, Arg::Nzc]
            .into_iter()
            .any(|length| self.integer(length) == Some(-1))
    }
}

#[inline(always)]
fn wide<T: Float>(number: T) -> Complex<f64> {
    let (re, im) = number.parts();
    Complex::new(re, im)
}
