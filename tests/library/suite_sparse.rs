//! The matrices of the SuiteSparse collection in ../shared, for several test programs.

use std::io::Write;

use abft::nalgebra::{Complex, DMatrix};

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

/// Each matrix with its name. If the folder is absent there are none, and it says that the `test` was skipped.
pub fn matrices(test: &str) -> impl Iterator<Item = (String, DMatrix<Complex<f64>>)> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/matrices"));
    if folder.is_err() {
        assert!(std::env::var_os("CI").is_none(), "../shared/matrices is absent");
        // Unlike `eprintln!`, this is not captured by the test harness.
        let _ = writeln!(std::io::stderr(), "SKIPPED {test}: ../shared/matrices is absent");
    }
    let paths = folder.into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().unwrap() == "mtx").map(|path| {
        (path.file_name().unwrap().display().to_string(), read(&std::fs::read_to_string(&path).unwrap()))
    })
}
