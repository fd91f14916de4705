//! A product by someone else's routine: checked and mended by [`Gemm`], and then asked again to
//! learn the cause.

use nalgebra::{DMatrixViewMut, Dyn};

use super::ladder::{Cause, Core, Outcome, ask_again};
use super::residual::Factor;
use super::unchecked::Scalar;
use crate::{Builtin, Engine, Error, Gemm, Job, Operand, Report, Unchecked};

/// A matrix to write to.
pub type Target<'a, T> = DMatrixViewMut<'a, T, Dyn, Dyn>;

/// A routine that computes the whole product at once, and may be asked again.
pub trait Routine<T> {
    /// Does the job, on this core. False if there is no such core.
    fn run(&mut self, core: Core, job: &mut Job<'_, T>) -> bool;
    /// Whether it is sure to round to nearest and to keep subnormal numbers.
    fn keeps_default_mode(&self) -> bool;
}

/// How products are checked.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// As [`Gemm::sensitive`].
    pub sensitive: bool,
    /// As [`Gemm::threads`].
    pub threads: usize,
}

/// What the check of a product found.
#[derive(Clone, Debug)]
pub struct Finding {
    /// How it ended.
    pub outcome: Outcome,
    /// The row and column of each wrong entry.
    pub faults: Vec<(usize, usize)>,
    /// The same for each entry in doubt.
    pub doubts: Vec<(usize, usize)>,
    /// The report, if the checksums were needed and came to an end.
    pub report: Option<Report>,
}

impl From<Outcome> for Finding {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, faults: Vec::new(), doubts: Vec::new(), report: None }
    }
}

struct Whole<'a, T> {
    routine: &'a mut dyn Routine<T>,
    core: Core,
    has_run: bool,
}

impl<T: Scalar> Engine<T> for Whole<'_, T> {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        let core = if self.has_run && self.core == Core::Any { Core::Same } else { self.core };
        self.has_run = self.routine.run(core, job);
    }

    fn accepts_tiles(&self) -> bool {
        false
    }

    fn is_repeatable(&self) -> bool {
        true
    }

    fn keeps_default_mode(&self) -> bool {
        self.routine.keeps_default_mode()
    }
}

/// C ← α·A·B + β·C, with no dimension 0 and α ≠ 0.
#[derive(Clone, Copy, Debug)]
pub struct Product<'a, T> {
    /// α.
    pub alpha: T,
    /// A.
    pub a: Operand<'a, T>,
    /// B.
    pub b: Operand<'a, T>,
    /// β.
    pub beta: T,
}

impl<T: Scalar> Product<'_, T> {
    /// Has `routine` compute the product, and checks it. `memory` keeps work areas between calls.
    /// `None` if there is no room for the old C; the routine has not run then.
    pub fn protect(
        self,
        c: &mut Target<'_, T>,
        routine: &mut dyn Routine<T>,
        options: Options,
        memory: &mut Option<Gemm<T>>,
    ) -> Option<Finding> {
        let gemm = memory.take().unwrap_or_default().sensitive(options.sensitive).threads(options.threads);
        let mut gemm = gemm.engine(Whole { routine, core: Core::Any, has_run: false });
        let finding = match gemm.run(self.alpha, self.a, self.b, self.beta, c) {
            Ok(report) => {
                let mut faults = Vec::from_iter(report.faults().iter().map(|fault| (fault.row, fault.col)));
                let mut doubts = Vec::from_iter(report.doubts().iter().map(|doubt| (doubt.row, doubt.col)));
                let is_all = |block: &Unchecked| (block.rows.len(), block.cols.len()) == c.shape();
                let (is_sound, is_unchecked) =
                    (faults.is_empty() && doubts.is_empty(), report.unchecked().iter().any(is_all));
                let outcome = match (!is_sound).then(|| self.diagnose(c, &mut gemm)) {
                    None if is_unchecked => Outcome::Unchecked,
                    None => Outcome::Clean,
                    Some(Err(cause)) if faults.is_empty() => Outcome::Doubt(cause),
                    Some(Err(cause)) => Outcome::Repaired(cause),
                    // A right answer from the routine itself turns doubts into faults.
                    Some(Ok(cause)) => {
                        faults.append(&mut doubts);
                        Outcome::Repaired(cause)
                    }
                };
                Some(Finding { outcome, faults, doubts, report: Some(report) })
            }
            Err(Error::Unrepairable { row, col }) => {
                Some(Finding { faults: vec![(row, col)], ..Outcome::Refused(Cause::Repeats).into() })
            }
            Err(_) => gemm.engine_mut().has_run.then(|| Outcome::Unchecked.into()),
        };
        *memory = Some(gemm.engine(Builtin));
        finding
    }

    /// The old C that [`protect`](Self::protect) has left in `memory`, unless β = 0.
    pub fn old_c(self, memory: &Option<Gemm<T>>) -> Option<Operand<'_, T>> {
        memory.as_ref().filter(|_| !self.beta.is_zero())?.old_c((self.a.shape().0, self.b.shape().1))
    }

    /// Asks the routine again. C becomes its first right answer, and otherwise stays as it was mended.
    fn diagnose(self, c: &mut Target<'_, T>, gemm: &mut Gemm<T, Whole<'_, T>>) -> Result<Cause, Cause> {
        let copy = |x: Operand<'_, T>| Factor::general(x).to_matrix().map_err(|_| Cause::Repeats);
        let mended = copy(Operand::from(&*c))?;
        let old = gemm.old_c(c.shape()).filter(|_| !self.beta.is_zero()).map(copy).transpose()?;
        let cause = ask_again(|core| {
            old.iter().for_each(|old| c.copy_from(old));
            gemm.engine_mut().core = core;
            let report = gemm.run(self.alpha, self.a, self.b, self.beta, c);
            let is_right =
                report.is_ok_and(|report| report.faults().is_empty() && report.doubts().is_empty());
            gemm.engine_mut().has_run.then_some(is_right)
        });
        cause.inspect_err(|_| c.copy_from(&mended))
    }
}
