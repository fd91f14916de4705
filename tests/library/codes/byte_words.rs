//! The byte codec against the generic code, and against other libraries' words.

use abft::bytes::ByteCodec;
use abft::code::ReedSolomon;
use abft::field::{Extension, Gf, Prime};
use rand::RngExt;

use super::support::*;

#[test]
fn bytes_decode_as_symbols_do() {
    let mut random = random(1);
    let bytes = |word: &[Gf<Bytes>]| word.iter().map(|symbol| symbol.value() as u8).collect::<Vec<_>>();
    for code in [(255, 223), (255, 100), (26, 19), (9, 8), (4, 4), (5, 1)]
        .into_iter()
        .flat_map(|(n, k)| views::<Bytes>(n, k, 1))
    {
        let (codec, n, k) = (ByteCodec::new(code.clone()).unwrap(), code.code().length(), code.dimension());
        for _ in 0..40 {
            let mut word = code.encode(&random_word(k, &mut random)).unwrap();
            let mut same = [bytes(&word[..k]), vec![9; n - k]].concat();
            codec.encode(&mut same).unwrap();
            assert_eq!(same, bytes(&word));
            let struck = distinct(random.random_range(0..=n.min(n - k + 1)), n, &mut random);
            let erasures = &struck[..random.random_range(0..=struck.len())];
            struck.iter().for_each(|&i| word[i] = random_word(1, &mut random)[0]);
            same = bytes(&word);
            let (exact, fast) = (code.decode(&mut word, erasures), codec.decode(&mut same, erasures));
            assert_eq!(
                (fast.map(|changes| changes.len()), same),
                (exact.map(|changes| changes.len()), bytes(&word))
            );
        }
    }
    assert!(ByteCodec::new(ReedSolomon::<Prime<257>>::cyclic(9, 3, 0).unwrap()).is_err());
}

#[test]
fn parity_matches_libfec() {
    // Both are what libfec's encode_rs_char gives. The first is the QR symbol 1-M for "01234567".
    let mut qr =
        [16, 32, 12, 86, 97, 128, 236, 17, 236, 17, 236, 17, 236, 17, 236, 17, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    ByteCodec::qr(16, 10).unwrap().encode(&mut qr).unwrap();
    assert_eq!(qr[16..], [165, 36, 212, 193, 237, 54, 199, 135, 44, 85]);
    let alpha = Gf::<Extension<2, 0x187>>::generator().pow(11);
    let mut word = *b"algorithm-based\0\0\0\0\0\0";
    ByteCodec::new(ReedSolomon::cyclic_on(alpha, 21, 15, 112).unwrap()).unwrap().encode(&mut word).unwrap();
    assert_eq!(word[15..], [200, 220, 93, 182, 139, 204]);
}
