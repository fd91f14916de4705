//! The gates that imports have been given. Imports of one routine share a gate, so that their addresses
//! still compare equal, and a plugin that is loaded again gets its old ones.

use std::collections::BTreeMap;

use abft::nalgebra::Complex;
use abft_records::ledger::Level;

use super::name::Name;
use super::uncovered::{self, Uncovered};
use crate::guest::{Symbol, entry};
use crate::linking::{Importer, Role};
use crate::process::gate::Gate;
use crate::process::slots::Change;
use crate::records::tally::Tally;
use crate::routines::serve;

/// Where an import is to lead.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// To a routine, which may stay loaded for as long as the importer does.
    Bound { address: usize, is_kept: bool },
    /// To what the loader would bind at its first call.
    Lazy { slot: usize, old: usize },
}

#[derive(Default)]
pub struct Gates {
    /// Each gate by what it stands for, and the number of unloads when it got its record.
    given: BTreeMap<String, (Gate, u64)>,
    tallies: BTreeMap<String, &'static Tally>,
}

/// An import that is to get a gate.
pub struct Request<'a> {
    pub name: &'a Name,
    pub target: Target,
    /// The file that holds the target, or the slot of a lazy one. Another may come to lie at its address.
    pub file: &'a std::ffi::CStr,
    pub role: Role,
    pub unloads: u64,
}

impl Gates {
    /// The address of the gate. `None` if none is left.
    pub fn open(&mut self, request: &Request<'_>) -> Option<usize> {
        let Request { name, target, file, role, unloads } = *request;
        let key = format!("{} {:?} {target:?} {role:?} {file:?}", name.plain, name.spelling);
        let gate = match self.given.get(&key) {
            // After an unload, a lazy import in the same place may be a new one.
            Some(&(gate, then)) if then == unloads || matches!(target, Target::Bound { .. }) => {
                return Some(gate.address());
            }
            Some(&(gate, _)) => gate,
            None => Gate::take()?,
        };
        match symbol_for(request) {
            Some(symbol) => gate.lead(entry, Box::leak(Box::new(symbol))),
            None => {
                let entry = if role.is_torch { uncovered::torch_entry } else { uncovered::entry };
                gate.lead(entry, Box::leak(Box::new(self.counted(request, gate))));
            }
        }
        self.given.insert(key, (gate, unloads));
        Some(gate.address())
    }

    /// The one tally of a name.
    pub fn tally(&mut self, name: &str, level: Level) -> &'static Tally {
        self.tallies.entry(name.into()).or_insert_with(|| Tally::new(name.into(), level))
    }

    fn counted(&mut self, &Request { name, target, .. }: &Request<'_>, gate: Gate) -> Uncovered {
        let tally = self.tally(&name.plain, name.level);
        match target {
            Target::Bound { address, .. } => Uncovered::bound(tally, address),
            Target::Lazy { slot, old } => Uncovered::lazy(tally, Change { slot, old, new: gate.address() }),
        }
    }
}

/// The symbol of a routine that has a check, for this importer alone.
fn symbol_for(request: &Request<'_>) -> Option<Symbol> {
    let (routine, spelling) = request.name.routine.zip(request.name.spelling)?;
    let handler =
        [serve::<f32>, serve::<f64>, serve::<Complex<f32>>, serve::<Complex<f64>>][routine.scalar()];
    let importer = match request.target {
        Target::Bound { address, is_kept } => Importer::bound(address, is_kept, request.role),
        Target::Lazy { slot, .. } => Importer::lazy(slot, request.role),
    };
    Some(Symbol::new(routine, spelling, handler).for_importer(importer))
}
