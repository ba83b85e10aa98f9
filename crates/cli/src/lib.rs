//! Internal to voxtile, with no stable API: the command line.

mod describe;
mod flags;
mod jobs;
mod manual;
mod pairs;
mod progress;
mod signals;
mod simplify;
mod volumes;

use clap::{Parser, Subcommand};
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::Path;
use voxtile_base::{Context, Control, ErrorKind, Result, url};

/// Exact persistent homology of 3D images far larger than memory.
#[derive(Parser)]
#[command(name = "voxtile", version, max_term_width = 100)]
#[command(after_help = "Examples:
  voxtile synth ct --shape 128,128,128 -o scan.npy
  voxtile view scan.npy -o scan.png
  voxtile run scan.npy -o pairs.parquet
  voxtile summary pairs.parquet
  voxtile plot pairs.parquet -o diagram.png

`voxtile COMMAND --help` gives a command's options, with examples.

Exit codes: 0 done, 1 failed, 2 bad usage or bad input, 75 stopped by a signal with the work saved.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print only warnings and errors.
    #[arg(short, long, global = true, display_order = 900)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Job(Box<jobs::Command>),
    #[command(flatten)]
    Volume(volumes::Command),
    #[command(flatten)]
    Pairs(pairs::Command),
    Simplify(Box<simplify::Args>),
    #[command(flatten)]
    Manual(manual::Command),
}

impl Command {
    fn run(self, invoked_as: &OsStr, control: &Control) -> Result<()> {
        match self {
            Self::Job(command) => command.run(invoked_as, control),
            Self::Volume(command) => command.run(control),
            Self::Pairs(command) => command.run(control),
            Self::Simplify(command) => command.run(control),
            Self::Manual(command) => command.run(),
        }
    }
}

/// Runs the command line `args`, program name first, and returns its exit code.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    voxtile_base::allocator::fit_address_space();
    voxtile_base::allocator::return_memory_promptly();
    // This comes first, since even a usage error repeats its argument.
    let args: Vec<OsString> = args.into_iter().map(|argument| url::conceal(argument.as_ref()).into()).collect();
    let cli = match Cli::try_parse_from(&args) {
        Ok(cli) => cli,
        Err(usage) => {
            let _ = usage.print();
            return usage.exit_code() as u8;
        }
    };
    let control = Control::default();
    let stopped = if let Command::Job(command) = &cli.command { command.code_when_stopped() } else { Some(1) };
    let outcome = progress::show(&control, cli.quiet, || {
        stopped.map(|code| signals::stop_cleanly(&control, code)).transpose()?;
        cli.command.run(&args[0], &control)
    });
    let Err(error) = outcome else { return 0 };
    let code = match error.kind() {
        ErrorKind::ClosedPipe => return 0,
        ErrorKind::Input => 2,
        ErrorKind::Interrupted => stopped.unwrap_or(1),
        _ => 1,
    };
    let _ = writeln!(io::stderr(), "voxtile: {error}");
    code
}

/// Prints a command's report as JSON, or else as its `text`. A signal meanwhile makes the command fail, as it does earlier.
fn print_report<T: serde::Serialize>(
    is_json: bool,
    report: &T,
    text: fn(&T) -> String,
    control: &Control,
) -> Result<()> {
    print(&if is_json { format!("{:#}\n", serde_json::json!(report)) } else { text(report) })?;
    control.check()
}

/// Writes a result to standard output. Unlike `print!`, this does not panic on a closed pipe.
fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).writing(Path::new("standard output"))
}
