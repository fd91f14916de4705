//! A folder in which C programs are built, and run with and without the preload.

use std::process::{Command, Output};

use serde_json::Value;

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// How a script ends. `$PRELOAD` is the library under test, and `$SOURCES` the folder of the C files.
    pub fn output(&self, script: &str) -> Output {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(&self.0);
        shell.env("SOURCES", concat!(env!("CARGO_MANIFEST_DIR"), "/tests"));
        shell.env("PRELOAD", std::env::current_exe().unwrap().with_file_name("libabft_blas.so"));
        shell.output().unwrap()
    }

    /// What a script prints, on stderr too. It must succeed.
    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        let output = self.output(&format!("exec 2>&1\n{script}"));
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{script}: {}\n{printed}", output.status);
        printed
    }

    /// The same for one command under the preload, with the lines of its log.
    #[track_caller]
    pub fn guarded(&self, command: &str) -> (String, Vec<Value>) {
        (self.shell(&format!("LD_PRELOAD=$PRELOAD ABFT_LOG=log {command}")), self.take_log())
    }

    /// The lines of the file `log`, which is removed.
    pub fn take_log(&self) -> Vec<Value> {
        let path = self.0.path().join("log");
        let lines = std::fs::read_to_string(&path).unwrap();
        std::fs::remove_file(path).unwrap();
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
