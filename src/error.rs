//! The one error type of the crate.

/// Why a call was refused, or why its result could not be made right.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The shapes of two matrices do not fit together.
    #[error("{operation}: the shapes {}×{} and {}×{} do not match", left.0, left.1, right.0, right.1)]
    #[non_exhaustive]
    Shape {
        /// What was attempted.
        operation: &'static str,
        /// Rows and columns of the first matrix.
        left: (usize, usize),
        /// Rows and columns of the second matrix.
        right: (usize, usize),
    },
    /// An argument or a setting is outside its range.
    #[error("invalid {name}: {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The argument or setting.
        name: &'static str,
        /// What is wrong with it, with the offending value.
        reason: String,
    },
    /// A matrix or a work area does not fit in memory.
    #[error("not enough memory for a {rows}×{cols} matrix")]
    #[non_exhaustive]
    Memory {
        /// Rows that were asked for.
        rows: usize,
        /// Columns that were asked for.
        cols: usize,
    },
    /// An entry of a product is wrong, and attempts to recompute it disagree with each other.
    #[error("entry ({row}, {col}) of the product cannot be repaired: recomputing it gives no stable value")]
    #[non_exhaustive]
    Unrepairable {
        /// Row of the entry, from 0.
        row: usize,
        /// Column of the entry, from 0.
        col: usize,
    },
    /// More is damaged than the code can correct. The input is left as it was.
    #[error("undecodable: the damage is beyond what {checks} check symbols can correct")]
    #[non_exhaustive]
    Undecodable {
        /// The number of check symbols in a word.
        checks: usize,
    },
    /// A system cannot be solved, because elimination met a zero pivot.
    #[error("the matrix is singular: pivot {pivot} is zero")]
    #[non_exhaustive]
    Singular {
        /// Its place on the diagonal, from 0.
        pivot: usize,
    },
    /// A matrix has no Cholesky factor.
    #[error("the matrix is not positive definite")]
    NotPositiveDefinite,
    /// A solve or a factorization is proved wrong, and so is every attempt to compute it again.
    #[error("the result is wrong, and computing it again by other code gives no right one")]
    Unsound,
}

impl Error {
    pub(crate) fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Invalid { name, reason: reason.into() }
    }

    /// Refuses two shapes that should be equal.
    #[inline]
    pub(crate) fn expect_shape(
        operation: &'static str,
        left: (usize, usize),
        right: (usize, usize),
    ) -> Result<(), Self> {
        if left == right { Ok(()) } else { Err(Self::Shape { operation, left, right }) }
    }

    /// Refuses a slice of `actual` items where `expected` are needed.
    pub(crate) fn expect_length(name: &'static str, actual: usize, expected: usize) -> Result<(), Self> {
        if actual == expected {
            return Ok(());
        }
        Err(Self::invalid(name, format!("its length is {actual}, not {expected}")))
    }
}
