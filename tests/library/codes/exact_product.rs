//! The protected product over finite fields.

use abft::field::{Gf, Modulus, Prime};
use abft::nalgebra::DMatrix;
use abft::{Builtin, Engine, Error, Gemm, Job, Site, Verdict, Via};

use super::support::*;

fn matrix<M: Modulus>(rows: usize, cols: usize, seed: u64) -> DMatrix<Gf<M>> {
    DMatrix::from_vec(rows, cols, random_word(rows * cols, &mut random(seed)))
}

#[test]
fn every_fault_counts_in_every_field() {
    fn test<M: Modulus>() {
        let (a, b, mut random) = (matrix::<M>(270, 9, 1), matrix::<M>(9, 30, 2), random(3));
        let (clean, report) = abft::multiply(&a, &b).unwrap();
        assert_eq!(
            (&clean, report.verdict(), report.floor(), report.condition()),
            (&(&a * &b), Verdict::Clean, 0.0, None)
        );
        let mut c = clean.clone();
        (0..30).for_each(|col| {
            distinct(col % 10, 270, &mut random)
                .into_iter()
                .for_each(|row| c[(row, col)] += Gf::new(1).unwrap())
        });
        let report = abft::repair(&a, &b, &mut c).unwrap();
        assert_eq!((c, report.faults().len()), (clean, 135));
        assert!(report.faults().iter().filter(|fault| fault.col == 1).all(|fault| fault.via == Via::Decoded));
    }
    for_each_field!(test);
    choose::<Prime<2>>();
    test::<Current>();
}

#[test]
fn alpha_and_beta_are_honoured() {
    let (a, b, old) = (matrix::<Bytes>(20, 7, 1), matrix(7, 5, 2), matrix(20, 5, 3));
    let faulty = |job: &mut Job<'_, Gf<Bytes>>| {
        Builtin.multiply(job);
        job.c[(4, 4)] += job.alpha;
    };
    for (alpha, beta) in
        [(3, 0), (3, 200), (0, 9)].map(|(alpha, beta)| (Gf::new(alpha).unwrap(), Gf::new(beta).unwrap()))
    {
        let mut c = old.clone();
        let _ = Gemm::new().engine(faulty).run(alpha, &a, &b, beta, &mut c).unwrap();
        assert_eq!(c, &a * &b * alpha + &old * beta);
    }
}

#[test]
fn a_stuck_check_spoils_nothing() {
    struct Stuck(Site);
    impl Engine<Gf<Bytes>> for Stuck {
        fn multiply(&mut self, job: &mut Job<'_, Gf<Bytes>>) {
            Builtin.multiply(job);
            job.c[(2, 1)] += Gf::generator();
        }
        fn disturb(&mut self, site: Site, values: &mut [Gf<Bytes>]) {
            values[0] += Gf::new((site == self.0).into()).unwrap();
        }
    }
    let (a, b) = (matrix::<Bytes>(20, 7, 1), matrix(7, 5, 2));
    assert_eq!(Gemm::new().engine(Stuck(Site::Checksums)).multiply(&a, &b).unwrap().0, &a * &b);
    assert!(matches!(
        Gemm::new().engine(Stuck(Site::Repair)).multiply(&a, &b),
        Err(Error::Unrepairable { .. })
    ));
}
