//! Reading matrices, and the options for delimited text, which hold for every command that does.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use abft_files::{self as files, Layout, Matrix};
use anyhow::{Context, Result, ensure};
use clap::{Arg, ArgAction, ArgMatches, value_parser};

use crate::output;

/// Reads a matrix from `FILE`, or from `FILE:ARRAY` if it holds several. Errors name the file.
pub fn read(path: &Path) -> Result<Matrix> {
    files::read(path, &layout_of).with_context(|| path.display().to_string())
}

/// What an option stands for when it names no file.
const EVERY_FILE: &str = "*";
const SKIP_LINES: &str = "skip-lines";

/// Each switch, with its help.
const SWITCHES: [(&str, &str); 9] = [
    ("header", "The first row names the columns, even if in numbers"),
    ("no-header", "A first row of numbers is data"),
    ("row-names", "The first column names the rows"),
    ("no-row-names", "The first column is data"),
    ("drop-totals", "Leave out rows and columns of totals"),
    ("keep-totals", "Read them as data"),
    ("decimal-point", "A point marks decimals; commas or spaces may separate thousands"),
    ("decimal-comma", "A comma marks decimals; points or spaces may separate thousands"),
    ("comments", "Every # outside quotes starts a comment"),
];

/// One use of an option.
struct Statement {
    option: &'static str,
    file: PathBuf,
    /// Only [`SKIP_LINES`] has any.
    lines: Lines,
    has_applied: AtomicBool,
}

type Lines = Vec<RangeInclusive<usize>>;

static STATEMENTS: OnceLock<Vec<Statement>> = OnceLock::new();

pub fn options() -> impl Iterator<Item = Arg> {
    let option = |name: &'static str, help: &'static str| {
        let heading = "Delimited text (each option holds for every file, or only for FILE)";
        Arg::new(name).long(name).help(help).help_heading(heading).action(ArgAction::Append).global(true)
    };
    let switches = SWITCHES.map(|(name, help)| {
        let switch = option(name, help).value_name("FILE").value_parser(value_parser!(PathBuf));
        switch.num_args(0..=1).require_equals(true).default_missing_value(EVERY_FILE)
    });
    let skip = option(SKIP_LINES, "Leave out these lines, such as 1-3,20");
    switches.into_iter().chain([skip.value_name("LINES[:FILE]").value_parser(lines_and_file)])
}

fn lines_and_file(value: &str) -> Result<(Lines, PathBuf)> {
    let (list, file) = value.split_once(':').unwrap_or((value, EVERY_FILE));
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = first.parse().ok()?..=last.parse().ok()?;
        (*range.start() > 0 && !range.is_empty()).then_some(range)
    };
    let lines = list.split(',').map(range).collect::<Option<_>>();
    Ok((lines.context("write lines from 1 on, as in 1-3,20")?, file.into()))
}

/// Keeps what the [`options`] state, for the files that are read later.
pub fn install(matches: &ArgMatches) {
    let statement = |option, file: &PathBuf, lines| Statement {
        option,
        file: file.clone(),
        lines,
        has_applied: false.into(),
    };
    let mut statements = Vec::new();
    for (option, _) in SWITCHES {
        let files = matches.get_many::<PathBuf>(option).into_iter().flatten();
        statements.extend(files.map(|file| statement(option, file, Vec::new())));
    }
    for (lines, file) in matches.get_many::<(Lines, PathBuf)>(SKIP_LINES).into_iter().flatten() {
        statements.push(statement(SKIP_LINES, file, lines.clone()));
    }
    STATEMENTS.get_or_init(|| statements);
}

impl Statement {
    fn is_general(&self) -> bool {
        self.file == Path::new(EVERY_FILE)
    }

    fn applies_to(&self, path: &Path) -> bool {
        let is_same = |file| path.canonicalize().is_ok_and(|path| path == file);
        self.is_general() || self.file == path || self.file.canonicalize().is_ok_and(is_same)
    }
}

fn layout_of(path: &Path) -> Result<Layout> {
    let statements =
        Vec::from_iter(STATEMENTS.get().into_iter().flatten().filter(|own| own.applies_to(path)));
    statements.iter().for_each(|statement| statement.has_applied.store(true, Ordering::Relaxed));
    // An option for this file outweighs one for every file.
    let weight = |option: &str| {
        statements.iter().filter(|own| own.option == option).map(|own| !own.is_general()).max()
    };
    let choice = |yes: &str, no: &str| {
        ensure!(
            weight(yes).is_none() || weight(yes) != weight(no),
            "--{yes} and --{no} contradict each other"
        );
        Ok(weight(yes).or(weight(no)).map(|_| weight(yes) > weight(no)))
    };
    Ok(Layout {
        file: path.display().to_string(),
        header: choice("header", "no-header")?,
        row_names: choice("row-names", "no-row-names")?,
        drops_totals: choice("drop-totals", "keep-totals")?,
        decimal_mark: choice("decimal-point", "decimal-comma")?
            .map(|is_point| if is_point { '.' } else { ',' }),
        comments: weight("comments").is_some(),
        skipped: statements.iter().flat_map(|own| own.lines.clone()).collect(),
    })
}

pub fn warn_of_unused_options() {
    for statement in
        STATEMENTS.get().into_iter().flatten().filter(|own| !own.has_applied.load(Ordering::Relaxed))
    {
        let (option, file) = (statement.option, statement.file.display());
        output::warn(match (statement.is_general(), option) {
            (true, _) => format!("--{option} has no effect: no delimited text file was read"),
            (false, SKIP_LINES) => format!("--{option} has no effect: {file} was not read as delimited text"),
            (false, _) => {
                format!("--{option}={file} has no effect: that file was not read as delimited text")
            }
        });
    }
}
