//! Trials on rayon's pool.

use std::sync::OnceLock;

use rayon::prelude::*;

use crate::Error;

/// The results of `count` trials in their order, or the error of one.
pub(super) fn in_parallel<R: Send + Sync>(
    count: usize,
    trial: impl Fn(usize) -> Result<R, Error> + Sync,
) -> Result<Vec<R>, Error> {
    let results = Vec::from_iter((0..count).map(|_| OnceLock::new()));
    for_each(count, &|index| trial(index).map(|result| _ = results[index].set(result)))?;
    Ok(results.into_iter().filter_map(OnceLock::into_inner).collect())
}

/// rayon's iterators are large, so this is not generic.
#[inline(never)]
fn for_each(count: usize, trial: &(dyn Fn(usize) -> Result<(), Error> + Sync)) -> Result<(), Error> {
    (0..count).into_par_iter().try_for_each(trial)
}
