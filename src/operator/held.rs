//! What the clones of an operator share.
//!
//! A product works on a snapshot, and holds no lock meanwhile. A thread that waits for its helpers in rayon's pool may
//! take on another product of the same operator, and would then wait for itself.

use std::hint::black_box;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::screen::KeptScreen;
use super::stored::{Matrix, Stored, View};
use crate::{Error, Scalar, memory};

/// The seals are checked once in so many products. That takes about as long as one product.
const SCRUBBED_EVERY: usize = 128;

/// Which matrix is applied.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Plain,
    Adjoint,
}

/// A screen with the CRC of its numbers.
struct Guarded<T> {
    screen: KeptScreen<T>,
    digest: u32,
}

impl<T: Scalar> Guarded<T> {
    fn new(matrix: View<'_, T>) -> Arc<Self> {
        let screen = matrix.screen(1);
        Arc::new(Self { digest: digest(&screen), screen })
    }

    fn is_whole(&self) -> bool {
        digest(&self.screen) == self.digest
    }
}

fn digest<T: Scalar>(screen: &KeptScreen<T>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    screen.bytes().for_each(|bytes| hasher.update(bytes));
    hasher.finalize()
}

/// The matrix, and what has been made from it.
#[derive(Clone)]
pub(super) struct Held<T> {
    stored: Stored<T>,
    /// The adjoint of a sparse matrix, from its first use on.
    adjoint: OnceLock<Stored<T>>,
    /// For each [`Side`] that has been used.
    screens: [OnceLock<Arc<Guarded<T>>>; 2],
}

impl<T: Scalar> Held<T> {
    /// The matrix of a side. The adjoint must have been prepared.
    pub fn view(&self, side: Side) -> View<'_, T> {
        match (side, self.stored.view()) {
            (Side::Plain, view) => view,
            (Side::Adjoint, View::Dense(a)) => View::Dense(a.adjoint()),
            (Side::Adjoint, View::Sparse(_)) => self.adjoint.get().expect("`prepare` has made it").view(),
        }
    }

    pub fn screen(&self, side: Side) -> &KeptScreen<T> {
        &self.screens[side as usize].get().expect("`prepare` has made it").screen
    }

    /// A copy that was made while another thread prepared the adjoint may have its screen alone.
    fn is_prepared(&self, side: Side) -> bool {
        !self.lacks_matrix(side) && self.screens[side as usize].get().is_some()
    }

    fn lacks_matrix(&self, side: Side) -> bool {
        side == Side::Adjoint && matches!(self.stored.view(), View::Sparse(_)) && self.adjoint.get().is_none()
    }

    /// Makes what a side lacks. Of two threads that do so at once, neither waits for the other.
    fn prepare(&self, side: Side) -> Result<(), Error> {
        if let View::Sparse(a) = self.stored.view()
            && self.lacks_matrix(side)
        {
            let _ = self.adjoint.set(Stored::new(Matrix::Sparse(a.adjoint()?)));
        }
        if self.screens[side as usize].get().is_none() {
            let _ = self.screens[side as usize].set(Guarded::new(self.view(side)));
        }
        Ok(())
    }

    fn matrices(&self) -> impl Iterator<Item = &Stored<T>> {
        [&self.stored].into_iter().chain(self.adjoint.get())
    }

    fn is_whole(&self) -> bool {
        self.matrices().all(Stored::is_whole)
            && self.screens.iter().flat_map(OnceLock::get).all(|screen| screen.is_whole())
    }

    /// Returns how many bytes of the matrices it has restored.
    fn restore(&mut self) -> Result<usize, Error> {
        let restored = self.stored.restore()? + self.adjoint.get_mut().map_or(Ok(0), Stored::restore)?;
        for side in [Side::Plain, Side::Adjoint] {
            if self.screens[side as usize].get().is_some_and(|screen| !screen.is_whole()) {
                self.screens[side as usize] = Guarded::new(self.view(side)).into();
            }
        }
        Ok(restored)
    }
}

pub(super) struct Shared<T> {
    pub shape: (usize, usize),
    current: Mutex<Arc<Held<T>>>,
    /// The products since the seals were last found whole.
    unscrubbed: AtomicUsize,
    pub restored: AtomicUsize,
}

impl<T: Scalar> Shared<T> {
    pub fn new(matrix: Matrix<T>) -> Result<Self, Error> {
        let held =
            Held { stored: Stored::new(matrix), adjoint: OnceLock::new(), screens: Default::default() };
        held.prepare(Side::Plain)?;
        let shape = held.stored.view().shape();
        Ok(Self { shape, current: Arc::new(held).into(), unscrubbed: 0.into(), restored: 0.into() })
    }

    fn lock(&self) -> MutexGuard<'_, Arc<Held<T>>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn snapshot(&self) -> Arc<Held<T>> {
        self.lock().clone()
    }

    /// The snapshot for one more product on this side. It is scrubbed if that is due.
    pub fn for_product(&self, side: Side) -> Result<Arc<Held<T>>, Error> {
        let is_due = self.unscrubbed.fetch_add(1, Relaxed) + 1 >= SCRUBBED_EVERY;
        let held = self.snapshot();
        if !is_due && held.is_prepared(side) {
            return Ok(held);
        }
        drop(held);
        self.scrubbed(side)
    }

    /// A snapshot that has just been found whole.
    pub fn scrubbed(&self, side: Side) -> Result<Arc<Held<T>>, Error> {
        self.scrub()?;
        let held = self.snapshot();
        held.prepare(side)?;
        Ok(held)
    }

    /// Returns how many bytes it has restored. While other threads still read the damaged matrix, it mends a copy.
    pub fn scrub(&self) -> Result<usize, Error> {
        let mut restored = 0;
        if !self.snapshot().is_whole() {
            // If this fails, the next product scrubs and fails too.
            self.unscrubbed.store(SCRUBBED_EVERY, Relaxed);
            let mut current = self.lock();
            if Arc::get_mut(&mut current).is_none() {
                // A clone would abort the process if memory is short.
                black_box(memory::with_capacity::<u8>(
                    2 * current.matrices().map(Stored::size).sum::<usize>(),
                ));
            }
            restored = Arc::make_mut(&mut current).restore()?;
            self.restored.fetch_add(restored, Relaxed);
        }
        self.unscrubbed.store(0, Relaxed);
        Ok(restored)
    }

    /// The memory of the matrix, which then belongs to this one alone.
    pub fn bytes_mut(&mut self) -> impl Iterator<Item = &mut [u8]> {
        Arc::make_mut(self.current.get_mut().unwrap_or_else(PoisonError::into_inner)).stored.bytes_mut()
    }
}

impl<T: Scalar> Clone for Shared<T> {
    fn clone(&self) -> Self {
        let [unscrubbed, restored] =
            [&self.unscrubbed, &self.restored].map(|count| count.load(Relaxed).into());
        Self { shape: self.shape, current: self.snapshot().into(), unscrubbed, restored }
    }
}
