//! Products that were rounded to `float16` or `bfloat16`.

use serde_json::json;

use crate::packed::npy;
use crate::*;

type Rows = Vec<Vec<f64>>;

/// The nearest number with so many bits after its first. Nothing here is subnormal unless a test says so.
fn rounded(rows: &[Vec<f64>], bits: u32) -> Rows {
    let round = |x: &f64| {
        let (raw, dropped) = (x.to_bits(), 52 - bits);
        f64::from_bits((raw + (1 << (dropped - 1)) - 1 + (raw >> dropped & 1)) >> dropped << dropped)
    };
    rows.iter().map(|row| row.iter().map(round).collect()).collect()
}

fn mapped(rows: &[Vec<f64>], change: impl Fn(f64) -> f64) -> Rows {
    rows.iter().map(|row| row.iter().map(|&x| change(x)).collect()).collect()
}

fn singles(rows: &[Vec<f64>]) -> Vec<u8> {
    let bytes = Vec::from_iter(rows.concat().iter().flat_map(|&x| (x as f32).to_le_bytes()));
    npy("<f4", &format!("{}, {}", rows.len(), rows[0].len()), &bytes)
}

#[test]
fn a_rounded_product_passes_and_its_faults_are_repaired_to_its_type() {
    let folder = Folder::new();
    for (name, bits) in [("float16", 10), ("bfloat16", 7)] {
        let a = rounded(&mapped(&waves(24, 24), |x| x + 1.25), bits);
        let right = rounded(&product(&a, &a), bits);
        folder.write("a.npy", singles(&a)).write("c.npy", singles(&right)).write_rows("c.csv", &right);
        for file in ["c.npy", "c.csv"] {
            let report = folder.report(&format!("verify a.npy a.npy {file}"), 0);
            assert_eq!([&report["verdict"], &report["rounded_to"]], ["clean", name]);
        }
        let mut c = right.clone();
        (c[3][4], c[5][5], c[7][0]) = (1024.0, f64::NAN, c[7][0] * (1.0 + 4.0 / f64::from(1 << bits)));
        folder.write("c.npy", singles(&c));
        assert_eq!(folder.report("verify a.npy a.npy c.npy", 1)["faults"].as_array().unwrap().len(), 3);
        assert_eq!(folder.report("verify a.npy a.npy c.npy -o d.csv", 0)["verdict"], "repaired");
        assert_eq!(folder.rows("d.csv"), right);
    }
}

#[test]
fn float16_may_overflow_and_underflow() {
    let folder = Folder::new();
    folder.write("a.csv", "70000\n2049\n1e-7\n65510\n").write("b.csv", "1");
    let file = |bits: [u16; 4]| npy("<f2", "4, 1", bits.map(u16::to_le_bytes).as_flattened());
    folder.write("c.npy", file([0x7c00, 0x6800, 2, 0x7bff]));
    assert_eq!(folder.report("verify a.csv b.csv c.npy", 0)["verdict"], "clean");
    folder
        .write("c.npy", file([0x7bff, 0x6803, 4, 0x7c00]))
        .run("verify a.csv b.csv c.npy -o d.csv")
        .exits(0);
    assert_eq!(folder.rows("d.csv").concat(), [f64::INFINITY, 2048.0, 2_f64.powi(-23), 65504.0]);
}

#[test]
fn small_integers_are_judged_in_single_precision() {
    let (folder, a) = (Folder::new(), mapped(&waves(40, 40), |x| (2.4 * x + 2.4).round()));
    let mut c = product(&a, &a);
    // Each fault lands on the nearest bfloat16, or on one as near.
    let odd = c.iter_mut().flatten().filter(|entry| **entry > 256.0 && **entry % 2.0 == 1.0);
    assert_eq!(odd.take(12).map(|entry| *entry -= 1.0).count(), 12);
    let report =
        folder.write("a.npy", singles(&a)).write("c.npy", singles(&c)).report("verify a.npy a.npy c.npy", 1);
    assert_eq!((&report["rounded_to"], report["faults"].as_array().unwrap().len()), (&json!(null), 12));
    folder
        .write("a.csv", "257")
        .write("b.csv", "1")
        .write("c.csv", "256")
        .run("verify a.csv b.csv c.csv")
        .exits(1);
}

#[test]
fn a_product_of_factors_that_were_rounded_on_the_way_is_refused() {
    let (folder, a) = (Folder::new(), waves(24, 24));
    let c = rounded(&product(&rounded(&a, 7), &rounded(&a, 7)), 7);
    folder.write("a.npy", singles(&a)).write("c.npy", singles(&c)).write("d.csv", "kept");
    folder.refuses("verify a.npy a.npy c.npy -o d.csv", &["c.npy", "bfloat16", "factors"]);
    assert_eq!(folder.text("d.csv"), "kept");
}
