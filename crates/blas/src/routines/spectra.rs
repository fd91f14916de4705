//! Eigenvalues and singular values.

use abft::field::Float;
use abft::nalgebra::Complex;
use abft::routines::{self as check, Eigenvectors, Factor, Finding, Misfit, Structure};

use super::if_converged;
use crate::guest::{Arguments, Array, Call, Operands, Scalar};

/// `syevd`, and `heevd`.
pub fn syevd<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (has_vectors, triangle, n) = (args.letter(b"NV")? == b'V', args.triangle()?, args.size()?);
    let (a, values) = (args.matrix::<T>("a", (n, n)), args.vector("w", n));
    if args.is_query(2 + usize::from(T::HAS_IMAGINARY))? {
        return call.answer_query();
    }
    let (a, values, info) = (a?, values?, args.integers(1)?);
    let (updates, vectors) = ([a.read_as(Structure::Hermitian(triangle))], has_vectors.then_some(a));
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            check::hermitian_eigenpairs(old[0], &values.to_reals(), vectors.map(|v| v.view()), None)
        })
    };
    let results = vectors.as_slice();
    let operands = Operands {
        shape: [n; 3],
        reads: &[],
        updates: &updates,
        results,
        reals: &[values],
        integers: &[info],
    };
    call.solver(args, operands, &check, &|_| None)
}

/// `syevr`, and `heevr`.
pub fn syevr<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (has_vectors, range, triangle, n) =
        (args.letter(b"NV")? == b'V', args.letter(b"AVI")?, args.triangle()?, args.size()?);
    let a = args.matrix::<T>("a", (n, n));
    args.skip(2);
    let mut indices = args.clone();
    let expected = match range {
        b'I' => Some((indices.size()?, indices.size()?))
            .filter(|&(first, last)| first <= last && last <= n)
            .map(|(first, last)| last - first + 1),
        _ => Some(n),
    }?;
    args.skip(2);
    let (tolerance, count, values) =
        (args.scalar::<T::Component>(), args.integers(1), args.vector::<T::Component>("w", n));
    let vectors = args.matrix_if::<T>(has_vectors, "z", (n, expected));
    args.skip(1);
    if args.is_query(2 + usize::from(T::HAS_IMAGINARY))? {
        return call.answer_query();
    }
    let (tolerance, count, info) = (Some(tolerance?.parts().0), count?, args.integers(1)?);
    // The caller may have room for only as many as are found.
    let (values, vectors) = (values?.cut_by(count), vectors?.map(|z| z.counted_by(count)));
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || match count.get(0) {
            found if found == expected as i64 || (range == b'V' && (0..n as i64).contains(&found)) => {
                check::hermitian_eigenpairs(old[0], &values.to_reals(), vectors.map(|z| z.view()), tolerance)
            }
            _ => Misfit::FAILED,
        })
    };
    let (updates, results) = ([a?.read_as(Structure::Hermitian(triangle))], vectors.as_slice());
    let operands = Operands {
        shape: [n; 3],
        reads: &[],
        updates: &updates,
        results,
        reals: &[values],
        integers: &[count, info],
    };
    call.solver(args, operands, &check, &|_| None)
}

pub fn gesdd<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (job, m, n) = (args.letter(b"ASON")?, args.size()?, args.size()?);
    let (k, a) = (m.min(n), args.matrix::<T>("a", (m, n)));
    let (values, is_all) = (args.vector("s", k), job == b'A');
    // With O, the larger of U and Vᴴ takes the place of A.
    let has = |is_larger: bool| job != b'N' && !(job == b'O' && is_larger);
    let u = args.matrix_if(has(m >= n), "u", (m, if is_all { m } else { k }));
    let vh = args.matrix_if(has(m < n), "vt", (if is_all { n } else { k }, n));
    if args.is_query(1)? {
        return call.answer_query();
    }
    args.skip(1 + usize::from(T::HAS_IMAGINARY));
    let (a, values, info) = (a?, values?, args.integers(1)?);
    let vectors = Some([u?.unwrap_or(a), vh?.unwrap_or(a)]).filter(|_| job != b'N');
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            check::singular_triplets(old[0], &values.to_reals(), vectors.map(|pair| pair.map(|it| it.view())))
        })
    };
    let results = vectors.as_slice().as_flattened();
    let operands = Operands {
        shape: [m, n, k],
        reads: &[],
        updates: &[a],
        results,
        reals: &[values],
        integers: &[info],
    };
    call.solver(args, operands, &check, &|_| None)
}

pub fn geev<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (has_left, has_right, n) = (args.letter(b"NV")? == b'V', args.letter(b"NV")? == b'V', args.size()?);
    let (a, first) = (args.matrix::<T>("a", (n, n)), args.vector::<T>("w", n));
    let imaginary = (!T::HAS_IMAGINARY).then(|| args.vector::<T>("wi", n));
    let (left, right) = (args.matrix_if(has_left, "vl", (n, n)), args.matrix_if(has_right, "vr", (n, n)));
    if args.is_query(1)? {
        return call.answer_query();
    }
    args.skip(usize::from(T::HAS_IMAGINARY));
    let (a, first, left, right, info) = (a?, first?, left?, right?, args.integers(1)?);
    let imaginary = imaginary.map_or(Some(None), |parts| parts.map(Some))?;
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            let mut values = Vec::from_iter(first.to_vec().into_iter().map(|value| value.to_complex()));
            values
                .iter_mut()
                .zip(imaginary.map(Array::to_reals).unwrap_or_default())
                .for_each(|(value, im): (&mut Complex<f64>, _)| value.im = im);
            check::eigenvalues(
                old[0],
                &values,
                Eigenvectors { left: left.map(|v| v.view()), right: right.map(|v| v.view()) },
            )
        })
    };
    let results = Vec::from_iter([right, left, Some(first), imaginary].into_iter().flatten());
    let operands = Operands {
        shape: [n; 3],
        updates: &[a],
        results: &results,
        integers: &[info],
        ..Operands::default()
    };
    call.solver(args, operands, &check, &|_| None)
}
