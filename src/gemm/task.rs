//! What is asked for, and the two things done to C: computing a block, and writing repairs.

use std::ops::Range;

use faer::MatMut;
use faer::reborrow::{Reborrow, ReborrowMut};

use super::check::{Check, Repair};
use super::engine::scale;
use super::{Engine, Evidence, Fault, Job, Value};
use crate::field::Field;
use crate::kernel::{Series, as_view_mut};
use crate::{Error, Operand};

/// The settings of a [`Gemm`](super::Gemm).
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub correct: usize,
    /// 0 stands for rayon's pool until the size of the product is known.
    pub threads: usize,
    pub sensitive: bool,
}

/// Products with fewer multiplications than this stay on one thread, and never start the pool.
const THREADED_FROM: usize = 1 << 21;

impl Settings {
    /// The threads for an m×k times a k×n matrix.
    pub(super) fn threads_for(&self, m: usize, k: usize, n: usize) -> usize {
        match self.threads {
            _ if m.saturating_mul(n).saturating_mul(k) < THREADED_FROM => 1,
            0 => rayon::current_num_threads(),
            threads => threads,
        }
    }
}

/// C ← α·A·B + β·C, with shapes that agree.
pub struct Task<'a, T> {
    pub alpha: T,
    pub a: Operand<'a, T>,
    pub b: Operand<'a, T>,
    pub beta: T,
    pub c: Target<'a, T>,
    pub settings: Settings,
}

/// C, and what is to be done with it.
pub enum Target<'a, T> {
    Compute { c: MatMut<'a, T>, repair: bool },
    Repair(MatMut<'a, T>),
    Verify(Operand<'a, T>),
}

impl<T: Field> Task<'_, T> {
    /// Has the engine compute a block.
    pub(super) fn compute(&mut self, rows: Range<usize>, cols: Range<usize>, engine: &mut dyn Engine<T>) {
        let Target::Compute { c, .. } = &mut self.c else { return };
        let series = match cols.start {
            0 if cols.end == c.ncols() => Series::Alone,
            0 => Series::First,
            _ => Series::Later,
        };
        let c = as_view_mut(c.rb_mut().submatrix_mut(rows.start, cols.start, rows.len(), cols.len()));
        let (alpha, beta, threads, origin) =
            (self.alpha, self.beta, self.settings.threads, (rows.start, cols.start));
        let mut job =
            Job { origin, threads, series, ..Job::new(alpha, self.a.rows(rows), self.b.cols(cols), beta, c) };
        match alpha.is_zero() {
            true => scale(&mut job.c, beta),
            false => engine.multiply(&mut job),
        }
    }
}

impl<T: Field> Target<'_, T> {
    pub fn read(&self) -> Operand<'_, T> {
        match self {
            Self::Compute { c, .. } | Self::Repair(c) => Operand { stored: c.rb(), conjugate: false },
            Self::Verify(c) => *c,
        }
    }

    pub(super) fn repairable(&mut self) -> Option<MatMut<'_, T>> {
        match self {
            Self::Compute { c, repair: true } | Self::Repair(c) => Some(c.rb_mut()),
            _ => None,
        }
    }

    /// Moves the repairs of a tile into the report, and into C if it is to be repaired.
    pub(super) fn apply(&mut self, check: &mut Check<'_, T>) -> Result<(), Error> {
        for Repair { row, col, restored, via, proved } in check.repairs.drain(..) {
            let (row, col) = (check.origin.0 + row, check.origin.1 + col);
            let found = Value::from(self.read().get(row, col));
            let evidence = if proved { Evidence::Bound } else { Evidence::Noise };
            check.report.faults.push(Fault {
                row,
                col,
                found,
                restored: Value::from(restored),
                via,
                proved,
                evidence,
            });
            if let Some(mut c) = self.repairable() {
                c[(row, col)] = restored;
                if restored.finite() && *std::hint::black_box(&c[(row, col)]) != restored {
                    return Err(Error::Unrepairable { row, col });
                }
            }
        }
        Ok(())
    }
}
