//! The commands on a journal's folder: audit, report and tokens.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::args::{AuditCommand, ExportArgs, ExportFormat, ReportArgs, TokenCommand};
use super::output::{CliError, json_line, print_message, printable_path};
use crate::journal::{Archive, Checkpoint, EventFilter, Tokens, csv_header, csv_row, verify};
use crate::report::{Review, after_action};
use crate::text::Problem;
use crate::text::cells::aligned;

pub fn audit(command: &AuditCommand, out: &mut impl Write) -> Result<(), CliError> {
    match command {
        AuditCommand::Verify { dir, checkpoint } => {
            let kept = checkpoint.as_deref().map(Checkpoint::read).transpose()?;
            let proof = verify(dir, kept.as_ref()).map_err(|error| match error.valid_records {
                valid_records @ 1.. if error.problem.help.is_none() => error.problem.with_help(format!("verification failed; the {valid_records} records before it are linked to each other, and nothing is proven from it on")),
                _ => error.problem,
            })?;
            Ok(writeln!(out, "{proof}")?)
        }
        AuditCommand::Checkpoint { dir } => Ok(json_line(
            out,
            &verify(dir, None).map_err(|error| error.problem)?.last,
        )?),
        AuditCommand::Export(args) => export(args, out),
    }
}

/// If the journal does not verify, the events before the first bad record are still printed.
fn export(args: &ExportArgs, out: &mut impl Write) -> Result<(), CliError> {
    let (archive, verification) = Archive::open_verified(&args.dir)?;
    let filter = EventFilter {
        since: args.since,
        until: args.until,
        subjects: args.subject.clone(),
        incidents: args.incident.clone(),
        events: args.event.clone(),
    };
    if args.format == ExportFormat::Csv {
        out.write_all(&csv_line(csv_header())?)?;
    }
    for file in 0..archive.files() {
        for event in archive
            .events(file)?
            .iter()
            .filter(|event| filter.includes(event))
        {
            if args.format == ExportFormat::Csv {
                out.write_all(&csv_line(csv_row(event))?)
            } else {
                json_line(out, event)
            }?;
        }
    }
    verification.map_err(|problem| {
        problem.with_help(
            "the journal does not verify, so only the events before that record were exported",
        )
    })?;
    Ok(())
}

pub fn csv_line<T: AsRef<[u8]>>(cells: impl IntoIterator<Item = T>) -> io::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new()
        .buffer_capacity(512)
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    writer.write_record(cells)?;
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

pub fn report(args: &ReportArgs, out: &mut impl Write) -> Result<(), CliError> {
    let unused = || {
        (1..)
            .map(|number| {
                PathBuf::from(if number == 1 {
                    "report.html".into()
                } else {
                    format!("report-{number}.html")
                })
            })
            .find(|path| !path.exists())
    };
    let path = args
        .out
        .clone()
        .or_else(|| io::stdout().is_terminal().then(unused).flatten())
        .filter(|path| path != Path::new("-"));
    let is_markdown = match path
        .as_ref()
        .and_then(|path| path.extension())
        .map(|extension| extension.to_string_lossy().to_lowercase())
        .as_deref()
    {
        None | Some("html" | "htm") => false,
        Some("md" | "markdown") => true,
        Some(_) => {
            return Err(
                Problem::in_file("--out", "a report is an .html or an .md file")
                    .with_help("for a PDF, print the HTML from a browser")
                    .into(),
            );
        }
    };
    let review = Review::of(&args.dir)?;
    if let Err(problem) = &review.verification {
        print_message(problem.clone().into_warning().with_help(
            "the journal does not verify; the report says so, and ends before that record",
        ));
    }
    let text = if is_markdown {
        after_action(&review).markdown()
    } else {
        after_action(&review).html()
    };
    let Some(path) = path else {
        return Ok(out.write_all(text.as_bytes())?);
    };
    std::fs::write(&path, text).map_err(|error| {
        Problem::in_file(&printable_path(&path), format!("cannot write it: {error}"))
    })?;
    print_message(format_args!("The report is in {}", printable_path(&path)));
    Ok(())
}

pub fn token(command: &TokenCommand, out: &mut impl Write) -> Result<(), CliError> {
    match command {
        TokenCommand::Add { name, can, folder } => {
            writeln!(out, "{}", Tokens::of(&folder.journal).add(name, can)?)?
        }
        TokenCommand::List(folder) | TokenCommand::Revoke { folder, .. }
            if !folder.journal.is_dir() =>
        {
            return Err(Problem::in_file(
                &printable_path(&folder.journal),
                "there is no such folder",
            )
            .into());
        }
        TokenCommand::Revoke { name, folder } => Tokens::of(&folder.journal).revoke(name)?,
        TokenCommand::List(folder) => {
            let rows = Tokens::of(&folder.journal)
                .list()?
                .into_iter()
                .map(|holder| {
                    vec![
                        holder.name.into(),
                        holder.can.iter().map(|right| right.word()).join(","),
                    ]
                });
            out.write_all(aligned(&rows.collect::<Vec<_>>(), "").as_bytes())?;
        }
    }
    Ok(())
}
