//! The Hermitian eigenproblems with a second, definite matrix B = L·Lᴴ. LAPACK turns each into the ordinary problem
//! of a matrix C, so its errors are small against the norm of C.

use super::elimination::roots_of_diagonal;
use super::remains::{Remains, leaves_form, tridiagonal_part};
use super::selection::{REDUCED_UP_TO, Selection};
use super::spectrum::Eigenpairs;
use super::system::{Factored, System};
use crate::check::Misfit;
use crate::verify::residual::{Matrix, Owned, Probe};

/// LAPACK's `itype`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Problem {
    /// A·z = λ·B·z, where C is L⁻¹·A·L⁻ᴴ.
    Quotient,
    /// A·B·z = λ·z. Here and in the next, C is Lᴴ·A·L.
    Product,
    /// B·A·z = λ·z.
    ReversedProduct,
}

/// Such a problem.
#[derive(Clone, Copy, Debug)]
pub struct Pencil<'a> {
    /// Which one it is.
    pub problem: Problem,
    /// The Hermitian A.
    pub a: Matrix<'a>,
    /// The Hermitian B.
    pub b: Matrix<'a>,
    /// L, which has been checked.
    pub l: Matrix<'a>,
}

/// About the norm of a Hermitian matrix, by two steps of the power method.
fn estimate(n: usize, times: &dyn Fn(Probe) -> Probe) -> f64 {
    let first = times(Probe::random(n));
    let length = first.norm();
    if length == 0.0 { 0.0 } else { times(first.over(length)).norm() }
}

impl Pencil<'_> {
    fn order(&self) -> usize {
        self.a.shape().0
    }

    /// C times a probe.
    fn times(&self, y: Probe) -> Probe {
        match self.problem {
            Problem::Quotient => self.l.solve(self.a.times(&self.l.adjoint().solve(y))),
            _ => self.l.adjoint().times(&self.a.times(&self.l.times(&y))),
        }
    }

    /// The eigenvectors of the problem, from those of C. `None` if memory is short.
    pub fn vectors(&self, of_reduced: Matrix<'_>) -> Option<Owned> {
        of_reduced.by_columns(self.order(), &|y| match self.problem {
            Problem::ReversedProduct => self.l.times(&y),
            _ => self.l.adjoint().solve(y),
        })
    }

    /// About the norm of the inverse of B, once that has ones on its diagonal.
    fn condition(&self, scales: &[f64]) -> f64 {
        estimate(self.order(), &|x| System::cholesky(self.l).solve(x.weighted(scales)).weighted(scales))
    }

    /// The Frobenius norm that the errors of forming C go with, where C has this `size`.
    fn reach(&self, size: f64) -> f64 {
        let (n, scales) = (self.order(), roots_of_diagonal(self.b));
        if self.problem != Problem::Quotient {
            return size + self.times(Probe::random(n)).norm_of_sizes();
        }
        let condition = self.condition(&scales);
        let scaled = self.a.times(&Probe::against(&scales)).times_each(|row| scales[row].recip());
        condition.sqrt() * size + condition * scaled.norm_of_sizes()
    }

    /// Whether the pairs solve the problem, with vectors that are orthonormal in B or its inverse. C has this `norm`.
    fn of_vectors(&self, pairs: Eigenpairs<'_>, z: Matrix<'_>, norm: f64) -> Misfit {
        let Self { problem, a, b, l } = *self;
        let (float, n, scales) = (a.float(), self.order(), roots_of_diagonal(b));
        let unscaled = |x: Probe| x.times_each(|row| scales[row].recip());
        let probe = Probe::random(pairs.values.len());
        let x = z.times(&probe);
        let stretched = z.times(&probe.clone().weighted(pairs.values));
        let weighted = match problem {
            Problem::ReversedProduct => System::cholesky(l).solve(x.clone()),
            _ => b.times(&x),
        };
        // The residual, and the length of the vector that the errors of C meet.
        let (residual, length) = match problem {
            Problem::Quotient => (unscaled(a.times(&x).less(&b.times(&stretched))), x.weighted(&scales)),
            Problem::Product => {
                (l.adjoint().times(&a.times(&weighted).less(&stretched)), x.weighted(&scales))
            }
            Problem::ReversedProduct => (unscaled(b.times(&a.times(&x)).less(&stretched)), unscaled(x)),
        };
        let length = length.norm_of_sizes().max(probe.norm());
        let residual = Misfit::normwise(float, residual.norm(), residual.norm_of_sizes() + norm * length, n);

        let error = z.adjoint().times(&weighted).less(&probe);
        let mut scale = error.norm_of_sizes();
        if problem == Problem::ReversedProduct {
            scale += weighted.weighted(&scales).norm();
        }
        let misfit =
            residual.and(pairs.allowing_for_clusters(Misfit::normwise(float, error.norm(), scale, n)));
        if misfit.is_far_off() { misfit.loosened(self.condition(&scales).sqrt().max(1.0)) } else { misfit }
    }

    /// Whether `pairs` are this `selection` of the problem's. `reduce` makes C, in O(n³), for where the
    /// `remains` cannot tell. `None` if C is out of range, or cannot be made.
    pub fn misfit(
        &self,
        pairs: Eigenpairs<'_>,
        selection: &Selection,
        remains: Remains<'_>,
        reduce: &dyn Fn() -> Option<Owned>,
    ) -> Option<Misfit> {
        let (float, n, values) = (self.a.float(), self.order(), pairs.values);
        let left = remains.matrix;
        let is_all = selection.count() == Some(n);
        let largest = values.iter().fold(0.0, |most, value| value.abs().max(most));
        let has_own_norm = is_all && pairs.vectors.is_some() && !self.a.is_extreme(largest);
        let norm = if has_own_norm { largest } else { estimate(n, &|y| self.times(y)) };
        (!self.a.is_extreme(norm)).then_some(())?;

        let alone = Eigenpairs { vectors: None, ..pairs };
        let is_selected_in = |form: Matrix<'_>| selection.misfit(form, Remains::of(form), alone).passes();
        let by_reduction = || {
            let reduced = reduce()?;
            let c = reduced.view().read_as(left.structure);
            let size = c.norm();
            let misfit = match pairs.vectors {
                Some(_) => alone.misfit(c, size).and(selection.by_reduction(c, alone)),
                None => selection.misfit(c, remains, alone),
            };
            let growth = if size > 0.0 { self.reach(size) / size } else { 1.0 };
            Some(Misfit { holds_at_any_scale: false, ..misfit.over(growth) })
        };
        let form = tridiagonal_part(left);
        let misfit = match pairs.vectors {
            Some(z) => {
                let misfit = self.of_vectors(pairs, z, norm).and(pairs.order(float, norm, n));
                let has_form = || leaves_form(left, &|index| self.times(Probe::axis(n, index)), norm);
                let is_settled = is_all
                    || !misfit.passes()
                    || if has_form() { is_selected_in(form) } else { n > REDUCED_UP_TO };
                if is_settled { misfit } else { misfit.and(by_reduction()?) }
            }
            None => {
                let reach = self.reach(norm * (n as f64).sqrt());
                let is_reduced = remains.is_tridiagonal_form_of(&|x| self.times(x), reach) == Some(true);
                let is_settled = is_reduced && is_selected_in(form);
                if is_settled { Misfit::NONE } else { by_reduction()? }
            }
        };
        Some(pairs.allowing_for_tolerance(misfit, float, norm, n))
    }
}
