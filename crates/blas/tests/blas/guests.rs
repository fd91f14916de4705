//! Correct programs must not notice the preload. The programs are in guest.c, and their BLAS in mock_blas.c.

use std::os::unix::process::ExitStatusExt;

use serde_json::{Value, json};

use crate::folder::Folder;

fn compile(folder: &Folder, source: &str, options: &str) {
    folder.shell(&format!(r#"cc -std=gnu11 -w -fPIC -pthread "$SOURCES/{source}" {options} -lm -ldl"#));
}

/// With the mock BLAS as `one.so`, and `guest` linked to it.
fn built() -> Folder {
    let folder = Folder::new();
    compile(&folder, "mock_blas.c", "-shared -o one.so");
    compile(&folder, "guest.c", "./one.so -o guest");
    folder
}

/// Expects the same output and a clean exit with and without the preload. Returns the calls
/// checked and unchecked.
#[track_caller]
fn same(folder: &Folder, command: &str) -> Value {
    let plain = folder.shell(command);
    assert!(!plain.is_empty(), "{command}");
    let (guarded, log) = folder.guarded(command);
    assert_eq!((guarded, log.len()), (plain, 1), "{command}: {log:?}");
    json!([log[0]["checked"], log[0]["unchecked"]])
}

#[test]
fn the_floating_point_state_and_errno_are_the_programs_own() {
    let folder = built();
    for task in ["traps", "flags", "rounding", "flush", "exit"] {
        let counts = same(&folder, &format!("./guest {task}"));
        assert!(counts[0].as_u64() > Some(0) || !cfg!(target_arch = "x86_64"), "{task}");
    }
}

#[test]
fn unusual_arguments_are_passed_on_and_counted() {
    let folder = built();
    assert_eq!(same(&folder, "./guest overlap"), json!([0, 2]));
    assert_eq!(same(&folder, "./guest interleaved"), json!([1, 0]));
    assert_eq!(same(&folder, "./guest lenient"), json!([0, 3]));
    assert_eq!(same(&folder, "./guest unwind"), json!([0, 1]));
}

#[test]
fn inner_calls_are_covered_by_the_outer_one_until_it_is_left() {
    let folder = built();
    assert_eq!(same(&folder, "./guest nested"), json!([1, 0]));
    assert_eq!(same(&folder, "./guest jump"), json!([3, 0]));
    // The first of the 32 inner products has no terms.
    assert_eq!(same(&folder, "ABFT_SKIP=geev,trsm ./guest nested"), json!([31, 2]));
}

#[test]
fn each_plugin_keeps_the_library_that_it_would_have_had() {
    let folder = built();
    compile(&folder, "mock_blas.c", "-shared -DSUM_BACKWARDS -o two.so");
    compile(&folder, "guest.c", "-DHOST -o host");
    compile(&folder, "guest.c", "-shared -DPLUGIN ./one.so -o a.so");
    compile(&folder, "guest.c", "-shared -DPLUGIN ./two.so -o b.so");
    compile(&folder, "guest.c", "-shared -DPLUGIN -DEARLY ./two.so -o early.so");
    assert_ne!(
        folder.shell("./host l./a.so l./b.so"),
        folder.shell("./host g./a.so l./b.so"),
        "the two libraries must differ"
    );
    for plugins in [
        "l./a.so l./b.so l./a.so",
        "g./a.so l./b.so l./a.so",
        "c./a.so c./b.so c./a.so",
        "l./a.so g./b.so l./a.so",
    ] {
        assert_eq!(same(&folder, &format!("./host {plugins}")), json!([3, 0]));
    }
    assert_eq!(same(&folder, "./host l./early.so"), json!([3, 0]));
    assert_eq!(same(&folder, "ABFT_BLAS=./two.so ./host l./early.so"), json!([3, 0]));
}

#[test]
fn faulty_calls_are_logged_and_dumped() {
    let folder = built();
    let (_, log) = folder.guarded("ABFT_DUMP=dumps ./guest faulty");
    assert!(log.iter().all(|line| line["program"] == "guest"));
    assert_eq!(
        log[2]["routines"],
        json!({ "dgemm": { "checked": 1, "faults": 1 }, "dtrsm": { "checked": 1, "faults": 1 } })
    );
    assert!(log[..2].iter().all(|line| line["library"].as_str().unwrap().ends_with("/one.so")));
    let files = |line: &Value| {
        Vec::from_iter(
            line["dump"]
                .as_array()
                .unwrap()
                .iter()
                .map(|path| std::fs::read(path.as_str().unwrap()).unwrap()),
        )
    };
    let (product, solve) = (files(&log[0]), files(&log[1]));
    assert_eq!(
        product[3],
        br#"{"routine":"dgemm","options":"NN","scalars":[[2.0,0.0],[3.0,0.0]]}
"#
    );
    // B as it was before the solve overwrote it, and a triangle with its zeros filled in.
    assert!(
        solve[1] == product[1]
            && solve[1].len() == 128 + 32 * 32 * 8
            && solve[1][128..136] == (1.0 / 7.0_f64).to_le_bytes()
    );
    assert!(solve[0][128 + 32 * 8..][..8] == [0; 8] && product[2][128..].iter().all(|&byte| byte == 0));
}

#[test]
fn a_lasting_fault_of_an_inner_product_is_repaired_in_the_outer_routine() {
    let folder = built();
    let (printed, log) = folder.guarded("SPOIL=1 ./guest qr 2>/dev/null");
    assert_eq!(printed, folder.shell("./guest qr"));
    assert_eq!(
        json!([log[0]["event"], log[1]["routines"]]),
        json!(["fault", { "dgeqrf": { "checked": 1, "faults": 1 } }])
    );
}

#[test]
fn injected_faults_are_repaired_unless_that_is_turned_off() {
    let folder = built();
    for task in ["nested", "interleaved"] {
        let plain = folder.shell(&format!("./guest {task}"));
        let struck = format!("ABFT_INJECT=nan ABFT_SEED=3 ./guest {task} 2>/dev/null");
        let (repaired, log) = folder.guarded(&struck);
        assert_eq!((&repaired, &log[0]["cause"]), (&plain, &json!("transient")), "{task}");

        let unrepaired = format!("ABFT_NO_REPAIR=1 {struck}");
        let (left, log) = folder.guarded(&unrepaired);
        assert_ne!(left, plain, "{task}");
        assert_eq!(left, folder.guarded(&unrepaired).0, "{task}");
        assert_eq!(json!([log[0]["verdict"], log[1]["injected"]]), json!(["faulty", 1]));
    }
}

#[test]
fn a_result_that_cannot_be_made_right_aborts() {
    let folder = built();
    let output = folder.output("export LD_PRELOAD=$PRELOAD ABFT_LOG=log; exec ./guest stuck");
    assert_eq!((output.status.signal(), &output.stdout[..]), (Some(libc::SIGABRT), &b""[..]));
    assert!(String::from_utf8(output.stderr).unwrap().contains("cannot repair a wrong result in dgetrf_"));
    let log = folder.take_log();
    assert_eq!(json!([log[0]["event"], log[0]["verdict"], log[1]["faults"]]), json!(["fault", "faulty", 1]));
}
