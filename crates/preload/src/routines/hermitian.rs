//! The eigenproblems of Hermitian matrices: alone, tridiagonal, or with a second matrix.

use abft::check::{Event, Misfit};
use abft::nalgebra::Complex;
use abft::routines::plain::HermitianEigen;
use abft::routines::{
    self as verify, Eigenpairs, Matrix, Owned, Pencil, Problem, Selection, Structure, Triangle,
};

use super::elimination::Definite;
use super::outcome::Outcome;
use crate::guest::{Arguments, Array, Call, Check, Integers, Operands, OwnCode};
use crate::table::Arg::*;
use abft::routines::other_code;

/// Which of the n eigenvalues a call asks for.
fn selection(args: &Arguments<'_>, n: usize) -> Option<Selection> {
    match if args.has(Range) { args.letter(Range)? } else { 'A' } {
        'A' => Some(Selection::Places(0..n)),
        'I' => {
            let (first, last) = (args.size(Il)?, args.size(Iu)?);
            (first <= last && last <= n).then(|| Selection::Places(first - 1..last))
        }
        'V' => {
            let (lower, upper) = (args.real(Vl)?, args.real(Vu)?);
            (lower < upper).then_some(Selection::Between(lower, upper))
        }
        _ => None,
    }
}

/// What a call asks for, and where that goes. A routine without a Z has its vectors overwrite A.
struct EigenCall<'a> {
    args: &'a Arguments<'a>,
    n: usize,
    selection: Selection,
    values: Array,
    vectors: Option<Array>,
    tolerance: Option<f64>,
    found: Option<Integers>,
    outcome: Outcome<'a>,
}

impl<'a> EigenCall<'a> {
    fn read(args: &'a Arguments<'a>) -> Option<Self> {
        let n = args.size(N)?;
        let selection = selection(args, n)?;
        let most = selection.count().unwrap_or(n);
        let mut values = args.reals(W, most)?;
        let mut vectors =
            args.matrix_if(args.wants_vectors(Jobz)?, if args.has(Z) { Z } else { A }, (n, most))?;
        let tolerance = if args.has(Abstol) { Some(args.real(Abstol)?) } else { args.has(Z).then_some(0.0) };
        let found = args.optional(Found, |found| args.integers(found, 1))?;
        if let Some(found) = found.filter(|_| selection.count().is_none()) {
            // The caller may have room for only as many as are found.
            values = values.cut_by(found);
            vectors = vectors.map(|z| z.counted_by(found));
        }
        Some(Self { args, n, selection, values, vectors, tolerance, found, outcome: Outcome::of(args)? })
    }

    fn count(&self) -> usize {
        self.found.map_or(self.n, |found| found.get(0) as usize)
    }

    fn is_all(&self) -> bool {
        self.selection.count() == Some(self.n)
    }

    /// Shows `judge` what was found, unless its number is absurd.
    fn judged(&self, judge: &dyn Fn(Eigenpairs<'_>) -> Option<Misfit>) -> Option<Misfit> {
        let values = &self.values.view().to_reals();
        if self.count() != values.len() {
            return Some(Misfit::ABSURD.at_any_scale());
        }
        judge(Eigenpairs { values, vectors: self.vectors.map(|z| z.view()), tolerance: self.tolerance })
    }

    /// The check of an ordinary problem. `left` is what the routine has left of `a`.
    fn misfit(&self, a: Matrix<'_>, left: Matrix<'_>) -> Option<Misfit> {
        let judge = |pairs: Eigenpairs<'_>| Some(self.selection.misfit(a, self.outcome.remains(left), pairs));
        self.outcome.if_told(|info| if info == 0 { self.judged(&judge) } else { Some(Misfit::FAILED) })
    }

    /// Stores what our own code finds for `a`. If that comes from a `pencil`, the vectors become that's.
    fn solve(&self, a: Matrix<'_>, pencil: Option<Pencil<'_>>) -> Option<()> {
        let all = HermitianEigen::new(a, self.vectors.is_some())?;
        let places = self.selection.places(self.args.float(), &all.values, self.count());
        let count = places.len();
        self.found.inspect(|found| found.store([count as i64]));
        self.values.store_reals(&all.values[places.clone()]);
        if let Some(z) = self.vectors.filter(|_| count > 0) {
            let chosen = all.vectors.view().block(0..self.n, places);
            let mapped = if let Some(pencil) = pencil { Some(pencil.vectors(chosen)?) } else { None };
            z.store(mapped.as_ref().map_or(chosen, Owned::view));
            // `syevr` gives the supports of the vectors only if it finds them all.
            let supports =
                self.args.integers(Isuppz, 2 * count).filter(|_| self.is_all() || self.args.has(Nzc));
            supports.inspect(|supports| supports.store([1, self.n as i64].into_iter().cycle()));
            self.args.integers(Ifail, count).inspect(|failures| failures.store(std::iter::repeat(0)));
        }
        self.outcome.report_success();
        Some(())
    }

    fn run(
        &self,
        call: &mut Call<'_>,
        updates: &[Array],
        factor: Option<Array>,
        check: Check<'_>,
        own_code: OwnCode<'_>,
    ) -> Option<Event> {
        let results = &Vec::from_iter([self.vectors, Some(self.values), factor].into_iter().flatten());
        let integers = &Vec::from_iter(self.found.into_iter().chain([self.outcome.info]));
        let operands = Operands { shape: [self.n; 3], updates, results, integers, ..Operands::default() };
        call.solver(operands, check, own_code)
    }
}

/// `syev`, `syevd`, `syevr` and `syevx`, and their Hermitian forms.
pub fn dense(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let a = args.square(A)?.read_as(args.mirrored(true)?);
    let eigen = EigenCall::read(args)?;
    eigen.run(call, &[a], None, &|old| eigen.misfit(old[0], a.view()), &|old| eigen.solve(old[0], None))
}

/// `stemr`.
pub fn tridiagonal(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let eigen = EigenCall::read(args)?;
    let n = eigen.n;
    let packed = |old: &[Matrix<'_>]| {
        Owned::new(args.float(), (2, n), &|depth, col| {
            if col + depth < n { old[depth].stored(col, 0) } else { Complex::ZERO }
        })
    };
    fn unpacked(packed: &Owned) -> Matrix<'_> {
        packed.view().unpacked(packed.view().shape().1, 0).read_as(Structure::Hermitian(Triangle::Lower))
    }
    let check = |old: &[Matrix<'_>]| {
        packed(old).and_then(|packed| eigen.misfit(unpacked(&packed), unpacked(&packed)))
    };
    let own_code = |old: &[Matrix<'_>]| eigen.solve(unpacked(&packed(old)?), None);
    eigen.run(call, &[args.reals(D, n)?, args.reals(E, n - 1)?], None, &check, &own_code)
}

/// `sygv`, `sygvd` and `sygvx`, and their Hermitian forms.
pub fn pencil(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let problems = [Problem::Quotient, Problem::Product, Problem::ReversedProduct];
    let problem = *problems.get(args.size(Itype)? - 1)?;
    let a = args.square(A)?.read_as(args.mirrored(true)?);
    let b = Definite::read(args, B)?;
    let eigen = EigenCall::read(args)?;
    let l = b.system().first();
    let check = |old: &[Matrix<'_>]| {
        eigen.outcome.if_told(|info| {
            // Past n, it names the pivot at which B proved not to be definite.
            let factored = b.misfit(old[1], info.saturating_sub(eigen.n));
            if info > eigen.n {
                return Some(factored.and(verify::unchanged(a.view(), old[0])));
            } else if info > 0 {
                return Some(Misfit::FAILED);
            }
            let pencil = Pencil { problem, a: old[0], b: old[1], l };
            let judge = |pairs: Eigenpairs<'_>| {
                pencil.misfit(pairs, &eigen.selection, eigen.outcome.remains(a.view()), &|| {
                    other_code::reduce(pencil)
                })
            };
            match eigen.judged(&judge) {
                Some(misfit) => Some(factored.and(misfit)),
                None => (!factored.passes()).then_some(factored.unproved()),
            }
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        b.factor_by_own_code(old[1])?;
        let pencil = Pencil { problem, a: old[0], b: old[1], l };
        eigen.solve(other_code::reduce(pencil)?.view().read_as(old[0].structure), Some(pencil))
    };
    eigen.run(call, &[a, b.a], Some(b.factor), &check, &own_code)
}
