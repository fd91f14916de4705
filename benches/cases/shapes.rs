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
    /// A's rows span 14 decades.
    GradedRows,
    /// The rows of the old C span 14 decades, upwards.
    GradedOld,
    /// Each entry of the old C has a size of its own, over 14 decades.
    ScatteredOld,
    /// The old C is 10¹⁸ times larger.
    HugeOld,
    /// The old C holds 300 such updates.
    PiledUp,
    /// 90% of A and B are zero.
    Zeros,
    /// One entry in a thousand is NaN, in A, B and the old C. Each has one at least.
    Nan,
}

impl Data {
    fn impose<T: Scalar>(self, [a, b, c]: [&mut DMatrix<T>; 3]) {
        let real = |x: f64| T::from_parts(x, 0.0);
        let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(4);
        let mut grade = || 1e14_f64.powf(random.random());
        match self {
            Self::Dense => {}
            Self::ZeroRows => a.row_iter_mut().step_by(2).for_each(|mut row| row.fill(T::zero())),
            Self::Sparse | Self::Zeros => {
                let share = if self == Self::Sparse { 0.998 } else { 0.9 };
                a.iter_mut().chain(b).filter(|_| random.random_bool(share)).for_each(|x| *x = T::zero());
            }
            Self::UnlikeUnits => {
                let unit = |term: usize| 10_f64.powi(term as i32 % 7);
                *a = a.map_with_location(|_, term, x| x * real(unit(term)));
                *b = b.map_with_location(|term, _, x| x * real(unit(term).recip()));
            }
            Self::GradedRows => a.row_iter_mut().for_each(|mut row| row *= real(grade().recip())),
            Self::GradedOld => c.row_iter_mut().for_each(|mut row| row *= real(grade())),
            Self::ScatteredOld => c.apply(|entry| *entry *= real(grade())),
            Self::HugeOld => *c *= real(1e18),
            Self::PiledUp => *c += abft::multiply(&*a, &*b).unwrap().0 * real(300.0),
            Self::Nan => {
                for x in [a, b, c] {
                    for _ in 0..x.len().div_ceil(1000) {
                        let place = random.random_range(0..x.len());
                        x[place] = real(f64::NAN);
                    }
                }
            }
        }
    }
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
        Self::new(order, k, order).as_update()
    }

    pub fn as_update(self) -> Self {
        Self { is_update: true, ..self }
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
            Data::GradedRows => ", graded rows",
            Data::GradedOld => ", graded old C",
            Data::ScatteredOld => ", scattered old C",
            Data::HugeOld => ", huge old C",
            Data::PiledUp => ", piled-up C",
            Data::Zeros => ", 90% zeros",
            Data::Nan => ", some NaN",
        };
        let update = if self.is_update { "C −= " } else { "" };
        format!("{update}A{}·B{}, {size}{data}", mark(self.transposed.0), mark(self.transposed.1))
    }

    pub fn matrices<T: Scalar>(self) -> Matrices<T> {
        let (m, k, n) = self.size;
        let (mut a, mut b, mut c) = (uniform::<T>(m, k, 1), uniform::<T>(k, n, 2), uniform::<T>(m, n, 3));
        self.data.impose([&mut a, &mut b, &mut c]);
        let stored = |x: DMatrix<T>, transposed| if transposed { x.transpose() } else { x };
        let (a, b) = (stored(a, self.transposed.0), stored(b, self.transposed.1));
        Matrices { shape: self, a, b, c, alpha: T::one() }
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

fn operands<'a, T: Scalar>(a: &'a DMatrix<T>, b: &'a DMatrix<T>, shape: Shape) -> [Operand<'a, T>; 2] {
    [(a, shape.transposed.0), (b, shape.transposed.1)]
        .map(|(x, transposed)| if transposed { Operand::from(x).transpose() } else { x.into() })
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
        let [a, b] = operands(&self.a, &self.b, self.shape);
        assert!(gemm.run(alpha, a, b, beta, &mut self.c).unwrap().faults().is_empty());
    }

    /// The built-in kernel without any check.
    pub fn unchecked(&mut self)
    where
        T: abft::linalg::Scalar,
    {
        let (alpha, beta) = self.scalars();
        let [a, b] = operands(&self.a, &self.b, self.shape);
        abft::routines::General { alpha, a, b, beta }.compute((&mut self.c).into());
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
