//! The counts of a routine's calls, and the file in which the processes of one `abft run` share them.
//!
//! The file is [`HEADER`] and then any number of records. A record is native 64-bit words: the length
//! of the routine's name, and each count. Then comes the name, padded with zeros to a cache line.
//! Processes only append records and add to their counts, so none needs a lock. Two that append at
//! once may give a name twice, and then its counts add up.

use std::collections::BTreeMap;

use super::Verdict;

/// The start of the file. Its number changes with the layout.
pub const HEADER: &[u8; LINE] = b"abft counts 2                                                  \n";

const LINE: usize = 64;
const WORD: usize = size_of::<u64>();
/// Where the name starts in a record.
const NAME: usize = WORD * (1 + Counts::LENGTH);

/// What happened in some calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Counts {
    /// The calls that were checked.
    pub checked: u64,
    /// The calls that were not.
    pub unchecked: u64,
    /// The faults that were found.
    pub faults: u64,
    /// The doubts.
    pub doubts: u64,
    /// The calls that were struck on purpose.
    pub injected: u64,
    /// The faults that were left in their results.
    pub unrepaired: u64,
    /// The checked calls whose verdict is unchecked, for a part of their result.
    pub partly_checked: u64,
}

impl Counts {
    /// How many counts there are.
    pub const LENGTH: usize = size_of::<Self>() / WORD;

    /// The counts in the order of a record.
    #[inline]
    pub fn words(self) -> [u64; Self::LENGTH] {
        bytemuck::cast(self)
    }

    /// The inverse of [`words`](Self::words).
    pub fn from_words(words: [u64; Self::LENGTH]) -> Self {
        bytemuck::cast(words)
    }

    /// Each of the two counts added.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self::from_words(std::array::from_fn(|index| self.words()[index] + other.words()[index]))
    }

    /// The counts that users see, with their keys.
    pub fn published(self) -> [(&'static str, u64); 5] {
        let Self { checked, unchecked, faults, doubts, injected, .. } = self;
        [
            ("checked", checked),
            ("unchecked", unchecked),
            ("faults", faults),
            ("doubts", doubts),
            ("injected", injected),
        ]
    }

    /// The worst verdict of the calls. Without any call it is unchecked.
    pub fn verdict(self) -> Verdict {
        Verdict::Unchecked
            .when(self.checked == 0 || self.unchecked > 0 || self.partly_checked > 0)
            .worst(Verdict::Repaired.when(self.faults > 0))
            .worst(Verdict::Doubtful.when(self.doubts > 0))
            .worst(Verdict::Faulty.when(self.unrepaired > 0))
    }
}

/// The record of a routine that has not been called yet.
pub fn blank_record(name: &str) -> Vec<u8> {
    let mut record = vec![0; (NAME + name.len()).next_multiple_of(LINE)];
    record[..WORD].copy_from_slice(&(name.len() as u64).to_ne_bytes());
    record[NAME..][..name.len()].copy_from_slice(name.as_bytes());
    record
}

/// The name in each whole record of a file, and the offset of its counts. `None` for any other file.
pub fn records(file: &[u8]) -> Option<Vec<(&str, usize)>> {
    let record_at = |start: usize| {
        let length = u64::from_ne_bytes(*file.get(start..)?.first_chunk()?);
        let name = file.get(start + NAME..)?.get(..usize::try_from(length).ok()?)?;
        Some((str::from_utf8(name).ok()?, start + WORD))
    };
    let next = |&(name, counts): &(&str, usize)| {
        record_at((counts - WORD + NAME + name.len()).next_multiple_of(LINE))
    };
    file.starts_with(HEADER).then(|| std::iter::successors(record_at(HEADER.len()), next).collect())
}

/// The counts of each routine that was called, by its name. `None` for any other file.
pub fn read(file: &[u8]) -> Option<BTreeMap<String, Counts>> {
    let mut routines = BTreeMap::<String, Counts>::new();
    for (name, offset) in records(file)? {
        let counts: Counts = bytemuck::pod_read_unaligned(&file[offset..][..size_of::<Counts>()]);
        if counts != Counts::default() {
            let sum = routines.entry(name.into()).or_default();
            *sum = sum.plus(counts);
        }
    }
    Some(routines)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_holds_any_number_of_names_of_any_length() {
        let names = Vec::from_iter((1..=1000).map(|length| "é".repeat(length)));
        let mut file = HEADER.to_vec();
        file.extend(names.iter().chain(&names[..1]).flat_map(|name| blank_record(name)));
        let offsets = Vec::from_iter(records(&file).unwrap().into_iter().map(|(_, offset)| offset));
        for (checked, offset) in (1_u64..).zip(offsets) {
            file[offset..][..WORD].copy_from_slice(&checked.to_ne_bytes());
        }
        // A record that is still being appended is not read.
        file.extend(&blank_record("dgemm")[..NAME]);

        let counts = read(&file).unwrap();
        assert_eq!(counts.len(), 1000);
        assert_eq!(counts["é"].checked, 1 + 1001);
        assert!((2..=1000).all(|length| counts[&names[length - 1]].checked == length as u64));
        assert!(read(b"a file of the user's").is_none());
    }
}
