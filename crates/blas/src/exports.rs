//! The exported symbols, made from the descriptions.

use abft::nalgebra::Complex;

use crate::guest::binding::Bindings;
use crate::guest::{Scalar, Symbol, entry};
use crate::process::frame::{self, Frame, Registers};
use crate::process::host::Host;
use crate::records::names::{Interface, Name, Spelling};
use crate::routines::elimination::{cholesky, gesv, getrf, getri, getrs, potrs, trsm, trtrs};
use crate::routines::orthogonal::{gelsd, geqrf, orgqr};
use crate::routines::products::{gemm, gemv, symm, syrk, trmm};
use crate::routines::spectra::{geev, gesdd, syevd, syevr};
use crate::routines::standalone::{explicit, substitute};

/// One symbol, which jumps to `$entry` with its record.
macro_rules! symbol {
    ($symbol:expr, $entry:path, $spelling:expr, $name:expr, $words:expr, $description:expr, $substitute:expr) => {
        const _: () = {
            static SYMBOL: Symbol = Symbol {
                name: $name,
                spelling: $spelling,
                words: $words,
                description: $description,
                substitute: $substitute,
                bindings: Bindings::new(),
            };

            #[unsafe(naked)]
            #[unsafe(export_name = $symbol)]
            unsafe extern "C" fn stub() {
                frame::stub!(SYMBOL, $entry)
            }
        };
    };
}

/// A routine through one interface, in the plain spelling and those of NumPy's and SciPy's wheels.
macro_rules! spellings {
    ($interface:ident, $before:literal $letter:literal $stem:literal $after:literal, $($rest:expr),*) => {
        spellings!(@ "" "", $interface, $before $letter $stem $after, $($rest),*);
        spellings!(@ "" "64_", $interface, $before $letter $stem $after, $($rest),*);
        spellings!(@ "scipy_" "", $interface, $before $letter $stem $after, $($rest),*);
        spellings!(@ "scipy_" "64_", $interface, $before $letter $stem $after, $($rest),*);
    };
    (@ $prefix:literal $suffix:literal, $interface:ident, $before:literal $letter:literal $stem:literal $after:literal, $($rest:expr),*) => {
        symbol!(
            concat!($prefix, $before, $letter, $stem, $after, $suffix), entry,
            Spelling { prefix: $prefix, suffix: $suffix, interface: Interface::$interface },
            Name::new($letter, $stem), $($rest),*
        );
    };
}

/// Each row has the name, the number of Fortran arguments plus that of its letters, which have
/// hidden lengths, and the description. A CBLAS routine never has more words than that.
macro_rules! lapack {
    ($letter:literal: $($stem:literal, $words:expr, $description:expr;)*) => {
        $(spellings!(Fortran, "" $letter $stem "_", $words, $description, None);)*
    };
}

macro_rules! blas {
    ($letter:literal: $($stem:literal, $words:expr, $description:expr;)*) => {
        lapack!($letter: $($stem, $words, $description;)*);
        $(spellings!(Cblas, "cblas_" $letter $stem "", $words, $description, None);)*
    };
}

#[rustfmt::skip]
macro_rules! every_type {
    ($letter:literal, $T:ty, $complex:literal, $orgqr:literal $syevd:literal $syevr:literal) => {
        spellings!(Fortran, "" $letter "gemm" "_", 13 + 2, gemm::<$T>, Some(substitute::<$T>));
        spellings!(Cblas, "cblas_" $letter "gemm" "", 13 + 2, gemm::<$T>, Some(substitute::<$T>));
        blas! { $letter:
            "gemv", 11 + 1, gemv::<$T>;
            "symm", 12 + 2, symm::<$T, false>;
            "syrk", 10 + 2, syrk::<$T, false, false>;
            "syr2k", 12 + 2, syrk::<$T, false, true>;
            "trmm", 11 + 4, trmm::<$T>;
            "trsm", 11 + 4, trsm::<$T>;
        }
        lapack! { $letter:
            "gesv", 8, gesv::<$T>;
            "getrf", 6, getrf::<$T>;
            "getrs", 9 + 1, getrs::<$T>;
            "getri", 7, getri::<$T>;
            "potrf", 5 + 1, cholesky::<$T, false>;
            "posv", 8 + 1, cholesky::<$T, true>;
            "potrs", 8 + 1, potrs::<$T>;
            "trtrs", 10 + 3, trtrs::<$T>;
            "geqrf", 8, geqrf::<$T>;
            $orgqr, 9, orgqr::<$T>;
            $syevd, 11 + 2 * $complex + 2, syevd::<$T>;
            $syevr, 21 + 2 * $complex + 3, syevr::<$T>;
            "gesdd", 14 + $complex + 1, gesdd::<$T>;
            "geev", 14 + 2, geev::<$T>;
            "gelsd", 14 + $complex, gelsd::<$T>;
        }
        const _: () = {
            #[unsafe(naked)]
            unsafe extern "C" fn entry() {
                frame::entry!(receive_explicit::<$T>)
            }
            symbol!(
                concat!("abft_", $letter, "gemm"), entry,
                Spelling { prefix: "", suffix: "", interface: Interface::Cblas },
                Name::new($letter, "gemm"), 15, gemm::<$T>, None
            );
        };
    };
}

#[rustfmt::skip]
macro_rules! complex_type {
    ($letter:literal, $T:ty) => {
        every_type!($letter, $T, 1, "ungqr" "heevd" "heevr");
        blas! { $letter:
            "hemm", 12 + 2, symm::<$T, true>;
            "herk", 10 + 2, syrk::<$T, true, false>;
            "her2k", 12 + 2, syrk::<$T, true, true>;
        }
    };
}

every_type!("s", f32, 0, "orgqr" "syevd" "syevr");
every_type!("d", f64, 0, "orgqr" "syevd" "syevr");
complex_type!("c", Complex<f32>);
complex_type!("z", Complex<f64>);

/// # Safety
/// The registers hold a call of one of the functions of include/abft.h.
unsafe extern "C-unwind" fn receive_explicit<T: Scalar>(symbol: &Symbol, registers: &Registers) -> isize {
    let (host, binding) = (&mut Host::take_over(), symbol.binding(registers.return_address));
    // SAFETY: as the caller promises.
    unsafe { explicit::<T>(symbol, binding, &Frame::receive(registers, symbol.words), host) as isize }
}
