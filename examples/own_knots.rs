//! Knots and a basis of your own, in a conditioning sweep and in a campaign.

use std::f64::consts::PI;

use abft::code::{Basis, Code};
use abft::study::{Campaign, Conditioning, Damage, Data, FaultModel, Outcome, Pattern, Results};

const LENGTH: usize = 48;

/// The extrema of a Chebyshev polynomial.
fn lobatto(length: usize, _checks: usize) -> Vec<f64> {
    (0..length).map(|i| (PI * i as f64 / (length - 1) as f64).cos()).collect()
}

/// Chebyshev polynomials of the second kind: x·U₀ = U₁/2, and then x·Uⱼ = Uⱼ₊₁/2 + Uⱼ₋₁/2.
fn second_kind() -> Basis<f64> {
    Basis::Recurrence((0..16).map(|j| if j == 0 { vec![0.5] } else { vec![0.5, 0.0, 0.5] }).collect())
}

/// Four checksums against one, and then against three faults in a column.
fn campaign() -> Result<Results, abft::Error> {
    let burst = |length| [FaultModel::new(Pattern::Burst(length), Damage::relative(0.01, 1.0))];
    let mut results = Campaign::<f64>::random(LENGTH, Data::Uniform)
        .kind(burst(1))
        .kind(burst(3))
        .code("second kind on Lobatto knots", Code::new(second_kind(), lobatto(LENGTH, 4), 4)?)
        .trials(200)
        .run(&[])?;
    Ok(results.remove(0))
}

fn main() -> Result<(), abft::Error> {
    let sizes = [2, 4, 8, 16].map(|checks| (LENGTH, checks));
    for ((_, checks), code) in sizes.iter().zip(Conditioning::sweep(&second_kind(), lobatto, sizes, 0)?) {
        println!("{checks} checks: cond(H) = {}, worst pattern {}", code.checksums, code.worst);
    }
    let results = campaign()?;
    let [repaired, refused] =
        [Outcome::Repaired, Outcome::Refused].map(|outcome| results.rate(outcome).count);
    println!("{}: {repaired} repaired, {refused} refused", results.name());
    Ok(())
}

#[test]
fn the_code_mends_what_is_within_its_capacity_and_refuses_the_rest() {
    let results = campaign().unwrap();
    assert_eq!([Outcome::Repaired, Outcome::Refused].map(|outcome| results.rate(outcome).count), [100, 100]);
}

#[test]
fn the_sweep_agrees_with_the_explicit_polynomials() {
    let knots = lobatto(LENGTH, 3);
    let h = abft::nalgebra::DMatrix::from_fn(3, LENGTH, |q, i| {
        [1.0, 2.0 * knots[i], 4.0 * knots[i].powi(2) - 1.0][q]
    });
    let (values, swept) =
        (h.singular_values(), Conditioning::sweep(&second_kind(), lobatto, [(LENGTH, 3)], 0).unwrap());
    assert!((swept[0].checksums.value() - values.max() / values.min()).abs() < 1e-9);
}
