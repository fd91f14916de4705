//! NumPy's arrays as operands, and our errors as exceptions.

use std::marker::PhantomData;

use abft::field::Half;
use abft::nalgebra::DMatrix;
use abft::{Error, Operand, Scalar};
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::{PyArithmeticError, PyMemoryError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    abft,
    UnrepairableError,
    PyArithmeticError,
    "Damage was found that cannot be made right."
);

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Unrepairable { .. } | Error::Undecodable { .. } => UnrepairableError::new_err(message),
        Error::Memory { .. } => PyMemoryError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// The half type that NumPy and PyTorch have this name for.
pub fn half_named(name: &str) -> Option<Half> {
    Half::ALL.into_iter().find(|half| half.name() == name)
}

/// One of the four float types.
pub trait Dtype: Scalar + numpy::Element {}

impl<T: Scalar + numpy::Element> Dtype for T {}

/// Evaluates an expression with a type name bound to the type of an array's entries.
#[rustfmt::skip]
macro_rules! with_type_of {
    ($array:expr, $T:ident => $body:expr) => {
        if $array.is_instance_of::<numpy::PyArrayDyn<f64>>() { type $T = f64; $body }
        else if $array.is_instance_of::<numpy::PyArrayDyn<f32>>() { type $T = f32; $body }
        else if $array.is_instance_of::<numpy::PyArrayDyn<numpy::Complex32>>() { type $T = numpy::Complex32; $body }
        else { type $T = numpy::Complex64; $body }
    };
}
pub(crate) use with_type_of;

/// The entries, column by column.
pub fn flat<T: Dtype>(py: Python<'_>, matrix: DMatrix<T>) -> Bound<'_, PyAny> {
    PyArray1::from_vec(py, matrix.data.into()).into_any()
}

/// The distance in entries to the place at `index`, counted in C order along axes with these lengths and strides.
pub fn offset(axes: &[(usize, isize)], mut index: usize) -> isize {
    let mut offset = 0;
    for (length, stride) in axes.iter().rev() {
        offset += (index % length) as isize * stride;
        index /= length;
    }
    offset
}

/// The matrices in the last two axes of an array, usable without the GIL.
pub struct Stack<'a, T> {
    start: *const T,
    /// The length of each axis, and its stride in entries.
    axes: Vec<(usize, isize)>,
    array: PhantomData<&'a [T]>,
}

// SAFETY: it is only a shared view of plain numbers.
unsafe impl<T: Sync> Sync for Stack<'_, T> {}

impl<'a, T: Dtype> Stack<'a, T> {
    pub fn new(array: &'a Bound<'_, PyAny>) -> PyResult<Self> {
        let (array, size) = (array.cast::<PyArrayDyn<T>>()?, size_of::<T>() as isize);
        let axis = |(&length, &bytes): (&usize, &isize)| match bytes % size {
            _ if length < 2 || array.is_empty() => Some((length, 0)),
            0 => Some((length, bytes / size)),
            _ => None,
        };
        let axes: Option<Vec<_>> = array.shape().iter().zip(array.strides()).map(axis).collect();
        let axes = axes.filter(|axes| axes.len() >= 2 && array.is_aligned());
        let axes = axes.ok_or_else(|| PyValueError::new_err("not an aligned stack of matrices"))?;
        Ok(Self { start: array.data(), axes, array: PhantomData })
    }

    fn outer(&self) -> &[(usize, isize)] {
        &self.axes[..self.axes.len() - 2]
    }

    pub fn count(&self) -> usize {
        self.outer().iter().map(|(length, _)| length).product()
    }

    /// The matrix at `index`, counted in C order, which must be below the count.
    pub fn matrix(&self, index: usize) -> Operand<'a, T> {
        assert!(index < self.count());
        let offset = offset(self.outer(), index);
        let ((rows, down), (cols, across)) =
            (self.axes[self.outer().len()], self.axes[self.outer().len() + 1]);
        // SAFETY: these are aligned entries of the array, which lives for 'a. As with NumPy's own
        // functions, the caller must not let another thread write to it meanwhile. A negative stride
        // keeps its bits in the cast, which is how the operand takes it.
        unsafe {
            Operand::from_raw_parts(self.start.offset(offset), (rows, cols), (down as usize, across as usize))
        }
    }
}
