//! A reused object allocates nothing on a clean run.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use abft::Gemm;
use abft::nalgebra::DMatrix;

struct Counting;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

// SAFETY: every call is passed on unchanged to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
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
        let mut operator = operator.unwrap().threads(1);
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
