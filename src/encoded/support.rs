//! Rows that are taken as wrong, and the least-squares errors in them.

use std::cell::OnceCell;

use nalgebra::DMatrix;

use super::checks::Checks;
use super::products::{add_product, column, column_mut, copy, product, zeros};
use crate::decode::Span;
use crate::field::length;
use crate::{Element, Operand, memory};

/// A [distance](Support::distances) up to this is rounding: the span has those weights.
pub(super) const NOTHING_NEW: f64 = 1e-6;

/// Some rows, and the span of their weights.
pub(super) struct Support<'a, W: Element> {
    pub checks: &'a Checks<W>,
    pub rows: Vec<usize>,
    pub span: Span<W>,
    distances: OnceCell<Vec<f64>>,
}

/// The errors on a support that best explain some words. A word is the syndromes of one column.
pub(super) struct Fitted<W: Element> {
    /// A row for each row of the support, and a column for each word.
    pub errors: DMatrix<W>,
    /// What they leave of each word.
    pub residuals: DMatrix<W>,
    /// The syndromes less the rows of the support.
    pub spare: usize,
}

impl<'a, W: Element> Support<'a, W> {
    pub fn empty(checks: &'a Checks<W>) -> Self {
        Self { checks, rows: Vec::new(), span: Span::empty(checks.count()), distances: OnceCell::new() }
    }

    pub fn push(&mut self, row: usize) {
        self.rows.push(row);
        self.distances.take();
        self.span.push(self.checks.of(row).to_vec());
    }

    /// These rows, and more after them.
    pub fn with(&self, rows: &[usize]) -> Self {
        let mut larger =
            Self { rows: self.rows.clone(), span: self.span.clone(), ..Self::empty(self.checks) };
        rows.iter().for_each(|&row| larger.push(row));
        larger
    }

    /// The syndromes that are left to check the errors on these rows.
    pub fn spare(&self) -> usize {
        self.checks.count() - self.rows.len()
    }

    /// An orthonormal basis for the weights of the rows.
    pub fn basis(&self) -> Operand<'_, W> {
        Operand::of_slice(self.span.units(), self.checks.count(), self.rows.len())
    }

    /// For every row of the matrix, the square of the part of its weights that is outside the span.
    pub fn distances(&self) -> &[f64] {
        self.distances.get_or_init(|| {
            let weights = &self.checks.weights;
            let components = product(self.basis().adjoint(), Operand::from(weights));
            let squares = |matrix, row| length(column(matrix, row)).powi(2);
            memory::collect((0..weights.ncols()).map(|row| squares(weights, row) - squares(&components, row)))
        })
    }

    /// Solves for all the columns of `words` at once.
    #[inline(never)]
    pub fn fit(&self, words: Operand<'_, W>) -> Fitted<W> {
        let count = self.rows.len();
        let mut inverse = zeros(count, count);
        for index in 0..count {
            column_mut(&mut inverse, index)[..=index].copy_from_slice(self.span.inverse_column(index));
        }
        let components = product(self.basis().adjoint(), words);
        let mut residuals = copy(words);
        add_product((&mut residuals).into(), -W::one(), self.basis(), (&components).into());
        Fitted { errors: product((&inverse).into(), (&components).into()), residuals, spare: self.spare() }
    }
}

impl<W: Element> Fitted<W> {
    /// The root mean square of what is left of a word, over the spare syndromes.
    pub fn misfit(&self, word: usize) -> f64 {
        length(column(&self.residuals, word)) / (self.spare.max(1) as f64).sqrt()
    }
}
