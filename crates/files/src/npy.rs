//! NumPy's .npy files: a magic string, a version, a header that is a Python dictionary, and the entries.

use std::io::Write;

use abft::field::{Float, FloatType, Half};
use abft::nalgebra::{Complex, DMatrix};
use anyhow::{Context, Result, bail, ensure};

use super::matrix::Matrix;
use super::memory::{self, check_size};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit on a header that it will parse.
const LONGEST_HEADER: usize = 10_000;
/// The length of the headers that we write. NumPy wants the entries to start at a multiple of 64 bytes,
/// and ten bytes come before the header.
const WRITTEN_HEADER: usize = 128 - 10;
const NATIVE_ORDER: char = if cfg!(target_endian = "big") { '>' } else { '<' };
const MALFORMED: &str = "the header is malformed";

/// The array in a file.
struct Array<'a> {
    rows: u64,
    cols: u64,
    is_fortran_order: bool,
    dtype: Dtype,
    /// All that follows the header.
    data: &'a [u8],
}

/// A type as NumPy spells it, such as `<f8`.
struct Dtype {
    is_big_endian: bool,
    kind: char,
    bytes: usize,
}

impl Dtype {
    fn parse(text: &str) -> Option<Self> {
        let mut letters = text.trim_start_matches(['<', '>', '=', '|']).chars();
        let kind = letters.next()?;
        let bytes = letters.as_str().parse().ok()?;
        let is_big_endian = text.starts_with('>') || (NATIVE_ORDER == '>' && !text.starts_with('<'));
        matches!((kind, bytes), ('f', 2 | 4 | 8) | ('c', 8 | 16) | ('b', 1) | ('i' | 'u', 1 | 2 | 4 | 8))
            .then_some(Self { is_big_endian, kind, bytes })
    }

    /// The bits of one real number or integer.
    fn bits(&self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }
}

/// What a type that is not read stands for, and how to convert it.
fn unsupported(descr: &str) -> &'static str {
    match descr.trim_start_matches(['<', '>', '=', '|']) {
        "O" | "O4" | "O8" => {
            ": the file holds a pickled Python object, such as a SciPy sparse matrix; save that with \
             scipy.io.mmwrite('a.mtx', A), or an array of floats with numpy.save"
        }
        "V2" | "V1" | "f1" => {
            ": it is raw bytes, as NumPy saves bfloat16 and float8; convert the array with \
             numpy.save('a.npy', A.astype('float32'))"
        }
        _ => "; save it as float32, float64, complex64, complex128 or an integer type",
    }
}

/// The header, without spaces and with one kind of quote, and the bytes after it.
fn split(bytes: &[u8]) -> Result<(String, &[u8])> {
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
    let header = header.trim_ascii_end();
    ensure!(header.len() <= LONGEST_HEADER, "the header is too large: {length} bytes");
    let header = String::from_utf8_lossy(header).replace(char::is_whitespace, "").replace('"', "'");
    ensure!(header.starts_with('{') && header.ends_with('}'), MALFORMED);
    ensure!(
        header.matches(['(', '[', '{']).count() <= 2,
        "the header describes records or nested data, not a matrix of numbers"
    );
    Ok((header, data))
}

/// The text between two of the `marks` that is the value of a key. Python 2 puts a `u` before a string.
fn value<'a>(header: &'a str, key: &str, marks: &[char]) -> Option<&'a str> {
    let (_, rest) = header.split_once(&format!("'{key}':"))?;
    Some(rest.trim_start_matches('u').strip_prefix(marks)?.split_once(marks)?.0)
}

/// Rows and columns. Python 2 puts an `L` after each.
fn shape(text: &str) -> Result<(u64, u64)> {
    let sizes = text.split_terminator(',').map(|size| size.trim_end_matches('L').parse::<u128>());
    let sizes: Vec<u128> = sizes.collect::<Result<_, _>>().ok().context(MALFORMED)?;
    let entries: f64 = sizes.iter().map(|&size| size.max(1) as f64).product();
    ensure!(entries < 1e18, "the shape ({text}) is too large for the file and the size limit");
    match sizes[..] {
        [] => Ok((1, 1)),
        [rows] => Ok((rows as u64, 1)),
        [rows, cols] => Ok((rows as u64, cols as u64)),
        _ => bail!("the array has {} dimensions, not 1 or 2: its shape is {sizes:?}", sizes.len()),
    }
}

impl<'a> Array<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self> {
        let (header, data) = split(bytes)?;
        let (rows, cols) = shape(value(&header, "shape", &['(', ')', '[', ']']).context(MALFORMED)?)?;
        let is_fortran_order = header.contains("'fortran_order':True");
        ensure!(is_fortran_order != header.contains("'fortran_order':False"), MALFORMED);
        let descr = value(&header, "descr", &['\'']).context(MALFORMED)?;
        let Some(dtype) = Dtype::parse(descr) else {
            bail!("the dtype {} is not supported{}", descr.escape_debug(), unsupported(descr))
        };
        Ok(Self { rows, cols, is_fortran_order, dtype, data })
    }

    /// The bytes that the header promises.
    fn claimed(&self) -> u64 {
        self.rows * self.cols * self.dtype.bytes as u64
    }

    fn entries<T: Float>(&self, convert: impl Fn(&[u8]) -> T) -> Result<Matrix> {
        let (rows, cols) = check_size::<T>(self.rows, self.cols)?;
        let (down, across) = if self.is_fortran_order { (1, rows) } else { (cols, 1) };
        let size = self.dtype.bytes;
        let entry = |row, col| convert(&self.data[(row * down + col * across) * size..][..size]);
        Ok(Matrix::new(memory::matrix(rows, cols, entry)?))
    }

    /// As `f64`, unless that would round one.
    fn integers(&self, convert: impl Fn(&[u8]) -> i128) -> Result<Matrix> {
        let mut integers = self.data.chunks_exact(self.dtype.bytes).map(&convert);
        if let Some(long) =
            integers.find(|&integer| integer.abs() > 1 << 53 && integer as f64 as i128 != integer)
        {
            bail!(
                "the integer {long} has more digits than f64 holds; save the array as float64 if it may be rounded"
            );
        }
        self.entries(|bytes| convert(bytes) as f64)
    }
}

/// The length of the file that begins with `start`, unless its matrix is too large.
pub fn length(start: &[u8]) -> Result<u64> {
    let array = Array::open(start)?;
    check_size::<f32>(array.rows, array.cols)?;
    Ok((start.len() - array.data.len()) as u64 + array.claimed())
}

pub fn parse(bytes: &[u8]) -> Result<Matrix> {
    let array = Array::open(bytes)?;
    let Array { rows, cols, dtype, .. } = &array;
    let (claimed, held) = (array.claimed(), array.data.len() as u64);
    let fault = if claimed > held { "is truncated" } else { "does not match its header" };
    ensure!(
        claimed == held,
        "the file {fault}: a {rows}×{cols} matrix takes {claimed} bytes, but it holds {held}"
    );
    let single = |bytes: &[u8]| f32::from_bits(dtype.bits(bytes) as u32);
    let double = |bytes: &[u8]| f64::from_bits(dtype.bits(bytes));
    let unused_bits = 64_usize.saturating_sub(8 * dtype.bytes);
    match (dtype.kind, dtype.bytes) {
        ('f', 2) => {
            let mut matrix = array.entries(|bytes| Half::Float16.value(dtype.bits(bytes) as u16))?;
            matrix.was_float16 = true;
            Ok(matrix)
        }
        ('f', 4) => array.entries(single),
        ('f', _) => array.entries(double),
        ('c', 8) => array.entries(|bytes| Complex::new(single(&bytes[..4]), single(&bytes[4..]))),
        ('c', _) => array.entries(|bytes| Complex::new(double(&bytes[..8]), double(&bytes[8..]))),
        ('i', _) => array.integers(|bytes| ((dtype.bits(bytes) << unused_bits) as i64 >> unused_bits).into()),
        _ => array.integers(|bytes| dtype.bits(bytes).into()),
    }
}

/// Writes version 1.0, in C order, which is NumPy's default.
pub fn write<T: Float>(out: &mut dyn Write, matrix: &DMatrix<T>) -> Result<()> {
    let (rows, cols) = matrix.shape();
    let dtype = format!(
        "{NATIVE_ORDER}{}{}",
        if FloatType::of::<T>().is_complex() { 'c' } else { 'f' },
        size_of::<T>()
    );
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({rows}, {cols}), }}");
    out.write_all(&[MAGIC, &[1, 0], &(WRITTEN_HEADER as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:0$}", WRITTEN_HEADER - 1)?;
    for row in matrix.row_iter() {
        row.iter().try_for_each(|entry| out.write_all(bytemuck::bytes_of(entry)))?;
    }
    Ok(())
}
