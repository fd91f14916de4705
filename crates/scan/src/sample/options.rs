//! The letters, sizes and scalars of a sample call.

use abft_table::Arg::{self, *};
use abft_table::{Family, Kind, Routine};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::case::{Case, Random, random};

/// A real and an imaginary part.
pub type Number = [f64; 2];

/// The interface of a call, and the order of its entries.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Fortran,
    ColumnMajor,
    RowMajor,
}

/// What the entries of a general matrix are like.
#[derive(Clone, Copy, PartialEq)]
pub enum Data {
    Uniform,
    Positive,
    Integers,
    /// Spread over six decades.
    Graded,
    MostlyZero,
}

pub struct Options {
    pub routine: Routine,
    pub layout: Layout,
    pub data: Data,
    letters: Vec<(Arg, char)>,
    /// The results that the letters ask for.
    pub results: &'static [Arg],
    /// A routine without m has square matrices. k is also the number of right-hand sides.
    pub m: usize,
    pub n: usize,
    pub k: usize,
    /// The diagonals of a band beside the main one. A Hermitian band has as many above as below.
    pub below: usize,
    pub above: usize,
    /// The places of the first and the last eigenvalue of a subset, from 1.
    pub subset: [usize; 2],
    /// The form of a problem with a second matrix.
    pub itype: usize,
    pub alpha: Number,
    pub beta: Number,
}

/// One of the `items`, of which there are some.
pub fn pick<T: Copy>(items: &[T], random: &mut Random) -> T {
    *items.choose(random).expect("the list is not empty")
}

/// The letters that an option may have whatever the others are. The rest come from a sample of the table.
fn free_letters(routine: Routine, option: Arg) -> &'static [char] {
    let is_complex = routine.is_complex();
    match (option, routine.row().family) {
        (Side, _) => &['L', 'R'],
        (Uplo, _) => &['U', 'L'],
        (Diag, _) => &['N', 'U'],
        (Direct, _) => &['F', 'B'],
        (Storev, _) => &['C', 'R'],
        (Trans, Family::SymmetricUpdate) if is_complex => &['N', 'T'],
        (Trans, Family::HermitianUpdate) => &['N', 'C'],
        (Trans, _) if routine.has(Work) && is_complex => &['N', 'C'],
        (Trans, _) if routine.has(Work) => &['N', 'T'],
        (Trans | Transa | Transb, _) if is_complex => &['N', 'T', 'C'],
        // In a real type C means T, and few programs write it.
        (Trans | Transa | Transb, _) => &['N', 'N', 'N', 'N', 'T', 'T', 'T', 'C'],
        _ => &[],
    }
}

/// One of the `special` values, for which libraries have code of their own, or any other.
fn scalar(special: &[f64], random: &mut Random) -> Number {
    let any = [(); 2].map(|()| pick(&[-1.75, -0.375, 0.625, 1.5], random));
    special.get(random.random_range(0..=special.len())).map_or(any, |&value| [value, 0.0])
}

impl Options {
    /// The same numbers are drawn whatever the sizes are, so a smaller call keeps its options. The library has
    /// these `layouts`.
    pub fn new(case: &Case, layouts: &[Layout]) -> Self {
        let routine = case.routine;
        let random = &mut random(case.seed.into(), 0);
        let (of_sample, results) = pick(routine.row().samples, random);
        let names = routine.form().arguments.iter().filter(|name| name.kind() == Kind::Letter);
        let letters = names.zip(of_sample.chars()).map(|(&name, letter)| {
            (name, free_letters(routine, name).choose(random).copied().unwrap_or(letter))
        });
        let letters = letters.collect();
        let wanted = pick(&[Layout::Fortran, Layout::Fortran, Layout::ColumnMajor, Layout::RowMajor], random);
        // LAPACK has known faults on hard matrices, which are not to fail a healthy machine.
        let kinds =
            [Data::Uniform, Data::Positive, Data::Uniform, Data::Integers, Data::Graded, Data::MostlyZero];
        let data = pick(if routine.row().is_lapack { &kinds[..3] } else { &kinds }, random);
        let [m, n, k] = case.sizes;
        let m = if routine.has(M) { m } else { n };
        let mut up_to = |most: usize| (random.random::<f64>() * (most + 1) as f64) as usize;
        let below = up_to(m - 1);
        let above = up_to(n - 1);
        let first = up_to(n - 1);
        let last = first + up_to(n - 1 - first);
        let mut options = Self {
            routine,
            layout: if layouts.contains(&wanted) {
                wanted
            } else {
                layouts[case.seed as usize % layouts.len()]
            },
            data,
            letters,
            results,
            m,
            n,
            k,
            below,
            above: if routine.has(Kd) { below } else { above },
            subset: [first + 1, last + 1],
            itype: random.random_range(1..=3),
            alpha: scalar(&[1.0, -1.0], random),
            beta: scalar(&[0.0, 1.0], random),
        };
        options.limit_reflectors();
        options
    }

    /// There are no more reflectors than each has entries.
    fn limit_reflectors(&mut self) {
        match self.family() {
            Family::Reflectors => {
                self.n = self.n.min(self.m);
                self.k = self.k.min(self.n);
            }
            Family::Reflection | Family::BlockReflection => self.k = self.k.min(self.order()),
            _ => {}
        }
    }

    pub fn family(&self) -> Family {
        self.routine.row().family
    }

    /// `None` if the routine has no such option.
    pub fn letter(&self, option: Arg) -> Option<char> {
        self.letters.iter().find(|(name, _)| *name == option).map(|&(_, letter)| letter)
    }

    /// The order of a square factor.
    pub fn order(&self) -> usize {
        if self.letter(Side) == Some('L') { self.m } else { self.n }
    }

    pub fn longest(&self) -> usize {
        self.m.max(self.n).max(self.k)
    }

    /// The entries of each work array: more than any driver of LAPACK asks for.
    pub fn room(&self) -> usize {
        8 * self.longest().pow(2) + 400 * self.longest() + 5000
    }

    /// An integer that is no leading dimension and no increment.
    pub fn integer(&self, name: Arg) -> usize {
        match name {
            M => self.m,
            N | Nzc => self.n,
            K | Nrhs => self.k,
            Kl | Kd => self.below,
            Ku => self.above,
            Il => self.subset[0],
            Iu => self.subset[1],
            Itype => self.itype,
            _ => self.room(),
        }
    }

    pub fn number(&self, name: Arg) -> Number {
        match name {
            Alpha | RealAlpha => self.alpha,
            Beta | RealBeta => self.beta,
            Rcond if self.routine.has(Jpvt) => [100.0 * f64::from(f32::EPSILON), 0.0],
            Rcond => [-1.0, 0.0],
            _ => [0.0; 2],
        }
    }
}
