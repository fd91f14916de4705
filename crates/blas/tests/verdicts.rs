//! The verdict of a call, in C and in the log. The program is linked to the library where Cargo left it.
#![cfg(target_os = "linux")]

use std::process::Command;

use serde_json::{Value, json};

#[test]
fn the_program_and_the_log_get_the_same_verdict() {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"cc -w -shared -fPIC "$0/tests/mock_blas.c" -o mock.so &&
        cc -I "$0/include" "$0/tests/verdict.c" "$1" -Wl,--no-as-needed ./mock.so -o verdict"#;
    let library = std::env::current_exe().unwrap().with_file_name("libabft_blas.so");
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_MANIFEST_DIR")]).arg(library).current_dir(&folder);
    assert!(shell.status().unwrap().success());

    // What the program prints, and the lines of its log before the totals.
    let run = |argument: &str, settings: &[(&str, &str)]| {
        let mut program = Command::new(folder.path().join("verdict"));
        program.arg(argument).current_dir(&folder).env_remove("LD_LIBRARY_PATH");
        let printed = program.env("ABFT_LOG", "log").envs(settings.to_vec()).output().unwrap().stdout;
        let log = std::fs::read_to_string(folder.path().join("log")).unwrap();
        std::fs::remove_file(folder.path().join("log")).unwrap();
        let lines = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let events = lines.filter(|line| line["event"] != "totals");
        let events =
            events.map(|line| json!([line["event"], line["name"], line["verdict"], line["injected"]]));
        json!([String::from_utf8(printed).unwrap(), Vec::from_iter(events)])
    };
    assert_eq!(run("0", &[]), json!(["0 clean", []]));
    assert_eq!(run("missing", &[]), json!(["3 unchecked", []]));
    assert_eq!(run("illegal", &[]), json!(["-9 unchecked", []]));
    assert_eq!(run("1", &[]), json!(["1 repaired", [["fault", "dgemm", "repaired", false]]]));
    // The bound on rounding is 1.1·10⁻⁶, and an error of 3·10⁻⁸ is suspicious.
    assert_eq!(run("5e-7", &[]), json!(["2 doubtful", [["doubt", "dgemm", "doubtful", false]]]));
    let (inject, no_repair) = (("ABFT_INJECT", "nan"), ("ABFT_NO_REPAIR", "1"));
    assert_eq!(run("0", &[inject]), json!(["1 repaired", [["fault", "dgemm", "repaired", true]]]));
    assert_eq!(run("0", &[inject, no_repair]), json!(["4 faulty", [["fault", "dgemm", "faulty", true]]]));
}
