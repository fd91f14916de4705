//! Solves with a triangle, and its inverse.

use abft::check::Event;
use abft::nalgebra::Complex;
use abft::routines::{self as verify, Matrix, System};

use super::products::OneSided;
use super::solving::Inversion;
use crate::guest::{Arguments, Call, Number, Op, Operands, Summary};
use crate::table::Arg::*;
use abft::routines::other_code;

/// The arguments of `trsm` and `trsv`. X·A = B is taken as Aᵀ·Xᵀ = Bᵀ, which is what `side` does to B.
#[derive(Clone, Copy)]
pub struct Substitution {
    arrays: OneSided,
    alpha: Complex<f64>,
    op: Op,
    side: Op,
}

impl Substitution {
    #[inline(always)]
    pub fn read(args: &Arguments<'_>) -> Option<Self> {
        let arrays = OneSided::read(args, args.triangular()?)?;
        let alpha = args.any_alpha().filter(|alpha| alpha.is_finite())?;
        let side = if arrays.is_left { Op::Plain } else { Op::Transpose };
        Some(Self { arrays, alpha, op: OneSided::op(args)?, side })
    }

    /// The same without a copy of the code.
    #[inline(never)]
    pub fn read_any(args: &Arguments<'_>) -> Option<Self> {
        Self::read(args)
    }

    /// `None` unless its shortcut has settled the call.
    #[inline(always)]
    pub fn try_shortcut<T: Number>(self, call: &mut Call<'_>) -> Option<Summary> {
        let Self { arrays: OneSided { a, b, .. }, alpha, op, side } = self;
        call.shortcut_substitution(
            a,
            b,
            #[inline(always)]
            |old, entrywise| {
                let matrices = [&side.of(op.of(a.typed())), &side.of(b.typed()), &side.of(old)];
                entrywise.is_residual_small(matrices, T::from_parts(alpha.re, alpha.im), None)
            },
        )
    }
}

/// `trsm` and `trsv`.
pub fn substitution(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let Substitution { arrays: arrays @ OneSided { a, b, .. }, alpha, op, side } =
        Substitution::read_any(args)?;
    let x = if side == Op::Plain { b } else { b.transpose() };
    let system = System::triangular(side.of_any(op.of_any(a.view())));
    let check = |old: &[Matrix<'_>]| Some(verify::solved(&system, x.view(), alpha, side.of_any(old[0])));
    let own_code = |old: &[Matrix<'_>]| {
        other_code::solve(system, alpha, side.of_any(old[0])).map(|solution| x.store(solution.view()))
    };
    call.solver(Operands::in_place(arrays.shape(), &[a], &b), &check, &own_code)
}

/// `trtri`.
pub fn inverse(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let a = args.square(A)?.read_as(args.triangular()?);
    Inversion::of_triangles(a, a)
        .run(call, &verify::triangular_inverse, &|a| other_code::invert(System::triangular(a)))
}
