//! The engines that come with the library.

use super::element::Element;
use super::engine::{Engine, Job, Kernel};
use crate::Operand;
use crate::kernel::{Output, Product, Series, Work};

/// The default engine. Floats go to a kernel of our own on AVX2 and AVX-512, and to faer on other
/// processors. Finite fields get the schoolbook product.
#[derive(Clone, Copy, Debug, Default)]
pub struct Builtin;

impl<T: Element> Engine<T> for Builtin {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        let (Job { alpha, a, b, beta, threads, .. }, c) = (&*job, job.c.shape());
        let (alpha, a, b, beta, threads, (m, k)) = (*alpha, *a, *b, *beta, *threads, a.shape());
        assert!((k, c.1) == b.shape() && c.0 == m, "the shapes of the job do not match");
        let mut c = Output::from(&mut job.c);
        let (n, series) = (c.shape().1, Series::Alone);
        if m.min(k).min(n) == 0 {
            return c.scale(beta);
        }
        let method = (T::KERNEL.method)(a, b, c.strides());
        (T::KERNEL.run)(
            Product { alpha, a, b, beta, c, method, series },
            Work::product((m, k, n)).threads(threads.max(1)),
        );
    }

    fn is_repeatable(&self) -> bool {
        true
    }

    fn builtin_kernel(&self) -> Option<Kernel<T>> {
        Some(T::KERNEL)
    }
}

/// C ← A·B by [`Builtin`] on so many threads, with shapes that agree and no dimension 0.
pub(crate) fn unchecked_product<T: Element>(
    a: Operand<'_, T>,
    b: Operand<'_, T>,
    c: Output<'_, T>,
    threads: usize,
) {
    let method = (T::KERNEL.method)(a, b, c.strides());
    (T::KERNEL.run)(
        Product { alpha: T::one(), a, b, beta: T::zero(), c, method, series: Series::Alone },
        threads,
    );
}

/// The system's BLAS as the engine, with the `system-blas` feature. It uses as many threads as that
/// library is set to. Strides that BLAS cannot express go to [`Builtin`].
///
/// ```
/// use abft::{Gemm, SystemBlas, nalgebra::DMatrix};
///
/// let a = DMatrix::from_element(8, 8, 0.5);
/// let (c, _) = Gemm::new().engine(SystemBlas).multiply(&a, &a)?;
/// assert_eq!(c, &a * &a);
/// # Ok::<(), abft::Error>(())
/// ```
#[cfg(feature = "system-blas")]
#[derive(Clone, Copy, Debug, Default)]
pub struct SystemBlas;

#[cfg(feature = "system-blas")]
impl<T: Element + crate::field::Float> Engine<T> for SystemBlas {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        let c = Output::from(&mut job.c);
        if !crate::kernel::blas::gemm(job.alpha, job.a, job.b, job.beta, c) {
            Builtin.multiply(job);
        }
    }

    fn is_repeatable(&self) -> bool {
        true
    }
}
