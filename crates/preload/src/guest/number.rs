//! The four scalar types, and the work areas that a thread keeps for each.

use std::cell::Cell;
use std::thread::LocalKey;

use abft::Gemm;
use abft::nalgebra::Complex;
use abft::routines::{Entrywise, QuickScreen};

use crate::reserve;

/// The work areas of the checks.
pub struct Scratch<T: Number> {
    pub gemm: Option<Gemm<T>>,
    pub product: QuickScreen<T>,
    pub entrywise: Entrywise<T>,
}

impl<T: Number> Default for Scratch<T> {
    fn default() -> Self {
        Self { gemm: None, product: QuickScreen::default(), entrywise: Entrywise::default() }
    }
}

impl<T: Number> Scratch<T> {
    /// That of this thread, or a new one.
    #[inline(always)]
    pub fn take() -> Box<Self> {
        T::scratch().try_with(Cell::take).ok().flatten().unwrap_or_default()
    }

    /// Keeps it for the thread's next call, unless its copies have too many `bytes` for that.
    #[inline(always)]
    pub fn keep(self: Box<Self>, bytes: usize) {
        if reserve::may_keep(bytes) {
            let _ = T::scratch().try_with(|kept| kept.set(Some(self)));
        }
    }

    /// Lends `work` that of this thread.
    #[inline]
    pub fn lend<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        let mut scratch = Self::take();
        let result = work(&mut scratch);
        scratch.keep(0);
        result
    }
}

/// It is empty while a call has it.
type Kept<T> = Cell<Option<Box<Scratch<T>>>>;

/// One of the four scalar types of BLAS.
pub trait Number: abft::linalg::Scalar {
    /// Where a thread keeps the work areas of its checks between calls.
    fn scratch() -> &'static LocalKey<Kept<Self>>;
}

macro_rules! scalars {
    ($($scalar:ty),*) => {$(
        impl Number for $scalar {
            #[inline]
            fn scratch() -> &'static LocalKey<Kept<Self>> {
                thread_local!(static KEPT: Kept<$scalar> = const { Cell::new(None) });
                &KEPT
            }
        }
    )*};
}

scalars!(f32, f64, Complex<f32>, Complex<f64>);
