//! Data that carries its own parity: encoded matrices, seals and shards.

mod blocks;
mod encoded;
mod estimates;
mod plain;
mod products;
mod restoring;
mod seals;
mod shards;

use abft::nalgebra::DMatrix;
use rand_distr::{Distribution, StandardNormal};

use crate::support::{Random, random};

fn gaussian(rows: usize, cols: usize, seed: u64) -> DMatrix<f64> {
    DMatrix::from_iterator(rows, cols, StandardNormal.sample_iter(random(seed)).take(rows * cols))
}

/// 1, unless the variable `ABFT_TEST_SEED` has another.
fn seed() -> u64 {
    std::env::var("ABFT_TEST_SEED").map_or(1, |seed| seed.parse().unwrap())
}
