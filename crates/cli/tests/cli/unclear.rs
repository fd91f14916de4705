//! Delimited text with two readings: it is refused, and the options in the refusal choose between them.

use crate::tables::{MATRIX, reading};
use crate::*;

const READ: &str = "encode a.txt --correct 1 -o e.csv";

/// The refusal names the `line` and each option, and that option as it is printed gives its matrix.
#[track_caller]
fn is_settled(table: &str, line: usize, readings: &[(&str, &str)]) {
    let folder = Folder::new();
    let said = folder.write("a.txt", table).run(READ).exits(2).stderr;
    assert!(said.starts_with(&format!("error: a.txt: line {line}")), "{table}{said}");
    for (option, matrix) in readings {
        let printed = said.split_whitespace().find(|word| word.starts_with(&format!("{option}=")));
        let printed = printed.unwrap_or_else(|| panic!("{table}{said}")).trim_end_matches(',');
        assert_eq!(
            reading(&folder, &format!("a.txt {printed}")),
            (matrix.to_string(), String::new()),
            "{table}"
        );
    }
}

#[test]
fn no_row_with_a_damaged_cell_is_dropped() {
    let damaged = [
        "#NV",
        "#¡VALOR!",
        "#Num!",
        "#n/a",
        "########",
        "Err:502",
        "$1.5",
        "USD 7.5",
        "7 kg",
        "<0.01",
        "5%",
        "(2)",
        "\u{200b}1",
        "１",
        "NA",
        "?",
        "-",
        "TRUE",
        "\"\"",
    ];
    let folder = Folder::new();
    for cell in damaged {
        for (before, after, line) in [("", "1;2\n3;4\n", 1), ("x;y\n", "1;2\n", 2), ("1;2\n3;4\n", "", 3)] {
            for row in [format!("{cell};{cell}"), format!("{cell};6")] {
                let table = format!("{before}{row}\n{after}");
                folder.write("a.txt", &table).refuses(READ, &[&format!("line {line}")]);
            }
            let column =
                format!("{before}{cell}\n{after}").replace(";y", "").replace(";2", "").replace(";4", "");
            folder.write("a.txt", column).refuses(READ, &[&format!("line {line}")]);
        }
    }
}

#[test]
fn a_first_row_that_may_be_a_header() {
    for names in ["0,1", "2020,2019"] {
        let as_data = format!("{}.0\n{MATRIX}", names.replace(',', ".0,"));
        is_settled(
            &format!("{names}\n1.5,-2\n3,40\n"),
            1,
            &[("--header", MATRIX), ("--no-header", &as_data)],
        );
    }
    is_settled("Results\n0,1\n1.5,-2\n3,40\n", 2, &[("--header", MATRIX)]);
    is_settled("10,20,40\n0.5,1.5,2.5\n", 1, &[("--header", "0.5,1.5,2.5")]);
    is_settled("0\n1.5\n2.0\n", 1, &[("--header", "1.5\n2.0"), ("--no-header", "0.0\n1.5\n2.0")]);
    is_settled("10Hz,20Hz\n1.5,-2\n3,40\n", 1, &[("--header", MATRIX)]);
}

#[test]
fn a_first_column_that_may_be_row_names() {
    for (table, as_data) in [
        ("x,y\n7,1.5,-2\n3,3,40\n", "7.0,1.5,-2.0\n3.0,3.0,40.0"),
        (",0,1\n7,1.5,-2\n3,3,40\n", "7.0,1.5,-2.0\n3.0,3.0,40.0"),
        ("\"7\" 1.5 -2\n\"3\" 3 40\n", "7.0,1.5,-2.0\n3.0,3.0,40.0"),
        ("Wind load\n1 1.5 -2\n2 3 40\n", "1.0,1.5,-2.0\n2.0,3.0,40.0"),
    ] {
        is_settled(table, 1, &[("--row-names", MATRIX), ("--no-row-names", as_data)]);
    }
    is_settled("site,x,y\nup,1.5,-2\nlow,3,40\n", 2, &[("--row-names", MATRIX)]);
    is_settled(",x,y\n#1,1.5,-2\nlow,3,40\n", 2, &[("--row-names", MATRIX), ("--comments", "3.0,40.0")]);
}

#[test]
fn marks_that_may_separate_thousands() {
    is_settled("1,250;2\n", 1, &[("--decimal-point", "1250.0,2.0"), ("--decimal-comma", "1.25,2.0")]);
    is_settled("1.250;2\n", 1, &[("--decimal-point", "1.25,2.0"), ("--decimal-comma", "1250.0,2.0")]);
    for cell in ["\"1,234,567.5\"", "\"12,34,567.5\"", "1'234'567.5", "1\u{a0}234\u{a0}567.5"] {
        is_settled(&format!("3,4\n{cell},2\n"), 2, &[("--decimal-point", "3.0,4.0\n1234567.5,2.0")]);
    }
    for cell in ["-1.234,5", "-1 234,5"] {
        is_settled(&format!("{cell};0,5\n"), 1, &[("--decimal-comma", "-1234.5,0.5")]);
    }
    is_settled("1,234.5\n12.5\n", 2, &[("--decimal-point", "1234.5\n12.5")]);
    is_settled("mass\n1,5\n2,25\n", 1, &[("--decimal-comma", "1.5\n2.25")]);
    is_settled("1,5 -2\n3 40,0\n", 1, &[("--decimal-comma", MATRIX)]);
    let folder = Folder::new();
    folder.write("a.txt", "1,25;2\n").refuses(&format!("{READ} --decimal-point"), &["line 1", "1,25"]);
    folder.write("a.txt", "(1,250);2\n").refuses(READ, &["line 1", "negative"]);
}

#[test]
fn totals() {
    let (rows, summed) = ("1.0,2.0\n3.0,4.0", "1.0,2.0\n3.0,4.0\n4.0,6.0");
    for name in ["Total", "TOTAL:", "All", "Grand Total", "Summe", "col_sums", ""] {
        let table = format!(",x,y\nup,1,2\nlow,3,4\n{name},4,6\n");
        is_settled(&table, 4, &[("--drop-totals", rows), ("--keep-totals", summed)]);
    }
    is_settled("x,y,Sum\n1,2,3\n3,4,7\n", 1, &[("--drop-totals", rows)]);
    is_settled(",x,y,All\n0,1,2,3\n1,3,4,7\nAll,4,6,10\n", 4, &[("--drop-totals", rows)]);
    is_settled(",x\nTotal,4\nup,1\nlow,3\n", 2, &[("--drop-totals", "1.0\n3.0")]);
    is_settled(",x\na,1\nb,3\nWest total,4\nc,9\n", 4, &[("--drop-totals", "1.0\n3.0\n9.0")]);
    is_settled(",x,y\nup,1,2\nlow,3,4\nAll,2.5,3\n", 4, &[("--drop-totals", rows)]);
}

#[test]
fn lines_that_may_be_no_rows() {
    for (table, line) in [
        ("x,y\nkg,m\n1.5,-2\n3,40\n", 2),
        ("x,y\n,\n1.5,-2\n3,40\n", 2),
        ("2\n1.5,-2\n3,40\n", 1),
        ("1.5,-2\n3,40\nTotal,38\n", 3),
        ("1.5,-2\n3,40\nSource: survey of 2020\n", 3),
    ] {
        is_settled(table, line, &[("--skip-lines", MATRIX)]);
    }
    is_settled("1.5,-2\n#7,8\n3,40\n", 2, &[("--comments", MATRIX)]);
}

#[test]
fn an_option_for_one_file_outweighs_one_for_all() {
    let folder = Folder::new();
    folder.write("a.csv", "0,1\n1.5,-2\n3,40\n").write("one.csv", "1,0\n0,1\n");
    folder.run("--header multiply a.csv one.csv --no-header=one.csv -o c.csv").exits(0);
    assert_eq!(folder.text("c.csv").trim(), MATRIX);
    folder.refuses("multiply a.csv one.csv --header --no-header", &["contradict"]);
    folder.refuses("multiply a.csv one.csv --skip-lines=3-1", &["--skip-lines"]);
    folder.refuses("multiply a.csv one.csv --skip-lines=1-2,3", &["empty"]);
}
