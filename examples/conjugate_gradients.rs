//! Conjugate gradients on the finite-element mesh around an airfoil, with a flipped bit in every fifth product.

use abft::nalgebra::{DMatrixViewMut, DVector, Dyn};
use abft::study::{Damage, FaultModel, Pattern};
use abft::{Error, Operator};

const ORDER: usize = 260;
const MOST_STEPS: usize = 500;

/// The file has the lower triangle, after its comments and its line of sizes.
fn entries() -> Vec<(usize, usize, f64)> {
    let mut entries = Vec::new();
    for line in include_str!("data/airfoil.mtx").lines().filter(|line| !line.starts_with('%')).skip(1) {
        let numbers = Vec::from_iter(line.split(' ').map(|word| word.parse::<f64>().expect("a number")));
        let (row, col) = (numbers[0] as usize - 1, numbers[1] as usize - 1);
        entries.push((row, col, numbers[2]));
        entries.extend((row != col).then_some((col, row, numbers[2])));
    }
    entries
}

fn unprotected_product(entries: &[(usize, usize, f64)], x: &DVector<f64>, y: &mut DVector<f64>) {
    y.fill(0.0);
    entries.iter().for_each(|&(row, col, value)| y[row] += value * x[col]);
}

/// A machine that flips a high bit in every fifth result. A product that it repeats comes out right.
fn faulty_machine() -> impl FnMut(&mut DMatrixViewMut<'_, f64, Dyn, Dyn>, bool) {
    let fault = FaultModel::new(Pattern::Scattered(1), Damage::bit_flips(1, 48..58));
    let mut products = 0;
    move |y, is_repeat| {
        products += u64::from(!is_repeat);
        if !is_repeat && products % 5 == 0 {
            fault.strike(y, products);
        }
    }
}

type Multiply<'a> = &'a mut dyn FnMut(&DVector<f64>, &mut DVector<f64>) -> Result<(), Error>;

/// The solution, and the steps that it took.
fn solve(b: &DVector<f64>, multiply: Multiply<'_>) -> Result<(DVector<f64>, usize), Error> {
    let mut x = DVector::zeros(ORDER);
    let mut image = DVector::zeros(ORDER);
    let mut residual = b.clone();
    let mut direction = b.clone();
    let mut steps = 0;
    while steps < MOST_STEPS && residual.norm() > 1e-12 * b.norm() {
        multiply(&direction, &mut image)?;
        let before = residual.norm_squared();
        let length = before / direction.dot(&image);
        x.axpy(length, &direction, 1.0);
        residual.axpy(-length, &image, 1.0);
        direction.axpy(1.0, &residual, residual.norm_squared() / before);
        steps += 1;
    }
    Ok((x, steps))
}

/// One way to solve the system.
struct Run {
    name: &'static str,
    steps: usize,
    /// ‖b − A·x‖/‖b‖, computed without faults.
    residual: f64,
    repaired: usize,
}

fn runs() -> Result<[Run; 3], Error> {
    let entries = entries();
    let b = DVector::from_element(ORDER, 1.0);
    let run = |name, (x, steps), repaired| {
        let mut image = DVector::zeros(ORDER);
        unprotected_product(&entries, &x, &mut image);
        Run { name, steps, residual: (&b - image).norm() / b.norm(), repaired }
    };
    let protected = |name, a: Operator<f64>| {
        let mut repaired = 0;
        let solution = solve(&b, &mut |x, y| a.apply(x, y).map(|report| repaired += report.faults().len()))?;
        Ok::<_, Error>(run(name, solution, repaired))
    };
    let operator = || Operator::sparse((ORDER, ORDER), entries.iter().copied());

    let mut strike = faulty_machine();
    let unprotected = solve(&b, &mut |x, y| {
        unprotected_product(&entries, x, y);
        strike(&mut y.as_view_mut(), false);
        Ok(())
    })?;
    Ok([
        protected("no faults", operator()?)?,
        protected("faults, protected", operator()?.disturb(faulty_machine()))?,
        run("faults, unprotected", unprotected, 0),
    ])
}

fn main() -> Result<(), Error> {
    for Run { name, steps, residual, repaired } in runs()? {
        println!("{name:20} {steps:3} steps, residual {residual:.1e}, {repaired} faults repaired");
    }
    Ok(())
}

#[test]
fn only_the_unprotected_run_goes_wrong() {
    let [clean, protected, unprotected] = runs().unwrap();
    assert!(clean.residual < 1e-11 && unprotected.residual > 1e-3);
    assert_eq!((protected.steps, protected.residual), (clean.steps, clean.residual));
    assert_eq!((clean.repaired, protected.repaired), (0, clean.steps / 5));
}
