//! The subcommands of `abft`. The crate `abft-cli` calls them, and brings the preload library.

mod commands;
mod environment;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod exhaustion;
mod figure;
mod input;
mod output;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod preload;

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser};
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub use commands::run::child::note_signals;
use commands::{campaign, condition, locators, log, parity, product, reed_solomon};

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
    /// Protect the linear algebra of any program, unchanged
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    Run(commands::run::Run),
    /// Find a bad core or a bad BLAS, by sample calls of every routine on every core
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    Scan(commands::scan::Scan),
    /// Sum up the logs of many processes and hosts
    Log(log::Log),
    /// Multiply two matrices, and repair any fault in the product
    Multiply(product::Multiply),
    /// Check a product that something else computed
    Verify(product::Verify),
    /// Append parity rows that travel with a matrix through linear computations
    Encode(parity::Encode),
    /// Repair an encoded matrix, or a product of one, from its own parity
    Decode(parity::Decode),
    /// Reed-Solomon words over a finite field, from standard input
    #[command(subcommand)]
    Rs(reed_solomon::Action),
    /// Inject faults into many products, and compare what protection schemes make of them
    Campaign(campaign::Campaign),
    /// Report how well conditioned checksum codes are
    Condition(condition::Condition),
    /// Compare how much noise the floating-point locators can stand
    Locators(locators::Locators),
    /// Install the library for C and Fortran, with its header and a pkg-config file
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    Install(commands::install::Install),
}

/// Runs a command line, and returns the exit status. `preload` is the content of that library's file.
#[cfg_attr(not(all(target_os = "linux", target_env = "gnu")), expect(unused_variables))]
pub fn main(words: Vec<OsString>, preload: &[u8]) -> u8 {
    let matches = Arguments::command().args(input::options()).get_matches_from(words);
    let Arguments { command } = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    input::install(&matches);
    // These two hand their signal actions on to other programs.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if !matches!(command, Command::Run(_) | Command::Scan(_)) {
        exhaustion::catch();
    }
    let is_sound = match command {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        Command::Run(command) => {
            input::warn_of_unused_options();
            command.run(preload).map(|ending| ending.imitate())
        }
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        Command::Install(command) => command.run(preload),
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        Command::Scan(command) => command.run(preload),
        Command::Log(command) => command.run(),
        Command::Multiply(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::Encode(command) => command.run(),
        Command::Decode(command) => command.run(),
        Command::Rs(command) => command.run(),
        Command::Campaign(command) => command.run(),
        Command::Condition(command) => command.run(),
        Command::Locators(command) => command.run(),
    };
    if is_sound.is_ok() {
        input::warn_of_unused_options();
    }
    match is_sound {
        Ok(true) => 0,
        Ok(false) => 1,
        Err(error) => {
            output::say(format!("error: {error:#}"));
            let faults_remain = matches!(error.downcast_ref(), Some(abft::Error::Unrepairable { .. }));
            if faults_remain { 1 } else { 2 }
        }
    }
}
