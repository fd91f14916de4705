//! The command, run as a user runs it.

mod campaigns;
mod codes;
mod exports;
mod files;
mod half;
mod messages;
mod npy;
mod octave;
mod packed;
mod process;
mod product;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod programs;
mod studies;
mod tables;
mod unclear;
mod verdicts;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

/// A folder to run in.
struct Folder(tempfile::TempDir);

struct Run {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.0.path().join(name), contents).unwrap();
        self
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// The numbers of a comma-separated file.
    fn rows(&self, name: &str) -> Vec<Vec<f64>> {
        self.text(name)
            .lines()
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect()
    }

    fn write_rows(&self, name: &str, rows: &[Vec<f64>]) -> &Self {
        let line = |row: &Vec<f64>| row.iter().map(|x| format!("{x:?}")).collect::<Vec<_>>().join(",") + "\n";
        self.write(name, rows.iter().map(line).collect::<String>())
    }

    /// Runs the command with the file `stdin`, if there is one, as its input.
    fn run(&self, arguments: &str) -> Run {
        let input = std::fs::File::open(self.0.path().join("stdin")).map_or(Stdio::null(), Stdio::from);
        let mut command = Command::new(env!("CARGO_BIN_EXE_abft"));
        let output = command.args(arguments.split(' ')).current_dir(&self.0).stdin(input).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run { code: output.status.code().unwrap(), stdout, stderr }
    }

    /// What the command prints with --json.
    #[track_caller]
    fn report(&self, arguments: &str, code: i32) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json")).exits(code).stdout).unwrap()
    }

    #[track_caller]
    fn refuses(&self, arguments: &str, words: &[&str]) {
        let run = self.run(arguments).exits(2);
        assert!(
            run.stdout.is_empty() && words.iter().all(|word| run.stderr.contains(word)),
            "{}",
            run.stderr
        );
    }
}

impl Run {
    #[track_caller]
    fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        self
    }
}

/// A folder of reference material, if it is there.
fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared").join(name);
    if !path.exists() {
        assert!(std::env::var_os("CI").is_none(), "../shared/{name} is absent");
        // The test harness would capture eprintln!.
        let message = format!("SKIPPED: a test needs ../shared/{name}, which is absent\n");
        std::io::Write::write_all(&mut std::io::stderr(), message.as_bytes()).unwrap();
    }
    path.exists().then_some(path)
}

fn waves(rows: usize, cols: usize) -> Vec<Vec<f64>> {
    (0..rows).map(|i| (0..cols).map(|j| ((i * i + 7 * i * j + j * j + 1) as f64).sin()).collect()).collect()
}

fn product(a: &[Vec<f64>], b: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let entry = |row: &[f64], j: usize| row.iter().zip(b).map(|(x, terms)| x * terms[j]).sum();
    a.iter().map(|row| (0..b[0].len()).map(|j| entry(row, j)).collect()).collect()
}

fn is_close(a: &[Vec<f64>], b: &[Vec<f64>]) -> bool {
    a.len() == b.len() && a.concat().iter().zip(b.concat()).all(|(x, y)| (x - y).abs() < 1e-10)
}
