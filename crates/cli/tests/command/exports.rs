//! What exporting programs put around a matrix: a stated delimiter, row names, titles and totals.

use crate::tables::{MATRIX, reading};
use crate::*;

#[track_caller]
fn reads_silently(table: &str, expected: &str) {
    let folder = Folder::new();
    assert_eq!(reading(folder.write("a.txt", table), "a.txt"), (expected.into(), String::new()), "{table}");
}

#[track_caller]
fn reads_with_warning(table: &str, expected: &str, cause: &str) {
    let folder = Folder::new();
    let (matrix, said) = reading(folder.write("a.txt", table), "a.txt");
    assert_eq!(matrix, expected, "{table}");
    assert!(said.starts_with("warning: a.txt: ") && said.contains(cause), "{table}{said}");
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

#[test]
fn a_title_may_be_one_word_shorter_than_the_rows() {
    let decimals = "0.5,2.0,3.0\n4.5,5.0,6.0";
    for title in ["Wind load", " Wind load", "Wind load ", "STIFFNESS MATRIX:"] {
        for rows in ["0.5 2 3\n4.5 5 6\n", "  0.5  2  3\n  4.5  5  6\n", "5D-1 2 3\n45D-1 5 6\n"] {
            reads_silently(&format!("{title}\n{rows}"), decimals);
        }
    }
    reads_silently("Wind load east\n0.5 2 3 4\n", "0.5,2.0,3.0,4.0");
    for title in ["wind load", "Wind Load", "Run 7", "K =", "Case B"] {
        reads_with_warning(&format!("{title}\n0.5 2 3\n4.5 5 6\n"), decimals, "line 1 is taken for a title");
    }
    for (table, expected) in [
        ("Wind, east\n0.5,2,3\n4.5,5,6\n", decimals),
        ("Wind load\n7 2 3\n4 5 6\n", "7.0,2.0,3.0\n4.0,5.0,6.0"),
        ("\"Wind load\"\n1.5 -2\n3 40\n", MATRIX),
        ("K\n7 2\n4 5\n", "7.0,2.0\n4.0,5.0"),
    ] {
        reads_with_warning(table, expected, "--header");
    }
}

#[test]
fn words_above_a_counting_column_stay_a_header() {
    reads_with_warning("wind load\n1 1.5 -2\n2 3 40\n", MATRIX, "taken for a header");
    reads_silently("wind load\nup 1.5 -2\nlow 3 40\n", MATRIX);
    reads_silently("   wind  load\n0   1.5    -2\n1   3.0    40\n", MATRIX);
    let folder = Folder::new();
    folder.write("a.txt", "Wind load\n0.5 1.5 -2\n0.7 3 40\n");
    assert_eq!(reading(&folder, "--header a.txt"), (MATRIX.into(), String::new()));
}

#[test]
fn quotes_mark_row_names_without_a_header() {
    for separator in [" ", ",", ";", "\t", "|"] {
        let table = |first: &str, second: &str| {
            format!("\"{first}\"_1.5_-2\n\"{second}\"_3_40\n").replace('_', separator)
        };
        reads_with_warning(&table("1", "2"), MATRIX, "taken for row names");
        reads_with_warning(&format!("Results\n\n{}", table("0", "1")), MATRIX, "taken for row names");
        reads_silently(&table("New York", "La Paz, Bolivia"), MATRIX);
        reads_silently(&table("2024-01-01", "2024-01-02"), MATRIX);
        reads_with_warning(&table("7", "3"), "7.0,1.5,-2.0\n3.0,3.0,40.0", "may be row names");
    }
    reads_with_warning("\"1\" 1,5 -2\n\"2\" 3 40\n", MATRIX, "taken for row names");
}

#[test]
fn quoted_data_stays_data() {
    reads_silently("\"1\",\"5\"\n\"2\",\"6\"\n", "1.0,5.0\n2.0,6.0");
    reads_silently("\"1\"\n\"2\"\n", "1.0\n2.0");
    reads_silently("\"1,5\",2\n\"3,25\",4\n", "1.5,2.0\n3.25,4.0");
    reads_silently("\"id\",\"x\"\n\"1\",5\n\"2\",6\n", "1.0,5.0\n2.0,6.0");
    reads_silently("1 5\n2 6\n", "1.0,5.0\n2.0,6.0");
    let folder = Folder::new();
    for table in ["\"NA\",1\n\"NA\",2\n", "\"1,234.5\",1\n\"2,345.5\",2\n"] {
        folder.write("a.csv", table).refuses("multiply a.csv a.csv", &["line 1, column 1", "not a number"]);
    }
}

#[test]
fn totals_are_named_in_a_warning() {
    for name in ["Total", "TOTAL:", "Sum", "All", "Grand Total", "Summe", "col_sums"] {
        let summed = "1.0,2.0\n3.0,4.0\n4.0,6.0";
        let cause = format!("line 4: the row \"{name}\"");
        reads_with_warning(&format!(",x,y\nup,1,2\nlow,3,4\n{name},4,6\n"), summed, &cause);
        reads_with_warning(&format!("\"x\" \"y\"\n\"1\" 1 2\n\"2\" 3 4\n\"{name}\" 4 6\n"), summed, &cause);
        let summed = "1.0,2.0,3.0\n3.0,4.0,7.0";
        reads_with_warning(&format!("x,y,{name}\n1,2,3\n3,4,7\n"), summed, &format!("column 3: \"{name}\""));
        reads_with_warning(&format!(";x;y;{name}\n0;1;2;3\n1;3;4;7\n"), summed, "column 4");
    }
    for (table, expected, cause) in [
        (",x\nTotal,4\nup,1\nlow,3\n", "4.0\n1.0\n3.0", "line 2"),
        (",x\na,1\nb,3\nWest total,4\nc,9\n", "1.0\n3.0\n4.0\n9.0", "line 4"),
        (",x\nup,33.3\nlow,66.6\nTotal,100\n", "33.3\n66.6\n100.0", "line 4"),
        (",x,y\nup,1,8\nlow,3,4\nAll,2.5,5\n", "1.0,8.0\n3.0,4.0\n2.5,5.0", "line 4"),
        ("year,x,y,total\n2020,1,2,3\n", "2020.0,1.0,2.0,3.0", "column 4"),
    ] {
        reads_with_warning(table, expected, cause);
    }
}

#[test]
fn a_name_or_a_sum_alone_is_no_total() {
    reads_silently(",x,y\nShell,1,2\nEni,3,4\nTotal,9,1\n", "1.0,2.0\n3.0,4.0\n9.0,1.0");
    reads_silently(",x,y\na,1,2\nb,3,4\nSummer,4,6\n", "1.0,2.0\n3.0,4.0\n4.0,6.0");
    reads_silently("1,2\n3,4\n4,6\n", "1.0,2.0\n3.0,4.0\n4.0,6.0");
    reads_silently("price,count,total\n2,5,10\n3,4,12\n", "2.0,5.0,10.0\n3.0,4.0,12.0");
    reads_silently(",x,y\nTotal,1,2\n", "1.0,2.0");
    reads_silently(",x,y\nup,1.5,-2\nlow,3,40\n#Total,4.5,38\n", MATRIX);
}
