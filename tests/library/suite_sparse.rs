//! The matrices of the SuiteSparse collection in ../shared.

use std::io::Write;

use abft::nalgebra::{Complex, DMatrix};

use crate::support::Entries;

/// Enough of Matrix Market for those files.
fn read(text: &str) -> Entries<Complex<f64>> {
    let (banner, mut list) = (text.lines().next().unwrap(), Vec::new());
    let mut lines = text
        .lines()
        .filter(|line| !line.starts_with('%'))
        .map(|line| Vec::from_iter(line.split_whitespace().map(|word| word.parse::<f64>().unwrap())));
    let shape = lines.next().map(|sizes| (sizes[0] as usize, sizes[1] as usize)).unwrap();
    for (index, numbers) in lines.enumerate() {
        list.push(match numbers[..] {
            [value] => (index % shape.0, index / shape.0, value.into()),
            [row, col, ref parts @ ..] => {
                let value = Complex::new(*parts.first().unwrap_or(&1.0), *parts.get(1).unwrap_or(&0.0));
                (row as usize - 1, col as usize - 1, value)
            }
            [] => continue,
        });
    }
    if banner.contains("symmetric") {
        let sign = if banner.contains("skew") { -1.0 } else { 1.0 };
        let mirrored =
            list.iter().filter(|(row, col, _)| row != col).map(|&(row, col, value)| (col, row, value * sign));
        list.extend(Vec::from_iter(mirrored));
    }
    Entries { shape, list }
}

/// Each matrix with its name. If the folder is absent there are none, and it says that the `test` was skipped.
pub fn entries(test: &str) -> impl Iterator<Item = (String, Entries<Complex<f64>>)> {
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

/// The same as dense matrices.
pub fn matrices(test: &str) -> impl Iterator<Item = (String, DMatrix<Complex<f64>>)> {
    entries(test).map(|(name, entries)| (name, entries.to_matrix()))
}
