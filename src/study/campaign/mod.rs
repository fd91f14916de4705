//! Fault-injection campaigns: many seeded trials, with the same faults for every scheme.

mod column_code;
mod data;
mod machine;
mod reference;
mod results;
mod routine;
mod row_column;
mod schedule;
mod scheme;
mod trial;

use std::any::Any;
use std::sync::Arc;

pub use data::Data;
pub use machine::{Machine, Response};
use nalgebra::DMatrix;
use reference::Reference;
pub use reference::{ENCODED_FLOOR, passing_floor, relative_floor};
pub use results::{Outcome, Place, Results, SizeBin, Strike, Trial};
pub use routine::Routine;
use routine::System;
use schedule::{Progress, Schedule, Subject};
pub use scheme::Scheme;
use scheme::{Own, Prepared};
use trial::Kind;

use super::faults::FaultModel;
use crate::code::Code;
use crate::encoded::Encoded;
use crate::field::{Float, FloatType};
use crate::{Element, Error, Site, linalg, with_type};

/// An experiment that strikes products with faults and judges what each [`Scheme`] makes of them.
///
/// The reference is the product without faults, with the floor of each entry computed from its
/// row and column. The same seed gives the same results on any number of threads.
///
/// ```
/// use abft::study::{Campaign, Damage, Data, FaultModel, Outcome, Pattern, Scheme};
///
/// let results = Campaign::<f64>::random(32, Data::Uniform)
///     .kind([FaultModel::new(Pattern::Scattered(1), Damage::bit_flip())])
///     .trials(200)
///     .run(&[Scheme::Abft, Scheme::None])?;
/// assert_eq!(results[0].rate(Outcome::Silent).count, 0);
/// assert!(results[1].rate(Outcome::Silent).low > 0.5);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Campaign<T> {
    source: Source<T>,
    inner: Option<usize>,
    kinds: Vec<Kind>,
    own: Vec<Own<T>>,
    trials: usize,
    seed: u64,
    correct: usize,
}

#[derive(Clone, Debug)]
enum Source<T> {
    Random(usize, Data),
    Given(DMatrix<T>, DMatrix<T>),
}

/// Above this many terms a product costs far more than a trial, so several trials with faults share one.
const SHARED_ABOVE: usize = 256 * 256 * 256;

/// Runs a campaign of this type on a `routine`, or else on products. It is not generic, so the trials are compiled
/// here and not again in each program that runs them.
fn carry_out(
    campaign: &dyn Any,
    float: FloatType,
    routine: Option<Routine>,
    schemes: &[Scheme],
    progress: Progress<'_>,
) -> Result<Vec<Results>, Error> {
    with_type!(float, T => {
        let campaign: &Campaign<T> = campaign.downcast_ref().expect("the caller has named its type");
        match routine {
            Some(routine) => campaign.strike_routine(routine, schemes, progress),
            None => campaign.strike_products(schemes, progress),
        }
    })
}

impl<T: Float + Element> Campaign<T> {
    /// 1000 trials without faults on random factors whose product has this order.
    pub fn random(order: usize, data: Data) -> Self {
        Self::new(Source::Random(order, data))
    }

    /// 1000 trials without faults on A·B.
    pub fn on(a: DMatrix<T>, b: DMatrix<T>) -> Self {
        Self::new(Source::Given(a, b))
    }

    fn new(source: Source<T>) -> Self {
        Self { source, inner: None, kinds: Vec::new(), own: Vec::new(), trials: 1000, seed: 0, correct: 2 }
    }

    /// Adds a kind of trial, in which all these faults strike. Trials take the kinds in turn.
    #[must_use]
    pub fn kind(mut self, faults: impl IntoIterator<Item = FaultModel>) -> Self {
        self.kinds.push(Kind { faults: faults.into_iter().collect(), in_inputs: false });
        self
    }

    /// As [`kind`](Self::kind), but each fault strikes A or B before any scheme sees them. Only
    /// [`Scheme::Sealed`] knows what they were.
    #[must_use]
    pub fn input_kind(mut self, faults: impl IntoIterator<Item = FaultModel>) -> Self {
        self.kinds.push(Kind { faults: faults.into_iter().collect(), in_inputs: true });
        self
    }

    /// Adds a scheme of your own, whose results follow those of the listed schemes. In each trial
    /// `respond` multiplies on the faulty machine. `examples/own_scheme.rs` uses it.
    #[must_use]
    pub fn scheme(
        mut self,
        name: &str,
        respond: impl Fn(&mut Machine<'_, T>) -> Response<T> + Send + Sync + 'static,
    ) -> Self {
        self.own.push(Own { name: name.into(), respond: Arc::new(move |machine| Ok(respond(machine))) });
        self
    }

    /// Adds, in the same way, column checksums with your own knots and basis. `code` has a knot for
    /// each row of C. The scheme recomputes the entries that the decoder points to, and refuses the
    /// product if that does not mend it. `examples/own_knots.rs` uses it.
    #[must_use]
    pub fn code(mut self, name: &str, code: Code<f64>) -> Self {
        self.own.push(Own {
            name: name.into(),
            respond: Arc::new(move |machine| column_code::respond(&code, machine)),
        });
        self
    }

    /// The columns of a random A and the rows of a random B, in place of [the default](Data::default_inner).
    #[must_use]
    pub fn inner(self, inner: usize) -> Self {
        Self { inner: Some(inner), ..self }
    }

    /// The number of trials, from 1 to 10⁷.
    #[must_use]
    pub fn trials(self, trials: usize) -> Self {
        Self { trials, ..self }
    }

    /// Chooses the data and the faults. Default 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// As [`Gemm::correct`](crate::Gemm::correct), for the schemes of this crate.
    #[must_use]
    pub fn correct(self, correct: usize) -> Self {
        Self { correct, ..self }
    }

    /// The results of each scheme, computed on rayon's pool.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a setting out of range, or a product that is empty or not finite;
    /// [`Error::Shape`] for factors that do not fit.
    pub fn run(&self, schemes: &[Scheme]) -> Result<Vec<Results>, Error> {
        self.run_with(schemes, || ())
    }

    /// As [`run`](Self::run), and calls `progress` after each trial.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn run_with(&self, schemes: &[Scheme], progress: impl Fn() + Sync) -> Result<Vec<Results>, Error> {
        carry_out(self, FloatType::of::<T>(), None, schemes, &progress)
    }

    fn strike_products(&self, schemes: &[Scheme], progress: Progress<'_>) -> Result<Vec<Results>, Error> {
        let prepare = |a: DMatrix<T>, b| -> Result<Subject<'_>, Error> {
            let encoded =
                schemes.contains(&Scheme::Encoded).then(|| Encoded::new(&a, self.correct)).transpose()?;
            let (encoded, history) = encoded.map(Encoded::into_parts).unzip();
            let reference = Reference::new(encoded.unwrap_or(a), b)?;
            let listed =
                schemes.iter().map(|&scheme| Prepared::new(scheme, &reference.factors, history.as_ref()));
            let all = listed.chain(self.own.iter().cloned().map(Prepared::Own).map(Ok));
            let prepared = all.collect::<Result<Vec<_>, Error>>()?;
            Ok(Box::new(move |kind, seed| trial::run(&reference, &prepared, kind, seed, self.correct)))
        };
        self.each_trial(schemes, Data::default_inner, &prepare, progress)
    }

    /// As [`run_with`](Self::run_with), but strikes the result of a solve or a factorization of A.
    /// Only a solve uses B. Sizes of errors and the [floor](Routine::floor) are backward errors. A
    /// wrong result that is named as a doubt counts as refused.
    ///
    /// # Errors
    /// As [`run`](Self::run) and as the routine. [`Error::Invalid`] for any scheme but `Abft`, `None`
    /// and `Twice`, and for faults anywhere but in the result.
    pub fn run_routine(
        &self,
        routine: Routine,
        schemes: &[Scheme],
        progress: impl Fn() + Sync,
    ) -> Result<Vec<Results>, Error>
    where
        T: linalg::Scalar,
    {
        carry_out(self, FloatType::of::<T>(), Some(routine), schemes, &progress)
    }

    fn strike_routine(
        &self,
        routine: Routine,
        schemes: &[Scheme],
        progress: Progress<'_>,
    ) -> Result<Vec<Results>, Error>
    where
        T: linalg::Scalar,
    {
        let is_general = |scheme: &Scheme| matches!(scheme, Scheme::Abft | Scheme::None | Scheme::Twice);
        if !self.own.is_empty() || !schemes.iter().all(is_general) {
            return Err(Error::invalid(
                "scheme",
                format!("{routine} has only the schemes abft, none and twice"),
            ));
        }
        if self
            .kinds
            .iter()
            .any(|kind| kind.in_inputs || kind.faults.iter().any(|model| model.site != Site::Result))
        {
            return Err(Error::invalid("site", format!("faults can strike only the result of {routine}")));
        }
        let needs_definite = matches!((routine, &self.source), (Routine::Cholesky, Source::Random(..)));
        let prepare = |a, b| -> Result<Subject<'_>, Error> {
            let a = if needs_definite { routine::positive_definite(a)? } else { a };
            let system = System::new(routine, a, b)?;
            Ok(Box::new(move |kind, seed| system.trial(schemes, &kind.faults, seed)))
        };
        self.each_trial(schemes, |_, order| order, &prepare, progress)
    }

    /// Runs every trial, on what `prepare` makes of its two matrices.
    #[inline(never)]
    fn each_trial<'a>(
        &self,
        schemes: &[Scheme],
        default_inner: fn(Data, usize) -> usize,
        prepare: &(dyn Fn(DMatrix<T>, DMatrix<T>) -> Result<Subject<'a>, Error> + Sync),
        progress: Progress<'_>,
    ) -> Result<Vec<Results>, Error> {
        let schedule = Schedule::new(&self.kinds, self.trials, self.seed, progress)?;
        let records = match &self.source {
            Source::Given(a, b) => schedule.run_on(&prepare(a.clone(), b.clone())?)?,
            &Source::Random(order, data) => {
                let inner = self.inner.unwrap_or(default_inner(data, order));
                let is_large = order.saturating_mul(order).saturating_mul(inner) > SHARED_ABOVE;
                schedule.run_on_drawn(is_large, &|random| {
                    let (a, b) = data.factors(order, inner, random)?;
                    prepare(a, b)
                })?
            }
        };
        let listed = schemes.iter().map(|&scheme| (scheme, scheme.name().into()));
        Ok(Results::of(
            listed.chain(self.own.iter().map(|own| (Scheme::Own, own.name.clone()))).collect(),
            records,
        ))
    }
}
