//! Finding the libraries that are loaded, though no import leads to them.

use super::trampoline;
use crate::linking::libraries;
use crate::linking::reach::{self, Reason};
use crate::process::elf::Object;

fn is_called(object: &Object<'_>, start: &str) -> bool {
    let file = object.path.to_bytes().rsplit(|&byte| byte == b'/').next();
    file.is_some_and(|file| file.starts_with(start.as_bytes()))
}

/// `candidates` are the BLAS and LAPACK libraries among the objects.
pub fn name<'a>(objects: &[Object<'_>], candidates: impl Iterator<Item = &'a Object<'a>>) {
    let is_julia = objects.iter().any(|object| is_called(object, "libjulia"));
    // What a dispatcher opens is taken for its backend, which is checked or named with it.
    let mut has_dispatcher = false;
    for library in candidates {
        if trampoline::is_hooked(library) {
            has_dispatcher = true;
        } else if is_julia && trampoline::is_trampoline(library) {
            reach::name(library, Reason::Julia);
            has_dispatcher = true;
        } else if reach::is_accounted_for(library) {
            has_dispatcher |= libraries::may_dispatch(library);
        } else if !has_dispatcher {
            reach::name(library, Reason::Handle);
        }
    }
}
