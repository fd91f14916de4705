//! `abft run --budget`. Which calls are checked is random, so these tests ask only what is all but certain.

use serde_json::Value;

use crate::Folder;

fn build(folder: &Folder, program: &str) {
    folder.shell(&format!(
        r#"[ -x {program} ] || {{ cc -shared -fPIC "$SOURCES/blas.c" "$SOURCES/dcopy.c" -o known.so &&
            cc -pthread "$SOURCES/{program}.c" ./known.so -o {program}; }}"#
    ));
}

/// The wrong results that reached `many`, what `abft run` said, and its report.
fn run(folder: &Folder, options: &str, arguments: &str) -> (u64, String, Value) {
    build(folder, "many");
    let (wrong, said) = folder.shell(&format!("abft run --report r.json {options} ./many {arguments}"));
    (wrong.parse().unwrap(), said, folder.json("r.json"))
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn every_call_is_counted_and_the_shares_are_said() {
    let folder = Folder::with_program();
    let (wrong, said, report) = run(&folder, "--budget 2%", "200000");
    let (checked, budget) = (number(&report["checked"]), &report["budget"]);
    assert_eq!((wrong, checked + number(&report["unchecked"])), (0, 200000.0));
    assert_eq!((&budget["left_out"], &report["verdict"]), (&report["unchecked"], &"unchecked".into()));
    assert!((20.0..100000.0).contains(&checked), "{report}");
    assert_eq!(number(&budget["checked_calls"]), checked / 200000.0);
    // The calls of order 8 have 19 times the arithmetic of the others.
    let ratio = number(&budget["checked_arithmetic"]) / number(&budget["checked_calls"]);
    assert!((0.1..2.1).contains(&ratio), "{report}");
    assert!(
        said.contains("the budget left out") && said.contains("% of the arithmetic were checked"),
        "{said}"
    );

    for options in ["", "--budget 100%"] {
        let (_, said, report) = run(&folder, options, "1000");
        assert_eq!((&report["checked"], &report["budget"]), (&1000.into(), &Value::Null));
        assert!(!said.contains("budget"), "{said}");
    }
}

#[test]
fn threads_and_forked_children_lose_no_count() {
    let folder = Folder::with_program();
    build(&folder, "crowd");
    for budget in ["0.1%", "100%"] {
        folder.shell(&format!("abft run --report r.json --budget {budget} ./crowd"));
        let report = folder.json("r.json");
        assert_eq!(report["exit_code"], 0);
        assert_eq!(number(&report["checked"]) + number(&report["unchecked"]), 260000.0, "{report}");
    }
}

#[test]
fn a_library_that_keeps_erring_is_found_in_any_rhythm_and_then_always_checked() {
    let folder = Folder::with_program();
    for (period, budget) in [(200, "0.2"), (256, "0.2"), (64, "1%")] {
        // The first calls are always checked, so the faults start later. With 1% one is found after some 50000 calls.
        let report = run(&folder, &format!("--budget {budget}"), &format!("10000000 {period} 1001")).2;
        assert_eq!(report["faults"], 100, "{period}");
    }
}

#[test]
fn a_single_fault_can_be_missed_and_the_watch_after_one_ends() {
    let folder = Folder::with_program();
    let missed = (0..5).filter(|_| run(&folder, "--budget 0.01%", "20000 1 15000 15000").0 == 1).count();
    assert!(missed > 0);
    let (wrong, _, report) = run(&folder, "--budget 0.01%", "200000 1 0 0");
    assert_eq!((wrong, &report["faults"]), (0, &1.into()));
    assert!((1001.0..100000.0).contains(&number(&report["checked"])), "{report}");
}

#[test]
fn injected_faults_strike_the_calls_that_are_left_out_too() {
    let folder = Folder::with_program();
    let injected = |options: &str| {
        let report = run(&folder, &format!("--inject nan --rate 0.0002 --seed 3 {options}"), "100000").2;
        (number(&report["injected"]), number(&report["faults"]))
    };
    let (all, found) = injected("");
    let (struck, sampled) = injected("--budget 0.01%");
    assert!(all > 5.0 && all == found && struck == all && sampled < all, "{all} {found} {struck} {sampled}");
}

#[test]
fn a_bad_budget_is_named() {
    let folder = Folder::with_program();
    for share in ["5", "0", "-1%", "101%", "nan", "five"] {
        let (status, said) = folder.shell(&format!("abft run --budget {share} echo ran; echo $?"));
        assert!(status == "2\n" && said.contains("such as 5% or 0.05"), "{share}: {said}");
    }
    let said = folder.shell("ABFT_BUDGET=5 abft run ./products").1;
    assert!(said.contains("ABFT_BUDGET=5 is not used") && said.contains("checked 100 calls"), "{said}");
    assert!(folder.shell("ABFT_BUDGET=0.01% abft run ./products").1.contains("the budget left out"));
}
