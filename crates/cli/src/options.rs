//! The options that several subcommands share.

use abft_files::text;
use anyhow::{Context, Result, ensure};
use clap::builder::RangedU64ValueParser;

/// The values of `--correct`.
pub fn correct() -> RangedU64ValueParser<usize> {
    (1..=64).into()
}

/// Tells the user of a flag that was given and does nothing.
pub fn warn_if_idle(flag: &str, is_idle: bool, reason: &str) {
    if is_idle {
        crate::output::warn(format!("{flag} has no effect here: {reason}"));
    }
}

/// A list of whole numbers, rising.
#[derive(Clone)]
pub struct Numbers(pub Vec<usize>);

/// Reads lists and ranges such as `4,6`, `2..16:2` and `16..4096:x2`.
pub fn numbers(text: &str, least: usize, most: usize) -> Result<Numbers> {
    let whole = |word: &str| {
        let number = word.trim().parse().ok().filter(|number| (least..=most).contains(number));
        number.with_context(|| format!("{} is not a whole number from {least} to {most}", text::quoted(word)))
    };
    let mut all = Vec::new();
    for item in text.split(',') {
        let (range, step) = item.split_once(':').unwrap_or((item, "1"));
        let (first, last) = range.split_once("..").unwrap_or((range, range));
        let (first, last): (usize, usize) = (whole(first)?, whole(last.trim_start_matches('='))?);
        let (factor, step) = match step.strip_prefix('x') {
            Some(factor) => (whole(factor)?, 0),
            None => (1, whole(step)?),
        };
        ensure!(first <= last && first * factor + step > first, "the range {item} does not rise");
        all.extend(
            std::iter::successors(Some(first), |n| Some(n * factor + step)).take_while(|&n| n <= last),
        );
    }
    all.sort_unstable();
    all.dedup();
    Ok(Numbers(all))
}
