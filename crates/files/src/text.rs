//! What all text formats share: encodings, line ends and the spelling of numbers.

use std::borrow::Cow;

use abft::nalgebra::Complex;
use anyhow::{Result, anyhow, ensure};

use crate::memory::check_memory;

/// A longer token is read only in the plainest spelling, which needs no copy. A double has up to 767 digits.
pub(crate) const LONGEST_NUMBER: usize = 800;

/// The text of a file in UTF-8, or in UTF-16 with a byte-order mark. Other bytes become U+FFFD. Numbers are
/// ASCII, so in any other code page that only garbles names.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    // Only other text is copied. The copy may start with two bytes for each, and then move to three.
    if str::from_utf8(bytes).is_err() {
        check_memory(5 * bytes.len() as u64)?;
    }
    let (text, _, _) = encoding_rs::UTF_8.decode(bytes);
    ensure!(
        !text.contains('\0'),
        "it is binary data, or UTF-16 without a byte-order mark, and not .npy, Matrix Market or delimited text"
    );
    Ok(text)
}

/// Every line, whether it ends in `\n`, `\r\n` or `\r`. DOS ends the last one with Ctrl-Z.
pub fn all_lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.trim_end_matches('\u{1a}').lines().flat_map(|line| line.split('\r'))
}

/// The lines that hold more than white space, numbered from 1. Files that were joined have byte-order marks in them.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let lines = all_lines(text).map(|line| line.trim_start_matches('\u{feff}'));
    (1..).zip(lines).filter(|(_, line)| !line.trim().is_empty())
}

/// A token as an error message shows it.
pub fn quoted(token: &str) -> String {
    match token.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &token[..end]),
        None => format!("{token:?}"),
    }
}

/// A number whose exponent has three digits, for which Fortran drops the letter: `2.5+101`. The
/// point and the three digits set it apart from a date or a range.
fn without_letter(token: &str) -> Option<f64> {
    let (mantissa, exponent) = token.split_at_checked(token.len().checked_sub(4)?)?;
    let is_fortran = mantissa.contains('.') && exponent.starts_with(['+', '-']);
    is_fortran.then(|| format!("{mantissa}e{exponent}").parse().ok())?
}

/// A number with an E, D or Q exponent or none, and perhaps a typographic minus. It may have overflowed.
fn spelt(token: &str) -> Option<f64> {
    let respelt = || {
        let may_be_number = token.len() <= LONGEST_NUMBER && !token.starts_with(char::is_alphabetic);
        let token = may_be_number.then_some(token)?;
        let token = token.replace(['−', '–'], "-");
        token.replace(['d', 'D', 'q', 'Q'], "e").parse().ok().or_else(|| without_letter(&token))
    };
    token.parse().ok().or_else(respelt)
}

/// A real number within the range of a double, or `nan` or `inf`.
pub(crate) fn number(token: &str) -> Option<f64> {
    spelt(token).filter(|value| !value.is_infinite() || !token.bytes().any(|byte| byte.is_ascii_digit()))
}

/// Why a token is no [`number`].
pub(crate) fn complaint(token: &str) -> String {
    let cause = if spelt(token).is_some() {
        "is beyond the range of double precision"
    } else if token == "*" || token.contains("**") {
        "has the stars that Fortran prints when a number overflows its field; write the file with a wider format"
    } else {
        "is not a number"
    };
    format!("{} {cause}", quoted(token))
}

/// The same as an error.
pub(crate) fn real(token: &str) -> Result<f64> {
    number(token).ok_or_else(|| anyhow!(complaint(token)))
}

/// A complex number as NumPy and spreadsheets write it: `(1+2j)`, `1-2i` or `3j`.
pub fn complex(token: &str) -> Option<Complex<f64>> {
    let bare = token.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(token);
    let bare =
        bare.strip_suffix(['j', 'i']).filter(|bare| bare.len() <= 2 * LONGEST_NUMBER)?.replace("+-", "-");
    let is_split = |&(at, _): &(usize, &str)| !bare[..at].ends_with(['e', 'E', 'd', 'D']);
    match bare.rmatch_indices(['+', '-']).find(is_split).map_or(0, |(at, _)| at) {
        0 => Some(Complex::new(0.0, number(&bare)?)),
        at => Some(Complex::new(number(&bare[..at])?, number(&bare[at..])?)),
    }
}

/// A complex number as Fortran and C++ write it: `(1.0, 2.0)`.
pub fn pair(token: &str) -> Option<Complex<f64>> {
    let (re, im) = token.strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
    Some(Complex::new(number(re.trim())?, number(im.trim())?))
}

/// The shortest text that reads back as the same double.
pub fn spell(value: f64) -> String {
    if value.is_nan() { "nan".to_owned() } else { format!("{value:?}") }
}
