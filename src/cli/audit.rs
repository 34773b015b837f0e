//! `feac audit`: verifying and exporting a journal.

use std::io::Write;

use super::args::{AuditCommand, ExportArgs, ExportFormat};
use super::output::{CliError, csv_line, json_line};
use crate::journal::{Archive, Checkpoint, EventFilter, csv_header, csv_row, verify};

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
