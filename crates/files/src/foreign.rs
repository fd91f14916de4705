//! Formats that are not read. Each is refused by name, with a way to convert it.

use anyhow::{Result, bail};

const MATLAB: &str = "a MATLAB file; convert it with writematrix(A, 'a.csv') in MATLAB, or with \
                      numpy.save('a.npy', scipy.io.loadmat(FILE)['A']) in Python";

/// What to say of a file from `torch.save`, which is a zip archive of pickles or, before 1.6, a pickle.
pub const TORCH: &str = "a PyTorch file; convert its tensor with \
                         numpy.save('a.npy', torch.load(FILE).detach().float().numpy()) in Python";

/// The first bytes of a format, and what to say of it.
const SIGNATURES: [(&[u8], &str); 13] = [
    (b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46", TORCH),
    (
        b"MATLAB 7.3 MAT-file",
        "a MATLAB 7.3 file; convert it with writematrix(A, 'a.csv') in MATLAB, or with \
         numpy.save('a.npy', h5py.File(FILE)['A'][()].T) in Python",
    ),
    (b"MATLAB 5.0 MAT-file", MATLAB),
    (b"Octave-1-", "an Octave binary file; convert it with csvwrite('a.csv', A) in Octave"),
    (b"\x89HDF\r\n", "an HDF5 file; convert it with numpy.save('a.npy', h5py.File(FILE)['A'][()]) in Python"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"PAR1\x15", "a Parquet file; convert it with pandas.read_parquet(FILE).to_csv('a.csv') in Python"),
    (
        b"ARROW1\0",
        "an Arrow or Feather file; convert it with pandas.read_feather(FILE).to_csv('a.csv') in Python",
    ),
    (b"X\n\0\0\0", "an RDS file; convert it with write.csv(readRDS(FILE), 'a.csv') in R"),
    (b"RDX3\n", "an R workspace; load it in R, and convert its matrix with write.csv(A, 'a.csv')"),
    (b"BZh91AY", "compressed with bzip2; unpack it with bunzip2, or compress it with gzip"),
    (b"\xfd7zXZ\0", "compressed with xz; unpack it with unxz, or compress it with gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it with unzstd, or compress it with gzip"),
];

/// Every header above fits in this, with room to spare. A tar header is the longest, at 512 bytes.
const START: usize = 1024;

/// Refuses a file that starts with `bytes` if it is in one of these formats.
pub fn refuse(bytes: &[u8], is_named_mat: bool) -> Result<()> {
    let start = &bytes[..bytes.len().min(START)];
    let what = if let Some((_, what)) = SIGNATURES.iter().find(|(magic, _)| start.starts_with(magic)) {
        what
    } else if let [_, _, _, _, 0, 0, 0, 0, b'{', b'"' | b'}', ..] = start {
        "a safetensors file; convert one of its tensors with \
         numpy.save('a.npy', safetensors.torch.load_file(FILE)[NAME].float().numpy()) in Python"
    } else if let [0x80, 2..=5, ..] = start {
        "a Python pickle, as pickle, joblib and pandas write it; load it in Python, and save its matrix with \
         numpy.save('a.npy', A)"
    } else if let [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..] = start
        && start.contains(&0)
    {
        "compressed with zlib, as joblib packs a pickle; load it in Python, and save its matrix with \
         numpy.save('a.npy', A)"
    } else if is_named_mat && start.starts_with(b"\x93NUMPY") {
        return Ok(());
    } else if is_named_mat && start.contains(&0) {
        // Version 4 has no signature.
        MATLAB
    } else if start.get(257..262) == Some(b"ustar") && start.contains(&0) {
        "a tar archive; unpack it with tar -xf, and name the matrix file inside"
    } else if is_harwell_boeing(&String::from_utf8_lossy(start)) {
        "a Harwell-Boeing or Rutherford-Boeing file; convert it with \
         scipy.io.mmwrite('a.mtx', scipy.io.hb_read(FILE)) in Python, or with writeMM(readHB(FILE), 'a.mtx') in R"
    } else {
        return Ok(());
    };
    bail!("it is {what}")
}

/// Its third line is a type such as RUA with the sizes, and its fourth has Fortran formats.
fn is_harwell_boeing(text: &str) -> bool {
    let mut lines = text.lines().skip(2);
    let mut words = lines.next().unwrap_or_default().split_whitespace();
    let kind = words.next().unwrap_or_default().to_ascii_uppercase();
    matches!(
        kind.as_bytes(),
        [b'R' | b'C' | b'P' | b'I' | b'Q', b'S' | b'U' | b'H' | b'Z' | b'R', b'A' | b'E']
    ) && words.all(|word| word.parse::<u64>().is_ok())
        && lines.next().is_some_and(|formats| formats.trim_start().starts_with('('))
}
