//! The memory of one array, which knows the bytes that a routine must leave alone.

use std::ops::Range;

use super::options::Number;

/// The type of the entries.
#[derive(Clone, Copy, PartialEq)]
pub struct Element {
    pub is_integer: bool,
    /// The bytes of an integer or of a real number, and how many of those make an entry.
    pub bytes: usize,
    pub parts: usize,
}

/// A NaN in either precision. It fills all that a routine must not read.
const SENTINEL: [u8; 8] = 0x7ff8_abf7_7fc0_abf7_u64.to_ne_bytes();
/// The bytes of a cache line, and of the margin on each side of an array.
const LINE: usize = 64;

pub struct Buffer {
    pub element: Element,
    /// The array with its margins, as it is given to the routine.
    pub given: Vec<u8>,
    /// The byte at which the array starts.
    pub start: usize,
    /// The bytes that the routine may write, rising.
    writable: Vec<Range<usize>>,
    /// Room for a copy that starts at a cache line.
    room: Vec<u8>,
}

impl Buffer {
    /// So many `entries` that hold the sentinel. They start so many `parts` past a cache line.
    pub fn new(element: Element, entries: usize, parts: usize) -> Self {
        let start = LINE + parts * element.bytes % LINE;
        let bytes = start + entries * element.parts * element.bytes + LINE;
        let given = SENTINEL.repeat(bytes.div_ceil(SENTINEL.len()));
        Self { element, room: vec![0; given.len() + LINE], given, start, writable: Vec::new() }
    }

    #[inline]
    fn byte_of(&self, index: usize) -> usize {
        self.start + index * self.element.parts * self.element.bytes
    }

    /// Gives an entry its value. A real type drops the imaginary part.
    #[inline]
    pub fn set(&mut self, index: usize, value: Number) {
        let Element { is_integer, bytes, parts } = self.element;
        let mut at = self.byte_of(index);
        for &part in &value[..parts] {
            match (is_integer, bytes) {
                (false, 4) => self.given[at..at + 4].copy_from_slice(&(part as f32).to_ne_bytes()),
                (false, _) => self.given[at..at + 8].copy_from_slice(&part.to_ne_bytes()),
                (true, 4) => self.given[at..at + 4].copy_from_slice(&(part as i32).to_ne_bytes()),
                (true, _) => self.given[at..at + 8].copy_from_slice(&(part as i64).to_ne_bytes()),
            }
            at += bytes;
        }
    }

    /// Lets the routine write an entry that comes after all such others.
    #[inline]
    pub fn allow_writing(&mut self, index: usize) {
        let bytes = self.byte_of(index)..self.byte_of(index + 1);
        match self.writable.last_mut() {
            Some(last) if last.end == bytes.start => last.end = bytes.end,
            _ => self.writable.push(bytes),
        }
    }

    pub fn is_writable(&self, byte: usize) -> bool {
        let next = self.writable.partition_point(|bytes| bytes.end <= byte);
        self.writable.get(next).is_some_and(|bytes| bytes.contains(&byte))
    }

    fn copy_range(&self) -> Range<usize> {
        let skipped = self.room.as_ptr().addr().wrapping_neg() % LINE;
        skipped..skipped + self.given.len()
    }

    /// Makes a fresh copy for the routine, and returns the address of the array in it.
    pub fn lend(&mut self) -> usize {
        let copy = self.copy_range();
        self.room[copy.clone()].copy_from_slice(&self.given);
        self.room.as_mut_ptr().expose_provenance() + copy.start + self.start
    }

    /// That copy with its margins, as the routine has left it.
    pub fn returned(&self) -> &[u8] {
        &self.room[self.copy_range()]
    }

    /// Whether the routine has changed only what it may. The sign of a zero does not count, since OpenBLAS
    /// loses that as it conjugates a factor of `gemmt` and conjugates it back.
    pub fn is_intact(&self) -> bool {
        let element = self.element;
        let is_same = |(given, returned): (&[u8], &[u8])| {
            given == returned || element.read(given) == element.read(returned)
        };
        let is_kept = |bytes: Range<usize>| {
            let (given, returned) = (&self.given[bytes.clone()], &self.returned()[bytes]);
            given == returned || given.chunks(element.bytes).zip(returned.chunks(element.bytes)).all(is_same)
        };
        let mut from = 0;
        for bytes in &self.writable {
            if !is_kept(from..bytes.start) {
                return false;
            }
            from = bytes.end;
        }
        is_kept(from..self.given.len())
    }
}

impl Element {
    /// The integer or the real number that some bytes start with.
    pub fn read(self, bytes: &[u8]) -> f64 {
        let short = || *bytes.first_chunk().expect("they hold a part");
        let long = || *bytes.first_chunk().expect("they hold a part");
        match (self.is_integer, self.bytes) {
            (false, 4) => f32::from_ne_bytes(short()).into(),
            (false, _) => f64::from_ne_bytes(long()),
            (true, 4) => i32::from_ne_bytes(short()).into(),
            (true, _) => i64::from_ne_bytes(long()) as f64,
        }
    }
}
