//! Text files as pandas, R and Fortran write them.

use serde_json::{Value, json};

use crate::*;

/// The matrix in a file as CSV, and what was said on stderr. Encoding appends two rows to it.
#[track_caller]
pub fn reading(folder: &Folder, file: &str) -> (String, String) {
    let run = folder.run(&format!("encode {file} --correct 1 -o read.csv")).exits(0);
    let text = folder.text("read.csv");
    let rows: Vec<_> = text.lines().collect();
    (rows[..rows.len() - 2].join("\n"), run.stderr)
}

pub const MATRIX: &str = "1.5,-2.0\n3.0,40.0";

#[test]
fn row_names_are_left_out() {
    let folder = Folder::new();
    for separator in [",", ";", "\t", " ", "|"] {
        for table in [
            ",0,1\n0,1.5,-2\n1,3,40\n",
            ",0,1\r\nup,1.5,-2\r\nlow,3,40\r\n",
            ",x,y\n2024-01-01,1.5,-2\n2024-01-02,3,40\n",
            "0,1\n0,1.5,-2\n1,3,40\n",
            "x,y\n0,1.5,-2\n1,3,40\n",
            "x,y\n1,1.5,-2\n2,3,40\n",
            "x,y\nup,1.5,-2\nlow,3,40\n",
            "\"V1\",\"V2\"\n\"7\",1.5,-2\n\"3\",3,40\n",
            "\"1\",\"2\"\n\"1\",1.5,-2\n\"2\",3,40\n",
            "\"first x\",\"y\"\n\"Mazda #4\",1.5,-2\n\"Fiat (128\",3,40\n",
            "\"\",\"2019\",\"2020\"\n\"5\",1.5,-2\n\"2\",3,40\n",
            "\"1\",\"2\"\n1.5,-2\n3,40\n",
        ] {
            folder.write("a.txt", table.replace(',', separator));
            assert_eq!(reading(&folder, "a.txt"), (MATRIX.into(), String::new()), "{separator:?} {table}");
        }
    }
    for (table, expected) in [
        ("     x   y\n0  1.5  -2\n1  3.0  40\n", MATRIX),
        ("\tx\ty\nNew York\t1.5\t-2\nLa Paz\t3\t40\n", MATRIX),
        ("Results\n1.5,-2\n3,40\n", MATRIX),
        ("sep=;\n1.5;-2\n3;40\n", MATRIX),
        (",0,1,\n0,1.5,-2,\n1,3,40,\n", MATRIX),
        (",0\n0,1.5\n1,3\n", "1.5\n3.0"),
        (" 0\n0 1.5\n1 3\n", "1.5\n3.0"),
        ("\"x\"\n\"1\" 1.5\n\"2\" 3\n", "1.5\n3.0"),
        (",0,1\n0,1.5,-2\n", "1.5,-2.0"),
    ] {
        assert_eq!(reading(folder.write("a.txt", table), "a.txt").0, expected, "{table}");
    }
}

#[test]
fn fortran_output_is_read() {
    let folder = Folder::new();
    for (table, expected) in [
        (" 0.15+101 -2.0-300\n 1.0D+00 4.0Q1\n", "1.5e100,-2e-300\n1.0,40.0"),
        (" 2*1.5 3\n 3*0.\n", "1.5,1.5,3.0\n0.0,0.0,0.0"),
        (" 1.,  2*2.5\n 2*-1.,  4.\n", "1.0,2.5,2.5\n-1.0,-1.0,4.0"),
        (
            " (  1.0    , -2.0  ) (3.0,4.0-100)\n 2*(0.5,1.)\n",
            "(1.0-2.0j),(3.0+4e-100j)\n(0.5+1.0j),(0.5+1.0j)",
        ),
        ("(1,2),(3,4)\n(5,6),(7,8)\n", "(1.0+2.0j),(3.0+4.0j)\n(5.0+6.0j),(7.0+8.0j)"),
        ("%%MatrixMarket matrix array real general\n1 2\n1.5-120\n2.5+101\n", "1.5e-120,2.5e101"),
        ("%%MatrixMarket matrix array unsigned-integer general\n1 2\n1\n2\n", "1.0,2.0"),
        (
            "%%MatrixMarket matrix array real skew-symmetric\n3 3\n0\n1\n2\n0\n3\n0\n",
            "0.0,-1.0,-2.0\n1.0,0.0,-3.0\n2.0,3.0,0.0",
        ),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 5\n2 2 1\n", "0.0,5.0\n5.0,1.0"),
    ] {
        assert_eq!(reading(folder.write("a.txt", table), "a.txt").0, expected, "{table}");
    }
}

#[test]
fn what_is_unclear_is_refused() {
    let market = "%%MatrixMarket matrix";
    let folder = Folder::new();
    for (table, words) in [
        ("x,y\n7,1.5,-2\n3,3,40\n", ["line 1", "--header"]),
        ("x y\n0.5 1.5 -2\n0.7 3 40\n", ["line 1", "row names"]),
        (",0,1\n7,1.5,-2\n3,3,40\n", ["line 1", "index"]),
        ("a;b;c\n1;2;\n3;4;\n", ["line 2, column 3", "empty"]),
        ("a\tb\n1\t\n3\t\n", ["line 2, column 2", "empty"]),
        (" a b c\n0 1 2 \n1 3 4 \n", ["line 2, column 4", "empty"]),
        (" a b c\n0 1  2\n1 3  4\n", ["line 2, column 3", "empty"]),
        (",0,1,2\n0,1,2,\n1,3,4,\n", ["line 2, column 4", "empty"]),
        ("a,b,c\n0,1,2,\n1,3,4,\n", ["line 2", "empty"]),
        ("***** *****\n1 2\n", ["line 1", "overflows"]),
        ("x y\n**********\n1 2\n", ["line 2", "overflows"]),
        ("1 2\n1.00******\n", ["line 2", "overflows"]),
        ("1 2\n(****,1.0) 4\n", ["line 2", "overflows"]),
        ("1 2\n2020-011 4\n", ["line 2", "not a number"]),
        ("1 2\n1.0+400 4\n", ["line 2", "range"]),
        ("1 2\n0*3 4\n", ["line 2", "not a number"]),
        ("99999999999*1.5\n", ["line 1", "too large"]),
        (
            &format!("{market} coordinate complex hermitian\n3 3 3\n1 3 1 1\n2 2 1 0\n3 1 1 -1\n"),
            ["line 5", "both triangles"],
        ),
        (&format!("{market} coordinate pattern symmetric\n2 2 2\n2 1\n1 2\n"), ["line 4", "both triangles"]),
        (&format!("{market} array real skew-symmetric\n2 2\n1\n7\n0\n"), ["line 3", "diagonal"]),
        ("MATLAB 5.0 MAT-file, Platform: posix\0\0", ["MATLAB", "loadmat"]),
        (
            "title  key\n 3 1 1 1\nrua   2 2 2 0\n(3I2) (2I2) (2E9.1)\n 1 2 3\n 1 2\n 1.0 2.0\n",
            ["Harwell-Boeing", "convert"],
        ),
        ("# name: A\n# type: sparse matrix\n1 1 5\n2 2 7\n", ["Octave", "convert"]),
    ] {
        folder
            .write("a.txt", table)
            .refuses("encode a.txt --correct 1 -o e.csv", &["a.txt", words[0], words[1]]);
    }
}

#[test]
fn a_header_of_numbers_needs_the_option() {
    let folder = Folder::new();
    for table in [
        "0,1\n1.5,-2\n3,40\n",
        "x,y\n1.5,-2\n3,40\n",
        ",2019,2020\n7,1.5,-2\n3,3,40\n",
        "x y\n7 1.5 -2\n3 3 40\n",
    ] {
        assert_eq!(reading(folder.write("a.csv", table), "--header a.csv"), (MATRIX.into(), String::new()));
    }
    folder.write("a.csv", "0,1\n1.5,-2\n3,40\n").write("one.csv", "1,0\n0,1\n");
    folder.run("multiply a.csv one.csv --header=./a.csv -o c.csv").exits(0);
    assert_eq!(folder.text("c.csv").trim(), MATRIX);
    let said = folder.run("multiply one.csv one.csv --header=a.csv").exits(0).stderr;
    assert!(said.contains("--header=a.csv has no effect"), "{said}");
}

#[test]
fn the_reference_files_read_as_expected() {
    let Some(files) = shared("cases/files") else { return };
    let expected: Value =
        serde_json::from_slice(&std::fs::read(files.join("expected.json")).unwrap()).unwrap();
    let folder = Folder::new();
    for (name, rows) in expected.as_object().unwrap() {
        folder.write(name, std::fs::read(files.join(name)).unwrap());
        let Some(rows) = rows.as_array() else {
            folder.refuses(&format!("encode {name} --correct 1 -o e.csv"), &[name, "line"]);
            continue;
        };
        let line = |row: &Value| json!(row).to_string().replace(['[', ']', '"'], "") + "\n";
        folder.write("plain.csv", rows.iter().map(line).collect::<String>());
        assert_eq!(reading(&folder, name), reading(&folder, "plain.csv"), "{name}");
    }
}
