//! Testing an identity between small matrices entry by entry. Up to a few dozen rows that costs less than
//! setting up the probes. It can only clear a result, and one that it does not clear gets its probes.

use super::factor::{Factor, Structure};
use crate::field::Float;
use crate::gemm::Scalar;
use crate::gemm::screens::{Caller, Screen, choose};
use crate::kernel::{Agreement, Narrow, Update, arch};
use crate::memory::Growing;
use crate::{Operand, Output};

/// The largest order of a matrix that is written out.
const LARGEST: usize = 24;

/// The tolerance of a solver's residual, in units of roundoff. The sum of the sizes of n terms is at most √n
/// times the size that a probe gives them, and a probe allows more than 6·√n of those up to order [`LARGEST`].
const SOLVER_UNITS: f64 = 6.0;

/// Memory for written-out matrices, and for their comparison.
#[derive(Debug)]
pub struct Entrywise<T> {
    copies: [Vec<T>; 4],
    room: Vec<T>,
}

impl<T> Default for Entrywise<T> {
    fn default() -> Self {
        Self { copies: Default::default(), room: Vec::new() }
    }
}

/// Whether a factor can be used as it is, or is small enough to write out.
fn is_usable<T: Float>(x: &Factor<'_, T>) -> bool {
    x.structure == Structure::General || x.shape().0.max(x.shape().1) <= LARGEST
}

/// `x` with every entry, in `copy` unless it is general.
#[inline(always)]
fn written_out<'a, T: Float>(x: &Factor<'a, T>, copy: &'a mut Vec<T>) -> Operand<'a, T> {
    if x.structure == Structure::General {
        return x.entries;
    }
    let (rows, cols) = x.shape();
    x.write_out(copy);
    Operand::of_slice(copy, rows, cols)
}

/// Row i of the copy is row `order[i]` of `x`.
#[inline(always)]
fn reordered<'a, T: Float>(x: Operand<'_, T>, order: &[usize], copy: &'a mut Vec<T>) -> Operand<'a, T> {
    let (rows, cols) = x.shape();
    copy.resize_or_give_up(copy.len().max(rows * cols), T::zero());
    for (col, column) in copy.chunks_exact_mut(rows).take(cols).enumerate() {
        column.iter_mut().zip(order).for_each(|(place, &row)| *place = x.get(row, col));
    }
    Operand::of_slice(copy, rows, cols)
}

impl<T: Scalar> Entrywise<T> {
    /// The largest order of a matrix that it takes.
    pub const LARGEST: usize = LARGEST;

    /// Whether `c` is α·A·B plus β times the `old` one, as the screen of a small product sees it.
    pub(crate) fn is_product(
        &mut self,
        alpha: T,
        [a, b, c]: [&Factor<'_, T>; 3],
        old: Option<&(T, Factor<'_, T>)>,
        allows_any_mode: bool,
    ) -> bool {
        let (m, k) = a.shape();
        let is_general = [a, b, c].iter().all(|x| x.structure == Structure::General);
        let caller = Caller::Program { has_plain_columns: true, may_remember: false };
        let screen = choose::<T>((m, k, b.shape().1), caller);
        if is_general || ![a, b, c].into_iter().all(is_usable) || screen == Screen::Panels {
            return false;
        }
        let [of_a, of_b, of_c, of_old] = &mut self.copies;
        let old = old.map(|(beta, old)| (*beta, written_out(old, of_old)));
        let update =
            Update { alpha, a: written_out(a, of_a), b: written_out(b, of_b), old, c: written_out(c, of_c) };
        T::screen(screen, &update, &mut self.room, allows_any_mode, 1) == Agreement::Whole
    }

    /// Whether `first` times `second` is α times `c`, with the rows of that in this `order`.
    #[inline(never)]
    pub fn is_residual_small(
        &mut self,
        [first, second, c]: [&Factor<'_, T>; 3],
        alpha: T,
        order: Option<&[usize]>,
    ) -> bool {
        let (m, k) = first.shape();
        if k == 0
            || k > LARGEST
            || ![first, second, c].into_iter().all(is_usable)
            || m * second.shape().1 == 0
        {
            return false;
        }
        let Some(alpha) = (if alpha.is_one() { Some(alpha) } else { alpha.inverse() }) else { return false };
        let tolerance = SOLVER_UNITS * T::UNIT_ROUNDOFF;
        if let (Some(a), Some(b), Structure::General) =
            (first.as_trapezoid(), second.as_trapezoid(), c.structure)
            && let Some(holds) = (Narrow { alpha, a, b, c: &c.entries, order, tolerance }).holds(arch())
        {
            return holds;
        }
        let [of_first, of_second, of_c, _] = &mut self.copies;
        let c = match order {
            Some(order) => reordered(c.entries, order, of_c),
            None => written_out(c, of_c),
        };
        let update = Update {
            alpha,
            a: written_out(first, of_first),
            b: written_out(second, of_second),
            old: None,
            c,
        };
        T::compare(&update, tolerance, &mut self.room) == Agreement::Whole
    }

    /// Shows `work` the product of two square factors, with its columns in the inverse of this `order`. The
    /// product is rounded as the routine's own sums are.
    pub(crate) fn with_product(
        &mut self,
        [first, second]: [&Factor<'_, T>; 2],
        order: Option<&[usize]>,
        work: impl FnOnce(&mut Self, &Factor<'_, T>) -> bool,
    ) -> bool {
        let n = first.shape().0;
        if n == 0 || n > LARGEST {
            return false;
        }
        let [of_first, of_second, moved, product] = &mut self.copies;
        let (first, mut second) = (written_out(first, of_first), written_out(second, of_second));
        if let Some(order) = order {
            let mut places = [0; LARGEST];
            order.iter().enumerate().for_each(|(place, &col)| places[col] = place);
            second = reordered(second.transpose(), &places[..n], moved).transpose();
        }
        let mut product = std::mem::take(product);
        product.resize_or_give_up(n * n, T::zero());
        crate::gemm::unchecked_product(first, second, Output::of_slice(&mut product, n, n), 1);
        let holds = work(self, &Factor::general(Operand::of_slice(&product, n, n)));
        self.copies[3] = product;
        holds
    }
}
