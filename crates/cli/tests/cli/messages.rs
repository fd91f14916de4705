//! What `multiply` and `verify` say beside their verdict.

use serde_json::json;

use crate::packed::npy;
use crate::*;

fn rounded(rows: &[Vec<f64>], spell: fn(f64) -> String) -> Vec<Vec<f64>> {
    rows.iter().map(|row| row.iter().map(|&x| spell(x).parse().unwrap()).collect()).collect()
}

#[test]
fn few_digits_explain_faults_of_their_size_only() {
    let (folder, a) = (Folder::new(), waves(30, 30));
    let mut c = product(&a, &a);
    for spell in [|x: f64| format!("{x:.9e}"), |x: f64| format!("{x:.10}")] {
        folder.write_rows("a.csv", &a).write_rows("c.csv", &c);
        folder.write_rows("short-a.csv", &rounded(&a, spell)).write_rows("short-c.csv", &rounded(&c, spell));
        for (files, short) in
            [("a.csv a.csv short-c.csv", "short-c.csv"), ("short-a.csv short-a.csv c.csv", "short-a.csv")]
        {
            let said = folder.run(&format!("verify {files}")).exits(1).stdout;
            assert!(
                said.contains(&format!("few digits in {short} (")) && said.contains("explain all"),
                "{said}"
            );
        }
    }
    c[3][4] += 1e-6;
    folder.write_rows("c.csv", &c).write_rows("short-c.csv", &rounded(&c, |x| format!("{x:.9e}")));
    let few = &folder.report("verify a.csv a.csv short-c.csv", 1)["few_digits"];
    assert!(
        few["digits"] == 10 && few["message"].as_str().unwrap().contains("not 1, the first at (3, 4)"),
        "{few}"
    );
    assert_eq!(folder.report("verify a.csv a.csv c.csv", 1)["few_digits"], json!(null));
    folder.write("a.csv", "1,2\n3,4\n").write("c.csv", "8,11\n16,23\n");
    assert_eq!(folder.report("verify a.csv a.csv c.csv", 1)["few_digits"], json!(null), "integers are exact");
}

#[test]
fn unchecked_entries_come_before_the_verdict() {
    let said = Folder::new().write("a.csv", "1,nan\n2,3\n").run("multiply a.csv a.csv").exits(0).stdout;
    assert!(said.starts_with("3 of 4 entries unchecked") && said.contains("otherwise clean"), "{said}");
}

/// A long single-precision product with one entry off by less than any proof could show.
fn long_sum(folder: &Folder) {
    let inner = 100_000;
    let signs = |i: usize| (0..inner).map(move |l| ((l * l + 7 * i * l + i) as f64).sin() as f32);
    let entry =
        |i: usize, j: usize| signs(i).zip(signs(j + 4)).map(|(x, y)| f64::from(x * y)).sum::<f64>() as f32;
    let mut c: Vec<f32> = (0..16).map(|at| entry(at / 4, at % 4)).collect();
    c[6] += 100.0;
    let bytes = |values: Vec<f32>| values.into_iter().flat_map(f32::to_le_bytes).collect::<Vec<_>>();
    let b: Vec<Vec<f32>> = (4..8).map(|j| signs(j).collect()).collect();
    let b = (0..4 * inner).map(|at| b[at % 4][at / 4]).collect();
    folder.write("a.npy", npy("<f4", &format!("4, {inner}"), &bytes((0..4).flat_map(signs).collect())));
    folder
        .write("b.npy", npy("<f4", &format!("{inner}, 4"), &bytes(b)))
        .write("c.npy", npy("<f4", "4, 4", &bytes(c)));
}

#[test]
fn a_doubt_fails_until_its_accurate_sum_is_written() {
    let folder = Folder::new();
    long_sum(&folder);
    assert_eq!(folder.report("multiply a.npy b.npy -o right.csv", 0)["doubts"], json!([]));
    let places = |list: &Value| {
        json!(Vec::from_iter(list.as_array().unwrap().iter().map(|at| [&at["row"], &at["col"]])))
    };
    let report = folder.report("verify a.npy b.npy c.npy", 1);
    assert_eq!((&report["verdict"], places(&report["doubts"])), (&json!("doubtful"), json!([[1, 2]])));
    assert!(folder.run("verify a.npy b.npy c.npy").exits(1).stdout.contains("1 doubt"));

    let report = folder.report("verify a.npy b.npy c.npy -o d.csv", 0);
    assert_eq!((&report["verdict"], places(&report["faults"])), (&json!("repaired"), json!([[1, 2]])));
    let (repaired, right) = (folder.rows("d.csv").concat(), folder.rows("right.csv").concat());
    assert!(repaired.iter().zip(right).all(|(x, y)| (x - y).abs() < 0.1), "{repaired:?}");
}

#[test]
fn each_fault_has_its_evidence_and_the_variable_turns_sensitive_mode_on() {
    let folder = Folder::new();
    long_sum(&folder);
    assert_eq!(folder.report("multiply a.npy b.npy --inject 1", 0)["faults"][0]["evidence"], "bound");
    let by_option = folder.report("verify a.npy b.npy c.npy --sensitive", 1);
    assert_eq!(by_option["faults"][0]["evidence"], "noise");
    let mut command = Command::new(env!("CARGO_BIN_EXE_abft"));
    command
        .args(["verify", "a.npy", "b.npy", "c.npy", "--json"])
        .current_dir(&folder.0)
        .env("ABFT_SENSITIVE", "1");
    assert_eq!(serde_json::from_slice::<Value>(&command.output().unwrap().stdout).unwrap(), by_option);
}

#[test]
fn a_seed_without_injection_is_reported() {
    let folder = Folder::new();
    assert!(
        folder
            .write("a.csv", "2")
            .run("multiply a.csv a.csv --seed 1")
            .exits(0)
            .stderr
            .contains("--seed has no effect")
    );
    assert_eq!(folder.run("multiply a.csv a.csv --seed 1 --inject 1").exits(0).stderr, "");
}
