#![doc = include_str!("../README.md")]

use abft_blas as _;
