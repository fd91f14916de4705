//! What is asked for, and the two things done to C: computing a block, and writing repairs.

use std::ops::Range;

use super::checker::{Check, Finding, Tile};
use super::engine::Job;
use super::settings::Settings;
use crate::check::Charge;
use crate::field::Field;
use crate::kernel::{FloatMode, Method, Output, Product, Series};
use crate::memory::Growing;
use crate::{Error, Operand};

/// C ← α·A·B + β·C, with shapes that agree.
pub struct Task<'a, T> {
    pub alpha: T,
    pub a: Operand<'a, T>,
    pub b: Operand<'a, T>,
    pub beta: T,
    pub c: Goal<'a, T>,
    pub settings: Settings,
    /// The caller's floating-point mode, in which the engine runs.
    pub mode: FloatMode,
}

/// C, and what is to be done with it.
pub enum Goal<'a, T> {
    /// If it `is_done`, the engine has written C already.
    Compute {
        c: Output<'a, T>,
        repair: bool,
        is_done: bool,
    },
    Repair(Output<'a, T>),
    Verify(Operand<'a, T>),
}

/// A block of C, and some of its terms.
#[derive(Clone)]
pub(super) struct Block {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
    pub terms: Range<usize>,
}

/// Whether the engine is asked for the first time.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Asking {
    First,
    Again,
}

impl<T: Field> Task<'_, T> {
    pub(super) fn whole(&self) -> Block {
        Block { rows: 0..self.a.shape().0, cols: 0..self.b.shape().1, terms: 0..self.a.shape().1 }
    }

    /// Makes it the same task for Cᵀ = Bᵀ·Aᵀ.
    pub(super) fn turn(&mut self) {
        self.c = match std::mem::replace(&mut self.c, Goal::Verify(self.a)) {
            Goal::Compute { c, repair, is_done } => Goal::Compute { c: c.transpose(), repair, is_done },
            Goal::Repair(c) => Goal::Repair(c.transpose()),
            Goal::Verify(c) => Goal::Verify(c.transpose()),
        };
        (self.a, self.b) = (self.b.transpose(), self.a.transpose());
    }

    /// A block for the checker, with its part of the old C.
    #[inline]
    pub(super) fn tile<'t>(
        &'t self,
        Block { rows, cols, .. }: &Block,
        old: Option<Operand<'t, T>>,
    ) -> Tile<'t, T> {
        let (a, b) = (self.a.rows(rows.clone()), self.b.cols(cols.clone()));
        let c = self.c.read().rows(rows.clone()).cols(cols.clone());
        Tile { alpha: self.alpha, a, b, old: old.map(|old| (self.beta, old)), c }
    }

    /// All of it for the checker, with the old C.
    #[inline(always)]
    pub(super) fn whole_tile<'t>(&'t self, old: Option<Operand<'t, T>>) -> Tile<'t, T> {
        Tile {
            alpha: self.alpha,
            a: self.a,
            b: self.b,
            old: old.map(|old| (self.beta, old)),
            c: self.c.read(),
        }
    }

    /// As [`compute`](Self::compute) for all of a small product, by a shorter way if there is one.
    #[inline(always)]
    pub(super) fn compute_small(&mut self, check: &mut Check<'_, T>) {
        let is_plain = self.mode.acts_like(FloatMode::DEFAULT);
        match (&mut self.c, check.engine.builtin_kernel().filter(|_| is_plain)) {
            (Goal::Compute { c, is_done: false, .. }, Some(kernel)) => {
                let (alpha, a, b, beta) = (self.alpha, self.a, self.b, self.beta);
                let method = (kernel.method)(a, b, c.strides());
                (kernel.run)(
                    Product { alpha, a, b, beta, c: c.reborrow(), method, series: Series::Alone },
                    1,
                );
            }
            _ => self.compute(self.whole(), None, Asking::First, check),
        }
    }

    /// The method of the built-in kernel, if that is the engine and has work to do.
    #[inline]
    pub(super) fn method(&self, check: &Check<'_, T>) -> Option<Method> {
        let (Goal::Compute { c, .. }, Some(kernel), false) =
            (&self.c, check.engine.builtin_kernel(), self.alpha.is_zero())
        else {
            return None;
        };
        let (a, b) =
            if check.is_turned { (self.b.transpose(), self.a.transpose()) } else { (self.a, self.b) };
        Some((kernel.method)(a, b, check.as_given(c.strides().0, c.strides().1)))
    }

    /// Has the engine compute a block, as the caller gave it and in the caller's mode. Only the built-in
    /// kernel is given a part of the terms, or a copy of B.
    pub(super) fn compute(
        &mut self,
        Block { rows, cols, terms }: Block,
        copied_b: Option<Operand<'_, T>>,
        asking: Asking,
        check: &mut Check<'_, T>,
    ) {
        let method = self.method(check);
        let Goal::Compute { c, is_done, .. } = &mut self.c else { return };
        if *is_done && asking == Asking::First {
            return;
        }
        let (alpha, threads, origin) =
            (self.alpha, check.settings.threads, check.as_given(rows.start, cols.start));
        let series = match cols.start {
            _ if cols.len() == c.shape().1 || check.is_turned || threads > 1 || asking == Asking::Again => {
                Series::Alone
            }
            0 => Series::First,
            _ => Series::Later,
        };
        let beta = if terms.start == 0 { self.beta } else { T::one() };
        let c = c.reborrow().rows(rows.clone()).cols(cols.clone());
        let (a, b) =
            (self.a.rows(rows).cols(terms.clone()), copied_b.unwrap_or(self.b).rows(terms).cols(cols));
        let (a, b, mut c) =
            if check.is_turned { (b.transpose(), a.transpose(), c.transpose()) } else { (a, b, c) };
        let work = || match (method, check.engine.builtin_kernel()) {
            (Some(method), Some(kernel)) => {
                (kernel.run)(Product { alpha, a, b, beta, c, method, series }, threads)
            }
            // With α = 0 the task has no terms.
            _ if a.shape().1 == 0 => c.scale(beta),
            _ => {
                let job = Job::new(alpha, a, b, beta, c.into_view());
                check.engine.multiply(&mut Job { origin, threads, repeat: asking == Asking::Again, ..job });
            }
        };
        if self.mode.acts_like(FloatMode::DEFAULT) { work() } else { self.mode.during(work) }
    }
}

impl<T: Field> Goal<'_, T> {
    #[inline]
    pub fn read(&self) -> Operand<'_, T> {
        match self {
            Self::Compute { c, .. } | Self::Repair(c) => c.read(),
            Self::Verify(c) => *c,
        }
    }

    pub(super) fn repairable(&mut self) -> Option<Output<'_, T>> {
        match self {
            Self::Compute { c, repair: true, .. } | Self::Repair(c) => Some(c.reborrow()),
            _ => None,
        }
    }

    /// Moves the wrong entries from the findings into the report, and mends C if it is to be repaired.
    /// Suspicious entries are moved to `suspicious`.
    pub(super) fn apply(
        &mut self,
        check: &mut Check<'_, T>,
        suspicious: &mut Vec<Finding<T>>,
    ) -> Result<(), Error> {
        if check.findings.is_empty() {
            return Ok(());
        } else if !check.engine.allows_repair() {
            return Err(Error::invalid("product", "its matrices were changed during the call"));
        }
        for finding in std::mem::take(&mut check.findings) {
            let value = finding.objection.value;
            if !matches!(finding.objection.charge, Charge::Wrong(_)) {
                suspicious.push_or_give_up(finding);
                continue;
            }
            let (at, (row, col)) = ((finding.row, finding.col), check.as_given(finding.row, finding.col));
            check.record(finding, self.read().get(at.0, at.1));
            if let Some(mut c) = self.repairable() {
                c[at] = value;
                if value.finite() && *std::hint::black_box(&c[at]) != value {
                    return Err(Error::Unrepairable { row, col });
                }
            }
        }
        Ok(())
    }
}
