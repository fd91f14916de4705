//! What the built-in engine is asked to do.

use super::method::Method;
use crate::kernel::{Operand, Output};

/// C ← α·A·B + β·C, with no dimension 0: a whole product, or a part of one.
pub struct Product<'a, T> {
    pub(crate) alpha: T,
    pub(crate) a: Operand<'a, T>,
    pub(crate) b: Operand<'a, T>,
    pub(crate) beta: T,
    pub(crate) c: Output<'a, T>,
    /// The method of the whole product.
    pub(crate) method: Method,
    pub(crate) series: Series,
}

/// Whether a product is one of several with the same A, whose parts of C lie side by side. A later one
/// must follow its predecessor on the same thread, with no other product and no change to A between.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Series {
    Alone,
    First,
    Later,
}
