//! Words decoded by the Python package galois, read from ../shared when it is there.

use abft::code::ReedSolomon;
use abft::decode::Decoder;
use abft::field::{Extension, Prime};
use serde_json::Value;

use super::support::*;

fn check(record: &Value) {
    let number = |key: &str| record[key].as_u64().unwrap_or(0) as usize;
    let (n, k) = (number("n"), number("k"));
    let code = match record["view"].as_str() {
        Some("cyclic") => ReedSolomon::<Current>::cyclic(n, k, number("first_root") as i64),
        _ => ReedSolomon::evaluation(symbols(0..n as u32), k),
    };
    let code = code.unwrap();
    for (index, case) in record["cases"].as_array().unwrap().iter().enumerate() {
        let word =
            |key: &str| Some(symbols(case[key].as_array()?.iter().map(|x| x.as_u64().unwrap_or(0) as u32)));
        let (codeword, received) = (word("codeword").unwrap(), word("received").unwrap());
        let erasures: Vec<usize> = (0..n).filter(|&i| case["received"][i].is_null()).collect();
        assert_eq!(code.encode(&codeword[..k]).unwrap(), codeword);
        // Some locators take O(n³), so on the longest code they get a part of the cases.
        if n < 256 || index % 5 == 4 {
            assert_eq!(decode_all(&code, &received, &erasures), word("decoded"));
        }
        let mut decoded = received;
        let is_decoded = Decoder::new().decode(code.code(), &mut decoded, &erasures).is_ok();
        assert_eq!(is_decoded.then_some(decoded), word("decoded"));
    }
}

#[test]
fn every_locator_agrees_with_galois() {
    let Ok(text) =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/vectors/reed-solomon.jsonl"))
    else {
        assert!(std::env::var_os("CI").is_none(), "../shared/vectors is absent, and CI must have it");
        // The test harness would capture `eprintln!`.
        let notice = b"SKIPPED every_locator_agrees_with_galois: ../shared/vectors is absent\n";
        return std::io::Write::write_all(&mut std::io::stderr(), notice).unwrap();
    };
    for record in text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        match record["field"].to_string().trim_matches('"') {
            "7" => choose::<Prime<7>>(),
            "11" => choose::<Prime<11>>(),
            "59" => choose::<Prime<59>>(),
            "929" => choose::<Prime<929>>(),
            "65537" => choose::<Prime<65537>>(),
            "3^2" => choose::<Extension<3, 17>>(),
            "2^4" => choose::<Extension<2, 0x13>>(),
            "2^8" => choose::<Bytes>(),
            "2^16" => choose::<Extension<2, 0x1100b>>(),
            other => panic!("no type for the field {other}"),
        }
        check(&record);
    }
}
