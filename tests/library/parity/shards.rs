//! Shards.

use abft::Error;
use abft::bytes::Shards;
use rand::RngExt;

use super::random;

fn encoded(data: usize, parity: usize, length: usize) -> (Shards, Vec<Vec<u8>>) {
    let (code, mut random) = (Shards::new(data, parity).unwrap(), random(1));
    let mut shards: Vec<Vec<u8>> =
        (0..data + parity).map(|_| (0..length).map(|_| random.random()).collect()).collect();
    code.encode(&mut shards).unwrap();
    (code, shards)
}

#[test]
fn parity_is_that_of_manns_example() {
    let mut shards = [233, 211, 0, 7, 18, 0, 0, 0].map(|byte| [byte; 70]);
    Shards::new(5, 3).unwrap().encode(&mut shards).unwrap();
    assert_eq!(shards[5..], [[166; 70], [14; 70], [135; 70]]);
}

#[test]
fn any_losses_up_to_the_parity_are_rebuilt() {
    for (data, parity, length) in [(4, 5, 4200), (1, 2, 33), (3, 0, 5), (2, 2, 0)] {
        let (code, whole) = encoded(data, parity, length);
        for mask in 0..1_u32 << (data + parity) {
            let (mut shards, lost) =
                (whole.clone(), Vec::from_iter((0..data + parity).filter(|i| mask >> i & 1 == 1)));
            lost.iter().for_each(|&index| shards[index].fill(7));
            assert_eq!(code.rebuild(&mut shards, &lost).is_ok(), lost.len() <= parity);
            assert!(shards == whole || lost.len() > parity);
        }
    }
}

#[test]
fn scrubbing_finds_silent_damage() {
    // Seven checks correct three errors, and cannot mistake four for three others.
    let (code, whole) = encoded(249, 7, 5000);
    let mut shards = whole.clone();
    assert_eq!(code.scrub(&mut shards, &[]), Ok(Vec::new()));
    [0, 17, 255].into_iter().for_each(|index| shards[index].reverse());
    shards[100][4999] ^= 1;
    let damaged = shards.clone();
    assert!(matches!(code.scrub(&mut shards, &[]), Err(Error::Undecodable { .. })) && shards == damaged);
    assert_eq!((code.scrub(&mut shards, &[17, 255]), shards == whole), (Ok(vec![0, 100]), true));
}

#[test]
fn bad_shapes_are_refused() {
    assert!(Shards::new(0, 2).is_err() && Shards::new(250, 7).is_err());
    let (code, mut shards) = encoded(3, 2, 10);
    assert!(code.encode(&mut shards[..4]).is_err() && code.rebuild(&mut shards, &[5]).is_err());
    shards[1].pop();
    assert!(code.encode(&mut shards).is_err());
}
