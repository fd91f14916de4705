//! QR, and products with its reflectors. Orthogonal transformations mix the rows, so residuals are normwise.

use nalgebra::Complex;

use super::elimination::real_diagonal;
use crate::check::Misfit;
use crate::field::Field;
use crate::memory;
use crate::verify::residual::{Matrix, Owned, Probe, Structure, Triangle, length};

pub(super) const UPPER: Structure = Structure::Triangular(Triangle::Upper);

/// Whether the columns of `q` are orthonormal.
pub(super) fn orthonormal(q: Matrix<'_>) -> Misfit {
    let probe = Probe::random(q.shape().1);
    let error = q.adjoint().times(&q.times(&probe)).less(&probe).norm();
    Misfit::normwise(q.float(), error, probe.norm(), q.shape().0)
}

/// Whether `product`, which multiplies a probe, is `a`. Each column is weighed against its own norm.
fn reproduces(a: Matrix<'_>, product: &mut dyn FnMut(&Probe) -> Probe) -> Misfit {
    let ((rows, cols), sizes) = (a.shape(), a.column_sizes());
    let probe = Probe::against(&sizes);
    let flushed = rows as f64 * a.float().flushed();
    let scale = length(&memory::collect((0..cols).map(|col| (sizes[col] + flushed) * probe.size(col))));
    Misfit::normwise(a.float(), product(&probe).less(&a.times(&probe)).norm(), scale, rows.max(cols))
}

/// Whether `a` is Q·R with orthonormal columns in Q.
pub fn qr(a: Matrix<'_>, q: Matrix<'_>, r: Matrix<'_>) -> Misfit {
    reproduces(a, &mut |probe| q.times(&r.times(probe))).and(orthonormal(q))
}

/// The reflectors of a Q, as `geqrf` leaves them below the diagonal of a column-major matrix.
#[derive(Clone, Copy, Debug)]
pub struct Reflectors<'a> {
    /// That matrix.
    pub packed: Matrix<'a>,
    /// The factors τ.
    pub factors: &'a [Complex<f64>],
}

impl Reflectors<'_> {
    /// A `misfit` means nothing if the reflectors are this far from unitary, since nothing then bounds the rounding.
    fn if_unitary(self, defect: f64, misfit: Misfit) -> Option<Misfit> {
        (defect < 0.5 / self.packed.shape().0 as f64).then_some(misfit)
    }

    /// Whether `q` holds the first columns of Q.
    pub fn make(self, q: Matrix<'_>) -> Option<Misfit> {
        let (rows, probe) = (q.shape().0, Probe::random(q.shape().1));
        let mut expected = probe.part(0..rows);
        let defect = self.packed.reflect(self.factors, false, &mut expected);
        let error = q.times(&probe).less(&expected).norm();
        self.if_unitary(defect, Misfit::normwise(q.float(), error, probe.norm(), rows))
    }

    /// Whether Q, or its adjoint, times `old` is `new`.
    pub fn turn(self, is_adjoint: bool, old: Matrix<'_>, new: Matrix<'_>) -> Option<Misfit> {
        let mut defect = 0.0;
        let misfit = reproduces(new, &mut |probe| {
            let mut product = old.times(probe);
            defect = self.packed.reflect(self.factors, is_adjoint, &mut product);
            product
        });
        self.if_unitary(defect, misfit)
    }

    /// That product, in plain passes. `None` if memory is short.
    pub fn applied_to(self, is_adjoint: bool, old: Matrix<'_>) -> Option<Owned> {
        old.by_columns(old.shape().0, &|mut column| {
            self.packed.reflect(self.factors, is_adjoint, &mut column);
            column
        })
    }
}

/// Whether `a` is Q·R, with R above the reflectors. Column j of Q·R is column `order[j]` of `a`.
pub fn householder_qr(
    a: Matrix<'_>,
    Reflectors { packed, factors }: Reflectors<'_>,
    order: Option<&[usize]>,
) -> Misfit {
    let mut defect = 0.0;
    let misfit = reproduces(a, &mut |probe| {
        let moved = order.map(|order| probe.gather(order));
        let mut product = packed.read_as(UPPER).times(moved.as_ref().unwrap_or(probe));
        defect = packed.reflect(factors, false, &mut product);
        product
    });
    misfit.and(Misfit::normwise(a.float(), defect, 2.0, a.shape().0)).and(real_diagonal(packed))
}

/// The order of the columns that `jpvt` gives, from 0. `None` unless it has each once, and starts with those that
/// were `fixed`.
pub(super) fn column_order(jpvt: &[i64], fixed: &[bool]) -> Option<Vec<usize>> {
    let leading = fixed.iter().filter(|&&is_fixed| is_fixed).count();
    let mut is_taken = memory::repeated(false, jpvt.len());
    let take = |(place, &col): (usize, &i64)| {
        let col = usize::try_from(col).ok()?.checked_sub(1)?;
        (!std::mem::replace(is_taken.get_mut(col)?, true) && fixed[col] == (place < leading)).then_some(col)
    };
    let order = memory::collect(jpvt.iter().enumerate().map_while(take));
    (order.len() == jpvt.len()).then_some(order)
}

/// The same with the pivoting of `geqp3`, under which the diagonal falls once the `fixed` columns are past.
pub fn pivoted_qr(a: Matrix<'_>, reflectors: Reflectors<'_>, jpvt: &[i64], fixed: &[bool]) -> Misfit {
    /// The norms that choose the pivots are updated, and so keep only half their digits.
    const LEEWAY: f64 = 1.1;
    let Some(order) = column_order(jpvt, fixed) else { return Misfit::ABSURD };
    let sizes = memory::collect(reflectors.packed.diagonal().map(Field::magnitude));
    let noise = a.shape().0 as f64 * (a.float().unit_roundoff() * length(&sizes) + a.float().flushed());
    let mut free = sizes.windows(2).zip(&order).filter(|&(_, &col)| !fixed[col]);
    let rises = free.any(|(pair, _)| pair[1] > LEEWAY * pair[0] + noise);
    householder_qr(a, reflectors, Some(&order)).and(if rises { Misfit::UNUSUAL } else { Misfit::NONE })
}

/// I − V·T·Vᴴ, as `larfb` takes it. It need not be unitary.
#[derive(Clone, Copy, Debug)]
pub struct BlockReflector<'a> {
    /// The first rows of V and its others. One part is a unit triangle.
    pub vectors: [Matrix<'a>; 2],
    /// T.
    pub triangle: Matrix<'a>,
}

impl BlockReflector<'_> {
    fn times(&self, x: Probe) -> Probe {
        let [top, bottom] = self.vectors;
        let (split, rows) = (top.shape().0, x.len());
        let of_top = top.adjoint().times(&x.part(0..split));
        let inner = of_top.less_times(-Complex::ONE, &bottom.adjoint().times(&x.part(split..rows)));
        let weights = self.triangle.times(&inner);
        let mut change = top.times(&weights).part(0..rows);
        change.set_part(split, &bottom.times(&weights));
        x.less(&change)
    }

    /// Whether it turns `old` into `new`, entrywise.
    pub fn misfit(&self, old: Matrix<'_>, new: Matrix<'_>) -> Misfit {
        let (rows, cols) = old.shape();
        let probe = Probe::against(&old.column_sizes());
        let residual = self.times(old.times(&probe)).less(&new.times(&probe));
        let terms = rows + 2 * self.triangle.shape().0;
        Misfit::entrywise(old.float(), residual.planes(), terms, terms + cols).unproved()
    }

    /// Its product with `old`, in plain passes. `None` if memory is short.
    pub fn applied_to(&self, old: Matrix<'_>) -> Option<Owned> {
        old.by_columns(old.shape().0, &|column| self.times(column))
    }
}
