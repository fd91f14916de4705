//! Eigenvalues and singular values.

use abft::nalgebra::DVector;
use abft::routines::plain::{GeneralEigen, HermitianEigen, Svd};
use abft::routines::{self as check, Eigenvectors, Event, Factor, Misfit, Selection, Structure};

use super::outcome::Outcome;
use crate::guest::{Arguments, Array, Call, Number, Operands};
use crate::table::Arg::{self, *};

fn real<T: Number>(args: &Arguments<'_>, name: Arg) -> Option<f64> {
    Some(args.scalar::<T>(name)?.parts().0)
}

/// Which of the n eigenvalues a call asks for.
fn selection<T: Number>(args: &Arguments<'_>, n: usize) -> Option<Selection> {
    match if args.has(Range) { args.letter(Range)? } else { 'A' } {
        'A' => Some(Selection::Places(0..n)),
        'I' => {
            let (first, last) = (args.size(Il)?, args.size(Iu)?);
            (first <= last && last <= n).then(|| Selection::Places(first - 1..last))
        }
        'V' => {
            let (lower, upper) = (real::<T>(args, Vl)?, real::<T>(args, Vu)?);
            (lower < upper).then_some(Selection::Between(lower, upper))
        }
        _ => None,
    }
}

/// `syevd` and `heevd`, whose vectors overwrite A; `syevr` and `heevr`, which may find only some.
pub fn hermitian<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let selection = selection::<T>(args, n)?;
    let most = selection.count().unwrap_or(n);
    let is_all = selection.count() == Some(n);
    let a = args.matrix::<T>(A, (n, n))?.read_as(Structure::Hermitian(args.triangle()?));
    let mut values = args.vector(W, most)?;
    let holder = if args.has(Z) { Z } else { A };
    let mut vectors = args.matrix_if::<T>(args.wants_vectors(Jobz)?, holder, (n, most))?;
    let tolerance = if args.has(Abstol) { Some(real::<T>(args, Abstol)?) } else { None };
    let found = if args.has(Found) { Some(args.integers(Found, 1)?) } else { None };
    // LAPACK gives the supports of the vectors only if it finds them all.
    let supports = args.integers(Isuppz, 2 * n).filter(|_| is_all && vectors.is_some());
    let outcome = Outcome::of(args)?;
    if let Some(found) = found.filter(|_| selection.count().is_none()) {
        // The caller may have room for only as many as are found.
        values = values.cut_by(found);
        vectors = vectors.map(|z| z.counted_by(found));
    }
    let count = || found.map_or(n, |found| found.get(0) as usize);
    let check = |old: &[Factor<'_, T>]| {
        outcome.if_converged(|| {
            let values = values.to_reals();
            if count() != values.len() {
                return Misfit::ABSURD.at_any_scale();
            }
            let pairs = check::hermitian_eigenpairs(old[0], &values, vectors.map(|z| z.view()), tolerance);
            if is_all {
                pairs
            } else {
                pairs.and(selection.misfit(old[0], a.view(), &values, tolerance.unwrap_or(0.0)))
            }
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let eigen = HermitianEigen::new(old[0], vectors.is_some())?;
        let places = selection.places::<T>(&eigen.values, count());
        found.inspect(|found| found.store([places.len() as i64]));
        values.store_reals(&eigen.values[places.clone()]);
        vectors.inspect(|z| z.store((&eigen.vectors.columns_range(places)).into()));
        supports.inspect(|supports| supports.store([1, n as i64].into_iter().cycle()));
        outcome.report_success();
        Some(())
    };
    let results = vectors.as_slice();
    let integers = &Vec::from_iter([found, supports, Some(outcome.info)].into_iter().flatten());
    let operands = Operands { shape: [n; 3], reads: &[], updates: &[a], results, reals: &[values], integers };
    call.solver(operands, &check, &own_code)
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
    let outcome = Outcome::of(args)?;
    let check = |old: &[Factor<'_, T>]| {
        outcome.if_converged(|| {
            check::singular_triplets(old[0], &values.to_reals(), vectors.map(|pair| pair.map(|it| it.view())))
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let svd = Svd::new(old[0], vectors.map(|_| if job == 'A' { m.max(n) } else { k }))?;
        values.store_reals(&svd.values);
        if let Some([u, vh]) = vectors {
            u.store((&svd.left).into());
            vh.store((&svd.right_adjoint).into());
        }
        outcome.report_success();
        Some(())
    };
    let shape = [m, n, k];
    let results = vectors.as_slice().as_flattened();
    let operands =
        Operands { shape, reads: &[], updates: &[a], results, reals: &[values], integers: &[outcome.info] };
    call.solver(operands, &check, &own_code)
}

/// `geev`. In a real type it gives the real and the imaginary parts of the eigenvalues apart.
pub fn general<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let a = args.matrix::<T>(A, (n, n))?;
    let w = args.vector::<T>(W, n)?;
    let wi = if args.has(Wi) { Some(args.vector::<T>(Wi, n)?) } else { None };
    let left = args.matrix_if(args.wants_vectors(Jobvl)?, Vl, (n, n))?;
    let right = args.matrix_if(args.wants_vectors(Jobvr)?, Vr, (n, n))?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Factor<'_, T>]| {
        outcome.if_converged(|| {
            let mut values = Vec::from_iter(w.to_vec().into_iter().map(|value| value.to_complex()));
            for (value, im) in values.iter_mut().zip(wi.map(Array::to_reals).unwrap_or_default()) {
                value.im = im;
            }
            let vectors = Eigenvectors { left: left.map(|v| v.view()), right: right.map(|v| v.view()) };
            check::eigenvalues(old[0], &values, vectors)
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let eigen = GeneralEigen::new(old[0], [left.is_some(), right.is_some()])?;
        let values = eigen.values.iter().map(|value| T::from_parts(value.re, value.im));
        w.store((&DVector::from_iterator(n, values)).into());
        wi.inspect(|wi| wi.store_reals(&Vec::from_iter(eigen.values.iter().map(|value| value.im))));
        for (array, vectors) in [left.zip(eigen.left), right.zip(eigen.right)].into_iter().flatten() {
            array.store((&vectors).into());
        }
        outcome.report_success();
        Some(())
    };
    let results = &Vec::from_iter([right, left, Some(w), wi].into_iter().flatten());
    let operands =
        Operands { shape: [n; 3], updates: &[a], results, integers: &[outcome.info], ..Operands::default() };
    call.solver(operands, &check, &own_code)
}
