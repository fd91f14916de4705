//! The subcommands that study faults and codes.

mod campaign;
mod codes;
mod condition;
mod figure;
mod locators;
mod outputs;

use anyhow::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Inject faults into many products, and compare what protection schemes make of them
    Campaign(Box<campaign::Campaign>),
    /// Report how well conditioned checksum codes are
    Condition(condition::Condition),
    /// Compare how much noise the floating-point locators can stand
    Locators(locators::Locators),
}

impl Command {
    pub fn run(self) -> Result<bool> {
        match self {
            Self::Campaign(command) => command.run(),
            Self::Condition(command) => command.run(),
            Self::Locators(command) => command.run(),
        }
    }
}

/// The spelling of an option's value.
fn name(value: impl clap::ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
