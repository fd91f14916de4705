//! Seals: exact parity over the bytes of a matrix.

mod layout;
mod stripe;

pub use layout::Form;
use layout::{HEADER, Layout};
use nalgebra::DMatrix;
use stripe::{Stripe, padded};

use super::Shards;
use crate::field::Float;
use crate::memory::{self, Growing};
use crate::{Error, Verdict};

/// Parity from which damage to a matrix at rest is found and undone, bit for bit.
///
/// Any one run of up to 4 KiB, or 1/254 of a large matrix, is restored, as are most sets of
/// scattered flips. The seal may be damaged in that way too, though below 2 MiB a long run in both
/// needs [four parity shards](Self::with_parity). From 2 MiB up a seal takes less than 1% of the
/// matrix's size, and it never takes less than 8 KiB.
///
/// ```
/// use abft::{bytes::Seal, nalgebra::DMatrix};
///
/// let mut a = DMatrix::from_fn(100, 100, |i, j| (i * j) as f64);
/// let stored = Seal::new(&a).to_bytes();
/// a[(3, 4)] = f64::from_bits(a[(3, 4)].to_bits() ^ 1);
///
/// let mended = Seal::from_bytes(&stored)?.repair(&mut a)?;
/// assert_eq!((mended.entries, a[(3, 4)]), (vec![(3, 4)], 12.0));
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seal {
    /// The stored form, which is also what survives damage in memory.
    bytes: Vec<u8>,
}

/// What [`Seal::repair`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mended {
    /// Row and column of each entry that was restored, by column.
    pub entries: Vec<(usize, usize)>,
    /// Whether the seal is damaged. It has done its work, but should be replaced by a new one.
    pub seal_damaged: bool,
}

/// What [`Seal::survey`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The offset and the right value of every wrong byte, in rising order.
    pub patches: Vec<(usize, u8)>,
    /// As [`Mended::seal_damaged`].
    pub seal_damaged: bool,
}

impl Mended {
    /// Repaired if any entry was restored, and otherwise clean.
    pub fn verdict(&self) -> Verdict {
        Verdict::Repaired.when(!self.entries.is_empty())
    }
}

impl Seal {
    /// Seals `matrix` with two parity shards.
    pub fn new<T: Float>(matrix: &DMatrix<T>) -> Self {
        Self::with_parity(matrix, 2).expect("two parity shards fit any matrix, and there is memory for them")
    }

    /// Seals `matrix` with `parity` shards, each about 0.4% of its size. Every two more undo one
    /// more run of damage, wherever it lies.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `parity` is from 2 to 128.
    pub fn with_parity<T: Float>(matrix: &DMatrix<T>, parity: usize) -> Result<Self, Error> {
        Self::of_bytes(bytemuck::cast_slice(matrix.as_slice()), Form::of(matrix), parity)
    }

    /// The same for the bytes of a matrix of any type, such as `bfloat16`.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `parity` is from 2 to 128, and the bytes have that form.
    pub fn of_bytes(bytes: &[u8], form: Form, parity: usize) -> Result<Self, Error> {
        if !(2..=128).contains(&parity) {
            return Err(Error::invalid("parity", format!("{parity} is not between 2 and 128")));
        }
        let layout = Layout::of(form, parity).filter(|layout| layout.length() == bytes.len());
        let layout =
            layout.ok_or_else(|| Error::invalid("form", format!("{} bytes are no {form:?}", bytes.len())))?;
        memory::or_error(form.shape, || Self::over(bytes, &layout))
    }

    fn over(data: &[u8], layout: &Layout) -> Result<Self, Error> {
        let parity = layout.parity;
        let (whole, rest) = data.split_at((layout.data - 1) * layout.shard);
        let last = padded(rest, layout.shard);
        let known: Vec<&[u8]> = memory::collect(whole.chunks(layout.shard).chain([&last[..]]));
        let (mut sums, positions) =
            (memory::repeated(0, parity * layout.shard), memory::collect(layout.data..layout.data + parity));
        Shards::new(layout.data, parity)?.recover(
            &known,
            &positions,
            &mut memory::collect(sums.chunks_mut(layout.shard)),
        );
        let blocks = layout.stripes().flat_map(|stripe| layout.blocks(data, &sums, &stripe));
        let table: Vec<u8> = memory::collect(blocks.flat_map(|block| crc32fast::hash(block).to_le_bytes()));
        let parts = [&layout.header()[..], &table, &sums, &table, &layout.header()];
        let mut bytes = memory::with_capacity(parts.iter().map(|part| part.len()).sum());
        parts.iter().for_each(|part| bytes.extend_from_slice(part));
        Ok(Self { bytes })
    }

    /// The stored form, which carries its format version.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.bytes.clone()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, damaged or not.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it is no seal, is truncated, or has a later format version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Layout::read(bytes).map(|_| Self { bytes: bytes.to_vec() })
    }

    /// Whether `matrix` has the bits that were sealed.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the seal is for another shape or scalar type.
    pub fn is_intact<T: Float>(&self, matrix: &DMatrix<T>) -> Result<bool, Error> {
        match self.survey(bytemuck::cast_slice(matrix.as_slice()), Form::of(matrix)) {
            Err(Error::Undecodable { .. }) => Ok(false),
            survey => Ok(survey?.patches.is_empty()),
        }
    }

    /// Restores the bits that were sealed.
    ///
    /// # Errors
    /// [`Error::Undecodable`] if too much is damaged, and otherwise as [`is_intact`](Self::is_intact).
    /// The matrix is then left as it was.
    pub fn repair<T: Float>(&self, matrix: &mut DMatrix<T>) -> Result<Mended, Error> {
        let Damage { patches, seal_damaged } =
            self.survey(bytemuck::cast_slice(matrix.as_slice()), Form::of(matrix))?;
        let (rows, bytes) = (matrix.nrows(), bytemuck::cast_slice_mut(matrix.as_mut_slice()));
        patches.iter().for_each(|&(offset, byte)| bytes[offset] = byte);
        let mut entries: Vec<_> = memory::collect(
            patches.iter().map(|(offset, _)| offset / size_of::<T>()).map(|i| (i % rows, i / rows)),
        );
        entries.dedup();
        Ok(Mended { entries, seal_damaged })
    }

    /// Finds what is wrong with the bytes of a matrix of any type, and leaves them as they are.
    ///
    /// # Errors
    /// As [`repair`](Self::repair).
    pub fn survey(&self, bytes: &[u8], form: Form) -> Result<Damage, Error> {
        let layout = Layout::read(&self.bytes)?;
        if Layout::of(form, layout.parity).as_ref() != Some(&layout) || layout.length() != bytes.len() {
            let ((rows, cols), kind) =
                (layout.shape, if layout.scalar & 32 == 0 { "real" } else { "complex" });
            let reason =
                format!("it is for a {rows}×{cols} matrix of {}-byte {kind} entries", layout.scalar & 31);
            return Err(Error::invalid("seal", reason));
        }
        memory::or_error(form.shape, || self.damage(bytes, &layout))
    }

    fn damage(&self, data: &[u8], layout: &Layout) -> Result<Damage, Error> {
        let (front, rest) = self.bytes.split_at(HEADER + layout.table());
        let (parity, back) = rest.split_at(layout.parity * layout.shard);
        let ((header, first), (second, trailer)) = (front.split_at(HEADER), back.split_at(layout.table()));
        let (mut patches, mut seal_damaged) = (Vec::new(), header != trailer || first != second);
        let row = 4 * (layout.data + layout.parity);
        for (stripe, tables) in layout.stripes().zip(first.chunks(row).zip(second.chunks(row))) {
            let matches = |shard: usize, block: &[u8]| {
                let checksum = crc32fast::hash(block).to_le_bytes();
                [tables.0, tables.1].iter().any(|table| table[4 * shard..][..4] == checksum)
            };
            let blocks = layout.blocks(data, parity, &stripe);
            let bad: Vec<usize> =
                memory::collect((0..blocks.len()).filter(|&shard| !matches(shard, blocks[shard])));
            seal_damaged |= bad.iter().any(|&shard| shard >= layout.data);
            if bad.iter().all(|&shard| shard >= layout.data) {
                continue;
            }
            let code = Shards::new(layout.data, layout.parity)?;
            let restored = Stripe { code, parity: layout.parity, blocks: &blocks, matches }.restore(&bad);
            let restored = restored.ok_or(Error::Undecodable { checks: layout.parity })?;
            for shard in bad.into_iter().filter(|&shard| shard < layout.data) {
                let before = patches.len();
                let bytes =
                    (shard * layout.shard + stripe.start..).zip(restored[shard].iter().zip(blocks[shard]));
                patches.extend_or_give_up(
                    bytes.filter(|(_, (new, old))| new != old).map(|(offset, (&new, _))| (offset, new)),
                );
                seal_damaged |= patches.len() == before;
            }
        }
        patches.sort_unstable();
        Ok(Damage { patches, seal_damaged })
    }
}

/// A seal over plain bytes that stays in memory beside them. Finding them whole allocates nothing.
#[derive(Clone, Debug)]
pub(crate) struct ByteSeal {
    seal: Seal,
    /// The CRC of all the bytes.
    digest: u32,
}

impl ByteSeal {
    fn layout(bytes: &[u8]) -> Layout {
        Layout::of(Form::of_bytes(bytes), 2).expect("two parity shards fit any memory")
    }

    pub fn new(bytes: &[u8]) -> Self {
        // The layout has a legal number of shards, so only memory can be short.
        let seal = Seal::over(bytes, &Self::layout(bytes)).unwrap_or_else(|_| memory::give_up());
        Self { seal, digest: crc32fast::hash(bytes) }
    }

    pub fn is_whole(&self, bytes: &[u8]) -> bool {
        crc32fast::hash(bytes) == self.digest
    }

    /// Restores the bytes that were sealed, and returns how many had changed. After damage it renews itself.
    pub fn restore(&mut self, bytes: &mut [u8]) -> Result<usize, Error> {
        if self.is_whole(bytes) {
            return Ok(0);
        }
        let Damage { patches, .. } = self.seal.damage(bytes, &Self::layout(bytes))?;
        patches.iter().for_each(|&(offset, byte)| bytes[offset] = byte);
        *self = Self::new(bytes);
        Ok(patches.len())
    }
}
