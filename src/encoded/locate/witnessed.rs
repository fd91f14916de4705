//! Locating with witnesses.
//!
//! Lanczos proposes rows from the checksums. If they do not explain all the syndromes, searches by least squares
//! follow, the cheapest first. In the end the rows that are not needed are dropped.

use super::range::basis;
use super::thresholding::ranked_rows;
use super::{Location, by_significance, checksums, needed_rows, sample};
use crate::decode::{Lanczos, Locator, nearest, smallest};
use crate::encoded::checks::LEAST_WITNESSES;
use crate::encoded::noise::SUSPICIOUS;
use crate::encoded::products::{column, product};
use crate::encoded::support::{NOTHING_NEW, Support};
use crate::{Element, Operand};

/// The knots around each root that are searched first. The root of an error of 10³ units in 2000 rows is about
/// half as many away.
const NEARBY: usize = 48;
/// Weights lie in the range of the words if less than this share of their square is outside it. Of other weights
/// it is over half.
const IN_RANGE: f64 = 0.05;

/// How often a search of all rows that has failed starts again from its best rows.
const RESTARTS: usize = 2;
/// Up to so many errors are found without ranking all rows, which would double the time that a refusal takes.
const FEW: usize = 3;
/// A search takes at most about so many steps. It is no worse for taking several rows at a time.
const STEPS: usize = 8;

/// The support that explains the words, or else the one at which a search gave up.
type Search<'a, W> = Result<Support<'a, W>, Support<'a, W>>;

/// The rows that a search may add. Some will be wrong guesses, and enough witnesses must stay to expose a bad fit.
fn most_rows<W: Element>(known: &Support<'_, W>, room: usize) -> usize {
    (2 * room + 4).min(known.spare().saturating_sub(LEAST_WITNESSES / 2))
}

/// At most `room` rows that explain the word.
#[inline(never)]
pub(super) fn alone<W: Element>(known: &Support<'_, W>, word: &[W], room: usize) -> Option<Vec<usize>> {
    let mut rows = (room > 0).then(|| explain(known, word, room))??;
    if rows.len() > room {
        // The weakest may be too small to matter.
        rows.truncate(room);
        return explains(&known.with(&rows), word).then_some(rows);
    }
    Some(rows)
}

/// Rows that explain a sample of the words.
#[inline(never)]
pub(super) fn jointly<W: Element>(
    known: &Support<'_, W>,
    words: &[&[W]],
    room: usize,
) -> Option<Vec<Location>> {
    let most = most_rows(known, room);
    // Words with errors of their own share some rows by chance. The sample must need more than `most` even so.
    let sample = sample(words, most + most / 4 + 4);
    let words = Operand::from(&sample);
    let range = range_outside(known, words, 2);
    let mut rows = if range.ncols() == 1 {
        // The errors are alike in all columns, so the words say no more than the strongest does.
        let fitted = known.fit(words);
        let strongest = (0..sample.ncols()).max_by(|&x, &y| fitted.misfit(x).total_cmp(&fitted.misfit(y)))?;
        explain(known, words.contiguous(strongest)?, room)?
    } else {
        let limit = known.rows.len() + most;
        pruned(known, &pursue(known, known.with(&[]), words, None, limit).ok()?, words)
    };
    rows.sort_unstable();
    Some(rows.into_iter().map(Location::shared).collect())
}

/// The rows that two of the words have in common, if those are several. Other words are likely to have them too.
pub(super) fn common<W: Element>(known: &Support<'_, W>, words: &[&[W]], room: usize) -> Option<Vec<usize>> {
    let mut rows = alone(known, words[0], room)?;
    let others = alone(known, words[words.len() - 1], room)?;
    rows.retain(|row| others.contains(row));
    (rows.len() > 1).then_some(rows)
}

/// Rows that explain one word, the most significant first. They may be more than there is `room` for.
fn explain<W: Element>(known: &Support<'_, W>, word: &[W], room: usize) -> Option<Vec<usize>> {
    let (words, most) = (Operand::of_slice(word, word.len(), 1), most_rows(known, room));
    let search =
        |start: &[usize], most| pursue(known, known.with(start), words, None, known.rows.len() + most);
    let one_at_a_time = |_| search(&[], most.min(STEPS));
    let from_likeliest =
        |_| search(&Vec::from_iter(ranked_rows(known, word).into_iter().take(most / 2)), most);
    let from_best_of = |failed: Support<'_, W>| {
        let best = by_significance(known, &failed, words, 1).into_iter().take(room * 3 / 4);
        search(&Vec::from_iter(best.map(|(row, _)| row)), most)
    };
    let mut found = near_roots(known, word, most).or_else(one_at_a_time);
    if room > FEW {
        found = found.or_else(from_likeliest);
    }
    for _ in 0..RESTARTS {
        found = found.or_else(from_best_of);
    }
    Some(pruned(known, &found.ok()?, words))
}

/// The rows that Lanczos proposes, with as many again from the knots around them if need be, up to `most` in all.
fn near_roots<'a, W: Element>(known: &Support<'a, W>, word: &[W], most: usize) -> Search<'a, W> {
    let roots =
        checksums(known, word).and_then(|syndromes| syndromes.positions(&Lanczos.locate(&syndromes)?));
    let roots = roots.unwrap_or_default();
    let start = known.with(&roots);
    if explains(&start, word) {
        return Ok(start);
    }
    let around = |&root: &usize| nearest(&known.checks.code, root, &start.rows, NEARBY);
    let mut nearby = Vec::from_iter(roots.iter().flat_map(around));
    nearby.sort_unstable();
    nearby.dedup();
    let limit = known.rows.len() + most.min(2 * roots.len());
    pursue(known, start, Operand::of_slice(word, word.len(), 1), Some(&nearby), limit)
}

fn explains<W: Element>(support: &Support<'_, W>, word: &[W]) -> bool {
    support.span.solve(word).residual <= SUSPICIOUS * (support.spare() as f64).sqrt()
}

/// A basis of at most `most` vectors for what the `support` leaves of the words, beyond noise.
fn range_outside<W: Element>(
    support: &Support<'_, W>,
    words: Operand<'_, W>,
    most: usize,
) -> nalgebra::DMatrix<W> {
    // Each vector brings its own noise into the others.
    let noise = |rank: usize| SUSPICIOUS * ((support.spare() * (1 + rank)) as f64).sqrt();
    basis(support.fit(words).residuals, most, &noise)
}

/// Adds rows to a `support` that starts with the `known` rows, until it explains the words or has `limit`
/// rows. They come from the `candidates`, or else from all rows.
///
/// The best row is the one whose weights, as far as they are new, lie nearest to the range of what is left.
#[inline(never)]
fn pursue<'a, W: Element>(
    known: &Support<'a, W>,
    mut support: Support<'a, W>,
    words: Operand<'_, W>,
    candidates: Option<&[usize]>,
    limit: usize,
) -> Search<'a, W> {
    let checks = support.checks;
    let gathered = candidates.map(|rows| Vec::from_iter(rows.iter().map(|&row| checks.of(row))).concat());
    let entries = gathered.as_deref().unwrap_or(checks.weights.as_slice());
    let weights = Operand::of_slice(entries, checks.count(), entries.len() / checks.count());
    let row_of = |index: usize| candidates.map_or(index, |rows| rows[index]);
    let mut from_support =
        Vec::from_iter((0..weights.shape().1).map(|index| known.distances()[row_of(index)]));
    let mut counted = known.rows.len();
    let stride = (limit.saturating_sub(support.rows.len()) / STEPS).max(1);
    loop {
        let room = limit.saturating_sub(support.rows.len());
        let range = range_outside(&support, words, room + 1);
        if range.is_empty() {
            return Ok(support);
        }
        if range.ncols() > room {
            return Err(support);
        }
        // One pass over the weights serves the rows that were added last, and the range.
        let (added, dimension) = (support.rows.len() - counted, checks.count());
        let vectors = [&support.span.units()[counted * dimension..], range.as_slice()].concat();
        let components =
            product(Operand::of_slice(&vectors, dimension, added + range.ncols()).adjoint(), weights);
        counted = support.rows.len();
        let squares = |components: &[W]| components.iter().map(|x| x.to_complex().norm_sqr()).sum::<f64>();
        let shares_outside = from_support.iter_mut().enumerate().filter_map(|(index, new)| {
            let (along_added, along_range) = column(&components, index).split_at(added);
            *new -= squares(along_added);
            (*new > NOTHING_NEW).then(|| (index, 1.0 - squares(along_range) / *new))
        });
        let best = smallest(shares_outside, range.ncols().max(stride));
        let in_range = best.iter().filter(|(_, share_outside)| *share_outside < IN_RANGE).count();
        if best.is_empty() {
            return Err(support);
        }
        let taken = if in_range > 0 { in_range.min(range.ncols()) } else { stride.min(room) };
        best.into_iter().take(taken).for_each(|(index, _)| support.push(row_of(index)));
    }
}

/// The rows of `found`, beyond the `known` ones, that the words need. The most significant come first.
fn pruned<W: Element>(known: &Support<'_, W>, found: &Support<'_, W>, words: Operand<'_, W>) -> Vec<usize> {
    let mut rows = needed_rows(known, found, words, 1);
    let mut tried = found.rows.len() - known.rows.len();
    while rows.len() < tried {
        tried = rows.len();
        rows = needed_rows(known, &known.with(&rows), words, 1);
    }
    rows
}
