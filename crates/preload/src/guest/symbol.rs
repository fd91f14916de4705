//! An exported symbol, and the way into it.

use super::arguments::Arguments;
use super::binding::Bindings;
use super::importer::Importer;
use super::nesting::{self, Inner, Outer};
use super::resolve::{Binding, Real, Wanted, resolve};
use super::width::Width;
use crate::process::frame::{self, Frame, MOST_WORDS, Registers};
use crate::process::host::Host;
use crate::records::log;
use crate::table::{Interface, Routine, Signature, Spelling};

/// Serves a call, and returns what goes in the result register. It is called through a pointer, so no
/// arithmetic moves across the changes of mode around it.
type Handler = unsafe fn(&Symbol, &Registers, &mut Host) -> usize;

pub struct Symbol {
    pub routine: Routine,
    pub spelling: Spelling,
    pub signature: Signature,
    handler: Handler,
    /// Who calls it, if it stands behind a gate. An exported one tells that from the return address.
    importer: Option<Importer>,
    bindings: Bindings,
}

/// Where a call goes.
pub enum Route {
    /// Straight to the real routine, since the check of an outer call covers it.
    Covered(Real),
    /// Through its check. It is not reported if that only serves to repair an outer call.
    Checked { real: Real, is_reported: bool },
    /// No library has this symbol. One may have gemm through the other interface.
    Missing(Option<Real>),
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
unsafe extern "C-unwind" fn receive(symbol: &Symbol, registers: &Registers) -> usize {
    // SAFETY: as the caller promises.
    unsafe { (symbol.handler)(symbol, registers, &mut Host::take_over()) }
}

impl Symbol {
    pub const fn new(routine: Routine, spelling: Spelling, handler: Handler) -> Self {
        let is_cblas = matches!(spelling.interface, Interface::Cblas);
        let signature = Signature::new(routine.form().arguments, routine.is_complex(), is_cblas);
        assert!(signature.words <= MOST_WORDS, "a routine has more arguments than a frame holds");
        Self { routine, spelling, signature, handler, importer: None, bindings: Bindings::new() }
    }

    pub fn for_importer(self, importer: Importer) -> Self {
        Self { importer: Some(importer), ..self }
    }

    #[inline]
    pub fn binding(&self, caller: usize) -> &'static Binding {
        let importer = self.importer.as_ref();
        self.bindings.get(caller, || {
            resolve(Wanted { routine: self.routine, spelling: self.spelling, caller, importer })
        })
    }

    #[inline]
    pub fn route(&self, caller: usize) -> Route {
        let outer = nesting::outer();
        let mut binding = self.binding(caller);
        // A routine that ends by jumping to another leaves our own return address.
        if let Some(outer) = outer.filter(|_| binding.from_ourselves) {
            binding = self.binding(outer.routine);
        }
        let Some(real) = binding.real.filter(|real| real.interface == self.spelling.interface) else {
            return Route::Missing(binding.real);
        };
        match outer.filter(|_| binding.from_library).map_or(Inner::Checked, Outer::inner) {
            Inner::Covered => Route::Covered(real),
            inner => Route::Checked { real, is_reported: inner == Inner::Checked },
        }
    }

    /// # Safety
    /// As [`Arguments::new`], for a call of this symbol.
    #[inline]
    pub unsafe fn arguments<'a>(&'a self, frame: &'a Frame, width: &'static Width) -> Arguments<'a> {
        // SAFETY: as the caller promises.
        unsafe { Arguments::new(frame, &self.signature, self.spelling.interface, width) }
    }

    /// What the loader does about a symbol that nothing defines.
    pub fn give_up(&self) -> ! {
        let symbol = self.spelling.of(self.routine);
        log::say(&format!("symbol lookup error: no library of this process defines {symbol}"));
        // SAFETY: it has no requirements.
        unsafe { libc::_exit(127) }
    }
}
