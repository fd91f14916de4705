//! The vector operations of the four float types, on any instruction set.

use bytemuck::{Pod, cast};
use nalgebra::Complex;
use pulp::Simd;

use crate::field::Float;

#[cfg(has_faer)]
use faer::traits::ComplexField as KnownToFaer;
#[cfg(not(has_faer))]
use std::marker::Sized as KnownToFaer;

/// A float type with its vector registers. Complex numbers lie in them as pairs of reals.
pub trait Vector: Float + KnownToFaer {
    type Register<S: Simd>: Pod;
    /// The type of each part.
    type Part: Vector;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Register<S>;
    /// `w·x + sum`.
    fn mul_add<S: Simd>(
        simd: S,
        w: Self::Register<S>,
        x: Self::Register<S>,
        sum: Self::Register<S>,
    ) -> Self::Register<S>;
    /// `sum` plus the square of each real number in `x`.
    fn add_squares<S: Simd>(simd: S, x: Self::Register<S>, sum: Self::Register<S>) -> Self::Register<S>;
    fn conjugate<S: Simd>(simd: S, x: Self::Register<S>) -> Self::Register<S>;
    /// `i·x`, for a complex type.
    fn times_i<S: Simd>(simd: S, x: Self::Register<S>) -> Self::Register<S>;
    /// 1/√x for each real number in `x`.
    fn inverse_roots<S: Simd>(simd: S, x: Self::Register<S>) -> Self::Register<S>;
    /// The product of each pair of real numbers.
    fn times_parts<S: Simd>(simd: S, x: Self::Register<S>, y: Self::Register<S>) -> Self::Register<S>;
    /// The quotient of each pair of real numbers.
    fn over_parts<S: Simd>(simd: S, x: Self::Register<S>, y: Self::Register<S>) -> Self::Register<S>;
    /// The sum of each pair of real numbers.
    fn plus<S: Simd>(simd: S, x: Self::Register<S>, y: Self::Register<S>) -> Self::Register<S>;
    /// The sum of the lanes.
    fn total<S: Simd>(simd: S, x: Self::Register<S>) -> Self;
}

macro_rules! vector {
    ($scalar:ty, $real:ty, $register:ident, $splat:ident, $mul_add:ident, $real_mul_add:ident, $total:ident,
 [$real_splat:ident $add:ident $mul:ident $div:ident $sqrt:ident]
     $(, $conjugate:ident, $swap:ident)?) => {
        impl Vector for $scalar {
            type Register<S: Simd> = S::$register;
            type Part = $real;
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$register {
                simd.$splat(value)
            }
            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, w: S::$register, x: S::$register, sum: S::$register) -> S::$register {
                simd.$mul_add(w, x, sum)
            }
            #[inline(always)]
            fn add_squares<S: Simd>(simd: S, x: S::$register, sum: S::$register) -> S::$register {
                cast(simd.$real_mul_add(cast(x), cast(x), cast(sum)))
            }
            #[inline(always)]
            fn conjugate<S: Simd>(_simd: S, x: S::$register) -> S::$register {
                $(let x = _simd.$conjugate(x);)?
                x
            }
            #[inline(always)]
            fn times_i<S: Simd>(_simd: S, x: S::$register) -> S::$register {
                $(let x = _simd.$swap(_simd.$conjugate(x));)?
                x
            }
            #[inline(always)]
            fn inverse_roots<S: Simd>(simd: S, x: S::$register) -> S::$register {
                cast(simd.$div(simd.$real_splat(1.0), simd.$sqrt(cast(x))))
            }
            #[inline(always)]
            fn times_parts<S: Simd>(simd: S, x: S::$register, y: S::$register) -> S::$register {
                cast(simd.$mul(cast(x), cast(y)))
            }
            #[inline(always)]
            fn over_parts<S: Simd>(simd: S, x: S::$register, y: S::$register) -> S::$register {
                cast(simd.$div(cast(x), cast(y)))
            }
            #[inline(always)]
            fn plus<S: Simd>(simd: S, x: S::$register, y: S::$register) -> S::$register {
                cast(simd.$add(cast(x), cast(y)))
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, x: S::$register) -> Self {
                simd.$total(x)
            }
        }
    };
}

#[rustfmt::skip]
mod implementations {
    use super::*;
    vector!(f32, f32, f32s, splat_f32s, mul_add_e_f32s, mul_add_e_f32s, reduce_sum_f32s,
        [splat_f32s add_f32s mul_f32s div_f32s sqrt_f32s]);
    vector!(f64, f64, f64s, splat_f64s, mul_add_e_f64s, mul_add_e_f64s, reduce_sum_f64s,
        [splat_f64s add_f64s mul_f64s div_f64s sqrt_f64s]);
    vector!(Complex<f32>, f32, c32s, splat_c32s, mul_add_e_c32s, mul_add_e_f32s, reduce_sum_c32s,
        [splat_f32s add_f32s mul_f32s div_f32s sqrt_f32s], conj_c32s, swap_re_im_c32s);
    vector!(Complex<f64>, f64, c64s, splat_c64s, mul_add_e_c64s, mul_add_e_f64s, reduce_sum_c64s,
        [splat_f64s add_f64s mul_f64s div_f64s sqrt_f64s], conj_c64s, swap_re_im_c64s);
}
