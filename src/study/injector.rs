//! An engine that makes another one faulty.

use std::ops::Range;

use rand::RngExt;

use super::damage::{Effect, differing_bits};
use super::faults::{FaultModel, distinct_by_column};
use super::seeds::{Random, random};
use crate::field::{Float, norm};
use crate::{Engine, Job, Site};

/// Wraps an engine and strikes each of its products with seeded faults.
///
/// It may be asked again if its engine may. Only [lasting](FaultModel::sticky) faults strike then.
///
/// ```
/// use abft::study::{Damage, FaultModel, Injector, Pattern};
/// use abft::{Builtin, Gemm, Site, nalgebra::DMatrix};
///
/// let engine = Injector::new(Builtin, 7)
///     .with(FaultModel::new(Pattern::Lane(4), Damage::bit_flips(2, 40..52)))
///     .with(FaultModel::new(Pattern::Scattered(1), Damage::nan()).at(Site::Checksums));
/// let mut gemm = Gemm::new().engine(engine);
///
/// let a = DMatrix::from_element(32, 32, 1.0);
/// let (c, report) = gemm.multiply(&a, &a)?;
/// assert_eq!(c, &a * &a);
/// assert_eq!(report.faults().len(), gemm.engine_mut().struck().len());
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Injector<E> {
    engine: E,
    seed: u64,
    random: Random,
    /// Each model, and whether it has yet to strike the current product.
    models: Vec<(FaultModel, bool)>,
    struck: Vec<(usize, usize)>,
    trace: Trace,
}

/// What the faults did to the last product, for a campaign.
#[derive(Clone, Debug, Default)]
pub(super) struct Trace {
    /// The bits that changed in any result or partial sum.
    pub bits: u64,
    /// The number of each model that struck C, and its first entry.
    pub first_entries: Vec<(usize, (usize, usize))>,
    /// Whether a checksum or a recomputed value was changed.
    pub disturbed: bool,
}

/// The terms in a skipped or doubled block.
const BLOCK: usize = 64;

impl<E> Injector<E> {
    /// `engine`, with no faults yet.
    pub fn new(engine: E, seed: u64) -> Self {
        Self {
            engine,
            seed,
            random: random(seed, 0),
            models: Vec::new(),
            struck: Vec::new(),
            trace: Trace::default(),
        }
    }

    /// Adds a fault to every product.
    #[must_use]
    pub fn with(mut self, model: FaultModel) -> Self {
        self.models.push((model, true));
        self
    }

    /// Row and column of each entry of C that was struck in the last product, by column. Asking
    /// the engine again does not start a new product.
    pub fn struck(&self) -> &[(usize, usize)] {
        &self.struck
    }

    pub(super) fn trace(&self) -> &Trace {
        &self.trace
    }

    /// Calls `strike` for each model that is due at one of the `sites`, with its number and its
    /// random numbers. On a `repeat` only lasting faults are due.
    fn for_each_due(
        &mut self,
        sites: &[Site],
        repeat: bool,
        mut strike: impl FnMut(usize, &FaultModel, &mut Random),
    ) {
        for (index, (model, due)) in
            self.models.iter_mut().enumerate().filter(|(_, (model, _))| sites.contains(&model.site))
        {
            if model.sticky {
                strike(index, model, &mut random(self.seed, index as u64 + 1));
            } else if !repeat && std::mem::take(due) {
                strike(index, model, &mut self.random);
            }
        }
    }
}

impl<T: Float, E: Engine<T>> Engine<T> for Injector<E> {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        self.engine.multiply(job);
        self.models.iter_mut().for_each(|(_, due)| *due |= !job.repeat);
        let (alpha, a, b, mut struck) = (job.alpha, job.a, job.b, Vec::new());
        let (k, mut trace) = (a.shape().1, Trace::default());
        self.for_each_due(&[Site::Result, Site::PartialSum], job.repeat, |index, model, random| {
            let cut = random.random_range(0..k);
            let block = cut - cut % BLOCK..k.min(cut - cut % BLOCK + BLOCK);
            let entries = model.draw(job.c.shape(), random);
            trace.first_entries.extend(entries.first().map(|&at| (index, at)));
            for (row, col) in entries {
                let sum = |terms: Range<usize>| {
                    alpha * terms.fold(T::zero(), |sum, l| sum + a.get(row, l) * b.get(l, col))
                };
                let is_in_units = matches!(model.damage.0, Effect::Units(..));
                let of_column = is_in_units.then(|| norm((0..job.c.nrows()).map(|i| job.c[(i, col)])));
                let of_factors = || alpha.magnitude() * norm(a.transpose().column(row)) * norm(b.column(col));
                let scale = || of_column.unwrap_or_else(of_factors);
                // A partial sum is the result less the terms still to come, so other entries keep their bits.
                let pending = (model.site == Site::PartialSum).then(|| sum(cut + 1..k));
                let entry = &mut job.c[(row, col)];
                let before = pending.map_or(*entry, |pending| *entry - pending);
                let after = model.damage.0.apply(before, None, scale, || sum(block.clone()), random);
                *entry = pending.map_or(after, |pending| after + pending);
                trace.bits |= differing_bits(before, after);
                struck.push((row, col));
            }
        });
        if !job.repeat {
            (self.struck, self.trace) = (distinct_by_column(struck), trace);
        }
    }

    fn accepts_tiles(&self) -> bool {
        false
    }

    fn is_repeatable(&self) -> bool {
        self.engine.is_repeatable()
    }

    fn keeps_default_mode(&self) -> bool {
        self.engine.keeps_default_mode()
    }

    fn disturb(&mut self, site: Site, values: &mut [T]) {
        self.engine.disturb(site, values);
        if values.is_empty() {
            return;
        }
        let mut bits = 0;
        self.for_each_due(&[site], false, |_, model, random| {
            for (index, _) in model.draw((values.len(), 1), random) {
                let value = values[index];
                values[index] = model.damage.0.apply(value, None, || value.magnitude(), || value, random);
                bits |= differing_bits(value, values[index]);
            }
        });
        self.trace.disturbed |= bits != 0;
    }
}
