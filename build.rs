//! Draws the table of src/check/weights.rs. As a constant it took the compiler four seconds.

#[path = "src/code/scramble.rs"]
mod scramble;

use std::path::PathBuf;

/// The weights of one position, and how many positions there are. The table's type must agree.
type Weights = [f32; 4];
const POSITIONS: usize = 4096;
/// Positions up to this far apart get weights that are far from parallel.
const NEAR: usize = 8;

fn dot(x: Weights, y: Weights) -> f32 {
    x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]
}

/// cos² 30° is ¾.
fn are_30_degrees_apart(x: Weights, y: Weights) -> bool {
    dot(x, y) * dot(x, y) <= 0.75 * dot(x, x) * dot(y, y)
}

fn table() -> Vec<Weights> {
    let mut uniform = (0..).map(|index| (scramble::scramble(index) >> 48) as f32 * (3.0 / 65536.0) - 1.5);
    let mut table = Vec::new();
    let mut sums = Weights::default();
    while table.len() < POSITIONS {
        let keeps_in_range = |sum: f32, weight: f32| (0.25..=3.0).contains(&(sum + weight).abs());
        let weights =
            sums.map(|sum| uniform.find(|&weight| keeps_in_range(sum, weight)).expect("it has no end"));
        let has_large_one = weights.iter().any(|weight| weight.abs() >= 1.0);
        if has_large_one && table.iter().rev().take(NEAR).all(|&other| are_30_degrees_apart(weights, other)) {
            sums = std::array::from_fn(|row| sums[row] + weights[row]);
            table.push(weights);
        }
    }
    table
}

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=src/code/scramble.rs");
    // The kernels are for x86-64, so other processors multiply by faer whatever the features are.
    println!("cargo::rustc-check-cfg=cfg(has_faer)");
    let is_x86 = std::env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "x86_64");
    if std::env::var_os("CARGO_FEATURE_FAER").is_some() || !is_x86 {
        println!("cargo::rustc-cfg=has_faer");
    }
    let folder = PathBuf::from(std::env::var_os("OUT_DIR").expect("Cargo sets it"));
    std::fs::write(folder.join("weights.rs"), format!("{:?}", table()))
}
