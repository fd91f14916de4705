//! `multiply` and `verify`.

use serde_json::{Value, json};

use crate::*;

fn positions(list: &Value) -> Value {
    list.as_array().unwrap().iter().map(|item| json!([item["row"], item["col"]])).collect()
}

#[test]
fn injected_faults_are_found_and_repaired() {
    let (folder, a, b) = (Folder::new(), waves(40, 30), waves(30, 20));
    folder.write_rows("a.csv", &a).write_rows("b.csv", &b);
    assert_eq!(folder.report("multiply a.csv b.csv", 0)["verdict"], "clean");
    for count in [1, 7, 800] {
        let report = folder.report(&format!("multiply a.csv b.csv -o c.csv --inject {count} --seed 3"), 0);
        assert_eq!(
            (&report["verdict"], report["faults"].as_array().unwrap().len()),
            (&json!("repaired"), count)
        );
        assert_eq!(positions(&report["faults"]), positions(&report["injected"]));
        assert!(is_close(&folder.rows("c.csv"), &product(&a, &b)));
    }
    assert!(folder.run("multiply a.csv b.csv --inject 2").stdout.starts_with("repaired: 2 faults"));
    folder.refuses("multiply a.csv b.csv --inject 801", &["800"]);
    folder.refuses("multiply a.csv a.csv", &["a.csv", "40×30"]);
    folder.refuses("multiply a.csv b.csv --correct 0", &["--correct"]);
}

#[test]
fn verify_fails_until_the_repair_is_written() {
    let (folder, a) = (Folder::new(), waves(30, 30));
    let mut c = product(&a, &a);
    (c[4][2], c[9][20]) = (f64::NAN, c[9][20] + 1e-6);
    folder.write_rows("a.csv", &a).write_rows("c.csv", &c);
    let report = folder.report("verify a.csv a.csv c.csv", 1);
    assert_eq!(
        (&report["verdict"], positions(&report["faults"])),
        (&json!("faulty"), json!([[4, 2], [9, 20]]))
    );
    assert_eq!(report["faults"][1]["via"], "decoded");
    assert_eq!(folder.report("verify a.csv a.csv c.csv -o c.csv", 0)["verdict"], "repaired");
    assert_eq!(folder.report("verify a.csv a.csv c.csv", 0)["verdict"], "clean");
    assert_eq!(folder.rows("c.csv")[0], c[0]);
}

#[test]
fn nan_in_a_factor_is_data() {
    let folder = Folder::new();
    let report = folder.write("a.csv", "1,nan\n2,3\n").report("multiply a.csv a.csv -o c.csv", 0);
    assert!(report["verdict"] == "unchecked" && report["unchecked"] != json!([]));
    assert_eq!(folder.text("c.csv"), "nan,nan\n8.0,nan\n");
}

#[test]
fn single_precision_is_recognised_in_text() {
    let single = |rows: Vec<Vec<f64>>, digits: usize| -> Vec<Vec<f64>> {
        let printed = |x: f64| format!("{:.*e}", digits - 1, x as f32).parse().unwrap();
        rows.into_iter().map(|row| row.into_iter().map(printed).collect()).collect()
    };
    let folder = Folder::new();
    for digits in [9, 19] {
        let a = single(waves(30, 30), digits);
        let mut c = product(&a, &a);
        c[3][4] += 0.5;
        folder.write_rows("a.csv", &a).write_rows("c.csv", &single(c, digits));
        let report = folder.report("verify a.csv a.csv c.csv", 1);
        assert_eq!((&report["scalar"], positions(&report["faults"])), (&json!("f32"), json!([[3, 4]])));
    }
    // Integers fit single precision too, and its rounding would hide these faults.
    let a = vec![vec![700.0; 30]; 30];
    folder.write_rows("a.csv", &a).write_rows("c.csv", &vec![vec![14_700_001.0; 30]; 30]);
    assert_eq!(folder.report("verify a.csv a.csv c.csv", 1)["faults"].as_array().unwrap().len(), 900);
}
