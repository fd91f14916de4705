//! The JSON of `abft run --report`. docs/run.md has the keys.

use std::borrow::Cow;
use std::collections::BTreeMap;

use abft::Verdict;
use abft_records::line::Line;
use abft_records::unreached::Unreached;
use abft_records::{Coverage, Published, Word};
use serde::Serialize;

use super::child::Ending;
use super::summary::Summary;

#[derive(Serialize)]
pub struct Report<'a> {
    #[serde(flatten)]
    total: Published,
    verdict: Word<Verdict>,
    routines: BTreeMap<&'a str, Published>,
    budget: Option<Coverage>,
    unreached: &'a [Unreached],
    events: &'a [Line],
    command: Vec<Cow<'a, str>>,
    exit_code: Option<i32>,
    signal: Option<i32>,
    rank: Option<u32>,
}

impl<'a> Report<'a> {
    pub fn new(summary: &'a Summary<'_>) -> Self {
        let contents = &summary.contents;
        let total = contents.total();
        let reach = if contents.unreached.is_empty() { Verdict::Clean } else { Verdict::Unchecked };
        let (exit_code, signal) = match summary.ending {
            Ending::Exit(code) => (Some(code), None),
            Ending::Signal(signal) => (None, Some(signal)),
        };
        Self {
            total: total.published(),
            verdict: Word(total.verdict().worst(reach)),
            routines: contents
                .routines
                .iter()
                .map(|(name, counts)| (name.as_str(), counts.published()))
                .collect(),
            budget: total.coverage(),
            unreached: &contents.unreached,
            events: &contents.events,
            command: summary.words.iter().map(|word| word.to_string_lossy()).collect(),
            exit_code,
            signal,
            rank: summary.rank,
        }
    }
}
