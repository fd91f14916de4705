//! Going through the imports of each object as it is loaded, and sending some through a gate.
//!
//! An exported symbol cannot tell who imported it, or when. A gate can, so it gives each importer the
//! library that the loader would have. Gates also count the routines that have no check: exporting
//! those would make the loader answer yes for routines that no library has.

mod catalog;
mod gates;
mod name;
mod plan;
mod trampoline;
mod uncovered;
mod unreached;

use std::collections::BTreeMap;
use std::ffi::CString;
use std::io;
use std::sync::Mutex;

use abft::routines::ledger::Level;
use gates::{Gates, Request, Target};
use name::{Names, Style};
use plan::{Plan, Planner};

use crate::guest::Role;
use crate::guest::reach::{self, Reason};
use crate::process::elf::{Object, with_objects};
use crate::process::scope::Scopes;
use crate::process::slots::{Change, Hold};
use crate::records::tally::{self, Tally};

struct Survey {
    names: Names,
    gates: Gates,
    /// What was done to each object, by its base.
    plans: BTreeMap<usize, Plan>,
    /// The bases of the BLAS and LAPACK libraries.
    libraries: Vec<usize>,
    unloads: u64,
    /// What keeps the objects loaded whose changes are to be undone.
    holds: BTreeMap<usize, Hold>,
}

/// Shows `work` the survey, while no object can come or go. It must not take the loader's own lock.
fn with_survey<R>(work: impl FnOnce(&mut Survey, &[Object<'_>], u64) -> R) -> Option<R> {
    /// The loader's list is held by one thread at a time, so only a fork can have left this taken.
    static SURVEY: Mutex<Option<Survey>> = Mutex::new(None);
    let new = || Survey {
        names: Names::new(),
        gates: Gates::default(),
        plans: BTreeMap::new(),
        libraries: Vec::new(),
        unloads: 0,
        holds: BTreeMap::new(),
    };
    with_objects(|objects, unloads| {
        Some(work(SURVEY.try_lock().ok()?.get_or_insert_with(new), objects, unloads))
    })
}

/// The path and the base of an object, which outlast the look at it.
fn address_of(object: &Object<'_>) -> (CString, usize) {
    (object.path.into(), object.base)
}

impl Survey {
    /// Rebinds the objects that are new and that `is_ready` accepts. Returns the libraries to keep loaded.
    fn extend(
        &mut self,
        objects: &[Object<'_>],
        is_ready: &dyn Fn(&Self, usize) -> bool,
    ) -> io::Result<Vec<(CString, usize)>> {
        let is_new = |&place: &usize| {
            !self.plans.contains_key(&objects[place].base) && is_ready(self, objects[place].base)
        };
        let new = Vec::from_iter((0..objects.len()).filter(is_new));
        let scopes = std::cell::LazyCell::new(|| Scopes::new(objects));
        let mut to_keep = Vec::new();
        let mut result = Ok(());
        let known_libraries = self.libraries.len();
        for place in new {
            let object = &objects[place];
            let mut plan = Plan::default();
            if !object.is_ourselves() {
                let calls_routines = object.imports().any(|import| self.names.read(import.name).is_some());
                if calls_routines || trampoline::is_trampoline(object) {
                    plan = Planner {
                        scopes: &scopes,
                        names: &self.names,
                        gates: &mut self.gates,
                        unloads: self.unloads,
                    }
                    .plan(place);
                }
                if tally::is_wanted() && reach::is_whole_library(object) {
                    self.libraries.push(object.base);
                }
            }
            let rebound = object.rebind(&plan.changes);
            for library in plan.deep_bound.drain(..).filter(|_| rebound.is_err() || plan.lacks_gates) {
                reach::name(&objects[library], Reason::DeepBound(object));
            }
            result = result.and(rebound);
            to_keep.extend(plan.to_keep.drain(..).map(|library| address_of(&objects[library])));
            self.plans.insert(object.base, plan);
        }
        if self.libraries.len() > known_libraries {
            unreached::name(objects, &self.libraries);
        }
        to_keep.dedup();
        result.map(|()| to_keep)
    }

    /// Every object is then new again. Imports that have a gate keep it.
    fn forget(&mut self) {
        self.plans.clear();
        self.libraries.clear();
    }
}

/// The gate for a routine that libblastrampoline has found under this symbol, if it is to have one.
fn gate_for_backend(symbol: &[u8], address: usize) -> Option<usize> {
    with_survey(|survey, objects, unloads| {
        let mut name = survey.names.read(symbol)?;
        let place = objects.iter().position(|object| object.is_code(address))?;
        let library = &objects[place];
        (!library.is_ourselves() && !trampoline::is_trampoline(library)).then_some(())?;
        if !name.is_exported && !name.is_routine_in(library) {
            name.spelling = None;
        }
        if name.spelling.is_none() {
            // LAPACKE calls the Fortran routine in turn.
            (tally::is_wanted() && (name.style != Style::Lapacke || name.routine.is_none())).then_some(())?;
        } else if !reach::is_accounted_for(library) {
            reach::account_for(&Scopes::new(objects), place);
        }
        let target = Target::Bound { address, is_kept: true };
        survey.gates.open(&Request {
            name: &name,
            target,
            file: library.path,
            role: Role { is_library: true, is_torch: false },
            unloads,
        })
    })?
}

/// The tally of something that is not imported, and whose calls its caller counts.
pub fn tally_of(name: &str) -> Option<&'static Tally> {
    with_survey(|survey, _, _| survey.gates.tally(name, Level::Matrices))
}

/// For the preload, after objects were loaded and before any of their code has run.
pub fn survey_new_objects() {
    trampoline::GATE_FOR.get_or_init(|| gate_for_backend);
    let to_keep = with_survey(|survey, objects, unloads| {
        // A new object may lie where one has gone.
        if std::mem::replace(&mut survey.unloads, unloads) != unloads {
            survey.forget();
        }
        // An import that cannot be changed still works, as it would have without a gate.
        survey.extend(objects, &|_, _| true).unwrap_or_default()
    });
    for (path, base) in to_keep.unwrap_or_default() {
        std::mem::forget(Hold::new(&path, base));
    }
}

/// Looks at every object again, now that somebody wants its uncovered calls counted.
pub fn survey_again() {
    with_survey(|survey, _, _| survey.forget());
}

/// Points the imports of a running process at the checks. Returns how many lead there.
pub fn bind() -> io::Result<usize> {
    let new = with_survey(|survey, objects, _| {
        Vec::from_iter(
            objects.iter().filter(|object| !survey.holds.contains_key(&object.base)).map(address_of),
        )
    });
    let hold = |(path, base): (CString, usize)| Some((base, Hold::new(&path, base)?));
    let mut holds = Vec::from_iter(new.unwrap_or_default().into_iter().filter_map(hold));
    let bound = with_survey(|survey, objects, unloads| {
        survey.unloads = unloads;
        // A hold that is replaced is dropped only once the loader's list is free.
        let replaced =
            holds.drain(..).filter_map(|(base, hold)| Some((base, survey.holds.insert(base, hold)?)));
        holds = replaced.collect();
        survey.extend(objects, &|survey, base| survey.holds.contains_key(&base))?;
        Ok(survey.plans.values().map(|plan| plan.checked).sum())
    });
    bound.unwrap_or_else(|| Err(io::Error::from_raw_os_error(libc::EDEADLK)))
}

/// Puts back every import that nobody has changed since. Under the preload they all stay.
pub fn unbind() {
    let _holds = with_survey(|survey, objects, _| {
        if !Scopes::new(objects).is_preloaded() {
            for (object, plan) in
                objects.iter().filter_map(|object| Some((object, survey.plans.get(&object.base)?)))
            {
                // A slot that cannot be put back still leads to the right routine, through its gate.
                let _ = object.rebind(&Vec::from_iter(plan.changes.iter().copied().map(Change::undone)));
            }
            survey.forget();
        }
        std::mem::take(&mut survey.holds)
    });
}
