//! The `abft` command.

fn main() -> std::process::ExitCode {
    abft_cli::main(std::env::args_os()).into()
}
