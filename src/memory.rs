//! Allocations that may fail.
//!
//! A check makes many vectors as long as a side of its matrix, deep inside its formulas. Where the standard library
//! would abort the process, these functions unwind to the nearest [`attempt`], as a C++ allocation does.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bytemuck::Zeroable;

use crate::Error;

/// What unwinds. It runs no panic hook, so nothing is printed.
struct Shortage;

thread_local!(static IS_ATTEMPTING: Cell<bool> = const { Cell::new(false) });

/// Gives up the work of the nearest [`attempt`]. A thread of the pool hands that on to its caller.
///
/// # Panics
/// If there is no attempt.
#[cold]
pub fn give_up() -> ! {
    assert!(IS_ATTEMPTING.get() || rayon::current_thread_index().is_some(), "not enough memory");
    resume_unwind(Box::new(Shortage))
}

/// The result of `work`, or `None` if memory ran short on its way. What it has changed by then stays so.
/// It must not call foreign code that may throw.
#[inline]
pub fn attempt<R>(work: impl FnOnce() -> R) -> Option<R> {
    let was_attempting = IS_ATTEMPTING.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_ATTEMPTING.set(was_attempting);
    match outcome {
        Ok(result) => Some(result),
        Err(cause) if cause.is::<Shortage>() => None,
        Err(cause) => resume_unwind(cause),
    }
}

/// The same with [`Error::Memory`], for work on a matrix of this shape.
#[inline]
pub(crate) fn or_error<R>(
    (rows, cols): (usize, usize),
    work: impl FnOnce() -> Result<R, Error>,
) -> Result<R, Error> {
    attempt(work).unwrap_or(Err(Error::Memory { rows, cols }))
}

/// The methods of [`Vec`] that these are named after.
pub trait Growing<T> {
    /// Makes room for so many more `items`.
    fn reserve_or_give_up(&mut self, items: usize);
    /// Appends an item.
    fn push_or_give_up(&mut self, item: T);
    /// Appends items. Room is made for the most that there may be.
    fn extend_or_give_up(&mut self, items: impl IntoIterator<Item = T>);
    /// Cuts it to a `length`, or fills it up with an `item`.
    fn resize_or_give_up(&mut self, length: usize, item: T)
    where
        T: Clone;
}

impl<T> Growing<T> for Vec<T> {
    #[inline]
    fn reserve_or_give_up(&mut self, items: usize) {
        if items > self.capacity() - self.len() {
            self.try_reserve(items).unwrap_or_else(|_| give_up());
        }
    }

    #[inline]
    fn push_or_give_up(&mut self, item: T) {
        self.reserve_or_give_up(1);
        self.push(item);
    }

    #[inline]
    fn extend_or_give_up(&mut self, items: impl IntoIterator<Item = T>) {
        let items = items.into_iter();
        match items.size_hint() {
            (_, Some(most)) => {
                self.reserve_or_give_up(most);
                self.extend(items);
            }
            _ => items.for_each(|item| self.push_or_give_up(item)),
        }
    }

    #[inline]
    fn resize_or_give_up(&mut self, length: usize, item: T)
    where
        T: Clone,
    {
        self.reserve_or_give_up(length.saturating_sub(self.len()));
        self.resize(length, item);
    }
}

/// As [`Vec::with_capacity`].
#[inline]
pub fn with_capacity<T>(items: usize) -> Vec<T> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(items).unwrap_or_else(|_| give_up());
    vector
}

/// As [`Vec::from_iter`].
#[inline]
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let items = items.into_iter();
    let mut vector = with_capacity(items.size_hint().1.unwrap_or(0));
    vector.extend_or_give_up(items);
    vector
}

/// As `vec![item; length]`.
#[inline]
pub fn repeated<T: Clone>(item: T, length: usize) -> Vec<T> {
    let mut vector = with_capacity(length);
    vector.resize(length, item);
    vector
}

/// The same for zeros, whose pages are not touched before they are used.
#[inline]
pub fn zeros<T: Zeroable>(length: usize) -> Vec<T> {
    bytemuck::allocation::try_zeroed_vec(length).unwrap_or_else(|()| give_up())
}

/// As [`slice::to_vec`].
#[inline]
pub fn copy<T: Clone>(items: &[T]) -> Vec<T> {
    let mut vector = with_capacity(items.len());
    vector.extend_from_slice(items);
    vector
}
