//! The cores that this thread may run on.

use std::io;

/// One bit for each core. Linux allows 8192, which is more than a `cpu_set_t` holds.
type Mask = [u64; 128];

/// Their numbers, rising.
///
/// # Errors
/// If the system does not tell.
pub fn allowed_cores() -> io::Result<Vec<usize>> {
    let mut mask: Mask = [0; _];
    // SAFETY: the size is the mask's own.
    if unsafe { libc::sched_getaffinity(0, size_of::<Mask>(), mask.as_mut_ptr().cast()) } != 0 {
        return Err(io::Error::last_os_error());
    }
    Ok((0..64 * mask.len()).filter(|core| mask[core / 64] >> (core % 64) & 1 == 1).collect())
}

/// Holds this thread, and those that it starts, to some of the allowed cores.
pub fn pin(cores: &[usize]) -> io::Result<()> {
    let mut mask: Mask = [0; _];
    for core in cores {
        mask[core / 64] |= 1 << (core % 64);
    }
    // SAFETY: the size is the mask's own.
    match unsafe { libc::sched_setaffinity(0, size_of::<Mask>(), mask.as_ptr().cast()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
