//! The files of `ABFT_DUMP`.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use abft::linalg::Scalar;
use abft::routines::Factor;

/// Writes a file under its name only when it is whole.
pub fn write_whole(path: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let partial = path.with_extension("part");
    let mut file = BufWriter::new(std::fs::File::create_new(&partial)?);
    let written =
        contents(&mut file).and_then(|()| file.flush()).and_then(|()| std::fs::rename(&partial, path));
    written.inspect_err(|_| drop(std::fs::remove_file(&partial)))
}

/// A matrix in version 1.0 of NumPy's format, with the entries that are not stored filled in.
pub fn write<T: Scalar>(out: &mut dyn Write, matrix: Factor<'_, T>) -> io::Result<()> {
    let ((rows, cols), kind) = (matrix.shape(), if T::HAS_IMAGINARY { 'c' } else { 'f' });
    let fields = format!(
        "{{'descr': '<{kind}{}', 'fortran_order': True, 'shape': ({rows}, {cols}), }}",
        size_of::<T>()
    );
    // With the ten bytes before it and its line end, the header fills 128.
    out.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
    writeln!(out, "{fields:117}")?;
    for (row, col) in (0..cols).flat_map(|col| (0..rows).map(move |row| (row, col))) {
        let entry = matrix.get(row, col);
        // SAFETY: a float has no padding.
        out.write_all(unsafe { std::slice::from_raw_parts((&raw const entry).cast(), size_of::<T>()) })?;
    }
    Ok(())
}
