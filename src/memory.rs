//! Allocations that may fail.
//!
//! A check makes many vectors as long as a side of its matrix, deep inside its formulas. Where the standard library
//! would abort the process, these functions unwind to the nearest [`attempt`], as a C++ allocation does.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bytemuck::Zeroable;

use crate::Error;

/// What unwinds. It runs no panic hook, so nothing is printed.
struct Shortage;

/// Gives up the work of the nearest [`attempt`].
#[cold]
pub fn give_up() -> ! {
    resume_unwind(Box::new(Shortage))
}

/// The result of `work`, or `None` if memory ran short on its way. What it has changed by then stays so.
/// It must not call foreign code that may throw.
#[inline]
pub fn attempt<R>(work: impl FnOnce() -> R) -> Option<R> {
    match catch_unwind(AssertUnwindSafe(work)) {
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

/// Makes room for so many more `items`.
#[inline]
pub fn reserve<T>(vector: &mut Vec<T>, items: usize) {
    vector.try_reserve(items).unwrap_or_else(|_| give_up());
}

/// As [`Vec::with_capacity`].
#[inline]
pub fn with_capacity<T>(items: usize) -> Vec<T> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(items).unwrap_or_else(|_| give_up());
    vector
}

/// As [`Vec::push`].
#[inline]
pub fn push<T>(vector: &mut Vec<T>, item: T) {
    reserve(vector, 1);
    vector.push(item);
}

/// As [`Vec::extend`]. Room is made for the most items that there may be.
#[inline]
pub fn extend<T>(vector: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    let items = items.into_iter();
    match items.size_hint() {
        (_, Some(most)) => {
            reserve(vector, most);
            vector.extend(items);
        }
        _ => items.for_each(|item| push(vector, item)),
    }
}

/// As [`Vec::from_iter`].
#[inline]
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut vector = Vec::new();
    extend(&mut vector, items);
    vector
}

/// As [`Vec::resize`].
#[inline]
pub fn resize<T: Clone>(vector: &mut Vec<T>, length: usize, item: T) {
    reserve(vector, length.saturating_sub(vector.len()));
    vector.resize(length, item);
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
