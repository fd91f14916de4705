//! `rs`, `encode` and `decode`.

use serde_json::{Value, json};

use crate::*;

#[test]
fn rs_agrees_with_galois() {
    let Some(path) = shared("vectors/reed-solomon.jsonl") else { return };
    let (folder, plain) = (Folder::new(), |value: &Value| value.to_string().replace('"', ""));
    for line in std::fs::read_to_string(path).unwrap().lines() {
        let code: Value = serde_json::from_str(line).unwrap();
        let lines = |key: &str, length: &Value| -> String {
            let word = |symbols: &Vec<Value>| {
                symbols[..length.as_u64().unwrap() as usize]
                    .iter()
                    .map(plain)
                    .collect::<Vec<_>>()
                    .join(" ")
                    .replace("null", "?")
            };
            code["cases"]
                .as_array()
                .unwrap()
                .iter()
                .map(|case| case[key].as_array().map_or("undecodable".into(), word) + "\n")
                .collect()
        };
        let [field, n, k, view] = ["field", "n", "k", "view"].map(|key| plain(&code[key]));
        let options = format!(
            "--field {field} --n {n} --k {k} --view {view} --first-root {}",
            code["first_root"].as_i64().unwrap_or(0)
        );
        let encoded =
            folder.write("stdin", lines("codeword", &code["k"])).run(&format!("rs encode {options}"));
        assert_eq!(encoded.exits(0).stdout, lines("codeword", &code["n"]));
        let expected = lines("decoded", &code["n"]);
        for decoder in ["lanczos", "berlekamp-massey", "peterson", "welch-berlekamp"] {
            let run = folder
                .write("stdin", lines("received", &code["n"]))
                .run(&format!("rs decode {options} --decoder {decoder}"));
            assert_eq!(run.exits(expected.contains("undecodable").into()).stdout, expected);
        }
    }
}

#[test]
fn rs_refuses_bad_lines_and_codes() {
    let (folder, decode) = (Folder::new(), "rs decode --n 4 --k 2 --view evaluation --field");
    assert_eq!(
        folder.write("stdin", "1 ? 3 4\r\n0 0 5 0\n").run(&format!("{decode} 7")).exits(0).stdout,
        "1 2 3 4\n0 0 0 0\n"
    );
    for bad in ["1 2 3", "1 2 3 7", "1 2 3 x", "1 2 3 -1"] {
        folder.write("stdin", format!("1 2 3 4\n{bad}\n")).refuses(&format!("{decode} 7"), &["line 2"]);
    }
    folder.refuses(&format!("{decode} 6"), &["prime"]);
    folder.refuses(&format!("{decode} 3"), &["too long"]);
}

#[test]
fn a_product_of_an_encoded_matrix_is_repaired_from_itself() {
    let (folder, a, b) = (Folder::new(), waves(50, 20), waves(20, 6));
    folder.write_rows("a.csv", &a).run("encode a.csv --correct 2 -o e.csv").exits(0);
    let encoded = folder.rows("e.csv");
    assert!(encoded.len() == 54 && encoded[..50] == a);
    let mut p = product(&encoded, &b);
    (p[3][1], p[52][1], p[7][4]) = (9.0, -4.0, f64::INFINITY);
    let decode = "decode p.csv --correct 2 --inner 20 -o out.csv";
    let report = folder.write_rows("p.csv", &p).report(decode, 0);
    assert_eq!((report["faults"].as_array().unwrap().len(), &report["undecodable_columns"]), (3, &json!([])));
    assert!(is_close(&folder.rows("out.csv"), &product(&a, &b)));

    (p[20][1], p[31][1]) = (3.0, 5.0);
    assert_eq!(folder.write_rows("p.csv", &p).report(decode, 1)["undecodable_columns"], json!([1]));
    assert!(folder.rows("out.csv").iter().all(|row| row[1].is_nan() && row[4].is_finite()));
    folder.refuses("decode p.csv --correct 30 -o out.csv", &["p.csv", "54 rows"]);
}

#[test]
fn what_a_file_cannot_confirm_is_doubtful_and_another_t_is_named() {
    let folder = Folder::new();
    folder.write_rows("a.csv", &waves(400, 3)).run("encode a.csv --correct 4 -o e.csv").exits(0);
    let decode = |options: &str, status| folder.report(&format!("decode e.csv -o d.csv {options}"), status);
    assert_eq!(decode("--correct 4 --lost 0,1,2", 0)["verdict"], "repaired");
    // Rows 55 apart have close knots.
    for lost in ["0,1,2,3,4,5,6,7", "5,60,115,170,225,280"] {
        let report = decode(&format!("--correct 4 --lost {lost}"), 1);
        assert_eq!(
            (&report["verdict"], &report["doubtful_columns"]),
            (&json!("doubtful"), &json!([0, 1, 2]))
        );
    }
    assert_eq!(decode("--correct 2", 1)["fitting_correct"], 4);
    assert!(folder.run("decode e.csv --correct 9 -o d.csv").exits(1).stdout.contains("fits --correct 4"));
}
