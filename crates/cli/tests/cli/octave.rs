//! Files in Octave's text format.

use crate::tables::{MATRIX, reading};
use crate::*;

const BANNER: &str = "# Created by Octave 9.2.0, Mon Jan 06 10:00:00 2025 UTC <user@host>\n";
const DENSE: &str = "matrix\n# rows: 2\n# columns: 2\n 1.5 -2\n 3 40";

/// `rest` is the type, and the lines under it.
fn variable(name: &str, rest: &str) -> String {
    format!("# name: {name}\n# type: {rest}\n\n\n")
}

fn range(numbers: &str) -> String {
    format!("double_range\n# base, limit, increment\n{numbers}")
}

#[test]
fn numeric_types_are_read() {
    let folder = Folder::new();
    for (rest, expected) in [
        (DENSE, MATRIX),
        (&format!("global float {DENSE}"), MATRIX),
        ("matrix\n# rows: 2\n# columns: 2\n 0 1\n 2 3", "0.0,1.0\n2.0,3.0"),
        ("complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,-4)", "(1.0+2.0j),(3.0-4.0j)"),
        ("int16 matrix\n# ndims: 2\n 2 3\n  1\n  2\n  3\n  4\n  5\n  6", "1.0,3.0,5.0\n2.0,4.0,6.0"),
        ("bool matrix\n# ndims: 2\n 1 2\n 1\n 0", "1.0,0.0"),
        ("scalar\n2.5", "2.5"),
        ("bool\n1", "1.0"),
        ("complex scalar\n(1,2)", "(1.0+2.0j)"),
        ("lazy_index\n# name: index_value\n# type: matrix\n# rows: 1\n# columns: 2\n 2 5", "2.0,5.0"),
        ("range\n# base, limit, increment\n2 9 3", "2.0,5.0,8.0"),
        (&range("5 2 -1"), "5.0,4.0,3.0,2.0"),
        (&range("0 0.29999999999999999 0.10000000000000001"), "0.0,0.1,0.2,0.3"),
        (&range("7 2 0"), "7.0,7.0"),
    ] {
        for banner in [BANNER, ""] {
            folder.write("a.txt", banner.to_owned() + &variable("A", rest));
            assert_eq!(reading(&folder, "a.txt"), (expected.into(), String::new()), "{rest}");
        }
    }
}

#[test]
fn other_types_and_damage_are_refused() {
    let folder = Folder::new();
    let member = variable("<cell-element>", "scalar\n4");
    for (rest, cause) in [
        ("diagonal matrix\n# rows: 2\n# columns: 2\n3\n4", "full(A)"),
        ("permutation matrix\n# size: 2\n# orient: c\n2\n1", "full(A)"),
        ("sparse bool matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n1 1 1", "full(A)"),
        ("sq_string\n# elements: 1\n# length: 3\n1 2", "text"),
        (&format!("cell\n# rows: 1\n# columns: 2\n{member}{member}"), "cell"),
        (&format!("scalar struct\n# ndims: 2\n 1 1\n# length: 1\n{}", variable("x", DENSE)), "struct"),
        ("function handle\n@<anonymous>\n@() 1", "function handle"),
        ("matrix\n# ndims: 3\n 1 1 2\n 5\n 6", "3 dimensions"),
        ("matrix\n# rows: 3\n# columns: 2\n 1 2\n 3 4", "truncated"),
        ("matrix\n# rows: 99999999999\n# columns: 99999999999\n 1", "truncated"),
        ("matrix\n# rows: 1\n# columns: 2\n 1 NA", "line 6: \"NA\" is not a number"),
        (&range("1 3"), "2 numbers"),
        (&range("1 Inf 1"), "finite"),
        (&range("0 1e300 1e-300"), "too large"),
    ] {
        folder.write("a.txt", BANNER.to_owned() + &variable("A", rest));
        folder.refuses("encode a.txt --correct 1 -o e.csv", &["a.txt", "line 3", "Octave", cause]);
    }
}

#[test]
fn one_of_several_variables_must_be_named() {
    let folder = Folder::new();
    let fields = format!("scalar struct\n# ndims: 2\n 1 1\n# length: 1\n{}", variable("inner", DENSE));
    let variables = [variable("n", "scalar\n2"), variable("K", DENSE), variable("s", &fields)];
    folder.write("a.mat", BANNER.to_owned() + &variables.concat());
    assert_eq!(reading(&folder, "a.mat:K").0, MATRIX);
    assert_eq!(reading(&folder, "a.mat:n").0, "2.0");
    folder.refuses("multiply a.mat a.mat", &["a.mat", "several variables (n, K, s"]);
    folder.refuses("multiply a.mat:B a.mat:K", &["a.mat", "no variable \"B\""]);
    folder.refuses("multiply a.mat:inner a.mat:K", &["a.mat", "struct"]);
    folder.write("b.txt", variable("x", "scalar\n1") + &variable("y", "scalar\n2"));
    folder.refuses("multiply b.txt b.txt", &["b.txt", "several variables (x, y)"]);
}

#[test]
fn comments_that_only_resemble_octave_are_skipped() {
    let folder = Folder::new();
    for comments in [
        "# name: survey\n# type: prices\n# rows: 7\n",
        "# name: K\n# type: matrix\n",
        "# name: radar\n# type: range\n",
        "# name: x\n# type: scalar\n# name: y\n# type: scalar\n",
        "# name: K\n# type: matrix\n# rows: 2\n# columns: 2\n",
        BANNER,
    ] {
        folder.write("a.csv", format!("{comments}1.5,-2\n3,40\n"));
        assert_eq!(reading(&folder, "a.csv"), (MATRIX.into(), String::new()), "{comments}");
    }
}
