//! The plan of each loaded object: making it once, carrying it out, and taking it back.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::io;
use std::sync::Mutex;

use super::gates::Gates;
use super::name::Names;
use super::plan::{Draft, Escape, Hook, Plan, Planner};
use super::unreached;
use crate::linking::libraries;
use crate::linking::reach::{self, Reason};
use crate::process::elf::{self, Object, with_objects};
use crate::process::kept::Need;
use crate::process::scope::Scopes;
use crate::process::slots::Change;
use crate::records::tally;

/// Why the plans are carried out.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// They are not. They are kept for the next guard, since making them takes far longer.
    Idle,
    Guarded,
    Preloaded,
}

pub struct Survey {
    pub mode: Mode,
    pub names: Names,
    pub gates: Gates,
    /// By the base of the object.
    plans: BTreeMap<usize, Plan>,
    /// How many objects had been loaded and unloaded at the last look.
    loads: u64,
    unloads: u64,
    /// The libraries that are to be kept loaded, once the loader's list is free.
    needs: Vec<Need>,
}

/// The objects of the process.
pub struct Loaded<'a> {
    pub objects: &'a [Object<'a>],
    /// How many of them are surely relocated. Another thread may be loading the others.
    pub ready: usize,
    /// Whether the new objects should have announced themselves before any of their code could run.
    pub is_overdue: bool,
}

/// Shows `work` the survey, while no object can come or go. It must not take the loader's own lock.
pub fn with_survey<R>(work: impl FnOnce(&mut Survey, &[Object<'_>]) -> R) -> Option<R> {
    /// The loader's list is held by one thread at a time, so only a fork can have left this taken.
    static SURVEY: Mutex<Option<Survey>> = Mutex::new(None);
    let (result, needs) = with_objects(|objects, unloads| {
        let mut survey = SURVEY.try_lock().ok()?;
        let survey = survey.get_or_insert_with(Survey::new);
        survey.drop_unloaded(objects, unloads);
        Some((work(survey, objects), std::mem::take(&mut survey.needs)))
    })?;
    for need in needs {
        need.keep();
    }
    Some(result)
}

/// The same for a caller that is outside the loader. It waits for any object that is being loaded.
pub fn with_settled_survey<R>(mut work: impl FnMut(&mut Survey, Loaded<'_>) -> R) -> Option<R> {
    /// Other threads may never stop loading. The last try leaves out the objects that may be theirs.
    const TRIES: usize = 100;
    (1..=TRIES).find_map(|attempt| {
        let loads = with_objects(|objects, _| elf::loads(objects));
        elf::wait_for_loader();
        with_survey(|survey, objects| {
            let ready = elf::older(objects, loads).len();
            let is_settled = ready == objects.len() || attempt == TRIES;
            is_settled.then(|| work(survey, Loaded { objects, ready, is_overdue: false }))
        })?
    })
}

impl Survey {
    fn new() -> Self {
        Self {
            mode: Mode::Idle,
            names: Names::new(),
            gates: Gates::default(),
            plans: BTreeMap::new(),
            loads: 0,
            unloads: 0,
            needs: Vec::new(),
        }
    }

    pub fn unloads(&self) -> u64 {
        self.unloads
    }

    /// How many imports lead to a check.
    pub fn checked_imports(&self) -> usize {
        self.plans.values().map(|plan| plan.checked_imports).sum()
    }

    /// A new object may lie where one has gone. So after an unload, a plan stays only if its object
    /// is surely older than the last look, or still has one of its changes.
    fn drop_unloaded(&mut self, objects: &[Object<'_>], unloads: u64) {
        let loads = std::mem::replace(&mut self.loads, elf::loads(objects));
        if std::mem::replace(&mut self.unloads, unloads) == unloads {
            return;
        }
        let older = elf::older(objects, loads).len();
        let mut plans = std::mem::take(&mut self.plans);
        for (place, object) in objects.iter().enumerate() {
            let is_made = |change: &Change| object.holds(change.slot, change.new);
            let is_its_own = |plan: &Plan| place < older || plan.changes.iter().any(is_made);
            self.plans.extend(plans.remove(&object.base).filter(is_its_own).map(|plan| (object.base, plan)));
        }
    }

    /// Makes and carries out the plans of the objects that have none.
    pub fn extend(&mut self, loaded: &Loaded<'_>, hooks: &[Hook]) -> io::Result<()> {
        let objects = loaded.objects;
        let scopes = LazyCell::new(|| Scopes::new(objects));
        let mut result = Ok(());
        let mut has_new_library = false;
        for (place, object) in objects[..loaded.ready].iter().enumerate() {
            if self.plans.contains_key(&object.base) {
                continue;
            }
            let Draft { mut plan, to_keep, escapes, lacks_gates } = match self.needs_plan(object, hooks) {
                true => Planner::new(&scopes, place).draft(&self.names, hooks, &mut self.gates, self.unloads),
                false => Draft::default(),
            };
            let rebound = object.rebind(&plan.changes);
            // Without a constructor, its code runs only once it is looked up, or another object is bound to it.
            let may_have_run = || object.has_constructors() || scopes.is_global(place);
            for (escape, library) in escapes {
                let reason = match escape {
                    Escape::DeepBound if rebound.is_err() || lacks_gates => Reason::DeepBound(object),
                    Escape::Rewritten => Reason::Rewritten(object),
                    Escape::Earlier if loaded.is_overdue && may_have_run() => Reason::Late(object),
                    _ => continue,
                };
                reach::name(&objects[library], reason);
            }
            self.needs.extend(to_keep.into_iter().map(|library| Need::new(object, &objects[library])));
            plan.has_main_routines =
                tally::is_wanted() && !object.is_ourselves() && libraries::has_main_routines(object);
            has_new_library |= plan.has_main_routines;
            // A guard is to fail again on a plan that cannot be carried out.
            if rebound.is_ok() || self.mode == Mode::Preloaded {
                self.plans.insert(object.base, plan);
            }
            result = result.and(rebound);
        }
        if has_new_library {
            let is_library =
                |object: &&Object<'_>| self.plans.get(&object.base).is_some_and(|it| it.has_main_routines);
            unreached::name(objects, objects.iter().filter(is_library));
        }
        result
    }

    /// Most objects need none, and this is far quicker to ask.
    fn needs_plan(&self, object: &Object<'_>, hooks: &[Hook]) -> bool {
        let is_known = |name| self.names.read(name).is_some() || hooks.iter().any(|hook| hook.name == name);
        !object.is_ourselves() && object.imports().any(|import| is_known(import.name))
    }

    /// Carries out again the plans that were kept. One is dropped if the loader has meanwhile bound a lazy import.
    pub fn resume(&mut self, objects: &[Object<'_>]) {
        if self.mode != Mode::Idle {
            return;
        }
        self.mode = Mode::Guarded;
        for object in objects {
            let Some(Plan { changes, .. }) = self.plans.get(&object.base) else { continue };
            let is_current = changes.iter().all(|change| object.holds(change.slot, change.old));
            if !is_current || object.rebind(changes).is_err() {
                self.plans.remove(&object.base);
            }
        }
    }

    /// Puts back every import that nobody has changed since. Under the preload they all stay.
    pub fn suspend(&mut self, objects: &[Object<'_>]) {
        if self.mode != Mode::Guarded {
            return;
        }
        self.mode = Mode::Idle;
        for object in objects {
            let Some(Plan { changes, .. }) = self.plans.get(&object.base) else { continue };
            // A slot that cannot be put back still leads to the right routine, through its gate.
            let _ = object.rebind(&Vec::from_iter(changes.iter().copied().map(Change::undone)));
        }
    }

    /// Every object is then new again. Imports that have a gate keep it.
    pub fn forget(&mut self) {
        self.plans.clear();
    }
}
