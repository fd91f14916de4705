//! Operators, of any of the four types.

mod fork;

use std::any::Any;
use std::sync::Mutex;

use abft::{Error, Output, Verdict};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::{PyIndexError, PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arrays::{Dtype, Stack, exception, with_type_of};
use crate::pool;
use crate::product::StackReport;

/// An `abft::Operator`. Every array that it is given has its type.
#[pyclass(frozen, module = "abft._native")]
pub struct Operator(Mutex<Box<dyn Any + Send>>);

/// The report on a product, and the bytes of the matrix that were restored meanwhile.
type Outcome = (StackReport, usize);

/// The rows, the columns and the values of the entries.
type Entries<'py> = (Bound<'py, PyArray1<usize>>, Bound<'py, PyArray1<usize>>, Bound<'py, PyAny>);

impl Operator {
    fn of<T: Dtype>(operator: Result<abft::Operator<T>, Error>) -> PyResult<Self> {
        fork::register();
        Ok(Self(Mutex::new(Box::new(operator.map_err(exception)?))))
    }

    /// Lends `work` the operator, without the GIL and with so many threads. Callers take turns, and a fork
    /// waits for them.
    fn with<T: Dtype, R: Send>(
        &self,
        py: Python<'_>,
        threads: usize,
        work: impl FnOnce(&mut abft::Operator<T>) -> Result<R, Error> + Send,
    ) -> PyResult<(R, usize)> {
        // A thread of the pool that waits for its helpers may take on other work, so none is to wait for the lock.
        let pool = pool::of(py, threads)?;
        let in_turn = || {
            let mut held = self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
            let operator = held.downcast_mut::<abft::Operator<T>>();
            let operator = operator.ok_or_else(|| PyTypeError::new_err("the operator has another type"))?;
            operator.set_threads(threads);
            let before = operator.restored();
            let result = pool::within(pool, || work(operator)).map_err(exception)?;
            Ok((result, operator.restored() - before))
        };
        py.detach(|| fork::without(in_turn))
    }
}

#[pymethods]
impl Operator {
    #[staticmethod]
    fn dense(a: &Bound<'_, PyAny>) -> PyResult<Self> {
        with_type_of!(a, T => {
            let stack = Stack::<T>::new(a)?;
            Self::of(a.py().detach(|| abft::Operator::new(stack.matrix(0))))
        })
    }

    #[staticmethod]
    fn sparse(
        shape: (usize, usize),
        rows: PyReadonlyArray1<'_, usize>,
        cols: PyReadonlyArray1<'_, usize>,
        values: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let places = rows.as_slice()?.iter().zip(cols.as_slice()?);
        with_type_of!(values, T => {
            let array = values.cast::<PyArray1<T>>()?.try_readonly()?;
            let entries = places.zip(array.as_slice()?).map(|((&row, &col), &value)| (row, col, value));
            Self::of(values.py().detach(|| abft::Operator::sparse(shape, entries)))
        })
    }

    /// Overwrites `y`, which is in Fortran order. Returns nothing if there is nothing to tell.
    fn apply(
        &self,
        x: &Bound<'_, PyAny>,
        y: &Bound<'_, PyAny>,
        adjoint: bool,
        threads: usize,
    ) -> PyResult<Option<Outcome>> {
        let py = x.py();
        let (report, restored) = with_type_of!(x, T => {
            let x = Stack::<T>::new(x)?;
            let mut y = y.cast::<PyArray2<T>>()?.try_readwrite()?;
            if !y.is_fortran_contiguous() {
                return Err(PyValueError::new_err("y is not in Fortran order"));
            }
            let shape = (y.shape()[0], y.shape()[1]);
            let y = Output::from_slice(y.as_slice_mut()?, shape, (1, shape.0.max(1))).map_err(exception)?;
            self.with(py, threads, |operator| match adjoint {
                true => operator.apply_adjoint(x.matrix(0), y),
                false => operator.apply(x.matrix(0), y),
            })
        })?;
        Ok((report.verdict() != Verdict::Clean || restored > 0).then(|| (StackReport::of(report), restored)))
    }

    fn verify(
        &self,
        x: &Bound<'_, PyAny>,
        y: &Bound<'_, PyAny>,
        adjoint: bool,
        threads: usize,
    ) -> PyResult<Outcome> {
        let py = x.py();
        with_type_of!(x, T => {
            let (x, y) = (Stack::<T>::new(x)?, Stack::<T>::new(y)?);
            self.with(py, threads, |operator| match adjoint {
                true => operator.verify_adjoint(x.matrix(0), y.matrix(0)).map(StackReport::of),
                false => operator.verify(x.matrix(0), y.matrix(0)).map(StackReport::of),
            })
        })
    }

    /// Returns the bytes that were restored. Here and below, `like` is any array of the operator's type.
    fn scrub(&self, like: &Bound<'_, PyAny>) -> PyResult<usize> {
        with_type_of!(like, T => Ok(self.with::<T, _>(like.py(), 1, |operator| operator.scrub())?.0))
    }

    /// Row by row. Without `wants_places`, the rows and the columns are left empty.
    fn entries<'py>(&self, like: &Bound<'py, PyAny>, wants_places: bool) -> PyResult<Entries<'py>> {
        let py = like.py();
        with_type_of!(like, T => {
            let ((rows, cols, values), _) = self.with::<T, _>(py, 1, |operator| {
                let (mut rows, mut cols, mut values) = (Vec::new(), Vec::new(), Vec::new());
                for (row, col, value) in operator.entries()? {
                    rows.extend(wants_places.then_some(row));
                    cols.extend(wants_places.then_some(col));
                    values.push(value);
                }
                Ok((rows, cols, values))
            })?;
            Ok((PyArray1::from_vec(py, rows), PyArray1::from_vec(py, cols), PyArray1::from_vec(py, values).into_any()))
        })
    }

    /// Flips a bit of the values, the indices or the starts of the rows, which are the parts 0 to 2.
    fn flip(&self, like: &Bound<'_, PyAny>, part: usize, bit: usize) -> PyResult<()> {
        let (flipped, _) = with_type_of!(like, T => self.with::<T, _>(like.py(), 1, |operator| {
            let byte = operator.stored_bytes().nth(part).and_then(|bytes| bytes.get_mut(bit / 8));
            Ok(byte.map(|byte| *byte ^= 1 << (bit % 8)))
        }))?;
        flipped.ok_or_else(|| PyIndexError::new_err(format!("that part of the matrix has no bit {bit}")))
    }
}
