//! Reading and writing matrix files.

use crate::*;

fn npy(dtype: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn every_spelling_of_a_matrix_reads_the_same() {
    let utf16: Vec<u8> = "\u{feff}1.5\t-2\r\n3\t40\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [(&str, &[u8]); 13] = [
        ("a.CSV", b"\xef\xbb\xbfx,y\r\n1.5,-2\r\n3,4e1\r\n"),
        ("a.csv", b"Results of run 7;\n\nleft;right\n1,5;-2\n3;40\n;\n"),
        ("a.csv", b"\"1.5\",\"-2\"\n\"3\",\"40\""),
        ("a.csv", b"10Hz,rest\n1.5,-2\n3,40\n"),
        ("a.csv", b",x,y\n0,1.5,-2\n1,3,40\n"),
        ("a.csv", b"\"\",\"V1\",\"V2\"\n\"top\",1.5,-2\n\"low\",3,40\n"),
        ("a.txt", b"# saved\n  1.5  -2 # first\n 3 4D+01\n"),
        ("a.tsv", &utf16),
        ("a.mtx", b"%%MatrixMarket matrix array real general\n2 2\n1.5\n3\n-2\n0.4d2\n"),
        (
            "a.mtx",
            b"%%MatrixMarket matrix coordinate real general\n2 2 5\n1 1 1\n2 1 3\n1 2 -2\n2 2 40\n1 1 .5\n",
        ),
        ("a.npy", &npy("<f8", false, "2, 2", [1.5, -2.0, 3.0, 40.0].map(f64::to_le_bytes).as_flattened())),
        ("a.NPY", &npy(">f8", true, "2, 2", [1.5, 3.0, -2.0, 40.0].map(f64::to_be_bytes).as_flattened())),
        ("a.npy", &npy(">f4", false, "2, 2", [1.5, -2.0, 3.0, 40.0].map(f32::to_be_bytes).as_flattened())),
    ];
    let folder = Folder::new();
    folder.write("one.npy", npy("|i1", false, "2, 2", &[1, 0, 0, 1]));
    for (name, contents) in files {
        folder.write(name, contents).run(&format!("multiply {name} one.npy -o c.csv")).exits(0);
        assert_eq!(folder.text("c.csv"), "1.5,-2.0\n3.0,40.0\n", "{}", contents.escape_ascii());
    }
}

#[test]
fn output_keeps_the_type_and_every_bit() {
    let (folder, values) = (Folder::new(), [0.1, -1.0 / 3.0, 5e-324, f64::MAX / 2.0]);
    let data = values.map(f64::to_le_bytes).concat();
    folder.write("one.npy", npy("<f4", false, "1, 1", &1_f32.to_le_bytes()));
    for (dtype, shape, extension) in
        ["mtx", "csv", "tsv", "txt", "npy"].iter().flat_map(|e| [("<f8", "4,", e), ("<c16", "2, 1", e)])
    {
        folder.write("a.npy", npy(dtype, false, shape, &data));
        folder.run(&format!("multiply a.npy one.npy -o b.{extension}")).exits(0);
        folder.run(&format!("multiply b.{extension} one.npy -o c.npy")).exits(0);
        assert!(folder.bytes("c.npy").ends_with(&data), "{dtype} through {extension}");
    }
    assert_eq!(folder.report("multiply one.npy one.npy", 0)["scalar"], "f32");
}

#[test]
fn bad_files_are_refused_with_their_line_and_cause() {
    let market = |rest: &str| format!("%%MatrixMarket matrix coordinate real general\n{rest}").into_bytes();
    let files: [(&str, &[u8], &[&str]); 13] = [
        ("a.csv", b"1,2\n3\n4,5\n", &["line 2", "ragged"]),
        ("a.csv", b"1,2\n,4\n", &["line 2", "empty"]),
        ("a.csv", b"1,2\n3,x\n", &["line 2", "not a number"]),
        ("a.csv", b"1x,2\n3,4\n", &["line 1", "not a number"]),
        ("a.csv", b",y\n7,2\n3,4\n", &["line 1", "index"]),
        ("a.csv", b"", &["empty"]),
        ("a.mtx", &market("2 2 2\n1 1 1\n"), &["line 3", "truncated"]),
        ("a.mtx", &market("2 2 1\n3 1 1\n"), &["line 3", "out of range"]),
        ("a.mtx", &market("9999999999 9999999999 0\n"), &["line 2", "too large"]),
        ("a.npy", &npy("<f8", false, "2, 2", &[0; 31]), &["truncated"]),
        ("a.npy", &npy("<f8", false, "99999999, 99999999", &[]), &["truncated"]),
        ("a.npy", &npy("<f8", false, "1, 1, 1", &[0; 8]), &["3 dimensions"]),
        ("a.npy", b"\x93NUM", &["truncated"]),
    ];
    let folder = Folder::new();
    folder.write("c.csv", "kept");
    for (name, contents, words) in files {
        folder
            .write(name, contents)
            .refuses(&format!("multiply {name} {name} -o c.csv"), &[words, &[name]].concat());
        assert_eq!(folder.text("c.csv"), "kept");
    }
    folder.refuses("multiply none.csv none.csv", &["none.csv"]);
    folder.write("a.csv", "1").refuses("multiply a.csv a.csv -o c.xlsx", &["extension"]);
    assert_eq!(std::fs::read_dir(&folder.0).unwrap().count(), 4, "nothing is left behind");
}

#[test]
fn matrix_market_files_of_other_programs_are_read() {
    let Some(formats) = shared("formats") else { return };
    let (folder, sources) = (Folder::new(), std::fs::read_to_string(formats.join("SOURCES.tsv")).unwrap());
    for fields in sources.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>()) {
        // No product with this shape exists, and the refusal states the shape that was read.
        folder
            .write("a.mtx", std::fs::read(formats.join(fields[0])).unwrap())
            .write("b.csv", "1\n".repeat(99));
        let shape =
            fields[7].split(' ').next().filter(|_| fields[6] == "yes").unwrap_or("").replace('x', "×");
        folder.refuses("multiply a.mtx b.csv", &[&format!("a.mtx is {shape}")]);
    }
}

#[test]
fn symmetries_are_filled_in() {
    let folder = Folder::new();
    for (kind, entries, expected) in [
        ("array real symmetric\n2 2", "1\n2\n3", "1.0,2.0\n2.0,3.0\n"),
        ("array integer skew-symmetric\n2 2", "5", "0.0,-5.0\n5.0,0.0\n"),
        ("coordinate pattern symmetric\n2 2 1", "2 1", "0.0,1.0\n1.0,0.0\n"),
        ("coordinate complex hermitian\n2 2 1", "2 1 1 2", "(0.0+0.0j),(1.0-2.0j)\n(1.0+2.0j),(0.0+0.0j)\n"),
    ] {
        folder
            .write("a.mtx", format!("%%MatrixMarket matrix {kind}\n{entries}\n"))
            .write("one.txt", "1 0\n0 1");
        folder.run("multiply a.mtx one.txt -o c.csv").exits(0);
        assert_eq!(folder.text("c.csv"), expected);
    }
}
