//! NumPy's .npy files.

use std::io::{Chain, Cursor, Read, Write};

use abft::nalgebra::{Complex, DMatrix};
use anyhow::{Context, Result, bail, ensure};
use npyz::{DType, NpyFile, Order, TypeChar, WriterBuilder};

use super::matrix::{Matrix, Scalar, check_size};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// A file whose header was respelt, followed by its data.
type File<'a> = NpyFile<Chain<Cursor<Vec<u8>>, &'a [u8]>>;
type Reader = fn(File<'_>, (u64, u64)) -> Result<Matrix>;

/// NumPy's own limit on a header that it will parse.
const LONGEST_HEADER: usize = 10_000;

/// The header without the spellings that npyz does not know: Python 2's `2L` and `u'descr'`, and a
/// type in the machine's own byte order.
fn respelt(header: &str) -> String {
    let native = if cfg!(target_endian = "little") { '<' } else { '>' };
    let pieces = header.split(['\'', '"']).enumerate().map(|(index, piece)| {
        let bare = piece.trim_start_matches(['=', '|']);
        match bare.as_bytes() {
            _ if index % 2 == 0 => piece.trim_end_matches('u').replace('L', ""),
            [b'f' | b'c' | b'i' | b'u' | b'b', b'1'..=b'9', ..] => format!("{native}{bare}"),
            _ => piece.to_owned(),
        }
    });
    pieces.collect::<Vec<_>>().join("'") + "\n"
}

/// Checks what npyz takes on trust, and returns the file with the number of bytes after its header.
fn open(bytes: &[u8]) -> Result<(File<'_>, usize)> {
    let truncated = "the file is truncated in its header";
    ensure!(
        bytes.starts_with(MAGIC) || MAGIC.starts_with(bytes),
        "it is not a .npy file: the magic string is missing"
    );
    let (length, rest) = match bytes.get(MAGIC.len()..).context(truncated)? {
        [1, _, a, b, rest @ ..] => (u16::from_le_bytes([*a, *b]).into(), rest),
        [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest),
        [version @ (0 | 4..), ..] => bail!(".npy version {version} is unknown"),
        _ => bail!(truncated),
    };
    let (header, data) = rest.split_at_checked(length).context(truncated)?;
    let header = String::from_utf8_lossy(header.trim_ascii_end());
    ensure!(header.len() <= LONGEST_HEADER, "the header is too large: {length} bytes");
    let header = respelt(&header);
    ensure!(
        header.matches(['(', '[', '{']).count() <= 2,
        "the header describes records or nested data, not a matrix of numbers"
    );
    let shape =
        header.split_once(['(', '[']).and_then(|(_, rest)| rest.split([')', ']']).next()).unwrap_or_default();
    let sizes = shape.split(',').filter_map(|size| size.trim().parse::<f64>().ok());
    let entries: f64 = sizes.map(|size| size.abs().max(1.0)).product();
    ensure!(entries < 1e18, "the shape ({shape}) is too large for the file and the size limit");
    let start = [MAGIC, &[2, 0], &(header.len() as u32).to_le_bytes(), header.as_bytes()].concat();
    Ok((NpyFile::new(Cursor::new(start).chain(data)).context("the header is malformed")?, data.len()))
}

/// The shape, the bytes that the entries take, and the function that reads them.
fn describe(file: &File<'_>) -> Result<((u64, u64), u128, Reader)> {
    let (rows, cols) = match *file.shape() {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, cols] => (rows, cols),
        ref shape => bail!("the array has {} dimensions, not 1 or 2: its shape is {shape:?}", shape.len()),
    };
    let DType::Plain(kind) = file.dtype() else { bail!("the array holds records, not numbers") };
    let read: Reader = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 2) => |file, shape| entries(file, shape, npyz::half::f16::to_f32),
        (TypeChar::Float, 4) => |file, shape| entries(file, shape, |x: f32| x),
        (TypeChar::Float, 8) => |file, shape| entries(file, shape, |x: f64| x),
        (TypeChar::Complex, 8) => |file, shape| entries(file, shape, |z: Complex<f32>| z),
        (TypeChar::Complex, 16) => |file, shape| entries(file, shape, |z: Complex<f64>| z),
        (TypeChar::Bool, 1) => |file, shape| entries(file, shape, |x: bool| f64::from(x)),
        (TypeChar::Int, 1) => |file, shape| entries(file, shape, |x: i8| f64::from(x)),
        (TypeChar::Int, 2) => |file, shape| entries(file, shape, |x: i16| f64::from(x)),
        (TypeChar::Int, 4) => |file, shape| entries(file, shape, |x: i32| f64::from(x)),
        (TypeChar::Int, 8) => |file, shape| entries(file, shape, |x: i64| x as f64),
        (TypeChar::Uint, 1) => |file, shape| entries(file, shape, |x: u8| f64::from(x)),
        (TypeChar::Uint, 2) => |file, shape| entries(file, shape, |x: u16| f64::from(x)),
        (TypeChar::Uint, 4) => |file, shape| entries(file, shape, |x: u32| f64::from(x)),
        (TypeChar::Uint, 8) => |file, shape| entries(file, shape, |x: u64| x as f64),
        _ => bail!(
            "the dtype {kind} is not supported; save it as float32, float64, complex64, complex128 or an integer type"
        ),
    };
    Ok(((rows, cols), u128::from(rows) * u128::from(cols) * u128::from(kind.size_field()), read))
}

/// The length of the file that begins with `start`, unless its matrix is too large.
pub fn length(start: &[u8]) -> Result<u64> {
    let (file, held) = open(start)?;
    let ((rows, cols), claimed, _) = describe(&file)?;
    check_size::<f32>(rows, cols)?;
    Ok((start.len() - held) as u64 + claimed as u64)
}

pub fn parse(bytes: &[u8]) -> Result<Matrix> {
    let (file, held) = open(bytes)?;
    let (((rows, cols), claimed, read), held) = (describe(&file)?, held as u128);
    let fault = if claimed > held { "is truncated" } else { "does not match its header" };
    ensure!(
        claimed == held,
        "the file {fault}: a {rows}×{cols} matrix takes {claimed} bytes, but it holds {held}"
    );
    read(file, (rows, cols))
}

fn entries<S: npyz::Deserialize, T: Scalar>(
    file: File<'_>,
    shape: (u64, u64),
    convert: fn(S) -> T,
) -> Result<Matrix> {
    let ((rows, cols), by_rows) = (check_size::<T>(shape.0, shape.1)?, file.order() == Order::C);
    let mut matrix = DMatrix::zeros(rows, cols);
    for (index, entry) in file.data::<S>()?.enumerate() {
        let position = if by_rows { (index / cols, index % cols) } else { (index % rows, index / rows) };
        matrix[position] = convert(entry?);
    }
    Ok(Matrix::new(matrix))
}

/// Writes in C order, NumPy's default.
pub fn write<T: Scalar>(out: &mut dyn Write, matrix: &DMatrix<T>) -> Result<()> {
    let shape = [matrix.nrows() as u64, matrix.ncols() as u64];
    let mut writer = npyz::WriteOptions::<T>::new().default_dtype().shape(&shape).writer(out).begin_nd()?;
    matrix.row_iter().try_for_each(|row| writer.extend(row.iter().copied()))?;
    Ok(writer.finish()?)
}
