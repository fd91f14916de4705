//! `abft run`: a program under the preload library, and a summary of what was checked.

pub mod child;
mod ledger;
mod report;
mod summary;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use abft::study::FaultKind;
use abft_files::Output;
use abft_records::{Budget, rank};
use anyhow::{Context, Result};
use child::Ending;
use clap::builder::{PossibleValue, PossibleValuesParser};
use ledger::LedgerFile;
use report::Report;
use summary::Summary;

use super::preload;
use crate::{environment, output};

#[derive(clap::Args)]
#[command(after_help = "The program's input, output, signals and exit status are passed through.")]
pub struct Run {
    /// Write the counts and the events here as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Check only as many calls, chosen at random, as take this share of the time, such as 5%
    #[arg(long, value_name = "SHARE", value_parser = budget, allow_hyphen_values = true)]
    budget: Option<Budget>,
    /// Strike the results of calls with this kind of fault
    #[arg(long, value_name = "KIND", value_parser = kinds())]
    inject: Option<String>,
    /// The share of the calls to strike, from 0 to 1 [default: 1]
    #[arg(long, value_name = "P", value_parser = share, allow_negative_numbers = true)]
    rate: Option<f64>,
    /// Chooses the calls and the faults [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Count faults, and let them reach the program
    #[arg(long)]
    no_repair: bool,
    /// Also repair entries that stand out from the rounding noise without being proved wrong
    #[arg(long)]
    sensitive: bool,
    /// Exit with 1 if the program succeeded, but a fault or a doubt was left or nothing was checked
    #[arg(long)]
    strict: bool,
    /// The program and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    words: Vec<OsString>,
}

fn kinds() -> PossibleValuesParser {
    FaultKind::ALL.iter().map(|kind| PossibleValue::new(kind.name()).help(kind.description())).into()
}

fn share(text: &str) -> Result<f64> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).context("it must be a number from 0 to 1")
}

fn budget(text: &str) -> Result<Budget> {
    Budget::parse(text).with_context(|| format!("it must be {}", Budget::FORM))
}

impl Run {
    pub fn run(self) -> Result<Ending> {
        let rank = rank();
        let report = self.report.as_deref().map(|path| report_of_rank(path, rank));
        // Only tried here, so that the program finds no file of ours in its folder.
        report.as_deref().map(Output::new).transpose()?;
        let library = preload::unpack()?;
        let ledger = LedgerFile::new(library.parent().unwrap_or(&library))?;
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).envs(self.settings()).env("ABFT_COUNTS", ledger.variable());
        command.env("LD_PRELOAD", preloads(&library)).env("ASAN_OPTIONS", sanitizer_options());
        let ending = match child::supervise(command) {
            Ok(ending) => ending,
            Err(cause) => {
                output::say(format!("error: cannot run {}: {cause}", self.words[0].display()));
                // As a shell does.
                return Ok(Ending::Exit(if cause.kind() == std::io::ErrorKind::NotFound {
                    127
                } else {
                    126
                }));
            }
        };
        let repairs = !self.no_repair && !environment::switch("ABFT_NO_REPAIR").unwrap_or(false);
        let finish = || {
            let summary = Summary { words: &self.words, ending, rank, repairs, contents: ledger.read()? };
            output::say(summary.text());
            if let Some(path) = report {
                let json = serde_json::to_string_pretty(&Report::new(&summary))?;
                Output::new(&path)?.write(|out| Ok(writeln!(out, "{json}")?))?;
            }
            let objection = summary.objection().filter(|_| self.strict && ending == Ending::Exit(0));
            objection.inspect(|objection| {
                output::say(format!("abft: --strict fails this run, since {objection}"))
            });
            anyhow::Ok(if objection.is_some() { Ending::Exit(1) } else { ending })
        };
        match finish() {
            Err(error) if ending == Ending::Exit(0) => Err(error),
            // The program's own failure matters more than ours.
            Err(error) => {
                output::say(format!("error: {error:#}"));
                Ok(ending)
            }
            Ok(ending) => Ok(ending),
        }
    }

    /// The variables that the options stand for.
    fn settings(&self) -> Vec<(&'static str, String)> {
        let switches = [("ABFT_NO_REPAIR", self.no_repair), ("ABFT_SENSITIVE", self.sensitive)];
        let mut settings: Vec<_> =
            switches.iter().filter(|(_, on)| *on).map(|&(name, _)| (name, "1".into())).collect();
        settings.extend(self.budget.map(|budget| ("ABFT_BUDGET", budget.to_string())));
        if let Some(kind) = &self.inject {
            let (rate, seed) = (self.rate.unwrap_or(1.0).to_string(), self.seed.unwrap_or(0).to_string());
            settings.extend([("ABFT_INJECT", kind.clone()), ("ABFT_RATE", rate), ("ABFT_SEED", seed)]);
        } else {
            let given = [("--rate", self.rate.is_some()), ("--seed", self.seed.is_some())];
            for (option, _) in given.iter().filter(|(_, is_given)| *is_given) {
                output::warn(format!("{option} has no effect without --inject"));
            }
        }
        settings
    }
}

/// A program that is linked to AddressSanitizer refuses to start behind any preload, unless it is told
/// otherwise. Ours defines none of the functions that the sanitizer replaces. The user's options come last, and win.
fn sanitizer_options() -> OsString {
    let mut options = OsString::from("verify_asan_link_order=0");
    if let Some(existing) = std::env::var_os("ASAN_OPTIONS") {
        options.push(":");
        options.push(existing);
    }
    options
}

/// `LD_PRELOAD` with our library added. It goes before any BLAS there, but after a sanitizer, which
/// insists on being first. Another copy of it is left out, or every call would be checked twice.
fn preloads(library: &Path) -> OsString {
    let existing = std::env::var_os("LD_PRELOAD").unwrap_or_default();
    let is_named = |entry: &[u8], start: &str| {
        Path::new(OsStr::from_bytes(entry))
            .file_name()
            .is_some_and(|name| name.as_bytes().starts_with(start.as_bytes()))
    };
    let entries = existing.as_bytes().split(|byte| b": ".contains(byte));
    let mut entries: Vec<_> =
        entries.filter(|entry| !entry.is_empty() && !is_named(entry, preload::NAME)).collect();
    let first = entries
        .iter()
        .take_while(|entry| is_named(entry, "libasan") || is_named(entry, "libclang_rt."))
        .count();
    entries.insert(first, library.as_os_str().as_bytes());
    OsString::from_vec(entries.join(&b':'))
}

/// All ranks get the same options, so rank 2 writes `report.2.json` in place of `report.json`.
fn report_of_rank(path: &Path, rank: Option<u32>) -> PathBuf {
    let Some(rank @ 1..) = rank else { return path.to_owned() };
    let mut extension = OsString::from(rank.to_string());
    extension.extend(path.extension().into_iter().flat_map(|own| [OsStr::new("."), own]));
    path.with_extension(extension)
}
