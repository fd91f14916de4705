//! The shapes and layouts that programs multiply, and their data.

use abft::Operand;
use abft::field::Float;
use abft::nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};

pub trait Scalar: Float + abft::Element + faer::traits::ComplexField {}
impl<T: Float + abft::Element + faer::traits::ComplexField> Scalar for T {}

pub fn uniform<T: Scalar>(rows: usize, cols: usize, seed: u64) -> DMatrix<T> {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(seed);
    DMatrix::from_fn(rows, cols, |_, _| {
        T::from_parts(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0))
    })
}

/// What the entries are, beside being uniform on ±1.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "system-peers"), allow(dead_code))]
pub enum Data {
    Dense,
    /// Every other row of A is zero.
    ZeroRows,
    /// 99.8% of A and B are zero.
    Sparse,
    /// A's columns span six decades, and B's rows are scaled inversely.
    UnlikeUnits,
}

/// C = op(A)·op(B), or as an update C ± op(A)·op(B), with op(A) m×k and op(B) k×n.
#[derive(Clone, Copy)]
pub struct Shape {
    pub size: (usize, usize, usize),
    pub transposed: (bool, bool),
    pub is_update: bool,
    pub data: Data,
}

impl Shape {
    pub fn new(m: usize, k: usize, n: usize) -> Self {
        Self { size: (m, k, n), transposed: (false, false), is_update: false, data: Data::Dense }
    }

    pub fn square(order: usize) -> Self {
        Self::new(order, order, order)
    }

    pub fn update(order: usize, k: usize) -> Self {
        Self { is_update: true, ..Self::new(order, k, order) }
    }

    pub fn transposed(self, a: bool, b: bool) -> Self {
        Self { transposed: (a, b), ..self }
    }

    pub fn with(self, data: Data) -> Self {
        Self { data, ..self }
    }

    pub fn name(&self) -> String {
        let ((m, k, n), mark) = (self.size, |transposed| if transposed { "ᵀ" } else { "" });
        let size = if m == k && k == n { format!("order {m}") } else { format!("{m} × {k} × {n}") };
        let data = match self.data {
            Data::Dense => "",
            Data::ZeroRows => ", half of A's rows zero",
            Data::Sparse => ", 99.8% zeros",
            Data::UnlikeUnits => ", unlike units",
        };
        let update = if self.is_update { "C −= " } else { "" };
        format!("{update}A{}·B{}, {size}{data}", mark(self.transposed.0), mark(self.transposed.1))
    }

    pub fn matrices<T: Scalar>(self) -> Matrices<T> {
        let ((m, k, n), real) = (self.size, |x: f64| T::from_parts(x, 0.0));
        let (mut a, mut b) = (uniform::<T>(m, k, 1), uniform::<T>(k, n, 2));
        let (unit, mut random) =
            (|l: usize| 10_f64.powi(l as i32 % 7), rand::rngs::Xoshiro256PlusPlus::seed_from_u64(4));
        match self.data {
            Data::Dense => {}
            Data::ZeroRows => a.row_iter_mut().step_by(2).for_each(|mut row| row.fill(T::zero())),
            Data::Sparse => {
                a.iter_mut().chain(&mut b).filter(|_| random.random_bool(0.998)).for_each(|x| *x = T::zero())
            }
            Data::UnlikeUnits => {
                a = a.map_with_location(|_, l, x| x * real(unit(l)));
                b = b.map_with_location(|l, _, x| x * real(unit(l).recip()));
            }
        }
        let stored = |x: DMatrix<T>, transposed| if transposed { x.transpose() } else { x };
        let (a, b) = (stored(a, self.transposed.0), stored(b, self.transposed.1));
        Matrices { shape: self, a, b, c: uniform(m, n, 3), alpha: T::one() }
    }
}

/// The operands of a [`Shape`], as they are stored.
pub struct Matrices<T> {
    pub shape: Shape,
    pub a: DMatrix<T>,
    pub b: DMatrix<T>,
    pub c: DMatrix<T>,
    alpha: T,
}

impl<T: Scalar> Matrices<T> {
    /// α and β for the next product. Updates subtract and add in turn, so that C does not grow.
    pub fn scalars(&mut self) -> (T, T) {
        if self.shape.is_update {
            self.alpha = -self.alpha;
        }
        (self.alpha, if self.shape.is_update { T::one() } else { T::zero() })
    }

    pub fn protected(&mut self, gemm: &mut abft::Gemm<T, impl abft::Engine<T>>) {
        let (alpha, beta) = self.scalars();
        let [a, b] = [(&self.a, self.shape.transposed.0), (&self.b, self.shape.transposed.1)]
            .map(|(x, transposed)| if transposed { Operand::from(x).transpose() } else { x.into() });
        assert!(gemm.run(alpha, a, b, beta, &mut self.c).unwrap().faults().is_empty());
    }

    /// faer's product, on rayon's pool if that has `threads` above 1.
    pub fn faer(&mut self, threads: usize) {
        let (alpha, (m, _, n)) = (self.scalars().0, self.shape.size);
        let [a, b] = [(&self.a, self.shape.transposed.0), (&self.b, self.shape.transposed.1)].map(
            |(x, transposed)| {
                let stored = faer::MatRef::from_column_major_slice(x.as_slice(), x.nrows(), x.ncols());
                if transposed { stored.transpose() } else { stored }
            },
        );
        let c = faer::MatMut::from_column_major_slice_mut(self.c.as_mut_slice(), m, n);
        let accumulate = if self.shape.is_update { faer::Accum::Add } else { faer::Accum::Replace };
        let threads = if threads == 1 { faer::Par::Seq } else { faer::Par::rayon(threads) };
        faer::linalg::matmul::matmul(c, accumulate, a, b, alpha, threads);
    }
}
