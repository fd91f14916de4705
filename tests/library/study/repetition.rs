//! Passing and lasting faults, the floors that campaigns judge by, and what else they can strike.

use abft::nalgebra::{Complex, DMatrix};
use abft::study::*;
use abft::{Builtin, Engine, Gemm, Job, Site, Via};

fn one(damage: Damage) -> FaultModel {
    FaultModel::new(Pattern::Scattered(1), damage)
}

#[test]
fn only_lasting_faults_strike_a_repeat() {
    let at = |row| FaultModel::custom(move |_, _| vec![(row, 1), (row, 99)], Damage::custom(|x, _| x + 1.0));
    let mut injector = Injector::new(Builtin, 3).with(at(0)).with(at(2).sticky());
    assert!(Engine::<f64>::is_repeatable(&injector));
    assert!(!Injector::new(|_: &mut Job<'_, f64>| (), 0).is_repeatable());

    let (a, mut runs) = (DMatrix::from_element(3, 3, 1.0), Vec::new());
    let both = |job: &mut Job<'_, f64>| {
        for repeat in [false, true] {
            job.repeat = repeat;
            injector.multiply(job);
            runs.push((job.c[(0, 1)], job.c[(2, 1)], injector.struck().to_vec()));
        }
    };
    let _ = Gemm::new().engine(both).multiply(&a, &a).unwrap();
    assert_eq!(runs, [(4.0, 4.0, vec![(0, 1), (2, 1)]), (3.0, 4.0, vec![(0, 1), (2, 1)])]);
}

#[test]
fn every_kind_has_its_name_and_changes_only_what_it_reports() {
    let clean = DMatrix::from_fn(20, 9, |i, j| Complex::new(1.0 + i as f32, 0.5 + j as f32));
    for (seed, &kind) in (0..).zip(FaultKind::ALL) {
        assert_eq!(kind.to_string().parse(), Ok(kind));
        let mut c = clean.clone();
        let struck = kind.model::<Complex<f32>>().strike(&mut c.as_view_mut(), seed);
        let changed = (0..9).flat_map(|j| (0..20).map(move |i| (i, j))).filter(|&at| c[at] != clean[at]);
        assert!(!struck.is_empty() && (kind == FaultKind::Additive || changed.eq(struck)), "{kind}");
    }
    assert!("flip".parse::<FaultKind>().unwrap_err().to_string().contains("bit-flip"));
}

#[test]
fn sign_flips_are_caught_in_unlike_units_and_long_sums() {
    let flips = [FaultKind::SignFlip.model::<f64>()];
    let long = Campaign::<f32>::random(4, Data::LongSums).inner(50_000).kind(flips.clone()).trials(60);
    let others = [Data::Units, Data::Vandermonde]
        .map(|data| Campaign::<f64>::random(32, data).kind(flips.clone()).trials(300).run(&[Scheme::Abft]));
    for results in others.into_iter().chain([long.run(&[Scheme::Abft])]).flat_map(Result::unwrap) {
        let caught = results.caught_above_floor().unwrap();
        assert!(caught.value == 1.0 && 2 * caught.trials > results.trials().len(), "{caught:?}");
        assert_eq!(results.rate(Outcome::FalseAlarm).count, 0);
    }
}

#[test]
fn a_fault_below_the_rigorous_floor_counts_only_if_it_passes() {
    let size = (passing_floor::<f32>(4096) * relative_floor::<f32>(4096)).sqrt() / 2.0;
    let run = |model| {
        Campaign::<f32>::random(8, Data::Uniform)
            .inner(4096)
            .kind([model])
            .trials(50)
            .run(&[Scheme::Abft, Scheme::None])
            .unwrap()
    };
    let (passing, lasting) =
        (run(one(Damage::relative(size, size))), run(one(Damage::relative(size, size)).sticky()));
    assert!(passing[1].rate(Outcome::Silent).count > 45 && passing[0].rate(Outcome::Silent).count == 0);
    assert!(passing[0].trials().iter().filter(|trial| trial.by_repetition == 1).count() > 45);
    assert_eq!(lasting[1].rate(Outcome::Harmless).count, 50);
    assert!(lasting[0].trials().iter().filter(|trial| trial.doubts == 1).count() > 45);
}

#[test]
fn only_seals_undo_faults_in_the_inputs() {
    let campaign =
        Campaign::<f64>::random(20, Data::Uniform).input_kind([one(Damage::sign_flip())]).trials(40);
    let results =
        campaign.run(&[Scheme::Sealed, Scheme::Abft, Scheme::Twice, Scheme::HuangAbrahamWorstCase]).unwrap();
    assert_eq!(results[0].rate(Outcome::Repaired).count, 40);
    assert!(results[1..].iter().all(|results| results.rate(Outcome::Silent).count == 40));
    assert!(
        [Place::A, Place::B]
            .iter()
            .all(|&place| results[0].strikes().iter().any(|strikes| strikes[0].place == place))
    );
}

#[test]
fn a_real_fault_is_no_false_alarm_but_blaming_another_entry_is() {
    let campaign = || Campaign::<f64>::random(20, Data::Uniform).trials(20);
    let in_checksums = campaign()
        .kind([one(Damage::nan()).at(Site::Checksums)])
        .run(&[Scheme::HuangAbrahamWorstCase])
        .unwrap();
    assert_eq!(in_checksums[0].rate(Outcome::Refused).count, 20);

    let last_bit = FaultModel::custom(|_, _| vec![(3, 4)], Damage::bit_flips(1, 0..1));
    let blames = |at| {
        move |machine: &mut Machine<'_, f64>| {
            Response::repair(machine.a() * machine.b(), [at], Via::Recomputed)
        }
    };
    let results = campaign()
        .kind([last_bit])
        .scheme("right", blames((3, 4)))
        .scheme("wrong", blames((5, 6)))
        .run(&[])
        .unwrap();
    assert_eq!(
        (results[0].rate(Outcome::Repaired).count, results[1].rate(Outcome::FalseAlarm).count),
        (20, 20)
    );
    assert_eq!((results[1].name(), results[1].strikes()[0][0].entry), ("wrong", Some((3, 4))));
    assert!(campaign().scheme("misshapen", |_| Response::accept(DMatrix::zeros(1, 1))).run(&[]).is_err());
}
