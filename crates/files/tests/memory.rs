//! Each reader returns an error, and does not abort, whichever of its allocations fails.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{Cursor, Write};

/// Smaller blocks are not refused, since the error itself takes some.
const SMALL: usize = 4096;

thread_local! {
    /// The large blocks that are still to be given, and whether one was refused.
    static LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
    static HAS_FAILED: Cell<bool> = const { Cell::new(false) };
    /// The largest block that was given back, less what has been taken of it.
    static FREED: Cell<usize> = const { Cell::new(0) };
}

/// As under a real limit, memory that has just been freed can be had again.
struct Failing;

// SAFETY: it hands on to the system's allocator, or returns null.
unsafe impl GlobalAlloc for Failing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > SMALL {
            match (FREED.get().checked_sub(layout.size()), LEFT.get()) {
                (Some(rest), _) => FREED.set(rest),
                (None, 0) => {
                    HAS_FAILED.set(true);
                    return std::ptr::null_mut();
                }
                (None, left) => LEFT.set(left - 1),
            }
        }
        // SAFETY: the caller's promise is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        FREED.set(FREED.get().max(layout.size()));
        // SAFETY: the block came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Failing = Failing;

const ROWS: usize = 600;

fn lines(line: impl Fn(usize) -> String) -> String {
    (1..=ROWS).map(|row| line(row) + "\n").collect()
}

fn npy(dtype: &str, bytes: usize) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({ROWS}, 2)}}{:4000}", "");
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        &vec![1; 2 * ROWS * bytes],
    ]
    .concat()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn npz() -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..100 {
        archive.start_file(format!("m{index}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&npy("<f8", 8)).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_large_allocation_may_fail() {
    let table = lines(|row| format!("{row}.5,2"));
    let market = "%%MatrixMarket matrix";
    let octave = format!("# name: A\n# type: matrix\n# rows: {ROWS}\n# columns: 2\n{table}");
    let files: [(&str, Vec<u8>); 15] = [
        ("", table.clone().into()),
        ("", format!(",x,y\n{}Mean,9,9\n", lines(|row| format!("r{row},1+2j,{row}"))).into()),
        ("", format!("{}Total\n{}1\n", "x,".repeat(ROWS), "2,".repeat(ROWS)).into()),
        ("", format!("{},y\n{table}", "x ".repeat(9000)).into()),
        (
            "",
            format!("\u{feff}{},y\n{table}", "名".repeat(9000))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
        ),
        ("", [&[0xe9; 9000][..], b",y\n", table.as_bytes()].concat()),
        ("", format!("{market} array real general\n{ROWS} 1\n{}", lines(|row| row.to_string())).into()),
        (
            "",
            format!(
                "{market} coordinate real symmetric\n{ROWS} {ROWS} {ROWS}\n{}",
                lines(|row| format!("1 {row} 2"))
            )
            .into(),
        ),
        (":A", format!("{}{octave}", lines(|_| "# name: n\n# type: scalar\n1".into())).into()),
        ("", "# name: R\n# type: range\n# base, limit, increment\n1 9000 1\n".into()),
        ("", npy("<f2", 2)),
        ("", npy("<c16", 16)),
        ("", gzip(table.as_bytes())),
        ("", gzip(&npy("<i4", 4))),
        (":m7", npz()),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (index, (array, bytes)) in files.iter().enumerate() {
        std::fs::write(folder.path().join("a"), bytes).unwrap();
        let path = folder.path().join(format!("a{array}"));
        let read = |blocks: usize| {
            LEFT.set(blocks);
            HAS_FAILED.set(false);
            FREED.set(0);
            let layout = |_: &_| Ok(abft_files::Layout { drops_totals: Some(false), ..Default::default() });
            let matrix = abft_files::read(&path, &layout);
            LEFT.set(usize::MAX);
            matrix.map(|matrix| Vec::from_iter(matrix.parts())).map_err(|cause| format!("{cause:#}"))
        };
        let whole = read(usize::MAX).unwrap();
        let mut refusals = 0;
        for blocks in 0.. {
            match read(blocks) {
                Ok(entries) => assert!(entries == whole, "file {index}"),
                Err(cause) => {
                    assert!(cause.contains("memory"), "file {index}: {cause}");
                    refusals += 1;
                }
            }
            if !HAS_FAILED.get() {
                break;
            }
        }
        assert!(refusals > 0, "file {index}");
    }
}
