//! The command line: arguments, and wiring the other parts together. It holds no rule of its own.

mod args;
mod audit;
mod headless;
mod init;
mod inputs;
mod output;
mod running;
mod samples;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Cli, Verb};
use output::{Failure, tell};

/// Runs the `feac` program with the process's own arguments.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return output::usage(&error),
    };
    let mut out = std::io::BufWriter::new(std::io::stdout());
    match run(cli, &mut out).and_then(|()| Ok(out.flush()?)) {
        // Whoever closed the pipe has read all that they wanted.
        Ok(()) | Err(Failure::PipeClosed) => ExitCode::SUCCESS,
        Err(Failure::Problems(problems)) => {
            let _ = out.flush();
            tell(problems);
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli, out: &mut impl Write) -> Result<(), Failure> {
    match cli.verb {
        None => running::demo(&cli.screen),
        Some(Verb::Run(args)) => running::run(&args),
        Some(Verb::Serve(args)) => running::serve(&args),
        Some(Verb::Attach(args)) => running::attach(&args),
        Some(Verb::Replay(args)) => running::replay(&args),
        Some(Verb::Tour(screen)) => running::tour(&screen),
        Some(Verb::Check(args)) => headless::check(&args, out),
        Some(Verb::Plan(args)) => headless::plan(&args, out),
        Some(Verb::Play(args)) => headless::play(&args, out),
        Some(Verb::Simulate(args)) => headless::simulate(&args, out),
        Some(Verb::Audit(verb)) => audit::audit(&verb, out),
        Some(Verb::Report(args)) => audit::report(&args, out),
        Some(Verb::Token(verb)) => audit::token(&verb, out),
        Some(Verb::Init(args)) => init::init(&args, out),
        Some(Verb::Samples) => Ok(out.write_all(samples::listing().as_bytes())?),
        Some(Verb::Completions { shell }) => {
            // The generator panics if it cannot write, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "feac", &mut script);
            Ok(out.write_all(&script)?)
        }
        Some(Verb::Man) => Ok(output::manual(Cli::command(), out)?),
    }
}
