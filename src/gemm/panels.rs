//! The order of work, for every field: multiply and check, a tile at a time, as the plan says.

use super::checker::{Check, Checker, Finding};
use super::engine::Engine;
use super::plan::{COPIED_ONCE, Order, Outline, Plan, panel_height};
use super::repeat::settle;
use super::screens::{Caller, Screen, choose};
use super::task::{Asking, Block, Goal, Task};
use super::workspace::{Copied, Workspace};
use crate::check::Verdict;
use crate::check::report::Report;
use crate::field::Field;
use crate::kernel::{Method, Work};
use crate::memory;
use crate::ranges::pieces;
use crate::{Error, Operand};

/// A task under way.
struct Run<'r, 'a, 'e, T> {
    task: &'r mut Task<'a, T>,
    check: &'r mut Check<'e, T>,
    /// The entries that wait for the engine to be asked again.
    suspicious: Vec<Finding<T>>,
}

/// Carries out a task. The thread is in the default floating-point mode.
pub(super) fn run<T: Field>(
    task: &mut Task<'_, T>,
    engine: &mut dyn Engine<T>,
    workspace: &mut Workspace<T, impl Checker<T>>,
) -> Result<Report, Error> {
    let (rows, cols) = (task.a.shape().0, task.b.shape().1);
    memory::attempt(|| carry_out(task, engine, workspace)).unwrap_or_else(|| {
        // A step has been left half done.
        *workspace = Workspace::default();
        Err(Error::Memory { rows, cols })
    })
}

#[inline]
fn carry_out<T: Field>(
    task: &mut Task<'_, T>,
    engine: &mut dyn Engine<T>,
    workspace: &mut Workspace<T, impl Checker<T>>,
) -> Result<Report, Error> {
    if task.alpha.is_zero() {
        (task.a, task.b) = (task.a.cols(0..0), task.b.rows(0..0));
    }
    let ((m, k), n, mut settings) = (task.a.shape(), task.b.shape().1, task.settings);
    if k == 0 {
        task.alpha = T::zero();
    }
    if !settings.counts_caller {
        settings.threads = Work::product((m, k, n)).threads(settings.threads);
    }
    settings.sensitive &= !T::EXACT;
    let caller = Caller::Library { is_update: !task.beta.is_zero(), is_sensitive: settings.sensitive };
    let screen = choose::<T>((m, k, n), caller);
    let is_turned = screen == Screen::TurnedPanels;
    if is_turned {
        task.turn();
    }
    let height = panel_height(task.a.shape().0, k, settings.sensitive);
    let allows_any_mode = !(task.mode.has_default_arithmetic() && engine.keeps_default_mode());
    let report = Report::blank::<T>(k, (height, 2 * settings.correct), allows_any_mode);
    let mut check = Check {
        engine,
        settings,
        allows_any_mode,
        is_turned,
        height,
        findings: Vec::new(),
        report,
        origin: (0, 0),
    };
    workspace.kept = None;
    if m > 0 && n > 0 {
        Run { task, check: &mut check, suspicious: Vec::new() }.all(screen, workspace)?;
    }
    let of_faults = if task.c.repairable().is_some() { Verdict::Repaired } else { Verdict::Faulty };
    check.report.finish(of_faults, is_turned);
    Ok(check.report)
}

impl<T: Field> Run<'_, '_, '_, T> {
    #[inline(always)]
    fn all<C: Checker<T>>(
        &mut self,
        screen: Screen,
        Workspace { checker, old, b, kept }: &mut Workspace<T, C>,
    ) -> Result<(), Error> {
        let shape = self.task.c.read().shape();
        let is_small = matches!(screen, Screen::RowChecksums | Screen::Comparison);
        let plan = if is_small { Plan::whole(shape.1) } else { self.plan() };
        if plan.order != Order::Whole {
            return self.by_tiles(plan, checker, old, b);
        }
        let old = if self.task.beta.is_zero() {
            None
        } else {
            C::keep(self.task.c.read(), old.room(shape)?, self.check.settings.threads);
            *kept = Some(shape);
            Some(old.read(shape))
        };
        if is_small {
            self.task.compute_small(self.check);
            if checker.is_plainly_right(screen, &self.task.whole_tile(old), self.check) {
                return Ok(());
            }
        } else {
            self.task.compute(self.task.whole(), None, Asking::First, self.check);
        }
        self.by_panels(plan, checker, old)
    }

    /// Checks a product that is computed already. `old` is all of the old C.
    #[inline(never)]
    fn by_panels(
        &mut self,
        plan: Plan,
        checker: &mut impl Checker<T>,
        old: Option<Operand<'_, T>>,
    ) -> Result<(), Error> {
        self.panels(plan, checker, old, |run, checker, block| run.only_check(checker, block, old))?;
        self.conclude(checker, old)
    }

    /// Computes and checks a tile at a time, with room for the `old` C of one and for a copy of `b`.
    #[inline(never)]
    fn by_tiles<C: Checker<T>>(
        &mut self,
        plan: Plan,
        checker: &mut C,
        old: &mut Copied<T>,
        b: &mut Copied<T>,
    ) -> Result<(), Error> {
        let (k, n) = self.task.b.shape();
        let is_copied = !self.task.b.has_plain_columns()
            && plan.width < n
            && !self.task.beta.is_zero()
            && self.task.a.shape().0 > 2 * self.check.height
            && k * n <= COPIED_ONCE / size_of::<T>()
            && self.task.method(self.check).is_some_and(Method::copies_b);
        if is_copied {
            C::keep(self.task.b, b.room((k, n))?, self.check.settings.threads);
        }
        let plan = Plan { looks_ahead: is_copied, ..plan };
        let b = is_copied.then(|| b.read((k, n)));
        self.panels(plan, checker, None, |run, checker, block| {
            run.compute_and_check(plan, checker, block, old, b)
        })?;
        self.conclude(checker, None)
    }

    fn plan(&self) -> Plan {
        let (task, check) = (&*self.task, &*self.check);
        let is_due = matches!(task.c, Goal::Compute { is_done: false, .. });
        let outline = Outline {
            shape: (task.a.shape().0, task.a.shape().1, task.b.shape().1),
            entry_bytes: size_of::<T>(),
            threads: check.settings.threads,
            has_old: !task.beta.is_zero(),
            accepts_tiles: is_due && check.engine.accepts_tiles(),
            kernel_depth: task.method(check).and_then(Method::cuts),
            has_plain: (
                task.b.stored.row_stride() == 1,
                task.c.read().stored.row_stride() == 1 && !check.is_turned,
            ),
        };
        outline.plan(check.height)
    }

    /// Calls `visit` for every tile, with the checker prepared for its panel. `kept` is the old C, if the
    /// engine has overwritten that.
    fn panels<C: Checker<T>>(
        &mut self,
        plan: Plan,
        checker: &mut C,
        kept: Option<Operand<'_, T>>,
        mut visit: impl FnMut(&mut Self, &mut C, Block) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let whole = self.task.whole();
        checker.survey(self.task.a, self.check);
        for rows in pieces(whole.rows.end, self.check.height) {
            self.check.origin = (rows.start, 0);
            let old = kept.or_else(|| (!self.task.beta.is_zero()).then(|| self.task.c.read()));
            let panel = self.task.whole_tile(old).rows(rows.clone());
            checker.encode(&panel, self.check);
            if plan.looks_ahead {
                checker.look_ahead(&panel, self.check);
            }
            while self.check.origin.1 < whole.cols.end {
                let start = self.check.origin.1;
                let width = plan.next_width(self.check.report.suspects > 0 || checker.compares_all());
                let cols = start..whole.cols.end.min(start + width);
                visit(
                    self,
                    checker,
                    Block { rows: rows.clone(), cols: cols.clone(), terms: whole.terms.clone() },
                )?;
                self.check.origin.1 = cols.end;
            }
        }
        Ok(())
    }

    /// A tile of a product that is computed already. `old` is all of the old C.
    fn only_check(
        &mut self,
        checker: &mut impl Checker<T>,
        block: Block,
        old: Option<Operand<'_, T>>,
    ) -> Result<(), Error> {
        let old = old.map(|old| old.rows(block.rows.clone()).cols(block.cols.clone()));
        if let Some(old) = old {
            checker.take_in(old, &mut [], self.check);
        }
        let tile = self.task.tile(&block, None);
        checker.absorb(tile.a, tile.b, block.terms.clone(), self.check);
        self.mend(checker, &block, old)
    }

    /// A tile that is still to be computed. Its old C is kept in `buffer`.
    fn compute_and_check(
        &mut self,
        plan: Plan,
        checker: &mut impl Checker<T>,
        block: Block,
        buffer: &mut Copied<T>,
        copied_b: Option<Operand<'_, T>>,
    ) -> Result<(), Error> {
        let (shape, k) = ((block.rows.len(), block.cols.len()), block.terms.end);
        let old = if self.task.beta.is_zero() {
            None
        } else {
            checker.take_in(self.task.tile(&block, None).c, buffer.room(shape)?, self.check);
            Some(buffer.read(shape))
        };
        // Without any term, C is still to be scaled.
        for terms in pieces(k.max(1), plan.depth).map(|terms| terms.start..terms.end.min(k)) {
            let part = Block { terms: terms.clone(), ..block.clone() };
            if plan.order == Order::EngineFirst {
                self.task.compute(part.clone(), copied_b, Asking::First, self.check);
            }
            let tile = self.task.tile(&block, None);
            checker.absorb(tile.a, tile.b, terms, self.check);
            if plan.order == Order::ByTiles {
                self.task.compute(part, copied_b, Asking::First, self.check);
            }
        }
        self.mend(checker, &block, old)?;
        // The old C of this tile is about to be lost. Without one, suspicious entries wait for the end.
        match old {
            Some(_) => settle(self.task, (&block, old), &mut self.suspicious, self.check),
            None => Ok(()),
        }
    }

    /// Checks a computed tile, and mends what is proved wrong.
    fn mend(
        &mut self,
        checker: &mut impl Checker<T>,
        block: &Block,
        old: Option<Operand<'_, T>>,
    ) -> Result<(), Error> {
        checker.check(self.task.tile(block, old), self.check)?;
        self.task.c.apply(self.check, &mut self.suspicious)?;
        if !self.check.is_turned {
            checker.check_units(self.task.tile(block, old), self.check)?;
        }
        self.task.c.apply(self.check, &mut self.suspicious)
    }

    /// What has to wait for the last tile. The units of a turned product are only known by then.
    fn conclude(&mut self, checker: &mut impl Checker<T>, old: Option<Operand<'_, T>>) -> Result<(), Error> {
        let whole = self.task.whole();
        if self.check.is_turned {
            self.check.origin = (0, 0);
            checker.check_units(self.task.whole_tile(old), self.check)?;
            self.task.c.apply(self.check, &mut self.suspicious)?;
        }
        settle(self.task, (&whole, old), &mut self.suspicious, self.check)
    }
}
