//! Where a call has failed and where it has not, and what that shows.

use crate::worker::Place;

/// The calls in one place.
#[derive(Clone, Copy, Debug)]
pub struct Repetitions {
    /// The place.
    pub place: Place,
    /// How many were made.
    pub calls: u64,
    /// How many of those failed.
    pub failures: u64,
}

/// What is to blame.
#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// It fails on these cores, and not on the others.
    Cores(Vec<usize>),
    /// It fails on all cores.
    Library,
    /// It fails only with threads.
    Race,
    /// It fails again, and there is no other core to try.
    Repeats,
    /// It failed too seldom to tell.
    Transient,
}

/// The chance of blaming a core for a library that fails at random. It is taken at each round of a trial.
const CHANCE: f64 = 1e-7;
/// The same at the end of a scan, where it is taken once.
const LAST_CHANCE: f64 = 1e-3;

/// The repetitions of a call that has failed.
#[derive(Clone, Default)]
pub struct Trial {
    /// One row for each place.
    pub repetitions: Vec<Repetitions>,
}

fn core_of(row: &Repetitions) -> Option<usize> {
    match row.place {
        Place::Core(core) => Some(core),
        _ => None,
    }
}

impl Trial {
    pub fn add(&mut self, new: Repetitions) {
        match self.repetitions.iter_mut().find(|row| row.place == new.place) {
            Some(row) => {
                row.calls += new.calls;
                row.failures += new.failures;
            }
            None => self.repetitions.push(new),
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        other.repetitions.iter().for_each(|&row| self.add(row));
    }

    pub fn failures(&self) -> u64 {
        self.repetitions.iter().map(|row| row.failures).sum()
    }

    /// Whether every call in a place has failed, and more than one was made.
    pub fn is_certain(&self, place: Place) -> bool {
        self.repetitions.iter().any(|row| row.place == place && row.calls > 1 && row.failures == row.calls)
    }

    /// The rows of the cores that have failures, and those of the other cores.
    fn cores(&self) -> (Vec<Repetitions>, Vec<Repetitions>) {
        self.repetitions.iter().filter(|row| core_of(row).is_some()).partition(|row| row.failures > 0)
    }

    /// The cause, if the evidence is enough. A core or the threads are blamed only after `least` failures.
    pub fn cause(&self, least: u64) -> Option<Cause> {
        let (failing, clean) = self.cores();
        if clean.is_empty() {
            return match failing[..] {
                [] | [Repetitions { failures: 1, .. }] => None,
                [Repetitions { failures: 1, .. }, Repetitions { failures: 1, .. }] => None,
                [_] => Some(Cause::Repeats),
                _ => Some(Cause::Library),
            };
        }
        let suspects = if failing.is_empty() { self.threaded() } else { failing };
        let is_proved = suspects.iter().all(|row| row.failures > 1)
            && suspects.iter().map(|row| row.failures).sum::<u64>() >= least
            && chance(&suspects, &clean) < CHANCE;
        is_proved.then(|| blame(&suspects))
    }

    fn threaded(&self) -> Vec<Repetitions> {
        self.repetitions.iter().filter(|row| core_of(row).is_none()).copied().collect()
    }

    /// The one core that has all the failures, if chance is unlikely to have put them there.
    pub fn lone_core(&self) -> Option<usize> {
        let (failing, clean) = self.cores();
        let [only] = failing[..] else { return None };
        let all_calls = only.calls + clean.iter().map(|row| row.calls).sum::<u64>();
        // The first failure had to be somewhere.
        let chance = (only.calls as f64 / all_calls as f64).powf(only.failures as f64 - 1.0);
        core_of(&only).filter(|_| only.failures > 2 && chance < LAST_CHANCE)
    }

    /// The cause of failures that were too few for [`cause`](Self::cause). Three bad cores are less likely than one bad library.
    pub fn likely_cause(&self) -> Cause {
        match self.cores().0.len() {
            0 if self.failures() > 1 => Cause::Race,
            3.. => Cause::Library,
            _ => Cause::Transient,
        }
    }
}

/// The chance that all failures fall on the `suspects`, if the clean core with the fewest calls were as likely to fail.
fn chance(suspects: &[Repetitions], clean: &[Repetitions]) -> f64 {
    let calls: u64 = suspects.iter().map(|row| row.calls).sum();
    let failures: u64 = suspects.iter().map(|row| row.failures).sum();
    let elsewhere = clean.iter().map(|row| row.calls).min().unwrap_or(0);
    (calls as f64 / (calls + elsewhere) as f64).powf(failures as f64)
}

fn blame(suspects: &[Repetitions]) -> Cause {
    let cores = Vec::from_iter(suspects.iter().filter_map(core_of));
    if cores.is_empty() { Cause::Race } else { Cause::Cores(cores) }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::case::random;

    /// A trial in which each core fails at its own rate, and stops for the round when it does.
    fn simulated(rates: &[f64], seed: u64) -> Trial {
        let random = &mut random(seed, 0);
        let mut trial = Trial::default();
        for _ in 0..40 {
            for (core, &rate) in rates.iter().enumerate() {
                let failure = (1..=300).find(|_| random.random_bool(rate));
                trial.add(Repetitions {
                    place: Place::Core(core),
                    calls: failure.unwrap_or(300),
                    failures: failure.is_some().into(),
                });
            }
            if trial.cause(8).is_some() {
                break;
            }
        }
        trial
    }

    #[test]
    fn a_library_that_fails_at_random_never_has_a_core_blamed() {
        for (cores, rate) in [(2, 0.05), (2, 0.001), (3, 0.0003), (64, 0.002), (64, 0.00005)] {
            for seed in 0..20 {
                let trial = simulated(&vec![rate; cores], seed);
                assert!(!matches!(trial.cause(8), Some(Cause::Cores(_))), "{cores}, {rate}, {seed}");
            }
        }
    }

    #[test]
    fn the_bad_cores_are_named_among_many() {
        let mut rates = [0.0; 64];
        rates[5] = 0.05;
        rates[37] = 0.5;
        for seed in 0..20 {
            assert_eq!(simulated(&rates, seed).cause(8), Some(Cause::Cores(vec![5, 37])));
        }
    }

    #[test]
    fn a_few_failures_blame_a_core_only_among_many() {
        let trial = |cores: usize| {
            let row = |core| Repetitions {
                place: Place::Core(core),
                calls: 1000,
                failures: if core == 1 { 3 } else { 0 },
            };
            Trial { repetitions: (0..cores).map(row).collect() }
        };
        assert_eq!((trial(2).lone_core(), trial(2).likely_cause()), (None, Cause::Transient));
        assert_eq!(trial(64).lone_core(), Some(1));
    }
}
