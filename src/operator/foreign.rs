//! The sparse matrices of nalgebra-sparse and faer as operators, each behind the feature of its name.

#[cfg(feature = "nalgebra-sparse")]
mod of_nalgebra {
    use nalgebra_sparse::{CscMatrix, CsrMatrix};

    use crate::gemm::Scalar;
    use crate::{Error, Operator};

    macro_rules! operator_from {
        ($($matrix:ident),*) => {$(
            impl<T: Scalar> TryFrom<&$matrix<T>> for Operator<T> {
                type Error = Error;

                fn try_from(a: &$matrix<T>) -> Result<Self, Error> {
                    Self::sparse((a.nrows(), a.ncols()), a.triplet_iter().map(|(row, col, &value)| (row, col, value)))
                }
            }
        )*};
    }

    operator_from!(CsrMatrix, CscMatrix);
}

#[cfg(feature = "faer")]
mod of_faer {
    use faer::Index;
    use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMat, SparseRowMatRef};

    use crate::gemm::Scalar;
    use crate::{Error, Operator};

    macro_rules! operator_from {
        ($($matrix:ty),*) => {$(
            impl<I: Index, T: Scalar> TryFrom<$matrix> for Operator<T> {
                type Error = Error;

                fn try_from(a: $matrix) -> Result<Self, Error> {
                    Self::sparse(a.shape(), a.triplet_iter().map(|entry| (entry.row, entry.col, *entry.val)))
                }
            }
        )*};
    }

    operator_from!(&SparseColMat<I, T>, &SparseRowMat<I, T>, SparseColMatRef<'_, I, T>, SparseRowMatRef<'_, I, T>);
}
