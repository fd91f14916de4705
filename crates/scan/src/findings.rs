//! What the trials of a scan have shown.

use std::time::{Duration, Instant};

use abft_table::Routine;
use anyhow::Result;

use crate::case::Case;
use crate::program;
use crate::repeater::{Failure, Repeater};
use crate::sample::Sample;
use crate::trial::{Cause, Repetitions, Trial};
use crate::worker::{Ending, Place, Symptom};

/// A call that fails, and what is to blame for that.
pub struct Finding {
    /// What is to blame.
    pub cause: Cause,
    /// The call.
    pub case: Case,
    /// The same with its arguments.
    pub call: String,
    /// How it fails.
    pub symptom: Symptom,
    /// Where it first did.
    pub place: Place,
    /// Its repetitions.
    pub repetitions: Vec<Repetitions>,
    /// Routines that are wrong since they call this one.
    pub spoiled: Vec<Routine>,
    /// A program in C that makes the call.
    pub program: String,
}

/// What becomes of a routine's further calls.
#[derive(Clone, Copy, PartialEq)]
pub enum RoutineState {
    Sound,
    /// The library is known to get some wrong. A bad core may still show in the others.
    Wrong,
    /// They are left out, since each failure would cost another trial.
    Retired,
}

struct Tried {
    failure: Failure,
    trial: Trial,
    cause: Option<Cause>,
    /// A routine that the failing one calls, and that errs there.
    inner: Option<Routine>,
}

impl Tried {
    /// Whether the routine that errs inside this call is that of the `root`, for the same cause.
    fn derives_from(&self, root: &Self) -> bool {
        self.inner == Some(root.failure.case.routine) && self.cause == root.cause && root.inner.is_none()
    }
}

pub struct Findings {
    tried: Vec<Tried>,
    states: Vec<RoutineState>,
}

/// The time for making the failing calls smaller, at the end of a scan.
const SHRINKING: Duration = Duration::from_secs(2);

impl Findings {
    pub fn new() -> Self {
        Self { tried: Vec::new(), states: vec![RoutineState::Sound; Routine::BOUND] }
    }

    pub fn is_empty(&self) -> bool {
        self.tried.is_empty()
    }

    pub fn state(&self, routine: Routine) -> RoutineState {
        self.states[routine.0]
    }

    pub fn blames(&self, core: usize) -> bool {
        self.tried
            .iter()
            .any(|tried| matches!(&tried.cause, Some(Cause::Cores(cores)) if cores.contains(&core)))
    }

    /// Holds a trial of a failure, unless what is known by now explains it.
    pub fn add(&mut self, repeater: &Repeater<'_>, failure: Failure) -> Result<()> {
        let routine = failure.case.routine;
        let is_on_bad_core = matches!(failure.place, Place::Core(core) if self.blames(core));
        if is_on_bad_core || self.state(routine) == RoutineState::Retired {
            return Ok(());
        }
        let mut trial = repeater.try_failure(&failure)?;
        let mut cause = trial.cause(failure.least_failures());
        let is_open = |tried: &Tried| tried.failure.case.routine == routine && tried.cause.is_none();
        if let Some(earlier) = self.tried.iter().position(is_open).filter(|_| cause.is_none()) {
            trial.absorb(&self.tried.remove(earlier).trial);
            cause = trial.cause(failure.least_failures());
        }
        let mut inner = None;
        if matches!(cause, Some(Cause::Library | Cause::Race | Cause::Repeats)) {
            let returns = matches!(failure.symptom, Symptom::Wrong | Symptom::Overwritten(_));
            let is_cheap = returns
                && cause != Some(Cause::Race)
                && trial.is_certain(failure.place)
                && self.state(routine) == RoutineState::Sound;
            self.states[routine.0] = if is_cheap { RoutineState::Wrong } else { RoutineState::Retired };
            let is_same = |tried: &Tried| {
                (tried.failure.case.routine, tried.failure.symptom, &tried.cause)
                    == (routine, failure.symptom, &cause)
            };
            if self.tried.iter().any(is_same) {
                return Ok(());
            }
            if failure.symptom == Symptom::Wrong && cause != Some(Cause::Race) {
                inner = repeater.inner_culprit(&failure)?;
            }
        }
        self.tried.push(Tried { failure, trial, cause, inner });
        Ok(())
    }

    /// Gives a cause to the failures that have none yet. Those of all routines together may show a core.
    fn close(&mut self) {
        let is_open = |tried: &&mut Tried| tried.cause.is_none();
        let mut together = Trial::default();
        self.tried.iter_mut().filter(is_open).for_each(|tried| together.absorb(&tried.trial));
        let core = together.lone_core().map(|core| Cause::Cores(vec![core]));
        for tried in self.tried.iter_mut().filter(is_open) {
            tried.cause = Some(core.clone().unwrap_or_else(|| tried.trial.likely_cause()));
        }
    }

    /// The findings, with cores first. Each has the smallest call that there is time to find.
    pub fn conclude(mut self, repeater: &Repeater<'_>, shrinks: bool) -> Result<Vec<Finding>> {
        self.close();
        let deadline = Instant::now() + SHRINKING;
        let mut findings = Vec::new();
        for tried in self.tried.iter().filter(|tried| !self.tried.iter().any(|root| tried.derives_from(root)))
        {
            let Tried { mut failure, ref trial, ref cause, .. } = *tried;
            let cause = cause.clone().unwrap_or(Cause::Transient);
            let is_certain = trial.is_certain(failure.place);
            if shrinks && cause != Cause::Transient && failure.symptom != Symptom::Hang {
                failure.case = repeater.shrink(&failure, is_certain, deadline)?;
            }
            let Failure { case, place, symptom } = failure;
            let spoiled = self.tried.iter().filter(|other| other.derives_from(tried));
            findings.push(Finding {
                call: Sample::new(&case, repeater.inventory.of(case.routine), 0).to_string(),
                repetitions: trial.repetitions.clone(),
                spoiled: spoiled.map(|other| other.failure.case.routine).collect(),
                program: write_program(repeater, &failure, &cause, is_certain)?,
                cause,
                case,
                symptom,
                place,
            });
        }
        let (cores, others): (Vec<_>, _) =
            findings.into_iter().partition(|it| matches!(it.cause, Cause::Cores(_)));
        Ok(cores.into_iter().chain(others).collect())
    }
}

/// The right results come from a good core, and are repaired there if they need to be.
fn write_program(
    repeater: &Repeater<'_>,
    failure: &Failure,
    cause: &Cause,
    is_certain: bool,
) -> Result<String> {
    let entry = repeater.inventory.of(failure.case.routine);
    let (place, good_core) = match cause {
        Cause::Cores(bad) => {
            (Place::Core(bad[0]), repeater.trial_cores.iter().find(|core| !bad.contains(core)))
        }
        _ => (failure.place, repeater.trial_cores.first()),
    };
    let circumstances = program::Circumstances {
        symptom: failure.symptom,
        place: Some(place).filter(|_| !matches!(cause, Cause::Library | Cause::Repeats)),
        is_certain,
        libraries: &repeater.site.libraries.files,
        file: &entry.file,
        helpers: &repeater.inventory.helpers,
    };
    let variants = if circumstances.place == Some(Place::Callers) { 0..2 } else { 0..1 };
    if let (Symptom::Wrong, Some(&core)) = (failure.symptom, good_core) {
        let mut worker = repeater.start(Place::Core(core), &|caller| {
            let mut samples = Vec::new();
            let mut have_results = true;
            for variant in variants.clone() {
                let mut ready = caller.prepare(&failure.case, variant)?;
                caller.judge(&mut ready);
                have_results &= ready.has_results;
                samples.push(ready.sample);
            }
            Ok(Ending::Program(program::write(&circumstances, &samples, have_results)))
        })?;
        if let Ending::Program(program) = worker.wait()? {
            return Ok(program);
        }
    }
    let samples = Vec::from_iter(variants.map(|variant| Sample::new(&failure.case, entry, variant)));
    Ok(program::write(&circumstances, &samples, false))
}
