//! The verdict of a call, in C and in the log. The program is linked as the README of this crate says.

use serde_json::json;

use crate::folder::Folder;

#[test]
fn the_program_and_the_log_get_the_same_verdict() {
    let folder = Folder::new();
    folder.shell(
        r#"cc -w -shared -fPIC "$SOURCES/mock_blas.c" -o mock.so
        mkdir lib
        ln -s "$PRELOAD" lib/libabft_blas.so
        ln -s libabft_blas.so lib/libabft_blas.so.0
        cc "$SOURCES/verdict.c" -I "$SOURCES/../include" -L lib -labft_blas -Wl,-rpath,"$PWD/lib" \
            -Wl,--no-as-needed ./mock.so -o verdict"#,
    );

    // What the program prints, and the lines of its log before the totals.
    let run = |argument: &str, settings: &str| {
        let printed = folder.shell(&format!("ABFT_LOG=log {settings} ./verdict {argument} 2>/dev/null"));
        let events = folder.take_log().into_iter().filter(|line| line["event"] != "totals");
        let events =
            events.map(|line| json!([line["event"], line["name"], line["verdict"], line["injected"]]));
        json!([printed, Vec::from_iter(events)])
    };
    assert_eq!(run("0", ""), json!(["0 clean", []]));
    assert_eq!(run("missing", ""), json!(["3 unchecked", []]));
    assert_eq!(run("illegal", ""), json!(["-9 unchecked", []]));
    assert_eq!(run("1", ""), json!(["1 repaired", [["fault", "dgemm", "repaired", false]]]));
    // The bound on rounding is 1.1·10⁻⁶, and an error of 3·10⁻⁸ is suspicious.
    assert_eq!(run("5e-7", ""), json!(["2 doubtful", [["doubt", "dgemm", "doubtful", false]]]));
    assert_eq!(run("0", "ABFT_INJECT=nan"), json!(["1 repaired", [["fault", "dgemm", "repaired", true]]]));
    assert_eq!(
        run("0", "ABFT_INJECT=nan ABFT_NO_REPAIR=1"),
        json!(["4 faulty", [["fault", "dgemm", "faulty", true]]])
    );
}
