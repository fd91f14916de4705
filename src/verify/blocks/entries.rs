//! Having the judge rule on every entry of a suspect block.

use crate::check::terms::{Sum, Terms};
use crate::check::{Judge, Objection, Ruling};
use crate::field::{Float, FloatType};
use crate::gemm::unchecked_product;
use crate::kernel::Update;
use crate::memory::{self, Growing};
use crate::{Error, Operand, Output};

/// What the judge makes of the entries of a product.
#[derive(Debug)]
pub struct Rulings {
    /// The row and the column of each entry that is not sound, with the objection to it.
    pub objections: Vec<((usize, usize), Objection<f64>)>,
    /// How many others have NaN, Inf or overflow in their terms.
    pub unchecked: usize,
}

/// Judges a real product that is not empty, and had `sums` of this type. Its matrices are given in double precision.
///
/// # Errors
/// [`Error::Memory`], or [`Error::Unrepairable`] if the judge's own sums disagree.
pub fn judge_entries(judge: &Judge, sums: FloatType, product: &Update<'_, f64>) -> Result<Rulings, Error> {
    let rule = if sums.is_single() { rule::<f32> } else { rule::<f64> };
    memory::or_error(product.c.shape(), || rule(judge, product))
}

fn rule<S: Float<Wide = f64>>(judge: &Judge, product: &Update<'_, f64>) -> Result<Rulings, Error> {
    let Update { alpha, a, b, c, .. } = *product;
    let (rows, k) = a.shape();
    // Two plain products clear nearly all entries.
    let [sizes_of_a, sizes_of_b] = [a, b].map(sizes);
    let sums = times(a, b);
    let sizes =
        times(Operand::of_slice(&sizes_of_a, rows, k), Operand::of_slice(&sizes_of_b, k, b.shape().1));
    let mut rulings = Rulings { objections: Vec::new(), unchecked: 0 };
    for (index, (sum, size)) in sums.into_iter().zip(sizes).enumerate() {
        let (row, col) = (index % rows, index / rows);
        let (found, old) = (c.get(row, col), product.old_term(row, col));
        let sum =
            Sum { value: alpha * sum + old, old, size: alpha.abs() * size + old.abs(), unscaled_size: size };
        match judge.hear(S::narrow(found), &sum, k, || Terms::of(product, row, col)) {
            Ruling::Sound => {}
            Ruling::Unchecked => rulings.unchecked += 1,
            Ruling::Objection(Objection { value, limit, charge }) => {
                rulings
                    .objections
                    .push_or_give_up(((row, col), Objection { value: value.widen(), limit, charge }));
            }
            Ruling::Unstable => return Err(Error::Unrepairable { row, col }),
        }
    }
    Ok(rulings)
}

/// The sizes of the entries, column by column.
fn sizes(x: Operand<'_, f64>) -> Vec<f64> {
    let mut entries = memory::zeros::<f64>(x.shape().0 * x.shape().1);
    x.copy_to(&mut entries);
    entries.iter_mut().for_each(|entry| *entry = entry.abs());
    entries
}

/// A·B, column by column.
fn times(a: Operand<'_, f64>, b: Operand<'_, f64>) -> Vec<f64> {
    let (rows, cols) = (a.shape().0, b.shape().1);
    let mut product = memory::zeros(rows * cols);
    unchecked_product(a, b, Output::of_slice(&mut product, rows, cols), 1);
    product
}
