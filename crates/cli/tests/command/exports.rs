//! What exporting programs put around a matrix: a stated delimiter, row names, titles and totals.

use crate::tables::{MATRIX, reading};
use crate::*;

#[track_caller]
fn reads_silently(table: &str, expected: &str) {
    let folder = Folder::new();
    assert_eq!(reading(folder.write("a.txt", table), "a.txt"), (expected.into(), String::new()), "{table}");
}

#[test]
fn a_stated_delimiter_is_used() {
    for hint in ["sep=;", "\u{feff}sep=;", "\"sep=;\"", "SEP=;", "sep=|", "sep=\t", "sep=\\t"] {
        reads_silently(&format!("{hint}\r\n2,5\r\n-3,75\r\n"), "2.5\n-3.75");
        reads_silently(&format!("{hint}\nmass\n2,5\n3\n"), "2.5\n3.0");
    }
    for delimiter in [";", "|", "\t", ":", "^", "~", " ", "¦"] {
        reads_silently(&"sep=_\n1,5_-2\n3_40\n".replace('_', delimiter), MATRIX);
        reads_silently(&"sep=_\n_x_y\nup_1.5_-2\nlow_3_40\n".replace('_', delimiter), MATRIX);
    }
    reads_silently("sep=,\n2,5\n3,75\n", "2.0,5.0\n3.0,75.0");
    let folder = Folder::new();
    folder.write("a.csv", "sep=|\n2,500\n3,750\n").refuses("multiply a.csv a.csv", &["line 2", "thousands"]);
    folder.write("a.csv", "sep=;\n").refuses("multiply a.csv a.csv", &["a.csv", "empty"]);
}

#[test]
fn a_stated_delimiter_that_the_rows_contradict_is_ignored() {
    for table in
        ["sep=;\n1.5,-2\n3,40.0\n", "sep=,\n1.5;-2\n3;40\n", "sep=;\n1.5 -2\n3 40\n", "sep=\n1.5,-2\n3,40\n"]
    {
        reads_silently(table, MATRIX);
    }
}

#[test]
fn decimal_commas_may_follow_a_quoted_name_and_a_space() {
    reads_silently("\"x\"\n\"1\" 2,5\n\"2\" 3,75\n", "2.5\n3.75");
}
