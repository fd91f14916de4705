//! The passes of a scan: on each core alone, with the library's threads, and from several threads at once.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use abft_table::Routine;
use anyhow::{Result, bail, ensure};
use serde::Serialize;

use crate::calling::Caller;
use crate::case::Case;
use crate::findings::{Finding, Findings, RoutineState};
use crate::library::{Inventory, Libraries};
use crate::repeater::{Failure, Repeater};
use crate::schedule::Schedule;
use crate::worker::{Board, Ending, POLL, Place, Site, Worker};

/// What to scan.
pub struct Scan {
    /// The libraries.
    pub libraries: Libraries,
    /// The cores, of which there is at least one.
    pub cores: Vec<usize>,
    /// Cores that are not scanned, but may be asked about a call that has failed.
    pub other_cores: Vec<usize>,
    /// How long to make new calls.
    pub time: Duration,
    /// Chooses the calls.
    pub seed: u64,
    /// Whether to look for races too.
    pub uses_threads: bool,
    /// One call to repeat until it fails, in place of all others.
    pub only: Option<Case>,
}

/// The calls of a routine, or those in a place. The repetitions of a trial are not among them.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Counts {
    /// Those that were judged.
    pub checked: u64,
    /// Those that could not be.
    pub unchecked: u64,
    /// Those that failed.
    pub faults: u64,
}

/// What a scan came to.
pub struct Outcome {
    /// What the libraries have.
    pub inventory: Inventory,
    /// The calls in each place.
    pub places: Vec<(Place, Counts)>,
    /// The calls of each routine, by its number.
    pub routines: Vec<Counts>,
    /// What was found.
    pub findings: Vec<Finding>,
}

/// The share of the time that is gone at the end of each pass.
const CORES_UNTIL: f64 = 0.65;
const THREADS_UNTIL: f64 = 0.8;
/// Of two other cores, at most one shares its arithmetic with a scanned one that is alone.
const OTHER_TRIAL_CORES: usize = 2;

impl Scan {
    /// Scans, and now and then shows `progress` the calls that have been checked. The process must have no other thread.
    ///
    /// # Errors
    /// If a library cannot be opened or has no routine to scan, or if no worker can be started.
    pub fn run(&self, progress: &dyn Fn(u64)) -> Result<Outcome> {
        let site = Site { libraries: &self.libraries, good_cores: self.cores.clone() };
        let inventory = self.take_inventory(&site)?;
        let trial_cores =
            self.cores.iter().chain(self.other_cores.iter().take(OTHER_TRIAL_CORES)).copied().collect();
        let rounds = || Schedule::rounds(&inventory.routines(), self.seed);
        let mut survey = Survey {
            schedule: self.only.map_or_else(rounds, Schedule::Repeat),
            repeater: Repeater { site, inventory: &inventory, trial_cores },
            findings: Findings::new(),
            places: Vec::new(),
            routines: vec![Counts::default(); Routine::BOUND],
            progress,
        };
        let start = Instant::now();
        let until = |share| start + self.time.mul_f64(if self.uses_threads { share } else { 1.0 });
        let cores = Vec::from_iter(self.cores.iter().map(|&core| Place::Core(core)));
        survey.pass(&cores, until(CORES_UNTIL), start + 2 * self.time)?;
        for (place, deadline) in [(Place::Threads, until(THREADS_UNTIL)), (Place::Callers, until(1.0))] {
            // On a bad core, a thread would have its faults taken for a race.
            survey.repeater.site.good_cores.retain(|&core| !survey.findings.blames(core));
            if self.uses_threads && !survey.repeater.site.good_cores.is_empty() {
                survey.pass(&[place], deadline, deadline)?;
            }
        }
        let Survey { repeater, findings, places, routines, .. } = survey;
        let findings = findings.conclude(&repeater, self.only.is_none())?;
        let places = places.into_iter().map(|lane| (lane.place, lane.counts)).collect();
        Ok(Outcome { inventory, places, routines, findings })
    }

    fn take_inventory(&self, site: &Site<'_>) -> Result<Inventory> {
        let ending = site
            .start(Place::Core(self.cores[0]), &|opened, _| Ok(Ending::Inventory(opened.inventory())))?
            .wait()?;
        let Ending::Inventory(inventory) = ending else { bail!("the library cannot be looked through") };
        let files =
            Vec::from_iter(self.libraries.files.iter().map(|file| file.display().to_string())).join(" with ");
        ensure!(
            !inventory.routines().is_empty(),
            "{files} has none of the routines that abft checks, such as dgemm_"
        );
        if let Some(Case { routine, .. }) = self.only {
            ensure!(inventory.get(routine).is_some(), "{files} has no {routine}");
        }
        Ok(inventory)
    }
}

/// The calls in one place.
struct Lane {
    place: Place,
    /// The number of its next call in the schedule.
    next: u64,
    counts: Counts,
}

struct Survey<'a> {
    repeater: Repeater<'a>,
    schedule: Schedule,
    findings: Findings,
    places: Vec<Lane>,
    routines: Vec<Counts>,
    progress: &'a dyn Fn(u64),
}

impl Survey<'_> {
    /// Makes calls in some places at once, until the `deadline`. Up to the `grace`, it goes on until each has called every routine.
    fn pass(&mut self, places: &[Place], deadline: Instant, grace: Instant) -> Result<()> {
        self.places.extend(places.iter().map(|&place| Lane { place, next: 0, counts: Counts::default() }));
        let first_round = self.repeater.inventory.routines().len() as u64;
        let is_over = |next: u64| Instant::now() >= if next >= first_round { deadline } else { grace };
        loop {
            let mut workers = Vec::new();
            for &Lane { place, next, .. } in self.places.iter().filter(|lane| places.contains(&lane.place)) {
                if self.has_work(place) && (next == 0 || !is_over(next)) {
                    workers.push(
                        self.repeater.start(place, &|caller| self.work(caller, place, next, &is_over))?,
                    );
                }
            }
            if workers.is_empty() {
                return Ok(());
            }
            for failure in self.gather(workers)? {
                // A trial takes seconds. Past its time a scan holds one only if it would otherwise end as healthy.
                if Instant::now() < grace || self.findings.is_empty() {
                    self.findings.add(&self.repeater, failure)?;
                }
            }
        }
    }

    /// Whether the calls of a routine are made in a place. With threads, a wrong one would only be found wrong again.
    fn is_called(&self, routine: Routine, place: Place) -> bool {
        match self.findings.state(routine) {
            RoutineState::Sound => true,
            RoutineState::Wrong => matches!(place, Place::Core(_)),
            RoutineState::Retired => false,
        }
    }

    fn has_work(&self, place: Place) -> bool {
        match (&self.schedule, place) {
            (Schedule::Repeat(_), _) => self.findings.is_empty(),
            (_, Place::Core(core)) if self.findings.blames(core) => false,
            (Schedule::Rounds { routines, .. }, _) => {
                routines.iter().any(|&routine| self.is_called(routine, place))
            }
        }
    }

    /// What a worker does. It ends at a failure, so that the cores are free for the trial.
    fn work(
        &self,
        caller: &Caller<'_>,
        place: Place,
        first: u64,
        is_over: &dyn Fn(u64) -> bool,
    ) -> Result<Ending> {
        for index in first.. {
            caller.board.index.store(index, Relaxed);
            let case = self.schedule.case(place, index);
            let is_known = self.findings.state(case.routine) == RoutineState::Wrong;
            if self.is_called(case.routine, place)
                && let Some(symptom) = caller.call(&case, place, is_known)?
            {
                return Ok(Ending::Failed(symptom));
            }
            if caller.board.is_to_stop.load(Relaxed) || is_over(index + 1) {
                break;
            }
        }
        Ok(Ending::Passed)
    }

    /// Waits for the workers, and stops them all if one fails.
    fn gather(&mut self, mut workers: Vec<Worker>) -> Result<Vec<Failure>> {
        let mut failures = Vec::new();
        while !workers.is_empty() {
            std::thread::sleep(if failures.is_empty() { 5 * POLL } else { POLL });
            let mut running = Vec::new();
            for mut worker in workers {
                worker.board.is_to_stop.store(!failures.is_empty(), Relaxed);
                match worker.poll()? {
                    Some(ending) => failures.extend(self.book(worker.place, &worker.board, ending)),
                    None => running.push(worker),
                }
            }
            workers = running;
            let booked = self.places.iter().map(|lane| lane.counts.checked);
            (self.progress)(
                booked.chain(workers.iter().map(|worker| worker.board.calls.load(Relaxed))).sum(),
            );
        }
        Ok(failures)
    }

    /// Adds up the calls of a worker that has ended.
    fn book(&mut self, place: Place, board: &Board, ending: Ending) -> Option<Failure> {
        let index = board.index.load(Relaxed);
        let failure = match ending {
            Ending::Failed(symptom) => {
                Some(Failure { case: self.schedule.case(place, index), place, symptom })
            }
            _ => None,
        };
        failure.inspect(|failure| _ = board.faults[failure.case.routine.0].fetch_add(1, Relaxed));
        let lane = self.places.iter_mut().find(|lane| lane.place == place)?;
        lane.next = index + 1;
        for (number, of_routine) in self.routines.iter_mut().enumerate() {
            for counts in [of_routine, &mut lane.counts] {
                counts.checked += board.checked[number].load(Relaxed);
                counts.unchecked += board.unchecked[number].load(Relaxed);
                counts.faults += board.faults[number].load(Relaxed);
            }
        }
        failure
    }
}
