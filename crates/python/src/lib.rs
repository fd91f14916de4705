//! The module `abft._native`. The Python files beside it apply NumPy's rules, and hand it only arrays
//! of one float type, aligned and in the machine's byte order.
#![cfg(feature = "extension")]

mod arrays;
mod judge;
mod operator;
mod parity;
mod pool;
mod product;
mod seals;
mod tensors;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

/// Runs the `abft` command, and returns its exit status unless it ends the process itself.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| abft_cli::main(words))
}

/// Unpacks the preload library, and returns its path.
#[pyfunction]
fn library(py: Python<'_>) -> PyResult<PathBuf> {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    let unpack = || abft_cli::programs::unpack_preload().map_err(|cause| format!("{cause:#}"));
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    let unpack = || Err("the preload library needs Linux with glibc");
    py.detach(unpack).map_err(PyOSError::new_err)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("UnrepairableError", module.py().get_type::<arrays::UnrepairableError>())?;
    module.add_class::<operator::Operator>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(library, module)?)?;
    module.add_function(wrap_pyfunction!(product::multiply, module)?)?;
    module.add_function(wrap_pyfunction!(product::verify, module)?)?;
    module.add_class::<judge::Judge>()?;
    module.add_class::<tensors::Kept>()?;
    module.add_function(wrap_pyfunction!(tensors::screen, module)?)?;
    module.add_function(wrap_pyfunction!(tensors::block_weights, module)?)?;
    module.add_function(wrap_pyfunction!(tensors::strike, module)?)?;
    module.add_function(wrap_pyfunction!(parity::encode, module)?)?;
    module.add_function(wrap_pyfunction!(parity::decode, module)?)?;
    module.add_function(wrap_pyfunction!(parity::multiply_history, module)?)?;
    module.add_function(wrap_pyfunction!(parity::round_history, module)?)?;
    module.add_function(wrap_pyfunction!(parity::history_noise, module)?)?;
    module.add_function(wrap_pyfunction!(parity::parity_weights, module)?)?;
    module.add_function(wrap_pyfunction!(parity::encode_blocks, module)?)?;
    module.add_function(wrap_pyfunction!(parity::recover_blocks, module)?)?;
    module.add_function(wrap_pyfunction!(seals::seal, module)?)?;
    module.add_function(wrap_pyfunction!(seals::check_seal, module)?)?;
    module.add_function(wrap_pyfunction!(seals::survey, module)?)
}
