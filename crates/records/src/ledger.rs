//! The ledger: a file in which many processes count their calls and record their events.
//!
//! It is a [`header`] and then any number of records. A record is native 64-bit words: its [`Kind`], the
//! length of its text, and its counters. Then comes the text, padded with zeros to a cache line.
//! Processes only append records and add to their counters, so none needs a lock. Two that append at
//! once may give a text twice, and then its counters add up.

use std::collections::BTreeMap;

use crate::Counts;
use crate::line::Line;
use crate::unreached::Unreached;

/// The start of the file. Its number changes with the layout.
const TITLE: &[u8; CACHE_LINE] = b"abft counts 4                                                  \n";
/// The bytes in a cache line.
const CACHE_LINE: usize = 64;
const WORD: usize = size_of::<u64>();

/// Where the words of [`Control`] start.
pub const CONTROL: usize = TITLE.len();
/// The most events in a ledger, or in one guard of Python's. Later ones are only counted.
pub const MOST_EVENTS: u64 = 1000;
/// An uncovered call takes nanoseconds, so its threads and processes count in different cache lines.
pub const STRIPES: usize = 128;
/// The words from one such counter to the next.
pub const STRIPE_WORDS: usize = CACHE_LINE / WORD;

/// The same for a covered routine, whose counters take two lines. Every process reads all of these as it starts.
pub const COVERED_STRIPES: usize = 16;
/// The words from one set of them to the next.
pub const COVERED_STRIPE_WORDS: usize = 2 * STRIPE_WORDS;

/// The words of the header that the owner of a ledger may change while others use it.
#[derive(Clone, Copy, Debug)]
pub enum Control {
    /// How many events have been offered since the owner last made room.
    Events,
    /// It changes with the orders below, and starts the numbering of calls afresh.
    Epoch,
    /// The place of a fault to inject among all kinds, from 1. With 0 the environment decides.
    Fault,
    /// The bits of the share of calls to strike.
    Rate,
    /// The seed of the strikes.
    Seed,
    /// 1 to leave faults, and 2 to repair them. With 0 the environment decides.
    Repair,
    /// The share of the time that checks may take, in parts of 2³². With 0 or [`Control::ONLY_COUNT`] the environment
    /// decides. Unless it is 0, the multiplications of each call are counted.
    Budget,
    /// How many threads have taken a stripe of the covered routines' counters. It is not the owner's to change.
    Threads,
}

impl Control {
    /// The words that are set aside for these.
    pub const WORDS: usize = CACHE_LINE / WORD;
    /// What [`Control::Budget`] is for a guard without one.
    pub const ONLY_COUNT: u64 = u64::MAX;
}

/// The start of a new ledger.
pub fn header() -> Vec<u8> {
    [*TITLE, [0; CACHE_LINE]].concat()
}

/// How much of a program's work a routine is likely to be, from the most down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// LAPACK's drivers and computational routines, and level 3 of BLAS.
    Matrices,
    /// Level 2 of BLAS.
    MatrixAndVector,
    /// Level 1, and LAPACK's auxiliary routines.
    Vectors,
}

/// What a record is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The routine that its text names. The counters are [`Counts`], in [`COVERED_STRIPES`] stripes.
    Covered,
    /// The same for a routine without a check. The counters are its calls, in [`STRIPES`] stripes.
    Uncovered(Level),
    /// An [`Unreached`] library, as JSON. Its counter is the processes for which that holds.
    Unreached,
    /// A fault or a doubt, as its [`Line`] in the log.
    Event,
}

impl Kind {
    const ALL: [Self; 6] = [
        Self::Covered,
        Self::Uncovered(Level::Matrices),
        Self::Uncovered(Level::MatrixAndVector),
        Self::Uncovered(Level::Vectors),
        Self::Unreached,
        Self::Event,
    ];

    /// How many words its counters take.
    pub fn words(self) -> usize {
        match self {
            Self::Covered => COVERED_STRIPES * COVERED_STRIPE_WORDS,
            Self::Uncovered(_) => STRIPES * STRIPE_WORDS,
            Self::Unreached => 1,
            Self::Event => 0,
        }
    }

    /// A record whose counters are 0.
    pub fn blank(self, text: &str) -> Vec<u8> {
        let number = (1..).zip(Self::ALL).find_map(|(number, kind)| (kind == self).then_some(number));
        let mut record = [number.unwrap_or(0), text.len() as u64].map(u64::to_ne_bytes).concat();
        record.resize(record.len() + self.words() * WORD, 0);
        record.extend(text.as_bytes());
        record.resize(record.len().next_multiple_of(CACHE_LINE), 0);
        record
    }
}

/// A record of a file.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    /// What it is about.
    pub kind: Kind,
    /// Its text.
    pub text: &'a str,
    /// The offset of its counters.
    pub counters: usize,
    /// The offset of the record itself.
    pub start: usize,
    /// That of the next one.
    pub end: usize,
}

fn word(file: &[u8], offset: usize) -> Option<u64> {
    Some(u64::from_ne_bytes(*file.get(offset..)?.first_chunk()?))
}

fn record_at(file: &[u8], start: usize) -> Option<Record<'_>> {
    let kind = *Kind::ALL.get(usize::try_from(word(file, start)?).ok()?.checked_sub(1)?)?;
    let length = usize::try_from(word(file, start + WORD)?).ok()?;
    let counters = start + 2 * WORD;
    let text_start = counters + kind.words() * WORD;
    let text = str::from_utf8(file.get(text_start..)?.get(..length)?).ok()?;
    let end = (text_start + length).next_multiple_of(CACHE_LINE);
    (end <= file.len()).then_some(Record { kind, text, counters, start, end })
}

/// The whole records of a ledger. `None` for any other file.
pub fn records(file: &[u8]) -> Option<impl Iterator<Item = Record<'_>>> {
    let first = CONTROL + CACHE_LINE;
    let records = std::iter::successors(record_at(file, first), |record| record_at(file, record.end));
    (file.starts_with(TITLE) && file.len() >= first).then_some(records)
}

/// What a ledger holds.
#[derive(Debug, Default)]
pub struct Contents {
    /// The counts of each routine that was called, by its name.
    pub routines: BTreeMap<String, Counts>,
    /// The level of each that has uncovered calls.
    pub levels: BTreeMap<String, Level>,
    /// The libraries out of reach.
    pub unreached: Vec<Unreached>,
    /// The faults and the doubts, in their order.
    pub events: Vec<Line>,
}

impl Contents {
    /// `None` for any other file than a ledger.
    pub fn read(file: &[u8]) -> Option<Self> {
        let mut contents = Self::default();
        for Record { kind, text, counters, .. } in records(file)? {
            let counter = |index: usize| word(file, counters + index * WORD).unwrap_or(0);
            match kind {
                Kind::Covered => {
                    let stripes = (0..COVERED_STRIPES).map(|stripe| {
                        Counts::from_words(std::array::from_fn(|index| {
                            counter(stripe * COVERED_STRIPE_WORDS + index)
                        }))
                    });
                    contents.add(text, stripes.sum());
                }
                Kind::Uncovered(level) => {
                    let uncovered = (0..STRIPES).map(|stripe| counter(stripe * STRIPE_WORDS)).sum();
                    contents.add(text, Counts { uncovered, ..Counts::default() });
                    contents.levels.insert(text.into(), level);
                }
                Kind::Unreached => {
                    if counter(0) as i64 > 0
                        && let Ok(library) = serde_json::from_str(text)
                        && !contents.unreached.contains(&library)
                    {
                        contents.unreached.push(library);
                    }
                }
                Kind::Event => contents.events.extend(Line::parse(text)),
            }
        }
        Some(contents)
    }

    fn add(&mut self, name: &str, counts: Counts) {
        if counts != Counts::default() {
            let sum = self.routines.entry(name.into()).or_default();
            *sum = [*sum, counts].into_iter().sum();
        }
    }

    /// The counts of all routines together.
    pub fn total(&self) -> Counts {
        self.routines.values().copied().sum()
    }
}
