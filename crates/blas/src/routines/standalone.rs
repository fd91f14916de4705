//! gemm where no library can take the call as it came, and the functions of include/abft.h.
//!
//! The call goes to a BLAS through its other interface, or else to the built-in engine. So here it
//! is we who judge the arguments, by the reference's rules.

use std::ffi::{CString, c_int};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use abft::nalgebra::DMatrix;
use abft::routines::{Finding, Outcome};
use abft::{Gemm, Via};
use serde_json::json;

use super::products::gemm;
use crate::guest::binding::Binding;
use crate::guest::{Arguments, Call, Op, Scalar, Symbol};
use crate::process::elf::with_objects;
use crate::process::frame::Frame;
use crate::process::host::Host;
use crate::process::scope::Scopes;
use crate::records::log;
use crate::records::names::{Interface, Name};

// A linker exports a program's handlers only if some library refers to them. These weak references
// do that for a program that is linked to this library and to no BLAS.
std::arch::global_asm!(
    ".weak xerbla_, cblas_xerbla",
    ".pushsection .data.rel.ro.abft_handlers, \"awR\"",
    ".balign 8",
    ".dc.a xerbla_, cblas_xerbla",
    ".popsection",
);

/// A legal call in column-major terms. A row-major call computes Cᵀ = op(B)ᵀ·op(A)ᵀ.
struct Legal<T> {
    ops: [Op; 2],
    /// m, n, k and the leading dimensions. The zero after each lets a 64-bit BLAS read it too.
    numbers: [[i64; 2]; 6],
    scalars: [T; 2],
    starts: [usize; 3],
}

impl<T: Scalar> Legal<T> {
    /// The call, or the number in the Fortran routine of the argument that the reference refuses.
    fn read(mut args: Arguments<'_>) -> Result<Self, usize> {
        let mut ops = [args.op().ok_or(1_usize)?, args.op().ok_or(2_usize)?];
        let mut sizes = [(); 3].map(|()| args.integer().unwrap_or(-1));
        let matrix = |args: &mut Arguments<'_>| (args.word(), args.integer().unwrap_or(0));
        let (alpha, a, b) = (args.scalar().ok_or(6_usize)?, matrix(&mut args), matrix(&mut args));
        let (beta, mut matrices, mut places) =
            (args.scalar().ok_or(11_usize)?, [a, b, matrix(&mut args)], [3, 4, 5, 8, 10, 13]);
        if args.is_row_major {
            ops.swap(0, 1);
            sizes.swap(0, 1);
            matrices.swap(0, 1);
            places = [4, 3, 5, 10, 8, 13];
        }
        let ([m, n, k], [lda, ldb, ldc]) = (sizes, matrices.map(|matrix| matrix.1));
        let (rows_a, rows_b) =
            (if ops[0] == Op::Plain { m } else { k }, if ops[1] == Op::Plain { k } else { n });
        let wrong = [m < 0, n < 0, k < 0, lda < rows_a.max(1), ldb < rows_b.max(1), ldc < m.max(1)];
        let numbers = [m, n, k, lda, ldb, ldc].map(|number| [number, 0]);
        let legal = Self { ops, numbers, scalars: [alpha, beta], starts: matrices.map(|matrix| matrix.0) };
        wrong.into_iter().zip(places).find(|(wrong, _)| *wrong).map_or(Ok(legal), |(_, place)| Err(place))
    }

    /// The arguments for a routine with this interface. They point into `self`.
    fn frame(&self, interface: Interface) -> Frame {
        let ([alpha, beta], [a, b, c]) =
            (self.scalars.each_ref().map(|scalar| &raw const *scalar as usize), self.starts);
        if interface == Interface::Fortran {
            let [x, y] = self.ops.map(|op| c"NTC".as_ptr() as usize + op as usize);
            let [m, n, k, lda, ldb, ldc] = self.numbers.each_ref().map(|number| number.as_ptr() as usize);
            return Frame::new(&[x, y, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, 1, 1], [0.0; 2]);
        }
        let ([x, y], [m, n, k, lda, ldb, ldc]) =
            (self.ops.map(|op| 111 + op as usize), self.numbers.map(|number| number[0] as usize));
        if T::HAS_IMAGINARY {
            return Frame::new(&[102, x, y, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc], [0.0; 2]);
        }
        let in_register =
            |x: f64| if size_of::<T>() == 4 { f64::from_bits((x as f32).to_bits().into()) } else { x };
        Frame::new(
            &[102, x, y, m, n, k, a, lda, b, ldb, c, ldc],
            self.scalars.map(|scalar| in_register(scalar.parts().0)),
        )
    }
}

/// What the built-in engine does with a call that has no product to check, or whose C overlaps a factor.
fn unchecked<T: Scalar>(mut args: Arguments<'_>) -> Option<()> {
    let (ops, m, n, k) = ([args.op()?, args.op()?], args.size()?, args.size()?, args.integer()? as usize);
    let alpha = args.scalar::<T>().map(|alpha| if k == 0 { T::zero() } else { alpha })?;
    let mut factor =
        |op: Op, rows, cols| match args.matrix_if::<T>(!alpha.is_zero(), "", op.shape(rows, cols))? {
            Some(stored) => op.of(stored.view()).to_matrix().ok(),
            None => Some(DMatrix::zeros(0, 0)),
        };
    let (a, b) = (factor(ops[0], m, k)?, factor(ops[1], k, n)?);
    let (a, b) = if alpha.is_zero() { (DMatrix::zeros(m, 0), DMatrix::zeros(0, n)) } else { (a, b) };
    let beta = args.scalar::<T>().filter(|beta| !(alpha.is_zero() && beta.is_one()))?;
    Gemm::new()
        .threads(1)
        .run(alpha, &a, &b, beta, &mut args.matrix::<T>("", (m, n))?.target())
        .ok()
        .map(drop)
}

/// Carries out a call. `Ok` has the finding if it was checked, and else how many entries of a
/// product were not. `Err` has the number of an illegal argument.
///
/// # Safety
/// `frame` is a call of this symbol, whose caller promises what BLAS asks.
unsafe fn carry_out<T: Scalar>(
    symbol: &Symbol,
    binding: &Binding,
    frame: &Frame,
    host: &mut Host,
) -> Result<Result<Finding, i64>, usize> {
    static HAS_SAID: [AtomicBool; Name::COUNT] = [const { AtomicBool::new(false) }; Name::COUNT];
    let Symbol { name, spelling, .. } = *symbol;
    // SAFETY: as the caller promises.
    let args = unsafe { Arguments::new(frame, spelling.interface, spelling.is_wide()) }.ok_or(1_usize)?;
    let legal = Legal::<T>::read(args.clone())
        .map_err(|place| place + usize::from(spelling.interface == Interface::Cblas))?;
    if binding.real.is_none() && !HAS_SAID[name.0].swap(true, Relaxed) {
        log::record(
            "engine",
            || json!({ "routine": spelling.of(name), "engine": "built-in", "message": "no BLAS has this routine" }),
        );
    }
    let translated = legal.frame(binding.real.map_or(spelling.interface, |real| real.interface));
    // SAFETY: that is the same call, in the terms of the real routine, and `legal` outlives it.
    let mut call = unsafe { Call::new(name, spelling, binding.real, &translated, host) };
    Ok(gemm::<T>(&mut args.clone(), &mut call).ok_or_else(|| {
        call.pass_on();
        if binding.real.is_none() {
            unchecked::<T>(args);
        }
        let [[m, _], [n, _], [k, _], ..] = legal.numbers;
        if k == 0 || legal.scalars[0].is_zero() { 0 } else { m * n }
    }))
}

/// gemm as BLAS exports it.
///
/// # Safety
/// As [`carry_out`].
pub unsafe fn substitute<T: Scalar>(symbol: &Symbol, binding: &Binding, frame: &Frame, host: &mut Host) {
    // SAFETY: as the caller promises.
    match unsafe { carry_out::<T>(symbol, binding, frame, host) } {
        Ok(finding) => finding.iter().for_each(Symbol::abort_if_refused),
        Err(place) => complain(symbol, place, host),
    }
}

/// Tells the program's `xerbla_` or `cblas_xerbla` of an illegal argument, or else stderr.
fn complain(&Symbol { name, spelling, .. }: &Symbol, place: usize, host: &mut Host) {
    let (handler, flag) = with_objects(|objects, _| {
        let (scopes, handler) = (Scopes::new(objects), spelling.of("xerbla"));
        (scopes.global(&handler).or_else(|| scopes.resolve(None, &handler)), scopes.global("RowMajorStrg"))
    });
    let Some((_, handler)) = handler else {
        return log::say(&format!(
            "argument {place} of {} has an illegal value, so nothing was computed",
            spelling.of(name)
        ));
    };
    let is_fortran = spelling.interface == Interface::Fortran;
    let text = if is_fortran { format!("{name} ").to_uppercase() } else { format!("cblas_{name}") };
    let text = CString::new(text).unwrap_or_default();
    let words = match is_fortran {
        true => [text.as_ptr() as usize, &raw const place as usize, text.count_bytes()],
        false => [place, text.as_ptr() as usize, c"".as_ptr() as usize],
    };
    // SAFETY: these are the arguments of either handler, and the flag is an `int`.
    unsafe {
        // While that flag is set, the reference's handlers exchange the numbers of A and B.
        flag.into_iter().for_each(|(_, flag)| (flag as *mut c_int).write(0));
        host.lend(|| Frame::new(&words, [0.0; 2]).call(handler));
    }
}

/// `abft_report` in include/abft.h.
#[derive(Default)]
#[repr(C)]
struct Counts {
    faults: i64,
    decoded: i64,
    recomputed: i64,
    unchecked: i64,
    floor: f64,
}

/// `abft_dgemm` and its kin, whose last argument is the report.
///
/// # Safety
/// As [`carry_out`], and that argument is null or the address of a report.
#[inline(never)]
pub unsafe fn explicit<T: Scalar>(
    symbol: &Symbol,
    binding: &Binding,
    frame: &Frame,
    host: &mut Host,
) -> c_int {
    // SAFETY: as the caller promises.
    let (status, counts) = match unsafe { carry_out::<T>(symbol, binding, frame, host) } {
        Err(place) => (-(place as c_int), Counts::default()),
        Ok(Err(unchecked)) => (0, Counts { unchecked, ..Counts::default() }),
        Ok(Ok(Finding { report: None, .. })) => (2, Counts::default()),
        Ok(Ok(Finding { report: Some(report), outcome, faults, .. })) => {
            let decoded = report.faults().iter().filter(|fault| fault.via == Via::Decoded).count() as i64;
            let unchecked =
                report.unchecked().iter().map(|block| (block.rows.len() * block.cols.len()) as i64).sum();
            let faults = faults.len() as i64;
            let counts =
                Counts { faults, decoded, recomputed: faults - decoded, unchecked, floor: report.floor() };
            (matches!(outcome, Outcome::Repaired(_)).into(), counts)
        }
    };
    let report = frame.words[if T::HAS_IMAGINARY { 14 } else { 12 }] as *mut Counts;
    // SAFETY: as the caller promises.
    if let Some(report) = unsafe { report.as_mut() } {
        *report = counts;
    }
    status
}
