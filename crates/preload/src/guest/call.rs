//! One call of the program's, and running its real routine.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use abft::check::Event;
use abft::threads::Work;

use super::aligned::AlignedCopies;
use super::arguments::Arguments;
use super::budget;
use super::inject::{Strike, Striking};
use super::nesting::{self, Inner};
use super::saved::Saved;
use super::symbol::{Symbol, Treatment};
use super::threads;
use crate::linking::Real;
use crate::process::frame::Frame;
use crate::process::host::Host;
use crate::records::counts::{self, Count};
use crate::table::{Arg, Interface};

/// What does the work of a call.
#[derive(Clone, Copy)]
pub enum Callee<'a> {
    /// A library's routine, with the arguments for it.
    Library(&'a Real, &'a Frame),
    /// Code of our own.
    BuiltIn(fn(&Arguments<'_>) -> Option<()>),
}

/// What the next run of a call does.
pub(super) enum NextRun {
    /// It calls the callee.
    Compute,
    /// It brings back this result, which a shortcut could not clear and has set aside.
    BringBack(Box<Saved>),
    /// Nothing. The call was left out, and has run already.
    Skip,
}

/// How a call has ended, as far as a budget cares.
#[derive(Clone, Copy)]
pub struct Summary {
    /// Whether any of its result was checked.
    pub is_checked: bool,
    /// Whether it had a fault or a doubt.
    pub is_notable: bool,
}

impl Summary {
    pub const CLEAN: Self = Self { is_checked: true, is_notable: false };
    pub const UNCHECKED: Self = Self { is_checked: false, is_notable: false };
}

/// Runs a call under its check, or else returns `None` without having run it.
type FullCheck<'a> = &'a mut dyn FnMut(&Arguments<'_>, &mut Call<'_>) -> Option<Event>;

/// A call in progress, on a thread that is in the default floating-point mode.
pub struct Call<'a> {
    pub symbol: &'a Symbol,
    pub args: Arguments<'a>,
    pub(super) callee: Callee<'a>,
    host: &'a mut Host,
    pub treatment: Treatment,
    pub striking: Striking,
    pub(super) next_run: NextRun,
    /// Under a budget, the nanoseconds that the routine has run.
    pub routine_time: Option<u64>,
    /// What the routine left in the result register. Those translated from Fortran return an `int`.
    pub returned: usize,
}

/// Whether any call has come in another mode than the default. Threads that the BLAS started then
/// may still be in it.
static HAS_SEEN_OTHER_MODE: AtomicBool = AtomicBool::new(false);

impl<'a> Call<'a> {
    /// # Safety
    /// The frame of a library's routine holds what that requires, for as long as the call exists.
    #[inline]
    pub unsafe fn new(
        symbol: &'a Symbol,
        args: Arguments<'a>,
        callee: Callee<'a>,
        host: &'a mut Host,
    ) -> Self {
        if !host.has_default_arithmetic() {
            HAS_SEEN_OTHER_MODE.store(true, Relaxed);
        }
        Self {
            symbol,
            args,
            callee,
            host,
            treatment: Treatment::Reported,
            striking: Striking::Undrawn,
            next_run: NextRun::Compute,
            routine_time: None,
            returned: 0,
        }
    }

    /// Runs a call that a budget leaves out, in the caller's own mode. The calls that it makes are left out too.
    ///
    /// # Safety
    /// The frame holds what the routine requires.
    #[inline(always)]
    pub unsafe fn run_bare(real: &Real, frame: &Frame) -> usize {
        // SAFETY: as the caller promises.
        nesting::within(real.address, Inner::Ignored, || unsafe { frame.call(real.address) })
    }

    /// Runs the routine. `inner` is what becomes of the calls that it makes.
    #[inline(always)]
    pub(super) fn enter(&mut self, inner: Inner) {
        match (self.callee, &self.next_run, self.routine_time) {
            (Callee::Library(real, frame), NextRun::Compute, None) if real.width.is_known() => {
                self.enter_library(real, frame, inner)
            }
            _ => self.enter_otherwise(inner),
        }
    }

    #[inline(never)]
    fn enter_otherwise(&mut self, inner: Inner) {
        match std::mem::replace(&mut self.next_run, NextRun::Compute) {
            NextRun::Compute => {}
            NextRun::BringBack(result) => return result.put_back(),
            NextRun::Skip => return,
        }
        let start = self.routine_time.map(|_| budget::now());
        match self.callee {
            Callee::Library(real, frame) if real.width.is_known() => self.enter_library(real, frame, inner),
            Callee::Library(real, frame) => self.enter_and_learn(real, frame, inner),
            Callee::BuiltIn(work) => _ = work(&self.args),
        }
        if let Some((time, start)) = self.routine_time.as_mut().zip(start) {
            *time += budget::now().saturating_sub(start);
        }
    }

    /// Draws the call's fault, once. `damage` applies it to the first result, and says whether it could.
    #[inline(always)]
    pub(super) fn strike(&mut self, damage: impl FnOnce(Strike) -> bool) {
        if matches!(self.striking, Striking::Undrawn) && self.treatment != Treatment::Unreported {
            self.striking = match Strike::draw() {
                Some(strike) if damage(strike) => Striking::Hit(strike),
                Some(strike) => Striking::Missed(strike),
                None => Striking::Spared,
            };
        }
    }

    #[inline(always)]
    fn enter_library(&mut self, &Real { address, .. }: &Real, frame: &Frame, inner: Inner) {
        // SAFETY: as `new` was promised.
        let call = || unsafe { frame.call(address) };
        self.returned = nesting::within(
            address,
            inner,
            #[inline(always)]
            || self.host.lend(call),
        );
    }

    /// A routine of LAPACK shows the width of its integers in its `info`.
    #[cold]
    fn enter_and_learn(&mut self, real: &Real, frame: &Frame, inner: Inner) {
        let place = self.args.signature.place(Arg::Info).filter(|&place| frame.words[place] != 0);
        let mut call = |frame: &Frame| self.enter_library(real, frame, inner);
        match place {
            // SAFETY: that word is the address of `info`.
            Some(place) => unsafe { real.width.learn(*frame, place, &mut call) },
            None => call(frame),
        }
    }

    /// Has `check` carry out the call. If it cannot because an array is misaligned, it is shown aligned copies.
    #[inline]
    pub fn run_checked(&mut self, check: FullCheck<'_>) -> Option<Event> {
        let event = check(&{ self.args }, self);
        let is_misaligned =
            event.is_none() && self.treatment != Treatment::LeftOut && self.args.has_misaligned_array();
        if is_misaligned { self.run_on_aligned_copies(check) } else { event }
    }

    #[cold]
    fn run_on_aligned_copies(&mut self, check: FullCheck<'_>) -> Option<Event> {
        let aligned = AlignedCopies::default();
        let mut args = self.args;
        args.aligned = Some(&aligned);
        let mut call = Call { args, host: &mut *self.host, next_run: NextRun::Compute, ..*self };
        let event = check(&args, &mut call);
        self.returned = call.returned;
        self.routine_time = call.routine_time;
        event
    }

    /// Whether we may be reading other sizes than the library does.
    #[inline]
    pub fn may_be_misread<T>(&self) -> bool {
        !self.args.width.is_known() && self.args.may_be_misread(size_of::<T>())
    }

    /// Runs the routine unchecked, and counts that. What it calls in turn is checked, except that a
    /// CBLAS routine is the same call as the Fortran one beneath it.
    pub fn pass_on(&mut self) {
        self.count(Count::Unchecked);
        self.enter(match (self.treatment, self.symbol.spelling.interface) {
            (Treatment::LeftOut, _) | (_, Interface::Cblas) => Inner::Ignored,
            (Treatment::Reported, Interface::Fortran) => Inner::Checked,
            (Treatment::Unreported, Interface::Fortran) => Inner::Unreported,
        });
    }

    /// Adds one to a count of its routine, if it is reported.
    #[inline(always)]
    pub(super) fn count(&self, count: Count) {
        if self.treatment == Treatment::Reported {
            counts::add_one(self.symbol.routine.into(), count);
        }
    }

    /// Runs a query for the size of a work array. It computes nothing, so it is not counted.
    pub fn answer_query(&mut self) {
        self.enter(Inner::Ignored);
    }

    /// How many threads the BLAS says that it uses.
    #[inline]
    pub(super) fn library_threads(&self) -> usize {
        match self.callee {
            Callee::Library(&Real { threads: Some(count), .. }, _) => count().max(1) as usize,
            _ => 1,
        }
    }

    /// The threads for our passes over a matrix of so many entries.
    #[inline]
    pub(super) fn threads_for(&self, entries: usize) -> usize {
        if Work::pass(entries).threads_beside_others() > 1 {
            threads::available(self.library_threads())
        } else {
            1
        }
    }

    /// Whether the routine works with subnormal numbers, and does not flush them to zero.
    pub fn keeps_subnormals(&self) -> bool {
        self.host.has_default_arithmetic() && (!self.may_round_one_way() || self.library_threads() == 1)
    }

    #[inline]
    pub(super) fn may_round_one_way(&self) -> bool {
        HAS_SEEN_OTHER_MODE.load(Relaxed)
    }
}
