//! How far balancing may magnify the residual of an eigenvector.

use crate::field::{Float, norm};
use crate::verify::residual::Factor;

/// Balancing has usually settled after a few sweeps. One that has not is taken as unbounded.
const MOST_SWEEPS: usize = 30;

/// The ratio of the largest to the smallest scale that balancing gives the rows of `a`. The
/// eigenvectors are found for the balanced matrix, so their errors may grow by that much.
pub fn scale_ratio<T: Float>(a: Factor<'_, T>) -> f64 {
    let size = |row, col| a.entries.get(row, col).magnitude();
    // Rows and columns that reveal an eigenvalue are set aside first, and keep the scale 1.
    let mut coupled = Vec::from_iter(0..a.shape().0);
    loop {
        let has_neighbours = |&i: &usize| {
            let others = coupled.iter().filter(|&&j| j != i);
            others.clone().any(|&j| size(i, j) != 0.0) && others.clone().any(|&j| size(j, i) != 0.0)
        };
        let kept = Vec::from_iter(coupled.iter().copied().filter(has_neighbours));
        if std::mem::replace(&mut coupled, kept).len() == coupled.len() {
            break;
        }
    }
    let mut scales = vec![1.0; a.shape().0];
    for _ in 0..MOST_SWEEPS {
        let mut has_settled = true;
        for &i in &coupled {
            let others = coupled.iter().filter(|&&j| j != i);
            let row = norm(others.clone().map(|&j| size(i, j) * (scales[j] / scales[i])));
            let col = norm(others.map(|&j| size(j, i) * (scales[i] / scales[j])));
            // LAPACK leaves norms within a factor of two alone. This is keener, so as not to fall short.
            if !(0.6..1.7).contains(&(row / col)) {
                scales[i] *= (row / col).sqrt();
                has_settled = false;
            }
        }
        if has_settled {
            return scales.iter().fold(1.0, |x, &y| y.max(x)) / scales.iter().fold(1.0, |x, &y| y.min(x));
        }
    }
    f64::MAX
}
