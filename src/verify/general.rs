//! A general product by someone else's routine: checked and mended by [`Gemm`], and then asked again to
//! learn the cause.

use nalgebra::DMatrix;

use super::residual::{Factor, Structure};
use crate::check::{Attempt, Cause, Core, Event, Repeatable, Rerun, Verdict, climb};
use crate::gemm::Scalar;
use crate::memory::{self, Growing};
use crate::{Builtin, Engine, Error, Gemm, Job, Operand, Output, Report};

/// How the products of a routine are checked.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// As [`Gemm::sensitive`].
    pub sensitive: bool,
    /// The threads to check on: the caller, and the others from rayon's pool.
    pub threads: usize,
    /// As [`Engine::keeps_default_mode`].
    pub keeps_default_mode: bool,
    /// Whether a report is to have its floor, and the places of its unchecked entries.
    pub wants_details: bool,
}

/// A call whose first result may have to stay as it is.
pub trait Replaceable: Repeatable {
    /// Is asked before any entry is mended or computed again. If not, the call ends as unchecked.
    fn may_replace(&mut self) -> bool;
}

/// A call of the routine as the engine of its whole product.
pub(super) struct Foreign<'a, T> {
    call: &'a mut dyn Replaceable,
    options: Options,
    /// Where it is to run, and whether there was such a core.
    core: Core,
    has_core: bool,
    /// Where the call leaves its result, if that is not the job's C.
    result: Option<Factor<'a, T>>,
    /// Whether that result is there already, for the next job.
    is_done: bool,
}

impl<'a, T> Foreign<'a, T> {
    /// `result` is that of a call that has run already, and into other memory than the job's.
    pub fn new(call: &'a mut dyn Replaceable, options: Options, result: Option<Factor<'a, T>>) -> Self {
        Self { call, options, core: Core::Same, has_core: true, is_done: result.is_some(), result }
    }
}

impl<T: Scalar> Engine<T> for Foreign<'_, T> {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        self.has_core = std::mem::take(&mut self.is_done) || self.call.run(self.core);
        let Some(result) = self.result else { return };
        // The checksums need the triangle that `gemmt` leaves out too.
        let is_half = matches!(result.structure, Structure::Triangular(_));
        if is_half {
            Builtin.multiply(job);
        }
        for (col, mut column) in job.c.column_iter_mut().enumerate() {
            let rows =
                if is_half { result.structure.stored_rows(col, column.len()) } else { 0..column.len() };
            for (row, entry) in column.iter_mut().enumerate().take(rows.end).skip(rows.start) {
                // A stray imaginary part on a Hermitian diagonal must show.
                *entry = if row == col { result.entries.get(row, col) } else { result.get(row, col) };
            }
        }
    }

    fn accepts_tiles(&self) -> bool {
        false
    }

    fn is_repeatable(&self) -> bool {
        true
    }

    fn keeps_default_mode(&self) -> bool {
        self.options.keeps_default_mode
    }

    fn accepts_reversed_factors(&self) -> bool {
        true
    }

    fn allows_repair(&mut self) -> bool {
        self.call.may_replace()
    }
}

/// C ← α·A·B + β·C, with no dimension 0 and α ≠ 0.
#[derive(Clone, Copy, Debug)]
pub struct General<'a, T> {
    /// α.
    pub alpha: T,
    /// A.
    pub a: Operand<'a, T>,
    /// B.
    pub b: Operand<'a, T>,
    /// β.
    pub beta: T,
}

impl<T: Scalar> General<'_, T> {
    /// Has `call` compute the product into `c`, and checks it. `memory` keeps work areas between calls.
    /// There is a report if the check came to an end. Without room for the old C, the call is not run.
    pub fn protect(
        self,
        c: Output<'_, T>,
        call: &mut dyn Replaceable,
        options: Options,
        memory: &mut Option<Gemm<T>>,
    ) -> (Event, Option<Report>) {
        self.protect_with(c, Foreign::new(call, options, None), memory)
    }

    pub(super) fn protect_with(
        self,
        mut c: Output<'_, T>,
        engine: Foreign<'_, T>,
        memory: &mut Option<Gemm<T>>,
    ) -> (Event, Option<Report>) {
        let Options { sensitive, threads, wants_details, .. } = engine.options;
        let gemm = memory.take().unwrap_or_default().sensitive(sensitive).threads_with_caller(threads);
        let mut gemm = gemm.brief(!wants_details).engine(engine);
        let report = self.run(&mut c, &mut gemm);
        let event = match &report {
            Ok(report) if is_sound(report) => {
                let (rows, cols) = c.shape();
                let has_checked_entries = report.unchecked_entries() < rows * cols;
                Event { has_checked_entries, ..Event::new(report.verdict(), None) }
            }
            Ok(report) => {
                let cause = self.diagnose(&mut c, &mut gemm);
                // Without the memory to list them, the faults count as one.
                memory::attempt(|| event_of(report, cause))
                    .unwrap_or(Event::new(report.verdict(), Some(cause)))
            }
            &Err(Error::Unrepairable { row, col }) => {
                Event { faults: vec![(row, col)], ..Event::new(Verdict::Faulty, Some(Cause::Repeats)) }
            }
            Err(_) => Event::new(Verdict::Unchecked, None),
        };
        *memory = Some(gemm.engine(Builtin));
        (event, report.ok())
    }

    /// The product by the built-in engine, unchecked. Here any dimension may be 0.
    pub fn compute(self, c: Output<'_, T>) {
        Builtin.multiply(&mut Job::new(self.alpha, self.a, self.b, self.beta, c.into_view()));
    }

    /// The same product for Cᵀ = Bᵀ·Aᵀ.
    #[must_use]
    pub fn transpose(self) -> Self {
        Self { a: self.b.transpose(), b: self.a.transpose(), ..self }
    }

    /// The old C that [`protect`](Self::protect) has left in `memory`, unless β = 0.
    pub fn old_c(self, memory: &Option<Gemm<T>>) -> Option<Operand<'_, T>> {
        memory.as_ref().filter(|_| !self.beta.is_zero())?.old_c((self.a.shape().0, self.b.shape().1))
    }

    fn run(self, c: &mut Output<'_, T>, gemm: &mut Gemm<T, Foreign<'_, T>>) -> Result<Report, Error> {
        gemm.run(self.alpha, self.a, self.b, self.beta, c.reborrow())
    }

    /// Asks the routine again. C becomes its first right answer, and otherwise stays as it was mended.
    #[cold]
    fn diagnose(self, c: &mut Output<'_, T>, gemm: &mut Gemm<T, Foreign<'_, T>>) -> Cause {
        let copy = |x: Operand<'_, T>| Factor::general(x).to_matrix();
        let mended = copy(c.read());
        let old = gemm.old_c(c.shape()).filter(|_| !self.beta.is_zero()).map(copy).transpose();
        let (Ok(mended), Ok(old)) = (mended, old) else { return Cause::Repeats };
        climb(&mut Diagnosis { product: self, c: c.reborrow(), gemm, old, mended })
    }
}

/// A product that the check has mended, with copies of its old and its mended C.
struct Diagnosis<'d, 'f, T: Scalar> {
    product: General<'d, T>,
    c: Output<'d, T>,
    gemm: &'d mut Gemm<T, Foreign<'f, T>>,
    old: Option<DMatrix<T>>,
    mended: DMatrix<T>,
}

impl<T: Scalar> Attempt for Diagnosis<'_, '_, T> {
    fn rerun(&mut self, core: Core) -> Option<Rerun> {
        if let Some(old) = &self.old {
            self.c.copy_from(old.into());
        }
        self.gemm.engine_mut().core = core;
        let report = self.product.run(&mut self.c, self.gemm);
        let has_answer = self.gemm.engine_mut().has_core && !matches!(report, Err(Error::Memory { .. }));
        has_answer.then(|| Rerun::right_if(report.is_ok_and(|report| is_sound(&report))))
    }

    fn fall_back(&mut self) {
        self.c.copy_from((&self.mended).into());
    }
}

fn is_sound(report: &Report) -> bool {
    report.faults().is_empty() && report.doubts().is_empty()
}

/// The event of a product with faults or doubts.
#[cold]
fn event_of(report: &Report, cause: Cause) -> Event {
    let mut event = Event::new(report.verdict(), Some(cause));
    event.faults.extend_or_give_up(report.faults().iter().map(|fault| (fault.row, fault.col)));
    event.doubts.extend_or_give_up(report.doubts().iter().map(|doubt| (doubt.row, doubt.col)));
    for fault in report.faults() {
        if !event.evidence.contains(&fault.evidence) {
            event.evidence.push(fault.evidence);
        }
    }
    // A right answer from the routine itself turns doubts into faults.
    if cause.is_passing() {
        event.faults.extend_or_give_up(event.doubts.drain(..));
        event.verdict = Verdict::Repaired;
    }
    event
}
