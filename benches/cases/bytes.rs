//! The exact backend beside other Rust crates.

use std::hint::black_box;

use abft::bytes::{ByteCodec, Seal, Shards};
use rand::{RngExt, SeedableRng};
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use super::case::{Case, Pair, Side};
use super::shapes::uniform;

pub const SHARD: usize = 1 << 20;
/// The shards that a rebuild has lost.
pub const LOST: [usize; 4] = [0, 1, 2, 3];

/// Encodes a word in place if told to, and otherwise decodes it.
pub type WordPeer = Box<dyn FnMut(&mut [u8; 255], bool)>;

/// RS(255, 223) with modulus 0x11d and first root α⁰, on 64 different words.
pub fn words(name: &'static str, peer: fn() -> WordPeer) -> [Case; 4] {
    [None, Some(0), Some(2), Some(16)].map(|errors| {
        let task = errors.map_or("encode".to_owned(), |errors| format!("decode, {errors} errors"));
        Case::new(format!("RS(255, 223) {task}"), name, move || {
            let (codec, mut peer, mut random) =
                (ByteCodec::qr(223, 32).unwrap(), peer(), rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1));
            let pairs = [(); 64].map(|()| {
                let mut sent: [u8; 255] = random.random();
                codec.encode(&mut sent).unwrap();
                let mut received = sent;
                (0..errors.unwrap_or(0)).for_each(|i| {
                    received[15 * i + random.random_range(0..15)] ^= random.random_range(1..=255)
                });
                (sent, received)
            });
            Box::new(move |side| {
                for (sent, mut word) in black_box(&pairs).iter().copied() {
                    match (side, errors) {
                        (Side::Ours, None) => codec.encode(&mut word).unwrap(),
                        (Side::Ours, Some(_)) => drop(codec.decode(&mut word, &[]).unwrap()),
                        _ => peer(&mut word, errors.is_none()),
                    }
                    // The fec crate decodes only the message.
                    assert!(word == sent || (errors.is_some() && word[..223] == sent[..223]));
                }
            })
        })
    })
}

fn fec() -> WordPeer {
    let (mut encoder, mut decoder) =
        (fec::reed_solomon::Encoder::new(0x11d, 0, 1, 32), fec::reed_solomon::Decoder::new(0x11d, 0, 1, 32));
    Box::new(move |word, encode| {
        let input = *word;
        assert!(if encode {
            encoder.encode(&input[..223], word).is_ok()
        } else {
            decoder.decode(&input, &mut word[..223]).is_ok()
        });
    })
}

/// Encoding or rebuilding 10 + 4 shards, beside `peer` on the same shards.
pub fn shards(rebuild: bool, mut peer: impl FnMut(&mut [Vec<u8>]) + 'static) -> Pair {
    let code = Shards::new(10, 4).unwrap();
    let mut shards = Vec::from_iter(
        (0..14).map(|seed| bytemuck::cast_slice(uniform::<f64>(SHARD / 8, 1, seed).as_slice()).to_vec()),
    );
    Box::new(move |side| match side {
        Side::Ours if rebuild => code.rebuild(black_box(&mut shards), &LOST).unwrap(),
        Side::Ours => code.encode(black_box(&mut shards)).unwrap(),
        _ => peer(black_box(&mut shards)),
    })
}

pub fn cases() -> Vec<Case> {
    let encode = || {
        let mut encoder = ReedSolomonEncoder::new(10, 4, SHARD).unwrap();
        shards(false, move |shards| {
            shards[..10].iter().for_each(|shard| encoder.add_original_shard(shard).unwrap());
            black_box(encoder.encode().unwrap());
        })
    };
    let rebuild = || {
        let mut decoder = ReedSolomonDecoder::new(10, 4, SHARD).unwrap();
        shards(true, move |shards| {
            (LOST.len()..10).for_each(|i| decoder.add_original_shard(i, &shards[i]).unwrap());
            (0..4).for_each(|i| decoder.add_recovery_shard(i, &shards[10 + i]).unwrap());
            black_box(decoder.decode().unwrap());
        })
    };
    let seal = || -> Pair {
        let (matrix, mut copy) = (uniform::<f64>(2048, 2048, 1), vec![1.0; 2048 * 2048]);
        let seal = Seal::new(&matrix);
        Box::new(move |side| match side {
            Side::Ours => assert!(seal.is_intact(&matrix).unwrap()),
            _ => black_box(&mut copy).copy_from_slice(matrix.as_slice()),
        })
    };
    let mut cases = Vec::from(words("fec", fec));
    cases.extend([
        Case::new("shards, 10 + 4, encode", "reed-solomon-simd", encode),
        Case::new("shards, 10 + 4, rebuild", "reed-solomon-simd", rebuild),
        Case::new("seal, check, order 2048", "copying", seal),
    ]);
    cases
}
