//! The library's judge, for the entries of tensors.

use abft::Evidence;
use abft::check::{Charge, Mode, Objection, Rounded, Rounding};
use abft::field::FloatType;
use abft::routines::blocks::{Update, judge_entries};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Stack, exception, half_named};

/// That of the entries of one type. All arrays that it is given hold `float64`.
#[pyclass(frozen, module = "abft._native")]
pub struct Judge {
    judge: abft::check::Judge,
    sums: FloatType,
}

/// A row, a column, a charge as _torch/judge.py numbers them, the accurate value and the limit.
type Entry = (usize, usize, u8, f64, f64);

fn entry(((row, col), Objection { value, limit, charge }): ((usize, usize), Objection<f64>)) -> Entry {
    let number = match charge {
        Charge::Drifted => 0,
        Charge::Suspicious => 1,
        Charge::Doubtful => 2,
        Charge::Wrong(Evidence::Noise) => 3,
        Charge::Wrong(_) => 4,
    };
    (row, col, number, value, limit)
}

#[pymethods]
impl Judge {
    #[new]
    fn new(dtype: &str, term_unit: f64, rounds_partial_sums: bool, is_sensitive: bool) -> Self {
        let rounded = if rounds_partial_sums { Rounded::PartialSums } else { Rounded::Parts };
        let half = half_named(dtype).map(|half| (half, rounded));
        let rounding = Rounding { mode: Mode::Flushing, term_unit, half };
        let sums = if dtype == "float64" { FloatType::D } else { FloatType::S };
        Self { judge: abft::check::Judge { rounding, is_sensitive }, sums }
    }

    /// The entries of `c = alpha·a·b + beta·addend` that are not sound, and how many cannot be checked.
    fn rule(
        &self,
        alpha: f64,
        a: &Bound<'_, PyAny>,
        b: &Bound<'_, PyAny>,
        added: Option<(f64, Bound<'_, PyAny>)>,
        c: &Bound<'_, PyAny>,
    ) -> PyResult<(Vec<Entry>, usize)> {
        let py = c.py();
        let matrix = |array| Stack::<f64>::new(array).map(|stack| stack.matrix(0));
        let old =
            added.as_ref().map(|(beta, addend)| matrix(addend).map(|addend| (*beta, addend))).transpose()?;
        let (a, b, c) = (matrix(a)?, matrix(b)?, matrix(c)?);
        let ((rows, cols), k) = (c.shape(), a.shape().1);
        let fits = (a.shape(), b.shape()) == ((rows, k), (k, cols))
            && old.is_none_or(|(_, old)| old.shape() == c.shape());
        if !fits || rows.min(k).min(cols) == 0 {
            return Err(PyValueError::new_err("the shapes of the matrices do not fit"));
        }
        let rulings = py.detach(|| judge_entries(&self.judge, self.sums, &Update { alpha, a, b, old, c }));
        let rulings = rulings.map_err(exception)?;
        Ok((rulings.objections.into_iter().map(entry).collect(), rulings.unchecked))
    }

    /// Whether each entry that was first `found`, and had this accurate value and limit, has come out sound `again`.
    fn are_mended<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray1<'_, f64>,
        limits: PyReadonlyArray1<'_, f64>,
        found: PyReadonlyArray1<'_, f64>,
        again: PyReadonlyArray1<'_, f64>,
    ) -> Bound<'py, PyArray1<bool>> {
        let [values, limits, found, again] = [&values, &limits, &found, &again].map(|array| array.as_array());
        let is_mended = |(index, &value): (usize, &f64)| {
            let objection = Objection { value, limit: limits[index], charge: Charge::Suspicious };
            self.judge.is_mended(&objection, found[index], again[index])
        };
        PyArray1::from_iter(py, values.iter().enumerate().map(is_mended))
    }
}
