//! Trials on a solve or a factorization.

use std::fmt;
use std::str::FromStr;

use nalgebra::{DMatrix, DMatrixViewMut, Dyn};
use rand::RngExt;

use super::machine::{Factors, differences};
use super::results::{Outcome, Place, Record, Strike, Trial};
use super::scheme::Scheme;
use super::trial::changed_bits;
use crate::field::{Float, norm};
use crate::linalg::{Report, Scalar, Solver};
use crate::study::faults::FaultModel;
use crate::study::kinds::by_name;
use crate::study::seeds::random;
use crate::{Error, Site, Verdict};

/// A routine of [`linalg`](crate::linalg) that a campaign can strike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Routine {
    /// A·X = B. Faults strike X.
    Solve,
    /// P·A = L·U. Faults strike L and U, held in one matrix.
    Lu,
    /// A = L·Lᴴ. Faults strike L. Random data is first made positive definite.
    Cholesky,
    /// A = Q·R. Faults strike Q.
    Qr,
}

impl Routine {
    /// Every routine.
    pub const ALL: &'static [Self] = &[Self::Solve, Self::Lu, Self::Cholesky, Self::Qr];

    /// Its name, as `abft campaign --routine` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Solve => "solve",
            Self::Lu => "lu",
            Self::Cholesky => "cholesky",
            Self::Qr => "qr",
        }
    }

    /// The backward error above which a result counts as wrong, where the longer side of A is
    /// `order`: 100·order·u. That is twice what LAPACK's own testers allow at most.
    pub fn floor<T: Float>(self, order: usize) -> f64 {
        100.0 * order as f64 * T::UNIT_ROUNDOFF
    }
}

impl fmt::Display for Routine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Routine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name("routine", name, Self::ALL)
    }
}

fn adjoint<T: Float>(x: &DMatrix<T>) -> DMatrix<T> {
    x.transpose().map(|entry| entry.conjugated())
}

/// X·Xᴴ with an eighth added to its diagonal, which keeps it far from singular at any scale.
pub(super) fn positive_definite<T: Scalar>(x: DMatrix<T>) -> Result<DMatrix<T>, Error> {
    let right = adjoint(&x);
    let gram = Factors::new(x, right)?.product;
    Ok(gram.map_with_location(
        |i, j, entry| if i == j { T::from_parts(1.125 * entry.parts().0, 0.0) } else { entry },
    ))
}

/// A result: the matrix that faults strike, R if there is one, and the order of the rows.
#[derive(Clone)]
struct Answer<T> {
    main: DMatrix<T>,
    r: DMatrix<T>,
    order: Vec<usize>,
}

/// A routine on its inputs.
struct Task<T> {
    routine: Routine,
    a: DMatrix<T>,
    b: DMatrix<T>,
}

impl<T: Scalar> Task<T> {
    fn answer(&self, mut solver: Solver<'_, T>) -> Result<(Answer<T>, Report), Error> {
        let (a, plain) = (&self.a, |main| Answer { main, r: DMatrix::zeros(0, 0), order: Vec::new() });
        Ok(match self.routine {
            Routine::Solve => solver.solve(a, &self.b).map(|(x, report)| (plain(x), report))?,
            Routine::Cholesky => solver.cholesky(a).map(|(factor, report)| (plain(factor.l), report))?,
            Routine::Qr => solver.qr(a).map(|(qr, report)| (Answer { r: qr.r, ..plain(qr.q) }, report))?,
            Routine::Lu => {
                let (lu, report) = solver.lu(a)?;
                let packed = a.map_with_location(|i, j, _| if i > j { lu.l[(i, j)] } else { lu.u[(i, j)] });
                (Answer { order: lu.order, ..plain(packed) }, report)
            }
        })
    }

    /// The Frobenius norm of the whole residual. It owes nothing to the check under study.
    fn residual(&self, Answer { main, r, order }: &Answer<T>) -> Result<f64, Error> {
        let (a, (m, n)) = (&self.a, self.a.shape());
        let (left, right, target) = match self.routine {
            Routine::Solve => (a.clone(), main.clone(), self.b.clone()),
            Routine::Qr => (main.clone(), r.clone(), a.clone()),
            Routine::Cholesky => {
                let whole =
                    a.map_with_location(|i, j, entry| if i < j { a[(j, i)].conjugated() } else { entry });
                (main.clone(), adjoint(main), whole)
            }
            Routine::Lu => {
                let mut l = main.columns(0, m.min(n)).lower_triangle();
                l.fill_diagonal(T::one());
                (l, main.rows(0, m.min(n)).upper_triangle(), a.select_rows(order))
            }
        };
        let residual = Factors::new(left, right)?.product - target;
        Ok(if residual.iter().all(|entry| entry.finite()) { size(&residual) } else { f64::INFINITY })
    }
}

fn size<T: Float>(x: &DMatrix<T>) -> f64 {
    norm(x.as_slice().iter().copied())
}

/// A task, and its answer without faults.
pub(super) struct System<T> {
    task: Task<T>,
    clean: Answer<T>,
    /// What a residual is divided by to give the backward error.
    scale: f64,
    floor: f64,
}

impl<T: Scalar> System<T> {
    pub fn new(routine: Routine, a: DMatrix<T>, b: DMatrix<T>) -> Result<Self, Error> {
        let task = Task { routine, a, b };
        let (clean, _) = task.answer(Solver::new())?;
        let scale = match routine {
            Routine::Solve => size(&task.a) * size(&clean.main) + size(&task.b),
            _ => size(&task.a),
        };
        let honest = task.residual(&clean)? / scale;
        if !honest.is_finite() {
            return Err(Error::invalid(
                "matrices",
                "they or the result are all zero, or have entries that are NaN or infinite",
            ));
        }
        // Where elimination grows, even a run without faults leaves more than the floor.
        let floor = routine.floor::<T>(task.a.nrows().max(task.a.ncols())).max(4.0 * honest);
        Ok(Self { task, clean, scale, floor })
    }

    /// The trial of each scheme under the same faults. The schemes are `Abft`, `None` and `Twice`.
    pub fn trial(&self, schemes: &[Scheme], faults: &[FaultModel], seed: u64) -> Result<Record, Error> {
        let strike = |matrix: &mut DMatrixViewMut<'_, T, Dyn, Dyn>, is_repeat: bool| -> Vec<Strike> {
            let due = (0..).zip(faults).filter(|(_, model)| model.sticky || !is_repeat);
            due.map(|(index, model)| {
                let entry = model.strike(matrix, random(seed, index).random()).first().copied();
                Strike { kind: model.name.clone(), place: Place::Computed(Site::Result), entry }
            })
            .collect()
        };
        let [(first, strikes), (second, _)] = [false, true].map(|is_repeat| {
            let mut answer = self.clean.clone();
            let strikes = strike(&mut answer.main.as_view_mut(), is_repeat);
            (answer, strikes)
        });
        let error = |answer: &Answer<T>| self.task.residual(answer).map(|residual| residual / self.scale);
        let moved = differences(&first.main, &self.clean.main).len();
        let error_size = if moved == 0 { 0.0 } else { error(&first)? };

        let judge = |scheme: &Scheme| {
            let (answer, alarm, has_doubt) = match scheme {
                Scheme::None => (Some(first.clone()), false, false),
                Scheme::Twice => {
                    (Some(second.clone()), !differences(&first.main, &second.main).is_empty(), false)
                }
                _ => match self
                    .task
                    .answer(Solver::new().disturb(|matrix, is_repeat| drop(strike(matrix, is_repeat))))
                {
                    Ok((answer, report)) => (
                        Some(answer),
                        report.verdict() == Verdict::Repaired,
                        report.verdict() == Verdict::Doubtful,
                    ),
                    Err(Error::Unsound) => (None, true, false),
                    Err(other) => return Err(other),
                },
            };
            let outcome = match answer.as_ref().map(error).transpose()?.map(|error| error > self.floor) {
                Some(true) if !has_doubt => Outcome::Silent,
                _ if alarm && moved == 0 => Outcome::FalseAlarm,
                None | Some(true) => Outcome::Refused,
                _ if alarm => Outcome::Repaired,
                _ => Outcome::Harmless,
            };
            Ok(Trial {
                outcome,
                error_size,
                bit: changed_bits(&first.main, &self.clean.main).checked_ilog2(),
                detected: alarm || has_doubt,
                located: false,
                decoded: 0,
                recomputed: if outcome == Outcome::Repaired { moved } else { 0 },
                above_floor: error_size > self.floor,
                doubts: has_doubt.into(),
                by_bound: 0,
                by_repetition: 0,
                by_noise: 0,
                error_units: 0.0,
            })
        };
        Ok((strikes, schemes.iter().map(judge).collect::<Result<_, Error>>()?))
    }
}
