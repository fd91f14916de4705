//! Ten threads each hold one block and multiply it step by step. One of them dies, and one lies.
//!
//! Six blocks are data and four are parity. The right result is recovered from what the threads send back.

use abft::Verdict;
use abft::encoded::{BlockCode, Tolerance};
use abft::nalgebra::DMatrix;

const DATA: usize = 6;
const PARITY: usize = 4;
const STEPS: usize = 30;
const COLUMNS: usize = 40;
const DIES: usize = 2;
const LIES: usize = 5;

/// The job of each worker. It needs no word from the others, and does not know if its block is data or parity.
fn work(worker: usize, mut block: DMatrix<f64>, q: &DMatrix<f64>) -> DMatrix<f64> {
    for step in 0..STEPS {
        block *= q;
        match (worker, step) {
            // This ends the thread as a panic does, but prints nothing.
            (DIES, 10) => std::panic::resume_unwind(Box::new(())),
            (LIES, 20) => block[(7, 3)] += 1e-3,
            _ => {}
        }
    }
    block
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let entry = |i: usize, j: usize| ((i * i + 7 * j * j + i * j) as f64).sin();
    let data =
        Vec::from_iter((0..DATA).map(|block| DMatrix::from_fn(50, COLUMNS, |i, j| entry(50 * block + i, j))));
    let q = DMatrix::from_fn(COLUMNS, COLUMNS, entry).qr().q();

    let code = BlockCode::new(DATA, PARITY)?;
    let blocks = data.iter().cloned().chain(code.encode(&data)?);
    let mut replies: Vec<Option<DMatrix<f64>>> = std::thread::scope(|scope| {
        let q = &q;
        let start = |(worker, block)| scope.spawn(move || work(worker, block, q));
        let threads = Vec::from_iter(blocks.enumerate().map(start));
        threads.into_iter().map(|thread| thread.join().ok()).collect()
    });

    let recovered = code.recover(&mut replies, Tolerance::Inner(STEPS * COLUMNS))?;
    println!("{}: lost {:?}, wrong {:?}", recovered.verdict(), recovered.lost, recovered.wrong);

    let power = q.pow(STEPS as u32);
    let errors =
        data.iter().zip(replies.iter().flatten()).map(|(block, reply)| (block * &power - reply).amax());
    let error = errors.fold(0.0, f64::max);
    println!("{:.1} digits lost; the largest error is {error:.0e}", recovered.digits_lost);
    let is_blamed = recovered.lost == [DIES] && recovered.wrong == [LIES];
    let is_right = recovered.verdict() == Verdict::Repaired && is_blamed && error < 1e-10;
    if is_right { Ok(()) } else { Err("the blocks were not recovered".into()) }
}

#[test]
fn the_blocks_are_recovered() {
    assert!(main().is_ok());
}
