//! `abft log`, on made-up lines and on a real run.

use std::io::Write;

use serde_json::{Value, json};

use super::Folder;

fn fault(host: &str, cpu: u32, cause: &str, count: u32) -> Value {
    json!({ "event": "fault", "time": 1, "host": host, "pid": 7, "program": "solver", "routine": "dgemm_",
            "name": "dgemm", "verdict": "repaired", "injected": false, "count": count, "positions": [[0, 1]],
            "cpu": cpu, "cause": cause, "library": "/lib/blas.so" })
}

fn totals(host: &str, checked: u64, faults: u32) -> Value {
    json!({ "event": "totals", "host": host, "pid": 7, "checked": checked, "unchecked": 2, "faults": faults,
            "doubts": 0, "injected": 0, "uncovered": 5, "routines": { "dgemm": { "checked": checked, "faults": faults } } })
}

/// A line with other values, and without the keys whose value is null.
fn with(mut line: Value, changes: Value) -> Value {
    let fields = line.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    line
}

fn text_of(lines: &[Value]) -> String {
    lines.iter().map(|line| format!("{line}\n")).collect()
}

fn summary(log: impl AsRef<[u8]>) -> Value {
    let folder = Folder::new();
    std::fs::write(folder.path("log"), log).unwrap();
    let output = folder.command("abft log --json log").output().unwrap();
    let mut summary: Value = serde_json::from_slice(&output.stdout).unwrap();
    summary["exit status"] = output.status.code().into();
    summary
}

fn column<'a>(summary: &'a Value, table: &str, key: &str) -> Vec<&'a Value> {
    summary[table].as_array().unwrap().iter().map(|row| &row[key]).collect()
}

#[test]
fn the_advice_on_pytorch_names_nothing_that_reaches_only_a_blas() {
    for (cause, tool) in [("library", "ABFT_DUMP"), ("transient", "abft scan")] {
        for (library, is_blas) in [("/lib/blas.so", true), ("/site-packages/torch", false)] {
            let line = |cpu| with(fault("a", cpu, cause, 1), json!({ "library": library }));
            let summary = summary(text_of(&[line(0), line(1)]));
            let advice = column(&summary, "libraries", "advice")[0].as_str().unwrap();
            assert!(!advice.starts_with("Nothing") && advice.contains(tool) == is_blas, "{advice}");
        }
    }
}

#[test]
fn a_bad_core_comes_first_and_a_bad_library_blames_no_core() {
    let of_library =
        with(fault("b", 0, "library", 100), json!({ "library": "/lib/buggy.so", "name": "dsyevr" }));
    let summary = summary(text_of(&[
        totals("quiet", 50, 0),
        fault("a", 1, "transient", 1),
        of_library.clone(),
        of_library,
        fault("c", 9, "core", 3),
        totals("a", 10, 1),
        totals("c", 20, 3),
    ]));
    let totals = ["checked", "unchecked", "uncovered", "faults", "doubts", "processes", "garbled"];
    assert_eq!(totals.map(|key| summary[key].as_u64().unwrap()), [80, 6, 15, 204, 0, 3, 0]);
    assert_eq!(column(&summary, "hosts", "host"), ["c", "b", "a", "quiet"]);
    let advice = column(&summary, "hosts", "advice");
    let starts = advice.iter().map(|advice| advice.as_str().unwrap_or("").split(' ').next().unwrap());
    assert_eq!(Vec::from_iter(starts), ["Drain", "Leave", "Watch", ""]);
    assert_eq!(column(&summary, "cores", "cpu"), [9, 1]);
    assert_eq!(column(&summary, "libraries", "library"), ["/lib/buggy.so", "/lib/blas.so"]);
    assert_eq!(Vec::from_iter(summary["routines"].as_object().unwrap().keys()), ["dsyevr", "dgemm"]);
    assert_eq!(
        (&summary["routines"]["dgemm"]["checked"], &summary["routines"]["dgemm"]["faults"]),
        (&json!(80), &json!(4))
    );
}

#[test]
fn a_fault_without_its_verdict_is_not_taken_for_repaired() {
    let summary = summary(text_of(&[with(fault("a", 1, "core", 1), json!({ "verdict": null }))]));
    assert_eq!(["garbled", "exit status"].map(|key| &summary[key]), [1, 2]);
}

#[test]
fn the_faults_of_a_real_run_are_counted_and_injected_ones_kept_apart() {
    let folder = Folder::with_program();
    folder.shell("ABFT_LOG=one abft run --report injected --inject tile -- ./products");
    folder.shell("ABFT_LOG=two WRONG=1 abft run --report real -- ./products");
    let (injected, real) = (folder.json("injected"), folder.json("real"));
    let summary: Value = serde_json::from_str(&folder.shell("abft log --json one - ./one <two").0).unwrap();
    assert!(real["faults"] != 0 && injected["faults"] != 0);
    assert_eq!((&summary["faults"], &summary["injected_faults"]), (&real["faults"], &injected["faults"]));
    // The program leaves by `_exit`, so it writes no totals.
    assert_eq!(["checked", "processes"].map(|key| &summary[key]), [0, 0]);
    let text = folder.shell("abft log one").0;
    assert!(
        text.contains("Found no fault") && text.contains("Injected on purpose") && !text.contains("Hosts"),
        "{text}"
    );
}

#[test]
fn garbled_lines_are_counted_and_the_rest_is_read() {
    let good = totals("a", 1, 0).to_string();
    let huge = "x".repeat(3 << 20);
    let nested = "[".repeat(100_000);
    let wrong_type = with(totals("a", 1, 0), json!({ "checked": -3 })).to_string();
    let garbled =
        [&good[..20], "{}", "[1]", "\0\0\0", &huge, &nested, &wrong_type, &format!("{}{good}", &good[..9])];
    let mut log =
        format!("\u{feff}{good}\r\n\n{}\n{{\"event\":\"of a later release\"}}\n{good}\n", garbled.join("\n"))
            .into_bytes();
    log.extend(b"\xff\xfe\n{\"event\":\"tot");
    assert_eq!(["checked", "garbled"].map(|key| summary(&log)[key].clone()), [3, garbled.len() + 2]);
}

#[test]
fn a_whole_line_is_found_after_a_cut_one() {
    let left = text_of(&[with(fault("a", 1, "core", 1), json!({ "verdict": "faulty" }))]);
    for before in [&left[..1], &left[..40], &left[..left.len() - 2], &"\0".repeat((2 << 20) - 50)] {
        let summary = summary(format!("{before}{left}"));
        assert_eq!(["unrepaired", "garbled", "exit status"].map(|key| &summary[key]), [1, 1, 1]);
    }
    let summary = summary(left.trim_end().repeat(2));
    assert_eq!(["unrepaired", "garbled"].map(|key| &summary[key]), [2, 0]);
}

#[test]
fn only_a_log_that_is_read_whole_and_leaves_nothing_open_passes() {
    let clean = text_of(&[with(totals("a", 1, 0), json!({ "rank": 3 }))]);
    let doubt =
        text_of(&[with(fault("a", 1, "unknown", 1), json!({ "event": "doubt", "verdict": "doubtful" }))]);
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for (log, status) in [
        (clean.clone().into_bytes(), 0),
        (utf16(&format!("\u{feff}{clean}")), 0),
        (utf16(&format!("\u{feff}{doubt}")), 1),
        (utf16(&clean), 2),
        (b"\xfd7zXZ\0\0\x04".into(), 2),
        (format!("{clean}{}", &doubt[..30]).into(), 2),
    ] {
        assert_eq!(summary(&log)["exit status"], status, "{}", log.escape_ascii());
    }
}

#[test]
fn totals_make_up_for_lost_lines_in_either_order_and_never_overflow() {
    let lines = [fault("a", 1, "core", 3), totals("a", u64::MAX, 5), totals("b", 1, 0)];
    for order in [[0, 1, 2], [2, 1, 0]] {
        let summary = summary(text_of(&order.map(|index| lines[index].clone())));
        assert_eq!(["faults", "checked"].map(|key| &summary[key]), [5, u64::MAX]);
    }
}

#[test]
fn a_packed_log_is_read_as_far_as_it_goes() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(text_of(&[totals("a", 3, 0), totals("b", 4, 0)]).as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    for (bytes, garbled) in [(&packed[..], 0), (&packed[..packed.len() - 4], 1)] {
        assert_eq!(["checked", "garbled"].map(|key| summary(bytes)[key].clone()), [7, garbled]);
    }
}

#[test]
fn no_text_of_a_log_can_command_the_terminal() {
    let text = "a\u{1b}[2J\u{9b}b\r\n\u{7f}\u{202e}";
    let folder = Folder::new();
    let line = with(fault(text, 1, "core", 1), json!({ "library": text, "name": text }));
    std::fs::write(folder.path("log"), text_of(&[line])).unwrap();
    let [plain, json] = ["", "--json"].map(|option| folder.shell(&format!("abft log {option} log")).0);
    for printed in [&plain, &json] {
        assert!(
            !printed.contains(|letter: char| (letter.is_control() && letter != '\n') || letter == '\u{202e}')
        );
    }
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()["hosts"][0]["host"], text);
}

#[test]
fn the_status_tells_of_a_fault_that_was_left_and_of_a_missing_file() {
    let folder = Folder::new();
    std::fs::write(
        folder.path("log"),
        text_of(&[with(fault("a", 1, "core", 1), json!({ "verdict": "faulty" }))]),
    )
    .unwrap();
    for (files, status) in [("log", 1), ("log absent", 2), (".", 2), ("/dev/null", 0)] {
        let output = folder.command(&format!("abft log {files}")).output().unwrap();
        assert_eq!((output.status.code(), output.stdout.is_empty()), (Some(status), status == 2), "{files}");
    }
}
