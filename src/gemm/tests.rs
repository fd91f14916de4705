//! What can only be tested from inside.

use nalgebra::DMatrix;

use super::Gemm;
use crate::kernel::SPOIL;
use crate::{Operand, Verdict};

/// The check reads the caller's A and never the packed copy, so a wrong packed entry is a wrong row of C. That does
/// not depend on the type.
#[test]
fn a_fault_in_packing_is_repaired() {
    let entry = |i: usize, j: usize| ((i * i + 3 * j * j + i * j) as f64).sin();
    // A square product, an update in tiles, a Gram matrix in pieces and a tall product.
    for (m, k, n, beta) in
        [(200, 200, 200, 0.0), (300, 40, 150, 1.0), (70, 1200, 70, 0.0), (1100, 90, 40, 0.0)]
    {
        let (a, b) = (DMatrix::from_fn(m, k, entry), DMatrix::from_fn(k, n, entry));
        let turned = a.transpose();
        for a in [Operand::from(&a), Operand::from(&turned).transpose()] {
            let [mut clean, mut c] = [(); 2].map(|()| DMatrix::from_fn(m, n, entry));
            let mut gemm = Gemm::new().threads(1);
            assert_eq!(gemm.run(1.0, a, &b, beta, &mut clean).unwrap().verdict(), Verdict::Clean);
            SPOIL.set(true);
            let report = gemm.run(1.0, a, &b, beta, &mut c).unwrap();
            if SPOIL.take() {
                return assert!(
                    matches!(crate::kernel::arch(), pulp::Arch::Scalar) || !cfg!(target_arch = "x86_64")
                );
            }
            // The cache decides how many columns share that packed copy.
            assert_eq!(report.verdict(), Verdict::Repaired, "{m}×{k}×{n}");
            assert!(report.faults().iter().all(|fault| fault.row == 0));
            assert!((c - clean).iter().all(|error| error.abs() <= report.floor()), "{m}×{k}×{n}");
        }
    }
}
