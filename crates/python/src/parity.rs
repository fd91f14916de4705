//! Encoded matrices, and the code across blocks.

use abft::encoded::{self, BlockCode, Encoded, History, Tolerance};
use abft::field::Float;
use abft::nalgebra::DMatrix;
use numpy::{PyArray1, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{Dtype, Stack, exception, flat, with_type_of};

type Array<'py> = Bound<'py, PyAny>;

fn copy<T: Dtype>(matrix: &Array<'_>) -> PyResult<DMatrix<T>> {
    Ok(Stack::<T>::new(matrix)?.matrix(0).to_matrix())
}

fn matrix<T: Dtype>(py: Python<'_>, matrix: DMatrix<T>) -> PyResult<Array<'_>> {
    let (rows, cols) = matrix.shape();
    flat(py, matrix).call_method1("reshape", (cols, rows))?.getattr("T")
}

fn tolerance(inner: usize, absolute: Option<f64>) -> Tolerance {
    absolute.map_or(Tolerance::Inner(inner), Tolerance::Absolute)
}

/// The matrix with its parity, and the sums of its history.
#[pyfunction]
pub fn encode<'py>(a: &Array<'py>, correct: usize) -> PyResult<(Array<'py>, Array<'py>)> {
    with_type_of!(a, T => {
        let (py, data) = (a.py(), Stack::<T>::new(a)?);
        let (encoded, history) = py.detach(|| Encoded::new(data.matrix(0), correct)).map_err(exception)?.into_parts();
        Ok((matrix(py, encoded)?, matrix(py, history.sums().clone())?))
    })
}

/// The `sums` of the history of a matrix with so many `rows`, after it is multiplied by `b`.
#[pyfunction]
pub fn multiply_history<'py>(
    rows: usize,
    correct: usize,
    sums: Array<'py>,
    b: &Array<'py>,
) -> PyResult<Array<'py>> {
    with_type_of!(b, T => {
        let history = History::<T>::from_sums(rows, correct, copy(&sums)?).map_err(exception)?;
        let factor = Stack::<T>::new(b)?;
        let product = b.py().detach(|| history.multiply(factor.matrix(0))).map_err(exception)?;
        matrix(b.py(), product.sums().clone())
    })
}

/// The same after each entry of the matrix is rounded once more, to the type of `entries`.
#[pyfunction]
pub fn round_history<'py>(
    rows: usize,
    correct: usize,
    sums: Array<'py>,
    entries: &Array<'py>,
) -> PyResult<Array<'py>> {
    with_type_of!(entries, T => {
        let history = History::<T>::from_sums(rows, correct, copy(&sums)?).map_err(exception)?;
        matrix(entries.py(), history.scale(T::from_parts(1.0, 0.0)).sums().clone())
    })
}

/// For each column of a matrix with that history and the type of `entries`, the largest error that passes for rounding.
#[pyfunction]
pub fn history_noise(
    rows: usize,
    correct: usize,
    sums: Array<'_>,
    entries: &Array<'_>,
) -> PyResult<Vec<f64>> {
    with_type_of!(entries, T => Ok(History::<T>::from_sums(rows, correct, copy(&sums)?).map_err(exception)?.noise()))
}

/// What was decoded. The repairs are arrays, since there may be millions.
#[derive(IntoPyObject)]
pub struct Decoded<'py> {
    data: Array<'py>,
    verdict: String,
    /// Rows, columns, values found, values restored, and how far off those may be.
    repairs: [Array<'py>; 5],
    undecodable_columns: Vec<usize>,
    doubtful_columns: Vec<usize>,
    fitting_correct: Option<usize>,
}

impl<'py> Decoded<'py> {
    fn new<T: Dtype>(py: Python<'py>, decoded: encoded::Decoded<T>) -> PyResult<Self> {
        let faults = decoded.faults.iter();
        Ok(Self {
            verdict: decoded.verdict().to_string(),
            repairs: [
                PyArray1::from_iter(py, faults.clone().map(|fault| fault.row)).into_any(),
                PyArray1::from_iter(py, faults.clone().map(|fault| fault.col)).into_any(),
                PyArray1::from_iter(py, faults.clone().map(|fault| fault.found)).into_any(),
                PyArray1::from_iter(py, faults.clone().map(|fault| fault.restored)).into_any(),
                PyArray1::from_iter(py, faults.map(|fault| fault.error_estimate)).into_any(),
            ],
            data: matrix(py, decoded.data)?,
            undecodable_columns: decoded.undecodable_columns,
            doubtful_columns: decoded.doubtful_columns,
            fitting_correct: decoded.fitting_correct,
        })
    }
}

/// Decodes with the history that has these `sums`, or else with the noise that `inner` or `absolute` gives.
#[pyfunction]
pub fn decode<'py>(
    encoded: &Array<'py>,
    correct: usize,
    sums: Option<Array<'py>>,
    lost: Vec<usize>,
    inner: usize,
    absolute: Option<f64>,
    keep_undecodable: bool,
) -> PyResult<Decoded<'py>> {
    let rows = encoded.cast::<PyUntypedArray>()?.shape()[0];
    with_type_of!(encoded, T => {
        let sums = sums.as_ref().map(copy).transpose()?;
        let received = Stack::<T>::new(encoded)?;
        let decoded = encoded.py().detach(|| {
            let decoded = match sums {
                Some(sums) => History::<T>::from_sums(rows, correct, sums)?.decode(received.matrix(0), &lost)?,
                None => encoded::decode(received.matrix(0), correct, &lost, tolerance(inner, absolute))?,
            };
            if keep_undecodable { decoded.keep_undecodable(received.matrix(0)) } else { Ok(decoded) }
        });
        Decoded::new(encoded.py(), decoded.map_err(exception)?)
    })
}

#[pyfunction]
pub fn parity_weights(py: Python<'_>, data: usize, parity: usize) -> PyResult<Array<'_>> {
    matrix(py, BlockCode::new(data, parity).map_err(exception)?.weights())
}

/// The parity of the `blocks`, of which there is at least one.
#[pyfunction]
pub fn encode_blocks<'py>(
    py: Python<'py>,
    blocks: Vec<Array<'py>>,
    parity: usize,
) -> PyResult<Vec<Array<'py>>> {
    let code = BlockCode::new(blocks.len(), parity).map_err(exception)?;
    with_type_of!(blocks[0], T => {
        let data = blocks.iter().map(Stack::<T>::new).collect::<PyResult<Vec<_>>>()?;
        let parity = py.detach(|| code.encode(data.iter().map(|block| block.matrix(0)))).map_err(exception)?;
        Ok(parity.into_iter().map(|block| flat(py, block)).collect())
    })
}

#[derive(IntoPyObject)]
pub struct Recovered<'py> {
    blocks: Vec<Array<'py>>,
    verdict: String,
    lost: Vec<usize>,
    wrong: Vec<usize>,
    digits_lost: f64,
}

/// Recovers copies of the `blocks`, which have the type of the `example`.
#[pyfunction]
pub fn recover_blocks<'py>(
    example: &Array<'py>,
    blocks: Vec<Option<Array<'py>>>,
    parity: usize,
    inner: usize,
    absolute: Option<f64>,
) -> PyResult<Recovered<'py>> {
    let (py, code) =
        (example.py(), BlockCode::new(blocks.len().saturating_sub(parity), parity).map_err(exception)?);
    with_type_of!(example, T => {
        let copies = blocks.iter().map(|block| block.as_ref().map(copy::<T>).transpose());
        let mut copies = copies.collect::<PyResult<Vec<_>>>()?;
        let recovered = py.detach(|| code.recover(&mut copies, tolerance(inner, absolute))).map_err(exception)?;
        Ok(Recovered {
            blocks: copies.into_iter().flatten().map(|block| flat(py, block)).collect(),
            verdict: recovered.verdict().to_string(),
            lost: recovered.lost,
            wrong: recovered.wrong,
            digits_lost: recovered.digits_lost,
        })
    })
}
