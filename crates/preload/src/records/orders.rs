//! Whether to inject faults, whether to repair them, and the budget. A guard of Python's gives its orders through its ledger,
//! so they reach its workers too, and end there when it ends. Without any, the environment decides.

use std::sync::atomic::Ordering::{Relaxed, Release};

use abft::study::FaultKind;
use abft_records::Budget;
use abft_records::ledger::Control;

use super::ledger::{self, JOINED, Ledger};
use super::settings::{self, Injection};

/// The orders that every call asks for.
#[derive(Clone, Copy)]
pub struct Standing {
    /// The budget, if it sets a limit.
    pub budget: Option<Budget>,
    /// False if [`injection`] is sure to give none.
    pub may_inject: bool,
    /// Whether multiplications are counted even without a budget. That lengthens a tiny call.
    pub counts_work: bool,
}

#[inline(always)]
pub fn standing() -> Standing {
    let settings = settings::get();
    let mut parts = settings.budget.unwrap_or(Budget::WHOLE).parts;
    let mut may_inject = settings.injection.is_some();
    let mut counts_work = false;
    for ledger in ledger::all() {
        let ordered = ledger.order(Control::Budget);
        parts = if matches!(ordered, 0 | Control::ONLY_COUNT) { parts } else { ordered };
        counts_work |= ordered != 0;
        may_inject |= ledger.order(Control::Fault) != 0;
    }
    Standing { budget: (parts < Budget::WHOLE.parts).then_some(Budget { parts }), may_inject, counts_work }
}

/// Tells in a few instructions that the standing orders are still a certain budget, and no injection.
pub struct Unchanged {
    /// The only ledger, if there is one, and its order for the budget.
    ledger: Option<(&'static Ledger, u64)>,
}

impl Unchanged {
    /// `None` unless those are the orders now, from one ledger at most.
    pub fn since(budget: Budget) -> Option<Self> {
        let ordered = |ledger: &'static Ledger| (ledger, ledger.order(Control::Budget));
        let unchanged = Self { ledger: ledger::all().next().map(ordered) };
        let now = standing();
        let is_same = now.budget.is_some_and(|now| now.parts == budget.parts) && !now.may_inject;
        (is_same && unchanged.holds()).then_some(unchanged)
    }

    #[inline(always)]
    pub fn holds(&self) -> bool {
        let Some((ledger, budget)) = self.ledger else { return JOINED.load(Relaxed) == 0 };
        let order = |word| ledger.order(word);
        JOINED.load(Relaxed) == 1 && order(Control::Budget) == budget && order(Control::Fault) == 0
    }
}

/// The faults to inject, if any, and a number that changes with the orders.
pub fn injection() -> Option<(Injection, u64)> {
    let ordered = |ledger: &Ledger| {
        let word = |word| ledger.order(word);
        let kind = *FaultKind::ALL.get((word(Control::Fault) as usize).checked_sub(1)?)?;
        let rate = Some(f64::from_bits(word(Control::Rate))).filter(|rate| (0.0..=1.0).contains(rate))?;
        let injection = Injection { kind, rate, seed: word(Control::Seed) };
        Some((injection, word(Control::Epoch)))
    };
    ledger::all().filter_map(ordered).last().or_else(|| Some((settings::get().injection?, 0)))
}

#[inline]
pub fn wants_repair() -> bool {
    let orders = ledger::all().map(|ledger| ledger.order(Control::Repair));
    orders.filter(|&order| order != 0).last().map_or(!settings::get().no_repair, |order| order == 2)
}

/// Replaces the orders in a ledger.
pub fn give(ledger: &Ledger, injection: Option<Injection>, repair: Option<bool>) {
    let store = |word, value| ledger.control(word).store(value, Release);
    store(Control::Repair, repair.map_or(0, |repair| 1 + u64::from(repair)));
    let Some(Injection { kind, rate, seed }) = injection else { return store(Control::Fault, 0) };
    store(Control::Rate, rate.to_bits());
    store(Control::Seed, seed);
    ledger.control(Control::Epoch).fetch_add(1, Release);
    store(
        Control::Fault,
        FaultKind::ALL.iter().position(|&other| other == kind).map_or(0, |place| place as u64 + 1),
    );
}
