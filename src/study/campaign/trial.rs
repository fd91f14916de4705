//! One trial on a product, and the verdict on each scheme.

use std::collections::HashSet;

use nalgebra::DMatrix;
use rand::RngExt;

use super::machine::{Factors, Machine, Response, differences};
use super::reference::{ENCODED_FLOOR, Reference};
use super::results::{Outcome, Place, Record, Strike, Trial};
use super::scheme::Prepared;
use crate::field::Float;
use crate::study::damage::differing_bits;
use crate::study::faults::FaultModel;
use crate::study::seeds::random;
use crate::{Element, Error, Evidence, Via};

/// The faults of one kind of trial.
#[derive(Clone, Debug, Default)]
pub(super) struct Kind {
    pub faults: Vec<FaultModel>,
    /// Whether they strike the factors, and not their own sites.
    pub in_inputs: bool,
}

/// What the faults did before any scheme answered.
struct Harm {
    entries: HashSet<(usize, usize)>,
    lines: [HashSet<usize>; 2],
    in_inputs: bool,
}

impl Harm {
    /// Whether no fault explains the alarm or the changes. `left` are the entries that differ from the
    /// clean product afterwards, and `disturbed` is whether the scheme's own values were struck.
    fn is_unexplained<T>(
        &self,
        response: &Response<T>,
        left: &[(usize, usize)],
        disturbed: bool,
        is_exacting: bool,
    ) -> bool {
        let mut blamed = response.entries.iter().map(|entry| &entry.0);
        if self.entries.is_empty() && !self.in_inputs && !disturbed {
            response.alarm || is_exacting && !left.is_empty()
        } else if is_exacting {
            blamed.chain(left).any(|at| !self.entries.contains(at))
        } else {
            // Sums name only lines, and a struck checksum makes its line fail for a real reason.
            let is_innocent = |side: usize, line: &usize| !self.lines[side].contains(line);
            let blames_line = |side: usize| response.lines[side].iter().any(|line| is_innocent(side, line));
            let blames_entry = blamed.any(|at| is_innocent(0, &at.0) && is_innocent(1, &at.1));
            !disturbed && !self.in_inputs && (blames_entry || blames_line(0) || blames_line(1))
        }
    }
}

/// The bits in which any entries of two matrices differ.
pub(super) fn changed_bits<T: Float>(x: &DMatrix<T>, y: &DMatrix<T>) -> u64 {
    x.iter().zip(y).fold(0, |bits, (&x, &y)| bits | differing_bits(x, y))
}

/// The factors after each fault has struck one of them.
fn strike_inputs<T: Float + Element>(
    sound: &Factors<T>,
    faults: &[FaultModel],
    seed: u64,
) -> Result<(Factors<T>, Vec<Strike>), Error> {
    let (mut a, mut b, mut random) = (sound.a.clone(), sound.b.clone(), random(seed, 0));
    let strike = |model: &FaultModel| {
        let (place, factor) = if random.random() { (Place::A, &mut a) } else { (Place::B, &mut b) };
        let entry = model.strike(&mut factor.as_view_mut(), random.random()).first().copied();
        Strike { kind: model.name.clone(), place, entry }
    };
    let strikes = faults.iter().map(strike).collect();
    Ok((Factors::new(a, b)?, strikes))
}

/// The trial of each scheme under the same faults.
pub(super) fn run<T: Float + Element>(
    reference: &Reference<T>,
    schemes: &[Prepared<T>],
    kind: &Kind,
    seed: u64,
    correct: usize,
) -> Result<Record, Error> {
    let sound = &reference.factors;
    let damaged = kind.in_inputs.then(|| strike_inputs(sound, &kind.faults, seed)).transpose()?;
    let (damaged, mut strikes) =
        damaged.map_or((None, Vec::new()), |(factors, strikes)| (Some(factors), strikes));
    let (factors, faults) = damaged.as_ref().map_or((sound, &kind.faults[..]), |factors| (factors, &[]));
    let input_bits =
        damaged.iter().fold(0, |_, x| changed_bits(&x.a, &sound.a) | changed_bits(&x.b, &sound.b));

    let mut striker = Machine::new(factors, faults, seed);
    let faulty = striker.product();
    strikes.extend(faults.iter().map(|model| Strike {
        kind: model.name.clone(),
        place: Place::Computed(model.site),
        entry: None,
    }));
    striker.trace().first_entries.iter().for_each(|&(index, at)| strikes[index].entry = Some(at));

    let passes = !kind.in_inputs && faults.iter().all(|model| !model.sticky);
    let is_wrong = |scheme: &Prepared<T>, c: &DMatrix<T>, moved: &[(usize, usize)]| match scheme {
        Prepared::Encoded(_) => moved.iter().any(|&at| reference.error_units(c, at) > ENCODED_FLOOR),
        _ => !moved.iter().all(|&at| reference.is_within_floor(c, at, passes)),
    };
    let moved = differences(&faulty, &sound.product);
    let worst =
        moved.iter().map(|&at| (reference.error_size(&faulty, at), at)).max_by(|x, y| x.0.total_cmp(&y.0));
    let error_units = moved.iter().map(|&at| reference.error_units(&faulty, at)).fold(0.0, f64::max);
    let (rows, cols) = moved.iter().copied().unzip();
    let harm =
        Harm { entries: moved.iter().copied().collect(), lines: [rows, cols], in_inputs: input_bits != 0 };

    let judge = |scheme: &Prepared<T>| {
        let mut machine = Machine::new(factors, faults, seed);
        let response = scheme.respond(&mut machine, kind.in_inputs, correct)?;
        let left = response.c.as_ref().map_or(Vec::new(), |c| differences(c, &sound.product));
        let outcome = match &response.c {
            Some(c) if is_wrong(scheme, c, &left) => Outcome::Silent,
            _ if harm.is_unexplained(&response, &left, machine.trace().disturbed, scheme.is_exacting()) => {
                Outcome::FalseAlarm
            }
            None => Outcome::Refused,
            _ if response.alarm => Outcome::Repaired,
            _ => Outcome::Harmless,
        };
        let found = |via: Via| response.entries.iter().filter(|entry| entry.1 == via).count();
        let on = |evidence: Evidence| response.evidence.iter().filter(|&&other| other == evidence).count();
        Ok(Trial {
            outcome,
            error_size: worst.map_or(0.0, |(size, _)| size),
            error_units,
            bit: (striker.trace().bits | input_bits).checked_ilog2(),
            detected: response.alarm,
            located: response.restored_inputs
                || worst.is_some_and(|(_, at)| response.entries.iter().any(|entry| entry.0 == at)),
            decoded: found(Via::Decoded),
            recomputed: found(Via::Recomputed),
            above_floor: is_wrong(scheme, &faulty, &moved),
            doubts: response.doubts,
            by_bound: on(Evidence::Bound),
            by_repetition: on(Evidence::Repetition),
            by_noise: on(Evidence::Noise),
        })
    };
    Ok((strikes, schemes.iter().map(judge).collect::<Result<_, Error>>()?))
}
