//! The eigenvalues and eigenvectors of a general matrix, in the form that `geev` gives them.

use nalgebra::{Complex, DMatrix};

use super::balance::Balance;
use super::dense::{U, column, matrix, unit_of};
use super::schur::Schur;
use crate::field::{Field, inner, norm, subtract_multiple};
use crate::memory;
use crate::verify::residual::{Matrix, Owned};

/// A vector is scaled down once an entry passes this, and no divisor is below its reciprocal. So no
/// entry passes its square, and nothing overflows.
const LARGE: f64 = 1e100;

/// The eigenvalues, with vectors of length 1 whose largest entry is real. In a real type a complex
/// pair has its positive imaginary part first, and its columns are the two parts of that one's vector.
pub struct GeneralEigen {
    /// The eigenvalues.
    pub values: Vec<Complex<f64>>,
    /// The u with uᴴ·A = λ·uᴴ, if they were wanted.
    pub left: Option<Owned>,
    /// The v with A·v = λ·v, if they were wanted.
    pub right: Option<Owned>,
}

impl GeneralEigen {
    /// Without balancing, so that the eigenvalues come in the order of the [`SchurForm`](super::SchurForm).
    pub fn unbalanced(a: Matrix<'_>, wanted: [bool; 2]) -> Option<Self> {
        Self::balanced(a, &Balance::identity(a.shape().0), false, wanted)
    }

    /// By way of the matrix that `balance` makes of `a`. If it `mends`, any vector that this spoils is found again in `a`.
    pub(crate) fn balanced(
        a: Matrix<'_>,
        balance: &Balance,
        mends: bool,
        [has_left, has_right]: [bool; 2],
    ) -> Option<Self> {
        let n = a.shape().0;
        let unit = unit_of(a);
        let Balance { order, scales } = balance;
        let entry = |row: usize, col: usize| {
            let (row, col) = (order[row], order[col]);
            a.get(row, col) * unit.recip() * (scales[col] / scales[row])
        };
        let is_real = !a.float().is_complex();
        let mut schur = Schur::in_blocks(n, is_real, &entry, has_left || has_right)?;
        schur.split_all();
        let values = memory::collect((0..n).map(|index| schur.triangle[(index, index)] * unit));
        let mut eigen = Self { values, left: None, right: None };
        let mut plain = None;
        if mends {
            let entry = |row, col| a.get(row, col) * unit.recip();
            plain.insert(Schur::in_blocks(n, is_real, &entry, true)?).split_all();
        }
        let scaled = |index: usize| schur.triangle[(index, index)];
        if has_left {
            let mut vectors = vectors(&schur.adjoint()?, order, &|row| scales[row].recip());
            vectors.reverse();
            if let Some(plain) = &plain {
                mend(&plain.adjoint()?, &|index| scaled(index).conj(), &mut vectors);
            }
            eigen.left = Some(eigen.packed(vectors, is_real)?);
        }
        if has_right {
            let mut vectors = vectors(&schur, order, &|row| scales[row]);
            plain.inspect(|plain| mend(plain, &scaled, &mut vectors));
            eigen.right = Some(eigen.packed(vectors, is_real)?);
        }
        Some(eigen)
    }

    fn packed(&self, mut vectors: Vec<Vec<Complex<f64>>>, is_real: bool) -> Option<Owned> {
        for (vector, value) in vectors.iter_mut().zip(&self.values) {
            normalize(vector, is_real && value.im == 0.0);
        }
        let entry = |row: usize, col: usize| match is_real && self.values[col].im < 0.0 {
            true => vectors[col - 1][row].im.into(),
            false => {
                if is_real {
                    vectors[col][row].re.into()
                } else {
                    vectors[col][row]
                }
            }
        };
        matrix::<Complex<f64>>(vectors.len(), vectors.len(), &entry).map(Owned::from)
    }
}

/// The right eigenvectors, with the rows put back in `order` and multiplied by their `scale`.
fn vectors(schur: &Schur, order: &[usize], scale: &dyn Fn(usize) -> f64) -> Vec<Vec<Complex<f64>>> {
    let n = order.len();
    let vector = |index: usize| {
        let mut balanced = memory::repeated(Complex::ZERO, n);
        for (col, weight) in of_triangle(&schur.triangle, index).into_iter().enumerate() {
            subtract_multiple(&mut balanced, -weight, column(&schur.basis, col));
        }
        let mut vector = memory::repeated(Complex::ZERO, n);
        for (&row, entry) in order.iter().zip(balanced) {
            vector[row] = entry * scale(row);
        }
        vector
    };
    memory::collect((0..n).map(vector))
}

/// Replaces each of the `vectors` that is no eigenvector for its `value`, in the matrix with this Schur form. Inverse
/// iteration from both sides gives the vector with the least residual that there is for that value.
fn mend(schur: &Schur, value: &dyn Fn(usize) -> Complex<f64>, vectors: &mut [Vec<Complex<f64>>]) {
    let (t, n) = (&schur.triangle, vectors.len());
    let negligible = U * norm(t.as_slice().iter().copied());
    for (index, vector) in vectors.iter_mut().enumerate() {
        let (value, length) = (value(index), norm(vector.iter().copied()));
        let mut y = memory::collect((0..n).map(|col| inner(column(&schur.basis, col), vector) / length));
        let mut residual = memory::collect(y.iter().map(|entry| value * entry));
        (0..n).for_each(|col| subtract_multiple(&mut residual, y[col], column(t, col)));
        if norm(residual.into_iter()) <= 8.0 * negligible {
            continue;
        }
        let gap = |row: usize| Some(t[(row, row)] - value).filter(|gap| gap.magnitude() > negligible);
        let gap = |row: usize| gap(row).unwrap_or(negligible.into());
        for _ in 0..2 {
            for row in 0..n {
                y[row] = (y[row] - inner(&column(t, row)[..row], &y[..row])) / gap(row).conj();
                keep_in_range(&mut y, row);
            }
            substitute(t, &gap, &mut y, n);
        }
        vector.fill(Complex::ZERO);
        (0..n).for_each(|col| subtract_multiple(vector, -y[col], column(&schur.basis, col)));
    }
}

/// Scales a vector down if this entry has grown large.
fn keep_in_range(x: &mut [Complex<f64>], row: usize) {
    let size = x[row].magnitude();
    if size > LARGE {
        x.iter_mut().for_each(|entry| *entry /= size);
    }
}

/// Solves for the first `rows` of x, by a triangle whose diagonal is replaced with some `gap`. Its length is then made 1.
fn substitute(
    t: &DMatrix<Complex<f64>>,
    gap: &dyn Fn(usize) -> Complex<f64>,
    x: &mut [Complex<f64>],
    rows: usize,
) {
    for row in (0..rows).rev() {
        x[row] /= gap(row);
        keep_in_range(x, row);
        let solved = x[row];
        subtract_multiple(&mut x[..row], solved, column(t, row));
    }
    let length = norm(x.iter().copied());
    x.iter_mut().for_each(|entry| *entry /= length);
}

/// An eigenvector of a triangular matrix by back substitution, without the zeros that end it.
fn of_triangle(t: &DMatrix<Complex<f64>>, index: usize) -> Vec<Complex<f64>> {
    let value = t[(index, index)];
    // An eigenvalue that repeats is moved by a rounding error.
    let least = (U * value.magnitude()).max(LARGE.recip());
    let mut x = memory::collect(column(t, index)[..index].iter().map(|entry| -entry).chain([Complex::ONE]));
    let gap = |row: usize| {
        Some(t[(row, row)] - value).filter(|gap| gap.magnitude() >= least).unwrap_or(least.into())
    };
    substitute(t, &gap, &mut x, index);
    x
}

/// Makes the largest entry real and the length 1. If `is_real`, only the real part is kept, which is
/// an eigenvector too where the matrix and the eigenvalue are real.
fn normalize(vector: &mut [Complex<f64>], is_real: bool) {
    let larger =
        |most: usize, row: usize| if vector[row].magnitude() > vector[most].magnitude() { row } else { most };
    let largest = (0..vector.len()).fold(0, larger);
    let turn = vector[largest].conj() / vector[largest].magnitude();
    for (row, entry) in vector.iter_mut().enumerate() {
        *entry *= turn;
        if is_real || row == largest {
            entry.im = 0.0;
        }
    }
    let length = norm(vector.iter().copied());
    vector.iter_mut().for_each(|entry| *entry /= length);
}
