//! OpenBLAS, from Debian's libopenblas-dev: alone, as an engine, and under the preload.

use std::ffi::{CString, c_char, c_int, c_void};

use abft::nalgebra::Complex;
use abft::{Gemm, SystemBlas};

use super::case::{Case, Pair, Side};
use super::shapes::{Data, Matrices, Scalar, Shape};

/// A gemm of the Fortran interface, which takes everything by address.
#[rustfmt::skip]
pub type Routine = unsafe extern "C" fn(
    &u8, &u8, &c_int, &c_int, &c_int, *const c_void, *const c_void, &c_int, *const c_void, &c_int,
    *const c_void, *mut c_void, &c_int, usize, usize,
);

#[link(name = "openblas")]
unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: c_int);
    fn dlopen(path: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> Option<Routine>;
}

/// The gemm for T in a library.
fn routine_in<T: Scalar>(library: &[u8]) -> Routine {
    let is_complex = !T::from_parts(0.0, 1.0).is_zero();
    let name = match size_of::<T>() {
        4 => c"sgemm_",
        8 if !is_complex => c"dgemm_",
        size if size < size_of::<Complex<f64>>() => c"cgemm_",
        _ => c"zgemm_",
    };
    // SAFETY: both are C strings, and the symbol has this type.
    unsafe { dlsym(dlopen(CString::new(library).unwrap().as_ptr(), 1), name.as_ptr()) }.unwrap()
}

/// OpenBLAS's gemm for T, set to so many threads.
pub fn routine<T: Scalar>(threads: usize) -> Routine {
    openblas_set_num_threads(threads as c_int);
    routine_in::<T>(b"libopenblas.so.0")
}

pub fn call<T: Scalar>(gemm: Routine, x: &mut Matrices<T>) {
    let ((alpha, beta), (m, k, n)) = (x.scalars(), x.shape.size);
    let [op_a, op_b] =
        <[bool; 2]>::from(x.shape.transposed).map(|transposed| if transposed { b'T' } else { b'N' });
    let [m, k, n, lda, ldb] = [m, k, n, x.a.nrows(), x.b.nrows()].map(|size| size as c_int);
    let [alpha, a, b, beta] =
        [&raw const alpha, x.a.as_ptr(), x.b.as_ptr(), &raw const beta].map(<*const T>::cast);
    // SAFETY: the routine is that of T, and the matrices have these sizes.
    unsafe {
        gemm(&op_a, &op_b, &m, &n, &k, alpha, a, &lda, b, &ldb, beta, x.c.as_mut_ptr().cast(), &m, 1, 1)
    }
}

/// `dgemm` through the preload library, which finds OpenBLAS in this process, and without it.
fn preload(shape: Shape, threads: usize) -> Pair {
    let library = std::env::current_exe().unwrap().parent().unwrap().with_file_name("libabft_blas.so");
    assert!(library.exists(), "run `cargo build --release --workspace` first");
    let (plain, checked) =
        (routine::<f64>(threads), routine_in::<f64>(library.as_os_str().as_encoded_bytes()));
    let mut x = shape.matrices::<f64>();
    Box::new(move |side| call(if side == Side::Ours { checked } else { plain }, &mut x))
}

/// [`SystemBlas`], given each call whole as the preload gives it.
struct Whole;

impl abft::Engine<f64> for Whole {
    fn multiply(&mut self, job: &mut abft::Job<'_, f64>) {
        SystemBlas.multiply(job);
    }

    fn accepts_tiles(&self) -> bool {
        false
    }
}

fn as_engine(shape: Shape, engine: impl abft::Engine<f64> + 'static) -> Pair {
    let (plain, mut gemm, mut x) = (routine::<f64>(1), Gemm::new().engine(engine), shape.matrices::<f64>());
    Box::new(move |side| if side == Side::Ours { x.protected(&mut gemm) } else { call(plain, &mut x) })
}

/// m, k and n of the updates that sparse solvers, quantum chemistry and Kalman filters send.
const APPLICATIONS: [(usize, usize, usize); 7] =
    [(500, 500, 500), (1000, 32, 1000), (200, 8, 200), (1500, 1, 16), (25, 1, 25), (4, 4, 16), (3, 3, 3)];

const UNEVEN: [Data; 7] = [
    Data::Dense,
    Data::GradedRows,
    Data::GradedOld,
    Data::ScatteredOld,
    Data::HugeOld,
    Data::Zeros,
    Data::Nan,
];

pub fn cases() -> Vec<Case> {
    let (square, update, tall) =
        (Shape::update(1000, 1000), Shape::update(2000, 64), Shape::new(100_000, 10, 10));
    let shapes = [
        square,
        square.with(Data::ZeroRows),
        Shape::update(2000, 256),
        update,
        update.with(Data::Sparse),
        tall,
    ];
    let preloaded = |shape: Shape, threads| {
        Case::new(format!("preload, {}", shape.name()), "OpenBLAS", move || preload(shape, threads))
            .on(threads)
    };
    let mut cases = vec![Case::new("SystemBlas, A·B, order 1000", "OpenBLAS", || {
        as_engine(Shape::square(1000), SystemBlas)
    })];
    let whole = |shape: Shape| {
        Case::new(format!("SystemBlas in one piece, {}", shape.name()), "OpenBLAS", move || {
            as_engine(shape, Whole)
        })
    };
    cases.extend([update, update.with(Data::Sparse)].map(whole));
    cases.extend([4, 64, 256].map(|order| preloaded(Shape::square(order), 1)));
    for (m, k, n) in APPLICATIONS {
        let shape = Shape::new(m, k, n).as_update().transposed(false, true);
        cases.extend(UNEVEN.map(|data| preloaded(shape.with(data), 1)));
    }
    cases.extend([1, 2].into_iter().flat_map(|threads| shapes.map(|shape| preloaded(shape, threads))));
    cases
}
