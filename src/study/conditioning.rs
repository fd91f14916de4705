//! How well conditioned a code is, for making parity and for solving for errors.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::faults::Pattern;
use super::seeds::{Random, random};
use crate::Error;
use crate::code::{Basis, Code, Condition};

/// The condition numbers of a checksum matrix H = (G | F) and of patterns of its columns.
///
/// ```
/// use abft::code::{Basis, Code, Knots};
/// use abft::study::Conditioning;
///
/// let on = |knots: Knots| Conditioning::of(&Code::new(Basis::Chebyshev, knots.points(1024, 4), 4)?, 2, 0);
/// let (sorted, dealt) = (on(Knots::Chebyshev)?, on(Knots::Dealt)?);
/// assert!(!sorted.parity.is_resolved() && dealt.parity.value() < 1.5);
/// assert!(sorted.burst.value() > 100.0 * dealt.burst.value());
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conditioning {
    /// cond₂(F).
    pub parity: Condition,
    /// cond₂(H).
    pub checksums: Condition,
    /// The largest entry of F⁻¹G in size: by how much parity can outgrow the data. It is infinite
    /// if it overflows.
    pub growth: f64,
    /// The median over patterns of neighbouring positions.
    pub burst: Condition,
    /// The median over random patterns.
    pub random: Condition,
    /// The worst pattern found among those, clusters of knots, and random changes to the worst.
    pub worst: Condition,
    /// The positions of that pattern, rising.
    pub worst_positions: Vec<usize>,
}

/// The patterns tried of each kind.
const SAMPLES: usize = 201;
/// A Gaussian F is the median of this many draws, since its condition has a heavy tail.
const DRAWS: usize = 15;

impl Conditioning {
    /// Studies `code`, with patterns of `errors` positions.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `errors` is from 1 to the number of checks.
    pub fn of(code: &Code<f64>, errors: usize, seed: u64) -> Result<Self, Error> {
        check_sizes(code.length(), code.checks(), errors)?;
        let mut by_knot = Vec::from_iter(0..code.length());
        by_knot.sort_unstable_by(|&i, &j| code.knots()[i].total_cmp(&code.knots()[j]));
        Ok(Self::study(
            &code.checksum_matrix(),
            Some(code.parity_matrix()),
            &by_knot,
            errors,
            &mut random(seed, 0),
        ))
    }

    /// Studies a code for each length and number of checks in `sizes`, with half as many errors as
    /// checks. `knots` gives the knots for each size. `examples/own_knots.rs` uses it.
    ///
    /// # Errors
    /// As [`Code::new`], and [`Error::Invalid`] if `knots` gives another number than the length.
    pub fn sweep(
        basis: &Basis<f64>,
        knots: impl Fn(usize, usize) -> Vec<f64>,
        sizes: impl IntoIterator<Item = (usize, usize)>,
        seed: u64,
    ) -> Result<Vec<Self>, Error> {
        let study = |(length, checks)| {
            let points = knots(length, checks);
            Error::expect_length("list of knots", points.len(), length)?;
            Self::of(&Code::new(basis.clone(), points, checks)?, (checks / 2).max(1), seed)
        };
        sizes.into_iter().map(study).collect()
    }

    /// Studies any checksum matrix, with a row for each check and a column for each position.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless its entries are finite and 1 ≤ `errors` ≤ rows ≤ columns.
    pub fn of_matrix(checksums: &DMatrix<f64>, errors: usize, seed: u64) -> Result<Self, Error> {
        check_sizes(checksums.ncols(), checksums.nrows(), errors)?;
        if !checksums.iter().all(|weight| weight.is_finite()) {
            return Err(Error::invalid("checksum matrix", "it has entries that are NaN or infinite"));
        }
        Ok(Self::without_knots(checksums, errors, &mut random(seed, 0)))
    }

    /// The yardstick: a typical code with independent Gaussian weights. It is about as well
    /// conditioned as a real code can be, but has no fast decoder.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless 1 ≤ `errors` ≤ `checks` ≤ `length`.
    pub fn gaussian(length: usize, checks: usize, errors: usize, seed: u64) -> Result<Self, Error> {
        check_sizes(length, checks, errors)?;
        let mut random = random(seed, 0);
        let mut draw = |cols| DMatrix::<f64>::from_fn(checks, cols, |_, _| random.sample(StandardNormal));
        let mut squares: Vec<_> = (0..DRAWS).map(|_| draw(checks)).map(|f| (Condition::of(&f), f)).collect();
        squares.sort_unstable_by(|x, y| x.0.value().total_cmp(&y.0.value()));
        let (mut h, f) = (draw(length), squares.swap_remove(DRAWS / 2).1);
        h.columns_mut(length - checks, checks).copy_from(&f);
        Ok(Self::without_knots(&h, errors, &mut random))
    }

    fn without_knots(h: &DMatrix<f64>, errors: usize, random: &mut Random) -> Self {
        let (checks, length) = h.shape();
        let parity = h.columns(length - checks, checks).lu().solve(&h.columns(0, length - checks));
        Self::study(h, parity, &Vec::from_iter(0..length), errors, random)
    }

    fn study(
        h: &DMatrix<f64>,
        parity: Option<DMatrix<f64>>,
        by_knot: &[usize],
        errors: usize,
        random: &mut Random,
    ) -> Self {
        let (checks, length) = h.shape();
        let rated = |positions: Vec<usize>| (Condition::of(&h.select_columns(&positions)), positions);
        let ranked = |mut patterns: Vec<(Condition, Vec<usize>)>| {
            patterns.sort_unstable_by(|x, y| x.0.value().total_cmp(&y.0.value()));
            (patterns[patterns.len() / 2].0, patterns.swap_remove(patterns.len() - 1))
        };
        let count = SAMPLES.min(length - errors + 1);
        let runs =
            (0..count).map(|i| i * (length - errors) / (count - 1).max(1)).map(|start| start..start + errors);
        let mut scattered =
            || Pattern::Scattered(errors).draw((length, 1), random).into_iter().map(|at| at.0).collect();
        let bursts = ranked(runs.clone().map(|run| rated(run.collect())).collect());
        let clusters = ranked(runs.map(|run| rated(by_knot[run].to_vec())).collect());
        let randoms = ranked((0..SAMPLES).map(|_| rated(scattered())).collect());

        let mut worst = ranked(vec![bursts.1, clusters.1, randoms.1]).1;
        for _ in 0..SAMPLES {
            let (mut positions, new) = (worst.1.clone(), random.random_range(0..length));
            if !positions.contains(&new) {
                positions[random.random_range(0..errors)] = new;
                worst = ranked(vec![rated(positions), worst]).1;
            }
        }
        worst.1.sort_unstable();
        let finite = parity.filter(|parity| parity.iter().all(|weight| weight.is_finite()));
        Self {
            parity: Condition::of(&h.columns(length - checks, checks).into()),
            checksums: Condition::of(h),
            growth: finite.map_or(f64::INFINITY, |parity| parity.amax()),
            burst: bursts.0,
            random: randoms.0,
            worst: worst.0,
            worst_positions: worst.1,
        }
    }
}

fn check_sizes(length: usize, checks: usize, errors: usize) -> Result<(), Error> {
    if checks > length {
        return Err(Error::invalid("checks", format!("{checks} is more than the length, {length}")));
    }
    if !(1..=checks).contains(&errors) {
        return Err(Error::invalid("errors", format!("{errors} is not between 1 and the {checks} checks")));
    }
    Ok(())
}
