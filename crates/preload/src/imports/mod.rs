//! Going through the imports of each object as it is loaded, and sending some through a gate.
//!
//! An exported symbol cannot tell who imported it, or when. A gate can, so it gives each importer the
//! library that the loader would have. Gates also count the routines that have no check: exporting
//! those would make the loader answer yes for routines that no library has.
//!
//! `survey` goes through the new objects. For each import, `name` tells its routine and `slot` where it leads now.
//! `plan` decides what becomes of it, and `gates` makes its gate.

mod catalog;
mod gates;
mod hooks;
mod name;
mod plan;
mod slot;
mod survey;
mod trampoline;
mod uncovered;
mod unreached;

use std::io;

use abft_records::ledger::Level;
use gates::{Request, Target};
use name::Style;
use survey::{Loaded, Mode, with_settled_survey, with_survey};

use crate::linking::{Role, reach};
use crate::process::kept;
use crate::process::scope::Scopes;
use crate::records::tally::{self, Tally};

/// The gate for a routine that libblastrampoline has found under this symbol, if it is to have one.
fn gate_for_backend(symbol: &[u8], address: usize) -> Option<usize> {
    with_survey(|survey, objects| {
        let unloads = survey.unloads();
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
    with_survey(|survey, _| survey.gates.tally(name, Level::Matrices))
}

/// For the preload, after objects were loaded and before any of their code has run.
pub fn survey_new_objects() {
    trampoline::GATE_FOR.get_or_init(|| gate_for_backend);
    hooks::begin_survey();
    with_survey(|survey, objects| {
        survey.mode = Mode::Preloaded;
        // An import that cannot be changed still works, as it would have without a gate.
        let _ = survey.extend(&Loaded { objects, ready: objects.len(), is_overdue: false }, &hooks::all());
    });
}

/// Looks at every object again, now that somebody wants its uncovered calls counted.
pub fn survey_again() {
    with_survey(|survey, _| survey.forget());
}

/// Points the imports of a running process at the checks. Returns how many lead there.
pub fn bind() -> io::Result<usize> {
    kept::release();
    hooks::begin_survey();
    let bound = with_settled_survey(|survey, loaded| {
        survey.resume(loaded.objects);
        survey.extend(&loaded, &hooks::all())?;
        Ok(survey.checked_imports())
    });
    bound.unwrap_or_else(|| Err(io::Error::from_raw_os_error(libc::EDEADLK)))
}

/// Puts them back, unless we were preloaded.
pub fn unbind() {
    with_survey(|survey, objects| survey.suspend(objects));
}
