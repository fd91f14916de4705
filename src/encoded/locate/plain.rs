//! Locating from the checksums alone.
//!
//! Errors on close knots then look alike, so every location comes with what its rivals would change.

use nalgebra::DMatrix;

use super::range::basis;
use super::{Location, checksums, needed_rows, sample};
use crate::decode::{self, Ambiguity, Lanczos, firm_errors, nearest, smallest};
use crate::encoded::noise::{LEVEL, SUSPICIOUS};
use crate::encoded::products::{column, copy, product};
use crate::encoded::support::Support;
use crate::encoded::words::Word;
use crate::field::length;
use crate::{Element, Operand};

/// The most syndromes in a sample. Their noise averages out with the root of the number of words.
const SAMPLED_SYNDROMES: usize = 1 << 15;
/// The knots on which an error may really lie: two on each side.
const NEARBY: usize = 4;
/// An error that is put in the wrong row may be split with another, so up to this multiple of it may lie elsewhere.
const MISPLACED: f64 = 3.0;

/// The errors of one word that are beyond doubt.
pub(super) fn alone<W: Element>(known: &Support<'_, W>, word: &[W], room: usize) -> Option<Vec<usize>> {
    firm_errors(&checksums(known, word)?, &Lanczos, room)
}

/// Rows that are each wrong in several words, and that together explain most of them.
#[inline(never)]
pub(super) fn jointly<W: Element>(
    known: &Support<'_, W>,
    words: &[&[W]],
    room: usize,
) -> Option<Vec<Location>> {
    let sample = sample(words, SAMPLED_SYNDROMES / known.checks.count());
    let combinations = strongest_combinations(&known.fit(Operand::from(&sample)).residuals, room);
    let shared = |rows: Vec<Location>| {
        let trial = known.with(&Vec::from_iter(rows.iter().map(|location| location.row)));
        let fitted = trial.fit(Operand::from(&sample));
        let explained = (0..sample.ncols()).filter(|&word| fitted.misfit(word) <= LEVEL).count();
        // A row that is wrong in one column only has no more evidence than that column gives.
        let needed = needed_rows(known, &trial, Operand::from(&sample), 2);
        (2 * explained > sample.ncols())
            .then(|| rows.into_iter().filter(|at| needed.contains(&at.row)).collect())
    };
    // Any few words span as many dimensions. That more do not is the evidence for shared rows.
    let has_evidence = sample.ncols() >= combinations.ncols() + 2;
    let by_range = || has_evidence.then(|| in_range(known, &combinations)).flatten().and_then(shared);
    // Errors that are alike in all columns span less than their weights do.
    let by_lanczos =
        || in_combination(known, combinations.as_slice().get(..sample.nrows())?, room).and_then(shared);
    if combinations.ncols() > 1 {
        return by_range().or_else(by_lanczos);
    }
    // Several such rows may pass for one, unless Lanczos is sure of it.
    let in_doubt = |rows: Vec<Location>| {
        rows.iter().map(|at| Location { ambiguous_share: Some(MISPLACED), ..*at }).collect()
    };
    by_lanczos().or_else(|| by_range().map(in_doubt))
}

/// At most `most` orthonormal combinations of the words, which hold all that stands out from their noise.
fn strongest_combinations<W: Element>(words: &DMatrix<W>, most: usize) -> DMatrix<W> {
    let noise = SUSPICIOUS * (words.ncols() as f64).sqrt();
    let factors = basis(copy(Operand::from(words).adjoint()), most, &|_| noise);
    product(Operand::from(words), Operand::from(&factors))
}

/// As many rows as there are `combinations`, whose weights lie nearest to the range of those.
///
/// The neighbours of a wrong row lie near the range too. But little of their weights is new once it has been taken.
fn in_range<W: Element>(known: &Support<'_, W>, combinations: &DMatrix<W>) -> Option<Vec<Location>> {
    let weights = Operand::from(&known.checks.weights);
    let mut with_range = known.span.clone();
    (0..combinations.ncols()).for_each(|index| with_range.push(column(combinations, index).to_vec()));
    // These are too small to be found as a difference of squares.
    let range = Operand::of_slice(with_range.units(), combinations.nrows(), with_range.count());
    let outside = &known.checks.weights - product(range, Operand::from(&product(range.adjoint(), weights)));
    let from_range = Vec::from_iter((0..outside.ncols()).map(|row| length(column(&outside, row)).powi(2)));

    let (mut support, mut from_support) = (known.with(&[]), known.distances().to_vec());
    for _ in 0..combinations.ncols() {
        let is_new = |row: &usize| from_support[*row] > 0.0 && !support.rows.contains(row);
        let shares =
            (0..from_range.len()).filter(is_new).map(|row| (row, from_range[row] / from_support[row]));
        support.push(smallest(shares, 1).first()?.0);
        let count = support.rows.len();
        let components = product(support.basis().cols(count - 1..count).adjoint(), weights);
        for (square, component) in from_support.iter_mut().zip(&components) {
            *square -= component.to_complex().norm_sqr();
        }
    }
    Some(against_neighbours(known, &support, combinations))
}

/// The rows that the `support` has beyond the `known` ones. Each is ambiguous unless the `words` would be clearly
/// worse explained with a nearby knot in its place.
fn against_neighbours<W: Element>(
    known: &Support<'_, W>,
    support: &Support<'_, W>,
    words: &DMatrix<W>,
) -> Vec<Location> {
    let (fitted, sensitivities) = (support.fit(Operand::from(words)), support.span.sensitivities());
    let misfit = length(fitted.residuals.as_slice());
    let locate = |slot: usize| {
        // The length of what only this row explains.
        let own = length(&Vec::from_iter(fitted.errors.row(slot).iter().copied())) / sensitivities[slot];
        let is_ruled_out = |neighbour: usize| {
            let solution = support.span.solve(support.checks.of(neighbour));
            let along = solution.values[slot].magnitude() / sensitivities[slot];
            let sine = solution.residual / solution.residual.hypot(along);
            // Two close rows may both be misplaced, and then part of what that leaves is in the misfit already.
            own * sine > 2.0 * misfit + LEVEL
        };
        let row = support.rows[slot];
        let is_sure = nearest(&support.checks.code, row, &support.rows, NEARBY).into_iter().all(is_ruled_out);
        Location { row, ambiguous_share: Some(if is_sure { 0.0 } else { MISPLACED }) }
    };
    (known.rows.len()..support.rows.len()).map(locate).collect()
}

/// The errors that Lanczos finds in one combination of the words.
fn in_combination<W: Element>(known: &Support<'_, W>, word: &[W], room: usize) -> Option<Vec<Location>> {
    let (mut support, first) = (known.with(&[]), known.rows.len());
    loop {
        let firm = alone(&support, word, room - (support.rows.len() - first))?;
        if firm.is_empty() {
            break;
        }
        support = support.with(&firm);
    }
    let found = Vec::from_iter(support.rows[first..].iter().map(|&row| (row, W::zero())));
    let (errors, rivals) =
        (support.span.solve(word).values, by_slot(&support, word, &found, room - found.len())?);
    let locate = |slot: usize| Location {
        row: support.rows[slot],
        ambiguous_share: Some(rivals[slot].likely / errors[slot].magnitude()),
    };
    Some((first..support.rows.len()).map(locate).collect())
}

/// For each row of the support, how much rivals of the word's own locations would change it, in deviations.
/// `entry` gives the column's entries in the same measure. It is empty if there are no such locations.
pub(in crate::encoded) fn ambiguity<W: Element>(
    support: &Support<'_, W>,
    word: &Word<W>,
    entry: impl Fn(usize) -> W,
) -> Vec<Ambiguity> {
    let reading = word.reading();
    let own = word.located.iter().enumerate().filter(|(_, location)| location.is_own());
    // A rival that trusts an entry needs it in the syndromes, where the later ones are already.
    let lacking = |index: usize, row: usize| if index < reading.located { entry(row) } else { W::zero() };
    let found = Vec::from_iter(own.map(|(index, location)| (location.row, lacking(index, location.row))));
    if found.is_empty() {
        return Vec::new();
    }
    let unknown = Ambiguity { possible: f64::INFINITY, likely: f64::INFINITY };
    by_slot(support, &reading.syndromes, &found, word.room(support.checks))
        .unwrap_or(vec![unknown; support.rows.len()])
}

/// [`decode::ambiguity`] in the order of the support.
fn by_slot<W: Element>(
    support: &Support<'_, W>,
    word: &[W],
    found: &[(usize, W)],
    room: usize,
) -> Option<Vec<Ambiguity>> {
    let syndromes = checksums(support, word)?;
    let by_row = decode::ambiguity(&syndromes, found, room);
    Some(
        support
            .rows
            .iter()
            .map(|row| by_row[syndromes.erasures().partition_point(|other| other < row)])
            .collect(),
    )
}
