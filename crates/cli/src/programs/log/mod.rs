//! `abft log`: one summary of the logs of many processes and hosts.

mod advice;
mod report;
mod text;

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use abft_records::digest::Digest;
use abft_records::reading::Reading;
use anyhow::{Context, Result, ensure};
use report::Report;

use crate::output::{self, harmless};

#[derive(clap::Args)]
pub struct Log {
    /// Files that ABFT_LOG has named, perhaps packed with gzip; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
}

impl Log {
    pub fn run(self) -> Result<bool> {
        let mut digest = Digest::default();
        let mut seen = BTreeSet::new();
        for path in &self.files {
            let name = harmless(&path.to_string_lossy());
            if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                output::warn(format!("{name} is given twice, and is read once"));
                continue;
            }
            let reading = read(path, &mut digest).with_context(|| name.clone())?;
            match reading.first_garbled {
                Some(_) if reading.understood == 0 => output::warn(format!(
                    "{name} has no line of a log; a log is the file of JSON lines that ABFT_LOG names, plain or \
                     packed with gzip. Unpack any other kind, as in: xz -dc FILE | abft log -"
                )),
                Some(line) => output::warn(format!("{name}: line {line} is cut short or garbled")),
                None => {}
            }
        }
        digest.finish();
        output::print(if self.json {
            output::harmless_json(&serde_json::to_value(Report::new(&digest))?)
        } else {
            text::of(&digest)
        })?;
        let is_sound = digest.total.real.unrepaired == 0 && digest.total.real.doubts == 0;
        ensure!(
            !is_sound || digest.garbled == 0,
            "{} could not be read, and may have told of a fault",
            output::count(digest.garbled as usize, "line")
        );
        Ok(is_sound)
    }
}

fn read(path: &Path, digest: &mut Digest) -> io::Result<Reading> {
    if path == Path::new("-") { digest.read(&mut io::stdin()) } else { digest.read(&mut File::open(path)?) }
}
