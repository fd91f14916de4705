//! L·D·Lᵀ of a symmetric or Hermitian matrix, and the solve and the inverse that use it.

use abft::check::{Event, Misfit};
use abft::memory;
use abft::routines::{self as verify, Factored, Indefinite, Matrix, Owned, plain};

use super::outcome::Outcome;
use super::solving::{Factorization, Inversion, Solve, right_hand_sides, solved_unless_failed};
use crate::guest::{Arguments, Array, Call, Integers};
use crate::table::Arg::*;

fn read(args: &Arguments<'_>, is_hermitian: bool) -> Option<(Array, Integers)> {
    Some((args.square(A)?.read_as(args.mirrored(is_hermitian)?), args.integers(Ipiv, args.size(N)?)?))
}

fn factors(packed: Matrix<'_>, pivots: Integers) -> Option<Indefinite<'_>> {
    Indefinite::new(packed, &memory::collect(pivots.iter()))
}

/// `sytrf` and `hetrf`, and with right-hand sides `sysv` and `hesv`.
pub fn factorization(args: &Arguments<'_>, call: &mut Call<'_>, is_hermitian: bool) -> Option<Event> {
    let (a, pivots) = read(args, is_hermitian)?;
    let b = right_hand_sides(args)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        outcome.unless_refused(|info| {
            let Some(factors) = factors(a.view(), pivots) else { return Misfit::ABSURD.at_any_scale() };
            factors.misfit(old[0], info).and(solved_unless_failed(info, &|x, b| factors.solved(x, b), b, old))
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let (packed, interchanges) = plain::bunch_kaufman(old[0])?;
        a.store(packed.view());
        pivots.store(interchanges);
        let factors = factors(a.view(), pivots)?;
        outcome
            .solve_unless_singular(factors.zero_pivot(), b, old, &|b| <dyn Factored>::solution(&factors, b))
    };
    Factorization { a, factor: a, b, integers: &[pivots, outcome.info] }.run(call, None, &check, &own_code)
}

/// `sytrs` and `hetrs`.
pub fn solve(args: &Arguments<'_>, call: &mut Call<'_>, is_hermitian: bool) -> Option<Event> {
    let (a, pivots) = read(args, is_hermitian)?;
    let factors = memory::attempt(|| factors(a.view(), pivots))??;
    Solve::read(args, a)?.run_infallible(call, &factors, &|x, b| factors.solved(x, b))
}

/// `sytri` and `hetri`.
pub fn inverse(args: &Arguments<'_>, call: &mut Call<'_>, is_hermitian: bool) -> Option<Event> {
    let (a, pivots) = read(args, is_hermitian)?;
    let given = memory::attempt(|| factors(a.view(), pivots))??;
    let invert = |packed: Matrix<'_>| {
        let identity = Owned::identity(packed.float(), packed.shape())?;
        <dyn Factored>::solution(&given.stored_in(packed), identity.view())
    };
    let singularity = &|packed: Matrix<'_>, info| given.stored_in(packed).singularity(info);
    let inversion =
        Inversion { a, inverse: a, singularity, zero_pivot: &|packed| given.stored_in(packed).zero_pivot() };
    inversion.run(call, &|packed, x| verify::indefinite_inverse(&given.stored_in(packed), x), &invert)
}
