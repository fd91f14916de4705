//! A computation in memory of its own, as the ladder sees it.

use crate::check::{Core, Event, Misfit, Repeatable, Verdict, WholeResult, settle_whole};
use crate::verify::residual::{Matrix, Owned};
use crate::verify::unchecked::Library;
use crate::{Error, FloatMode, threads};

/// What an experiment does to the main matrix of a result. It is told whether this is a repeated run.
pub type Hook<'a> = dyn FnMut(&mut Owned, bool) + 'a;

/// The matrices that a routine gives, its main one first, and the order of the rows in an LU.
pub struct Answer {
    pub matrices: Vec<Owned>,
    pub order: Vec<usize>,
}

impl Answer {
    pub fn of(matrices: impl Into<Vec<Owned>>) -> Self {
        Self { matrices: matrices.into(), order: Vec::new() }
    }

    pub fn view(&self, which: usize) -> Matrix<'_> {
        self.matrices[which].view()
    }
}

/// One routine on its inputs.
pub struct Job<'a> {
    pub inputs: &'a [Matrix<'a>],
    pub compute: &'a dyn Fn(Library) -> Result<Answer, Error>,
    pub check: &'a dyn Fn(&Answer) -> Misfit,
}

struct Run<'a, 'b> {
    job: Job<'a>,
    hook: Option<&'a mut Hook<'b>>,
    current: Result<Answer, Error>,
    /// The first answer, once another has taken its place.
    first: Option<Result<Answer, Error>>,
}

impl Job<'_> {
    /// The answer by faer, checked, and replaced if it is wrong.
    pub fn checked(self, mut hook: Option<&mut Hook<'_>>) -> Result<(Answer, Event), Error> {
        let current = self.by_faer(hook.as_deref_mut(), false);
        // That is no failure of the routine, which a second run would seem to repair.
        if let Err(shortage @ Error::Memory { .. }) = current {
            return Err(shortage);
        }
        let mut run = Run { job: self, hook, current, first: None };
        let event = settle_whole(&mut run);
        if event.verdict == Verdict::Faulty { Err(Error::Unsound) } else { Ok((run.current?, event)) }
    }

    fn by_faer(&self, hook: Option<&mut Hook<'_>>, is_repeat: bool) -> Result<Answer, Error> {
        let order = self.inputs[0].shape().0.min(self.inputs[0].shape().1);
        let threads = threads::Work::product((order, order, order)).threads(0);
        let mut answer = (self.compute)(Library::Faer(threads))?;
        if let Some(hook) = hook.filter(|_| !matches!(answer.view(0).shape(), (0, _) | (_, 0))) {
            hook(&mut answer.matrices[0], is_repeat);
        }
        Ok(answer)
    }
}

impl Run<'_, '_> {
    fn replace(&mut self, answer: Result<Answer, Error>) {
        let replaced = std::mem::replace(&mut self.current, answer);
        self.first.get_or_insert(replaced);
    }
}

impl Repeatable for Run<'_, '_> {
    fn run(&mut self, core: Core) -> bool {
        // A library does not move its caller's threads.
        if core != Core::Other {
            let again = self.job.by_faer(self.hook.as_deref_mut(), true);
            self.replace(again);
        }
        core != Core::Other
    }
}

impl WholeResult for Run<'_, '_> {
    fn misfit(&mut self) -> Option<Misfit> {
        Some(self.current.as_ref().map_or(Misfit::FAILED, self.job.check))
    }

    fn has_finite_inputs(&self) -> bool {
        self.job.inputs.iter().all(|input| input.is_finite())
    }

    fn is_near_range_limit(&self, with_result: bool) -> bool {
        let results = self.current.iter().flat_map(|answer| &answer.matrices).filter(|_| with_result);
        self.job.inputs.iter().any(|input| input.is_near_range_limit())
            || results.map(Owned::view).any(Matrix::is_near_range_limit)
    }

    fn may_round_one_way(&self) -> bool {
        !FloatMode::current().has_default_arithmetic()
    }

    /// Each further run has memory of its own.
    fn keep(&mut self) -> bool {
        true
    }

    fn bring_back(&mut self) {
        if let Some(first) = self.first.take() {
            self.current = first;
        }
    }

    fn run_other_code(&mut self) -> bool {
        self.replace((self.job.compute)(Library::Plain));
        self.current.is_ok()
    }
}
