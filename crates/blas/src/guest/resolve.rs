//! Finding the real routine that a caller would have had without us.

use std::ffi::c_int;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::AcqRel;

use super::libraries;
use crate::process::elf::with_objects;
use crate::process::frame::Frame;
use crate::process::scope::Scopes;
use crate::records::log;
use crate::table::{Family, Interface, Routine, Spelling};

/// A routine of another library.
#[derive(Clone, Copy)]
pub struct Real {
    pub address: usize,
    /// It is ours unless the library has only the other one, and the routine is gemm.
    pub interface: Interface,
    pub has_64_bit_integers: bool,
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
}

/// What a symbol means to the code at `caller`.
pub fn resolve(routine: Routine, spelling: Spelling, caller: usize) -> Binding {
    libraries::open_chosen();
    let binding = among_loaded(routine, spelling, caller);
    // A linker drops a library whose symbols it has all found in ours. gemm can do without one.
    let system = if routine.row().is_lapack { c"liblapack.so.3" } else { c"libblas.so.3" };
    if binding.real.is_none() && !is_gemm(routine) && libraries::open(system).is_ok() {
        return among_loaded(routine, spelling, caller);
    }
    binding
}

fn is_gemm(routine: Routine) -> bool {
    routine.row().family == Family::GeneralProduct
}

/// The search holds the loader's list, so other libraries are called and messages written only after it.
fn among_loaded(routine: Routine, spelling: Spelling, caller: usize) -> Binding {
    static HAS_SAID: AtomicBool = AtomicBool::new(false);
    let mut found = with_objects(|objects, unloads| {
        Search { scopes: Scopes::new(objects), routine, spelling }.run(caller, unloads)
    });
    if found.is_missing_in_chosen && is_gemm(routine) && !HAS_SAID.swap(true, AcqRel) {
        let symbol = spelling.of(routine);
        log::bad_setting(&format!("ABFT_BLAS: that library has no {symbol}, so it is not used for that"));
    }
    if let (Some(real), Some(ilaver)) = (&mut found.binding.real, found.ilaver) {
        real.has_64_bit_integers |= writes_64_bits(ilaver);
    }
    found.binding
}

/// A LAPACK may have 64-bit integers under the plain names. Then its `ilaver` overwrites all of a word.
fn writes_64_bits(ilaver: usize) -> bool {
    let mut version = [-1_i64; 3];
    let words = version.each_mut().map(|number| &raw mut *number as usize);
    // SAFETY: `ilaver` writes three integers.
    unsafe { Frame::new(&words, [0.0; 2]).call(ilaver) };
    version[0] >= 0
}

struct Search<'a> {
    scopes: Scopes<'a>,
    routine: Routine,
    spelling: Spelling,
}

struct Found {
    binding: Binding,
    /// The address of the `ilaver` beside a routine of LAPACK.
    ilaver: Option<usize>,
    /// Whether `ABFT_BLAS` names a library without the routine.
    is_missing_in_chosen: bool,
}

/// The routine in one of the loaded objects.
#[derive(Clone, Copy)]
struct Definition {
    object: usize,
    address: usize,
    interface: Interface,
}

impl Search<'_> {
    fn run(&self, caller: usize, unloads: u64) -> Found {
        let scopes = &self.scopes;
        let holder = scopes.holder(caller);
        let chosen = libraries::chosen(scopes.objects);
        let in_chosen =
            chosen.and_then(|root| self.find(|symbol| scopes.first(scopes.closure(root), symbol)));
        let definition = in_chosen.or_else(|| self.find(|symbol| scopes.resolve(holder, symbol)));

        // The initial objects come first in every scope, so what they define holds for any caller.
        let is_initial = |object: usize| object < scopes.initial;
        let stays_loaded = in_chosen.is_some() || definition.is_some_and(|found| is_initial(found.object));
        let is_fixed = holder.is_some_and(is_initial) && stays_loaded;
        // Code that is generated at run time belongs to no object.
        let page = caller & !4095..(caller | 4095) + 1;
        let binding = Binding {
            callers: holder.and_then(|object| scopes.objects[object].segment_of(caller)).unwrap_or(page),
            unloads: (!is_fixed).then_some(unloads),
            real: definition.map(|definition| self.real(definition)),
            from_library: holder.is_some_and(|object| self.is_library(object)),
            from_ourselves: holder == Some(scopes.ourselves),
        };
        let in_lapack = definition.filter(|_| self.routine.row().is_lapack);
        let ilaver = in_lapack.and_then(|definition| self.beside(definition, &self.spelling.of("ilaver")));
        Found { binding, ilaver, is_missing_in_chosen: chosen.is_some() && in_chosen.is_none() }
    }

    /// The routine as `look_up` finds it. gemm may come through the other interface.
    fn find(&self, look_up: impl Fn(&str) -> Option<(usize, usize)>) -> Option<Definition> {
        let other = is_gemm(self.routine).then(|| self.spelling.other());
        [self.spelling].into_iter().chain(other).find_map(|spelling| {
            let (object, address) = look_up(&spelling.of(self.routine))?;
            Some(Definition { object, address, interface: spelling.interface })
        })
    }

    /// The address of a symbol in the library of a definition, or in what that needs.
    fn beside(&self, definition: Definition, symbol: &str) -> Option<usize> {
        self.scopes.first(self.scopes.closure(definition.object), symbol).map(|(_, address)| address)
    }

    fn real(&self, definition: Definition) -> Real {
        let Spelling { prefix, suffix, .. } = self.spelling;
        let of_openblas = format!("{prefix}openblas_get_num_threads{suffix}");
        let counters = [&of_openblas, "MKL_Get_Max_Threads", "bli_thread_get_num_threads"];
        let counter = counters.into_iter().find_map(|symbol| self.beside(definition, symbol));
        Real {
            address: definition.address,
            interface: definition.interface,
            has_64_bit_integers: self.spelling.promises_64_bit_integers(),
            // SAFETY: each of these takes nothing and returns an integer.
            threads: counter.map(|at| unsafe { std::mem::transmute::<usize, extern "C" fn() -> c_int>(at) }),
        }
    }

    /// Whether an object defines any of our routines.
    fn is_library(&self, object: usize) -> bool {
        let defines = |symbol: String| self.scopes.objects[object].find(symbol.as_bytes()).is_some();
        Routine::all()
            .any(|routine| defines(self.spelling.of(routine)) || defines(self.spelling.other().of(routine)))
    }
}
