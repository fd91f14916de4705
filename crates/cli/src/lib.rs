//! The `abft` command as a function. The binary and the Python package call it.

// Some of what the subcommands share is unused in a build that leaves any out.
#![cfg_attr(not(all(feature = "programs", feature = "studies", feature = "parity")), allow(dead_code))]

mod environment;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod exhaustion;
mod input;
mod json;
mod options;
mod output;
#[cfg(feature = "parity")]
mod parity;
mod product;
#[cfg(feature = "programs")]
pub mod programs;
#[cfg(feature = "studies")]
mod studies;

use std::ffi::OsString;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser};

/// Matrix products that check and repair themselves.
#[derive(Parser)]
#[command(
    name = "abft",
    version,
    after_help = "Exit status: 0 clean or repaired, 1 faults or doubts remain, 2 bad input or too little memory."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    #[cfg(feature = "programs")]
    #[command(flatten)]
    Programs(programs::Command),
    /// Multiply two matrices, and repair any fault in the product
    Multiply(product::Multiply),
    /// Check a product that something else computed
    Verify(product::Verify),
    #[cfg(feature = "parity")]
    #[command(flatten)]
    Parity(parity::Command),
    #[cfg(feature = "studies")]
    #[command(flatten)]
    Studies(studies::Command),
}

impl Command {
    /// Returns whether the result is free of faults and doubts, as the `run` of each subcommand does.
    fn run(self) -> Result<bool> {
        match self {
            #[cfg(feature = "programs")]
            Self::Programs(command) => command.run(),
            Self::Multiply(command) => command.run(),
            Self::Verify(command) => command.run(),
            #[cfg(feature = "parity")]
            Self::Parity(command) => command.run(),
            #[cfg(feature = "studies")]
            Self::Studies(command) => command.run(),
        }
    }
}

/// Runs a command line, whose first word is the program's name, and returns the exit status. It
/// may end the process, and is to be called once.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let matches = Arguments::command().args(input::options()).get_matches_from(words);
    let Arguments { command } = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    input::install(&matches);
    // These two hand their signal actions on to other programs.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if !matches!(matches.subcommand_name(), Some("run" | "scan")) {
        exhaustion::catch();
    }
    match command.run() {
        Ok(is_sound) => {
            input::warn_of_unused_options();
            if is_sound { 0 } else { 1 }
        }
        Err(error) => {
            output::say(format!("error: {error:#}"));
            let faults_remain = matches!(error.downcast_ref(), Some(abft::Error::Unrepairable { .. }));
            if faults_remain { 1 } else { 2 }
        }
    }
}
