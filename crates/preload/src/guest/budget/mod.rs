//! Choosing the calls to check when the checks may take only a share of the program's time.
//!
//! Calls of one routine and about one shape form a *class*. Its *price* is what a check takes, over what the
//! routine takes. A call is checked with the chance budget/price, so each class pays for its own checks. The
//! time outside the routines pays for more: each thread earns *credit* as it runs, and spends it on checks.
//! Its chances are raised while it has credit, and lowered while it is in debt. A large call is drawn as if its check
//! were paid already, since a run may end before that debt is made up.
//!
//! A call that is left out runs in the program's own floating-point mode, so all is done in integers.

pub mod bypass;

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use abft_records::Budget;

use self::bypass::{Bypass, CALLS_PER_DRAW, LARGE, Sizes, next_random};
use super::arguments::Arguments;
use crate::linking::Binding;
use crate::process::frame::Place;
use crate::records::counts::{self, Count};
use crate::records::orders::Unchanged;
use crate::table::{Arg, Interface, Operation, Routine};

/// The price 1, in the fixed point that prices and boosts have.
const ONE: u64 = 1 << 10;
/// No check is taken to cost more than this. A thread that lost its core while it was timed would claim more.
const DEAREST: u64 = 16 * ONE;
/// What choosing, timing and counting add to a check, in nanoseconds.
const OVERHEAD: u64 = 100;
/// What a draw takes, and what a call with a bypass takes, in nanoseconds.
const DRAW: i64 = 35;
const BYPASSING: i64 = 10;
/// Each so many nanoseconds of credit add the first chance once more.
const CREDIT_STEP: i64 = 200_000;
/// Debt lowers the chances no further than this, so that no call is ever sure to be left out.
const LEAST_BOOST: i64 = ONE as i64 / 4;
/// Past this debt in nanoseconds, even the first large call of a class is left to chance.
const DEEP_DEBT: i64 = 10_000_000;
/// The multiplications that a large call is taken to do in a nanosecond, as one core with AVX2 does in `f64`.
const PACE: u64 = 16;
/// Credit is earned in steps of at least this many nanoseconds, since reading a thread's time is a system call.
const PAYDAY: u64 = 500_000;
/// Credit is saved up over this many nanoseconds at most, so that checks are spread over the run.
const LONGEST_SAVING: u64 = 2_000_000_000;
/// The calls of a routine that are all checked after its first fault. Each further fault adds as many.
const CALLS_ON_ALERT: u64 = 1000;

/// The price of each class, or 0 before its first check. Classes that share a place share their price.
static PRICES: [AtomicU32; 4096] = [const { AtomicU32::new(0) }; _];

/// What the faults of one routine have led to.
struct Alert {
    /// The calls that have had a fault or a doubt.
    faults: AtomicU64,
    /// How many more calls are all to be checked.
    calls_left: AtomicU64,
}

static ALERTS: [Alert; Operation::BOUND] =
    [const { Alert { faults: AtomicU64::new(0), calls_left: AtomicU64::new(0) } }; _];

/// The account of one thread. Its times are in nanoseconds.
struct Account {
    credit: Cell<i64>,
    /// When credit was last earned, or 0, and how long the thread had run by then.
    updated: Cell<(u64, u64)>,
    /// What the chances are multiplied by.
    boost: Cell<u64>,
    random: Cell<u64>,
}

thread_local! {
    static ACCOUNT: Account =
        const { Account { credit: Cell::new(0), updated: Cell::new((0, 0)), boost: Cell::new(ONE), random: Cell::new(0) } };
}

fn read(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it only fills in the record.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// Nanoseconds from some start.
pub fn now() -> u64 {
    read(libc::CLOCK_MONOTONIC)
}

impl Account {
    /// It is seeded by the clock.
    #[inline(always)]
    fn random(&self) -> u64 {
        let state = self.random.get();
        self.random.set(next_random(if state == 0 { next_random(now()) } else { state }));
        self.random.get()
    }

    /// The time that the thread has run since it last earned. Waiting earns nothing, as others may need the core.
    fn time_run(&self) -> u64 {
        let (now, (then, run_then)) = (now(), self.updated.get());
        if now.saturating_sub(then) < PAYDAY {
            return 0;
        }
        let run = read(libc::CLOCK_THREAD_CPUTIME_ID);
        self.updated.set((now, run));
        if then == 0 { 0 } else { run.saturating_sub(run_then) }
    }

    /// Adds the credit that has been earned, takes off a cost, and sets the boost.
    #[inline(never)]
    fn pay(&self, cost: u64, budget: Budget) {
        let most = budget.of(LONGEST_SAVING) as i64;
        let credit = (self.credit.get() + budget.of(self.time_run()) as i64).min(most) - cost as i64;
        self.credit.set(credit);
        self.boost.set(boost_for(credit));
    }
}

fn boost_for(credit: i64) -> u64 {
    (ONE as i64 + credit.saturating_mul(ONE as i64) / CREDIT_STEP).max(LEAST_BOOST) as u64
}

/// The diagonals of a banded matrix.
#[inline(never)]
fn band_width(args: &Arguments<'_>) -> Option<u64> {
    let beside = args
        .diagonals(Arg::Kd)
        .map(|each| 2 * each)
        .or_else(|| Some(args.diagonals(Arg::Kl)? + args.diagonals(Arg::Ku)?));
    beside.map(|beside| beside as u64 + 1)
}

/// Counts the multiplications of a call that has no budget.
#[inline(never)]
pub fn count_work(routine: Routine, args: &Arguments<'_>, is_checked: bool) {
    if let Some(turn) = Turn::of(routine, args, Budget::WHOLE) {
        counts::add_work(turn.operation, turn.work, is_checked);
    }
}

/// A call under a budget.
#[derive(Clone, Copy)]
pub struct Turn {
    budget: Budget,
    operation: Operation,
    price: &'static AtomicU32,
    /// About how many multiplications it has.
    work: u64,
    /// For how many calls it stands.
    weight: u64,
}

/// What becomes of a call.
#[derive(Clone, Copy, PartialEq)]
pub enum Draw {
    Chosen,
    /// With a chance so small that the next such calls may have a bypass.
    Bypassable,
    LeftOut,
}

impl Turn {
    /// `None` for a call that computes nothing.
    #[inline(always)]
    pub fn of(routine: Routine, args: &Arguments<'_>, budget: Budget) -> Option<Self> {
        let weight = bypass::take_weight();
        let size = |name: Arg| args.size(name).map(|size| size as u64);
        let n = size(Arg::N)?;
        let m = args.rows()? as u64;
        let third = if args.has(Arg::K) {
            size(Arg::K)?
        } else if args.has(Arg::Side) {
            if args.is_left()? { m } else { n }
        } else {
            size(Arg::Nrhs).unwrap_or(0)
        };
        if routine.row().is_lapack {
            (!args.is_query()).then_some(())?;
        }
        let m = band_width(args).map_or(m, |width| width.min(m));
        let work = routine.row().family.multiplications([m, n, third]).max(1);
        let least = m.min(n).min(if third == 0 { u64::MAX } else { third });
        let turn = Self::new(routine.into(), work, least, budget);
        let work = if routine.is_complex() { work.saturating_mul(4) } else { work };
        Some(Self { work, weight, ..turn })
    }

    /// For a call with about so much `work`, whose `least` size is that. Neither is 0.
    #[inline(always)]
    pub fn new(operation: Operation, work: u64, least: u64, budget: Budget) -> Self {
        let class = operation.0 * 521 + (work.ilog2() / 2 * 16 + least.ilog2() / 2) as usize;
        Self { budget, operation, price: &PRICES[class % PRICES.len()], work, weight: 1 }
    }

    /// Takes nanoseconds from the thread's credit that a call costs whether it is chosen or not.
    pub fn charge(self, cost: u64) {
        ACCOUNT.with(|account| account.pay(cost, self.budget));
    }

    /// A call that is not chosen is counted.
    #[inline(always)]
    pub fn draw(self) -> Draw {
        let (random, boost) = ACCOUNT.with(|account| {
            account.credit.set(account.credit.get() - DRAW - BYPASSING * (self.weight as i64 - 1));
            (account.random(), account.boost.get())
        });
        // The first call of a class has the price 0, and so is chosen.
        let price = u64::from(self.price.load(Relaxed));
        let (price, boost) = if self.work >= LARGE { self.price_and_boost(price) } else { (price, boost) };
        if self.weight > 1 {
            counts::add_to(self.operation, Count::UncheckedWork, self.work * (self.weight - 1));
        }
        let means = self.budget.parts * boost;
        let on_alert = &ALERTS[self.operation.0].calls_left;
        if on_alert.load(Relaxed) > 0 {
            let _ = on_alert.fetch_update(Relaxed, Relaxed, |calls| calls.checked_sub(1));
            return Draw::Chosen;
        } else if (random >> 32) * price < means.saturating_mul(self.weight) {
            return Draw::Chosen;
        }
        counts::add_one(self.operation, Count::LeftOut);
        counts::add_to(self.operation, Count::UncheckedWork, self.work);
        let is_rare = means.saturating_mul(CALLS_PER_DRAW) <= Budget::WHOLE.parts * price;
        if is_rare && self.work < LARGE { Draw::Bypassable } else { Draw::LeftOut }
    }

    /// What a large call is drawn with, if its class has this price.
    #[inline(never)]
    fn price_and_boost(self, price: u64) -> (u64, u64) {
        let credit = ACCOUNT.with(|account| {
            account.pay(0, self.budget);
            account.credit.get()
        });
        let price = if price == 0 && credit < -DEEP_DEBT { ONE } else { price };
        // The call earns credit itself as it runs.
        let duration = self.work / PACE;
        let shortfall = (duration.saturating_mul(price) / ONE).saturating_sub(self.budget.of(duration));
        (price, boost_for(credit - shortfall as i64))
    }

    /// Grants a bypass to the calls like this one, which came to the record at `symbol`, if they can have one.
    #[inline(never)]
    pub fn grant_bypass(self, symbol: usize, binding: &Binding, args: &Arguments<'_>) -> Option<()> {
        let is_fixed = binding.unloads.is_none() && !binding.from_ourselves && !binding.from_torch;
        let real = binding.real.filter(|real| is_fixed && real.width.is_known())?;
        let first = if args.has(Arg::M) { Arg::M } else { Arg::N };
        let third = match args.is_left() {
            Some(true) => Arg::M,
            _ if args.has(Arg::K) => Arg::K,
            _ => Arg::N,
        };
        let place = |size: Arg| args.signature.place(size).map(Place::of_word);
        let sizes = Sizes {
            places: [place(first)?, place(Arg::N)?, place(third)?],
            are_referenced: real.interface == Interface::Fortran,
        };
        let bypass = Bypass {
            symbol,
            callers: binding.callers.clone(),
            real: real.address,
            may_be_nested: binding.from_library,
            sizes,
            orders: Unchanged::since(self.budget)?,
            on_alert: &ALERTS[self.operation.0].calls_left,
            counters: counts::first_counters(self.operation, Count::LeftOut),
        };
        bypass::grant(self.operation.routine()?, bypass, ACCOUNT.with(Account::random));
        Some(())
    }

    /// Books a chosen call, which took `total` nanoseconds. The routine itself took `routine_time` of them.
    #[inline(never)]
    pub fn book(self, total: u64, routine_time: u64, is_checked: bool, is_notable: bool) {
        counts::add_one(self.operation, Count::Chosen);
        counts::add_work(self.operation, self.work, is_checked);
        if is_notable {
            let Alert { faults, calls_left } = &ALERTS[self.operation.0];
            calls_left.store(CALLS_ON_ALERT * (faults.fetch_add(1, Relaxed) + 1), Relaxed);
            return;
        }
        let cost = total.saturating_sub(routine_time) + OVERHEAD;
        let price = (cost * ONE / routine_time.max(1)).clamp(1, DEAREST) as u32;
        let before = self.price.load(Relaxed);
        self.price.store(if before == 0 { price } else { (3 * before + price).div_ceil(4) }, Relaxed);
        ACCOUNT.with(|account| account.pay(cost, self.budget));
    }
}
