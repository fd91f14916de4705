//! The subcommands for data that carries parity.

mod decoding;
mod matrices;
mod reed_solomon;

use anyhow::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Append parity rows that travel with a matrix through linear computations
    Encode(matrices::Encode),
    /// Repair an encoded matrix, or a product of one, from its own parity
    Decode(matrices::Decode),
    /// Reed-Solomon words over a finite field, from standard input
    #[command(subcommand)]
    Rs(reed_solomon::Action),
}

impl Command {
    pub fn run(self) -> Result<bool> {
        match self {
            Self::Encode(command) => command.run(),
            Self::Decode(command) => command.run(),
            Self::Rs(command) => command.run(),
        }
    }
}
