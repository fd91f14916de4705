//! The `abft` command.

/// `abft run` hands on the signal actions that it was started with.
#[cfg(all(feature = "programs", target_os = "linux", target_env = "gnu"))]
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = abft_cli::programs::note_signals;

fn main() -> std::process::ExitCode {
    abft_cli::main(std::env::args_os()).into()
}
