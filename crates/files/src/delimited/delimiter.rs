//! What separates the cells of a file. `None` stands for any run of white space.

use super::cells::Line;
use super::heading::starts_like_number;
use super::marks::DecimalMarks;

/// Removes Excel's first line `sep=;`, and returns the delimiter that it states.
pub fn take_stated(lines: &mut Vec<Line<'_>>) -> Option<char> {
    let (key, value) = lines.first()?.text.trim_start_matches('"').split_once('=')?;
    if !key.eq_ignore_ascii_case("sep") {
        return None;
    }
    lines.remove(0);
    let stated = if value.starts_with("\\t") { '\t' } else { value.chars().next()? };
    let may_be_in_number = stated.is_alphanumeric() || ".+-\"".contains(stated);
    (!may_be_in_number).then_some(stated)
}

/// The stated delimiter comes first, since a single column shows none. But it may be left over from
/// before the file was converted, so it must yield numbers.
pub fn choose(stated: Option<char>, lines: &[Line<'_>]) -> Option<char> {
    let yields_numbers = |line: &Line<'_>| {
        let row = line.cells(stated);
        let names = usize::from(row.filled() > 1);
        let mut values = row.iter().take(row.filled()).skip(names);
        row.filled() > 0 && values.all(|cell| DecimalMarks::default().read(cell.text, 0).is_ok())
    };
    stated.filter(|_| lines.iter().rev().take(2).any(yields_numbers)).or_else(|| evident(lines))
}

/// Whether only spaces part a quoted row name from a number. A comma in that line marks decimals.
fn has_space_after_name(line: &Line<'_>) -> bool {
    let after_name = line.text.strip_prefix('"').and_then(|rest| rest.split_once('"'));
    after_name
        .is_some_and(|(_, rest)| rest.starts_with(' ') && starts_like_number(rest) && !rest.contains('\t'))
}

/// The last lines are data whatever comes before them. Two are asked, in case one is cut short.
fn evident(lines: &[Line<'_>]) -> Option<char> {
    if lines.last().is_some_and(has_space_after_name) {
        return None;
    }
    let samples = lines.iter().rev().take(2).enumerate();
    let samples = samples.filter(|(index, line)| *index == 0 || starts_like_number(line.text));
    let bare = |line: &Line<'_>| Line { text: line.text.trim(), ..*line }.outside().map(|(_, c)| c).collect();
    let samples: Vec<String> = samples.map(|(_, line)| bare(line)).collect();
    let (last, has) = (samples.first()?, |delimiter| samples.iter().any(|line| line.contains(delimiter)));
    // Tabs may only align columns that commas or spaces separate. Row names may hold spaces.
    let values = last.split_once('\t').filter(|(name, _)| !starts_like_number(name) || name.contains(':'));
    let values = values.map_or(last.as_str(), |(_, values)| values);
    let tabs_align = last.contains(",\t") || !has(',') && values.contains(' ');
    [';', '|', '\t', ','].into_iter().find(|&delimiter| has(delimiter) && !(delimiter == '\t' && tabs_align))
}

/// The tab or the space, if exactly one stands between any two cells of the header and the rows. Then
/// a second one marks an empty cell, as when pandas writes with `sep=" "`.
pub fn single_blank(header: Line<'_>, rows: &[Line<'_>]) -> Option<char> {
    ['\t', ' '].into_iter().find(|&blank| {
        let names = header.cells(Some(blank));
        let width = names.width();
        width > 1
            && names.expanded().skip(1).all(|name| !name.is_empty())
            && rows
                .iter()
                .all(|line| !line.text.starts_with(blank) && line.cells(Some(blank)).width() == width)
    })
}
