//! The header of a seal, and where its parts lie. docs/formats.md describes the same.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::Error;
use crate::field::Float;
use crate::memory;
use crate::ranges::pieces;

const MAGIC: &[u8; 8] = b"ABFTSEAL";
const VERSION: u16 = 1;
pub const HEADER: usize = 32;
/// The shortest shard and the shortest block.
const PAGE: usize = 4096;

/// What some bytes stand for: a matrix of any type, column by column. A seal serves only its own form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Form {
    /// The bytes in an entry, from 1 to 31.
    pub entry_size: usize,
    /// Whether an entry is a complex number.
    pub is_complex: bool,
    /// Rows and columns.
    pub shape: (usize, usize),
}

impl Form {
    pub(super) fn of<T: Float>(matrix: &DMatrix<T>) -> Self {
        Self { entry_size: size_of::<T>(), is_complex: T::HAS_IMAGINARY, shape: matrix.shape() }
    }

    pub(super) fn of_bytes(bytes: &[u8]) -> Self {
        Self { entry_size: 1, is_complex: false, shape: (bytes.len(), 1) }
    }
}

/// The header, and the sizes that follow from it.
#[derive(PartialEq)]
pub struct Layout {
    /// The bytes in an entry, plus 32 if it is complex, plus 128 if it is big-endian.
    pub scalar: u8,
    pub parity: usize,
    pub shape: (usize, usize),
    pub shard: usize,
    pub data: usize,
    block: usize,
}

impl Layout {
    fn new(scalar: u8, parity: usize, shape: (usize, usize)) -> Option<Self> {
        let length = shape.0.checked_mul(shape.1)?.checked_mul(usize::from(scalar & 31))?;
        if !(1..=128).contains(&parity) || length > usize::MAX / 4 {
            return None;
        }
        let shard = length.div_ceil(256 - parity).max(PAGE).next_multiple_of(64);
        let (data, block) = (length.div_ceil(shard).max(1), shard.div_ceil(shard / PAGE));
        Some(Self { scalar, parity, shape, shard, data, block })
    }

    pub fn of(form: Form, parity: usize) -> Option<Self> {
        let size = u8::try_from(form.entry_size).ok().filter(|size| (1..32).contains(size))?;
        let flags = 32 * u8::from(form.is_complex) + 128 * u8::from(cfg!(target_endian = "big"));
        Self::new(size + flags, parity, form.shape)
    }

    /// The bytes of the matrix.
    pub fn length(&self) -> usize {
        self.shape.0 * self.shape.1 * usize::from(self.scalar & 31)
    }

    pub fn header(&self) -> Vec<u8> {
        let (rows, cols) = ((self.shape.0 as u64).to_le_bytes(), (self.shape.1 as u64).to_le_bytes());
        let fields =
            [&MAGIC[..], &VERSION.to_le_bytes(), &[self.scalar, self.parity as u8], &rows, &cols].concat();
        [&fields[..], &crc32fast::hash(&fields).to_le_bytes()].concat()
    }

    /// The layout in whichever copy of the header is whole.
    pub fn read(seal: &[u8]) -> Result<Self, Error> {
        let is_whole = |header: &&[u8; HEADER]| {
            header.starts_with(MAGIC) && header[28..] == crc32fast::hash(&header[..28]).to_le_bytes()
        };
        let header = [seal.first_chunk(), seal.last_chunk()].into_iter().flatten().find(is_whole);
        let header = header.ok_or_else(|| {
            Error::invalid("seal", "it is not a seal, or both copies of its header are damaged")
        })?;
        let version = u16::from_le_bytes([header[8], header[9]]);
        if version != VERSION {
            return Err(Error::invalid(
                "seal",
                format!("its format version is {version}; this release reads {VERSION}"),
            ));
        }
        let size = |at: usize| usize::try_from(u64::from_le_bytes(*header[at..].first_chunk()?)).ok();
        let layout = size(12).zip(size(20)).and_then(|shape| Self::new(header[10], header[11].into(), shape));
        let layout =
            layout.ok_or_else(|| Error::invalid("seal", "its header describes no possible matrix"))?;
        Error::expect_length(
            "seal",
            seal.len(),
            2 * (HEADER + layout.table()) + layout.parity * layout.shard,
        )?;
        Ok(layout)
    }

    /// The bytes in one table of checksums.
    pub fn table(&self) -> usize {
        4 * self.shard.div_ceil(self.block) * (self.data + self.parity)
    }

    /// The offsets of each stripe within a shard.
    pub fn stripes(&self) -> impl Iterator<Item = Range<usize>> {
        pieces(self.shard, self.block)
    }

    /// One stripe of every shard. Data blocks are cut short where the matrix ends.
    pub fn blocks<'a>(&self, data: &'a [u8], parity: &'a [u8], stripe: &Range<usize>) -> Vec<&'a [u8]> {
        let block = |bytes: &'a [u8], shard: usize| {
            let end = bytes.len().min(shard * self.shard + stripe.end);
            &bytes[end.min(shard * self.shard + stripe.start)..end]
        };
        memory::collect(
            (0..self.data)
                .map(|shard| block(data, shard))
                .chain((0..self.parity).map(|shard| block(parity, shard))),
        )
    }
}
