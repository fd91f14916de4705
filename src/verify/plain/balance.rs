//! Balancing: a similarity that reveals some eigenvalues, and makes rows as large as their columns.

use crate::field::{Field, norm};
use crate::memory;
use crate::verify::residual::Matrix;

/// Balancing has usually settled after a few sweeps.
const MOST_SWEEPS: usize = 30;

/// Entry (i, j) is multiplied by `scales[j] / scales[i]`. Then rows and columns are taken in `order`.
pub struct Balance {
    pub order: Vec<usize>,
    pub scales: Vec<f64>,
}

impl Balance {
    /// One that changes nothing.
    pub fn identity(n: usize) -> Self {
        Self { order: memory::collect(0..n), scales: memory::repeated(1.0, n) }
    }

    /// `None` if it does not settle.
    pub fn of(a: Matrix<'_>) -> Option<Self> {
        let n = a.shape().0;
        let size = &|row, col| a.stored(row, col).magnitude();
        let [first, coupled, last] = isolate(n, size);
        let mut scales = memory::repeated(1.0, n);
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
                return Some(Self {
                    order: memory::collect(first.into_iter().chain(coupled).chain(last)),
                    scales,
                });
            }
        }
        None
    }

    /// The largest scale over the smallest. The errors of an eigenvector may grow by that much.
    pub fn ratio(&self) -> f64 {
        let largest = self.scales.iter().fold(1.0, |x, &y| y.max(x));
        largest / self.scales.iter().fold(1.0, |x, &y| y.min(x))
    }
}

/// The indices whose columns reveal an eigenvalue, those that stay coupled, and those whose rows reveal one.
fn isolate(n: usize, size: &dyn Fn(usize, usize) -> f64) -> [Vec<usize>; 3] {
    let mut first = memory::with_capacity(n);
    let mut coupled = memory::collect(0..n);
    let mut last = memory::with_capacity(n);
    loop {
        let mut kept = memory::with_capacity(n);
        for &i in &coupled {
            let others = coupled.iter().filter(|&&j| j != i);
            if others.clone().all(|&j| size(j, i) == 0.0) {
                first.push(i);
            } else if others.clone().all(|&j| size(i, j) == 0.0) {
                last.push(i);
            } else {
                kept.push(i);
            }
        }
        if kept.len() == coupled.len() {
            last.reverse();
            return [first, coupled, last];
        }
        coupled = kept;
    }
}
