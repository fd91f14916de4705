//! The promises on matrices of the SuiteSparse collection, read from ../shared when it is there.

use std::io::Write;

use abft::Verdict;
use abft::nalgebra::{Complex, DMatrix};
use rand::RngExt;

use crate::support::*;

/// Enough of Matrix Market for those files.
fn read(text: &str) -> DMatrix<Complex<f64>> {
    let banner = text.lines().next().unwrap();
    let numbers =
        |line: &str| line.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
    let mut lines = text.lines().filter(|line| !line.starts_with('%')).map(numbers);
    let size = lines.next().unwrap();
    let mut matrix = DMatrix::zeros(size[0] as usize, size[1] as usize);
    for (index, line) in lines.enumerate() {
        if banner.contains("array") {
            matrix[index] = line[0].into();
            continue;
        }
        let (row, col) = (line[0] as usize - 1, line[1] as usize - 1);
        let value = Complex::new(*line.get(2).unwrap_or(&1.0), *line.get(3).unwrap_or(&0.0));
        if banner.contains("symmetric") {
            matrix[(col, row)] = if banner.contains("skew") { -value } else { value };
        }
        matrix[(row, col)] = value;
    }
    matrix
}

fn keeps_promises<T: Scalar>(name: &str, matrix: &DMatrix<Complex<f64>>) {
    let (a, mut random) = (matrix.map(|z| T::from_parts(z.re, z.im)), random(1));
    for b in [a.transpose()].into_iter().chain(a.is_square().then(|| a.clone())) {
        // Evenly spread columns stand for the rest of a large product.
        let b = b.select_columns(&Vec::from_iter((0..b.ncols()).step_by(b.ncols().div_ceil(250))));
        let (clean, report) = abft::multiply(&a, &b).unwrap();
        assert_eq!((report.verdict(), report.doubts()), (Verdict::Clean, &[][..]), "{name}");
        let (mut c, struck) =
            (clean.clone(), Vec::from_iter((0..b.ncols()).map(|j| (random.random_range(0..a.nrows()), j))));
        struck.iter().for_each(|&at| c[at] += real(1.5 * floor(&a, &b, at)));
        assert_eq!(abft::repair(&a, &b, &mut c).unwrap().faults().len(), struck.len(), "{name}");
        assert_restored(name, (&a, &b), &clean, &c, &struck);
        crate::fault_kinds::assert_real_kinds_are_repaired(name, &a, &b);
    }
}

#[test]
fn real_matrices_are_protected() {
    let Ok(folder) = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/matrices")) else {
        assert!(std::env::var_os("CI").is_none(), "../shared/matrices is absent");
        // Unlike `eprintln!`, this is not captured by the test harness.
        return writeln!(std::io::stderr(), "SKIPPED real_matrices: ../shared/matrices is absent").unwrap();
    };
    for path in folder.map(|entry| entry.unwrap().path()).filter(|path| path.extension().unwrap() == "mtx") {
        let (name, matrix) = (path.display().to_string(), read(&std::fs::read_to_string(&path).unwrap()));
        if matrix.iter().all(|z| z.im == 0.0) {
            keeps_promises::<f64>(&name, &matrix);
            keeps_promises::<f32>(&name, &matrix);
        } else {
            keeps_promises::<Complex<f64>>(&name, &matrix);
        }
    }
}
