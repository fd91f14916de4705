//! Campaigns and conditioning studies.

use abft::code::{Basis, Code, Knots};
use abft::decode::Lanczos;
use abft::nalgebra::{Complex, DMatrix};
use abft::study::*;
use approx::assert_relative_eq;

fn one(damage: Damage) -> [FaultModel; 1] {
    [FaultModel::new(Pattern::Scattered(1), damage)]
}

/// The outcome of each scheme, which must be the same in every trial.
fn outcomes(faults: &[FaultModel], schemes: &[Scheme]) -> Vec<Outcome> {
    let campaign = Campaign::<f64>::random(40, Data::Uniform).kind(faults.to_vec()).trials(30);
    let sole = |results: &Results| {
        let outcome = results.trials()[0].outcome;
        assert_eq!(results.rate(outcome).count, 30, "{:?}", results.scheme());
        outcome
    };
    campaign.run(schemes).unwrap().iter().map(sole).collect()
}

#[test]
fn every_outcome_is_told_from_the_others() {
    use Outcome::*;
    let sums = [Scheme::HuangAbraham(1e-8), Scheme::HuangAbrahamWorstCase, Scheme::AAbft, Scheme::VAbft];
    let all = [&[Scheme::Abft, Scheme::None, Scheme::Twice][..], &sums].concat();
    let large = FaultModel::new(Pattern::Scattered(1), Damage::relative(0.1, 1.0));
    assert_eq!(outcomes(&[], &all), [Harmless; 7]);
    assert_eq!(outcomes(&[], &[Scheme::HuangAbraham(0.0)]), [FalseAlarm]);
    assert_eq!(
        outcomes(&one(Damage::nan()), &all),
        [Repaired, Silent, Repaired, Repaired, Repaired, Repaired, Repaired]
    );
    assert_eq!(outcomes(&[large.sticky()], &all[..3]), [Repaired, Silent, Silent]);
    assert_eq!(
        outcomes(&one(Damage::bit_flips(1, 0..1)), &all[..4]),
        [Harmless, Harmless, Repaired, Harmless]
    );
    assert_eq!(
        outcomes(&one(Damage::relative(1e-12, 1e-11)), &[Scheme::Abft, sums[0], sums[3]]),
        [Repaired, Silent, Repaired]
    );
    let tile = FaultModel::new(Pattern::Tile(4, 4), Damage::skipped_block());
    assert_eq!(outcomes(&[tile], &[Scheme::Abft, Scheme::VAbft]), [Repaired, Refused]);
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let run = |threads, seed| {
        let campaign = Campaign::<Complex<f32>>::random(20, Data::Graded)
            .kind(one(Damage::realistic()))
            .trials(100)
            .seed(seed);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| campaign.run(&[Scheme::Abft, Scheme::VAbft])).unwrap()
    };
    assert!(run(1, 5) == run(3, 5) && run(1, 5) != run(1, 6));
}

#[test]
fn intervals_are_wilsons() {
    let campaign = Campaign::<f32>::random(4, Data::Positive).kind(one(Damage::nan())).kind([]).trials(100);
    let results = campaign.run(&[Scheme::None]).unwrap();
    let (half, none) = (results[0].rate(Outcome::Silent), results[0].rate(Outcome::Refused));
    // The values of scipy.stats.binomtest(k, 100).proportion_ci(method="wilson").
    assert_relative_eq!(
        [half.low, half.high, none.low, none.high][..],
        [0.403_832, 0.596_168, 0.0, 0.036_993],
        epsilon = 1e-6
    );
}

#[test]
fn sensitive_mode_catches_smaller_errors_and_marks_them() {
    let faults = one(Damage::relative(1e-7, 1e-4));
    let results = Campaign::<f32>::random(300, Data::Uniform)
        .kind(faults)
        .trials(300)
        .run(&[Scheme::Sensitive, Scheme::Abft, Scheme::VAbft])
        .unwrap();
    let smallest: Vec<f64> = results.iter().map(|results| results.smallest_caught(0.99).unwrap()).collect();
    assert!(smallest[0] < smallest[1].min(smallest[2]), "{smallest:?}");
    assert_eq!(results[0].rate(Outcome::FalseAlarm).count, 0);

    let a = DMatrix::from_fn(20, 4000, |i, j| ((i * i + 3 * i * j + j * j) as f32).sin());
    let mut c = &a * a.transpose();
    c[(3, 5)] += 0.02;
    let report = abft::Gemm::new().sensitive(true).verify(&a, &a.transpose(), &c).unwrap();
    assert_eq!(
        Vec::from_iter(report.faults().iter().map(|f| (f.row, f.col, f.evidence))),
        [(3, 5, abft::Evidence::Noise)]
    );
    assert_eq!(abft::verify(&a, &a.transpose(), &c).unwrap().faults(), []);
}

#[test]
fn conditioning_agrees_with_direct_computation() {
    let (code, h) = (
        Code::new(Basis::Monomial, Knots::Equispaced.points(7, 4), 4).unwrap(),
        DMatrix::from_fn(4, 7, |q, i| (i as f64 / 3.0 - 1.0).powi(q as i32)),
    );
    let condition = |columns: &[usize]| {
        let values = h.select_columns(columns).singular_values();
        values.max() / values.min()
    };
    let study = Conditioning::of(&code, 2, 0).unwrap();
    let worst =
        (0..7).flat_map(|i| (0..i).map(move |j| [j, i])).map(|pair| condition(&pair)).fold(0.0, f64::max);
    let growth = (h.columns(3, 4).try_inverse().unwrap() * h.columns(0, 3)).amax();
    let found = [study.parity.value(), study.worst.value(), condition(&study.worst_positions), study.growth];
    assert_relative_eq!(found[..], [condition(&[3, 4, 5, 6]), worst, worst, growth], max_relative = 1e-9);
    assert!(Conditioning::gaussian(200, 8, 4, 0).unwrap().checksums.value() < 2.0);
}

#[test]
fn noise_defeats_location() {
    let code = Code::new(Basis::Chebyshev, Knots::Chebyshev.points(64, 4), 4).unwrap();
    let rate = |noise| location_rate(&code, &Lanczos, noise, 200, 0).unwrap().value;
    assert!(rate(1e-12) == 1.0 && rate(0.3) < 0.1);
}

#[test]
fn impossible_studies_are_refused() {
    let (ones, run) =
        (DMatrix::repeat(2, 3, 1e200), |campaign: Campaign<f64>| campaign.run(&[Scheme::Abft]).is_err());
    assert!(run(Campaign::random(0, Data::Uniform)) && run(Campaign::random(3, Data::Uniform).trials(0)));
    assert!(run(Campaign::on(ones.clone(), ones.clone())) && run(Campaign::on(ones.transpose(), ones)));
    assert!(Conditioning::gaussian(3, 4, 2, 0).is_err() && Conditioning::gaussian(8, 4, 5, 0).is_err());
}
