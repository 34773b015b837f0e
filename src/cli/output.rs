//! Results go to standard output, and messages to standard error. Neither panics if it is closed.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use crate::text::{Problem, Problems, printable, shortened};

pub enum CliError {
    Problems(Problems),
    PipeClosed,
}

impl From<Problems> for CliError {
    fn from(problems: Problems) -> Self {
        Self::Problems(problems)
    }
}

impl From<Problem> for CliError {
    fn from(problem: Problem) -> Self {
        Self::Problems(problem.into())
    }
}

impl From<io::Error> for CliError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::PipeClosed,
            _ => Problem::in_file("feac", format!("cannot write the output: {error}")).into(),
        }
    }
}

pub fn print_message(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Prints the warnings that came with a value, and returns the value.
pub fn print_warnings<T>((value, warnings): (T, Problems)) -> T {
    if !warnings.is_empty() {
        print_message(warnings);
    }
    value
}

pub fn printable_path(path: &std::path::Path) -> String {
    printable(&path.display().to_string()).into_owned()
}

/// One line of JSON. Characters that JSON allows but a terminal would obey are written as escapes.
pub fn json_line(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    let line = serde_json::to_string(value)?;
    if printable(&line) == line {
        return writeln!(out, "{line}");
    }
    let escape = |c: char| {
        if printable(c.encode_utf8(&mut [0; 4])).starts_with(c) {
            c.to_string()
        } else {
            format!("\\u{:04x}", u32::from(c))
        }
    };
    writeln!(out, "{}", line.chars().map(escape).collect::<String>())
}

/// Prints the help, the version or a usage error. An error may quote arguments, so it is sanitised.
pub fn usage(error: &clap::Error) -> ExitCode {
    if error.use_stderr() {
        for line in error.render().to_string().lines().take(100) {
            print_message(printable(&shortened(line, 500)));
        }
        return ExitCode::from(2);
    }
    let _ = error.print();
    ExitCode::SUCCESS
}

pub fn csv_line<T: AsRef<[u8]>>(cells: impl IntoIterator<Item = T>) -> io::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new()
        .buffer_capacity(512)
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    writer.write_record(cells)?;
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}
