//! One product of an operator, from its screen to its repair.

use std::sync::{Arc, PoisonError};

use super::held::{Held, Side};
use super::{Claim, Operator};
use crate::check::jury::Jury;
use crate::check::{Attempt, Core, Evidence, Rerun, climb};
use crate::memory::Growing;
use crate::{Error, Fault, FloatMode, Operand, Output, Report, Scalar, Value, Verdict, Via};

/// A·X or Aᴴ·X.
pub(super) struct Product<'a, T> {
    operator: &'a Operator<T>,
    side: Side,
    held: Arc<Held<T>>,
    x: Operand<'a, T>,
    threads: usize,
}

impl<'a, T: Scalar> Product<'a, T> {
    /// For a Y of this shape.
    pub fn new(
        operator: &'a Operator<T>,
        side: Side,
        x: Operand<'a, T>,
        y: (usize, usize),
    ) -> Result<Self, Error> {
        let (rows, cols) = operator.shape();
        let a = if side == Side::Plain { (rows, cols) } else { (cols, rows) };
        if a.1 != x.shape().0 {
            return Err(Error::Shape { operation: "A times X", left: a, right: x.shape() });
        }
        Error::expect_shape("A·X against Y", (a.0, x.shape().1), y)?;
        let held = operator.shared.for_product(side)?;
        let threads = held.view(side).threads(operator.threads, y.1);
        Ok(Self { operator, side, held, x, threads })
    }

    /// The same with a matrix that has just been found whole.
    fn scrubbed(self) -> Result<Self, Error> {
        let Self { operator, side, held, x, threads } = self;
        // Without a reader, the matrix is mended where it lies.
        drop(held);
        Ok(Self { operator, side, held: operator.shared.scrubbed(side)?, x, threads })
    }

    /// The report on a Y that the kept checksums clear.
    fn cleared(&self, y: Operand<'_, T>) -> Option<Report> {
        let screen = self.held.screen(self.side);
        let jury = Jury::new::<T>(screen.terms);
        FloatMode::DEFAULT.during(|| {
            let norm = screen.clears(Claim::plain(self.x, y), self.threads)?;
            Some(jury.report(screen.largest_row, norm))
        })
    }

    fn judge(&self, y: Operand<'_, T>) -> Result<Report, Error> {
        self.held.view(self.side).judge(self.held.screen(self.side), self.x, y, self.threads)
    }

    pub fn verify(self, y: Operand<'_, T>) -> Result<Report, Error> {
        match self.cleared(y) {
            Some(report) => Ok(report),
            None => self.scrubbed()?.judge(y),
        }
    }

    fn multiply(&self, mut y: Output<'_, T>, is_repeat: bool) {
        self.held.view(self.side).multiply(self.x, y.reborrow(), self.threads);
        if let Some(hook) = &self.operator.hook {
            hook.lock().unwrap_or_else(PoisonError::into_inner)(&mut y.into_view(), is_repeat);
        }
    }

    pub fn compute(self, mut y: Output<'_, T>) -> Result<Report, Error> {
        self.multiply(y.reborrow(), false);
        match self.cleared(y.read()) {
            Some(report) => Ok(report),
            None => self.compute_again(y),
        }
    }

    /// The product repeats bit for bit, so any entry that now differs was a fault. Y gets the bits of a clean run,
    /// unless the fault lasts.
    #[cold]
    fn compute_again(self, y: Output<'_, T>) -> Result<Report, Error> {
        let first = y.read().try_to_matrix()?;
        let first = Operand::from(&first);
        let product = self.scrubbed()?;
        let mut repetition = Repetition { product: &product, y, report: None };
        let cause = climb(&mut repetition);
        let mut report = repetition.report.expect("a right rerun or the fall-back has made it")?;
        let of_first = if cause.is_passing() { product.judge(first)? } else { report.copy() };
        FloatMode::DEFAULT.during(|| add_differences(&mut report, first, &of_first, repetition.y.read()));
        report.finish(Verdict::Repaired, false);
        Ok(report)
    }
}

/// A product whose first Y has failed the screen.
struct Repetition<'r, 'y, T> {
    product: &'r Product<'r, T>,
    y: Output<'y, T>,
    /// The report on the second Y.
    report: Option<Result<Report, Error>>,
}

impl<T: Scalar> Attempt for Repetition<'_, '_, T> {
    /// A library does not move its caller's threads to another core.
    fn rerun(&mut self, core: Core) -> Option<Rerun> {
        (core == Core::Same).then(|| {
            self.product.multiply(self.y.reborrow(), true);
            self.report = self.product.cleared(self.y.read()).map(Ok);
            Rerun::right_if(self.report.is_some())
        })
    }

    fn fall_back(&mut self) {
        let report = self.product.judge(self.y.read());
        self.report = Some(report.inspect(|report| report.restore(&mut self.y)));
    }
}

/// Adds the entries in which a `first` result differs from the mended `second` one, which the `report` is
/// about. `of_first` is the report on the first, and has the proof for some.
fn add_differences<T: Scalar>(
    report: &mut Report,
    first: Operand<'_, T>,
    of_first: &Report,
    second: Operand<'_, T>,
) {
    let is_among = |faults: &[Fault], row, col| {
        faults.binary_search_by_key(&(col, row), |fault| (fault.col, fault.row)).is_ok()
    };
    let mended = report.faults.len();
    let (rows, cols) = first.shape();
    for (row, col) in (0..cols).flat_map(|col| (0..rows).map(move |row| (row, col))) {
        let (found, restored) = (first.get(row, col), second.get(row, col));
        let is_same = found == restored || bytemuck::bytes_of(&found) == bytemuck::bytes_of(&restored);
        if !is_same && !is_among(&report.faults[..mended], row, col) {
            let is_past_bound = is_among(&of_first.faults, row, col);
            let evidence = if is_past_bound { Evidence::Bound } else { Evidence::Repetition };
            let (found, restored) = (Value::from(found), Value::from(restored));
            report.faults.push_or_give_up(Fault {
                row,
                col,
                found,
                restored,
                via: Via::Recomputed,
                evidence,
            });
        }
    }
}
