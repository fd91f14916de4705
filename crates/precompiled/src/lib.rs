//! Holds the machine code of the functions that `abft::precompile` lists. A crate that names this one shares it.

/// Nothing calls this. It only makes the compiler emit those functions.
pub fn all() -> [Vec<*const ()>; 4] {
    abft::precompile::all()
}
