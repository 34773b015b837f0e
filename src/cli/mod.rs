//! The command line: arguments, and wiring the other parts together. It holds no rule of its own.

mod against;
mod args;
mod audit;
mod check;
mod connections;
mod headless;
mod init;
mod inputs;
mod live;
mod manual;
mod output;
mod report;
mod running;
mod samples;
mod simulate;
mod teams;
mod token;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Cli, CliCommand};
use output::{CliError, print_message};

/// Runs the `feac` program with the process's own arguments.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return output::usage(&error),
    };
    let mut out = std::io::BufWriter::new(std::io::stdout());
    match run(cli, &mut out).and_then(|()| Ok(out.flush()?)) {
        // A closed pipe, as with `| head`, is not an error.
        Ok(()) | Err(CliError::PipeClosed) => ExitCode::SUCCESS,
        Err(CliError::Problems(problems)) => {
            let _ = out.flush();
            print_message(problems);
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli, out: &mut impl Write) -> Result<(), CliError> {
    match cli.command {
        None => running::demo(&cli.screen),
        Some(CliCommand::Run(args)) => running::run(&args),
        Some(CliCommand::Serve(args)) => live::serve(&args),
        Some(CliCommand::Attach(args)) => running::attach(&args),
        Some(CliCommand::Replay(args)) => running::replay(&args),
        Some(CliCommand::Night(screen)) => running::night(&screen),
        Some(CliCommand::Tour(screen)) => running::tour(&screen),
        Some(CliCommand::Check(args)) => check::check(&args, out),
        Some(CliCommand::Plan(args)) => headless::plan(&args, out),
        Some(CliCommand::Play(args)) => headless::play(&args, out),
        Some(CliCommand::Simulate(args)) => simulate::simulate(&args, out),
        Some(CliCommand::Audit(command)) => audit::audit(&command, out),
        Some(CliCommand::Report(args)) => report::report(&args, out),
        Some(CliCommand::Token(command)) => token::token(&command, out),
        Some(CliCommand::Init(args)) => init::init(&args, out),
        Some(CliCommand::Samples) => Ok(out.write_all(samples::listing().as_bytes())?),
        Some(CliCommand::Completions { shell }) => {
            // The generator panics if it cannot write, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "feac", &mut script);
            Ok(out.write_all(&script)?)
        }
        Some(CliCommand::Man) => Ok(manual::manual(Cli::command(), out)?),
    }
}
