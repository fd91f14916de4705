//! A scheme of your own in a campaign: Freivalds' check with one vector, and a retry if it fails.

use abft::Via;
use abft::nalgebra::DVector;
use abft::study::{Campaign, Data, FaultKind, Machine, Outcome, Response, Results, Scheme};

fn freivalds(machine: &mut Machine<'_, f64>) -> Response<f64> {
    let (a, b) = (machine.a(), machine.b());
    let x = DVector::from_fn(b.ncols(), |j, _| 1.5 + (j as f64).sin());
    let expected = a * (b * &x);
    for is_retry in [false, true] {
        let c = machine.product();
        if (&c * &x - &expected).norm() <= 1e-10 * expected.norm() {
            return if is_retry { Response::repair(c, [], Via::Recomputed) } else { Response::accept(c) };
        }
    }
    Response::refuse()
}

fn study() -> Result<Vec<Results>, abft::Error> {
    Campaign::<f64>::random(48, Data::Uniform)
        .kind([FaultKind::BitFlip.model::<f64>()])
        .kind([FaultKind::Sticky.model::<f64>()])
        .scheme("freivalds", freivalds)
        .trials(400)
        .run(&[Scheme::Abft])
}

fn main() -> Result<(), abft::Error> {
    for results in study()? {
        let [repaired, refused, silent] =
            [Outcome::Repaired, Outcome::Refused, Outcome::Silent].map(|outcome| results.rate(outcome).count);
        println!("{}: {repaired} repaired, {refused} refused, {silent} silent", results.name());
    }
    Ok(())
}

#[test]
fn a_retry_mends_passing_faults_and_refuses_lasting_ones() {
    let own = &study().unwrap()[1];
    assert!(own.rate(Outcome::Repaired).count > 80 && own.rate(Outcome::Refused).count > 80);
    for (trial, strikes) in own.trials().iter().zip(own.strikes()).filter(|(trial, _)| trial.detected) {
        assert_eq!(trial.outcome == Outcome::Refused, &*strikes[0].kind == "sticky");
    }
}
