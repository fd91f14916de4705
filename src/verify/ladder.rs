//! What is done about a result that fails its check, and what that tells of the cause.

use std::fmt;

use super::residual::Misfit;

/// Why a result was wrong, as far as asking again can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The same call on the same core was right.
    Transient,
    /// The same call was wrong again on that core, and right on another.
    Core,
    /// The same call was wrong on two cores, and other code was right.
    Library,
    /// The same call was wrong again, and there was no other core to try.
    Repeats,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Transient => "transient",
            Self::Core => "core",
            Self::Library => "library",
            Self::Repeats => "repeats",
        })
    }
}

/// Where a call is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Core {
    /// Wherever the thread is: the first run.
    Any,
    /// On the core of the first run.
    Same,
    /// On any other.
    Other,
}

/// How a checked call ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The first result stands, and nothing speaks against it.
    Clean,
    /// The first result stands, because NaN, overflow or lack of memory keeps it from being judged.
    Unchecked,
    /// The first result stands, though no honest run is known to come near its residual.
    Doubt(Cause),
    /// The first result was wrong, and has been replaced.
    Repaired(Cause),
    /// The result is proved wrong, and nothing gives a right one.
    Refused(Cause),
}

/// A call that has run once, and can be run again from its inputs.
pub trait Attempt {
    /// How the current result fits, if that can be told.
    fn misfit(&mut self) -> Option<Misfit>;
    /// Whether no input is NaN or infinite.
    fn has_finite_inputs(&self) -> bool;
    /// Whether an input, or if asked the current result, is near overflow or underflow.
    fn is_near_range_limit(&self, with_result: bool) -> bool;
    /// Whether the routine may round in one direction, which makes its errors add up.
    fn may_round_one_way(&self) -> bool;
    /// Saves the current result. False if memory is short.
    fn keep(&mut self) -> bool;
    /// Makes the saved result the current one.
    fn bring_back(&mut self);
    /// The same call again. False if there is no such core.
    fn run(&mut self, core: Core) -> bool;
    /// The result by other code. False if there is none.
    fn run_other_code(&mut self) -> bool;
    /// The same call again, with the calls that it makes checked and repaired. False if it makes none.
    fn run_with_inner_checks(&mut self) -> bool {
        false
    }
}

/// A second answer is evidence against the first if its residual is this many times smaller. Some
/// libraries do not repeat their last bits, but that moves a residual by far less.
const MARGIN: f64 = 8.0;
/// A result that repeats gives way to other code's only from this many times the likely noise, and
/// if that is as many times better. Libraries that invert diagonal blocks exceed the noise honestly.
const FAR: f64 = 32.0;

/// The first two steps. `is_right` runs the call on a core, if there is one, and judges it. The
/// cause is `Ok` if a run was right.
pub(super) fn ask_again(mut is_right: impl FnMut(Core) -> Option<bool>) -> Result<Cause, Cause> {
    if is_right(Core::Same) == Some(true) {
        return Ok(Cause::Transient);
    }
    match is_right(Core::Other) {
        Some(true) => Ok(Cause::Core),
        Some(false) => Err(Cause::Library),
        None => Err(Cause::Repeats),
    }
}

/// Checks the result, and climbs the ladder if it fails: the same call on the same core, then on
/// another, then other code. The first result is replaced only by one that is clearly better.
pub fn climb(attempt: &mut dyn Attempt) -> Outcome {
    let Some(first) = attempt.misfit() else { return Outcome::Unchecked };
    if first.passes() {
        return Outcome::Clean;
    }
    if !(attempt.has_finite_inputs() && attempt.keep()) {
        return Outcome::Unchecked;
    }
    let is_noisy = attempt.may_round_one_way();
    let is_far =
        |misfit: Misfit| misfit.excess > 1.0 || (misfit.noise > FAR && misfit.is_proved && !is_noisy);
    let beats_first = |misfit: Misfit, margin: f64| {
        misfit.noise.is_finite() && !is_far(misfit) && margin * misfit.noise <= first.noise
    };
    let is_right =
        |core| attempt.run(core).then(|| attempt.misfit().is_some_and(|new| beats_first(new, MARGIN)));
    let cause = match ask_again(is_right) {
        Ok(cause) => return Outcome::Repaired(cause),
        Err(cause) => cause,
    };
    let as_it_stands = if first.excess > 1.0 { Outcome::Doubt(cause) } else { Outcome::Clean };
    let outcome = if !is_far(first) {
        if first.noise.is_finite() { Outcome::Clean } else { Outcome::Unchecked }
    } else if attempt.is_near_range_limit(false) {
        Outcome::Unchecked
    } else if !attempt.run_other_code() {
        if attempt.run_with_inner_checks() && attempt.misfit().is_some_and(|new| beats_first(new, FAR)) {
            return Outcome::Repaired(cause);
        }
        as_it_stands
    } else {
        let other = attempt.misfit();
        // Elimination may overflow, or meet a tiny pivot, on the way from ordinary inputs.
        let is_ordinary = |other: &Misfit| other.noise.is_finite() && !attempt.is_near_range_limit(true);
        match other.filter(|other| !first.is_proved || is_ordinary(other)) {
            None => Outcome::Unchecked,
            Some(other) if beats_first(other, FAR) => return Outcome::Repaired(cause),
            Some(other) if first.is_proved && first.excess.min(other.excess) > 1.0 => Outcome::Refused(cause),
            Some(_) => as_it_stands,
        }
    };
    attempt.bring_back();
    outcome
}
