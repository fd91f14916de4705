//! The order of work, for every field: multiply, then check a panel of rows at a time.

use super::check::{Check, Checker, Tile};
use super::report::merged;
use super::task::{Settings, Task};
use super::{Engine, Report, Status};
use crate::field::Field;
use crate::kernel::level_2;
use crate::ranges::pieces;
use crate::{Error, Operand};

/// Memory that a reused object keeps.
#[derive(Debug)]
pub struct Workspace<T, C> {
    checker: C,
    old: Vec<T>,
    /// The shape of C, if `old` holds all of it.
    kept: Option<(usize, usize)>,
}

impl<T: Field, C> Workspace<T, C> {
    pub(super) fn old_c(&self, shape: (usize, usize)) -> Option<Operand<'_, T>> {
        (self.kept == Some(shape)).then(|| Operand::of_slice(&self.old, shape.0, shape.1))
    }
}

impl<T, C: Default> Default for Workspace<T, C> {
    fn default() -> Self {
        Self { checker: C::default(), old: Vec::new(), kept: None }
    }
}

/// Short sums still get the floor of this many terms, which pays for panels of this many rows.
const LEAST_TERMS: usize = 256;
/// The most multiplications in a product that is cheaper to repeat than to checksum.
pub(super) const TINY: usize = 125;
/// Taller panels would save nothing, and crowd the knots.
pub(super) const TALLEST: usize = 4096;
/// The noise of a checksum grows with the root of its length, so sensitive mode keeps it short.
const SENSITIVE_HEIGHT: usize = 64;
/// The size of a tile of C. Larger ones, with the usual strides, crowd a few sets of the L2 cache.
const TILE_BYTES: usize = 64 << 10;

/// Carries out a task.
pub(super) fn run<T: Field>(
    mut task: Task<'_, T>,
    engine: &mut dyn Engine<T>,
    workspace: &mut Workspace<T, impl Checker<T>>,
) -> Result<Report, Error> {
    if task.alpha.is_zero() {
        (task.a, task.b) = (task.a.cols(0..0), task.b.rows(0..0));
    }
    let ((m, k), n) = (task.a.shape(), task.b.shape().1);
    if k == 0 {
        task.alpha = T::zero();
    }
    task.settings.threads = task.settings.threads_for(m, k, n);
    let sensitive = task.settings.sensitive && !T::EXACT;
    let tallest = if sensitive { SENSITIVE_HEIGHT } else { k.clamp(LEAST_TERMS, TALLEST) };
    let height = m.div_ceil(m.div_ceil(tallest).max(1));
    let report = blank_report::<T>(k, height, task.settings);
    let mut check =
        Check { engine, settings: task.settings, height, repairs: Vec::new(), report, origin: (0, 0) };
    if m > 0 && n > 0 {
        run_panels(&mut task, &mut check, workspace)?;
    }
    let mut report = check.report;
    if !report.faults.is_empty() {
        report.faults.sort_unstable_by_key(|fault| (fault.col, fault.row));
        report.status = if task.c.repairable().is_some() { Status::Repaired } else { Status::Faulty };
    }
    report.unchecked = merged(report.unchecked);
    Ok(report)
}

fn blank_report<T: Field>(k: usize, height: usize, settings: Settings) -> Report {
    let (factor, checks) = (if T::HAS_IMAGINARY { 8.0 } else { 4.0 }, 2 * settings.correct);
    Report {
        status: Status::Clean,
        faults: Vec::new(),
        doubts: Vec::new(),
        unchecked: Vec::new(),
        suspects: 0,
        floor: k as f64 * T::SMALLEST,
        relative_floor: factor * k.max(LEAST_TERMS) as f64 * T::UNIT_ROUNDOFF,
        underflow: k as f64 * T::SMALLEST,
        code: (!T::EXACT).then_some((height.max(checks), checks)),
    }
}

fn run_panels<T: Field, C: Checker<T>>(
    task: &mut Task<'_, T>,
    check: &mut Check<'_, T>,
    Workspace { checker, old, kept }: &mut Workspace<T, C>,
) -> Result<(), Error> {
    let ((m, k), n) = (task.a.shape(), task.b.shape().1);
    let is_tiny = m * n <= TINY / k.max(1) && !check.settings.sensitive;
    // A lone panel is its own tile. Encoding it first brings A into the cache for the engine.
    let tiled = !is_tiny && (!task.beta.is_zero() || m == check.height) && check.engine.accepts_tiles();
    let has_old = !task.beta.is_zero();
    // With short sums the passes over C are what costs, so C is taken in tiles that stay in cache
    // beside the panel of A.
    let is_short = k <= LEAST_TERMS && check.height * k * size_of::<T>() <= level_2() / 2;
    let in_cache = has_old && is_short && check.settings.threads == 1;
    let width =
        if in_cache { TILE_BYTES.div_ceil(check.height * size_of::<T>()).next_multiple_of(12) } else { n };
    *kept = None;
    if !tiled {
        if has_old {
            task.c.read().copy_to(room(old, (m, n))?);
            *kept = Some((m, n));
        }
        task.compute(0..m, 0..n, check.engine);
        let old = has_old.then(|| (task.beta, Operand::of_slice(old, m, n)));
        let whole = Tile { alpha: task.alpha, a: task.a, b: task.b, old, c: task.c.read() };
        if is_tiny && C::is_plainly_right(&whole, &mut check.report) {
            return Ok(());
        }
    }
    for rows in pieces(m, check.height) {
        let a = task.a.rows(rows.clone());
        checker.encode(a, check);
        for cols in pieces(n, width) {
            let shape = (rows.len(), cols.len());
            let old = match (has_old, tiled) {
                (false, _) => None,
                (true, false) => Some(Operand::of_slice(old, m, n).rows(rows.clone()).cols(cols.clone()))
                    .inspect(|&old| checker.take_in(old, &mut [], check)),
                (true, true) => {
                    checker.take_in(
                        task.c.read().rows(rows.clone()).cols(cols.clone()),
                        room(old, shape)?,
                        check,
                    );
                    Some(Operand::of_slice(old, shape.0, shape.1))
                }
            };
            if tiled {
                task.compute(rows.clone(), cols.clone(), check.engine);
            }
            let old = old.map(|old| (task.beta, old));
            let c = task.c.read().rows(rows.clone()).cols(cols.clone());
            check.origin = (rows.start, cols.start);
            checker.check(Tile { alpha: task.alpha, a, b: task.b.cols(cols), old, c }, check)?;
            task.c.apply(check)?;
        }
    }
    Ok(())
}

/// Room in `buffer` for a matrix of this shape.
fn room<T: Field>(buffer: &mut Vec<T>, (rows, cols): (usize, usize)) -> Result<&mut [T], Error> {
    if let Some(more) = (rows * cols).checked_sub(buffer.len()) {
        buffer.try_reserve_exact(more).map_err(|_| Error::Memory { rows, cols })?;
        buffer.resize(rows * cols, T::zero());
    }
    Ok(&mut buffer[..rows * cols])
}
