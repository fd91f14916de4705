//! Remembering what a symbol means to each caller.

use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::resolve::Binding;
use crate::process::elf;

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
