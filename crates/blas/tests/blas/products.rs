//! The products of program.c, on a BLAS that errs and on none.

use serde_json::{Value, json};

use crate::folder::Folder;

/// With the faulty BLAS, `on-faulty` linked to that, and `alone` linked only to us.
fn built() -> Folder {
    let folder = Folder::new();
    folder.shell(
        r#"build() { cc -O1 -fPIC -pthread -Wall -Werror -I "$SOURCES/../include" "$@"; }
        build "$SOURCES/faulty_blas.c" -shared -o faulty.so
        build "$SOURCES/program.c" ./faulty.so -o on-faulty
        build "$SOURCES/program.c" "$PRELOAD" -o alone"#,
    );
    folder
}

/// The checked calls and the faults of each process.
fn totals(log: &[Value]) -> Value {
    let totals = log.iter().filter(|line| line["event"] == "totals");
    totals.map(|line| json!([line["checked"], line["faults"]])).collect()
}

#[test]
fn a_faulty_blas_gives_right_answers_and_is_logged() {
    let folder = built();
    assert_eq!(folder.output("./on-faulty products").status.code(), Some(12));
    for program in ["./on-faulty", "ABFT_BLAS=./faulty.so ./alone"] {
        let (printed, log) = folder.guarded(&format!("{program} products 2>said"));
        assert_eq!((totals(&log), &printed[..]), (json!([[12, 12]]), "1 thread\n"));
        assert_eq!(folder.shell("grep -c 'repaired 1 wrong entry' said"), "10\n");
        let summary = |line: &Value| json!([line["routine"], line["shape"]["m"], line["positions"]]);
        assert_eq!(summary(&log[0]), json!(["dgemm_", 150, [[2, 1]]]));
        assert_eq!(summary(&log[11]), json!(["cblas_dgemm", 150, [[1, 2]]]));
        assert!(log[0]["host"].is_string() && log[0]["cpu"].is_u64());
    }
}

#[test]
fn each_kind_of_line_has_the_keys_of_the_manual() {
    let folder = built();
    let keys = |line: &Value| Vec::from_iter(line.as_object().unwrap().keys().cloned()).join(" ");
    let stamp = "event time host pid thread program rank";
    let (_, log) = folder.guarded("RANK=3 ABFT_SEED=none ./on-faulty products");
    assert_eq!(keys(&log[0]), format!("{stamp} message"));
    let fault = "routine name verdict injected shape count positions cpu cause library evidence";
    assert_eq!(keys(&log[1]), format!("{stamp} {fault}"));
    let totals = "checked unchecked faults doubts injected uncovered routines uncovered_routines unreached";
    assert_eq!(keys(&log[13]), format!("{stamp} {totals}"));
    let (_, log) = folder.guarded("RANK=3 ./alone products");
    assert_eq!(keys(&log[0]), format!("{stamp} routine engine message"));
}

#[test]
fn without_a_blas_the_built_in_engine_serves() {
    let (printed, log) = built().guarded("./alone products");
    assert_eq!((totals(&log), &printed[..]), (json!([[12, 0]]), "1 thread\n"));
    assert_eq!(log[0]["engine"], "built-in");
}

#[test]
fn threads_and_forked_children_share_the_log() {
    let folder = built();
    assert_eq!(totals(&folder.guarded("./on-faulty fork").1), json!([[12, 12], [37, 37]]));
    assert_eq!(totals(&folder.guarded("./alone fork").1), json!([[12, 0], [37, 0]]));
}

#[test]
fn bad_arguments_reach_the_programs_handlers() {
    let (printed, _) = built().guarded("./alone edges 2>/dev/null");
    assert_eq!(printed, "DGEMM 2\nDGEMM 4\nDGEMM 13\ncblas_dgemm 1\ncblas_dgemm 9\n");
}

#[test]
fn the_explicit_product_returns_its_counts() {
    let folder = built();
    assert_eq!(folder.guarded("./alone explicit 2>/dev/null").0, "0 0 0 1\n-9\n");
    assert_eq!(folder.guarded("ABFT_BLAS=./faulty.so ./alone explicit 2>/dev/null").0, "1 1 1 1\n-9\n");
}

#[test]
fn bad_settings_are_reported() {
    let folder = built();
    for (name, value) in [
        ("ABFT_BLAS", "./none.so"),
        ("ABFT_BLAS", "libm.so.6"),
        ("ABFT_LOG", "no/folder"),
        ("ABFT_LOGG", "x"),
    ] {
        let said = folder.shell(&format!("LD_PRELOAD=$PRELOAD {name}={value} ./alone products >/dev/null"));
        assert!(said.contains(name), "{name}={value}: {said}");
    }
}
