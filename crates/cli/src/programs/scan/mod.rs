//! `abft scan`: what to scan, and where the programs of its findings go.

mod json;
mod python;
mod report;
mod text;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use abft_files::Output;
use abft_scan::{Case, Finding, Libraries, allowed_cores};
use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use json::ReportJson;
use report::Report;

use super::preload;
use crate::options::{Numbers, numbers};
use crate::output;

#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 healthy, 1 findings, 2 bad input.")]
pub struct Scan {
    /// The library, with any LAPACK that it brings; give it again to add a LAPACK [default: the system's]
    #[arg(long, value_name = "FILE")]
    blas: Vec<PathBuf>,
    /// Scan the library that the NumPy of this Python uses [default: python3]
    #[arg(long, value_name = "PYTHON", num_args = 0..=1, default_missing_value = "python3", conflicts_with = "blas")]
    python: Option<PathBuf>,
    /// How long to make calls
    #[arg(long, value_name = "N", default_value = "30", value_parser = seconds, allow_negative_numbers = true)]
    seconds: Duration,
    /// The CPUs to scan, such as 0-15,32 [default: all that are allowed]
    #[arg(long, value_name = "LIST", value_parser = cores, allow_negative_numbers = true)]
    cores: Option<Numbers>,
    /// Chooses the calls
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Leave out the passes with threads, which look for races
    #[arg(long)]
    no_threads: bool,
    /// Repeat only this call of a finding, until it fails
    #[arg(long, value_name = "CALL", conflicts_with = "seed")]
    call: Option<Case>,
    /// Write the C program of each finding in this folder [default: one in the user's cache]
    #[arg(long, value_name = "DIR")]
    programs: Option<PathBuf>,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
}

/// A week.
const MOST_SECONDS: f64 = 604_800.0;
/// The highest number that Linux gives a CPU.
const LAST_CORE: usize = 8191;

fn seconds(text: &str) -> Result<Duration> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= MOST_SECONDS);
    seconds
        .map(Duration::from_secs_f64)
        .with_context(|| format!("it must be above 0, and at most {MOST_SECONDS}"))
}

/// A list as `taskset` takes it.
fn cores(text: &str) -> Result<Numbers> {
    let list = numbers(&text.replace('-', ".."), 0, LAST_CORE).ok();
    list.with_context(|| format!("it must be CPUs from 0 to {LAST_CORE} or rising ranges, such as 0-15,32"))
}

/// The CPUs of the machine that are not among the `scanned`. A container may have no list of them.
fn left_out(scanned: &[usize]) -> Vec<usize> {
    let online = std::fs::read_to_string("/sys/devices/system/cpu/online").unwrap_or_default();
    let mut left_out = cores(online.trim()).map_or(Vec::new(), |Numbers(cores)| cores);
    left_out.retain(|core| !scanned.contains(core));
    left_out
}

impl Scan {
    pub fn run(self) -> Result<bool> {
        let (cores, other_cores) = self.cores()?;
        let left_out = left_out(&cores);
        if let Some(folder) = &self.programs {
            std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
            Output::new(&folder.join("finding.c"))?;
        }
        let scan = abft_scan::Scan {
            libraries: self.libraries(preload::unpack()?)?,
            cores,
            other_cores,
            time: self.seconds,
            seed: self.seed,
            uses_threads: !self.no_threads,
            only: self.call,
        };
        let start = Instant::now();
        let style = ProgressStyle::with_template("{wide_bar} {elapsed}, {msg} calls")?;
        let bar = ProgressBar::new(self.seconds.as_millis() as u64).with_style(style);
        let outcome = scan.run(&|calls| {
            bar.set_message(calls.to_string());
            bar.set_position(start.elapsed().as_millis() as u64);
        });
        bar.finish_and_clear();
        let outcome = outcome?;
        let folder = self.programs.unwrap_or_else(|| scan.libraries.preload.with_file_name("findings"));
        let save = |finding| {
            save_program(&folder, finding).inspect_err(|error| output::warn(format!("{error:#}"))).ok()
        };
        let programs = outcome.findings.iter().map(save).collect();
        let report = Report {
            scan: &scan,
            outcome: &outcome,
            python: self.python.as_deref(),
            left_out,
            programs,
            seconds: start.elapsed().as_secs_f64(),
        };
        output::print(if self.json {
            output::harmless_json(&serde_json::to_value(ReportJson::new(&report))?)
        } else {
            text::of(&report)
        })?;
        Ok(outcome.findings.is_empty())
    }

    /// The cores to scan, and the other ones that are allowed.
    fn cores(&self) -> Result<(Vec<usize>, Vec<usize>)> {
        let allowed = allowed_cores().context("cannot tell which cores are allowed")?;
        let Some(Numbers(chosen)) = &self.cores else { return Ok((allowed, Vec::new())) };
        for core in chosen {
            ensure!(
                allowed.contains(core),
                "--cores: this process may run on {}, and not on {core}",
                text::cpus(&allowed)
            );
        }
        Ok(allowed.into_iter().partition(|core| chosen.contains(core)))
    }

    fn libraries(&self, preload: PathBuf) -> Result<Libraries> {
        let python::Found { mut files, folders } =
            self.python.as_deref().map(python::libraries_of_numpy).transpose()?.unwrap_or_default();
        for file in &self.blas {
            ensure!(!file.as_os_str().is_empty(), "--blas needs a file");
            // The loader searches for a name without a slash, but not in the current folder.
            files.push(if file.exists() { std::path::absolute(file)? } else { file.clone() });
        }
        if files.is_empty() {
            return Ok(Libraries {
                preload,
                files: vec!["libblas.so.3".into()],
                optional: Some("liblapack.so.3".into()),
                folders,
            });
        }
        Ok(Libraries { preload, files, optional: None, folders })
    }
}

fn save_program(folder: &Path, finding: &Finding) -> Result<PathBuf> {
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    let path = folder.join(format!("{}.c", finding.case).replace(':', "-"));
    Output::new(&path)?.write(|out| Ok(out.write_all(finding.program.as_bytes())?))?;
    Ok(path)
}
