//! Protected products of stacks of matrices.

use abft::nalgebra::DMatrixViewMut;
use abft::study::{FaultModel, Injector};
use abft::{Builtin, Engine, Error, Gemm, Report, Value};
use numpy::{Complex64, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Dtype, Stack, exception, half_named, with_type_of};
use crate::pool;

/// The place of a matrix in its stack, a row and a column.
type Position = (usize, usize, usize);

/// What the reports of a stack say together. Python receives a dictionary.
#[derive(Default, IntoPyObject)]
pub struct StackReport {
    /// Each with the value found, the right one, how it was found, and the evidence.
    faults: Vec<(Position, Complex64, Complex64, String, String)>,
    doubts: Vec<(Position, Complex64, Complex64)>,
    unchecked: usize,
    floor: f64,
}

#[derive(Clone, Copy, FromPyObject)]
pub struct Settings {
    correct: usize,
    sensitive: bool,
    /// At least 1.
    threads: usize,
}

impl Settings {
    fn gemm<T: Dtype>(self) -> Gemm<T> {
        Gemm::new().correct(self.correct).sensitive(self.sensitive).threads(self.threads)
    }
}

impl StackReport {
    pub fn of(report: Report) -> Self {
        let mut all = Self::default();
        all.add(0, &report, false);
        all
    }

    fn add(&mut self, index: usize, report: &Report, is_transposed: bool) {
        let position = |row, col| if is_transposed { (index, col, row) } else { (index, row, col) };
        let number = Value::to_complex;
        self.faults.extend(report.faults().iter().map(|fault| {
            let (found, restored) = (number(fault.found), number(fault.restored));
            (
                position(fault.row, fault.col),
                found,
                restored,
                fault.via.to_string(),
                fault.evidence.to_string(),
            )
        }));
        let doubts = report.doubts().iter();
        self.doubts.extend(
            doubts.map(|doubt| (position(doubt.row, doubt.col), number(doubt.found), number(doubt.expected))),
        );
        self.unchecked += report.unchecked_entries();
        self.floor = self.floor.max(report.floor());
    }
}

/// Overwrites `c`, which is in C order, with the products. `inject` entries of each are struck first.
#[pyfunction]
pub fn multiply<'py>(
    a: &Bound<'py, PyAny>,
    b: &Bound<'py, PyAny>,
    c: &Bound<'py, PyAny>,
    settings: Settings,
    inject: usize,
    seed: u64,
) -> PyResult<StackReport> {
    with_type_of!(c, T => {
        let (a, b, c) = (Stack::<T>::new(a)?, Stack::new(b)?, c.cast::<PyArrayDyn<T>>()?);
        if !c.is_c_contiguous() || a.count() != b.count() || c.is_empty() || a.count() == 0 {
            return Err(PyValueError::new_err("the stacks do not fit"));
        }
        let (py, mut c) = (c.py(), c.try_readwrite()?);
        let (c, gemm) = (c.as_slice_mut()?, settings.gemm());
        let faults = FaultModel::scattered(inject);
        pool::run(py, settings.threads, || match inject {
            0 => multiply_each(gemm, &a, &b, c),
            _ => multiply_each(gemm.engine(Injector::new(Builtin, seed).with(faults)), &a, &b, c),
        })?.map_err(exception)
    })
}

/// An array in C order is its own transpose in column-major order, so this computes Cᵀ = Bᵀ·Aᵀ.
fn multiply_each<T: Dtype>(
    mut gemm: Gemm<T, impl Engine<T>>,
    a: &Stack<'_, T>,
    b: &Stack<'_, T>,
    c: &mut [T],
) -> Result<StackReport, Error> {
    let (mut all, rows, cols) = (StackReport::default(), a.matrix(0).shape().0, b.matrix(0).shape().1);
    for (index, c) in c.chunks_exact_mut(rows * cols).enumerate() {
        let (a, b, mut c) = (a.matrix(index), b.matrix(index), DMatrixViewMut::from_slice(c, cols, rows));
        all.add(index, &gemm.run(T::one(), b.transpose(), a.transpose(), T::zero(), &mut c)?, true);
    }
    Ok(all)
}

/// Checks each matrix of `c`, and changes nothing. It may have been `rounded_to` a half type.
#[pyfunction]
pub fn verify<'py>(
    a: &Bound<'py, PyAny>,
    b: &Bound<'py, PyAny>,
    c: &Bound<'py, PyAny>,
    settings: Settings,
    rounded_to: Option<&str>,
) -> PyResult<StackReport> {
    let py = c.py();
    let half = rounded_to.and_then(half_named);
    with_type_of!(c, T => {
        let (a, b, c) = (Stack::<T>::new(a)?, Stack::new(b)?, Stack::new(c)?);
        pool::run(py, settings.threads, || {
            let (mut gemm, mut all) = (settings.gemm::<T>(), StackReport::default());
            for index in 0..c.count() {
                let [a, b, c] = [&a, &b, &c].map(|stack| stack.matrix(index));
                let report = match half {
                    Some(half) => gemm.verify_rounded(a, b, c, half),
                    None => gemm.verify(a, b, c),
                };
                all.add(index, &report?, false);
            }
            Ok(all)
        })?.map_err(exception)
    })
}
