//! Finding the real routine that a caller would have had without us.

use std::ffi::c_int;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::AcqRel;

use super::binding::{Binding, Real};
use super::importer::{Importer, Role};
use super::width::{Width, WidthTest};
use super::{libraries, reach};
use crate::process::elf::{Object, with_objects};
use crate::process::scope::{Definition, Scopes};
use crate::records::log;
use crate::table::{Family, Interface, Routine, Spelling};

/// A symbol, and who calls it.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub routine: Routine,
    pub spelling: Spelling,
    /// The return address.
    pub caller: usize,
    /// What its gate knows, if it came through one.
    pub importer: Option<&'a Importer>,
}

#[cold]
pub fn resolve(wanted: Wanted<'_>) -> Binding {
    libraries::open_chosen();
    wanted.importer.inspect(|importer| importer.bind());
    let binding = among_loaded(wanted);
    // A linker drops a library whose symbols it has all found in ours. A product can do without one.
    let system = if wanted.routine.row().is_lapack { c"liblapack.so.3" } else { c"libblas.so.3" };
    if binding.real.is_none()
        && !wanted.routine.row().family.has_own_engine()
        && libraries::open(system).is_ok()
    {
        return among_loaded(wanted);
    }
    binding
}

fn is_gemm(routine: Routine) -> bool {
    routine.row().family == Family::GeneralProduct
}

/// Whether a product of PyTorch's may call this routine.
fn is_called_by_torch(routine: Routine) -> bool {
    matches!(routine.row().family, Family::GeneralProduct | Family::VectorProduct) && !routine.is_complex()
}

/// The search holds the loader's list, so other libraries are called and messages written only after it.
fn among_loaded(wanted: Wanted<'_>) -> Binding {
    static HAS_SAID: AtomicBool = AtomicBool::new(false);
    let Found { mut binding, width_test, complaint } =
        with_objects(|objects, unloads| Search::new(objects, wanted).run(unloads));
    if let Some(complaint) = complaint.filter(|_| !HAS_SAID.swap(true, AcqRel)) {
        log::bad_setting(&complaint);
    }
    if let Some(real) = binding.real.as_mut().filter(|_| !wanted.spelling.promises_64_bit_integers()) {
        real.width = Width::shown_by(width_test);
    }
    binding
}

/// A search among the loaded objects.
struct Search<'a> {
    scopes: Scopes<'a>,
    wanted: Wanted<'a>,
    /// The symbol as it is spelled.
    symbol: String,
    /// The object that holds the caller.
    holder: Option<usize>,
}

/// A library's routine, and its interface.
#[derive(Clone, Copy)]
struct Candidate {
    definition: Definition,
    interface: Interface,
}

struct Found {
    binding: Binding,
    width_test: Option<WidthTest>,
    /// What is wrong with the user's choice of library.
    complaint: Option<String>,
}

impl<'a> Search<'a> {
    fn new(objects: &'a [Object<'a>], wanted: Wanted<'a>) -> Self {
        let scopes = Scopes::new(objects);
        Self {
            symbol: wanted.spelling.of(wanted.routine),
            holder: scopes.holder(wanted.caller),
            scopes,
            wanted,
        }
    }

    fn run(&self, unloads: u64) -> Found {
        let Self { scopes, wanted: Wanted { routine, importer, .. }, symbol, holder } = self;
        let dispatcher = holder.filter(|&object| importer.is_none() && self.takes_us_for_backend(object));
        let chosen = libraries::chosen(scopes.objects);
        let in_chosen =
            chosen.and_then(|root| self.find(&|symbol| scopes.first(scopes.closure(root), symbol)));
        let found = in_chosen.or_else(|| self.imported()).or_else(|| match dispatcher {
            Some(dispatcher) => self.in_any_but(dispatcher),
            None => self.find(&|symbol| scopes.resolve(*holder, symbol)),
        });
        let library = found.map(|found| found.definition.object);

        // The initial objects come first in every scope, so what they define holds for any caller.
        let is_initial = |object: usize| object < scopes.initial;
        let stays_loaded = in_chosen.is_some() || library.is_some_and(is_initial);
        let is_fixed =
            importer.map_or(holder.is_some_and(is_initial) && stays_loaded, Importer::keeps_target);
        let role = self.role();
        let binding = Binding {
            callers: self.callers(),
            unloads: (!is_fixed).then_some(unloads),
            real: found.map(|found| self.real(found)),
            from_library: role.is_library,
            from_torch: role.is_torch && is_called_by_torch(*routine),
            from_ourselves: importer.is_none() && *holder == Some(scopes.ourselves),
        };
        match library {
            Some(library) if role.is_caller() => reach::account_for(scopes, library),
            Some(library) => reach::note_inner_call(&scopes.objects[library]),
            None => {}
        }
        let complaint = if let Some(dispatcher) = dispatcher {
            let dispatcher = scopes.objects[dispatcher].file();
            Some(format!(
                "{dispatcher} has this library for its backend, but it is no BLAS; choose a real one"
            ))
        } else {
            let is_missing = chosen.is_some() && in_chosen.is_none() && is_gemm(*routine);
            is_missing.then(|| format!("ABFT_BLAS: that library has no {symbol}, so it is not used for that"))
        };
        Found { binding, width_test: library.and_then(|library| self.width_test(library)), complaint }
    }

    fn role(&self) -> Role {
        match (self.wanted.importer, self.holder) {
            (Some(importer), _) => importer.role,
            (None, Some(holder)) => Role::of(&self.scopes.objects[holder]),
            (None, None) => Role::default(),
        }
    }

    /// The return addresses for which the same holds.
    fn callers(&self) -> Range<usize> {
        let Wanted { caller, importer, .. } = self.wanted;
        // Code that is generated at run time belongs to no object.
        let page = caller & !4095..(caller | 4095) + 1;
        let segment = self.holder.and_then(|object| self.scopes.objects[object].segment_of(caller));
        if importer.is_some() { 0..usize::MAX } else { segment.unwrap_or(page) }
    }

    /// Whether a dispatcher has looked up our symbol by its handle. Passing that call on to the
    /// dispatcher's own routine would bring it straight back.
    fn takes_us_for_backend(&self, caller: usize) -> bool {
        let (scopes, symbol) = (&self.scopes, self.symbol.as_bytes());
        let object = &scopes.objects[caller];
        let has_import =
            || scopes.is_global(scopes.ourselves) && object.imports().any(|it| it.name == symbol);
        let is_own = scopes.resolve(Some(caller), symbol).is_some_and(|found| found.object == caller);
        is_own && libraries::may_dispatch(object) && !has_import()
    }

    /// The routine that a gate knows.
    fn imported(&self) -> Option<Candidate> {
        let definition = self.wanted.importer?.definition(&self.scopes, &self.symbol)?;
        Some(Candidate { definition, interface: self.wanted.spelling.interface })
    }

    fn in_any_but(&self, object: usize) -> Option<Candidate> {
        let others = || (0..self.scopes.objects.len()).filter(|&other| other != object);
        self.find(&|symbol| self.scopes.first(others(), symbol))
    }

    /// The routine as `look_up` finds it. gemm may come through the other interface.
    fn find(&self, look_up: &dyn Fn(&[u8]) -> Option<Definition>) -> Option<Candidate> {
        let Wanted { routine, spelling, .. } = self.wanted;
        let other = is_gemm(routine).then(|| spelling.other());
        let mut spellings = [spelling].into_iter().chain(other);
        spellings.find_map(|spelling| {
            Some(Candidate {
                definition: look_up(spelling.of(routine).as_bytes())?,
                interface: spelling.interface,
            })
        })
    }

    /// Only the library itself can vouch for its integers. One that it needs may have others.
    fn width_test(&self, library: usize) -> Option<WidthTest> {
        let find = |interface, name| {
            let symbol = Spelling { interface, ..self.wanted.spelling.public() }.of(name);
            self.scopes.objects[library].find(symbol.as_bytes())
        };
        let cblas = || find(Interface::Cblas, "dcopy").map(WidthTest::CblasDcopy);
        let fortran = || find(Interface::Fortran, "dcopy").map(WidthTest::Dcopy);
        match self.wanted.spelling.interface {
            Interface::Cblas => cblas(),
            Interface::Fortran => find(Interface::Fortran, "ilaver").map(WidthTest::Ilaver).or_else(fortran),
        }
    }

    fn real(&self, Candidate { definition, interface }: Candidate) -> Real {
        let Spelling { prefix, suffix, .. } = self.wanted.spelling;
        let of_openblas = format!("{prefix}openblas_get_num_threads{suffix}");
        let counters =
            [&of_openblas, "MKL_Get_Max_Threads", "bli_thread_get_num_threads", "lbt_get_num_threads"];
        let beside = self.scopes.closure(definition.object);
        let counter = counters
            .into_iter()
            .find_map(|symbol| self.scopes.first(beside.iter().copied(), symbol.as_bytes()));
        Real {
            address: definition.address,
            interface,
            width: Width::known(self.wanted.spelling.promises_64_bit_integers()),
            // SAFETY: each of these takes nothing and returns an integer.
            threads: counter
                .map(|it| unsafe { std::mem::transmute::<usize, extern "C" fn() -> c_int>(it.address) }),
        }
    }
}
