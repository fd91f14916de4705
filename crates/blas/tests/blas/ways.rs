//! MKL's names, Julia's trampoline, deeply bound plugins, misaligned arrays, and a routine that few libraries have.

use serde_json::{Value, json};

use crate::folder::Folder;

fn built(commands: &str) -> Folder {
    let folder = Folder::new();
    folder.shell(&format!(
        r#"part() {{ cc -w -fPIC "$SOURCES/ways.c" "$@" -ldl; }}
        cc -w -fPIC -shared "$SOURCES/faulty_blas.c" -o faulty.so
        {commands}"#
    ));
    folder
}

/// The symbols that a command had repaired, and its totals. It must print `wrong` without the preload and `right` with it.
#[track_caller]
fn repairs(folder: &Folder, command: &str, wrong: &str, right: &str) -> (Value, Value) {
    assert_eq!(folder.shell(command), wrong, "{command}");
    let (printed, mut log) = folder.guarded(&format!("{command} 2>/dev/null"));
    assert_eq!(printed, right, "{command}");
    let totals = log.pop().unwrap();
    let repaired = log.iter().filter(|line| line["verdict"] == "repaired");
    (repaired.map(|line| line["routine"].clone()).collect(), totals)
}

#[test]
fn every_name_of_mkl_is_repaired() {
    let folder = built("part -DMKL -shared -o mkl.so");
    for binding in ["-Wl,-z,lazy", "-Wl,-z,now"] {
        folder.shell(&format!(r#"cc -w -DCALLS_MKL "$SOURCES/ways.c" ./mkl.so {binding} -o program"#));
        let (symbols, totals) = repairs(&folder, "./program", "5.5\n5.5\n5.5\n25\n", "5\n5\n5\n5\n");
        assert_eq!(symbols, json!(["dgemm", "DGEMM", "cblas_dgemm_64", "mkl_lapack__dpotrf_"]));
        assert_eq!([&totals["checked"], &totals["uncovered"]], [4, 0]);
    }
}

#[test]
fn another_function_with_such_a_name_is_left_alone() {
    for library in ["", "-DWITH_BLAS"] {
        let folder = built(&format!(
            "part -DOTHER_DGEMM {library} -shared -o own.so; part -DCALLS_OTHER_DGEMM ./own.so -o program"
        ));
        let (_, totals) = repairs(&folder, "./program", "mine 7\n", "mine 7\n");
        assert_eq!([&totals["checked"], &totals["unchecked"]], [0, 0]);
    }
}

#[test]
fn a_deeply_bound_plugin_is_repaired_or_else_named() {
    let folder =
        built("part -DHOST -rdynamic -o host; part -shared ./faulty.so -Wl,-z,now,-z,relro -o plugin.so");
    let (symbols, totals) = repairs(&folder, "./host ./plugin.so", "5.5\n", "5\n");
    assert_eq!([symbols, totals["unreached"].clone()], [json!(["dgemm_"]), json!([])]);
    let (_, totals) = repairs(&folder, "SEALED=1 ./host ./plugin.so", "5.5\n", "5.5\n");
    assert_eq!(totals["unreached"][0]["reason"], "deepbind");
}

#[test]
fn the_backend_of_a_trampoline_is_repaired() {
    let folder = built("part -DHOST -o host; part -DTRAMPOLINE -shared -o trampoline.so");
    let (symbols, totals) = repairs(&folder, "./host ./trampoline.so ./faulty.so", "5.5\n", "5\n");
    assert_eq!(json!([symbols, totals["checked"], totals["unreached"]]), json!([["dgemm_"], 1, []]));
}

#[test]
fn misaligned_arrays_are_repaired() {
    let folder = built("part ./faulty.so -o program");
    for offset in [1, 4] {
        assert_eq!(repairs(&folder, &format!("./program {offset}"), "5.5\n", "5\n").0, json!(["dgemm_"]));
    }
}

#[test]
fn the_built_in_engine_takes_misaligned_arrays() {
    let folder = built("part $PRELOAD -o program");
    let (printed, log) = folder.guarded("./program 3");
    assert_eq!(json!([printed, log[0]["event"], log[1]["checked"]]), json!(["5\n", "engine", 1]));
}

#[test]
fn an_input_that_gemmt_changes_is_put_back() {
    let folder = built(
        "part -DGEMMT -shared -o gemmt.so; part -DCALLS_GEMMT -Wl,--no-as-needed ./gemmt.so -o program",
    );
    assert_eq!(repairs(&folder, "./program", "-1 -2\n", "1 -2\n").0, json!(["zgemmt_"]));
}

#[test]
fn a_program_that_asks_for_gemmt_works_without_one() {
    let folder = built("part -DCALLS_GEMMT -o program");
    assert_eq!(folder.guarded("./program").0, "none\n");
    assert_eq!(folder.guarded("./program by-dlsym").0, "1 -2\n");
}
