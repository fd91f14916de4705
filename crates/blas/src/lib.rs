//! `libabft_blas.so`: the symbols of BLAS and LAPACK, checked and repaired. See docs/blas.md.

use abft_preload as _;
