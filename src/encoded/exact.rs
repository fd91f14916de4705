//! Decoding in a finite field.

use super::Repair;
use super::checks::Checks;
use super::history::History;
use super::products::{column, column_mut, panel_width, product, zeros};
use super::received::{Received, Repairs};
use crate::decode::{Decoder, Syndromes};
use crate::field::subtract_multiple;
use crate::ranges::pieces;
use crate::{Element, Operand};

/// Restores every column that lies within capacity of a codeword with the right witnesses.
pub(super) fn decode<F: Element>(
    received: &mut Received<F>,
    checks: &Checks<F::Wide>,
    lost: &[usize],
    history: Option<&History<F>>,
) {
    let length = checks.code.length();
    let are_confirmed = history.is_some() || lost.len() < checks.code.checks();
    for cols in pieces(received.cols(), panel_width(length)) {
        let mut panel = zeros(length, cols.len());
        cols.clone().enumerate().for_each(|(index, col)| received.read(col, column_mut(&mut panel, index)));
        let sums = product(Operand::from(&checks.weights), Operand::from(&panel));
        for (index, col) in cols.enumerate() {
            let witnesses = history.map_or(&[][..], |history| history.witnesses(col));
            let Some(errors) = errors(checks, column(&sums, index), lost, witnesses) else { continue };
            let repair = |(row, error)| {
                let found = received.entry(row, col);
                Repair { row, col, found, restored: found - F::narrow(error), error_estimate: 0.0 }
            };
            received
                .restore(col, Repairs { entries: errors.into_iter().map(repair).collect(), are_confirmed });
        }
    }
}

/// The row and the value of each error, if they leave the `witnesses` as they should be.
fn errors<W: Element>(
    checks: &Checks<W>,
    sums: &[W],
    lost: &[usize],
    witnesses: &[W],
) -> Option<Vec<(usize, W)>> {
    let first_witness = checks.code.checks();
    let syndromes =
        Syndromes::new(&checks.code, sums[..first_witness].to_vec()).ok()?.with_erasures(lost).ok()?;
    let errors = Decoder::new().errors(&syndromes).ok()?;
    let mut mended = sums.to_vec();
    errors.iter().for_each(|&(row, error)| subtract_multiple(&mut mended, error, checks.of(row)));
    (mended[first_witness..] == *witnesses).then_some(errors)
}
