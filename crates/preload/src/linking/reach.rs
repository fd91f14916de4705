//! The libraries that our checks reach, and naming those that they do not.
//!
//! A library may be loaded before the code that imports from it. So it is named at once, since the
//! process may end in any way, and the name is taken back when something leads to it.

use std::collections::BTreeSet;
use std::ffi::CStr;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use abft_records::ledger::Kind;
use abft_records::unreached::{self, Unreached};

use crate::process::elf::{Object, real_file};
use crate::process::scope::Scopes;
use crate::records::{ledger, log};

/// Why calls go past us.
pub enum Reason<'a> {
    /// Nothing imports the library's routines.
    Handle,
    /// Julia calls it through its handle, and it chose its backend before we came.
    Julia,
    /// This plugin was bound to it directly, and its imports could not be changed.
    DeepBound(&'a Object<'a>),
    /// This plugin did not announce itself, and may have made calls before it was noticed.
    Late(&'a Object<'a>),
    /// The loader has rewritten the PLT of this object, which no longer reads its imports.
    Rewritten(&'a Object<'a>),
}

struct Reach {
    /// The base of each library that imports or calls are known to lead to.
    accounted: BTreeSet<usize>,
    /// The record of each library that was named, with its base if the name may be taken back.
    named: Vec<(Option<usize>, Unreached)>,
}

/// It is taken only while the loader's list is held, so nobody else has it, unless a fork broke in.
static REACH: Mutex<Reach> = Mutex::new(Reach { accounted: BTreeSet::new(), named: Vec::new() });

fn count(record: &Unreached, change: i64) {
    for counter in ledger::all().filter_map(|ledger| ledger.counters(Kind::Unreached, &record.text())) {
        counter[0].fetch_add(change as u64, Relaxed);
    }
}

/// Notes that we know how calls come to this object, and so to what it needs.
pub fn account_for(scopes: &Scopes<'_>, object: usize) {
    let Ok(mut reach) = REACH.try_lock() else { return };
    let Reach { accounted, named } = &mut *reach;
    if accounted.contains(&scopes.objects[object].base) {
        return;
    }
    accounted.extend(scopes.closure(object).into_iter().map(|member| scopes.objects[member].base));
    for (_, record) in named.extract_if(.., |(base, _)| base.is_some_and(|base| accounted.contains(&base))) {
        count(&record, -1);
    }
}

pub fn is_accounted_for(library: &Object<'_>) -> bool {
    REACH.try_lock().is_ok_and(|reach| reach.accounted.contains(&library.base))
}

pub fn name(library: &Object<'_>, reason: Reason<'_>) {
    let (base, word, plugin) = match reason {
        Reason::Handle => (Some(library.base), unreached::Reason::Handle, None),
        Reason::Julia => (None, unreached::Reason::Julia, None),
        Reason::DeepBound(plugin) => (None, unreached::Reason::DeepBind, Some(plugin.file())),
        Reason::Rewritten(plugin) => (None, unreached::Reason::Rewritten, Some(plugin.file())),
        Reason::Late(plugin) => (None, unreached::Reason::Late, Some(plugin.file())),
    };
    add(base, record(library.file(), word, plugin));
}

/// Names a file that is opened in another namespace, where we see no library.
pub fn name_namespace(path: &CStr) {
    add(None, record(real_file(path), unreached::Reason::Namespace, None));
}

/// Notes that a library's own call has come to us on the way to this one. If that is named, it is so only in part.
pub fn note_inner_call(library: &Object<'_>) {
    let Ok(mut reach) = REACH.try_lock() else { return };
    for (base, record) in &mut reach.named {
        if *base == Some(library.base) && record.reason == unreached::Reason::Handle {
            count(record, -1);
            record.reason = unreached::Reason::Inner;
            count(record, 1);
        }
    }
}

fn record(library: String, reason: unreached::Reason, plugin: Option<String>) -> Unreached {
    Unreached { library, program: log::program(), reason, plugin }
}

/// A library that has a `base` is named once, whatever has become of its reason.
fn add(base: Option<usize>, record: Unreached) {
    let is_it = |(own, known): &(Option<usize>, Unreached)| {
        *known == record || (base.is_some() && *own == base && known.library == record.library)
    };
    if let Ok(mut reach) = REACH.try_lock()
        && !reach.named.iter().any(is_it)
    {
        count(&record, 1);
        reach.named.push((base, record));
    }
}

/// The records of the libraries that are named now.
pub fn named() -> Vec<Unreached> {
    REACH
        .try_lock()
        .map_or(Vec::new(), |reach| reach.named.iter().map(|(_, record)| record.clone()).collect())
}
