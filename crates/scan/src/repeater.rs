//! Asking again: repeating a call that has failed, on every core, to learn what is to blame.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use abft_table::Routine;
use anyhow::Result;

use crate::calling::Caller;
use crate::case::Case;
use crate::library::Inventory;
use crate::trial::{Repetitions, Trial};
use crate::worker::{Ending, Place, Site, Symptom, Worker};

/// A call that has failed.
#[derive(Clone, Copy)]
pub struct Failure {
    pub case: Case,
    pub place: Place,
    pub symptom: Symptom,
}

impl Failure {
    /// Each failure of a trial has a process of its own, so this many rule out one that was merely unlucky.
    /// A hang costs seconds.
    pub fn least_failures(&self) -> u64 {
        if self.symptom == Symptom::Hang { 3 } else { 8 }
    }
}

/// The first round lasts about as long as starting a worker. Each one without a failure doubles the next.
const FIRST_ROUND: Duration = Duration::from_millis(10);
const LAST_ROUND: Duration = Duration::from_millis(640);
/// A trial starts no round after this. That is enough for a core that spoils one call in some thousands.
const LONGEST: Duration = Duration::from_secs(3);

/// Starts the workers that make calls, and holds trials with them.
pub struct Repeater<'a> {
    pub site: Site<'a>,
    pub inventory: &'a Inventory,
    /// The cores on which a call is repeated.
    pub trial_cores: Vec<usize>,
}

impl Repeater<'_> {
    pub fn start(&self, place: Place, job: &dyn Fn(&Caller<'_>) -> Result<Ending>) -> Result<Worker> {
        self.site.start(place, &|opened, board| job(&Caller { opened, inventory: self.inventory, board }))
    }

    /// Repeats a call in all the `places` at once, each until it fails or the `time` is up.
    fn round(&self, case: &Case, places: &[Place], time: Duration, trial: &mut Trial) -> Result<()> {
        let mut workers = Vec::new();
        for &place in places {
            workers.push(self.start(place, &|caller| caller.repeat(case, place, time))?);
        }
        let endings = Worker::wait_for_all(&mut workers)?;
        for (worker, ending) in workers.iter().zip(endings) {
            let failures = matches!(ending, Ending::Failed(_)).into();
            trial.add(Repetitions { place: worker.place, calls: worker.board.calls.load(Relaxed), failures });
        }
        Ok(())
    }

    /// Repeats the call until the cause is clear, or is unlikely to become so.
    pub fn try_failure(&self, failure: &Failure) -> Result<Trial> {
        let start = Instant::now();
        let cores = Vec::from_iter(self.trial_cores.iter().map(|&core| Place::Core(core)));
        let least = failure.least_failures();
        let mut trial = Trial::default();
        trial.add(Repetitions { place: failure.place, calls: 1, failures: 1 });
        let mut time = FIRST_ROUND;
        loop {
            let before = trial.failures();
            self.round(&failure.case, &cores, time, &mut trial)?;
            if !cores.contains(&failure.place) && trial.cause(least).is_none() {
                self.round(&failure.case, &[failure.place], time, &mut trial)?;
            }
            if trial.failures() == before {
                time *= 2;
            }
            let is_late =
                start.elapsed() > LONGEST && (failure.symptom != Symptom::Hang || trial.failures() > least);
            if trial.cause(least).is_some() || time > LAST_ROUND || is_late {
                return Ok(trial);
            }
        }
    }

    /// A call with smaller sizes that fails in the same way. If the failure `is_certain`, each is tried only once.
    pub fn shrink(&self, failure: &Failure, is_certain: bool, deadline: Instant) -> Result<Case> {
        // A tiny call meets a race or a weak part of a core less often.
        let (least, time) = if is_certain { (1, Duration::ZERO) } else { (24, FIRST_ROUND) };
        let mut case = failure.case;
        for place in Case::places(case.routine) {
            // Steps of a power of two keep the remainders that kernels depend on.
            for step in (0..=case.sizes[place].ilog2()).rev().map(|power| 1 << power) {
                let mut smaller = case;
                smaller.sizes[place] = case.sizes[place].saturating_sub(step);
                if smaller.sizes[place] < least || smaller.has_known_bug() || Instant::now() > deadline {
                    continue;
                }
                let mut worker =
                    self.start(failure.place, &|caller| caller.repeat(&smaller, failure.place, time))?;
                if matches!(worker.wait()?, Ending::Failed(symptom) if symptom == failure.symptom) {
                    case = smaller;
                }
            }
        }
        Ok(case)
    }

    /// Another routine that the failing one calls, and that errs there.
    pub fn inner_culprit(&self, failure: &Failure) -> Result<Option<Routine>> {
        let ending = self
            .start(failure.place, &|caller| caller.look_inside(&failure.case, 5 * FIRST_ROUND))?
            .wait()?;
        let Ending::Inner(number) = ending else { return Ok(None) };
        Ok(Some(Routine(number)).filter(|&inner| inner != failure.case.routine))
    }
}
