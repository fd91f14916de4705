//! The limits on a matrix's size.
//!
//! Whatever grows with a file is allocated here or by [`abft::memory`], since Rust's own collections abort
//! when memory runs out.

use abft::field::Float;
use abft::memory::{attempt, with_capacity};
use abft::nalgebra::DMatrix;
use anyhow::{Context, Result, ensure};

/// The most entries in a matrix, and in either dimension.
pub const MOST_ENTRIES: u64 = 1 << 31;

pub const EXHAUSTED: &str = "it needs more memory than is free";

/// The shape as indices, unless such a matrix is past the size limit or the free memory.
pub fn check_size<T>(rows: u64, cols: u64) -> Result<(usize, usize)> {
    let entries = rows.saturating_mul(cols);
    ensure!(
        entries.max(rows).max(cols) <= MOST_ENTRIES,
        "a {rows}×{cols} matrix is too large: the size limit is {MOST_ENTRIES} entries"
    );
    check_memory(entries * size_of::<T>() as u64)
        .map_err(|cause| cause.context(format!("a {rows}×{cols} matrix is too large")))?;
    Ok((rows as usize, cols as usize))
}

/// Refuses an allocation that would fail, or that would succeed and have the process killed later.
pub fn check_memory(bytes: u64) -> Result<()> {
    let number_in = |path: &str, key: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.split_once(key)?.1.split_whitespace().next()?.parse::<u64>().ok()
    };
    let free = [
        number_in("/proc/meminfo", "MemAvailable:").map(|kib| kib << 10),
        number_in("/sys/fs/cgroup/memory.max", ""),
    ];
    let reservable = || {
        let mut block = Vec::<u8>::new();
        let is_reserved = usize::try_from(bytes).is_ok_and(|bytes| block.try_reserve_exact(bytes).is_ok());
        // An allocation that nothing uses would be optimised away.
        std::hint::black_box(block);
        is_reserved
    };
    let fits = free.into_iter().flatten().all(|free| bytes <= free) && reservable();
    ensure!(fits, "it needs {} MiB, which is more memory than is free", bytes.div_ceil(1 << 20));
    Ok(())
}

/// The matrix with an `entry` for each row and column, which are asked for column by column.
pub fn matrix<T: Float>(
    rows: usize,
    cols: usize,
    mut entry: impl FnMut(usize, usize) -> T,
) -> Result<DMatrix<T>> {
    check_size::<T>(rows as u64, cols as u64)?;
    let mut entries = attempt(|| with_capacity(rows * cols)).context(EXHAUSTED)?;
    for col in 0..cols {
        entries.extend((0..rows).map(|row| entry(row, col)));
    }
    Ok(DMatrix::from_vec(rows, cols, entries))
}
