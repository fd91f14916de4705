//! The types and the headers of .npy files.

use crate::packed::npy;
use crate::*;

fn with_header(header: &str, data: &[u8]) -> Vec<u8> {
    [b"\x93NUMPY\x02\x00", &(header.len() as u32).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[test]
fn every_type_is_read_in_either_byte_order() {
    let folder = Folder::new();
    folder.write("one.csv", "1");
    // The bytes are big-endian.
    let cases: [(&str, &[u8], f64); 12] = [
        ("b1", &[1], 1.0),
        ("i1", &[0x80], -128.0),
        ("i2", &[0xff, 0xfe], -2.0),
        ("i4", &[0x80, 0, 0, 1], -2147483647.0),
        ("i8", &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0], -256.0),
        ("u1", &[0x80], 128.0),
        ("u2", &[0xff, 0xfe], 65534.0),
        ("u4", &[0x80, 0, 0, 1], 2147483649.0),
        ("u8", &[0x80, 0, 0, 0, 0, 0, 0, 0], 9223372036854775808.0),
        ("f2", &[0xfb, 0xff], -65504.0),
        ("f2", &[0, 3], 3.0 / 16777216.0),
        ("f2", &[0x7c, 0], f64::INFINITY),
    ];
    for (dtype, big, value) in cases {
        let little = Vec::from_iter(big.iter().rev().copied());
        for (order, bytes) in [('>', big), ('<', &little)] {
            folder.write("a.npy", npy(&format!("{order}{dtype}"), "", bytes));
            folder.run("multiply a.npy one.csv -o c.csv").exits(0);
            assert_eq!(folder.rows("c.csv"), [[value]], "{order}{dtype}");
        }
    }
}

#[test]
fn a_header_may_have_any_order_spaces_and_quotes() {
    let folder = Folder::new();
    folder.write("one.csv", "1,0\n0,1");
    for header in [
        r#"{"shape":[2,2],"descr":"|u1","fortran_order":True}"#,
        "{ u'fortran_order' : True ,\n u'descr' : u'u1', u'shape' : ( 2L , 2L , ) }  \n",
    ] {
        folder
            .write("a.npy", with_header(header, &[1, 3, 2, 4]))
            .run("multiply a.npy one.csv -o c.csv")
            .exits(0);
        assert_eq!(folder.rows("c.csv"), [[1.0, 2.0], [3.0, 4.0]], "{header}");
    }
}

#[test]
fn other_headers_are_refused_with_their_cause() {
    let folder = Folder::new();
    for (header, cause) in [
        ("{'descr': '<f8', 'shape': (1,)}", "malformed"),
        ("{'descr': '<f8', 'fortran_order': 0, 'shape': (1,)}", "malformed"),
        ("{'descr': '<f8', 'fortran_order': False, 'shape': (-1,)}", "malformed"),
        ("{'descr': '<f8', 'fortran_order': False, 'shape': (1,)", "malformed"),
        ("{'descr': '<U2', 'fortran_order': False, 'shape': (1,)}", "<U2 is not supported"),
        ("{'descr': '|O', 'fortran_order': False, 'shape': (1,)}", "|O is not supported"),
        ("{'descr': [('x', '<f8')], 'fortran_order': False, 'shape': (1,)}", "records"),
        ("{'descr': '<c16', 'fortran_order': False, 'shape': (4294967296, 4294967296)}", "too large"),
    ] {
        folder
            .write("a.npy", with_header(header, &[0; 8]))
            .refuses("multiply a.npy a.npy", &["a.npy", cause]);
    }
}

#[test]
fn an_integer_is_not_rounded() {
    let folder = Folder::new();
    folder.write("one.csv", "1\n").write("exact.npy", npy("<i8", "1, 1", &(1_i64 << 60).to_le_bytes()));
    folder.run("multiply exact.npy one.csv -o c.csv").exits(0);
    assert_eq!(folder.rows("c.csv"), [[2.0_f64.powi(60)]]);
    folder.write("long.npy", npy("<i8", "1, 1", &(-(1_i64 << 53) - 1).to_le_bytes()));
    assert!(folder.run("multiply long.npy one.csv").exits(2).stderr.contains("-9007199254740993"));
}
