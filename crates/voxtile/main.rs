//! The `voxtile` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    voxtile_cli::main(std::env::args_os()).into()
}
