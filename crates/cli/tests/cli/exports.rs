//! What exporting programs put around a matrix: a stated delimiter, row names, titles and comments.

use crate::tables::{MATRIX, reading};
use crate::*;

#[track_caller]
fn reads_silently(table: impl AsRef<[u8]>, expected: &str) {
    let (folder, shown) = (Folder::new(), table.as_ref().escape_ascii().to_string());
    assert_eq!(reading(folder.write("a.txt", table), "a.txt"), (expected.into(), String::new()), "{shown}");
}

#[test]
fn a_stated_delimiter_is_used() {
    for hint in ["sep=;", "\u{feff}sep=;", "\"sep=;\"", "SEP=;", "sep=|", "sep=\t", "sep=\\t"] {
        reads_silently(format!("{hint}\r\n2,5\r\n-3,75\r\n"), "2.5\n-3.75");
        reads_silently(format!("{hint}\nmass\n2,5\n3\n"), "2.5\n3.0");
    }
    for delimiter in [";", "|", "\t", ":", "^", "~", " ", "¦"] {
        reads_silently("sep=_\n1,5_-2\n3_40\n".replace('_', delimiter), MATRIX);
        reads_silently("sep=_\n_x_y\nup_1.5_-2\nlow_3_40\n".replace('_', delimiter), MATRIX);
    }
    reads_silently("sep=,\n2,5\n3,75\n", "2.0,5.0\n3.0,75.0");
    let folder = Folder::new();
    folder
        .write("a.csv", "sep=|\n2,500\n3,750\n")
        .refuses("multiply a.csv a.csv", &["line 2", "--decimal-comma"]);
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
fn titles_and_headers_in_words_are_skipped() {
    for heading in [
        "Results\n",
        "Wind load east,,\n,,\nx,y\n",
        "Saved on 2024-01-01 at noon\n\nx,y\n",
        "-----\nmass (kg),25%\n",
        "Run 1,Run 2\n",
        "Run #7,Total # of runs\n",
        "NA,EU\n",
        "\"10Hz\",\"20Hz\"\n",
    ] {
        reads_silently(format!("{heading}1.5,-2\n3,40\n"), MATRIX);
    }
    for title in
        ["Wind load", " Wind load ", "STIFFNESS MATRIX:", "Run 7", "wind load\n", "one two three four"]
    {
        reads_silently(format!("{title}\n0.5 2 3\n4.5 5 6\n"), "0.5,2.0,3.0\n4.5,5.0,6.0");
    }
}

#[test]
fn a_wide_header_with_hashes_in_quotes_is_read() {
    let (folder, cols) = (Folder::new(), 50_000);
    let names = Vec::from_iter((0..cols).map(|index| format!("\"Run #{index}\""))).join(",");
    folder.write("a.csv", format!("{names}\n{}\n", "2,".repeat(cols))).write("b.csv", "1\n".repeat(cols));
    folder.run("multiply a.csv b.csv -o c.csv").exits(0);
    assert_eq!(folder.rows("c.csv"), [[1e5]]);
}

#[test]
fn comments_are_skipped() {
    for table in [
        "# 1,2\n1.5,-2 # first\n#\n3,40 #last\n",
        "#note\n1.5,-2\n#second block\n3,40\n#end\n",
        "##########\n#size 2 2\n#x y\n1.5 -2\n3 40\n",
        ",x,y\nup,1.5,-2\nlow,3,40\n# Total,4.5,38\n",
    ] {
        reads_silently(table, MATRIX);
    }
}

#[test]
fn any_encoding_line_end_and_padding_gives_the_same_matrix() {
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| Vec::from_iter("\u{feff}µ,é\n1.5,−2\n3,40".encode_utf16().flat_map(unit));
    reads_silently(utf16(u16::to_le_bytes), MATRIX);
    reads_silently(utf16(u16::to_be_bytes), MATRIX);
    reads_silently(b"\xec\xe0\xf1\xf1\xe0,\xb5\r1.5,-2\r3,40\r\x1a", MATRIX);
    for table in
        ["1.5,–2\n3,40", "1.5,-2,\n\n3,40,\n,,\n", "\t1.5\t-2\n\t3\t40\n", "1.5,\t-2\r\r\n3,\t40\r\r\n"]
    {
        reads_silently(table, MATRIX);
    }
}

#[test]
fn quotes_mark_row_names_without_a_header() {
    for separator in [" ", ",", ";", "\t", "|"] {
        for [first, second] in [["1", "2"], ["New York", "La Paz, Bolivia"], ["2024-01-01", "2024-01-02"]] {
            reads_silently(
                format!("\"{first}\"_1.5_-2\n\"{second}\"_3_40\n").replace('_', separator),
                MATRIX,
            );
        }
    }
    reads_silently("\"1\" 1,5 -2\n\"2\" 3 40\n", MATRIX);
}

#[test]
fn data_stays_data() {
    reads_silently("\"1\",\"5\"\n\"2\",\"6\"\n", "1.0,5.0\n2.0,6.0");
    reads_silently("\"1\"\n\"2\"\n", "1.0\n2.0");
    reads_silently("\"1,5\",2\n\"3,25\",4\n", "1.5,2.0\n3.25,4.0");
    reads_silently("\"1,5\",\"2,5\"\n3,4\n", "1.5,2.5\n3.0,4.0");
    reads_silently("\"id\",\"x\"\n\"1\",5\n\"2\",6\n", "1.0,5.0\n2.0,6.0");
    reads_silently("1 5\n2 6\n", "1.0,5.0\n2.0,6.0");
    reads_silently("1,1,1\n0.5,1.5,2.5\n", "1.0,1.0,1.0\n0.5,1.5,2.5");
    reads_silently("2000,2010\n1990,2048\n", "2000.0,2010.0\n1990.0,2048.0");
}

#[test]
fn a_name_or_a_sum_alone_is_no_total() {
    reads_silently(",x,y\nShell,1,2\nEni,3,4\nTotal,9,1\n", "1.0,2.0\n3.0,4.0\n9.0,1.0");
    reads_silently(",x,y\na,1,2\nb,3,4\nSummer,4,6\n", "1.0,2.0\n3.0,4.0\n4.0,6.0");
    reads_silently("1,2\n3,4\n4,6\n", "1.0,2.0\n3.0,4.0\n4.0,6.0");
    reads_silently("price,count,total\n2,5,10\n3,4,12\n", "2.0,5.0,10.0\n3.0,4.0,12.0");
    reads_silently(",x,y\nTotal,1,2\n", "1.0,2.0");
}
