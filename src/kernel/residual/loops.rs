//! The inner loops of a pass. They are safe code, which the compiler vectorises for the instruction
//! set `S`. Closures would not inherit that set, hence the indexed loops.
#![allow(clippy::needless_range_loop)]

use pulp::Simd;

use crate::field::Float;

/// The sums that a dot product keeps apart: one AVX-512 register.
const LANES: usize = 8;

/// x·y + z, fused on every instruction set that has vectors.
#[inline(always)]
fn fused<S: Simd>(x: f64, y: f64, z: f64) -> f64 {
    if size_of::<S::f64s>() > size_of::<f64>() { x.mul_add(y, z) } else { x * y + z }
}

/// A real part, an imaginary part and a size, with an entry times a value of a probe added.
#[inline(always)]
pub fn add<S: Simd, T: Float, const SQUARES: bool>(
    sum: [f64; 3],
    entry: T,
    sign: f64,
    [x, y, size]: [f64; 3],
) -> [f64; 3] {
    let (re, im) = entry.parts();
    let scaled = re * size;
    let sum = [
        fused::<S>(re, x, sum[0]),
        sum[1],
        if SQUARES { fused::<S>(scaled, scaled, sum[2]) } else { sum[2] + scaled.abs() },
    ];
    if !T::HAS_IMAGINARY {
        return sum;
    }
    let (im, scaled) = (sign * im, im * size);
    let size = if SQUARES { fused::<S>(scaled, scaled, sum[2]) } else { sum[2] + scaled.abs() };
    [fused::<S>(-im, y, sum[0]), fused::<S>(im, x, fused::<S>(re, y, sum[1])), size]
}

/// Adds each column times its value of `x` to the three planes of sums.
#[inline(always)]
pub fn add_multiples<S: Simd, T: Float, const SQUARES: bool, const G: usize>(
    mut columns: [&[T]; G],
    sign: f64,
    x: [[f64; 3]; G],
    re: &mut [f64],
    im: &mut [f64],
    sizes: &mut [f64],
) {
    let rows = re.len();
    let (im, sizes) = (&mut im[..rows], &mut sizes[..rows]);
    for g in 0..G {
        columns[g] = &columns[g][..rows];
    }
    for row in 0..rows {
        let mut sum = [re[row], if T::HAS_IMAGINARY { im[row] } else { 0.0 }, sizes[row]];
        for g in 0..G {
            sum = add::<S, T, SQUARES>(sum, columns[g][row], sign, x[g]);
        }
        (re[row], sizes[row]) = (sum[0], sum[2]);
        if T::HAS_IMAGINARY {
            im[row] = sum[1];
        }
    }
}

/// The dot product of each column with `x`.
#[inline(always)]
pub fn dots<S: Simd, T: Float, const SQUARES: bool, const G: usize>(
    mut columns: [&[T]; G],
    sign: f64,
    x: [&[f64]; 3],
) -> [[f64; 3]; G] {
    let (rows, mut totals) = (x[0].len(), [[0.0; 3]; G]);
    // Adding up the lanes costs more than they save on a short sum.
    let whole = if rows < 3 * LANES { 0 } else { rows - rows % LANES };
    if whole > 0 {
        let (mut entries, mut planes) = ([&[] as &[[T; LANES]]; G], [&[] as &[[f64; LANES]]; 3]);
        for g in 0..G {
            entries[g] = columns[g][..whole].as_chunks().0;
        }
        for plane in 0..3 {
            planes[plane] = x[plane][..whole].as_chunks().0;
        }
        let (mut re, mut im, mut sizes) = ([[0.0; LANES]; G], [[0.0; LANES]; G], [[0.0; LANES]; G]);
        for chunk in 0..whole / LANES {
            for g in 0..G {
                for lane in 0..LANES {
                    let x = [planes[0][chunk][lane], planes[1][chunk][lane], planes[2][chunk][lane]];
                    let sum = [re[g][lane], im[g][lane], sizes[g][lane]];
                    [re[g][lane], im[g][lane], sizes[g][lane]] =
                        add::<S, T, SQUARES>(sum, entries[g][chunk][lane], sign, x);
                }
            }
        }
        // Sums that go to memory whole keep the compiler from vectorising across the columns.
        let (re, sizes) = std::hint::black_box((re, sizes));
        let im = if T::HAS_IMAGINARY { std::hint::black_box(im) } else { im };
        for g in 0..G {
            totals[g] = [total(re[g]), total(im[g]), total(sizes[g])];
        }
    }
    let x = [x[0], &x[1][..rows], &x[2][..rows]];
    for g in 0..G {
        columns[g] = &columns[g][..rows];
    }
    for row in whole..rows {
        for g in 0..G {
            totals[g] =
                add::<S, T, SQUARES>(totals[g], columns[g][row], sign, [x[0][row], x[1][row], x[2][row]]);
        }
    }
    totals
}

#[inline(always)]
fn total(x: [f64; LANES]) -> f64 {
    ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
}
