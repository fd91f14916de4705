//! The subcommands for other people's programs. All but `log` need Linux with glibc.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod install;
mod log;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod preload;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod run;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod scan;

use anyhow::Result;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub use {preload::unpack as unpack_preload, run::child::note_signals};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Protect the linear algebra of any program, unchanged
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    Run(run::Run),
    /// Find a bad core or a bad BLAS, by sample calls of every routine on every core
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    Scan(scan::Scan),
    /// Sum up the logs of many processes and hosts
    Log(log::Log),
    /// Install the library for C and Fortran, with its header and a pkg-config file
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[command(display_order = 100)]
    Install(install::Install),
}

impl Command {
    pub(crate) fn run(self) -> Result<bool> {
        match self {
            #[cfg(all(target_os = "linux", target_env = "gnu"))]
            Self::Run(command) => {
                crate::input::warn_of_unused_options();
                command.run().map(|ending| ending.imitate())
            }
            #[cfg(all(target_os = "linux", target_env = "gnu"))]
            Self::Scan(command) => command.run(),
            Self::Log(command) => command.run(),
            #[cfg(all(target_os = "linux", target_env = "gnu"))]
            Self::Install(command) => command.run(),
        }
    }
}
