//! What `abft run` says of the calls that it did not check, and of those that it struck itself.

use serde_json::json;

use crate::Folder;

fn with_uncovered_calls() -> Folder {
    let folder = Folder::new();
    folder.shell(
        r#"build() { cc -w -fPIC -pthread "$SOURCES/uncovered.c" "$@" -ldl; }
        build -shared -DLIBRARY -o blas.so && build -DHOST -o host && build ./blas.so -shared -o plugin.so &&
        build ./blas.so -o lazy && build ./blas.so -Wl,-z,now,-z,relro -o eager"#,
    );
    folder
}

#[test]
fn every_uncovered_call_of_the_program_is_counted() {
    let folder = with_uncovered_calls();
    for program in [
        "./lazy",
        "./eager",
        "./host open ./plugin.so",
        "./host deep ./plugin.so",
        "./host handle ./blas.so open ./plugin.so",
    ] {
        let (printed, said) = folder.shell(&format!("abft run --strict --report r.json {program}"));
        assert_eq!(printed, folder.shell(program).0);
        let expected = "abft: checked 1 call (1 dgemm); found no fault\n\
            abft: not covered, and so not checked: 30003 calls (1 dgges, 30000 drot, 1 ddot, 1 dswap)\n";
        assert_eq!(said, expected, "{program}");
        let report = folder.json("r.json");
        assert_eq!([&report["uncovered"], &report["routines"]["drot"]["uncovered"]], [30003, 30000]);
        assert_eq!(report["verdict"], "clean");
    }
}

#[test]
fn an_uncovered_call_is_counted_in_the_log_and_in_each_run_around_it() {
    let folder = with_uncovered_calls();
    folder.shell("abft run --report outer.json abft run --report inner.json ./eager");
    folder.shell("ABFT_LOG=log abft run --report logged.json ./eager");
    for report in ["outer.json", "inner.json", "logged.json"] {
        assert_eq!(folder.json(report)["uncovered"], 30003, "{report}");
    }
    // The forked child ends by `_exit`, which writes no totals.
    assert_eq!(folder.json("log")["uncovered"], 20003);
}

#[test]
fn a_library_out_of_reach_is_named_beside_a_process_that_was_checked() {
    let folder = with_uncovered_calls();
    let said = folder.shell("abft run --report r.json sh -c './lazy; ./host handle ./blas.so'").1;
    assert!(
        said.lines().any(|line| line.contains("NOT protected") && line.contains("/blas.so in host")),
        "{said}"
    );
    let report = folder.json("r.json");
    let reasons = Vec::from_iter(report["unreached"].as_array().unwrap().iter().map(|it| &it["reason"]));
    assert_eq!(json!([report["checked"], report["verdict"], reasons]), json!([1, "unchecked", ["handle"]]));
}

#[test]
fn a_library_that_calls_a_blas_of_its_own_is_not_both_checked_and_unprotected() {
    let folder = with_uncovered_calls();
    folder.shell(
        r#"build() { cc -w -fPIC -pthread "$SOURCES/uncovered.c" "$@"; }
        build -c -DLIBRARY -o blas.o && build blas.o -shared -o solver.so && cp solver.so libtorch_cpu.so"#,
    );
    let said = folder.shell("abft run --report r.json ./host open ./libtorch_cpu.so").1;
    assert!(
        said.contains("checked 1 call") && said.contains("1 dgges") && !said.contains("protected"),
        "{said}"
    );
    assert_eq!(folder.json("r.json")["verdict"], "clean");
    // Any other library may be a BLAS that the program also calls through its handle.
    let said = folder.shell("abft run --report r.json ./host open ./solver.so").1;
    assert!(
        said.contains("checked 1 call") && said.contains("only in part") && !said.contains("NOT"),
        "{said}"
    );
    assert_eq!(folder.json("r.json")["unreached"][0]["reason"], "inner");
}

#[test]
fn a_library_with_only_uncovered_callers_is_within_reach() {
    let folder = with_uncovered_calls();
    folder.shell(
        "echo 'int main(void) { dgges_(); return 0; }' | cc -std=gnu89 -w -xc - -xnone ./blas.so -o only",
    );
    let expected = "abft: nothing was checked, so this run was NOT protected\n\
        abft: not covered, and so not checked: 1 call (1 dgges)\n";
    assert_eq!(folder.shell("abft run ./only").1, expected);
}

#[test]
fn strict_fails_only_a_success_that_cannot_be_vouched_for() {
    let folder = Folder::with_program();
    for (line, status) in [
        ("./products", "0"),
        ("--inject nan ./products", "0"),
        ("--inject nan --no-repair ./products", "1"),
        ("true", "1"),
        ("sh -c 'exit 7'", "7"),
    ] {
        let printed = folder.shell(&format!("abft run --strict {line} >/dev/null; echo $?")).0;
        assert_eq!(printed.trim(), status, "{line}");
    }
}

#[test]
fn a_doubt_is_never_no_fault() {
    let folder = Folder::new();
    folder.shell(
        r#"blas="$SOURCES/../../../../blas"
        cc -w -shared -fPIC "$blas/tests/mock_blas.c" -o mock.so && abft install --prefix "$PWD" &&
        cc -I include "$blas/tests/verdict.c" -Llib -labft_blas -Wl,--no-as-needed ./mock.so -o doubt"#,
    );
    let (printed, said) = folder.shell("LD_LIBRARY_PATH=lib abft run --strict ./doubt 5e-7; echo \" $?\"");
    assert_eq!(printed, "2 doubtful 1\n");
    assert!(said.contains("left 1 doubt") && !said.contains("no fault"), "{said}");
}

#[test]
fn the_report_has_the_first_events_of_all_processes() {
    let folder = Folder::with_program();
    folder.shell("ABFT_LOG=log abft run --inject sticky --report r.json sh -c 'for i in $(seq 11); do ./products; done' 2>said");
    let log = std::fs::read_to_string(folder.path("log")).unwrap();
    let lines = log.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let faults = Vec::from_iter(lines.filter(|line| line["event"] == "fault"));
    assert!(faults.len() > 1000 && faults.iter().all(|fault| fault["cause"] == "injected"));
    assert_eq!(folder.json("r.json")["events"], json!(faults[..1000]));
    let said = std::fs::read_to_string(folder.path("said")).unwrap();
    assert!(said.contains("injected on purpose") && !said.contains("at fault"), "{said}");
}

#[test]
fn an_inner_run_counts_in_the_outer_one() {
    let folder = Folder::with_program();
    folder.shell("abft run --report outer.json sh -c './products; abft run --report inner.json ./products'");
    assert_eq!([&folder.json("inner.json")["checked"], &folder.json("outer.json")["checked"]], [100, 200]);
}

#[test]
fn a_broken_pipe_does_to_the_program_what_it_would_have_done() {
    let folder = Folder::new();
    for trap in ["", "trap '' PIPE;"] {
        let ignored = |run: &str| folder.shell(&format!("{trap} {run} grep SigIgn /proc/self/status")).0;
        assert_eq!(ignored("abft run"), ignored(""), "{trap}");
    }
}

#[test]
fn address_sanitizer_is_told_to_accept_the_preload_and_keeps_its_options() {
    let printed = Folder::new().shell("ASAN_OPTIONS=detect_leaks=0 abft run printenv ASAN_OPTIONS").0;
    assert_eq!(printed, "verify_asan_link_order=0:detect_leaks=0\n");
}
