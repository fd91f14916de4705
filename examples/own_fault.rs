//! A fault model of your own in a campaign: a multiplier that drops low bits along one row.

use abft::study::{Campaign, Damage, Data, FaultModel, Outcome, Results, Scheme};

fn study() -> Result<Vec<Results>, abft::Error> {
    let one_row = |(rows, cols): (usize, usize), random: u64| {
        (0..cols).map(|col| (random as usize % rows, col)).collect()
    };
    let truncated = Damage::custom(|value, _| f64::from_bits(value.to_bits() & !0xffff_ffff));
    Campaign::<f64>::random(48, Data::Gaussian)
        .kind([FaultModel::custom(one_row, truncated).named("truncated-row")])
        .trials(200)
        .run(&[Scheme::Abft, Scheme::None])
}

fn main() -> Result<(), abft::Error> {
    for results in study()? {
        let [repaired, silent] =
            [Outcome::Repaired, Outcome::Silent].map(|outcome| results.rate(outcome).count);
        println!("{}: {repaired} repaired, {silent} silent", results.name());
    }
    Ok(())
}

#[test]
fn only_the_unprotected_product_is_wrong() {
    let results = study().unwrap();
    assert_eq!(
        (results[0].rate(Outcome::Repaired).count, results[1].rate(Outcome::Silent).count),
        (200, 200)
    );
}
