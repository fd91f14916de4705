//! The real routine behind a symbol, for each caller.

use std::ffi::{CStr, CString, c_int};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

use crate::process::elf::{self, with_objects};
use crate::process::frame::Frame;
use crate::process::scope::Scopes;
use crate::records::names::{Interface, Name, Spelling};
use crate::records::{log, settings};

/// A routine of another library.
#[derive(Clone, Copy)]
pub struct Real {
    pub address: usize,
    /// It is ours unless the library has only the other one, and the routine is gemm.
    pub interface: Interface,
    /// Whether its integers have 64 bits.
    pub is_wide: bool,
    /// The library's function that tells how many threads it uses.
    pub threads: Option<extern "C" fn() -> c_int>,
}

/// What one symbol means to the code in one range of addresses.
pub struct Binding {
    callers: Range<usize>,
    /// The number of unloads for which this holds. `None` if nothing involved can be unloaded.
    unloads: Option<u64>,
    pub real: Option<Real>,
    /// Whether the caller is itself a BLAS or a LAPACK, and whether it is this very library.
    pub from_library: bool,
    pub from_ourselves: bool,
    older: Option<&'static Binding>,
}

/// The bindings of one symbol. They are never freed, so they can be read without a lock.
pub struct Bindings(AtomicPtr<Binding>);

impl Bindings {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(null_mut()))
    }

    #[inline]
    fn newest(&self) -> Option<&'static Binding> {
        // SAFETY: only leaked bindings are stored.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[inline]
    pub fn get(&self, name: Name, spelling: Spelling, caller: usize) -> &'static Binding {
        let mut all = std::iter::successors(self.newest(), |binding| binding.older);
        match all.find(|binding| binding.callers.contains(&caller)) {
            Some(binding) if binding.unloads.is_none_or(|unloads| unloads == elf::unloads()) => binding,
            _ => self.add(name, spelling, caller),
        }
    }

    #[cold]
    fn add(&self, name: Name, spelling: Spelling, caller: usize) -> &'static Binding {
        open_chosen();
        let mut binding = resolve(name, spelling, caller);
        if binding.real.is_none() && name.stem() != "gemm" {
            // A linker drops a library whose symbols it has all found in ours.
            let system = if name.is_lapack() { c"liblapack.so.3" } else { c"libblas.so.3" };
            if open(system).is_ok() {
                binding = resolve(name, spelling, caller);
            }
        }
        // A binding that is lost to a race, or dropped as stale, is simply made again.
        let is_current = |older: &&Binding| older.unloads.is_none() || older.unloads == Some(elf::unloads());
        binding.older = self.newest().filter(is_current);
        let binding = Box::leak(Box::new(binding));
        self.0.store(binding, Release);
        binding
    }
}

/// Opens a library for good, and returns the address of its dynamic section.
fn open(path: &CStr) -> Result<usize, String> {
    // SAFETY: `path` is a C string, and `dlerror` returns another one after a failure. The third word
    // of a `link_map` is that address.
    unsafe {
        let (handle, mut record) = (libc::dlopen(path.as_ptr(), libc::RTLD_LAZY), null_mut::<[usize; 3]>());
        if handle.is_null() || libc::dlinfo(handle, libc::RTLD_DI_LINKMAP, (&raw mut record).cast()) != 0 {
            return Err(libc::dlerror()
                .as_ref()
                .map(|cause| CStr::from_ptr(cause).to_string_lossy().into())
                .unwrap_or_default());
        }
        Ok((*record)[2])
    }
}

/// The dynamic section of the library of `ABFT_BLAS`, or 0.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

/// Opens the library of `ABFT_BLAS`. Racing threads open the same.
pub fn open_chosen() {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let Some(path) =
        settings::get().blas.as_ref().filter(|_| CHOSEN.load(Acquire) == 0 && !HAS_FAILED.load(Acquire))
    else {
        return;
    };
    match open(&CString::new(path.as_bytes()).unwrap_or_default()) {
        Ok(dynamic) => CHOSEN.store(dynamic, Release),
        Err(cause) if !HAS_FAILED.swap(true, AcqRel) => {
            log::bad_setting(&format!("ABFT_BLAS is not used: {cause}"))
        }
        Err(_) => {}
    }
}

fn resolve(name: Name, spelling: Spelling, caller: usize) -> Binding {
    static HAS_SAID: AtomicBool = AtomicBool::new(false);
    let other = if spelling.interface == Interface::Cblas { Interface::Fortran } else { Interface::Cblas };
    let interfaces = &[spelling.interface, other][..if name.stem() == "gemm" { 2 } else { 1 }];
    let (mut binding, version, is_missing) = with_objects(|objects, unloads| {
        let scopes = Scopes::new(objects);
        let holder = scopes.holder(caller);
        let search = |find: &dyn Fn(&str) -> Option<(usize, usize)>| {
            interfaces
                .iter()
                .find_map(|&interface| Some((interface, find(&spelling.through(interface).of(name))?)))
        };
        let chosen =
            objects.iter().position(|object| object.dynamic.as_ptr() as usize == CHOSEN.load(Acquire));
        let in_chosen = chosen.map(|root| search(&|symbol| scopes.first(scopes.closure(root), symbol)));
        let found = in_chosen.flatten().or_else(|| search(&|symbol| scopes.resolve(holder, symbol)));
        let beside = |symbol: &str| {
            found.and_then(|(_, (owner, _))| scopes.first(scopes.closure(owner), symbol)).map(|at| at.1)
        };
        let Spelling { prefix, suffix, .. } = spelling;
        let counters = [
            &format!("{prefix}openblas_get_num_threads{suffix}"),
            "MKL_Get_Max_Threads",
            "bli_thread_get_num_threads",
        ];
        // SAFETY: each of these takes nothing and returns an integer.
        let threads = counters
            .into_iter()
            .find_map(beside)
            .map(|at| unsafe { std::mem::transmute::<usize, extern "C" fn() -> c_int>(at) });
        let is_initial = |object: usize| object < scopes.initial;
        // The initial objects come first in every scope, so what they define holds for any caller.
        let is_fixed = holder.is_some_and(is_initial)
            && (in_chosen.flatten().is_some() || found.is_some_and(|(_, (owner, _))| is_initial(owner)));
        let defines = |object: usize, symbol: String| objects[object].find(symbol.as_bytes()).is_some();
        let is_library = |object| {
            Name::all()
                .any(|name| [spelling, spelling.through(other)].iter().any(|it| defines(object, it.of(name))))
        };
        let binding = Binding {
            // Code that is generated at run time belongs to no object.
            callers: holder
                .and_then(|object| objects[object].segment_of(caller))
                .unwrap_or(caller & !4095..(caller | 4095) + 1),
            unloads: (!is_fixed).then_some(unloads),
            real: found.map(|(interface, (_, address))| Real {
                address,
                interface,
                is_wide: spelling.is_wide(),
                threads,
            }),
            from_library: holder.is_some_and(is_library),
            from_ourselves: holder == Some(scopes.ourselves),
            older: None,
        };
        (binding, beside(&spelling.of("ilaver")).filter(|_| name.is_lapack()), in_chosen == Some(None))
    });
    if is_missing && name.stem() == "gemm" && !HAS_SAID.swap(true, AcqRel) {
        log::bad_setting(&format!(
            "ABFT_BLAS: that library has no {}, so it is not used for that",
            spelling.of(name)
        ));
    }
    if let Some((real, version)) = binding.real.as_mut().zip(version) {
        // A LAPACK may have 64-bit integers under the plain names. Then it overwrites all of a word.
        let mut numbers = [-1_i64; 3];
        // SAFETY: `ilaver` writes three integers.
        unsafe {
            Frame::new(&numbers.each_mut().map(|number| &raw mut *number as usize), [0.0; 2]).call(version)
        };
        real.is_wide |= numbers[0] >= 0;
    }
    binding
}

/// The file of the library that holds an address.
pub fn file_of(address: usize) -> String {
    let holder = |objects: &[elf::Object<'_>], _| {
        Some(
            std::ffi::OsStr::from_bytes(
                objects.iter().find(|object| object.segment_of(address).is_some())?.path.to_bytes(),
            )
            .to_owned(),
        )
    };
    let path = with_objects(holder).filter(|path| !path.is_empty()).unwrap_or("/proc/self/exe".into());
    std::fs::canonicalize(&path).unwrap_or(path.into()).to_string_lossy().into()
}
