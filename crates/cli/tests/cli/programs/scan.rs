//! `abft scan` on the libraries of flawed.c.

use std::sync::{Mutex, MutexGuard};

use serde_json::{Value, json};

use super::Folder;

/// A folder with the library `flawed.so`.
struct Flawed {
    folder: Folder,
}

/// Scans take turns, since each one fills every core.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

impl Flawed {
    fn new(flaws: &str) -> Self {
        let folder = Folder::new();
        folder.shell(&format!(
            r#"cc -O2 -shared -fPIC {flaws} "$SOURCES/flawed.c" -o flawed.so && cc -O2 -shared -fPIC "$SOURCES/flawed.c" -o sound.so"#
        ));
        Self { folder }
    }

    fn status(&self, script: &str) -> Option<i32> {
        self.folder.command(script).output().unwrap().status.code()
    }

    /// The report of a scan of two cores, whose exit status must agree with it.
    #[track_caller]
    fn scan(&self, cores: [usize; 2], options: &str) -> Value {
        let _turn = turn();
        self.scan_out_of_turn(cores, options)
    }

    /// For a flaw that shows in the first few calls, and so needs little of the cores.
    #[track_caller]
    fn scan_out_of_turn(&self, [first, second]: [usize; 2], options: &str) -> Value {
        let status = self.status(&format!(
            "taskset -c {first},{second} abft scan --blas flawed.so --programs found --json {options} >report"
        ));
        let report = self.folder.json("report");
        assert_eq!(status, Some(i32::from(report["findings"] != json!([]))), "{report}");
        report
    }

    /// Both ways to repeat a finding must show it, and its program must pass with a sound library.
    #[track_caller]
    fn repeat(&self, finding: &Value) {
        let program = finding["program"].as_str().unwrap();
        assert_eq!(self.status(finding["command"].as_str().unwrap()), Some(1), "{finding}");
        self.folder.shell(&format!("cc -Wall -Werror -pthread {program} ./flawed.so -lm -o flawed"));
        assert_ne!(self.status("./flawed"), Some(0), "{finding}");
        let once = format!("sed 's/SECONDS = 10/SECONDS = 0/' {program} >once.c");
        assert_eq!(
            self.folder.shell(&format!("{once} && cc -pthread once.c ./sound.so -lm && ./a.out")).0,
            "right\n"
        );
    }
}

/// The cores of the scans that take turns.
fn two_cores() -> Option<[usize; 2]> {
    allowed_cores().first_chunk().copied()
}

/// Those of the scans out of turn. They are others, if there are enough.
fn two_spare_cores() -> Option<[usize; 2]> {
    allowed_cores().last_chunk().copied()
}

fn allowed_cores() -> Vec<usize> {
    // SAFETY: a set of zeros is valid, the size is the set's own, and each core lies within it.
    let cores: Vec<usize> = unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..libc::CPU_SETSIZE as usize).filter(|&core| libc::CPU_ISSET(core, &set)).collect()
    };
    if cores.len() < 2 {
        eprintln!("skipped: it needs two cores");
    }
    cores
}

/// The kind, the cause and the routine of each finding.
fn findings(report: &Value) -> Vec<[&str; 3]> {
    let findings = report["findings"].as_array().unwrap().iter();
    findings.map(|finding| ["kind", "cause", "routine"].map(|key| finding[key].as_str().unwrap())).collect()
}

#[test]
fn a_sound_library_is_healthy_with_either_width_of_integers() {
    let Some(cores) = two_spare_cores() else { return };
    for flaws in ["", "-DWIDE"] {
        let report = Flawed::new(flaws).scan_out_of_turn(cores, "--seconds 0.5");
        assert_eq!((&report["healthy"], &report["unchecked"]), (&json!(true), &json!(0)), "{report}");
        assert_eq!((&report["bad_cores"], &report["bad_routines"]), (&json!([]), &json!([])));
        let checked = |row: &Value| row["checked"].as_u64().unwrap();
        let [on_cores, with_threads] = ["cores", "threads"].map(|key| report[key].as_array().unwrap());
        assert_eq!(Vec::from_iter(on_cores.iter().map(|core| &core["cpu"])), cores);
        assert!(on_cores.iter().chain(with_threads).all(|place| checked(place) > 0));
        let routines = report["routines"].as_object().unwrap();
        assert_eq!(Vec::from_iter(routines.keys()), ["dgemm", "dgemv"]);
        assert_eq!(routines.values().map(checked).sum::<u64>(), checked(&report));
        assert_eq!(on_cores.iter().chain(with_threads).map(checked).sum::<u64>(), checked(&report));
    }
}

#[test]
fn a_core_that_spoils_one_product_in_twenty_is_named() {
    let Some(cores @ [_, bad]) = two_cores() else { return };
    let flawed = Flawed::new(&format!("-DCORE={bad}"));
    let report = flawed.scan(cores, "--seconds 1");
    assert_eq!((&report["bad_cores"], &report["bad_routines"]), (&json!([bad]), &json!([])), "{report}");
    flawed.repeat(&report["findings"][0]);
    // The other core is asked, though it is not scanned.
    let alone = flawed.scan(cores, &format!("--seconds 1 --cores {bad}"));
    assert_eq!((&alone["bad_cores"], alone["cores"].as_array().unwrap().len()), (&json!([bad]), 1));
    assert!(alone["cores_left_out"].as_array().unwrap().contains(&json!(cores[0])));
}

#[test]
fn a_bug_at_the_edge_of_a_kernel_is_named_with_its_smallest_call() {
    let Some(cores) = two_cores() else { return };
    let flawed = Flawed::new("-DEDGE");
    let report = flawed.scan(cores, "--seconds 1.5 --no-threads");
    assert_eq!((&report["bad_cores"], &report["bad_routines"]), (&json!([]), &json!(["dgemm"])), "{report}");
    let finding = &report["findings"][0];
    let call = finding["call"].as_str().unwrap();
    assert!(call.contains("transa=T") && call.contains("m=5, n=1, k=65"), "{call}");
    flawed.repeat(finding);

    let (_, case) = finding["command"].as_str().unwrap().split_once("--call ").unwrap();
    let wide = Flawed::new("-DEDGE -DWIDE");
    let report = wide.scan_out_of_turn(cores, &format!("--call {}", case.split(' ').next().unwrap()));
    assert_eq!(findings(&report), [["wrong", "library", "dgemm"]], "{report}");
    wide.repeat(&report["findings"][0]);
}

#[test]
fn a_bad_core_and_a_bad_library_do_not_hide_each_other() {
    let Some(cores @ [bad, _]) = two_cores() else { return };
    let report = Flawed::new(&format!("-DEDGE -DCORE={bad}")).scan(cores, "--seconds 2 --no-threads");
    assert_eq!(
        (&report["bad_cores"], &report["bad_routines"]),
        (&json!([bad]), &json!(["dgemm"])),
        "{report}"
    );
}

#[test]
fn a_library_that_errs_at_random_is_blamed_for_the_routine_that_does() {
    let Some(cores) = two_cores() else { return };
    let report = Flawed::new("-DRANDOM").scan(cores, "--seconds 10");
    assert_eq!(findings(&report), [["wrong", "library", "dgemm"]], "{report}");
    assert_eq!((&report["findings"][0]["spoiled"], &report["bad_cores"]), (&json!(["dgemv"]), &json!([])));
}

#[test]
fn what_cannot_be_told_is_a_finding_that_blames_nothing() {
    let Some(cores @ [only, _]) = two_spare_cores() else { return };
    let once = Flawed::new(r#"-DONCE='"mark"'"#).scan_out_of_turn(cores, "--seconds 0.5 --no-threads");
    let one_core = Flawed::new("-DPADDING").scan_out_of_turn([only; 2], "--seconds 0.5 --no-threads");
    assert_eq!(findings(&once), [["wrong", "transient", "dgemm"]]);
    assert_eq!(findings(&one_core), [["overwrite", "repeats", "dgemv"]]);
    for report in [once, one_core] {
        assert_eq!((&report["bad_cores"], &report["bad_routines"]), (&json!([]), &json!([])));
    }
}

#[test]
fn races_are_found_only_by_the_passes_with_threads() {
    let Some(cores) = two_cores() else { return };
    for (flaw, threads) in [("-DRACE", "callers"), ("-DTHREADS", "library")] {
        let flawed = Flawed::new(flaw);
        assert_eq!(flawed.scan(cores, "--seconds 0.3 --no-threads")["healthy"], true);
        // Two calls seldom meet while other tests keep a core busy.
        let mut reports = (0..20).map(|seed| flawed.scan(cores, &format!("--seconds 1 --seed {seed}")));
        let report =
            reports.find(|report| findings(report).contains(&["wrong", "race", "dgemm"])).expect(flaw);
        assert_eq!(
            (&report["findings"][0]["trials"][0]["threads"], &report["bad_cores"]),
            (&json!(threads), &json!([]))
        );
    }
}

#[test]
fn a_call_that_ends_its_process_or_writes_outside_is_a_finding_and_the_scan_goes_on() {
    let Some(cores) = two_spare_cores() else { return };
    for (flaw, kind) in [("-DCRASH", "crash"), ("-DEXIT", "crash"), ("-DPADDING", "overwrite")] {
        let flawed = Flawed::new(flaw);
        let report = flawed.scan_out_of_turn(cores, "--seconds 0.6");
        assert_eq!(findings(&report), [[kind, "library", "dgemv"]], "{report}");
        assert!(report["threads"][1]["checked"].as_u64() > Some(0));
        flawed.repeat(&report["findings"][0]);
    }
    let report = Flawed::new(&format!("-DCRASH -DON={}", cores[1])).scan_out_of_turn(cores, "--seconds 1");
    assert_eq!(
        (findings(&report), &report["bad_cores"]),
        (vec![["crash", "core", "dgemv"]], &json!([cores[1]]))
    );
}

/// These scans mostly wait, so they run side by side.
#[test]
fn a_call_that_sleeps_or_spins_for_ever_is_a_hang_and_a_scan_that_is_stopped_is_none() {
    let Some(cores) = two_spare_cores() else { return };
    std::thread::scope(|scope| {
        for flaw in ["-DSLEEP", "-DSPIN"] {
            scope.spawn(move || {
                let report = Flawed::new(flaw).scan_out_of_turn(cores, "--seconds 1");
                assert_eq!(findings(&report), [["hang", "library", "dgemv"]], "{flaw}: {report}");
                assert!(report["threads"][1]["checked"].as_u64() > Some(0), "{flaw}");
            });
        }
        let script = "setsid abft scan --blas sound.so --seconds 1 & sleep 0.4; kill -STOP -$!; sleep 2.5; kill -CONT -$!; wait $!";
        assert!(Flawed::new("").folder.shell(script).0.ends_with("\nhealthy\n"));
    });
}

#[test]
fn settings_for_a_protected_program_do_not_reach_a_scan() {
    let flawed = Flawed::new("");
    flawed
        .folder
        .shell("ABFT_INJECT=tile ABFT_LOG=log abft scan --blas sound.so --seconds 0.2 && test ! -e log");
}

#[test]
fn a_library_that_counts_on_the_run_path_of_its_loader_is_scanned_and_repeated() {
    let flawed = Flawed::new("");
    flawed.folder.shell(
        r#"so="cc -w -shared -fPIC -Wl,--no-as-needed"
        mkdir -p beside apart numpy/linalg && touch numpy/__init__.py
        echo | $so -xc - -Wl,-soname,libinner.so -o apart/libinner.so
        echo | $so -xc - -Lapart -linner -Wl,-soname,libouter.so -o apart/libouter.so
        $so -DPADDING "$SOURCES/flawed.c" -Lapart -louter -o libwheel.so
        $so -xc /dev/null -L. -lwheel -Wl,--disable-new-dtags,-rpath,"$PWD:$PWD/apart" -o module.so
        cp libwheel.so apart/* beside
        echo "import sys, types; sys.modules['numpy.linalg._umath_linalg'] = types.SimpleNamespace(__file__='$PWD/module.so')" \
            >numpy/linalg/__init__.py"#,
    );
    for library in ["--blas beside/libwheel.so", "--python"] {
        let status = |command: &str| flawed.status(&format!("PYTHONPATH=$PWD {command}"));
        let scan = format!("abft scan {library} --seconds 0.2 --no-threads --programs found --json >report");
        assert_eq!(status(&scan), Some(1), "{library}");
        let finding = &flawed.folder.json("report")["findings"][0];
        assert_eq!(status(finding["command"].as_str().unwrap()), Some(1), "{finding}");
        let program = finding["program"].as_str().unwrap();
        let said =
            flawed.folder.shell(&format!("cp {program} THIS.c; ! sh -c \"$(grep ' cc -pthread' THIS.c)\"")).0;
        assert!(said.contains("should be"), "{said}");
    }
}

#[test]
fn the_health_check_of_the_manual_drains_the_node_for_a_core_that_slurmd_may_not_use() {
    let Some([good, bad]) = two_cores() else { return };
    let flawed = Flawed::new(&format!("-DCORE={bad}"));
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/scan.md")).unwrap();
    let script = manual.split("```sh\n").find(|block| block.starts_with("#!/bin/bash")).unwrap();
    let script = script.split("```").next().unwrap().replace("/usr/local/bin/", "");
    let script = script.replace("--seconds 20", "--seconds 1 --no-threads --blas $BLAS");
    let mocks = "scontrol() { echo \"$@\"; }; logger() { cat; }\n";
    let check = |library: &str, script: &str| {
        std::fs::write(flawed.folder.path("health"), format!("{mocks}{script}")).unwrap();
        flawed.folder.shell(&format!("BLAS={library} SLURMD_NODENAME=node17 taskset -c {good} bash health")).0
    };
    let said = check("flawed.so", &script);
    assert!(
        said.contains("NodeName=node17 State=DRAIN") && said.contains(&format!("bad CPU {bad}")),
        "{said}"
    );
    // A cgroup keeps `taskset` from adding cores.
    let said = check("sound.so", &script.replace("$online", &good.to_string()));
    assert!(said.contains("Left out: CPU") && !said.contains("DRAIN"), "{said}");
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let flawed = Flawed::new("");
    flawed.folder.shell(r#"cc -shared -fPIC "$SOURCES/dcopy.c" -o dcopy.so && echo text >text.so"#);
    for (options, cause) in [
        ("--blas absent.so", "cannot open absent.so"),
        ("--blas text.so", "text.so"),
        ("--blas dcopy.so", "has none of the routines"),
        ("--blas sound.so --cores 8000", "and not on 8000"),
        ("--cores 3-1", "rising ranges"),
        ("--seconds 0", "above 0"),
        ("--seconds nan", "above 0"),
        ("--call dgemm:1x2:3", "dgemm has 3 sizes"),
        ("--call dgemm:1x2x99999:3", "from 1 to 1000"),
        ("--blas sound.so --call zgemm:1x2x3:4", "has no zgemm"),
        ("--blas sound.so --programs text.so", "cannot make text.so"),
        ("--python ./absent", "cannot run ./absent"),
        ("--python false", "cannot tell which BLAS"),
    ] {
        let output = flawed.folder.command(&format!("abft scan {options}")).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(2) && output.stdout.is_empty() && message.contains(cause),
            "{options}: {message}"
        );
    }
}
