//! gzip and NumPy's .npz. A few bytes can unpack to any size, so the limits are checked on the way.

use std::io::Read;
use std::path::Path;

use abft::memory::{Growing, collect};
use anyhow::{Context, Result, anyhow, bail, ensure};
use rawzip::{CompressionMethod, ZipArchive};

use super::memory::{MOST_ENTRIES, check_memory};
use super::text::{self, quoted};
use super::{foreign, market, npy};

pub const GZIP: &[u8] = b"\x1f\x8b";

/// The bytes that are unpacked between two checks. Any header fits, and they take a few milliseconds.
const STEP: u64 = 4 << 20;

/// The most names in a message.
const LISTED: usize = 20;

/// More than flate2 allocates for its window and its tables. It would abort without that.
const DECODER: u64 = 256 << 10;

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

pub fn gunzip(bytes: &[u8]) -> Result<Vec<u8>> {
    check_memory(DECODER)?;
    unpack(&mut flate2::bufread::MultiGzDecoder::new(bytes))
}

/// The .npy bytes of the chosen array, or of the only one.
pub fn npz_array(bytes: &[u8], path: &Path, chosen: Option<&str>) -> Result<Vec<u8>> {
    let damaged = |cause: rawzip::Error| anyhow!("the archive is truncated or damaged: {cause}");
    let archive = ZipArchive::from_slice(bytes).map_err(damaged)?;
    let mut entries = archive.entries();
    let mut members = Vec::new();
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        let name = entry.file_path().as_bytes();
        ensure!(!name.ends_with(b"/data.pkl"), "it is {}", foreign::TORCH);
        if let Some(name) = name.strip_suffix(b".npy") {
            members.push_or_give_up((str::from_utf8(name).unwrap_or("?"), entry));
        }
    }
    let names = collect(members.iter().map(|&(name, _)| name));
    let (_, member) = &members[choose(&names, path, chosen)?];

    ensure!(!member.flags().is_encrypted(), "the array cannot be unpacked: it is encrypted");
    let stored = archive.get_entry(member.wayfinder()).map_err(damaged)?;
    check_memory(DECODER)?;
    let stream: &mut dyn Read = match member.compression_method() {
        CompressionMethod::STORE => &mut stored.data(),
        CompressionMethod::DEFLATE => &mut flate2::bufread::DeflateDecoder::new(stored.data()),
        other => bail!("the array cannot be unpacked: its method of compression is {other}, and not deflate"),
    };
    unpack(&mut stored.verifying_reader(stream))
}

/// The place of the chosen name, or of the only one. Of two equal names NumPy reads the later.
fn choose(names: &[&str], path: &Path, chosen: Option<&str>) -> Result<usize> {
    let listed = names.iter().take(LISTED).map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
    let listed = listed + if names.len() > LISTED { ", …" } else { "" };
    match (chosen.map(|name| name.trim_end_matches(".npy")), names) {
        (_, []) => bail!("the zip archive holds no .npy array; unpack it, or save a spreadsheet as CSV"),
        (Some(name), _) => (names.iter().rposition(|&other| other == name))
            .with_context(|| format!("the archive has no array {}; it holds {listed}", quoted(name))),
        (None, [first, rest @ ..]) if rest.iter().all(|other| other == first) => Ok(rest.len()),
        (None, _) if ["format", "shape", "data"].iter().all(|part| names.contains(part)) => bail!(
            "its arrays {listed} are a SciPy sparse matrix; convert it with \
             scipy.io.mmwrite('a.mtx', scipy.sparse.load_npz(FILE))"
        ),
        (None, [first, ..]) => bail!(
            "the archive holds {} arrays, {listed}; choose one, as in {}:{}",
            names.len(),
            path.display(),
            first.escape_debug()
        ),
    }
}

/// All of a stream, unless what it has given so far shows that it cannot be read.
fn unpack(stream: &mut dyn Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if !read_more(stream, &mut bytes, STEP)? {
        return Ok(bytes);
    }
    if bytes.starts_with(npy::MAGIC) {
        let length = npy::length(&bytes)?;
        check_memory(length).context("the unpacked array is too large")?;
        let rest = (length + 1).saturating_sub(bytes.len() as u64);
        let is_longer = read_more(stream, &mut bytes, rest)?;
        ensure!(!is_longer, "the file does not match its header: it unpacks to more than {length} bytes");
        return Ok(bytes);
    }
    ensure!(!is_zip(&bytes), "it is a large archive inside gzip; unpack it with gunzip first");
    foreign::refuse(&bytes, false)?;
    let start = text::decode(&bytes)?;
    if market::has_banner(&start) {
        market::check_start(start.rsplit_once(['\n', '\r']).map_or(&start, |(whole_lines, _)| whole_lines))?;
    }
    let (mut size, mut counted) = (TextSize::default(), 0);
    loop {
        size.add(&bytes[counted..])?;
        counted = bytes.len();
        if !read_more(stream, &mut bytes, STEP)? {
            return Ok(bytes);
        }
    }
}

/// Appends up to `count` bytes, and returns whether there were that many.
fn read_more(stream: &mut dyn Read, bytes: &mut Vec<u8>, count: u64) -> Result<bool> {
    bytes
        .try_reserve(usize::try_from(count)?)
        .context("it is too large for the free memory once unpacked")?;
    let read =
        stream.take(count).read_to_end(bytes).context("the compressed data is truncated or damaged")?;
    Ok(read as u64 == count)
}

/// What the text so far will take to parse.
#[derive(Default)]
struct TextSize {
    words: u64,
    memory: u64,
}

impl TextSize {
    fn add(&mut self, step: &[u8]) -> Result<()> {
        let is_word = |byte: u8| byte.is_ascii_alphanumeric() || b".+-".contains(&byte);
        let words = step.windows(2).filter(|pair| !is_word(pair[0]) && is_word(pair[1])).count() as u64;
        let lines = step.iter().filter(|&&byte| byte == b'\n').count() as u64;
        ensure!(words > 0, "it is too large once unpacked: {} MiB of it hold no number", STEP >> 20);
        self.words += words;
        // The text may be decoded, a number is held twice, and the list of lines may have room for as many again.
        self.memory += 2 * step.len() as u64 + 2 * 8 * words + 2 * 24 * lines;
        ensure!(
            self.words <= MOST_ENTRIES,
            "it is too large once unpacked: the size limit is {MOST_ENTRIES} entries"
        );
        check_memory(self.memory).context("it is too large once unpacked")
    }
}
