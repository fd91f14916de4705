//! A reused object allocates nothing on a clean run, and an allocation that fails gives an error.
//!
//! The allocator serves all tests of this program. Its state is each thread's own, so the others do not notice it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use abft::nalgebra::DMatrix;
use abft::{Error, Gemm, Operator, Verdict, linalg};

struct Counting;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

// How many large allocations succeed before one fails.
thread_local!(static UNTIL_FAILURE: Cell<usize> = const { Cell::new(usize::MAX) });

/// Smaller allocations do not grow with the data.
const LARGE: usize = 2048;

// SAFETY: every call fails, or is passed on unchanged to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        if layout.size() >= LARGE && UNTIL_FAILURE.replace(UNTIL_FAILURE.get().wrapping_sub(1)) == 0 {
            return std::ptr::null_mut();
        }
        // SAFETY: the caller keeps the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the contract of `dealloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_second_clean_run_allocates_nothing() {
    for (m, k, n, beta) in [(8, 8, 8, 0.0), (300, 300, 300, 0.0), (600, 40, 200, 1.0)] {
        let entry = |i: usize, j: usize| ((i * i + 3 * j * j + i * j) as f64).sin();
        let (a, b, mut c) =
            (DMatrix::from_fn(m, k, entry), DMatrix::from_fn(k, n, entry), DMatrix::zeros(m, n));
        let mut gemm = Gemm::new().threads(1);
        let counts = [(); 2].map(|()| {
            let before = ALLOCATIONS.get();
            let _ = gemm.run(1.0, &a, &b, beta, &mut c).unwrap();
            ALLOCATIONS.get() - before
        });
        assert!(counts[0] > 0 && counts[1] == 0, "{m}×{k}×{n}: {counts:?}");
    }
}

#[test]
fn a_clean_product_of_an_operator_allocates_nothing() {
    let entry = |i: usize, j: usize| ((i * i + 3 * j * j + i * j) as f64).sin();
    let band = (0..900).map(|index| (index / 3, (index / 3 + index % 3) % 300, entry(index, 1)));
    for operator in
        [abft::Operator::sparse((300, 300), band), abft::Operator::new(&DMatrix::from_fn(300, 300, entry))]
    {
        let operator = operator.unwrap().threads(1);
        for width in [1, 5] {
            let (x, mut y) = (DMatrix::from_fn(300, width, entry), DMatrix::zeros(300, width));
            // These are enough products for the seals to be checked.
            let counts = [1, 100].map(|products| {
                let before = ALLOCATIONS.get();
                for _ in 0..products {
                    let _ = operator.apply(&x, &mut y).unwrap();
                    let _ = operator.apply_adjoint(&x, &mut y).unwrap();
                }
                ALLOCATIONS.get() - before
            });
            assert_eq!(counts[1], 0, "{operator:?} by {width}");
        }
    }
}

/// Makes each large allocation of a `job` fail in turn. It must give an error or still be right.
#[track_caller]
fn starve(mut job: impl FnMut() -> Result<bool, Error>) {
    let mut errors = 0;
    for allowed in 0.. {
        UNTIL_FAILURE.set(allowed);
        let outcome = job();
        let has_failed = UNTIL_FAILURE.replace(usize::MAX) > allowed;
        assert!(matches!(outcome, Ok(true) | Err(Error::Memory { .. })), "{allowed}: {outcome:?}");
        errors += usize::from(outcome.is_err());
        if !has_failed {
            break;
        }
    }
    assert!(errors > 0);
}

/// Small integers in unlike units, so that any order of summation gives the same product.
fn uneven(rows: usize, cols: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, cols, |i, j| (((i * i + 3 * j) % 7) << (j % 20)) as f64)
}

#[test]
fn an_operator_gives_an_error_when_memory_is_short() {
    let (a, x, z) = (uneven(300, 260), uneven(260, 1), uneven(300, 1));
    let (right, mut y, mut back) = (&a * &x, z.clone(), x.clone());
    let entries = Vec::from_iter((0..a.len()).map(|index| (index % 300, index / 300, a[index])));
    for is_sparse in [false, true] {
        let make = || {
            if is_sparse { Operator::sparse(a.shape(), entries.iter().copied()) } else { Operator::new(&a) }
        };
        starve(|| {
            let mut operator = make()?.threads(1);
            let is_clean = operator.apply_adjoint(&z, &mut back)?.verdict() == Verdict::Clean;
            operator.stored_bytes().for_each(|bytes| bytes[23] ^= 0x40);
            let _ = operator.apply(&x, &mut y)?;
            Ok(is_clean && operator.scrub().map(|_| operator.restored())? > 0)
        });
        let operator = make().unwrap().threads(1);
        starve(|| {
            y.copy_from(&right);
            y.iter_mut().step_by(5).for_each(|entry| *entry = -1.0);
            Ok(operator.repair(&x, &mut y)?.verdict() == Verdict::Repaired && y == right)
        });
    }
}

#[test]
fn so_do_products_and_verifiers() {
    let (a, b) = (uneven(300, 200), uneven(200, 150));
    let (right, mut c) = (&a * &b, DMatrix::zeros(300, 150));
    starve(|| {
        let mut gemm = Gemm::new().threads(1);
        let is_clean = gemm.run(1.0, &a, &b, 0.0, &mut c)?.verdict() == Verdict::Clean;
        c.iter_mut().step_by(170).for_each(|entry| *entry = -1e9);
        Ok(is_clean && gemm.repair(&a, &b, &mut c)?.verdict() == Verdict::Repaired && c == right)
    });
    starve(|| Ok(linalg::verify_solve(&a, &right, &b)?.verdict() == Verdict::Clean));
}
