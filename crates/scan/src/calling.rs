//! What a worker does: it makes sample calls, and has the preload library judge them.

use std::sync::Barrier;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use abft_table::{Judgement, Routine};
use anyhow::{Result, anyhow};

use crate::case::Case;
use crate::library::{Inventory, Opened};
use crate::sample::Sample;
use crate::worker::{Board, Ending, Place, Symptom};

/// The threads that call at once, and how long they repeat one call. Starting them takes a tenth of that.
const CALLERS: u64 = 4;
const CROWDED: Duration = Duration::from_millis(2);
/// A failure that repeats this many times more is taken to be certain.
const CONFIRMATIONS: usize = 3;

pub struct Caller<'a> {
    pub opened: &'a Opened,
    pub inventory: &'a Inventory,
    pub board: &'a Board,
}

/// A sample, and the address of its routine.
pub struct Ready {
    pub sample: Sample,
    address: usize,
    /// Whether the last call has left right results in the sample, if only after a repair.
    pub has_results: bool,
}

impl Caller<'_> {
    pub fn prepare(&self, case: &Case, variant: u64) -> Result<Ready> {
        let sample = Sample::new(case, self.inventory.of(case.routine), variant);
        Ok(Ready { address: self.opened.address(case.routine, &sample.symbol)?, sample, has_results: false })
    }

    /// Makes a call once, and leaves the repaired results in its sample.
    pub fn judge(&self, Ready { sample, address, has_results }: &mut Ready) -> Option<Symptom> {
        let Routine(number) = sample.options.routine;
        let call = sample.call(*address);
        self.board.calls.fetch_add(1, Relaxed);
        // SAFETY: a sample is a legal call, and nothing else uses its arrays meanwhile.
        let judgement = unsafe { (self.opened.judge)(&call) };
        *has_results = matches!(judgement, Judgement::Right | Judgement::Repaired);
        let is_wrong = matches!(judgement, Judgement::Repaired | Judgement::Wrong);
        let symptom =
            if is_wrong { Some(Symptom::Wrong) } else { sample.overwritten().map(Symptom::Overwritten) };
        let is_checked = judgement != Judgement::Unchecked || symptom.is_some();
        (if is_checked { &self.board.checked } else { &self.board.unchecked })[number].fetch_add(1, Relaxed);
        symptom
    }

    /// Makes a call from several threads at once. Each has other data, or mixing theirs up would not show.
    fn crowd(&self, case: &Case) -> Result<Option<Symptom>> {
        let mut samples = Vec::new();
        for variant in 0..CALLERS {
            samples.push(self.prepare(case, variant)?);
        }
        let barrier = Barrier::new(samples.len());
        let repeat = |ready: &mut Ready| {
            barrier.wait();
            let start = Instant::now();
            loop {
                let symptom = self.judge(ready);
                if symptom.is_some() || start.elapsed() > CROWDED {
                    return symptom;
                }
            }
        };
        std::thread::scope(|scope| {
            let threads = Vec::from_iter(samples.iter_mut().map(|ready| scope.spawn(|| repeat(ready))));
            let mut worst = None;
            for thread in threads {
                worst = worst.or(thread.join().map_err(|_| anyhow!("a caller panicked"))?);
            }
            Ok(worst)
        })
    }

    /// Makes a call as its place demands. If its routine `is_known` to be wrong, a failure that is certain is only counted.
    pub fn call(&self, case: &Case, place: Place, is_known: bool) -> Result<Option<Symptom>> {
        if place == Place::Callers {
            return self.crowd(case);
        }
        let ready = &mut self.prepare(case, 0)?;
        let symptom = self.judge(ready);
        if symptom.is_some() && is_known && (0..CONFIRMATIONS).all(|_| self.judge(ready).is_some()) {
            self.board.faults[case.routine.0].fetch_add(1 + CONFIRMATIONS as u64, Relaxed);
            return Ok(None);
        }
        Ok(symptom)
    }

    /// Makes one call until it fails, for about so long and at least once.
    pub fn repeat(&self, case: &Case, place: Place, time: Duration) -> Result<Ending> {
        let start = Instant::now();
        let ready = &mut self.prepare(case, 0)?;
        loop {
            match if place == Place::Callers { self.crowd(case)? } else { self.judge(ready) } {
                Some(symptom) => return Ok(Ending::Failed(symptom)),
                None if start.elapsed() >= time => return Ok(Ending::Passed),
                None => {}
            }
        }
    }

    /// Makes one call until a routine errs inside it, for about so long.
    pub fn look_inside(&self, case: &Case, time: Duration) -> Result<Ending> {
        let start = Instant::now();
        let Ready { mut sample, address, .. } = self.prepare(case, 0)?;
        loop {
            let call = sample.call(address);
            self.board.calls.fetch_add(1, Relaxed);
            // SAFETY: a sample is a legal call, and nothing else uses its arrays meanwhile.
            let inner = unsafe { (self.opened.look_inside)(&call) };
            if let Ok(number) = usize::try_from(inner) {
                return Ok(Ending::Inner(number));
            }
            if start.elapsed() >= time {
                return Ok(Ending::Passed);
            }
        }
    }
}
