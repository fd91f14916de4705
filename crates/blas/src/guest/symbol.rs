//! An exported symbol, and the way of a call through it.

use abft::routines::{Finding, Outcome};

use super::arguments::Arguments;
use super::binding::{Binding, Bindings};
use super::call::Call;
use super::nesting::{self, Inner, Outer};
use crate::process::frame::{self, Frame, Registers};
use crate::process::host::Host;
use crate::records::names::{Name, Spelling};
use crate::records::{events, log, settings};

/// Reads the arguments and has the call checked. `None` if it was not run, and is to be passed on.
type Description = fn(&mut Arguments<'_>, &mut Call<'_>) -> Option<Finding>;
/// Serves a call that no library can take as it is.
type Substitute = unsafe fn(&Symbol, &Binding, &Frame, &mut Host);

pub struct Symbol {
    pub name: Name,
    pub spelling: Spelling,
    /// The words in a call, with Fortran's hidden string lengths.
    pub words: usize,
    pub description: Description,
    pub substitute: Option<Substitute>,
    pub bindings: Bindings,
}

/// Where every exported symbol jumps to, with its [`Symbol`] in a scratch register.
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
    let mut host = Host::take_over();
    // SAFETY: as the caller promises.
    unsafe { symbol.serve(&Frame::receive(registers, symbol.words), registers.return_address, &mut host) }
}

impl Symbol {
    pub fn binding(&self, caller: usize) -> &'static Binding {
        self.bindings.get(self.name, self.spelling, caller)
    }

    /// It is not inlined, so that no arithmetic moves across the changes of mode around it.
    ///
    /// # Safety
    /// As [`receive`].
    #[inline(never)]
    unsafe fn serve(&self, frame: &Frame, caller: usize, host: &mut Host) -> usize {
        let (outer, mut binding) = (nesting::outer(), self.binding(caller));
        // A routine that ends by jumping to another leaves our own return address.
        if let Some(outer) = outer.filter(|_| binding.from_ourselves) {
            binding = self.binding(outer.routine);
        }
        let Some(real) = binding.real.filter(|real| real.interface == self.spelling.interface) else {
            // SAFETY: as the caller promises.
            unsafe { self.substitute.unwrap_or(Self::give_up)(self, binding, frame, host) };
            return 0;
        };
        let role = outer.filter(|_| binding.from_library).map_or(Inner::Checked, Outer::inner);
        if role == Inner::Covered {
            // SAFETY: as the caller promises.
            return host.lend(|| unsafe { frame.call(real.address) });
        }
        // SAFETY: as the caller promises, and the description is that of this symbol.
        let (mut call, arguments) = unsafe {
            (
                Call::new(self.name, self.spelling, Some(real), frame, host),
                Arguments::new(frame, real.interface, real.is_wide),
            )
        };
        call.is_quiet = role == Inner::Mended;
        let arguments = arguments.filter(|_| !settings::get().skipped[self.name.0]);
        match arguments.and_then(|mut arguments| (self.description)(&mut arguments, &mut call)) {
            None => call.pass_on(),
            Some(finding) => Self::abort_if_refused(&finding),
        }
        call.returned
    }

    pub fn abort_if_refused(finding: &Finding) {
        if matches!(finding.outcome, Outcome::Refused(_)) && !settings::get().no_repair {
            events::abort();
        }
    }

    /// What the loader does about a symbol that nothing defines.
    fn give_up(&self, _: &Binding, _: &Frame, _: &mut Host) {
        log::say(&format!(
            "symbol lookup error: no library of this process defines {}",
            self.spelling.of(self.name)
        ));
        // SAFETY: it has no requirements.
        unsafe { libc::_exit(127) }
    }
}
