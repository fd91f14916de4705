//! Handing the event of a checked call to the counts and the log.

use std::sync::atomic::Ordering::Relaxed;

use abft::Verdict;
use abft::check::{Cause, Event};
use abft::routines::Matrix;
use abft_records::Counts;

use super::call::Callee;
use super::checked::Checked;
use super::dump::{self, Input};
use super::operands::Operands;
use crate::linking::libraries;
use crate::records::counts::{self, Count};
use crate::records::notices::{NOTABLE, Notice, Scene};
use crate::records::orders;

impl Checked<'_, '_> {
    /// Counts the event, and gives notice of a fault or a doubt.
    #[inline(always)]
    pub(super) fn report(&self, event: &mut Event, old_c: Option<Matrix<'_>>) {
        if event.cause.is_some() {
            self.amend(event);
        }
        match event.verdict {
            Verdict::Clean if !event.is_injected => {
                counts::add_one(self.call.symbol.routine.into(), Count::Checked)
            }
            _ => counts::add(self.call.symbol.routine.into(), Counts::of(event)),
        }
        if let Some(cause) = event.cause {
            self.give_notice(event, cause, old_c);
        }
    }

    /// Takes the blame for a fault that we repeated ourselves, and undoes a repair that is not wanted.
    #[cold]
    fn amend(&self, event: &mut Event) {
        if event.is_injected && self.call.striking.lasting().is_some() {
            event.cause = Some(Cause::Injected);
        }
        if !orders::wants_repair() {
            self.bring_back_first();
            if Counts::of(event).faults > 0 {
                event.verdict = Verdict::Faulty;
            }
        }
    }

    #[cold]
    fn give_notice(&self, event: &Event, cause: Cause, old_c: Option<Matrix<'_>>) {
        let Operands { shape, reads, updates, results, .. } = self.operands;
        let given = reads.iter().copied().chain(self.inputs.arrays(updates)).map(Input::Array);
        let inputs = given.chain(results.iter().zip(old_c).map(|(array, old)| Input::Copy(array.name, old)));
        let routine = self.call.symbol.routine;
        let ordinal = NOTABLE.fetch_add(1, Relaxed) + 1;
        let dump = dump::save(routine, ordinal, &self.call.args, &Vec::from_iter(inputs));
        let address = match self.call.callee {
            Callee::Library(real, _) => real.address,
            Callee::BuiltIn(work) => work as usize,
        };
        let (library, backends) = libraries::behind(address, routine);
        let symbol = self.call.symbol.spelling.of(routine);
        let operation = routine.into();
        let scene = Scene::default();
        Notice {
            event,
            cause: Some(cause),
            operation,
            symbol,
            shape,
            cpu: self.cpu,
            library,
            backends,
            ordinal,
            dump,
            scene,
        }
        .give();
    }
}
