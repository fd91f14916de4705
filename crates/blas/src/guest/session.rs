//! A call with its operands: saving them, running again, and the three ways to check.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use abft::routines::{
    Attempt, Computed, Core, Factor, Finding, Misfit, Options, Outcome, Product, Routine, Structured, climb,
};
use abft::{Builtin, Engine, Job, Operand};

use super::arguments::{Arguments, Notes};
use super::array::{Array, Integers};
use super::binding::file_of;
use super::call::Call;
use super::inject::Strike;
use super::region::Region;
use super::scalar::Scalar;
use super::{dump, threads};
use crate::records::counts::{self, Count};
use crate::records::events::{Event, NOTABLE};
use crate::records::settings;

/// The memory that a routine reads and writes.
#[derive(Clone, Copy)]
pub struct Operands<'a, T: Scalar> {
    /// m, n and k, for the log.
    pub shape: [usize; 3],
    /// What it only reads.
    pub reads: &'a [Array<T>],
    /// What it reads and then overwrites, two at most. These are copied before the call.
    pub updates: &'a [Array<T>],
    /// What it computes, the main result first. These may be updates as well.
    pub results: &'a [Array<T>],
    /// Its real and its integer results.
    pub reals: &'a [Array<T::Component>],
    pub integers: &'a [Integers],
}

impl<T: Scalar> Default for Operands<'_, T> {
    fn default() -> Self {
        Self { shape: [0; 3], reads: &[], updates: &[], results: &[], reals: &[], integers: &[] }
    }
}

impl<T: Scalar> Operands<'_, T> {
    fn written(&self) -> impl Iterator<Item = Region> + Clone {
        let results =
            self.results.iter().filter(|result| self.updates.iter().all(|update| update.name != result.name));
        let reals = self.reals.iter().map(Array::region);
        self.updates
            .iter()
            .chain(results)
            .map(Array::region)
            .chain(reals)
            .chain(self.integers.iter().map(|integers| integers.0))
    }

    /// The standard forbids overlap, but some libraries get some cases right, and programs rely on that.
    #[inline]
    fn overlap(&self) -> bool {
        self.written().enumerate().any(|(index, region)| {
            self.written()
                .take(index)
                .chain(self.reads.iter().map(Array::region))
                .any(|other| region.overlaps(&other))
        })
    }
}

/// Copies of some regions.
#[derive(Default)]
struct Saved {
    words: Vec<u64>,
    /// Each region and its copy.
    pairs: Vec<(Region, Region)>,
}

thread_local!(static SPARE: Cell<Saved> = const { Cell::new(Saved { words: Vec::new(), pairs: Vec::new() }) });

/// A thread keeps up to this much for its next call, since fresh pages cost more than the copy.
const KEPT_BYTES: usize = 256 << 20;

impl Saved {
    /// Replaces what it holds. False if memory is short.
    fn save(&mut self, regions: impl Iterator<Item = Region> + Clone) -> bool {
        let words = regions.clone().map(|region| region.words()).sum();
        if words > self.words.len() {
            self.words = Vec::new();
            self.words = bytemuck::allocation::try_zeroed_vec(words).unwrap_or_default();
        }
        self.pairs.clear();
        let Some(mut room) = self.words.get_mut(..words) else { return false };
        self.pairs.extend(regions.map(|region| (region, region.save(&mut room))));
        true
    }

    fn put_back(&self) {
        self.pairs.iter().for_each(|(region, copy)| region.copy_from(copy));
    }
}

/// How the current result of a solver fits the old values of its updates, if that can be told.
type Check<'a, T> = &'a dyn Fn(&[Factor<'_, T>]) -> Option<Misfit>;
/// Computes the result from those by our own code, if it can.
type OwnCode<'a, T> = &'a dyn Fn(&[Factor<'_, T>]) -> Option<()>;

struct Session<'a, 'b, T: Scalar> {
    call: &'a mut Call<'b>,
    operands: Operands<'a, T>,
    inputs: Saved,
    first: Saved,
    /// The first result again, under `ABFT_NO_REPAIR`.
    unrepaired: Saved,
    strike: Option<Strike>,
}

impl<'a, 'b, T: Scalar> Session<'a, 'b, T> {
    /// `None` if the call cannot be checked.
    #[inline]
    fn start(call: &'a mut Call<'b>, operands: Operands<'a, T>) -> Option<Self> {
        let mut inputs = Saved::default();
        if operands.overlap() {
            return None;
        } else if !operands.updates.is_empty() {
            inputs = SPARE.try_with(Cell::take).unwrap_or_default();
            inputs.save(operands.updates.iter().map(Array::region)).then_some(())?;
        }
        Some(Self {
            call,
            operands,
            inputs,
            first: Saved::default(),
            unrepaired: Saved::default(),
            strike: Strike::draw(),
        })
    }

    /// The old values of the updates.
    fn old<'c>(&self) -> Vec<Factor<'c, T>> {
        let copies = self.operands.updates.iter().zip(&self.inputs.pairs);
        copies.map(|(array, &(_, region))| Array { region, ..*array }.view()).collect()
    }

    fn outputs(&self) -> impl Iterator<Item = Region> + Clone + use<'a, T> {
        let results =
            Vec::from_iter(self.operands.results.iter().map(Array::region).chain(self.operands.written()));
        let is_first = |&(index, region): &(usize, &Region)| {
            results[..index].iter().all(|other| other.start != region.start)
        };
        Vec::from_iter(results.iter().enumerate().filter(is_first).map(|(_, region)| *region)).into_iter()
    }

    #[inline]
    fn run_on(&mut self, core: Core) -> bool {
        let has_run = self.call.run(core, || {
            if core != Core::Any {
                self.inputs.put_back();
            }
        });
        if has_run {
            self.after_run(core);
        }
        has_run
    }

    #[inline]
    fn after_run(&mut self, core: Core) {
        if let Some(strike) = self.strike.filter(|strike| core == Core::Any || strike.lasts()) {
            let Operands { results, reals, .. } = self.operands;
            let is_hit = results.iter().any(|array| strike.apply(array))
                || reals.iter().any(|array| strike.apply(array));
            counts::add(self.call.name, Count::Injected, usize::from(is_hit && core == Core::Any));
        }
        if core == Core::Any && settings::get().no_repair {
            let outputs = self.outputs();
            self.unrepaired.save(outputs);
        }
    }

    /// Counts the call, and tells of any fault. `old_c` is the old value of a result that was not saved here.
    #[inline]
    fn finish(self, finding: &Finding, notes: &Notes, old_c: Option<Factor<'_, T>>) {
        let count = if finding.outcome == Outcome::Unchecked { Count::Unchecked } else { Count::Checked };
        counts::add(self.call.name, count, 1);
        if !matches!(finding.outcome, Outcome::Clean | Outcome::Unchecked) {
            self.report(finding, notes, old_c);
        }
        if (1..=KEPT_BYTES / size_of::<u64>()).contains(&self.inputs.words.len()) {
            let _ = SPARE.try_with(|spare| spare.set(self.inputs));
        }
    }

    #[cold]
    fn report(&self, finding: &Finding, notes: &Notes, old_c: Option<Factor<'_, T>>) {
        self.unrepaired.put_back();
        let (Call { name, spelling, cpu, real, .. }, Operands { shape, reads, updates, results, .. }) =
            (&*self.call, self.operands);
        let reads = reads.iter().map(|array| (array.name, array.view()));
        let updates = updates.iter().map(|array| array.name).zip(self.old());
        let inputs = reads.chain(updates).chain(results.iter().map(|array| array.name).zip(old_c));
        let ordinal = NOTABLE.fetch_add(1, Relaxed) + 1;
        let dump = dump::save(*name, ordinal, notes, inputs);
        let library = file_of(real.map_or(file_of as *const () as usize, |real| real.address));
        Event { name: *name, spelling: *spelling, shape, finding, cpu: *cpu, library, ordinal, dump }
            .report();
    }
}

impl<T: Scalar> Routine<T> for Session<'_, '_, T> {
    fn run(&mut self, core: Core, job: &mut Job<'_, T>) -> bool {
        let is_built_in = self.call.real.is_none();
        let has_run = self.call.run(core, || {
            if is_built_in {
                Builtin.multiply(job);
            }
        });
        if has_run {
            self.after_run(core);
        }
        has_run
    }

    fn keeps_default_mode(&self) -> bool {
        self.call.keeps_default_mode()
    }
}

impl<T: Scalar> Computed<T> for Session<'_, '_, T> {
    fn result(&self) -> Factor<'_, T> {
        self.operands.results[0].view()
    }

    fn store(&mut self, c: Operand<'_, T>) {
        self.operands.results[0].store(c);
    }

    fn run(&mut self, core: Core) -> bool {
        self.run_on(core)
    }

    fn keeps_default_mode(&self) -> bool {
        self.call.keeps_default_mode()
    }
}

struct Solving<'a, 'b, T: Scalar> {
    session: Session<'a, 'b, T>,
    old: Vec<Factor<'a, T>>,
    check: Check<'a, T>,
    own_code: OwnCode<'a, T>,
}

impl<T: Scalar> Solving<'_, '_, T> {
    fn inputs(&self) -> impl Iterator<Item = Factor<'_, T>> {
        self.session.operands.reads.iter().map(Array::view).chain(self.old.iter().copied())
    }
}

impl<T: Scalar> Attempt for Solving<'_, '_, T> {
    fn misfit(&mut self) -> Option<Misfit> {
        (self.check)(&self.old)
    }

    fn has_finite_inputs(&self) -> bool {
        self.inputs().all(Factor::is_finite)
    }

    fn is_delicate(&self, with_result: bool) -> bool {
        let results = self.session.operands.results.iter().filter(|_| with_result).map(Array::view);
        self.inputs().chain(results).any(Factor::is_delicate)
    }

    fn may_round_one_way(&self) -> bool {
        self.session.call.may_round_one_way()
    }

    fn keep(&mut self) -> bool {
        let outputs = self.session.outputs();
        self.session.first.save(outputs)
    }

    fn bring_back(&mut self) {
        self.session.first.put_back();
    }

    fn run(&mut self, core: Core) -> bool {
        self.session.run_on(core)
    }

    fn run_other_code(&mut self) -> bool {
        self.session.inputs.put_back();
        (self.own_code)(&self.old).is_some()
    }
}

/// Smaller products are over before another thread could start on their check.
const THREADED_FROM: usize = 1 << 21;

/// The three ways to check. Each runs the routine and tells of what it found, or else returns
/// `None` without having run it.
impl Call<'_> {
    /// C ← α·op(A)·op(B) + β·C, where `factors` are A and B as they are stored.
    #[inline]
    pub fn general_product<T: Scalar>(
        &mut self,
        arguments: &Arguments<'_>,
        mut product: Product<'_, T>,
        factors: [Array<T>; 2],
        c: Array<T>,
    ) -> Option<Finding> {
        let ((m, k), n, results) = (product.a.shape(), product.b.shape().1, [c]);
        let threads =
            if (m * n).saturating_mul(k) < THREADED_FROM { 1 } else { threads::available(self.threads()) };
        let mut session = Session::start(
            self,
            Operands { shape: [m, n, k], reads: &factors, results: &results, ..Operands::default() },
        )?;
        // The checksums run down the columns, so a row-major C is taken as Cᵀ = op(B)ᵀ·op(A)ᵀ.
        let is_turned = c.is_row_major();
        if is_turned {
            (product.a, product.b) = (product.b.transpose(), product.a.transpose());
        }
        let mut target = if is_turned { c.transpose() } else { c }.target();
        let mut memory = T::memory().try_with(Cell::take).ok().flatten().unwrap_or_default();
        let options = Options { sensitive: settings::get().sensitive, threads };
        let mut finding = product.protect(&mut target, &mut session, options, &mut memory)?;
        let mut old_c = product.old_c(&memory).map(Factor::general);
        if is_turned {
            finding
                .faults
                .iter_mut()
                .chain(&mut finding.doubts)
                .for_each(|(row, col)| std::mem::swap(row, col));
            old_c = old_c.map(Factor::transpose);
        }
        session.finish(&finding, &arguments.notes, old_c);
        if product.beta.is_zero() || m * n * size_of::<T>() <= KEPT_BYTES {
            let _ = T::memory().try_with(|kept| kept.set(Some(memory)));
        }
        Some(finding)
    }

    /// Any other product, which `describe` makes from the old values of the updates.
    pub fn structured_product<'a, T: Scalar>(
        &mut self,
        arguments: &Arguments<'_>,
        operands: Operands<'_, T>,
        describe: impl FnOnce(&[Factor<'a, T>]) -> Structured<'a, T>,
    ) -> Option<Finding> {
        let mut session = Session::start(self, operands)?;
        session.run_on(Core::Any);
        let options = Options { sensitive: settings::get().sensitive, threads: 1 };
        let finding = describe(&session.old()).protect(&mut session, options);
        session.finish(&finding, &arguments.notes, None);
        Some(finding)
    }

    /// A solve or a factorization.
    pub fn solver<T: Scalar>(
        &mut self,
        arguments: &Arguments<'_>,
        operands: Operands<'_, T>,
        check: Check<'_, T>,
        own_code: OwnCode<'_, T>,
    ) -> Option<Finding> {
        let mut session = Session::start(self, operands)?;
        session.run_on(Core::Any);
        let mut solving = Solving { old: session.old(), session, check, own_code };
        let finding = climb(&mut solving).into();
        solving.session.finish(&finding, &arguments.notes, None);
        Some(finding)
    }
}
