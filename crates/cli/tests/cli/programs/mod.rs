//! `abft run` and `abft install`, with C programs. They are built with `cc`, which Rust itself links with.

mod budget;
mod honesty;
mod install;
mod ledger;
mod log;
mod run;
mod scan;
mod signals;
mod verdicts;

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Folder;

impl Folder {
    /// With the program `products`, linked to the BLAS `blas.so`.
    fn with_program() -> Self {
        let folder = Self::new();
        folder.shell(r#"cc -shared -fPIC "$SOURCES/blas.c" -o blas.so && cc "$SOURCES/products.c" ./blas.so -o products"#);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A shell script in which `abft` is the command under test. The folder stands in for the user's cache.
    fn command(&self, script: &str) -> Command {
        let ours = Path::new(env!("CARGO_BIN_EXE_abft")).parent().unwrap().display();
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(&self.0).env("XDG_CACHE_HOME", self.path("cache"));
        command.env("SOURCES", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/programs"));
        command
            .env("PATH", format!("{ours}:{}", std::env::var("PATH").unwrap()))
            .env_remove("LD_LIBRARY_PATH");
        command
    }

    /// The stdout and stderr of a script that must succeed.
    #[track_caller]
    fn shell(&self, script: &str) -> (String, String) {
        let output = self.command(script).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(output.status.success(), "{script}: {}\n{stdout}{stderr}", output.status);
        (stdout, stderr)
    }

    fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&std::fs::read(self.path(name)).unwrap()).unwrap()
    }
}
