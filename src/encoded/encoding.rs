//! Appending the parity, and summing the witnesses in the same product.

use nalgebra::DMatrix;
use num_traits::One;

use super::checks::{code, witness_weights, witnesses_for};
use super::history::History;
use super::products::{add_product, column, column_mut, long_product, panel_width, widen_into, zeros};
use crate::field::sealed::Arithmetic;
use crate::ranges::pieces;
use crate::{Element, Error, Operand};

/// The data with its parity, and their history.
#[inline(never)]
pub(super) fn encode<F: Element>(
    data: Operand<'_, F>,
    correct: usize,
) -> Result<(DMatrix<F>, History<F>), Error> {
    let (rows, cols) = data.shape();
    let code = code::<F::Wide>(rows, correct)?;
    let (length, checks, count) = (code.length(), code.checks(), witnesses_for::<F>(correct));
    let mut weights = witness_weights(&code, count);
    weights.view_mut((0, 0), (checks, rows)).copy_from(&code.parity_matrix());
    let of_data = Operand::from(&weights).cols(0..rows);
    let of_parity = Operand::from(&weights).rows(checks..checks + count).cols(rows..length);

    let (mut matrix, mut witnesses) = (zeros::<F>(length, cols), History::<F>::blank_sums(correct, cols));
    let width = panel_width(length).min(cols).max(1);
    let mut panel = zeros::<F::Wide>(length, width);
    for cols in pieces(cols, width) {
        let entries = &mut matrix.as_mut_slice()[cols.start * length..cols.end * length];
        F::copy_columns(data.cols(cols.clone()), entries, length);
        widen_into(entries, panel.as_mut_slice());
        let sums = long_product(of_data, Operand::from(&panel).rows(0..rows).cols(0..cols.len()));
        for (index, col) in cols.clone().enumerate() {
            let (wide_parity, of_data) = column(&sums, index).split_at(checks);
            let parity = &mut column_mut(&mut matrix, col)[rows..];
            parity.iter_mut().zip(wide_parity).for_each(|(entry, &sum)| *entry = F::narrow(sum));
            if !(parity.iter().all(|entry| entry.finite()) && of_data.iter().all(|sum| sum.finite())) {
                return Err(not_finite(data, col));
            }
            // The witnesses are those of the parity as it was rounded.
            widen_into(parity, &mut column_mut(&mut panel, index)[rows..]);
            column_mut(&mut witnesses, col)[..count].copy_from_slice(of_data);
        }
        let parity = Operand::from(&panel).rows(rows..length).cols(0..cols.len());
        add_product(
            (&mut witnesses.view_range_mut(0..count, cols)).into(),
            F::Wide::one(),
            of_parity,
            parity,
        );
    }
    Ok((matrix, History::of_encoding(length, correct, witnesses)))
}

/// Why the sums of a column are not finite.
fn not_finite<F: Element>(data: Operand<'_, F>, col: usize) -> Error {
    let reason = match data.column(col).enumerate().find(|(_, entry)| !entry.finite()) {
        Some((row, entry)) => {
            format!("entry ({row}, {col}) is {entry}, which decoding takes for a lost value")
        }
        None => format!("the parity of column {col} overflows"),
    };
    Error::invalid("matrix", reason)
}
