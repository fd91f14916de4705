//! The faults that are injected on purpose.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use abft::routines::Matrix;
use abft::study::FaultKind;
use abft::with_type;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::array::Array;
use super::number::Number;
use crate::records::orders;
use crate::records::settings::Injection;

/// The fault that strikes one call.
#[derive(Clone, Copy)]
pub struct Strike {
    pub kind: FaultKind,
    pub seed: u64,
}

/// How far the injection of a fault into one call has come.
#[derive(Clone, Copy)]
pub enum Striking {
    /// The fault is drawn after the first run.
    Undrawn,
    /// The call has none.
    Spared,
    /// It found nothing to damage in the first result.
    Missed(Strike),
    Hit(Strike),
}

impl Striking {
    /// Whether the first result was damaged.
    #[inline(always)]
    pub fn has_hit(self) -> bool {
        matches!(self, Self::Hit(_))
    }

    /// The fault, if it returns when the call is repeated.
    pub fn lasting(self) -> Option<Strike> {
        match self {
            Self::Missed(strike) | Self::Hit(strike) if strike.lasts() => Some(strike),
            _ => None,
        }
    }
}

/// Half of the draws miss a triangle, so this many all do with a chance of 2⁻⁶⁴ or so.
const DRAWS: u64 = 64;

impl Strike {
    /// The fault of the next call, if it has one. It depends on the seed and the number of the call alone.
    #[inline(never)]
    pub fn draw() -> Option<Self> {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        static EPOCH: AtomicU64 = AtomicU64::new(0);
        let (Injection { kind, rate, seed }, epoch) = orders::injection()?;
        if EPOCH.swap(epoch, Relaxed) != epoch {
            CALLS.store(0, Relaxed);
        }
        let stream: u64 = Xoshiro256PlusPlus::seed_from_u64(seed).random();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(stream ^ CALLS.fetch_add(1, Relaxed));
        random.random_bool(rate).then(|| Self { kind, seed: random.random() })
    }

    /// Whether it returns when the call is repeated.
    pub fn lasts(self) -> bool {
        self.kind == FaultKind::Sticky
    }

    /// Damages some stored entries of the first result that has any. False if it could not.
    #[cold]
    pub fn apply(self, results: &[Array]) -> bool {
        results.iter().map(|result| result.diagonal_if_banded()).any(|array| {
            let (rows, cols) = array.shape();
            rows * cols > 0 && with_type!(array.float, T => self.apply_as::<T>(&array))
        })
    }

    fn apply_as<T: Number>(self, array: &Array) -> bool {
        let view = array.typed::<T>();
        (0..DRAWS).any(|draw| {
            let Ok(mut copy) = view.to_matrix() else { return false };
            let struck = self.kind.model::<T>().strike(&mut copy.as_view_mut(), self.seed.wrapping_add(draw));
            let is_hit = struck
                .iter()
                .any(|(row, col)| view.structure.stored_rows(*col, view.shape().0).contains(row));
            if is_hit {
                array.store(Matrix::general(&copy));
            }
            is_hit
        })
    }
}
