//! Whether to inject faults and to repair them. A guard of Python's gives its orders through its ledger,
//! so they reach its workers too, and end there when it ends. Without any, the environment decides.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use abft::routines::ledger::Control;
use abft::study::FaultKind;

use super::ledger::{self, Ledger};
use super::settings::{self, Injection};

/// The faults to inject, if any, and a number that changes with the orders.
#[inline]
pub fn injection() -> Option<(Injection, u64)> {
    let ordered = |ledger: &Ledger| {
        let word = |word| ledger.control(word).load(Acquire);
        let kind = *FaultKind::ALL.get((word(Control::Fault) as usize).checked_sub(1)?)?;
        let rate = Some(f64::from_bits(word(Control::Rate))).filter(|rate| (0.0..=1.0).contains(rate))?;
        let injection = Injection { kind, rate, seed: word(Control::Seed) };
        Some((injection, word(Control::Epoch)))
    };
    ledger::all().filter_map(ordered).last().or_else(|| Some((settings::get().injection?, 0)))
}

#[inline]
pub fn wants_repair() -> bool {
    let orders = ledger::all().map(|ledger| ledger.control(Control::Repair).load(Relaxed));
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
