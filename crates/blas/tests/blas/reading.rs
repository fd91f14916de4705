//! Reading a call as its library does, and judging all that it returns. The library is small_lapack.c.

use serde_json::json;

use crate::folder::Folder;

fn built(options: &str) -> Folder {
    let folder = Folder::new();
    folder.shell(&format!(
        r#"cc -w -fPIC -pthread {options} -shared -DLIBRARY "$SOURCES/small_lapack.c" -o small.so -lm
        cc -w -fPIC -pthread {options} "$SOURCES/small_lapack.c" ./small.so -o program"#
    ));
    folder
}

#[test]
fn right_results_stand_with_integers_of_either_width() {
    for options in ["-DINT=int", "-DINT=int -DWITNESS", "-DINT=long", "-DINT=long -DWITNESS"] {
        let folder = built(options);
        for task in ["regular", "singular", "subnormal", "inverse", "no-inverse", "interval", "far"] {
            if task == "far" && !options.contains("long") {
                continue;
            }
            let (printed, log) = folder.guarded(&format!("./program {task}"));
            assert_eq!(printed, folder.shell(&format!("./program {task}")), "{options}: {task}");
            // These inputs cannot be read before the library has shown its integers.
            let is_unread = options == "-DINT=long" && (task == "far" || task.ends_with("inverse"));
            assert_eq!(log[0]["checked"], u8::from(!is_unread), "{options}: {task}");
        }
    }
}

#[test]
fn faults_in_integers_and_in_failed_calls_are_repaired() {
    for options in ["-DINT=int", "-DINT=long -DWITNESS"] {
        let folder = built(options);
        for (task, faults, may_last) in [
            ("regular", "entry other-info", true),
            ("singular", "no-info", true),
            ("subnormal", "subnormal", true),
            ("inverse", "entry", true),
            ("interval", "lost entry", true),
            // LAPACK allows what these give, so only a second run can tell.
            ("singular", "other-info", false),
            ("regular", "negative-info", false),
            ("no-inverse", "entry", false),
        ] {
            let right = folder.shell(&format!("./program {task}"));
            for fault in faults.split(' ') {
                for lasts in ["", "LASTS=1"].into_iter().take(1 + usize::from(may_last)) {
                    let command = format!("FAULT={fault} {lasts} ./program {task}");
                    assert_ne!(folder.shell(&command), right, "{command}");
                    let (printed, log) = folder.guarded(&format!("{command} 2>/dev/null"));
                    assert_eq!(
                        (printed, &log[0]["verdict"]),
                        (right.clone(), &json!("repaired")),
                        "{command}"
                    );
                }
            }
        }
    }
}

#[test]
fn threads_that_start_during_a_repair_keep_all_cores() {
    let (printed, log) = built("-DINT=int").guarded("FAULT=entry ./program threads 2>/dev/null");
    assert!(printed.starts_with("same cores: 1") && log[0]["cause"] == "transient", "{printed}");
}

#[test]
fn a_dispatchers_backend_is_blamed_and_we_are_none() {
    let folder = Folder::new();
    folder.shell(
        r#"cc -w -fPIC -shared "$SOURCES/faulty_blas.c" -o backend.so
        cc -w -fPIC -shared -O2 "$SOURCES/dispatcher.c" -o front.so -ldl
        cc -w -pthread -I "$SOURCES/../include" "$SOURCES/program.c" ./front.so -o program"#,
    );
    let (_, log) = folder.guarded("BACKEND=./backend.so ./program products");
    let file = |key: &str| log[0][key].as_str().unwrap().rsplit('/').next().unwrap();
    assert_eq!([file("library"), file("dispatcher")], ["backend.so", "front.so"]);
    for preload in ["", "LD_PRELOAD=$PRELOAD"] {
        let said = folder.shell(&format!("{preload} BACKEND=$PRELOAD ./program products"));
        assert_eq!(said.matches("has this library for its backend").count(), 1, "{said}");
    }
}
