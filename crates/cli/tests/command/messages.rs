//! What `multiply` and `verify` say beside their verdict.

use serde_json::json;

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
    let few = &folder.json("verify a.csv a.csv short-c.csv", 1)["few_digits"];
    assert!(
        few["digits"] == 10 && few["message"].as_str().unwrap().contains("not 1, the first at (3, 4)"),
        "{few}"
    );
    assert_eq!(folder.json("verify a.csv a.csv c.csv", 1)["few_digits"], json!(null));
    folder.write("a.csv", "1,2\n3,4\n").write("c.csv", "8,11\n16,23\n");
    assert_eq!(folder.json("verify a.csv a.csv c.csv", 1)["few_digits"], json!(null), "integers are exact");
}

#[test]
fn unchecked_entries_come_before_the_verdict() {
    let said = Folder::new().write("a.csv", "1,nan\n2,3\n").run("multiply a.csv a.csv").exits(0).stdout;
    assert!(said.starts_with("3 of 4 entries unchecked") && said.contains("otherwise clean"), "{said}");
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
