//! Peers from Debian's libfec-dev and libisal-dev.

use std::ffi::{c_int, c_void};

use super::bytes::{LOST, SHARD, WordPeer, shards, words};
use super::case::{Case, Pair};

#[link(name = "fec")]
#[link(name = "isal")]
#[rustfmt::skip]
unsafe extern "C" {
    safe fn init_rs_char(bits: c_int, modulus: c_int, first: c_int, step: c_int, roots: c_int, pad: c_int) -> *mut c_void;
    fn encode_rs_char(code: *mut c_void, data: *const u8, parity: *mut u8);
    fn decode_rs_char(code: *mut c_void, word: *mut u8, erasures: *mut c_int, count: c_int) -> c_int;
    fn gf_gen_cauchy1_matrix(matrix: *mut u8, rows: c_int, cols: c_int);
    fn gf_invert_matrix(matrix: *mut u8, inverse: *mut u8, order: c_int) -> c_int;
    fn ec_init_tables(inputs: c_int, outputs: c_int, matrix: *const u8, tables: *mut u8);
    fn ec_encode_data(length: c_int, inputs: c_int, outputs: c_int, tables: *const u8, from: *const *mut u8, to: *const *mut u8);
}

fn libfec() -> WordPeer {
    let code = init_rs_char(8, 0x11d, 0, 1, 32, 0);
    Box::new(move |word, encode| {
        let word = word.as_mut_ptr();
        // SAFETY: the word has 223 + 32 bytes, as the code expects.
        unsafe {
            match encode {
                true => encode_rs_char(code, word, word.add(223)),
                false => assert!(decode_rs_char(code, word, std::ptr::null_mut(), 0) >= 0),
            }
        }
    })
}

fn isal(rebuild: bool) -> Pair {
    shards(rebuild, move |shards| {
        let (mut generator, mut inverse, mut tables) = ([0; 140], [0; 100], [0; 40 * 32]);
        let starts = Vec::from_iter(shards.iter_mut().map(|shard| shard.as_mut_ptr()));
        // SAFETY: the arrays have the sizes of a 10 + 4 code, and every shard has SHARD bytes.
        unsafe {
            gf_gen_cauchy1_matrix(generator.as_mut_ptr(), 14, 10);
            let (matrix, from, to) = if rebuild {
                assert_eq!(
                    gf_invert_matrix(generator[10 * LOST.len()..].as_mut_ptr(), inverse.as_mut_ptr(), 10),
                    0
                );
                (&inverse[..], &starts[LOST.len()..], &starts[..])
            } else {
                (&generator[100..], &starts[..], &starts[10..])
            };
            ec_init_tables(10, 4, matrix.as_ptr(), tables.as_mut_ptr());
            ec_encode_data(SHARD as c_int, 10, 4, tables.as_ptr(), from.as_ptr(), to.as_ptr());
        }
    })
}

pub fn cases() -> Vec<Case> {
    let shards = [
        Case::new("shards, 10 + 4, encode", "ISA-L", || isal(false)),
        Case::new("shards, 10 + 4, rebuild", "ISA-L", || isal(true)),
    ];
    words("libfec", libfec).into_iter().chain(shards).collect()
}
