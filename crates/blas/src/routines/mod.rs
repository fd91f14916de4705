//! The description of each routine. It reads the arguments in their order, names the operands, and
//! picks the check. Any `None` on the way has the call passed on unchecked.

pub mod elimination;
pub mod orthogonal;
pub mod products;
pub mod spectra;
pub mod standalone;

use abft::routines::Misfit;

use crate::guest::Integers;

/// The check of a LAPACK routine whose `info` is not negative, and so did not refuse its arguments.
fn unless_refused(info: Integers, check: impl FnOnce(usize) -> Misfit) -> Option<Misfit> {
    usize::try_from(info.get(0)).ok().map(check)
}

/// The same for a routine whose positive `info` says that an iteration did not converge.
fn if_converged(info: Integers, check: impl FnOnce() -> Misfit) -> Option<Misfit> {
    unless_refused(info, |info| if info == 0 { check() } else { Misfit::FAILED })
}
