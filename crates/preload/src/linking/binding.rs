//! Remembering what a symbol means to each caller.

use std::ffi::c_int;
use std::ops::Range;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::width::Width;
use crate::process::elf;
use crate::table::Interface;

/// A routine of another library.
#[derive(Clone, Copy)]
pub struct Real {
    pub address: usize,
    /// It is ours unless the library has only the other one, and the routine is gemm.
    pub interface: Interface,
    pub width: &'static Width,
    /// The library's function that tells how many threads it uses.
    pub threads: Option<extern "C" fn() -> c_int>,
}

/// What one symbol means to the code in one range of addresses.
pub struct Binding {
    pub callers: Range<usize>,
    /// The number of unloads for which this holds. `None` if nothing involved can be unloaded.
    pub unloads: Option<u64>,
    pub real: Option<Real>,
    /// Whether the caller is itself a BLAS or a LAPACK, and whether it is this very library.
    pub from_library: bool,
    pub from_ourselves: bool,
    /// Whether the call may be part of a product of PyTorch's.
    pub from_torch: bool,
}

struct Link {
    binding: Binding,
    older: Option<&'static Link>,
}

impl Link {
    #[inline]
    fn is_current(&self) -> bool {
        self.binding.unloads.is_none_or(|unloads| unloads == elf::unloads())
    }
}

/// The bindings of one symbol. They are never freed, so they can be read without a lock.
pub struct Bindings(AtomicPtr<Link>);

impl Bindings {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(null_mut()))
    }

    #[inline]
    fn newest(&self) -> Option<&'static Link> {
        // SAFETY: only leaked links are stored.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[inline]
    pub fn get(&self, caller: usize, resolve: impl FnOnce() -> Binding) -> &'static Binding {
        let mut links = std::iter::successors(self.newest(), |link| link.older);
        match links.find(|link| link.binding.callers.contains(&caller)) {
            Some(link) if link.is_current() => &link.binding,
            _ => self.add(resolve),
        }
    }

    /// A binding that is lost to a race, or dropped as stale, is simply made again.
    #[cold]
    fn add(&self, resolve: impl FnOnce() -> Binding) -> &'static Binding {
        let binding = resolve();
        let link =
            Box::leak(Box::new(Link { binding, older: self.newest().filter(|link| link.is_current()) }));
        self.0.store(link, Release);
        &link.binding
    }
}
