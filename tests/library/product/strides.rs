//! Any layout goes in and out, and nothing around it is touched.

use abft::nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, Dyn};
use abft::{Builtin, Engine, Error, Gemm, Job, Operand, Output, Verdict};
use rand::RngExt;

use super::support::*;

/// A matrix in a slice, with sentinels before, between and after its entries.
struct Laid<T> {
    memory: Vec<T>,
    shape: (usize, usize),
    strides: (usize, usize),
}

const MARGIN: usize = 80;
const SENTINEL: f64 = 7e7;

impl<T: Scalar> Laid<T> {
    /// An axis of length 1 gets a stride that no index could be multiplied by.
    fn new(matrix: &DMatrix<T>, random: &mut impl RngExt) -> Self {
        let ((rows, cols), step, gap) =
            (matrix.shape(), [1, 1, 1, 2, 3][random.random_range(0..5)], random.random_range(0..3));
        let mut strides = if random.random() { (step, rows * step + gap) } else { (cols * step + gap, step) };
        let mut odd =
            || [0, 1, 5, 1 << 59, (1 << 59) + 1, usize::MAX / 2, usize::MAX][random.random_range(0..7)];
        strides = (if rows == 1 { odd() } else { strides.0 }, if cols == 1 { odd() } else { strides.1 });
        let span = (rows - 1) * strides.0 + (cols - 1) * strides.1 + 1;
        let mut memory = vec![real(SENTINEL); span + 2 * MARGIN];
        positions((rows, cols))
            .for_each(|(i, j)| memory[MARGIN + i * strides.0 + j * strides.1] = matrix[(i, j)]);
        Self { memory, shape: (rows, cols), strides }
    }

    /// nalgebra takes fewer of the odd strides than slices do.
    fn suits_nalgebra(&self) -> bool {
        self.strides.0.max(self.strides.1) <= (1 << 59) + 1 && self.shape.0.max(self.shape.1) < 16
    }

    fn operand(&self) -> Operand<'_, T> {
        Operand::from_slice(&self.memory[MARGIN..], self.shape, self.strides).unwrap()
    }

    fn output(&mut self) -> Output<'_, T> {
        Output::from_slice(&mut self.memory[MARGIN..], self.shape, self.strides).unwrap()
    }

    fn assert_is(&self, expected: &DMatrix<T>, case: &str) {
        assert!(self.operand().to_matrix() == *expected, "{case}");
        let sentinels = self.memory.iter().filter(|&&entry| entry == real(SENTINEL)).count();
        assert_eq!(sentinels + expected.len(), self.memory.len(), "{case}");
    }
}

/// Every order of summation is exact on these.
fn integers<T: Scalar>(rows: usize, cols: usize, seed: u64) -> DMatrix<T> {
    uniform::<T>(rows, cols, seed)
        .map(|x| T::from_parts((4.0 * x.parts().0).round(), (4.0 * x.parts().1).round()))
}

/// An engine that writes its view by the methods of nalgebra, and is wrong in one entry.
fn by_nalgebra<T: Scalar>(job: &mut Job<'_, T>) {
    let old = if job.beta.is_zero() {
        DMatrix::zeros(job.c.nrows(), job.c.ncols())
    } else {
        job.c.clone_owned() * job.beta
    };
    job.c.fill(T::one());
    job.c.iter_mut().for_each(|entry| *entry += T::one());
    job.c.apply(|entry| *entry += T::one());
    job.c.column_iter_mut().for_each(|mut column| column.fill(T::one()));
    job.c.row_iter_mut().for_each(|mut row| row.fill(T::one()));
    job.c.copy_from(&(job.a.to_matrix() * job.b.to_matrix() * job.alpha + old));
    job.c[(0, 0)] += T::one();
}

fn takes_any_strides<T: Scalar>(engine: impl Engine<T>) {
    let (mut random, mut gemm) = (random(1), Gemm::new().engine(engine));
    for seed in 0..160 {
        let [m, k, n] = [(); 3].map(|()| [1, 1, 1, 2, 3, 9, 33, 70][random.random_range(0..8)]);
        let m = if seed % 40 == 0 { 1100 } else { m };
        let (a, b, old) =
            (integers::<T>(m, k, seed), integers::<T>(k, n, seed + 1), integers::<T>(m, n, seed + 2));
        let [alpha, beta] = [(); 2]
            .map(|()| T::from_parts([0.0, 1.0, -2.0][random.random_range(0..3)], f64::from(seed % 7 == 1)));
        let [laid_a, laid_b, mut c] = [&a, &b, &old].map(|x| Laid::new(x, &mut random));
        let case = format!(
            "{m}×{k}×{n}, {:?} {:?} {:?}, α {alpha}, β {beta}",
            laid_a.strides, laid_b.strides, c.strides
        );
        let _ = gemm.run(alpha, laid_a.operand(), laid_b.operand(), beta, c.output()).unwrap();
        c.assert_is(&(&a * &b * alpha + &old * beta), &case);

        let verdict = abft::verify(laid_a.operand(), laid_b.operand(), c.operand()).unwrap().verdict();
        assert_eq!(verdict == Verdict::Clean, c.operand().to_matrix() == &a * &b, "{case}");
        let _ = gemm.repair(laid_a.operand(), laid_b.operand(), c.output()).unwrap();
        c.assert_is(&(&a * &b), &case);

        if [&laid_a, &c].iter().all(|x| x.suits_nalgebra()) {
            let (strides, span) = (laid_a.strides, &laid_a.memory[MARGIN..]);
            // SAFETY: the same entries were accepted as an operand and as an output above.
            let (view, mut target) = unsafe {
                (
                    DMatrixView::from_slice_with_strides_generic_unchecked(
                        span,
                        0,
                        Dyn(m),
                        Dyn(k),
                        Dyn(strides.0),
                        Dyn(strides.1),
                    ),
                    DMatrixViewMut::from_slice_with_strides_generic_unchecked(
                        &mut c.memory,
                        MARGIN,
                        Dyn(m),
                        Dyn(n),
                        Dyn(c.strides.0),
                        Dyn(c.strides.1),
                    ),
                )
            };
            let _ = gemm.run(alpha, &view, &b, beta, &mut target).unwrap();
            c.assert_is(&(&a * &b * (alpha + beta)), &case);
        }
    }
}

#[test]
fn odd_strides_leave_their_sentinels_alone() {
    fn test<T: Scalar>() {
        takes_any_strides::<T>(Builtin);
        let others: [fn(&mut Job<'_, T>); 2] = [by_nalgebra, |job| Builtin.multiply(job)];
        others.into_iter().for_each(takes_any_strides::<T>);
    }
    for_each_type!(test);
}

#[cfg(feature = "system-blas")]
#[test]
fn the_system_blas_takes_odd_strides() {
    fn test<T: Scalar>() {
        takes_any_strides::<T>(abft::SystemBlas);
    }
    for_each_type!(test);
}

#[test]
fn slices_that_do_not_fit_are_refused() {
    let mut memory = [0.0; 12];
    let error = Operand::from_slice(&memory, (3, 4), (1, 4)).unwrap_err().to_string();
    assert_eq!(error, "invalid slice: a 3×4 matrix with strides (1, 4) does not fit in 12 entries");
    assert!(Operand::from_slice(&memory, (3, 3), (usize::MAX, 1)).is_err());
    assert!(Operand::from_slice(&memory[..0], (0, 9), (7, 7)).is_ok());
    for (shape, strides) in
        positions((4, 4)).flat_map(|shape| positions((5, 5)).map(move |strides| (shape, strides)))
    {
        let places = std::collections::BTreeSet::from_iter(
            positions(shape).map(|(i, j)| i * strides.0 + j * strides.1),
        );
        let is_sound = places.len() == shape.0 * shape.1 && places.last().is_none_or(|&last| last < 12);
        let output = Output::from_slice(&mut memory, shape, strides);
        assert!(
            matches!((is_sound, output), (true, Ok(_)) | (false, Err(Error::Invalid { .. }))),
            "{shape:?} {strides:?}"
        );
    }
}

#[cfg(feature = "ndarray")]
#[test]
fn ndarray_goes_in_and_out_even_backwards() {
    use ndarray::{Array2, s};
    let a = Array2::from_shape_fn((90, 140), |(i, j)| ((i * i + 3 * j) % 7) as f64 - 3.0);
    for (down, across) in [(1, 1), (-1, 1), (1, -1), (-2, -1)] {
        let (left, right) = (a.slice(s![..;down, ..70;across]), a.slice(s![..70;across, ..;down]));
        let mut c = Array2::from_elem((90, 140), SENTINEL);
        let report = Gemm::new().run(1.0, left, right, 0.0, c.slice_mut(s![..;down, ..;down])).unwrap();
        assert_eq!(
            (report.verdict(), c.slice(s![..;down, ..;down])),
            (Verdict::Clean, left.dot(&right).view())
        );
        c[(89, 139)] += 1.0;
        assert_eq!(
            Gemm::new().repair(left, right, c.slice_mut(s![..;down, ..;down])).unwrap().faults().len(),
            1
        );
        let other =
            Gemm::new().engine(schoolbook).run(1.0, left, right, 0.0, c.slice_mut(s![..;down, ..;down]));
        assert_eq!(
            other.is_err_and(|error| error.to_string().contains("negative stride")),
            down.min(across) < 0
        );
    }
    let mut gram = Array2::zeros((140, 140));
    let _ = Gemm::new().run(1.0, a.t(), &a, 0.0, &mut gram).unwrap();
    assert_eq!(gram, a.t().dot(&a));
}

#[cfg(feature = "faer")]
#[test]
fn faer_goes_in_and_out() {
    let a = faer::Mat::from_fn(50, 70, |i, j| ((i * i + 3 * j) % 7) as f32 - 3.0);
    let mut c = faer::Mat::zeros(70, 70);
    let _ =
        Gemm::new().run(1.0, a.transpose().reverse_rows(), &a, 0.0, c.as_mut().reverse_rows_mut()).unwrap();
    assert_eq!(c, a.transpose() * &a);
    c[(3, 4)] = 0.5;
    assert_eq!(Gemm::new().repair(a.transpose(), &a, &mut c).unwrap().faults().len(), 1);
}
