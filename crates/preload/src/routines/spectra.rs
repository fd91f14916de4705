//! The singular values, eigenvalues and Schur form of a general matrix.

use abft::check::{Event, Misfit};
use abft::memory;
use abft::nalgebra::Complex;
use abft::routines::plain::{GeneralEigen, SchurForm, Svd};
use abft::routines::{self as verify, Balanced, Eigenvectors, Matrix};

use super::outcome::Outcome;
use crate::guest::{Arguments, Array, Call, Integers, Operands};
use crate::table::Arg::{self, *};

/// The jobs for U and for Vᴴ: all the vectors, some, some in place of A, or none.
fn singular_jobs(args: &Arguments<'_>, is_tall: bool) -> Option<[char; 2]> {
    let job = |name: Arg| args.letter(name).filter(|&job| "ASON".contains(job));
    if !args.has(Jobz) {
        return Some([job(Jobu)?, job(Jobvt)?]).filter(|&jobs| jobs != ['O'; 2]);
    }
    Some(match job(Jobz)? {
        'O' if is_tall => ['O', 'S'],
        'O' => ['S', 'O'],
        job => [job; 2],
    })
}

/// `gesdd` and `gesvd`.
pub fn singular(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (m, n) = (args.size(M)?, args.size(N)?);
    let k = m.min(n);
    let jobs @ [job_u, job_vh] = singular_jobs(args, m >= n)?;
    let a = args.matrix(A, (m, n))?;
    let values = args.reals(S, k)?;
    let vectors = |job: char, name: Arg, all: (usize, usize), some: (usize, usize)| match job {
        'O' => Some(Some(a.corner(some.0, some.1))),
        _ => args.matrix_if(job != 'N', name, if job == 'A' { all } else { some }),
    };
    let (u, vh) = (vectors(job_u, U, (m, m), (m, k))?, vectors(job_vh, Vt, (n, n), (k, n))?);
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        let [u, vh] = [u, vh].map(|array| array.map(|array| array.view()));
        let values = &values.view().to_reals();
        outcome.if_converged(|| match u.or(vh) {
            Some(_) => verify::singular_triplets(old[0], values, u, vh),
            None => verify::singular_values_alone(old[0], outcome.remains(a.view()), values),
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let svd =
            Svd::new(old[0], u.or(vh).map(|_| if jobs[usize::from(m < n)] == 'A' { m.max(n) } else { k }))?;
        values.store_reals(&svd.values);
        u.inspect(|u| u.store(svd.left.view()));
        vh.inspect(|vh| vh.store(svd.right.view().adjoint()));
        outcome.report_success();
        Some(())
    };
    let results = &Vec::from_iter([u, vh, Some(values)].into_iter().flatten());
    let (updates, integers) = (&[a], &[outcome.info]);
    let operands = Operands { shape: [m, n, k], updates, results, integers, ..Operands::default() };
    call.solver(operands, &check, &own_code)
}

/// The eigenvalues of a general matrix. A real type has their real and their imaginary parts apart.
#[derive(Clone, Copy)]
struct Values {
    w: Array,
    wi: Option<Array>,
}

impl Values {
    fn read(args: &Arguments<'_>, n: usize) -> Option<Self> {
        Some(Self { w: args.vector(W, n)?, wi: args.optional(Wi, |wi| args.vector(wi, n))? })
    }

    fn get(self) -> Vec<Complex<f64>> {
        let mut values = self.w.view().to_vec();
        for (value, im) in values.iter_mut().zip(self.wi.map(|wi| wi.view().to_reals()).unwrap_or_default()) {
            value.im = im;
        }
        values
    }

    fn store(self, values: &[Complex<f64>]) {
        self.w.store_numbers(values);
        self.wi.inspect(|wi| wi.fill((values.len(), 1), &|row, _| values[row].im.into()));
    }
}

/// What `geevx` gives beyond `geev`.
#[derive(Clone, Copy)]
struct Expert {
    coupled: [Integers; 2],
    scales: Array,
    norm: Array,
    /// Those of the eigenvalues and those of the vectors, if they are wanted.
    conditions: [Option<Array>; 2],
}

impl Expert {
    fn read(args: &Arguments<'_>, n: usize, has_both_sides: bool) -> Option<Self> {
        args.letter(Balanc).filter(|&job| "NPSB".contains(job))?;
        let sense =
            args.letter(Sense).filter(|&job| if has_both_sides { "NEVB" } else { "NV" }.contains(job))?;
        let conditions =
            |name, jobs: &str| if jobs.contains(sense) { args.reals(name, n).map(Some) } else { Some(None) };
        Some(Self {
            coupled: [args.integers(Ilo, 1)?, args.integers(Ihi, 1)?],
            scales: args.reals(Scale, n)?,
            norm: args.reals(Abnrm, 1)?,
            conditions: [conditions(Rconde, "EB")?, conditions(Rcondv, "VB")?],
        })
    }

    fn misfit(&self, a: Matrix<'_>) -> Misfit {
        let [of_values, of_vectors] =
            self.conditions.map(|array| array.map(|it| it.view().to_reals()).unwrap_or_default());
        let (coupled, scales) = (self.coupled.map(|row| row.get(0)), &self.scales.view().to_reals());
        Balanced {
            coupled,
            scales,
            norm: self.norm.view().stored(0, 0).re,
            conditions: [&of_values, &of_vectors],
        }
        .misfit(a)
    }

    /// Says that `old` was not balanced, and leaves its Schur form in `a`. Our own code estimates no conditions.
    fn store_unbalanced(&self, old: Matrix<'_>, a: Array) -> Option<()> {
        self.conditions.iter().all(Option::is_none).then_some(())?;
        let n = old.shape().0;
        let unbalanced = Balanced {
            coupled: [1, n as i64],
            scales: &memory::repeated(1.0, n),
            norm: 0.0,
            conditions: [&[]; 2],
        };
        self.coupled.iter().zip(unbalanced.coupled).for_each(|(row, value)| row.store([value]));
        self.scales.store_reals(unbalanced.scales);
        self.norm.store_reals(&[unbalanced.norm_for(old)?]);
        SchurForm::new(old, false).map(|schur| a.store(schur.form.view()))
    }
}

/// `geev` and `geevx`.
pub fn general(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let a = args.square(A)?;
    let values = Values::read(args, n)?;
    let left = args.matrix_if(args.wants_vectors(Jobvl)?, Vl, (n, n))?;
    let right = args.matrix_if(args.wants_vectors(Jobvr)?, Vr, (n, n))?;
    let expert = args.optional(Sense, |_| Expert::read(args, n, left.and(right).is_some()))?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        outcome.if_converged(|| {
            let vectors = Eigenvectors { left: left.map(|v| v.view()), right: right.map(|v| v.view()) };
            verify::eigenvalues(old[0], &values.get(), vectors)
                .and(expert.map_or(Misfit::NONE, |it| it.misfit(old[0])))
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let wanted = [left.is_some(), right.is_some()];
        let eigen = match expert {
            Some(expert) => {
                expert.store_unbalanced(old[0], a).and_then(|()| GeneralEigen::unbalanced(old[0], wanted))
            }
            None => GeneralEigen::new(old[0], wanted),
        }?;
        values.store(&eigen.values);
        for (array, vectors) in [left.zip(eigen.left), right.zip(eigen.right)].into_iter().flatten() {
            array.store(vectors.view());
        }
        outcome.report_success();
        Some(())
    };
    let mut results = Vec::from_iter([right, left, Some(values.w), values.wi].into_iter().flatten());
    let mut integers = vec![outcome.info];
    if let Some(Expert { coupled, scales, norm, conditions }) = expert {
        results.extend([scales, norm].into_iter().chain(conditions.into_iter().flatten()));
        integers.extend(coupled);
    }
    let (results, integers) = (&results, &integers);
    let operands = Operands { shape: [n; 3], updates: &[a], results, integers, ..Operands::default() };
    call.solver(operands, &check, &own_code)
}

/// `gees`. Only the routine calls the program's function that selects eigenvalues, so our own code does not sort.
pub fn schur(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let a = args.square(A)?;
    let is_sorted = args.choice(Sort, &[('N', false), ('S', true)])?;
    let values = Values::read(args, n)?;
    let basis = args.matrix_if(args.wants_vectors(Jobvs)?, Vs, (n, n))?;
    let selected = args.integers(Sdim, 1)?;
    let outcome = Outcome::of(args)?;
    let most = if is_sorted { n } else { 0 };
    let check = |old: &[Matrix<'_>]| {
        outcome.unless_refused(|info| {
            // Past n, it says that the sorting was not complete. The form is then still one of A.
            if info > 0 && !(is_sorted && (n + 1..=n + 2).contains(&info)) {
                return Misfit::FAILED;
            }
            let is_counted = (0..=most as i64).contains(&selected.get(0));
            verify::schur(old[0], a.view(), &values.get(), basis.map(|z| z.view()))
                .and(Misfit::unless(is_counted))
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        (!is_sorted).then_some(())?;
        let schur = SchurForm::new(old[0], basis.is_some())?;
        a.store(schur.form.view());
        basis.inspect(|z| z.store(schur.basis.view()));
        values.store(&schur.values);
        selected.store([0]);
        outcome.report_success();
        Some(())
    };
    let results = &Vec::from_iter([Some(a), basis, Some(values.w), values.wi].into_iter().flatten());
    let integers = &[selected, outcome.info];
    let operands = Operands { shape: [n; 3], updates: &[a], results, integers, ..Operands::default() };
    call.solver(operands, &check, &own_code)
}
