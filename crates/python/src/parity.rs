//! Encoded matrices and seals.

use abft::bytes::Seal;
use abft::encoded::{self, Encoded, Tolerance};
use abft::nalgebra::DMatrix;
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{Dtype, Stack, exception, with_type_of};

/// Does the work on a copy of a matrix, without the GIL.
fn with_copy<T: Dtype, R: Send>(
    array: &Bound<'_, PyAny>,
    work: impl FnOnce(DMatrix<T>) -> Result<R, abft::Error> + Send,
) -> PyResult<R> {
    let stack = Stack::<T>::new(array)?;
    array.py().detach(|| work(stack.matrix(0).to_matrix())).map_err(exception)
}

/// The entries, column by column.
fn flat<T: Dtype>(py: Python<'_>, matrix: DMatrix<T>) -> Bound<'_, PyAny> {
    PyArray1::from_vec(py, matrix.data.into()).into_any()
}

fn number(value: impl Dtype) -> Complex64 {
    let (re, im) = value.parts();
    Complex64::new(re, im)
}

#[pyfunction]
pub fn encode<'py>(a: &Bound<'py, PyAny>, correct: usize) -> PyResult<Bound<'py, PyAny>> {
    with_type_of!(a, T => Ok(flat(a.py(), with_copy::<T, _>(a, |a| Ok(Encoded::new(&a, correct)?.matrix().clone()))?)))
}

/// A row, a column, the value found, the value restored, and how far off that may be.
type Repair = (usize, usize, Complex64, Complex64, f64);

/// The data, the repairs and the undecodable columns.
#[pyfunction]
pub fn decode<'py>(
    encoded: &Bound<'py, PyAny>,
    correct: usize,
    lost: Vec<usize>,
    inner: usize,
    tolerance: Option<f64>,
    keep_undecodable: bool,
) -> PyResult<(Bound<'py, PyAny>, Vec<Repair>, Vec<usize>)> {
    let tolerance = tolerance.map_or(Tolerance::Inner(inner), Tolerance::Absolute);
    with_type_of!(encoded, T => {
        let decoded = with_copy::<T, _>(encoded, |matrix| {
            let decoded = encoded::decode(&matrix, correct, &lost, tolerance)?;
            if keep_undecodable { decoded.keep_undecodable(&matrix) } else { Ok(decoded) }
        })?;
        let repairs = decoded.faults.iter().map(|fault| {
            (fault.row, fault.col, number(fault.found), number(fault.restored), fault.error_estimate)
        });
        Ok((flat(encoded.py(), decoded.data), repairs.collect(), decoded.undecodable_columns))
    })
}

#[pyfunction]
pub fn seal<'py>(a: &Bound<'py, PyAny>, parity: usize) -> PyResult<Bound<'py, PyBytes>> {
    let seal = with_type_of!(a, T => with_copy::<T, _>(a, |a| Seal::with_parity(&a, parity))?);
    Ok(PyBytes::new(a.py(), &seal.to_bytes()))
}

#[pyfunction]
pub fn check_seal(seal: &[u8]) -> PyResult<()> {
    Seal::from_bytes(seal).map(drop).map_err(exception)
}

/// A restored copy, the row and column of each entry that differs in it, and whether the seal is damaged.
type Survey<'py> = (Bound<'py, PyAny>, Vec<(usize, usize)>, bool);

#[pyfunction]
pub fn survey<'py>(seal: &[u8], a: &Bound<'py, PyAny>) -> PyResult<Survey<'py>> {
    with_type_of!(a, T => {
        let (mended, copy) = with_copy::<T, _>(a, |mut a| Ok((Seal::from_bytes(seal)?.repair(&mut a)?, a)))?;
        Ok((flat(a.py(), copy), mended.entries, mended.seal_damaged))
    })
}
