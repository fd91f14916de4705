//! How much noise a float locator can stand.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::faults::Pattern;
use super::parallel::in_parallel;
use super::rate::Rate;
use super::seeds::random;
use crate::Error;
use crate::code::Code;
use crate::decode::{Locator, Syndromes};

/// How often the roots of `locator` round to exactly the right positions, with no search after it.
///
/// Each trial puts r/2 errors of size ½ to 1 at random positions, and adds Gaussian noise with the
/// standard deviation `noise` to each syndrome. A seed gives every locator the same trials.
///
/// # Errors
/// [`Error::Invalid`] if there are no trials or fewer than two checks, the noise is negative, or
/// the syndromes are not finite.
pub fn location_rate(
    code: &Code<f64>,
    locator: &(dyn Locator<f64> + Sync),
    noise: f64,
    trials: usize,
    seed: u64,
) -> Result<Rate, Error> {
    if trials == 0 || code.checks() < 2 || noise < 0.0 {
        let reason = format!(
            "{trials} trials, {} checks and noise {noise} are not at least 1, 2 and 0",
            code.checks()
        );
        return Err(Error::invalid("study", reason));
    }
    let trial = |index: usize| {
        let mut random = random(seed, index as u64);
        let drawn = Pattern::Scattered(code.checks() / 2).draw((code.length(), 1), &mut random);
        let positions: Vec<usize> = drawn.into_iter().map(|at| at.0).collect();
        let mut error = || random.random_range(-0.5..0.5_f64);
        let mut values = code.sparse_syndromes(
            positions
                .iter()
                .map(|&position| (position, error()))
                .map(|(position, x)| (position, x + 0.5 * x.signum())),
        );
        values.iter_mut().for_each(|value| *value += noise * random.sample::<f64, _>(StandardNormal));
        let syndromes = Syndromes::new(code, values)?;
        Ok(locator.locate(&syndromes).and_then(|polynomial| syndromes.positions(&polynomial))
            == Some(positions))
    };
    Ok(Rate::of(in_parallel(trials, trial)?.into_iter()))
}
