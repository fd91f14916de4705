//! The checked routines, for matrices of any type.

use nalgebra::Complex;

use super::attempt::{Answer, Hook, Job};
use super::report::Report;
use super::verifiers::{LOWER, factors_error, qr_error, solve_error, substitution_error};
use crate::check::Misfit;
use crate::verify::checks::{self, System};
use crate::verify::residual::{Matrix, Owned};
use crate::verify::unchecked::Library;
use crate::{Error, memory};

type Outcome = Result<(Answer, Report), Error>;

/// The LU factors in one of its matrices.
pub fn factors(answer: &Answer, which: usize) -> System<'_> {
    System::lu(answer.view(which), &answer.order)
}

pub fn expect_square(a: (usize, usize), b: Matrix<'_>) -> Result<(), Error> {
    Error::expect_shape("A against a square matrix with the rows of B", a, (b.shape().0, b.shape().0))
}

/// X, and then L and U in one matrix.
pub fn solve(a: Matrix<'_>, b: Matrix<'_>, hook: Option<&mut Hook<'_>>) -> Outcome {
    expect_square(a.shape(), b)?;
    let compute = |library: Library| {
        let (packed, order) = library.lu(a)?;
        let x = match checks::zero_pivot(packed.view()) {
            Some(_) => Owned::identity(a.float(), (0, 0)).unwrap_or_else(|| memory::give_up()),
            None => library.solve(System::lu(packed.view(), &order), Complex::ONE, b)?,
        };
        Ok(Answer { matrices: vec![x, packed], order })
    };
    let check = |answer: &Answer| {
        let (system, x) = (factors(answer, 1), answer.view(0));
        let of_x =
            if x.shape() == b.shape() { checks::solved(&system, x, Complex::ONE, b) } else { Misfit::NONE };
        checks::lu(a, system).and(of_x)
    };
    memory::or_error(a.shape(), || {
        let (answer, event) = Job { inputs: &[a, b], compute: &compute, check: &check }.checked(hook)?;
        if let Some(pivot) = checks::zero_pivot(answer.view(1)) {
            return Err(Error::Singular { pivot });
        }
        let report = Report::computed(&event, solve_error(a, b, answer.view(0)));
        Ok((answer, report))
    })
}

/// L and U in one matrix.
pub fn lu(a: Matrix<'_>, hook: Option<&mut Hook<'_>>) -> Outcome {
    let compute =
        |library: Library| library.lu(a).map(|(packed, order)| Answer { matrices: vec![packed], order });
    let check = |answer: &Answer| checks::lu(a, factors(answer, 0));
    let job = Job { inputs: &[a], compute: &compute, check: &check };
    reported(job, hook, &|answer| factors_error(a, factors(answer, 0)))
}

/// L, for a Hermitian `a`.
pub fn cholesky(a: Matrix<'_>, hook: Option<&mut Hook<'_>>) -> Outcome {
    let compute = |library: Library| Ok(Answer::of([library.cholesky(a)?]));
    let check = |answer: &Answer| {
        let l = answer.view(0);
        let is_lower = (0..l.shape().1).all(|col| (0..col).all(|row| l.stored(row, col) == Complex::ZERO));
        checks::cholesky(a, l.read_as(LOWER)).and(Misfit::unless(is_lower))
    };
    let job = Job { inputs: &[a], compute: &compute, check: &check };
    reported(job, hook, &|answer| factors_error(a, System::cholesky(answer.view(0).read_as(LOWER))))
}

/// Q and R.
pub fn qr(a: Matrix<'_>, hook: Option<&mut Hook<'_>>) -> Outcome {
    let compute = |library: Library| library.qr(a).map(Answer::of);
    let check = |answer: &Answer| checks::qr(a, answer.view(0), answer.view(1));
    let job = Job { inputs: &[a], compute: &compute, check: &check };
    reported(job, hook, &|answer| qr_error(a, answer.view(0), answer.view(1)))
}

/// The X with `system`·X = `b`, for square triangles with the rows of `b`.
pub fn substitute(system: System<'_>, b: Matrix<'_>, hook: Option<&mut Hook<'_>>) -> Outcome {
    let triangles = [system.first, system.second.unwrap_or(system.first)];
    if let Some(pivot) = triangles.into_iter().find_map(checks::zero_pivot) {
        return Err(Error::Singular { pivot });
    }
    let compute = |library: Library| Ok(Answer::of([library.solve(system, Complex::ONE, b)?]));
    let check = |answer: &Answer| checks::solved(&system, answer.view(0), Complex::ONE, b);
    let job = Job { inputs: &[triangles[0], triangles[1], b], compute: &compute, check: &check };
    reported(job, hook, &|answer| substitution_error(system, b, answer.view(0)))
}

fn reported(job: Job<'_>, hook: Option<&mut Hook<'_>>, backward_error: &dyn Fn(&Answer) -> f64) -> Outcome {
    memory::or_error(job.inputs[0].shape(), || {
        let (answer, event) = job.checked(hook)?;
        let report = Report::computed(&event, backward_error(&answer));
        Ok((answer, report))
    })
}
