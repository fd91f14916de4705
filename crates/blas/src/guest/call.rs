//! One call of the program's, and running its real routine.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use abft::routines::{Core, Finding, Outcome};

use super::binding::Real;
use super::nesting::{self, Inner};
use crate::process::cores::{self, Pinned};
use crate::process::frame::Frame;
use crate::process::host::Host;
use crate::records::counts::{self, Count};
use crate::records::names::{Interface, Name, Spelling};

pub struct Call<'a> {
    pub(super) name: Name,
    pub(super) spelling: Spelling,
    /// `None` if the built-in engine has to serve.
    pub(super) real: Option<Real>,
    /// The arguments for the real routine.
    frame: &'a Frame,
    host: &'a mut Host,
    /// The core of the first run.
    pub(super) cpu: i32,
    /// What the routine left in the result register. Those translated from Fortran return an `int`.
    pub(super) returned: usize,
    /// Whether it is checked only to repair an outer call.
    pub(super) is_quiet: bool,
}

/// Whether any call has come in another mode than the default. Threads that the BLAS started then
/// may still be in it.
static HAS_SEEN_OTHER_MODE: AtomicBool = AtomicBool::new(false);

impl<'a> Call<'a> {
    /// # Safety
    /// `frame` holds what `real` requires, for as long as the call exists.
    #[inline]
    pub unsafe fn new(
        name: Name,
        spelling: Spelling,
        real: Option<Real>,
        frame: &'a Frame,
        host: &'a mut Host,
    ) -> Self {
        if !host.has_default_arithmetic() {
            HAS_SEEN_OTHER_MODE.store(true, Relaxed);
        }
        Self { name, spelling, real, frame, host, cpu: -1, returned: 0, is_quiet: false }
    }

    #[inline]
    pub(super) fn enter(&mut self, inner: Inner) {
        let (Some(Real { address, .. }), frame) = (self.real, self.frame) else { return };
        // SAFETY: as `new` was promised.
        self.returned = nesting::within(address, inner, || self.host.lend(|| unsafe { frame.call(address) }));
    }

    /// Runs the routine on a core, after `prepare`. False if there is no such core.
    #[inline]
    pub(super) fn run(&mut self, core: Core, prepare: impl FnOnce()) -> bool {
        let pinned = (core != Core::Any).then(|| Pinned::new(self.cpu, core == Core::Same)).flatten();
        match core {
            Core::Any => self.cpu = cores::current(),
            Core::Other if pinned.is_none() => return false,
            _ => {}
        }
        prepare();
        self.enter(Inner::Covered);
        true
    }

    /// Runs the routine unchecked, and counts that. What it calls in turn is checked, except that a
    /// CBLAS routine is the same call as the Fortran one beneath it.
    pub fn pass_on(&mut self) {
        counts::add(self.name, Count::Unchecked, usize::from(!self.is_quiet));
        let inner = if self.is_quiet { Inner::Mended } else { Inner::Checked };
        self.enter(if self.spelling.interface == Interface::Cblas { Inner::Covered } else { inner });
    }

    /// Runs a query for the size of a work array. It computes nothing, so it is not counted.
    pub fn answer_query(&mut self) -> Option<Finding> {
        self.enter(Inner::Covered);
        Some(Outcome::Clean.into())
    }

    /// How many threads the BLAS says that it uses.
    #[inline]
    pub(super) fn threads(&self) -> usize {
        self.real.and_then(|real| real.threads).map_or(1, |count| count().max(1) as usize)
    }

    pub(super) fn may_round_one_way(&self) -> bool {
        HAS_SEEN_OTHER_MODE.load(Relaxed)
    }

    /// The BLAS's workers may have been started in any mode, before we saw a call.
    #[inline]
    pub(super) fn keeps_default_mode(&self) -> bool {
        !self.may_round_one_way() && self.threads() == 1
    }
}
