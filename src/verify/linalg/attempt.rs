//! A computation in memory of its own, as the ladder sees it.

use nalgebra::{DMatrix, DMatrixViewMut, Dyn};

use crate::Error;
use crate::check::{Core, Event, Misfit, Repeatable, Verdict, WholeResult, settle_whole};
use crate::gemm::Scalar;
use crate::verify::residual::Matrix;
use crate::verify::unchecked::Library;

/// What an experiment does to a result. It is told whether this is a repeated run.
pub type Hook<'a, T> = dyn FnMut(&mut DMatrixViewMut<'_, T, Dyn, Dyn>, bool) + 'a;

/// The matrices that a routine gives, its main one first, and the order of the rows in an LU.
#[derive(Clone)]
pub struct Answer<T> {
    pub matrices: Vec<DMatrix<T>>,
    pub order: Vec<usize>,
}

/// One routine on its inputs.
pub struct Work<'a, T> {
    pub inputs: &'a [Matrix<'a>],
    pub compute: &'a dyn Fn(Library) -> Result<Answer<T>, Error>,
    pub check: &'a dyn Fn(&Answer<T>) -> Misfit,
}

struct Run<'a, 'b, T> {
    work: Work<'a, T>,
    hook: Option<&'a mut Hook<'b, T>>,
    current: Result<Answer<T>, Error>,
    kept: Option<Result<Answer<T>, Error>>,
}

impl<T: Scalar> Work<'_, T> {
    /// The answer by faer, checked, and replaced if it is wrong.
    pub fn checked(self, mut hook: Option<&mut Hook<'_, T>>) -> Result<(Answer<T>, Event), Error> {
        let current = self.by_faer(hook.as_deref_mut(), false);
        let mut run = Run { work: self, hook, current, kept: None };
        let event = settle_whole(&mut run);
        if event.verdict == Verdict::Faulty { Err(Error::Unsound) } else { Ok((run.current?, event)) }
    }

    fn by_faer(&self, hook: Option<&mut Hook<'_, T>>, is_repeat: bool) -> Result<Answer<T>, Error> {
        let order = self.inputs[0].shape().0.min(self.inputs[0].shape().1);
        let threads = crate::kernel::Work::product((order, order, order)).threads(0);
        let mut answer = (self.compute)(Library::Faer(threads))?;
        if let Some(hook) = hook.filter(|_| !answer.matrices[0].is_empty()) {
            hook(&mut answer.matrices[0].as_view_mut(), is_repeat);
        }
        Ok(answer)
    }
}

impl<T: Scalar> Repeatable for Run<'_, '_, T> {
    fn run(&mut self, core: Core) -> bool {
        // A library does not move its caller's threads.
        if core != Core::Other {
            self.current = self.work.by_faer(self.hook.as_deref_mut(), true);
        }
        core != Core::Other
    }
}

impl<T: Scalar> WholeResult for Run<'_, '_, T> {
    fn misfit(&mut self) -> Option<Misfit> {
        Some(self.current.as_ref().map_or(Misfit::FAILED, self.work.check))
    }

    fn has_finite_inputs(&self) -> bool {
        self.work.inputs.iter().all(|input| input.is_finite())
    }

    fn is_near_range_limit(&self, with_result: bool) -> bool {
        let results = self.current.iter().flat_map(|answer| &answer.matrices).filter(|_| with_result);
        self.work.inputs.iter().any(|input| input.is_near_range_limit())
            || results.map(Matrix::general).any(Matrix::is_near_range_limit)
    }

    fn may_round_one_way(&self) -> bool {
        !crate::FloatMode::current().has_default_arithmetic()
    }

    fn keep(&mut self) -> bool {
        self.kept = Some(self.current.clone());
        true
    }

    fn bring_back(&mut self) {
        if let Some(kept) = self.kept.take() {
            self.current = kept;
        }
    }

    fn run_other_code(&mut self) -> bool {
        self.current = (self.work.compute)(Library::Nalgebra);
        self.current.is_ok()
    }
}
