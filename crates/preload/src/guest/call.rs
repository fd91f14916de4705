//! One call of the program's, and running its real routine.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use abft::routines::Event;

use super::aligned::AlignedCopies;
use super::arguments::Arguments;
use super::budget;
use super::inject::Strike;
use super::nesting::{self, Inner};
use super::resolve::Real;
use super::saved::Saved;
use super::symbol::Symbol;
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

/// Runs a call under its check, or else returns `None` without having run it.
type Checking<'a> = &'a mut dyn FnMut(&Arguments<'_>, &mut Call<'_>) -> Option<Event>;

pub struct Call<'a> {
    pub(super) symbol: &'a Symbol,
    pub args: Arguments<'a>,
    callee: Callee<'a>,
    host: &'a mut Host,
    /// What the routine left in the result register. Those translated from Fortran return an `int`.
    pub returned: usize,
    /// False if it is checked only to repair an outer call, which alone is counted and logged.
    pub is_reported: bool,
    /// Whether a budget leaves it out, so that it is only struck.
    pub is_left_out: bool,
    /// False if none of its result could be checked.
    pub is_checked: bool,
    /// Under a budget, the nanoseconds that the routine has run.
    pub own_time: Option<u64>,
    /// Whether an injected fault is still to be drawn for it.
    pub may_be_struck: bool,
    /// That fault, and whether it found anything to damage in the first result.
    pub(super) strike: Option<Strike>,
    pub(super) is_struck: bool,
    /// The result of a run that has been undone. The next run only brings it back.
    pub(super) replay: Option<Box<Saved>>,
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
            returned: 0,
            is_reported: true,
            is_left_out: false,
            is_checked: true,
            own_time: None,
            may_be_struck: true,
            strike: None,
            is_struck: false,
            replay: None,
        }
    }

    /// Runs a call that a budget leaves out, in the caller's own mode. So are the calls that it makes.
    ///
    /// # Safety
    /// The frame holds what the routine requires.
    #[inline(always)]
    pub unsafe fn run_bare(real: &Real, frame: &Frame) -> usize {
        // SAFETY: as the caller promises.
        nesting::within(real.address, Inner::Ignored, || unsafe { frame.call(real.address) })
    }

    #[inline(always)]
    pub(super) fn enter(&mut self, inner: Inner) {
        match self.callee {
            Callee::Library(real, frame)
                if real.width.is_known() && self.replay.is_none() && self.own_time.is_none() =>
            {
                self.enter_library(real, frame, inner)
            }
            _ => self.enter_otherwise(inner),
        }
    }

    #[inline(never)]
    fn enter_otherwise(&mut self, inner: Inner) {
        if let Some(result) = self.replay.take() {
            return result.put_back();
        }
        let start = self.own_time.map(|_| budget::now());
        match self.callee {
            Callee::Library(real, frame) if real.width.is_known() => self.enter_library(real, frame, inner),
            Callee::Library(real, frame) => self.enter_and_learn(real, frame, inner),
            Callee::BuiltIn(work) => _ = work(&self.args),
        }
        self.own_time =
            self.own_time.zip(start).map(|(time, start)| time + budget::now().saturating_sub(start));
    }

    /// Has `apply` damage the first result, if the call is to be struck. It returns whether it could.
    #[inline(always)]
    pub(super) fn strike(&mut self, apply: impl FnOnce(Strike) -> bool) {
        if std::mem::take(&mut self.may_be_struck) && self.is_reported {
            self.strike = Strike::draw();
            self.is_struck = self.strike.is_some_and(apply);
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

    /// Has `check` carry out the call. If it cannot because an array is misaligned, it is shown copies of those.
    #[inline]
    pub fn under(&mut self, check: Checking<'_>) -> Option<Event> {
        let event = check(&{ self.args }, self);
        let is_misaligned = event.is_none() && !self.is_left_out && self.args.has_misaligned_array();
        if is_misaligned { self.with_aligned_copies(check) } else { event }
    }

    /// Whether the work is done on the arrays as we read them, and not on the program's own.
    pub(super) fn is_built_in(&self) -> bool {
        matches!(self.callee, Callee::BuiltIn(_))
    }

    #[cold]
    fn with_aligned_copies(&mut self, check: Checking<'_>) -> Option<Event> {
        let aligned = AlignedCopies::default();
        let mut args = self.args;
        args.aligned = Some(&aligned);
        let mut call = Call { args, host: &mut *self.host, replay: None, ..*self };
        let event = check(&args, &mut call);
        (self.returned, self.is_checked, self.own_time) = (call.returned, call.is_checked, call.own_time);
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
        self.is_checked = false;
        if self.is_reported && !self.is_left_out {
            counts::add_one(self.symbol.routine.into(), Count::Unchecked);
        }
        self.enter(match self.symbol.spelling.interface {
            _ if self.is_left_out => Inner::Ignored,
            Interface::Cblas => Inner::Ignored,
            Interface::Fortran if self.is_reported => Inner::Checked,
            Interface::Fortran => Inner::Unreported,
        });
    }

    /// Runs a query for the size of a work array. It computes nothing, so it is not counted.
    pub fn answer_query(&mut self) {
        self.enter(Inner::Ignored);
    }

    /// An address in the code that does the work.
    pub(super) fn address(&self) -> usize {
        match self.callee {
            Callee::Library(real, _) => real.address,
            Callee::BuiltIn(work) => work as usize,
        }
    }

    /// How many threads the BLAS says that it uses.
    #[inline]
    pub(super) fn threads(&self) -> usize {
        match self.callee {
            Callee::Library(&Real { threads: Some(count), .. }, _) => count().max(1) as usize,
            _ => 1,
        }
    }

    /// Whether the routine works with subnormal numbers, and does not flush them to zero.
    pub fn keeps_subnormals(&self) -> bool {
        self.host.has_default_arithmetic() && (!self.may_round_one_way() || self.threads() == 1)
    }

    #[inline]
    pub(super) fn may_round_one_way(&self) -> bool {
        HAS_SEEN_OTHER_MODE.load(Relaxed)
    }
}
