//! `campaign`, `condition` and `locators`.

use crate::*;

#[test]
fn no_fault_at_any_site_is_silent_or_a_false_alarm() {
    for scalar in ["f32", "f64", "complex-f32", "complex-f64"] {
        let report = Folder::new().report(
            &format!(
                "campaign --size 24 --trials 3000 --fault all --site all --scheme abft,none --scalar {scalar}"
            ),
            0,
        );
        let (ours, none) = (&report["schemes"][0]["outcomes"], &report["schemes"][1]["outcomes"]);
        assert_eq!(ours.as_object().unwrap().values().filter_map(Value::as_u64).sum::<u64>(), 3000);
        assert!(ours["silent"] == 0 && ours["false_alarm"] == 0, "{scalar}: {ours}");
        assert!(none["silent"].as_u64() > Some(1500) && none["repaired"] == 0);
    }
}

#[test]
fn the_papers_condition_numbers_are_reproduced() {
    let (folder, near) = (Folder::new(), |value: &Value, expected: f64| {
        (value.as_f64().unwrap() / expected - 1.0).abs() < 1e-3
    });
    let paper = folder.report("condition --paper", 0);
    assert!(
        near(&paper["codes"][0]["parity_condition"], 89.45)
            && near(&paper["codes"][1]["parity_condition"], 7.312e5)
    );
    let own = folder
        .write("k.txt", "9\n1\n2\n3\n4\n5\n6\n")
        .report("condition --basis monomial --checks 6 --knots-file k.txt", 0);
    assert!(near(&own["parity_condition"], 7.312e5));
    let hopeless = folder.report("condition --basis monomial --checks 30 --knots integers --length 30", 0);
    assert!(hopeless["parity_condition"].is_null() && hopeless["parity_resolved"] == false);
}

#[test]
fn figures_and_tables_are_written_with_names_as_plain_text() {
    let (folder, name) = (Folder::new(), "=<b>&\u{1}.txt");
    folder.write(name, "1\n2\n3\n4\n").write("row.csv", "1,2");
    for (command, rows) in [
        (format!("condition --checks 1..3 --knots-file {name}"), 6),
        (format!("campaign --matrices {name} row.csv --trials 5 --scheme all"), 40),
        ("campaign --size 5 --trials 3 --fault none".to_owned(), 3),
        ("condition --checks 4 --length 8..64:x2 --knots dealt,equispaced".to_owned(), 12),
        ("locators --trials 3".to_owned(), 64),
    ] {
        folder.run(&format!("{command} --plot f.svg --csv t.csv")).exits(0);
        let (svg, table) = (folder.text("f.svg"), folder.text("t.csv"));
        assert!(
            svg.starts_with("<svg") && !svg.contains("<b>") && !svg.contains('\u{1}') && !svg.contains("NaN")
        );
        assert_eq!(svg.contains("&lt;b&gt;&amp;"), command.contains(name));
        assert!(table.lines().count() == rows + 1 && !table.contains(",="), "{table}");
    }
}

#[test]
fn nonsense_is_refused() {
    let folder = Folder::new();
    folder.write("twice.txt", "1\n2\n1\n");
    for (command, cause) in [
        ("campaign --size 0", "--size"),
        ("campaign --size 4000000000", "too large"),
        ("campaign --trials 0", "--trials"),
        ("campaign --scalar f32 --bits 20..40", "0 to 31"),
        ("campaign --error 0..1", "positive"),
        ("campaign --deviation nan", "positive"),
        ("campaign --scheme huang-abraham --threshold nan", "threshold"),
        ("campaign --plot figure.png", ".svg"),
        ("condition --checks 9 --length 8", "8 knots"),
        ("condition --checks 8..2", "does not rise"),
        ("condition --checks 2 --knots-file twice.txt", "repeated"),
        ("locators --length 4 --errors 3", "4 knots"),
    ] {
        folder.refuses(command, &[cause]);
    }
}
