//! The matrices of ndarray and faer as operands and outputs, each behind the feature of its name.

#[cfg(feature = "ndarray")]
mod of_ndarray {
    use ndarray::{ArrayBase, ArrayRef2, ArrayView2, ArrayViewMut2, Data, DataMut, Ix2};

    use crate::field::Field;
    use crate::kernel::{Operand, Output};

    /// Negative strides wrap around, as `from_raw_parts` expects.
    fn strides<T>(array: &ArrayRef2<T>) -> (usize, usize) {
        (array.strides()[0] as usize, array.strides()[1] as usize)
    }

    impl<'a, T: Field> From<ArrayView2<'a, T>> for Operand<'a, T> {
        fn from(view: ArrayView2<'a, T>) -> Self {
            // SAFETY: these are the entries of the view, which borrows them for 'a.
            unsafe { Self::from_raw_parts(view.as_ptr(), view.dim(), strides(&view)) }
        }
    }

    impl<'a, T: Field> From<ArrayViewMut2<'a, T>> for Output<'a, T> {
        fn from(mut view: ArrayViewMut2<'a, T>) -> Self {
            // SAFETY: these are the entries of the view, which are distinct and its own for 'a.
            unsafe { Self::from_raw_parts(view.as_mut_ptr(), view.dim(), strides(&view)) }
        }
    }

    impl<'a, T: Field, S: Data<Elem = T>> From<&'a ArrayBase<S, Ix2>> for Operand<'a, T> {
        fn from(array: &'a ArrayBase<S, Ix2>) -> Self {
            array.view().into()
        }
    }

    impl<'a, T: Field, S: DataMut<Elem = T>> From<&'a mut ArrayBase<S, Ix2>> for Output<'a, T> {
        fn from(array: &'a mut ArrayBase<S, Ix2>) -> Self {
            array.view_mut().into()
        }
    }

    impl<'a, T: Field> From<&'a ArrayRef2<T>> for Operand<'a, T> {
        fn from(array: &'a ArrayRef2<T>) -> Self {
            array.view().into()
        }
    }

    impl<'a, T: Field> From<&'a mut ArrayRef2<T>> for Output<'a, T> {
        fn from(array: &'a mut ArrayRef2<T>) -> Self {
            array.view_mut().into()
        }
    }
}

#[cfg(has_faer)]
mod of_faer {
    use faer::reborrow::{Reborrow, ReborrowMut};
    use faer::{Mat, MatMut, MatRef};

    use crate::field::Field;
    use crate::kernel::{Operand, Output};

    impl<'a, T: Field> From<MatRef<'a, T>> for Operand<'a, T> {
        fn from(view: MatRef<'a, T>) -> Self {
            let strides = (view.row_stride() as usize, view.col_stride() as usize);
            // SAFETY: these are the entries of the view, which borrows them for 'a.
            unsafe { Self::from_raw_parts(view.as_ptr(), view.shape(), strides) }
        }
    }

    impl<'a, T: Field> From<MatMut<'a, T>> for Output<'a, T> {
        fn from(view: MatMut<'a, T>) -> Self {
            let strides = (view.row_stride() as usize, view.col_stride() as usize);
            // SAFETY: these are the entries of the view, which are distinct and its own for 'a.
            unsafe { Self::from_raw_parts(view.as_ptr_mut(), view.shape(), strides) }
        }
    }

    impl<'a, T: Field> Operand<'a, T> {
        /// The entries as they are stored.
        pub(crate) fn as_faer(self) -> MatRef<'a, T> {
            let ((rows, cols), stored) = (self.shape(), self.stored);
            // SAFETY: these are the entries of the operand.
            unsafe {
                MatRef::from_raw_parts(stored.as_ptr(), rows, cols, stored.row_stride(), stored.col_stride())
            }
        }
    }

    impl<'a, T: Field> Output<'a, T> {
        pub(crate) fn into_faer(mut self) -> MatMut<'a, T> {
            let ((rows, cols), (down, across)) = (self.shape(), self.strides());
            // SAFETY: the view takes over the exclusive borrow of the same entries.
            unsafe { MatMut::from_raw_parts_mut(self.ptr_at(0, 0), rows, cols, down, across) }
        }
    }

    impl<'a, T: Field> From<&'a Mat<T>> for Operand<'a, T> {
        fn from(matrix: &'a Mat<T>) -> Self {
            matrix.rb().into()
        }
    }

    impl<'a, T: Field> From<&'a mut Mat<T>> for Output<'a, T> {
        fn from(matrix: &'a mut Mat<T>) -> Self {
            matrix.rb_mut().into()
        }
    }
}
