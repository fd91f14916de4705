//! A vector times the product of some Householder reflectors.

use nalgebra::Complex;
use pulp::{Simd, WithSimd};

use super::contiguous;
use super::loops::{add_multiples, dots};
use crate::field::Float;
use crate::kernel::{Operand, Strided, arch};

/// x ← H₀·H₁·…·x, or the adjoint of that product times x. Hⱼ is I − τⱼ·v·vᴴ, where v is 1 followed by column j
/// of `vectors` below its diagonal. Returns how far the worst of them is from unitary. The columns are contiguous.
#[inline(never)]
pub fn reflect<T: Float>(
    vectors: Operand<'_, T>,
    factors: &[Complex<f64>],
    is_adjoint: bool,
    x: [&mut [f64]; 3],
) -> f64 {
    arch().dispatch(Reflections { stored: vectors.stored, factors, is_adjoint, x })
}

struct Reflections<'a, T> {
    stored: Strided<'a, T>,
    factors: &'a [Complex<f64>],
    is_adjoint: bool,
    x: [&'a mut [f64]; 3],
}

impl<T: Float> WithSimd for Reflections<'_, T> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> f64 {
        let [re, im, sizes] = self.x;
        let (rows, count) = (re.len(), self.factors.len());
        let mut worst = 0.0_f64;
        sizes.fill(1.0);
        for turn in 0..count {
            let col = if self.is_adjoint { turn } else { count - 1 - turn };
            let factor = if self.is_adjoint { self.factors[col].conj() } else { self.factors[col] };
            if factor == Complex::ZERO {
                continue;
            }
            let below = col + 1..rows;
            let v = contiguous(self.stored, col, below.clone());
            let x = [&re[below.clone()], &im[below.clone()], &sizes[below.clone()]];
            let [[dot_re, dot_im, squares]] = dots::<S, T, true, 1>([v], -1.0, x);
            let step = -factor * Complex::new(re[col] + dot_re, im[col] + dot_im);
            (re[col], im[col]) = (re[col] + step.re, im[col] + step.im);
            let (re, im, sizes) = (&mut re[below.clone()], &mut im[below.clone()], &mut sizes[below]);
            add_multiples::<S, T, true, 1>([v], 1.0, [[step.re, step.im, 0.0]], re, im, sizes);
            let defect = (factor.norm_sqr() * (1.0 + squares) - 2.0 * factor.re).abs();
            worst = if defect.is_nan() { f64::INFINITY } else { worst.max(defect) };
        }
        worst
    }
}
