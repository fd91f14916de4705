//! What the user has stated of a file. Each statement settles something that the text may leave open.

use std::ops::RangeInclusive;

/// How a file of delimited text is laid out. What is `None` must be clear from the text.
#[derive(Clone, Default)]
pub struct Layout {
    /// The file's name, for the options that a refusal suggests.
    pub file: String,
    /// Whether the first row names the columns, even if it is not in words.
    pub header: Option<bool>,
    /// Whether the first column names the rows.
    pub row_names: Option<bool>,
    /// Whether rows and columns of totals are left out.
    pub drops_totals: Option<bool>,
    /// `.` or `,`. The other may then separate thousands.
    pub decimal_mark: Option<char>,
    /// Whether every `#` outside quotes starts a comment.
    pub comments: bool,
    /// The lines to leave out, numbered from 1.
    pub skipped: Vec<RangeInclusive<usize>>,
}

impl Layout {
    /// An option as it is passed for this file alone.
    pub(super) fn option(&self, name: &str) -> String {
        format!("--{name}={}", self.file)
    }

    /// The advice for lines such as `1,234` that were split at their commas.
    pub(super) fn options_for_one_column(&self) -> String {
        format!(
            "{} or {} if each line is one number",
            self.option("decimal-point"),
            self.option("decimal-comma")
        )
    }
}
