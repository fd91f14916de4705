//! Dividing by a pivot at any scale.

use nalgebra::Complex;

/// x over a pivot. Complex division squares its divisor, and this does not. Nor does it take a reciprocal that overflows.
pub fn quotient(x: Complex<f64>, pivot: Complex<f64>) -> Complex<f64> {
    if pivot.im == 0.0 {
        return x.unscale(pivot.re);
    }
    let size = pivot.re.abs().max(pivot.im.abs());
    x.unscale(size) / pivot.unscale(size)
}

/// Solves two equations, given row by row, whose largest entries lie beside the diagonal.
pub fn solve_pair(
    [[a, b], [c, d]]: [[Complex<f64>; 2]; 2],
    [first, second]: [Complex<f64>; 2],
) -> [Complex<f64>; 2] {
    let (a, first) = (quotient(a, b), quotient(first, b));
    let (d, second) = (quotient(d, c), quotient(second, c));
    [d * first - second, a * second - first].map(|x| quotient(x, a * d - 1.0))
}
