//! A result that is judged and replaced as a whole, as that of a solve or a factorization is.

use super::{Attempt, Core, Event, Misfit, Repeatable, Rerun, Verdict, climb};

/// A call that has run once, and whose result is judged and replaced as a whole.
pub trait WholeResult: Repeatable {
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
    /// The result by other code. False if there is none.
    fn run_other_code(&mut self) -> bool;
    /// The same call again, with the calls that it makes checked and repaired. False if it makes none.
    fn run_with_inner_checks(&mut self) -> bool {
        false
    }
}

/// A second answer is evidence against the first if its residual is this many times smaller. Some
/// libraries do not repeat their last bits, but that moves a residual by far less.
const RERUN_MARGIN: f64 = 8.0;
/// The same for the answer of other code. Two honest libraries differ more than two runs of one.
const OTHER_CODE_MARGIN: f64 = 32.0;

/// Checks the result, and [climbs](climb) the ladder if it fails. The first result is replaced only by one that is clearly better.
pub fn settle_whole(call: &mut dyn WholeResult) -> Event {
    let first = match call.misfit() {
        Some(first) if first.passes() => return Event::new(Verdict::Clean, None),
        Some(first) if call.has_finite_inputs() && call.keep() => first,
        _ => return Event::new(Verdict::Unchecked, None),
    };
    let may_round_one_way = call.may_round_one_way();
    let mut failure = Failure { call, first, may_round_one_way, verdict: Verdict::Repaired };
    let cause = climb(&mut failure);
    let verdict = failure.verdict;
    if verdict != Verdict::Repaired {
        call.bring_back();
    }
    let has_cause = !matches!(verdict, Verdict::Clean | Verdict::Unchecked);
    Event::new(verdict, has_cause.then_some(cause))
}

/// The verdict on a result from elsewhere. Nothing can be asked again, which leaves other code. `of_other_code` is
/// how its result fits, if there is one.
pub(crate) fn judge_once(misfit: Misfit, of_other_code: &dyn Fn() -> Option<Misfit>) -> Verdict {
    if misfit.is_past_limit() || !misfit.is_far_off() {
        return Verdict::Faulty.when(misfit.is_past_limit());
    }
    match of_other_code() {
        Some(other) if OTHER_CODE_MARGIN * other.noise <= misfit.noise => Verdict::Faulty,
        // The problem itself makes honest methods err that much.
        Some(other) if other.noise.is_finite() && !other.passes() => Verdict::Clean,
        _ => Verdict::Doubtful,
    }
}

/// A call whose `first` result has failed its check.
struct Failure<'a> {
    call: &'a mut dyn WholeResult,
    first: Misfit,
    may_round_one_way: bool,
    /// It stays repaired if a rerun is right.
    verdict: Verdict,
}

impl Attempt for Failure<'_> {
    fn rerun(&mut self, core: Core) -> Option<Rerun> {
        self.call.run(core).then(|| Rerun::right_if(self.is_now_better(RERUN_MARGIN)))
    }

    fn fall_back(&mut self) {
        self.verdict = self.after_reruns();
    }
}

impl Failure<'_> {
    /// Asks other code, where it is called for and can be trusted.
    fn after_reruns(&mut self) -> Verdict {
        if !self.calls_for_other_code(self.first) {
            return if self.first.noise.is_finite() { self.as_it_stands() } else { Verdict::Unchecked };
        }
        if self.call.is_near_range_limit(false) || (self.first.is_proved && self.first.holds_at_any_scale) {
            return self.near_range_limit();
        }
        let verdict = if self.call.run_other_code() { self.against_other_code() } else { Verdict::Doubtful };
        let is_mended = verdict == Verdict::Doubtful
            && self.call.run_with_inner_checks()
            && self.is_now_better(OTHER_CODE_MARGIN);
        if is_mended { Verdict::Repaired } else { verdict }
    }

    /// There the check itself may overflow, so only a better result shows that the first was wrong.
    fn near_range_limit(&mut self) -> Verdict {
        let is_replaced = self.first.holds_at_any_scale
            && self.call.run_other_code()
            && self.is_now_better(OTHER_CODE_MARGIN);
        if is_replaced { Verdict::Repaired } else { Verdict::Unchecked }
    }

    /// Weighs the first result against the current one, which other code has computed.
    fn against_other_code(&mut self) -> Verdict {
        let Some(other) = self.call.misfit() else { return Verdict::Unchecked };
        // Elimination may overflow, or meet a tiny pivot, on the way from ordinary inputs.
        let may_have_overflowed = !self.first.noise.is_finite() && !self.first.holds_at_any_scale;
        let is_out_of_range = if self.first.is_proved || (may_have_overflowed && self.first.may_overflow) {
            !other.noise.is_finite() || self.call.is_near_range_limit(true)
        } else {
            may_have_overflowed && !other.noise.is_finite()
        };
        if is_out_of_range {
            Verdict::Unchecked
        } else if self.is_better(other, OTHER_CODE_MARGIN) {
            Verdict::Repaired
        } else if self.first.is_proved && self.first.is_past_limit() && other.is_past_limit() {
            Verdict::Faulty
        } else {
            self.as_it_stands()
        }
    }

    /// The verdict on a first result that nothing has bettered.
    fn as_it_stands(&self) -> Verdict {
        Verdict::Doubtful.when(self.first.is_past_limit() || self.first.is_useless)
    }

    fn calls_for_other_code(&self, misfit: Misfit) -> bool {
        misfit.is_useless || if self.may_round_one_way { misfit.is_past_limit() } else { misfit.is_far_off() }
    }

    fn is_better(&self, new: Misfit, margin: f64) -> bool {
        let is_sound = new.noise.is_finite() && !self.calls_for_other_code(new);
        is_sound && margin * new.noise <= self.first.noise
    }

    fn is_now_better(&mut self, margin: f64) -> bool {
        self.call.misfit().is_some_and(|new| self.is_better(new, margin))
    }
}
