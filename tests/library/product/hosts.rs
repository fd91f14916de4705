//! The library in unusual surroundings: other floating-point modes, odd engines, and the end of a process.

use abft::nalgebra::DMatrix;
use abft::{Builtin, Engine, Gemm, Job, Operand, Verdict};

use super::support::*;

#[test]
fn an_engine_that_hands_on_only_some_tiles_meets_no_stale_factor() {
    let (mut a, b) = (uniform::<f64>(256, 20, 1), uniform::<f64>(20, 200, 2));
    for skips_first in [false, true, true] {
        let engine = |job: &mut Job<'_, f64>| {
            if skips_first && job.origin.1 == 0 { schoolbook(job) } else { Builtin.multiply(job) }
        };
        let report = Gemm::new().threads(1).engine(engine).run(1.0, &a, &b, 1.0, &mut uniform(256, 200, 3));
        assert_eq!(report.unwrap().faults(), []);
        a *= 3.0;
    }
}

#[test]
fn any_number_of_threads_may_be_asked_for() {
    let a = uniform::<f64>(300, 300, 1);
    let greedy = |job: &mut Job<'_, f64>| {
        job.threads = usize::MAX;
        Builtin.multiply(job);
    };
    let expected = Gemm::new().threads(1).multiply(&a, &a).unwrap().0;
    assert!(Gemm::new().threads(usize::MAX).multiply(&a, &a).unwrap().0 == expected);
    assert!(Gemm::new().threads(usize::MAX - 1).engine(greedy).multiply(&a, &a).unwrap().0 == expected);
}

/// Products on every path of the built-in engine. Panics unless they are right.
fn multiply_in_every_layout() {
    for (m, k, n) in [(3, 3, 3), (40, 50, 60), (200, 200, 200), (300, 300, 1)] {
        let (a, b) = (uniform::<f64>(k, m, 1), uniform::<f64>(n, k, 2));
        let (c, report) =
            abft::multiply(Operand::from(&a).transpose(), Operand::from(&b).transpose()).unwrap();
        assert!(report.verdict() == Verdict::Clean && (c - (b * a).transpose()).amax() < 1e-12);
    }
}

/// A handler runs after the storage of its own thread is torn down, so the child exits from the test's thread.
#[cfg(unix)]
#[test]
fn the_built_in_engine_works_in_an_exit_handler() {
    unsafe extern "C" {
        safe fn atexit(handler: extern "C" fn()) -> i32;
        safe fn _exit(status: i32) -> !;
    }
    extern "C" fn handler() {
        multiply_in_every_layout();
        _exit(42);
    }
    if std::env::var_os("IN_EXIT_TEST").is_some() {
        multiply_in_every_layout();
        atexit(handler);
        std::process::exit(0);
    }
    for instructions in ["best", "avx2", "scalar"] {
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child
            .arg("in_an_exit_handler")
            .env("IN_EXIT_TEST", "1")
            .env("ABFT_INSTRUCTIONS", instructions)
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(42), "{instructions}: {output:?}");
    }
}

#[cfg(target_arch = "x86_64")]
mod modes {
    use abft::FloatMode;

    use super::*;

    const FLUSH: u32 = 0x8040;
    /// Flush-to-zero alone, denormals-are-zero alone, both, the three directions, and both kinds at once.
    const MODES: [u32; 7] = [0x8000, 0x0040, FLUSH, 0x2000, 0x4000, 0x6000, FLUSH | 0x4000];

    /// Does `work` with these bits of MXCSR flipped from their defaults.
    #[inline(never)]
    fn in_mode<R>(bits: u32, work: impl FnOnce() -> R) -> R {
        let (before, mode) = (FloatMode::current(), 0x1f80 ^ bits);
        // SAFETY: no reserved bit is set.
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &mode) };
        let (during, result) = (FloatMode::current(), std::hint::black_box(std::hint::black_box(work)()));
        let is_kept = bits == 0 || FloatMode::current() == during;
        before.install();
        assert!(is_kept || !during.has_default_arithmetic(), "the traps have changed");
        result
    }

    /// An engine with a mode of its own, as a BLAS has whose workers were started under another.
    struct Own(u32);

    impl<T: Scalar> Engine<T> for Own {
        fn multiply(&mut self, job: &mut Job<'_, T>) {
            in_mode(self.0, || schoolbook(job));
        }
        fn keeps_default_mode(&self) -> bool {
            false
        }
        fn is_repeatable(&self) -> bool {
            self.0 != 0
        }
    }

    #[test]
    fn no_mode_has_right_answers_overwritten() {
        fn test<T: Scalar>() {
            let huge = real::<T>(if is_single::<T>() { 1e20 } else { 1e155 });
            let overflowing = ("overflowing", uniform::<T>(9, 30, 1) * huge, uniform::<T>(30, 9, 2) * huge);
            for (name, a, b) in hard_data::<T>().into_iter().chain([overflowing]) {
                let (a, b) = (a.rows(0, a.nrows().min(9)), b.columns(0, b.ncols().min(3)));
                for (bits, (alpha, beta)) in
                    MODES.into_iter().flat_map(|bits| [(bits, (1.0, 0.0)), (bits, (-0.3, 0.7))])
                {
                    let (alpha, beta, old) = (real(alpha), real(beta), a * b);
                    let own = Gemm::new().engine(Own(bits)).run(alpha, &a, &b, beta, &mut old.clone());
                    let callers = in_mode(bits, || Gemm::new().run(alpha, &a, &b, beta, &mut old.clone()));
                    for report in [own.unwrap(), callers.unwrap()] {
                        assert!(
                            report.faults().is_empty() && report.doubts().is_empty(),
                            "{name}, {bits:#x}: {report}"
                        );
                    }
                }
            }
        }
        for_each_type!(test);
    }

    #[test]
    fn the_engine_gets_the_callers_mode_on_every_thread() {
        let (a, b) = (DMatrix::from_element(200, 200, 1e-310), DMatrix::from_element(200, 200, 1e300));
        let pool = |bits| in_mode(bits, || rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap());
        let (flushed, report) = pool(0).install(|| in_mode(FLUSH, || abft::multiply(&a, &b))).unwrap();
        assert_eq!((flushed.amax(), report.verdict()), (0.0, Verdict::Clean));
        let (kept, report) = pool(FLUSH).install(|| in_mode(0, || abft::multiply(&a, &b))).unwrap();
        assert!(kept.min() > 1.9e-8 && report.verdict() == Verdict::Clean);
    }

    #[test]
    fn the_check_raises_no_trap() {
        let (a, traps) = (uniform::<f64>(90, 90, 1) * 1e-160, 0x0680);
        let b = uniform::<f64>(90, 90, 2) * 1e200;
        assert_eq!(in_mode(traps, || abft::multiply(&a, &b)).unwrap().1.verdict(), Verdict::Clean);
    }

    #[test]
    fn wide_bounds_keep_the_floor() {
        fn test<T: Scalar>() {
            for (name, a, b) in hard_data::<T>().into_iter().take(10) {
                let clean = unprotected(&a, &b);
                let struck = Vec::from_iter(
                    (0..b.ncols())
                        .map(|col| (7 * col % a.nrows(), col))
                        .filter(|&at| floor(&a, &b, at) > 1e-30),
                );
                let mut c = clean.clone();
                struck.iter().for_each(|&at| c[at] += real(1.1 * floor(&a, &b, at)));
                let report = Gemm::new().engine(Own(0)).repair(&a, &b, &mut c).unwrap();
                assert_eq!(report.faults().len(), struck.len(), "{name}");
            }
        }
        for_each_type!(test);
    }
}
