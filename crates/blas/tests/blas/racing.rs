//! Arrays that someone else changes during a call. That is no fault, and a real one is still found afterwards.

use crate::folder::Folder;

/// Each takes another way through the preload.
const CALLS: [&str; 8] =
    ["gemm 4", "gemm 130", "gemv 8", "gemv 100", "ger 40", "symm 30", "trsm 6", "trsm 40"];

fn folder() -> Folder {
    let folder = Folder::new();
    folder.shell(
        r#"cc -O1 -shared -fPIC -DLIBRARY "$SOURCES/racing.c" -o blas.so
           cc -O1 -pthread "$SOURCES/racing.c" ./blas.so -lm -o racing"#,
    );
    folder
}

/// Returns how many calls were unchecked.
fn blames_only_the_fault(folder: &Folder, arguments: &str) -> u64 {
    let (printed, log) = folder.guarded(&format!("./racing {arguments}"));
    assert!(printed.ends_with("\n0 replaced, fault repaired\n"), "{arguments}: {printed}");
    assert!(
        log.len() == 2 && log[0]["cause"] == "transient" && log[1]["faults"] == 1,
        "{arguments}: {log:?}"
    );
    log[1]["unchecked"].as_u64().unwrap()
}

#[test]
fn a_call_whose_input_changes_is_unchecked_and_keeps_its_result() {
    let folder = folder();
    for call in CALLS {
        for writer in ["once", "always late", "flip late"] {
            let unchecked = blames_only_the_fault(&folder, &format!("{call} {writer}"));
            // Remembered checksums may be those of the very matrix that the routine read.
            assert!(unchecked == 20 || (call == "gemv 100" && unchecked > 0), "{call} {writer}: {unchecked}");
        }
    }
}

#[test]
fn other_threads_and_processes_cause_no_fault() {
    let folder = folder();
    // Each run waits a quarter of a second before it believes in its fault, so the rarer writers take turns.
    for (call, rarer) in CALLS.into_iter().zip(["sleepy", "back", "process"].into_iter().cycle()) {
        for writer in ["thread", rarer] {
            blames_only_the_fault(&folder, &format!("{call} {writer} late"));
        }
    }
}

#[test]
fn nor_do_writes_to_the_result() {
    let folder = folder();
    for call in CALLS {
        blames_only_the_fault(&folder, &format!("{call} result"));
    }
}
