//! Binary and compressed files.

use std::io::{Cursor, Write};

use crate::tables::{MATRIX, reading};
use crate::*;

pub fn npy(dtype: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{u'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn doubles() -> Vec<u8> {
    npy("=f8", "2L, 2L", [1.5, -2.0, 3.0, 40.0].map(f64::to_ne_bytes).as_flattened())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn npz(arrays: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in arrays {
        archive.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_format_is_read_plain_and_under_gzip() {
    let folder = Folder::new();
    for (name, bytes) in [
        ("a.npy", doubles()),
        ("half.npy", npy(">f2", "2, 2", &[0x3e, 0, 0xc0, 0, 0x42, 0, 0x51, 0])),
        ("a.npz", npz(&[("x", &doubles())])),
        ("a.csv", MATRIX.into()),
        ("a.mtx", b"%%MatrixMarket matrix array real general\n2 2\n1.5\n3\n-2\n40\n".into()),
    ] {
        let (front, back) = bytes.split_at(7);
        let packed = format!("{name}.gz");
        folder.write(name, &bytes).write(&packed, [gzip(front), gzip(back)].concat());
        assert_eq!([reading(&folder, name).0, reading(&folder, &packed).0], [MATRIX; 2], "{name}");
    }
}

#[test]
fn files_longer_than_one_step_are_read_whole() {
    let (folder, count) = (Folder::new(), 1_200_000);
    folder.write("a.gz", gzip(&npy("<f4", &format!("1, {count}"), &1_f32.to_le_bytes().repeat(count))));
    folder.write("b.gz", gzip("0.25\n".repeat(count).as_bytes()));
    folder.run("multiply a.gz b.gz -o c.csv").exits(0);
    assert_eq!(folder.text("c.csv"), "300000.0\n");
}

#[test]
fn one_of_several_arrays_is_chosen_by_name() {
    let folder = Folder::new();
    folder.write("a.npz", npz(&[("ones", &npy("|u1", "2,", &[1, 1])), ("x", &doubles())]));
    folder.refuses("multiply a.npz a.npz", &["\"ones\", \"x\"", "a.npz:ones"]);
    folder.refuses("multiply a.npz:y a.npz", &["no array \"y\"", "\"ones\", \"x\""]);
    folder.run("multiply a.npz:x a.npz:ones -o c.csv").exits(0);
    assert_eq!(folder.text("c.csv"), "-0.5\n43.0\n");
    folder.refuses("multiply c.csv:x c.csv", &["only an .npz"]);
}

#[test]
fn what_python_saves_otherwise_is_named() {
    let mut torch = zip::ZipWriter::new(Cursor::new(Vec::new()));
    torch.start_file("weights/data.pkl", zip::write::SimpleFileOptions::default()).unwrap();
    let safetensors = |length: u64| [&length.to_le_bytes()[..], b"{\"a\":{\"dtype\":\"F32\""].concat();
    let folder = Folder::new();
    for (bytes, name) in [
        (torch.finish().unwrap().into_inner(), "PyTorch"),
        (b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9".into(), "PyTorch"),
        (safetensors(64), "safetensors"),
        (safetensors(0x0480), "safetensors"),
        (b"\x80\x04\x95\x10".into(), "pickle"),
        (gzip(b"\x80\x05\x95\x10"), "pickle"),
        (npy("|O", "", b"\x80\x04"), "pickled"),
        (npy("<V2", "1,", &[0; 2]), "bfloat16"),
        (npz(&[("x", &npy("|V2", "1,", &[0; 2]))]), "bfloat16"),
    ] {
        folder.write("a", bytes).refuses("multiply a a", &[name, "save"]);
    }
}

#[test]
fn a_cut_archive_is_refused_wherever_it_ends() {
    let folder = Folder::new();
    for whole in [gzip(MATRIX.as_bytes()), npz(&[("x", &doubles())])] {
        for length in (4..whole.len()).rev().step_by(5) {
            folder.write("cut", &whole[..length]).refuses("multiply cut cut", &["cut", "truncated"]);
        }
    }
}

#[test]
fn the_size_limit_holds_before_all_is_unpacked() {
    let (folder, zeros) = (Folder::new(), vec![0; 5 << 20]);
    let market = format!("%%MatrixMarket matrix array real general\n99999 99999\n{}", "0\n".repeat(3 << 20));
    let huge = npy("<f8", "99999, 99999", &zeros);
    for (bytes, cause) in [
        (gzip(&huge), "size limit"),
        (npz(&[("x", &huge)]), "size limit"),
        (gzip(market.as_bytes()), "size limit"),
        (gzip(&npy("<f8", "2, 2", &zeros)), "unpacks to more"),
        (gzip(&vec![b' '; 5 << 20]), "too large"),
    ] {
        folder.write("big", bytes).refuses("multiply big big", &["big", cause]);
    }
}
