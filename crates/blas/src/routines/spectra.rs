//! Eigenvalues and singular values.

use std::ops::RangeInclusive;

use abft::routines::{self as check, Eigenvectors, Event, Factor, Misfit, Structure};

use super::if_converged;
use crate::guest::{Arguments, Array, Call, Number, Operands};
use crate::table::Arg::*;

/// How many of the n eigenvalues a call may find.
fn expected_count(args: &Arguments<'_>, n: usize) -> Option<RangeInclusive<usize>> {
    match if args.has(Range) { args.letter(Range)? } else { 'A' } {
        'A' => Some(n..=n),
        'V' => Some(0..=n),
        'I' => {
            let (first, last) = (args.size(Il)?, args.size(Iu)?);
            (first <= last && last <= n).then(|| last - first + 1..=last - first + 1)
        }
        _ => None,
    }
}

/// `syevd` and `heevd`, whose vectors overwrite A; `syevr` and `heevr`, which may find only some.
pub fn hermitian<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let expected = expected_count(args, n)?;
    let a = args.matrix::<T>(A, (n, n))?.read_as(Structure::Hermitian(args.triangle()?));
    let mut values = args.vector(W, n)?;
    let holder = if args.has(Z) { Z } else { A };
    let mut vectors = args.matrix_if::<T>(args.wants_vectors(Jobz)?, holder, (n, *expected.end()))?;
    let tolerance = if args.has(Abstol) { Some(args.scalar::<T>(Abstol)?.parts().0) } else { None };
    let found = if args.has(Found) { Some(args.integers(Found, 1)?) } else { None };
    let info = args.integers(Info, 1)?;
    if let Some(found) = found {
        // The caller may have room for only as many as are found.
        values = values.cut_by(found);
        vectors = vectors.map(|z| z.counted_by(found));
    }
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            if found.is_some_and(|found| !expected.contains(&(found.get(0) as usize))) {
                return Misfit::FAILED;
            }
            check::hermitian_eigenpairs(old[0], &values.to_reals(), vectors.map(|z| z.view()), tolerance)
        })
    };
    let results = vectors.as_slice();
    let integers: &[_] = if let Some(found) = found { &[found, info] } else { &[info] };
    let operands = Operands { shape: [n; 3], reads: &[], updates: &[a], results, reals: &[values], integers };
    call.solver(operands, &check, &|_| None)
}

/// `gesdd`.
pub fn singular<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let job = args.letter(Jobz).filter(|&job| "ASON".contains(job))?;
    let (m, n) = (args.size(M)?, args.size(N)?);
    let k = m.min(n);
    let a = args.matrix::<T>(A, (m, n))?;
    let values = args.vector(S, k)?;
    // With O, the larger of U and Vᴴ takes the place of A.
    let has = |is_larger: bool| job != 'N' && !(job == 'O' && is_larger);
    let u = args.matrix_if(has(m >= n), U, (m, if job == 'A' { m } else { k }))?.unwrap_or(a);
    let vh = args.matrix_if(has(m < n), Vt, (if job == 'A' { n } else { k }, n))?.unwrap_or(a);
    let vectors = (job != 'N').then_some([u, vh]);
    let info = args.integers(Info, 1)?;
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            check::singular_triplets(old[0], &values.to_reals(), vectors.map(|pair| pair.map(|it| it.view())))
        })
    };
    let shape = [m, n, k];
    let results = vectors.as_slice().as_flattened();
    let operands =
        Operands { shape, reads: &[], updates: &[a], results, reals: &[values], integers: &[info] };
    call.solver(operands, &check, &|_| None)
}

/// `geev`. In a real type it gives the real and the imaginary parts of the eigenvalues apart.
pub fn general<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let a = args.matrix::<T>(A, (n, n))?;
    let w = args.vector::<T>(W, n)?;
    let wi = if args.has(Wi) { Some(args.vector::<T>(Wi, n)?) } else { None };
    let left = args.matrix_if(args.wants_vectors(Jobvl)?, Vl, (n, n))?;
    let right = args.matrix_if(args.wants_vectors(Jobvr)?, Vr, (n, n))?;
    let info = args.integers(Info, 1)?;
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            let mut values = Vec::from_iter(w.to_vec().into_iter().map(|value| value.to_complex()));
            for (value, im) in values.iter_mut().zip(wi.map(Array::to_reals).unwrap_or_default()) {
                value.im = im;
            }
            let vectors = Eigenvectors { left: left.map(|v| v.view()), right: right.map(|v| v.view()) };
            check::eigenvalues(old[0], &values, vectors)
        })
    };
    let results = &Vec::from_iter([right, left, Some(w), wi].into_iter().flatten());
    let operands =
        Operands { shape: [n; 3], updates: &[a], results, integers: &[info], ..Operands::default() };
    call.solver(operands, &check, &|_| None)
}
