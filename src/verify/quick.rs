//! The short way for a general product that is too small or too thin for panels: keep the old C, run the
//! routine, and screen its result in one piece, by remembered checksums or by computing it again. It can only clear
//! a product. What it does not clear goes to [`General::protect`].

use super::general::{General, Options};
use super::remembered::Remembered;
use crate::Operand;
use crate::gemm::Scalar;
use crate::gemm::screens::{Caller, Screen, choose};
use crate::kernel::{Agreement, Update, keep};

/// Memory for the screen, to keep between calls.
#[derive(Debug)]
pub struct QuickScreen<T> {
    old: Vec<T>,
    room: Vec<T>,
    /// The checksums of the matrices that have come again.
    pub remembered: Remembered<T>,
}

impl<T> Default for QuickScreen<T> {
    fn default() -> Self {
        Self { old: Vec::new(), room: Vec::new(), remembered: Remembered::default() }
    }
}

/// What the screen makes of a result.
#[derive(Clone, Copy, Debug)]
pub enum Screening<'a, T> {
    /// It is right.
    Clean,
    /// It is right but for entries that NaN or Inf in the inputs reach. They may be all.
    Unchecked {
        /// Whether any entry is finite.
        has_checked_entries: bool,
    },
    /// It needs the whole check.
    Suspect {
        /// The old C, unless β = 0.
        old: Option<Operand<'a, T>>,
    },
}

impl<T: Scalar> QuickScreen<T> {
    /// Whether this may be the cheaper way for a product.
    #[inline(always)]
    pub fn suits(product: &General<'_, T>) -> bool {
        screen_of(product, true) != Screen::Panels
    }

    /// Has `run` compute the product into `c`, and screens it. Nothing is run if there is no room for the old
    /// C, or if the product needs checksums and none are remembered.
    #[inline(always)]
    pub fn run(
        &mut self,
        product: &General<'_, T>,
        c: Operand<'_, T>,
        options: Options,
        run: impl FnOnce(),
    ) -> Option<Screening<'_, T>> {
        let General { alpha, a, b, beta } = *product;
        let first = screen_of(product, true);
        let is_memorable = first == Screen::Remembered;
        // The calls that are not inlined get copies, so that a tiny product can stay in registers.
        let recalled =
            if is_memorable { self.remembered.recall(&{ *product }, options.threads) } else { None };
        let screen = if is_memorable { screen_of(product, false) } else { first };
        let is_recomputed = screen != Screen::Panels;
        if recalled.is_none() && !is_recomputed {
            return None;
        }
        let old = if beta.is_zero() { None } else { Some(keep(c, &mut self.old, options.threads)?) };
        run();
        if recalled.is_some_and(|recalled| self.remembered.clears(recalled, &{ *product }, old, c)) {
            return Some(Screening::Clean);
        } else if !is_recomputed {
            return Some(Screening::Suspect { old });
        }
        let update = Update { alpha, a, b, old: old.map(|old| (beta, old)), c };
        Some(match T::screen(screen, &update, &mut self.room, !options.keeps_default_mode, options.threads) {
            Agreement::Whole => Screening::Clean,
            Agreement::WhereFinite => Screening::Unchecked { has_checked_entries: has_finite_entry(c) },
            Agreement::Broken => Screening::Suspect { old },
        })
    }

    /// A copy of what a routine is about to overwrite. `None` if memory is short.
    #[inline(always)]
    pub fn keep(&mut self, x: Operand<'_, T>) -> Option<Operand<'_, T>> {
        keep(x, &mut self.old, 1)
    }

    /// The bytes that it holds for copies.
    pub fn bytes(&self) -> usize {
        (self.old.capacity() + self.room.capacity()) * size_of::<T>()
    }
}

#[inline(always)]
fn screen_of<T: Scalar>(General { a, b, .. }: &General<'_, T>, may_remember: bool) -> Screen {
    let caller = Caller::Program { has_plain_columns: a.has_plain_columns(), may_remember };
    choose::<T>((a.shape().0, a.shape().1, b.shape().1), caller)
}

#[inline(never)]
fn has_finite_entry<T: Scalar>(c: Operand<'_, T>) -> bool {
    // A first look at a few entries of the column spares the others, and then they are taken without a branch.
    let has_one = |entries: &[T]| entries.iter().fold(false, |any, entry| any | entry.finite());
    (0..c.shape().1).any(|col| match c.contiguous(col) {
        Some(column) => column.chunks(16).any(has_one),
        None => c.column(col).any(T::finite),
    })
}
