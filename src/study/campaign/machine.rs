//! What a scheme is given in a trial, and what it gives back.

use nalgebra::DMatrix;

use crate::field::Float;
use crate::study::faults::FaultModel;
use crate::study::injector::{Injector, Trace};
use crate::{Builtin, Element, Engine, Error, Evidence, Gemm, Job, Site, Via};

/// Two factors, and their product without faults.
pub(super) struct Factors<T> {
    pub a: DMatrix<T>,
    pub b: DMatrix<T>,
    pub product: DMatrix<T>,
}

impl<T: Float + Element> Factors<T> {
    pub fn new(a: DMatrix<T>, b: DMatrix<T>) -> Result<Self, Error> {
        if a.ncols() != b.nrows() {
            return Err(Error::Shape { operation: "A times B", left: a.shape(), right: b.shape() });
        }
        if a.is_empty() || b.is_empty() {
            return Err(Error::invalid("factors", "a campaign needs a product that is not empty"));
        }
        let mut product = T::zero_matrix(a.nrows(), b.ncols())?;
        Builtin.multiply(&mut Job::new(T::one(), (&a).into(), (&b).into(), T::zero(), product.as_view_mut()));
        Ok(Self { a, b, product })
    }
}

/// The entries in which two matrices differ, by column. The two zeros are equal, and so is a NaN to its own bits.
pub(super) fn differences<T: Float>(x: &DMatrix<T>, y: &DMatrix<T>) -> Vec<(usize, usize)> {
    let pairs = x.as_slice().iter().zip(y.as_slice()).enumerate();
    let unlike = pairs.filter(|(_, (x, y))| x != y && bytemuck::bytes_of(*x) != bytemuck::bytes_of(*y));
    unlike.map(|(index, _)| (index % x.nrows(), index / x.nrows())).collect()
}

/// The built-in engine is deterministic, so its product is replayed and not computed again.
#[derive(Clone, Debug)]
struct Replay<'a, T>(&'a DMatrix<T>);

impl<T: Float> Engine<T> for Replay<'_, T> {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        job.c.copy_from(self.0);
    }

    fn is_repeatable(&self) -> bool {
        true
    }
}

/// The faulty machine of one trial, as a [scheme of your own](super::Campaign::scheme) sees it.
pub struct Machine<'a, T> {
    factors: &'a Factors<T>,
    faults: &'a [FaultModel],
    seed: u64,
    engine: Injector<Replay<'a, T>>,
    has_multiplied: bool,
}

impl<T> std::fmt::Debug for Machine<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Machine").field("faults", &self.faults).finish_non_exhaustive()
    }
}

impl<'a, T: Float + Element> Machine<'a, T> {
    pub(super) fn new(factors: &'a Factors<T>, faults: &'a [FaultModel], seed: u64) -> Self {
        let engine =
            faults.iter().cloned().fold(Injector::new(Replay(&factors.product), seed), Injector::with);
        Self { factors, faults, seed, engine, has_multiplied: false }
    }

    /// The same faults for other factors.
    pub(super) fn on<'b>(&'b self, factors: &'b Factors<T>) -> Machine<'b, T> {
        Machine::new(factors, self.faults, self.seed)
    }

    /// The first factor.
    pub fn a(&self) -> &'a DMatrix<T> {
        &self.factors.a
    }

    /// The second factor.
    pub fn b(&self) -> &'a DMatrix<T> {
        &self.factors.b
    }

    /// A·B with the faults of the trial. From the second call on, only lasting faults strike.
    pub fn product(&mut self) -> DMatrix<T> {
        let (a, b, mut c) = (self.a(), self.b(), self.factors.product.clone());
        let mut job = Job::new(T::one(), a.into(), b.into(), T::zero(), c.as_view_mut());
        job.repeat = std::mem::replace(&mut self.has_multiplied, true);
        self.engine.multiply(&mut job);
        c
    }

    /// Lets the faults at [`Site::Checksums`] or [`Site::Repair`] strike values that the scheme has
    /// computed since the product.
    pub fn disturb(&mut self, site: Site, values: &mut [T]) {
        self.engine.disturb(site, values);
    }

    pub(super) fn trace(&self) -> &Trace {
        self.engine.trace()
    }

    /// What this crate's product makes of the faults.
    pub(super) fn protected_product(
        &mut self,
        sensitive: bool,
        correct: usize,
    ) -> Result<Response<T>, Error> {
        let mut gemm =
            Gemm::new().threads(1).correct(correct).sensitive(sensitive).engine(self.engine.clone());
        let outcome = gemm.multiply(self.a(), self.b());
        std::mem::swap(&mut self.engine, gemm.engine_mut());
        let (c, report) = match outcome {
            Err(Error::Unrepairable { .. }) => return Ok(Response::refuse()),
            other => other?,
        };
        let entries = report.faults().iter().map(|fault| ((fault.row, fault.col), fault.via)).collect();
        let evidence = report.faults().iter().map(|fault| fault.evidence).collect();
        Ok(Response { evidence, doubts: report.doubts().len(), ..Response::new(Some(c), entries) })
    }
}

/// What a scheme did about one product.
#[derive(Clone, Debug)]
pub struct Response<T> {
    /// The product, unless the scheme refused to give one.
    pub(super) c: Option<DMatrix<T>>,
    pub(super) alarm: bool,
    /// The entries that it called wrong.
    pub(super) entries: Vec<((usize, usize), Via)>,
    /// The rows and the columns that it called wrong.
    pub(super) lines: [Vec<usize>; 2],
    pub(super) evidence: Vec<Evidence>,
    pub(super) doubts: usize,
    pub(super) restored_inputs: bool,
}

impl<T> Response<T> {
    pub(super) fn new(c: Option<DMatrix<T>>, entries: Vec<((usize, usize), Via)>) -> Self {
        let alarm = c.is_none() || !entries.is_empty();
        Self {
            c,
            alarm,
            entries,
            lines: Default::default(),
            evidence: Vec::new(),
            doubts: 0,
            restored_inputs: false,
        }
    }

    /// It saw nothing wrong with `c`.
    pub fn accept(c: DMatrix<T>) -> Self {
        Self::new(Some(c), Vec::new())
    }

    /// It raised an alarm, and gives the mended `c`. `entries` are the rows and columns of the
    /// entries that it found wrong, if it can name any, and how it found them.
    pub fn repair(c: DMatrix<T>, entries: impl IntoIterator<Item = (usize, usize)>, via: Via) -> Self {
        Self { alarm: true, ..Self::new(Some(c), entries.into_iter().map(|at| (at, via)).collect()) }
    }

    /// It raised an alarm, and gives no product.
    pub fn refuse() -> Self {
        Self::new(None, Vec::new())
    }
}
