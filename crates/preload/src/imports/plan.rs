//! What is to become of each import of one object. An object is known by its place in the list of [`Scopes`].

use std::cell::OnceCell;
use std::collections::BTreeSet;

use super::gates::{Gates, Request, Target};
use super::name::{Name, Names, Style};
use super::slot::{Slot, State};
use super::trampoline;
use crate::linking::{Role, libraries, reach};
use crate::process::elf::Object;
use crate::process::gate::Gate;
use crate::process::scope::{Definition, Scopes};
use crate::process::slots::Change;
use crate::process::symbols::Import;
use crate::records::tally;
use crate::table::{Family, Routine, Spelling};

/// The changes to the imports of one object.
#[derive(Default)]
pub struct Plan {
    pub changes: Vec<Change>,
    /// How many imports lead to a check, once those are made.
    pub checked_imports: usize,
    /// Whether the object is itself a BLAS or a LAPACK, with its main routines.
    pub has_main_routines: bool,
}

/// A new plan, and what else is to be done about its object.
#[derive(Default)]
pub struct Draft {
    pub plan: Plan,
    /// Libraries that the loader would have kept loaded for this object, had it not bound it to us.
    pub to_keep: BTreeSet<usize>,
    /// Libraries to which its calls may go past us, and how.
    pub escapes: BTreeSet<(Escape, usize)>,
    /// Whether some import got no gate, since none was left.
    pub lacks_gates: bool,
}

/// How calls may go past us.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Escape {
    /// `RTLD_DEEPBIND` has bound them directly. Only the changes lead them to us.
    DeepBound,
    /// The PLT jumps straight to the library, whatever the import holds.
    Rewritten,
    /// They were bound to the library until now, so any so far have gone there.
    Earlier,
}

/// A function of the loader, and ours that takes its calls and passes them on.
pub struct Hook {
    pub name: &'static [u8],
    real: usize,
    ours: usize,
}

impl Hook {
    pub fn new(name: &'static str, real: *const (), ours: *const ()) -> Self {
        Self { name: name.as_bytes(), real: real as usize, ours: ours as usize }
    }
}

/// What becomes of the import of a routine.
enum Decision {
    /// It stays as it is, and its calls go past us.
    Leave,
    /// It stays as it is, since it leads to a symbol that we export.
    LeaveChecked,
    /// It becomes null, as it would be without us.
    Hide,
    /// It gets a gate that checks its calls.
    Check(Destination),
    /// It gets a gate that only counts them.
    Count(Destination),
}

/// Where a gate is to lead.
struct Destination {
    target: Target,
    /// The object that holds the routine, or the slot of a lazy import.
    holder: usize,
}

impl Destination {
    fn bound(Definition { object, address }: Definition, is_kept: bool) -> Self {
        Self { target: Target::Bound { address, is_kept }, holder: object }
    }
}

/// Drafts the plan of one object, the *importer*.
pub struct Planner<'a> {
    scopes: &'a Scopes<'a>,
    importer: usize,
    is_tally_wanted: bool,
    /// These two are slow to find, and most importers need neither.
    role: OnceCell<Role>,
    search_order: OnceCell<Vec<usize>>,
    draft: Draft,
}

impl<'a> Planner<'a> {
    pub fn new(scopes: &'a Scopes<'a>, importer: usize) -> Self {
        Self {
            scopes,
            importer,
            is_tally_wanted: tally::is_wanted(),
            role: OnceCell::new(),
            search_order: OnceCell::new(),
            draft: Draft::default(),
        }
    }

    /// Goes through the imports. `unloads` is the number of those so far.
    pub fn draft(mut self, names: &Names, hooks: &[Hook], gates: &mut Gates, unloads: u64) -> Draft {
        let importer = &self.scopes.objects[self.importer];
        let is_trampoline = self.is_trampoline(self.importer);
        if is_trampoline {
            self.draft.plan.changes.extend(trampoline::changes(importer));
            reach::account_for(self.scopes, self.importer);
        }
        for import in importer.imports() {
            match names.read(import.name) {
                Some(name) => self.plan_routine(import, name, gates, unloads),
                None if is_trampoline => {}
                None => self.draft.plan.changes.extend(self.change_to_hook(import, hooks)),
            }
        }
        self.draft
    }

    /// The change for an import of a function of the loader. A hook passes calls on to the function that we
    /// import ourselves, so it takes only the imports that lead there too.
    fn change_to_hook(&self, import: Import<'_>, hooks: &[Hook]) -> Option<Change> {
        let hook = hooks.iter().find(|hook| hook.name == import.name)?;
        let old = self.scopes.objects[self.importer].bound(&import)?;
        let slot = Slot::read(self.scopes, self.importer, import, old)?;
        (self.definition(&slot)?.address == hook.real).then(|| slot.change_to(hook.ours))
    }

    /// Adds to the draft what is decided for the import of a routine.
    fn plan_routine(&mut self, import: Import<'_>, mut name: Name, gates: &mut Gates, unloads: u64) {
        if name.spelling.is_none() && !self.counts_calls() {
            return;
        }
        let Some(old) = self.scopes.objects[self.importer].bound(&import) else { return };
        if Gate::is_at(old) {
            self.draft.plan.checked_imports += usize::from(name.spelling.is_some());
            return;
        }
        let Some(slot) = Slot::read(self.scopes, self.importer, import, old) else { return };
        let decision = if name.is_exported {
            self.decide_exported(&slot, &name)
        } else {
            self.decide_other(&slot, &name)
        };
        let is_checked = !matches!(decision, Decision::Leave | Decision::Count(_));
        self.draft.plan.checked_imports += usize::from(is_checked);
        let Destination { target, holder } = match decision {
            Decision::Leave | Decision::LeaveChecked => return,
            Decision::Hide => return self.draft.plan.changes.push(slot.change_to(0)),
            Decision::Check(destination) => destination,
            Decision::Count(destination) => {
                name.spelling = None;
                destination
            }
        };
        let file = self.scopes.objects[holder].path;
        match gates.open(&Request { name: &name, target, file, role: self.role(), unloads }) {
            Some(gate) => self.draft.plan.changes.push(slot.change_to(gate)),
            None => self.draft.lacks_gates = true,
        }
        if let State::Bound(definition) = slot.state {
            let escape = if slot.import.is_rewritten() { Escape::Rewritten } else { Escape::Earlier };
            self.draft.escapes.insert((escape, definition.object));
        }
    }

    /// For a symbol that we export too.
    fn decide_exported(&mut self, slot: &Slot<'_>, name: &Name) -> Decision {
        let scopes = self.scopes;
        if scopes.is_preloaded()
            && let Some(library) = self.ahead_of_us(slot)
        {
            return self.decide_ahead_of_us(slot, library);
        }
        self.account_for(self.importer);
        if !scopes.is_preloaded() {
            return self.destination(slot).map_or(Decision::LeaveChecked, Decision::Check);
        }
        // The loader has bound it to us, or will.
        let Some(definition) = self.look_up(slot) else {
            return if is_asking_for_gemmt(slot, name) { Decision::Hide } else { Decision::LeaveChecked };
        };
        let library = definition.object;
        // Our exported symbol gives every caller this one, so the import can stay as it is.
        if library < scopes.initial && Some(definition) == scopes.resolve(None, slot.import.name) {
            return Decision::LeaveChecked;
        }
        if let Some(lazy) = self.destination(slot) {
            return Decision::Check(lazy);
        }
        let stays_loaded = scopes.keeps_loaded(self.importer, library);
        let is_to_keep = !stays_loaded && scopes.is_global(library);
        if is_to_keep {
            self.draft.to_keep.insert(library);
        }
        self.account_for(library);
        Decision::Check(Destination::bound(definition, stays_loaded || is_to_keep))
    }

    /// The object whose symbol the loader gives an import in place of ours.
    fn ahead_of_us(&self, slot: &Slot<'_>) -> Option<usize> {
        let defines = |&member: &usize| self.scopes.objects[member].find_for(&slot.import).is_some();
        let library = match slot.state {
            State::Ours => None,
            State::Bound(definition) => Some(definition.object),
            State::Lazy => self.search_order().iter().copied().find(defines),
        };
        library.filter(|&library| library != self.scopes.ourselves)
    }

    /// For such an import. As a rule `RTLD_DEEPBIND` has bound it to that `library`.
    fn decide_ahead_of_us(&mut self, slot: &Slot<'_>, library: usize) -> Decision {
        self.account_for(library);
        // One that is ahead of us for everybody is taken for a wrapper, which calls us in turn.
        if self.scopes.wrappers().contains(&library) {
            self.account_for(self.importer);
            return Decision::Leave;
        }
        let needs_gate = library != self.importer
            && self.definition(slot).is_some_and(|found| !self.is_trampoline(found.object));
        let Some(destination) = self.destination(slot).filter(|_| needs_gate) else { return Decision::Leave };
        self.draft.escapes.insert((Escape::DeepBound, library));
        Decision::Check(destination)
    }

    /// For a symbol that we do not export: a routine without a check, or one in a spelling of MKL's.
    fn decide_other(&self, slot: &Slot<'_>, name: &Name) -> Decision {
        let Some(destination) = self.destination(slot) else { return Decision::Leave };
        match self.definition(slot) {
            // It can only be bound to a library that is opened later.
            None if self.counts_calls() && name.style == Style::Decorated => Decision::Count(destination),
            None => Decision::Leave,
            Some(Definition { object, .. }) if self.is_trampoline(object) => Decision::Leave,
            Some(Definition { object, .. }) if name.is_routine_in(&self.scopes.objects[object]) => {
                self.account_for(object);
                Decision::Check(destination)
            }
            Some(Definition { object, .. }) if self.counts_calls() => {
                self.decide_uncovered(name, object, destination)
            }
            Some(_) => Decision::Leave,
        }
    }

    /// For a routine of this `library` that has no check.
    fn decide_uncovered(&self, name: &Name, library: usize, destination: Destination) -> Decision {
        let object = &self.scopes.objects[library];
        let is_counted = match name.style {
            Style::Decorated => library != self.importer || self.role().is_torch,
            Style::Bare => libraries::has_main_routines(object),
            // A LAPACKE that stands alone has its own imports counted.
            Style::Lapacke => {
                libraries::has_main_routines(object)
                    && !name.routine.is_some_and(|it| calls_check(object, it))
            }
        };
        if name.style != Style::Bare || is_counted {
            self.account_for(self.importer);
            self.account_for(library);
        }
        if is_counted { Decision::Count(destination) } else { Decision::Leave }
    }

    /// Where an import leads now. `None` if that is to us.
    fn destination(&self, slot: &Slot<'_>) -> Option<Destination> {
        match slot.state {
            State::Ours => None,
            State::Bound(definition) => Some(Destination::bound(definition, true)),
            State::Lazy => {
                let target = Target::Lazy { slot: slot.import.slot, old: slot.old };
                Some(Destination { target, holder: self.importer })
            }
        }
    }

    /// The function that it would come to there.
    fn definition(&self, slot: &Slot<'_>) -> Option<Definition> {
        match slot.state {
            State::Ours => None,
            State::Bound(definition) => Some(definition),
            State::Lazy => self.look_up(slot),
        }
    }

    /// What the loader would find for it now, were it not for us.
    fn look_up(&self, slot: &Slot<'_>) -> Option<Definition> {
        self.scopes.definition(self.search_order(), &slot.import)
    }

    fn search_order(&self) -> &[usize] {
        self.search_order.get_or_init(|| self.scopes.search_order(self.importer))
    }

    fn role(&self) -> Role {
        *self.role.get_or_init(|| Role::of(&self.scopes.objects[self.importer]))
    }

    /// A library's calls of routines without a check are part of the call that the program made.
    fn counts_calls(&self) -> bool {
        self.is_tally_wanted && self.role().is_caller()
    }

    /// libblastrampoline has gates of its own, if we came with the program.
    fn is_trampoline(&self, object: usize) -> bool {
        self.scopes.is_preloaded() && trampoline::is_trampoline(&self.scopes.objects[object])
    }

    /// One library's imports from another do not show how the program's calls come to either.
    fn account_for(&self, object: usize) {
        if self.role().is_caller() {
            reach::account_for(self.scopes, object);
        }
    }
}

/// Few libraries have `gemmt`, so programs ask for it by a weak import. Our symbol is not to be the answer.
fn is_asking_for_gemmt(slot: &Slot<'_>, name: &Name) -> bool {
    let is_gemmt = name.routine.is_some_and(|routine| routine.row().family == Family::HalfProduct);
    is_gemmt && slot.import.is_weak && !slot.import.is_call && slot.state == State::Ours
}

/// Whether the LAPACKE of a library comes to our check of a routine in turn.
fn calls_check(library: &Object<'_>, routine: Routine) -> bool {
    let symbols = Vec::from_iter(Spelling::all(routine).map(|spelling| spelling.of(routine)));
    let is_mkl = library.find(b"MKL_Get_Max_Threads").is_some();
    is_mkl || library.imports().any(|import| symbols.iter().any(|symbol| symbol.as_bytes() == import.name))
}
