//! The faults that real hardware and libraries show, at every site.

use abft::nalgebra::DMatrix;
use abft::study::{Damage, FaultModel, Injector, Pattern};
use abft::{Builtin, Error, Gemm, Site, Verdict};

use super::support::*;

fn real_kinds() -> Vec<FaultModel> {
    let large = || Damage::relative(0.01, 1.0);
    vec![
        FaultModel::new(Pattern::Scattered(20), Damage::bit_flip()),
        FaultModel::new(Pattern::Scattered(20), Damage::bit_flips(3, 0..64)),
        FaultModel::new(Pattern::Scattered(200), Damage::realistic()),
        FaultModel::new(Pattern::Scattered(3), Damage::nan()),
        FaultModel::new(Pattern::Burst(2), Damage::infinity()),
        FaultModel::new(Pattern::Lane(4), Damage::realistic()),
        FaultModel::new(Pattern::Lane(8), large()),
        FaultModel::new(Pattern::Tile(8, 6), Damage::skipped_block()),
        FaultModel::new(Pattern::Tile(usize::MAX, 2), Damage::doubled_block()),
        FaultModel::new(Pattern::ColumnTail, large()).sticky(),
        FaultModel::new(Pattern::Scattered(5), Damage::bit_flip()).at(Site::PartialSum),
    ]
}

pub fn assert_real_kinds_are_repaired<T: Scalar>(name: &str, a: &DMatrix<T>, b: &DMatrix<T>) {
    let clean = unprotected(a, b);
    for (seed, model) in (0..).zip(real_kinds()) {
        let mut gemm = Gemm::new().engine(Injector::new(Builtin, seed).with(model.clone()));
        let (c, _) = gemm.multiply(a, b).unwrap();
        assert_restored(&format!("{name}, {model:?}"), (a, b), &clean, &c, gemm.engine_mut().struck());
    }
}

#[test]
fn every_real_kind_is_repaired_on_hard_data() {
    fn test<T: Scalar>() {
        hard_data::<T>().iter().for_each(|(name, a, b)| assert_real_kinds_are_repaired(name, a, b));
    }
    for_each_type!(test);
}

#[test]
fn a_wholly_wrong_product_is_repaired() {
    fn test<T: Scalar>() {
        let (a, b) = (uniform::<T>(130, 270, 1), uniform::<T>(270, 150, 2));
        let mut c = uniform::<T>(130, 150, 3).add_scalar(real(100.0));
        assert_eq!(abft::repair(&a, &b, &mut c).unwrap().faults().len(), c.len());
        assert!((c - &a * &b).iter().all(|error| error.magnitude() < 3000.0 * T::UNIT_ROUNDOFF));
    }
    for_each_type!(test);
}

#[test]
fn a_huge_fault_hides_no_small_one() {
    let (a, b) = (uniform::<f64>(100, 100, 1), uniform::<f64>(100, 4, 2));
    for huge in [1e300, f64::MAX, f64::NAN, f64::NEG_INFINITY, 30.0] {
        let mut c = &a * &b;
        (c[(10, 2)], c[(77, 2)]) = (huge, c[(77, 2)] + 1e-7);
        let report = abft::repair(&a, &b, &mut c).unwrap();
        let found: Vec<_> = report.faults().iter().map(|fault| (fault.row, fault.via)).collect();
        assert_eq!(found, [(10, abft::Via::Decoded), (77, abft::Via::Decoded)], "{huge}");
        approx::assert_relative_eq!(c, &a * &b, epsilon = 1e-13);
    }
}

#[test]
fn faulty_checksums_spoil_nothing_and_hide_nothing() {
    fn test<T: Scalar>() {
        let (a, b) = (uniform::<T>(60, 50, 1), uniform::<T>(50, 90, 2));
        let clean = unprotected(&a, &b);
        for (seed, damage) in
            (0..24).zip([Damage::bit_flip(), Damage::nan(), Damage::relative(0.1, 10.0)].iter().cycle())
        {
            let engine = Injector::new(Builtin, seed)
                .with(FaultModel::new(Pattern::Scattered(2), damage.clone()).at(Site::Checksums).sticky())
                .with(FaultModel::new(Pattern::Scattered(seed as usize % 2), Damage::relative(0.1, 1.0)));
            let mut gemm = Gemm::new().engine(engine);
            let (c, report) = gemm.multiply(&a, &b).unwrap();
            assert_eq!(report.faults().len(), seed as usize % 2);
            assert_restored("checksums", (&a, &b), &clean, &c, gemm.engine_mut().struck());
        }
    }
    for_each_type!(test);
}

#[test]
fn a_faulty_repair_is_retried_and_a_stuck_one_is_an_error() {
    let (a, b) = (uniform::<f64>(60, 50, 1), uniform::<f64>(50, 9, 2));
    let clean = unprotected(&a, &b);
    for (seed, pattern) in (0..30).zip([Pattern::Scattered(1), Pattern::Lane(2)].into_iter().cycle()) {
        let engine = Injector::new(Builtin, seed).with(FaultModel::new(pattern, Damage::relative(0.1, 1.0)));
        let in_repair =
            FaultModel::new(Pattern::Scattered(1), Damage::bit_flips(1, 63 - seed as u32..64 - seed as u32))
                .at(Site::Repair);
        let mut gemm = Gemm::new().engine(engine.clone().with(in_repair.clone()));
        let (c, report) = gemm.multiply(&a, &b).unwrap();
        assert_eq!(report.verdict(), Verdict::Repaired);
        assert_restored("repair", (&a, &b), &clean, &c, gemm.engine_mut().struck());
        let stuck = Gemm::new().engine(engine.with(in_repair.sticky())).multiply(&a, &b);
        assert!(matches!(stuck, Err(Error::Unrepairable { .. })), "{seed}");
    }
}
