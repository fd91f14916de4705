//! The verdict of each subcommand, and its exit status.

use crate::packed::npy;
use crate::*;

#[track_caller]
fn said(folder: &Folder, arguments: &str, code: i32) -> String {
    let report = folder.report(arguments, code);
    assert!(report.get("status").is_none());
    report["verdict"].as_str().unwrap().to_owned()
}

#[test]
fn products_have_a_verdict() {
    let folder = Folder::new();
    folder.write("a.csv", "1,2\n3,4\n").write("c.csv", "7,10\n15,23\n").write("nan.csv", "1,nan\n3,4\n");
    assert_eq!(said(&folder, "multiply a.csv a.csv", 0), "clean");
    assert_eq!(said(&folder, "multiply a.csv a.csv --inject 1", 0), "repaired");
    assert_eq!(said(&folder, "multiply nan.csv a.csv", 0), "unchecked");
    assert_eq!(said(&folder, "verify a.csv a.csv c.csv", 1), "faulty");
    assert_eq!(said(&folder, "verify a.csv a.csv c.csv -o d.csv", 0), "repaired");
}

#[test]
fn a_doubt_is_no_pass() {
    let (folder, terms) = (Folder::new(), 100_000);
    let floats = |shape: &str, values: &[f32]| {
        npy("<f4", shape, &Vec::from_iter(values.iter().flat_map(|x| x.to_le_bytes())))
    };
    // Both entries of the product are 0. The bound on their rounding is 600.
    let signs = (0..terms / 2).map(|l| ((l * l) as f64).sin().signum() as f32);
    let row = Vec::from_iter(signs.clone().chain(signs.map(|sign| -sign)));
    folder.write("a.npy", floats(&format!("2, {terms}"), &row.repeat(2)));
    folder.write("b.npy", floats(&format!("{terms}, 1"), &vec![1.0; terms]));
    folder.write("doubt.npy", floats("2, 1", &[300.0, 0.0])).write("both.npy", floats("2, 1", &[300.0, 1e5]));
    assert_eq!(said(&folder, "verify a.npy b.npy doubt.npy", 1), "doubtful");
    assert!(folder.run("verify a.npy b.npy doubt.npy").stdout.starts_with("doubtful: 0 faults"));
    assert_eq!(said(&folder, "verify a.npy b.npy both.npy", 1), "faulty");
    assert_eq!(said(&folder, "verify a.npy b.npy both.npy -o d.csv", 0), "repaired");
    assert_eq!(folder.rows("d.csv"), [[0.0], [0.0]]);
}

#[test]
fn an_unchecked_product_passes_only_where_it_holds_no_number() {
    let folder = Folder::new();
    folder.write("b.csv", "1\n1\n");
    for (a, c, code) in [("nan,1\n2,3", "nan\n5", 0), ("nan,1", "nan", 1), ("1e308,1e308\n2,3", "inf\n5", 0)]
    {
        assert_eq!(
            said(folder.write("a.csv", a).write("c.csv", c), "verify a.csv b.csv c.csv", code),
            "unchecked"
        );
    }
    for a in ["nan,1\n2,3", "1e308,1e308\n2,3", "1e308,-1e308\n2,3"] {
        folder.write("a.csv", a).write("c.csv", "1e300\n5").run("verify a.csv b.csv c.csv").exits(1);
    }
}

#[test]
fn decoding_has_a_verdict() {
    let folder = Folder::new();
    folder.write("a.csv", "1,2\n3,4\n5,7\n").run("encode a.csv --correct 1 -o e.csv").exits(0);
    assert_eq!(said(&folder, "decode e.csv --correct 1 -o d.csv", 0), "clean");
    assert_eq!(said(&folder, "decode e.csv --correct 1 -o d.csv --lost 1", 0), "repaired");
    assert_eq!(said(&folder, "decode e.csv --correct 1 -o d.csv --lost 0,1,2", 1), "faulty");
}

#[test]
fn the_command_says_what_the_library_says() {
    let folder = Folder::new();
    for corner in [2.0, 1e200, f64::INFINITY] {
        let a = abft::nalgebra::DMatrix::from_row_slice(2, 2, &[1.0, 3.0, -0.5, corner]);
        let mut table = csv::Writer::from_writer(Vec::new());
        for row in a.row_iter() {
            table.serialize([row[0], row[1]]).unwrap();
        }
        folder.write("a.csv", table.into_inner().unwrap());
        let (_, report) = abft::multiply(&a, &a).unwrap();
        let expected = report.verdict().to_string();
        assert_eq!(said(&folder, "multiply a.csv a.csv", 0), expected, "{corner}");
    }
}
