//! Every method, on every instruction set, against the definition.

use nalgebra::Complex;

use super::*;
use crate::kernel::{layouts, small_integers, supported};

/// C within its padding: transposed, upside down, mirrored or plain.
fn inside<'a, T: Vector>(padded: &'a mut DMatrix<T>, (m, n): (usize, usize), case: usize) -> Output<'a, T> {
    let cut = |all: Output<'a, T>| all.rows(1..1 + m).cols(1..1 + n);
    let all = Output::from(padded);
    match case % 7 {
        0 => cut(all.transpose()),
        1 => cut(all).reversed_rows(),
        2 => cut(all).transpose().reversed_rows().transpose(),
        _ => cut(all),
    }
}

/// Padding around C must survive, and so must nothing of C itself when β = 0.
fn agrees_with_the_definition<T: Vector>() {
    let (entries, scalar) = (small_integers::<T>(1300, 1300), T::from_parts);
    let small = (1..=14).flat_map(|n| [(5 * n - 4, n, n), (64, 29, n), (n, 19, 17)]);
    let shapes = small.chain([(131, 600, 9), (200, 3, 140), (70, 530, 31), (1, 300, 1), (210, 40, 200)]);
    let (mut kinds, mut case) = (Vec::new(), 0);
    for (m, k, n) in shapes {
        let (lefts, rights) = (layouts(&entries, (m, k)), layouts(&entries, (k, n)));
        for (a, b) in
            (0..lefts.len()).flat_map(|i| [(lefts[i], rights[0]), (lefts[i], rights[(i + m) % rights.len()])])
        {
            case += 1;
            let alpha = [scalar(3.0, 0.0), scalar(1.0, -2.0)][case / 3 % 2];
            let beta = [scalar(0.0, 0.0), scalar(1.0, 0.0), scalar(-2.0, 1.0)][case % 3];
            let mut before: DMatrix<T> =
                if case % 7 == 0 { small_integers(n + 20, m + 2) } else { small_integers(m + 20, n + 2) };
            let mut expected = before.clone();
            let (method, series) = (Method::PORTABLE, Series::Alone);
            Product { alpha, a, b, beta, c: inside(&mut expected, (m, n), case), method, series }
                .schoolbook();
            if beta.is_zero() {
                let nan = DMatrix::from_element(m, n, scalar(f64::NAN, 0.0));
                inside(&mut before, (m, n), case).copy_from(Operand::from(&nan));
            }
            let runs = Vec::from_iter(supported().into_iter().flat_map(|arch| [(arch, 1), (arch, 5)]));
            let mut results = vec![before.clone(); runs.len()];
            for (padded, &(arch, threads)) in results.iter_mut().zip(&runs) {
                let c = inside(padded, (m, n), case);
                let method = Method::on(arch, a, b, c.strides());
                let product = Product { alpha, a, b, beta, c, method, series };
                match threads {
                    1 if !method.transposed => product.alone(1 << 17),
                    _ => product.run(threads),
                }
                kinds.push(method.kind);
            }
            for (padded, run) in results.iter().zip(runs) {
                assert!(*padded == expected, "{m}×{k}×{n}, case {case}, on {run:?}");
            }
        }
    }
    let is_tuned = crate::kernel::isa::register_bytes(pulp::Arch::new()).is_some();
    assert!(!is_tuned || [Kind::Packed, Kind::Dots, Kind::Portable].iter().all(|kind| kinds.contains(kind)));
    assert_eq!(kinds.contains(&Kind::InPlace), is_tuned && !T::HAS_IMAGINARY);
}

#[test]
fn every_method_and_instruction_set_agrees_with_the_definition() {
    agrees_with_the_definition::<f32>();
    agrees_with_the_definition::<f64>();
    agrees_with_the_definition::<Complex<f32>>();
    agrees_with_the_definition::<Complex<f64>>();
}
