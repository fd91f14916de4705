//! The short name of a sample call.

use std::fmt;
use std::str::FromStr;

use abft_table::{Arg, Family, Routine};
use anyhow::{Context, Result, bail, ensure};
use rand::SeedableRng;

pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// The random numbers for one `purpose`. Drawing more for one changes none of the others.
pub fn random(seed: u64, purpose: u64) -> Random {
    Random::seed_from_u64(seed ^ purpose.wrapping_mul(0xd134_2543_de82_ef95))
}

/// The largest size of a call.
const LARGEST: usize = 1000;

/// One call, written as `dgemm:13x2x65:8f3a12c4`. The seed gives its options, its layout and its data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Case {
    /// The routine.
    pub routine: Routine,
    /// m, n, and k or the number of right-hand sides. One that the routine lacks is 1.
    pub(crate) sizes: [usize; 3],
    pub(crate) seed: u32,
}

impl Case {
    pub(crate) fn new(routine: Routine, sizes: [usize; 3], seed: u32) -> Self {
        let mut case = Self { routine, sizes: [1; 3], seed };
        for place in Self::places(routine) {
            case.sizes[place] = sizes[place];
        }
        case
    }

    /// The places of the sizes that a routine has.
    pub(crate) fn places(routine: Routine) -> Vec<usize> {
        let has = [routine.has(Arg::M), true, routine.has(Arg::K) || routine.has(Arg::Nrhs)];
        (0..3).filter(|&place| has[place]).collect()
    }

    /// Whether it may meet a bug that healthy machines have. Up to LAPACK 3.11, `stemr` takes the two eigenvalues
    /// of a matrix of order 2 in the order of their absolute values.
    pub(crate) fn has_known_bug(&self) -> bool {
        self.routine.row().family == Family::TridiagonalEigen && self.sizes[1] == 2
    }

    /// About how many multiplications it takes, or more.
    pub(crate) fn work(&self) -> u64 {
        let [m, n, k] = self.sizes.map(|size| size as u64);
        let m = if self.routine.has(Arg::M) { m } else { n };
        let has_square_factor = self.routine.has(Arg::Side) && !self.routine.has(Arg::K);
        self.routine.row().family.multiplications([m, n, if has_square_factor { m.max(n) } else { k }])
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.routine)?;
        for (index, place) in Self::places(self.routine).into_iter().enumerate() {
            write!(f, "{}{}", if index == 0 { ':' } else { 'x' }, self.sizes[place])?;
        }
        write!(f, ":{:x}", self.seed)
    }
}

impl FromStr for Case {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let [name, written_sizes, seed] = Vec::from_iter(text.split(':'))[..] else {
            bail!("it must be a routine, its sizes and a seed, such as dgemm:13x2x65:8f3a12c4");
        };
        let routine = Routine::all().find(|routine| routine.to_string() == name);
        let routine = routine.with_context(|| format!("{name} is not one of the checked routines"))?;
        let places = Self::places(routine);
        ensure!(written_sizes.split('x').count() == places.len(), "{name} has {} sizes", places.len());
        let mut sizes = [1; 3];
        for (place, size) in places.into_iter().zip(written_sizes.split('x')) {
            let number = size.parse().ok().filter(|size| (1..=LARGEST).contains(size));
            sizes[place] = number.with_context(|| format!("the size {size} is not from 1 to {LARGEST}"))?;
        }
        let number = u32::from_str_radix(seed, 16).ok();
        let seed = number.with_context(|| format!("the seed {seed} is not up to 8 hexadecimal digits"))?;
        Ok(Self { routine, sizes, seed })
    }
}
