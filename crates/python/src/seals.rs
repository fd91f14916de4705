//! Seals. They are given the bytes of an array in C order.

use abft::bytes::{Form, Seal};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::exception;

/// The bytes in an entry, whether it is complex, and the rows and columns of the matrix.
type Parts = (usize, bool, usize, usize);

fn form((entry_size, is_complex, rows, cols): Parts) -> Form {
    Form { entry_size, is_complex, shape: (rows, cols) }
}

#[pyfunction]
pub fn seal<'py>(
    data: PyReadonlyArray1<'py, u8>,
    parts: Parts,
    parity: usize,
) -> PyResult<Bound<'py, PyBytes>> {
    let bytes = data.as_slice()?;
    let seal = data.py().detach(|| Seal::of_bytes(bytes, form(parts), parity)).map_err(exception)?;
    Ok(PyBytes::new(data.py(), &seal.to_bytes()))
}

#[pyfunction]
pub fn check_seal(seal: &[u8]) -> PyResult<()> {
    Seal::from_bytes(seal).map(drop).map_err(exception)
}

/// The offset and the right value of each wrong byte, and whether the seal is damaged.
#[pyfunction]
pub fn survey(
    seal: &[u8],
    data: PyReadonlyArray1<'_, u8>,
    parts: Parts,
) -> PyResult<(Vec<(usize, u8)>, bool)> {
    let bytes = data.as_slice()?;
    let damage =
        data.py().detach(|| Seal::from_bytes(seal)?.survey(bytes, form(parts))).map_err(exception)?;
    Ok((damage.patches, damage.seal_damaged))
}
