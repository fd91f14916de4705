//! The files of `ABFT_DUMP`.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use abft::routines::Matrix;

/// Writes a file under its name only when it is whole.
pub fn write_whole(path: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let partial = path.with_extension("part");
    let mut file = BufWriter::new(std::fs::File::create_new(&partial)?);
    let written =
        contents(&mut file).and_then(|()| file.flush()).and_then(|()| std::fs::rename(&partial, path));
    written.inspect_err(|_| drop(std::fs::remove_file(&partial)))
}

/// A matrix in version 1.0 of NumPy's format, with the entries that are not stored filled in.
pub fn write(out: &mut dyn Write, matrix: Matrix<'_>) -> io::Result<()> {
    let ((rows, cols), float) = (matrix.shape(), matrix.float());
    let kind = if float.is_complex() { 'c' } else { 'f' };
    let fields = format!(
        "{{'descr': '<{kind}{}', 'fortran_order': True, 'shape': ({rows}, {cols}), }}",
        float.bytes()
    );
    // With the ten bytes before it and its line end, the header fills 128.
    out.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
    writeln!(out, "{fields:117}")?;
    for (row, col) in (0..cols).flat_map(|col| (0..rows).map(move |row| (row, col))) {
        let entry = matrix.get(row, col);
        for part in [entry.re, entry.im].into_iter().take(1 + usize::from(float.is_complex())) {
            match float.is_single() {
                true => out.write_all(&(part as f32).to_le_bytes())?,
                false => out.write_all(&part.to_le_bytes())?,
            }
        }
    }
    Ok(())
}
