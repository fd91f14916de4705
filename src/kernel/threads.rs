//! Splitting work over threads: when that pays, where to cut, and running the parts.
//!
//! A caller first asks its [`Work`] for a number of threads. Each pass then halves itself by a [`Split`], until
//! every part has one thread or is too small.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::{Duration, Instant};

use super::mode::FloatMode;

/// An amount of work, counted in multiplications in vectors. A core does about 16 in a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Work(usize);

/// Less than this is over before a thread that is awake could start on half of it.
const SPLIT_FROM: Work = Work(1 << 20);
/// Less than this takes under 0.1 ms, and waking a thread takes a good part of that.
const WOKEN_FROM: Work = Work(1 << 21);
/// What each thread is to get of a pass, while the threads of another library still spin on the cores.
const SHARE_BESIDE_OTHERS: Work = Work(1 << 22);

/// How long a thread waits for its helper before it sleeps. Waking it again takes some 50 µs in a virtual machine.
const PATIENCE: Duration = Duration::from_micros(500);

impl Work {
    /// That of an m×k times a k×n matrix.
    #[inline]
    pub fn product((m, k, n): (usize, usize, usize)) -> Self {
        Self(m.saturating_mul(k).saturating_mul(n))
    }

    /// That of checking such a product. Each entry costs about eight terms more than it has.
    #[inline]
    pub fn check((m, k, n): (usize, usize, usize)) -> Self {
        Self::product((m, k + 8, n))
    }

    /// That of reading so many entries from memory, which takes about a cycle each.
    #[inline]
    pub fn pass(entries: usize) -> Self {
        Self(entries.saturating_mul(16))
    }

    /// Whether it pays to wake threads for it.
    #[inline]
    pub fn is_worth_threads(self) -> bool {
        self >= WOKEN_FROM
    }

    /// The threads to take from rayon's pool, if at most `most` are wanted. 0 sets no limit. If it is 1, the pool
    /// has not been started for it.
    #[inline]
    pub fn threads(self, most: usize) -> usize {
        match most {
            _ if !self.is_worth_threads() => 1,
            1 => 1,
            0 => pool_threads(),
            most => most.min(pool_threads()),
        }
    }

    /// The most threads that a pass can use just after another library has used its own.
    #[inline]
    pub fn threads_beside_others(self) -> usize {
        (self.0 / SHARE_BESIDE_OTHERS.0).max(1)
    }
}

/// Some rows, columns or other items cut in two, with threads for each part.
#[derive(Clone, Copy, Debug)]
pub struct Split {
    /// How many items the front part has.
    pub at: usize,
    threads: usize,
}

impl Split {
    /// Cuts so many equal `items` at a multiple of `unit`. `None` if one thread is to do all the `work`.
    #[inline]
    pub fn new(threads: usize, work: Work, items: usize, unit: usize) -> Option<Self> {
        if threads < 2 || work < SPLIT_FROM || items < 2 * unit {
            return None;
        }
        let at = (items * (threads / 2) / threads).max(1).next_multiple_of(unit);
        Some(Self { at, threads })
    }

    /// The same for unequal items. `place` is given the share of the work that the front part is to have.
    #[inline]
    pub fn uneven(threads: usize, work: Work, place: impl FnOnce(f64) -> usize) -> Option<Self> {
        let is_split = threads >= 2 && work >= SPLIT_FROM;
        is_split.then(|| Self { at: place((threads / 2) as f64 / threads as f64), threads })
    }

    /// Does both parts side by side, in the floating-point mode of the calling thread. Each is told its threads.
    /// The calling thread takes the back part.
    pub fn run(self, front: impl FnOnce(usize) + Send, back: impl FnOnce(usize) + Send) {
        let helpers = self.threads / 2;
        let (mut front, mut back) = (Some(front), Some(back));
        let mut front = || front.take().map_or((), |work| work(helpers));
        let mut back = || back.take().map_or((), |work| work(self.threads - helpers));
        join(&mut back, &mut front);
    }
}

/// Has `visit` go through all the `items`, which together are so much `work`, on up to so many `threads`. It is
/// also told the place of the first that it gets.
pub fn share<I: Send>(items: &mut [I], threads: usize, work: Work, visit: &(dyn Fn(usize, &mut [I]) + Sync)) {
    let Some(split) = Split::new(threads, work, items.len(), 1) else { return visit(0, items) };
    let (front, back) = items.split_at_mut(split.at);
    let half = Work(work.0 / 2);
    split.run(
        |threads| share(front, threads, half, visit),
        |threads| share(back, threads, half, &|first, items| visit(split.at + first, items)),
    );
}

/// The threads of the pool that the caller's work would go to. A forked child has none of the threads of its parent's
/// global pool, and would wait for them for ever. So there it is 1.
fn pool_threads() -> usize {
    static STARTED_BY: AtomicU32 = AtomicU32::new(0);
    let is_inherited = || {
        let process = std::process::id();
        STARTED_BY.compare_exchange(0, process, Relaxed, Relaxed).is_err_and(|first| first != process)
    };
    if rayon::current_thread_index().is_none() && is_inherited() { 1 } else { rayon::current_num_threads() }
}

/// [`rayon::join`] in the mode of the calling thread. A worker's own mode is that of whichever thread started the pool.
fn join(own: &mut (dyn FnMut() + Send), other: &mut (dyn FnMut() + Send)) {
    let mode = FloatMode::current();
    if rayon::current_thread_index().is_some() {
        rayon::join(|| mode.during(own), || mode.during(other));
        return;
    }
    // From outside the pool, `rayon::join` would put this thread to sleep and wait for two others to wake.
    let is_done = AtomicBool::new(false);
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            mode.during(other);
            is_done.store(true, Relaxed);
        });
        own();
        let start = Instant::now();
        while !is_done.load(Relaxed) && start.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_visited_once_with_its_place() {
        for (count, threads) in [(0, 4), (1, 4), (2, 3), (7, 2), (100, 5), (100, 64)] {
            let mut items = vec![0; count];
            share(&mut items, threads, Work(usize::MAX), &|first, items| {
                items.iter_mut().zip(first..).for_each(|(item, place)| *item += place + 1);
            });
            assert!(items.into_iter().eq(1..=count));
        }
    }
}
