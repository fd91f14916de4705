//! An exported symbol, and the way into it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::arguments::Arguments;
use super::budget::{Turn, bypass};
use super::nesting::{self, Inner, Outer};
use super::torch;
use crate::linking::{Binding, Bindings, Importer, Real, Wanted, Width, resolve};
use crate::process::frame::{self, Exit, Frame, Registers};
use crate::process::host::Host;
use crate::records::log;
use crate::table::{Interface, MOST_WORDS, Routine, Signature, Spelling};

/// Serves a call. The thread is still in the caller's mode.
type Handler = unsafe fn(&Symbol, &Registers) -> Exit;

/// The record of an exported symbol, or of a gate to a check.
pub struct Symbol {
    pub routine: Routine,
    pub spelling: Spelling,
    pub signature: Signature,
    handler: Handler,
    /// Who calls it, if it stands behind a gate. An exported one tells that from the return address.
    importer: Option<Importer>,
    bindings: Bindings,
    /// Whether any thread may have a budget's bypass for it.
    has_bypasses: AtomicBool,
}

/// Where a call goes.
pub enum Route {
    /// Straight to the real routine, since it is part of an outer call.
    Direct(&'static Real),
    /// Through its check.
    Checked(&'static Real, Treatment),
    /// No library has this symbol. One may have gemm through the other interface.
    Missing(Option<Real>),
}

/// What is done for a call that goes through its check.
#[derive(Clone, Copy, PartialEq)]
pub enum Treatment {
    /// It is checked, counted and logged.
    Reported,
    /// It is only checked: for a scan, or to repair an outer call, which alone is counted and logged.
    Unreported,
    /// A budget has left it out and counted it, so it is only struck.
    LeftOut,
}

/// Where every exported symbol and its gates jump to, with its [`Symbol`] in a scratch register.
///
/// # Safety
/// It is not to be called from Rust.
#[unsafe(naked)]
pub unsafe extern "C" fn entry() {
    frame::entry!(receive)
}

/// # Safety
/// The registers hold a call of this symbol, whose caller promises what BLAS and LAPACK ask.
unsafe extern "C-unwind" fn receive(symbol: &Symbol, registers: &Registers) -> Exit {
    // SAFETY: as the caller promises.
    unsafe {
        if symbol.has_bypasses.load(Relaxed) {
            try_bypass(symbol, registers)
        } else {
            (symbol.handler)(symbol, registers)
        }
    }
}

/// # Safety
/// As [`receive`].
#[inline(never)]
unsafe fn try_bypass(symbol: &Symbol, registers: &Registers) -> Exit {
    // SAFETY: as the caller promises.
    unsafe {
        match bypass::admit(std::ptr::from_ref(symbol).addr(), symbol.routine, registers) {
            Some(real) => Exit::to(real),
            None => (symbol.handler)(symbol, registers),
        }
    }
}

impl Symbol {
    pub const fn new(routine: Routine, spelling: Spelling, handler: Handler) -> Self {
        let is_cblas = matches!(spelling.interface, Interface::Cblas);
        let signature = Signature::new(routine.form().arguments, routine.scalar(), is_cblas);
        assert!(signature.words <= MOST_WORDS, "a routine has more arguments than a frame holds");
        let has_bypasses = AtomicBool::new(false);
        Self {
            routine,
            spelling,
            signature,
            handler,
            importer: None,
            bindings: Bindings::new(),
            has_bypasses,
        }
    }

    pub fn for_importer(self, importer: Importer) -> Self {
        Self { importer: Some(importer), ..self }
    }

    #[inline]
    pub fn binding(&self, caller: usize) -> &'static Binding {
        let importer = self.importer.as_ref();
        self.bindings.get(caller, || {
            let _host = Host::take_over();
            resolve(Wanted { routine: self.routine, spelling: self.spelling, caller, importer })
        })
    }

    #[inline(always)]
    pub fn route(&self, caller: usize) -> Route {
        let outer = nesting::outer();
        let mut binding = self.binding(caller);
        // A routine that ends by jumping to another leaves our own return address.
        if let Some(outer) = outer.filter(|_| binding.from_ourselves) {
            binding = self.binding(outer.routine);
        }
        let Some(real) = binding.real.as_ref().filter(|real| real.interface == self.spelling.interface)
        else {
            return Route::Missing(binding.real);
        };
        if binding.from_torch && torch::is_in_product() {
            return Route::Direct(real);
        }
        match outer.filter(|_| binding.from_library).map_or(Inner::Checked, Outer::inner) {
            Inner::Ignored => Route::Direct(real),
            Inner::Checked => Route::Checked(real, Treatment::Reported),
            Inner::Unreported => Route::Checked(real, Treatment::Unreported),
        }
    }

    /// # Safety
    /// As [`Arguments::new`], for a call of this symbol.
    #[inline]
    pub unsafe fn arguments<'a>(&'a self, frame: &'a Frame, width: &'static Width) -> Arguments<'a> {
        // SAFETY: as the caller promises.
        unsafe { Arguments::new(frame, &self.signature, self.spelling.interface, width) }
    }

    /// Has the next calls like this one from `caller` take the shortest way, if they can.
    pub fn grant_bypass(&self, caller: usize, turn: Turn, args: &Arguments<'_>) {
        let granted = turn.grant_bypass(std::ptr::from_ref(self).addr(), self.binding(caller), args);
        if granted.is_some() && !self.has_bypasses.load(Relaxed) {
            self.has_bypasses.store(true, Relaxed);
        }
    }

    /// What the loader does about a symbol that nothing defines.
    pub fn give_up(&self) -> ! {
        let symbol = self.spelling.of(self.routine);
        log::say(&format!("symbol lookup error: no library of this process defines {symbol}"));
        // SAFETY: it has no requirements.
        unsafe { libc::_exit(127) }
    }
}
