//! Correct programs must not notice the preload. The programs are in guest.c, and their BLAS in mock_blas.c.
#![cfg(target_os = "linux")]

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::{Value, json};

struct Folder(tempfile::TempDir);

impl Folder {
    /// With the mock BLAS as `one.so`, and `guest` linked to it.
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.compile("mock_blas.c", "one.so", "-shared");
        folder.compile("guest.c", "guest", "./one.so");
        folder
    }

    fn compile(&self, source: &str, output: &str, more: &str) {
        let mut cc = Command::new("cc");
        cc.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(source)).current_dir(&self.0);
        cc.args(["-std=gnu11", "-w", "-fPIC", "-pthread", "-o", output])
            .args(more.split(' '))
            .args(["-lm", "-ldl"]);
        assert!(cc.status().unwrap().success());
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = Command::new(self.0.path().join(words.next().unwrap()));
        command.args(words).current_dir(&self.0);
        command
    }

    /// What the program does under the preload, and the lines of its log.
    fn guarded(&self, line: &str, settings: &[(&str, &str)]) -> (Output, Vec<Value>) {
        let (library, log) =
            (std::env::current_exe().unwrap().with_file_name("libabft_blas.so"), self.0.path().join("log"));
        std::fs::write(&log, "").unwrap();
        let output = self
            .command(line)
            .env("LD_PRELOAD", library)
            .env("ABFT_LOG", &log)
            .envs(settings.to_vec())
            .output();
        let lines = std::fs::read_to_string(log).unwrap();
        (output.unwrap(), lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
    }

    /// Expects the same output and a clean exit with and without the preload. Returns the calls
    /// checked and unchecked.
    #[track_caller]
    fn same(&self, line: &str, settings: &[(&str, &str)]) -> Value {
        let (plain, (guarded, log)) = (self.command(line).output().unwrap(), self.guarded(line, settings));
        assert!(plain.status.success() && !plain.stdout.is_empty(), "{line}: {plain:?}");
        assert_eq!((guarded, log.len()), (plain, 1), "{line}: {log:?}");
        json!([log[0]["checked"], log[0]["unchecked"]])
    }
}

#[test]
fn the_floating_point_state_and_errno_are_the_programs_own() {
    let folder = Folder::new();
    for task in ["traps", "flags", "rounding", "flush", "exit"] {
        let counts = folder.same(&format!("guest {task}"), &[]);
        assert!(counts[0].as_u64() > Some(0) || !cfg!(target_arch = "x86_64"), "{task}");
    }
}

#[test]
fn unusual_arguments_are_passed_on_and_counted() {
    let folder = Folder::new();
    assert_eq!(folder.same("guest overlap", &[]), json!([0, 2]));
    assert_eq!(folder.same("guest interleaved", &[]), json!([1, 0]));
    assert_eq!(folder.same("guest lenient", &[]), json!([0, 3]));
    assert_eq!(folder.same("guest unwind", &[]), json!([0, 1]));
}

#[test]
fn inner_calls_are_covered_by_the_outer_one_until_it_is_left() {
    let folder = Folder::new();
    assert_eq!(folder.same("guest nested", &[]), json!([1, 0]));
    assert_eq!(folder.same("guest jump", &[]), json!([3, 0]));
    // The first of the 32 inner products has no terms.
    assert_eq!(folder.same("guest nested", &[("ABFT_SKIP", "geev,trsm")]), json!([31, 2]));
}

#[test]
fn each_plugin_keeps_the_library_that_it_would_have_had() {
    let folder = Folder::new();
    folder.compile("mock_blas.c", "two.so", "-shared -DSUM_BACKWARDS");
    folder.compile("guest.c", "host", "-DHOST");
    folder.compile("guest.c", "a.so", "-shared -DPLUGIN ./one.so");
    folder.compile("guest.c", "b.so", "-shared -DPLUGIN ./two.so");
    folder.compile("guest.c", "early.so", "-shared -DPLUGIN -DEARLY ./two.so");
    let printed = |line: &str| folder.command(line).output().unwrap().stdout;
    assert_ne!(
        printed("host l./a.so l./b.so"),
        printed("host g./a.so l./b.so"),
        "the two libraries must differ"
    );
    for plugins in [
        "l./a.so l./b.so l./a.so",
        "g./a.so l./b.so l./a.so",
        "c./a.so c./b.so c./a.so",
        "l./a.so g./b.so l./a.so",
    ] {
        assert_eq!(folder.same(&format!("host {plugins}"), &[]), json!([3, 0]));
    }
    assert_eq!(folder.same("host l./early.so", &[]), json!([3, 0]));
    assert_eq!(folder.same("host l./early.so", &[("ABFT_BLAS", "./two.so")]), json!([3, 0]));
}

#[test]
fn faulty_calls_are_logged_and_dumped() {
    let folder = Folder::new();
    let (output, log) = folder.guarded("guest faulty", &[("ABFT_DUMP", "dumps")]);
    assert!(output.status.success() && log.iter().all(|line| line["program"] == "guest"));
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
    let folder = Folder::new();
    let (output, log) = folder.guarded("guest qr", &[("SPOIL", "1")]);
    assert_eq!(output.stdout, folder.command("guest qr").output().unwrap().stdout);
    assert_eq!(
        json!([log[0]["event"], log[1]["routines"]]),
        json!(["fault", { "dgeqrf": { "checked": 1, "faults": 1 } }])
    );
}

#[test]
fn injected_faults_are_repaired_unless_that_is_turned_off() {
    let (folder, inject) =
        (Folder::new(), [("ABFT_INJECT", "nan"), ("ABFT_SEED", "3"), ("ABFT_NO_REPAIR", "1")]);
    for line in ["guest nested", "guest interleaved"] {
        let plain = folder.command(line).output().unwrap().stdout;
        let [repaired, left, again] = [2, 3, 3].map(|count| folder.guarded(line, &inject[..count]));
        assert!(
            repaired.0.stdout == plain && left.0.stdout != plain && left.0.stdout == again.0.stdout,
            "{line}"
        );
        assert_eq!(
            json!([repaired.1[0]["cause"], left.1[0]["repaired"], left.1[1]["injected"]]),
            json!(["transient", false, 1])
        );
    }
}

#[test]
fn a_result_that_cannot_be_made_right_aborts() {
    let (output, log) = Folder::new().guarded("guest stuck", &[]);
    assert_eq!((output.status.signal(), &output.stdout[..]), (Some(libc::SIGABRT), &b""[..]));
    assert!(String::from_utf8(output.stderr).unwrap().contains("cannot repair a wrong result in dgetrf_"));
    assert_eq!(json!([log[0]["event"], log[0]["repaired"], log[1]["faults"]]), json!(["fault", false, 1]));
}
