//! What all text formats share: encodings, line ends and the spelling of numbers.

use anyhow::{Result, bail, ensure};
use nalgebra::Complex;

/// The text of a file in UTF-8, UTF-16 or Latin-1, without a byte-order mark and with `\n` line ends.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        ensure!(rest.is_empty(), "the UTF-16 text is truncated in the middle of a character");
        Ok(String::from_utf16_lossy(&pairs.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()))
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes)?,
        // Numbers are ASCII, so a wrong guess of the code page can only garble a header.
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|other| other.into_bytes().into_iter().map(char::from).collect()),
    };
    ensure!(!text.contains('\0'), "it is binary data, not .npy, Matrix Market or delimited text");
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The lines that hold more than white space, numbered from 1.
pub(crate) fn lines(text: &str) -> impl DoubleEndedIterator<Item = (usize, &str)> + Clone {
    let numbered: Vec<_> = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).collect();
    numbered.into_iter()
}

/// A token as an error message shows it.
pub fn quoted(token: &str) -> String {
    match token.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &token[..end]),
        None => format!("{token:?}"),
    }
}

/// Whether a token holds the stars with which Fortran fills a field that is too narrow.
pub fn has_stars(token: &str) -> bool {
    token == "*" || token.contains("**")
}

pub(crate) fn refuse_stars(token: &str) -> Result<()> {
    ensure!(
        !has_stars(token),
        "{} has the stars that Fortran prints when a number overflows its field, so the value is lost; \
         write the file with a wider format, or start the line with # if it is no data",
        quoted(token)
    );
    Ok(())
}

/// A number whose exponent has three digits, for which Fortran drops the letter: `2.5+101`. The
/// point and the three digits set it apart from a date or a range.
fn without_letter(token: &str) -> Option<f64> {
    let (mantissa, exponent) = token.split_at_checked(token.len().checked_sub(4)?)?;
    let is_fortran = mantissa.contains('.') && exponent.starts_with(['+', '-']);
    is_fortran.then(|| format!("{mantissa}e{exponent}").parse().ok())?
}

/// A real number, with an E, D or Q exponent or none, or `nan` or `inf`.
pub fn real(token: &str) -> Result<f64> {
    let respelt = || token.replace(['d', 'D', 'q', 'Q'], "e").replace('−', "-").parse().ok();
    let Some(value) = token.parse::<f64>().ok().or_else(respelt).or_else(|| without_letter(token)) else {
        refuse_stars(token)?;
        bail!("{} is not a number", quoted(token))
    };
    let overflowed = value.is_infinite() && token.bytes().any(|byte| byte.is_ascii_digit());
    ensure!(!overflowed, "{} is beyond the range of double precision", quoted(token));
    Ok(value)
}

/// A complex number as NumPy and spreadsheets write it: `(1+2j)`, `1-2i` or `3j`.
pub fn complex(token: &str) -> Option<Complex<f64>> {
    let bare = token.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(token);
    let bare = bare.strip_suffix(['j', 'i'])?.replace("+-", "-");
    let is_split = |&(at, _): &(usize, &str)| !bare[..at].ends_with(['e', 'E', 'd', 'D']);
    match bare.rmatch_indices(['+', '-']).find(is_split).map_or(0, |(at, _)| at) {
        0 => Some(Complex::new(0.0, real(&bare).ok()?)),
        at => Some(Complex::new(real(&bare[..at]).ok()?, real(&bare[at..]).ok()?)),
    }
}

/// A complex number as Fortran and C++ write it: `(1.0, 2.0)`.
pub fn pair(token: &str) -> Option<Complex<f64>> {
    let (re, im) = token.strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
    Some(Complex::new(real(re.trim()).ok()?, real(im.trim()).ok()?))
}

/// The shortest text that reads back as the same double.
pub fn spell(value: f64) -> String {
    if value.is_nan() { "nan".to_owned() } else { format!("{value:?}") }
}
