//! Seals.

use abft::bytes::Seal;
use abft::nalgebra::DMatrix;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{Dtype, Stack, exception, flat, with_type_of};

/// Does the work on a copy of a matrix, without the GIL.
fn with_copy<T: Dtype, R: Send>(
    array: &Bound<'_, PyAny>,
    work: impl FnOnce(DMatrix<T>) -> Result<R, abft::Error> + Send,
) -> PyResult<R> {
    let stack = Stack::<T>::new(array)?;
    array.py().detach(|| work(stack.matrix(0).to_matrix())).map_err(exception)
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
