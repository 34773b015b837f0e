//! `feac audit`: verifying, exporting and archiving a journal, and rotating its key.

use std::io::Write;

use super::args::{AuditCommand, ExportArgs, ExportFormat};
use super::output::{CliError, csv_line, json_line, print_message, printable_path};
use crate::access::calendar_time;
use crate::journal::{
    Archive, Checkpoint, EventFilter, archive, csv_header, csv_row, is_member, rotate_key, verify,
    verify_with_archives,
};
use crate::text::{Millis, count};

pub fn audit(command: &AuditCommand, out: &mut impl Write) -> Result<(), CliError> {
    match command {
        AuditCommand::Verify { record, checkpoint } => {
            let kept = checkpoint.as_deref().map(Checkpoint::read).transpose()?;
            let proof = verify_with_archives(&record.dir, &record.archive, kept.as_ref()).map_err(|error| match error.valid_records {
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
        AuditCommand::Archive {
            dir,
            older_than,
            to,
        } => {
            let moved = archive(
                dir,
                calendar_time(chrono::Utc::now(), Millis::ZERO - *older_than),
                to,
            )?;
            if moved.files == 0 {
                return Ok(writeln!(
                    out,
                    "Nothing was moved: no file was closed that long ago."
                )?);
            }
            writeln!(
                out,
                "Moved {} ({:.1} MB) to {}.",
                count(moved.files, "file"),
                moved.bytes as f64 / 1e6,
                printable_path(to)
            )?;
            if is_member(dir) {
                writeln!(
                    out,
                    "This folder's member prunes the database when it runs. Each other member archives its own folder."
                )?;
            }
            Ok(())
        }
        AuditCommand::RotateKey { dir } => {
            writeln!(
                out,
                "The journal is now signed with key {}. Back up the new signing.key.",
                rotate_key(dir)?
            )?;
            if is_member(dir) {
                writeln!(
                    out,
                    "Copy it to every other member now: until then, none of them can take over."
                )?;
            }
            Ok(())
        }
    }
}

/// If the journal does not verify, the events before the first bad record are still printed.
fn export(args: &ExportArgs, out: &mut impl Write) -> Result<(), CliError> {
    let (archive, verification) = Archive::open_verified(&args.record.dir, &args.record.archive)?;
    if verification
        .as_ref()
        .is_ok_and(|proof| proof.archived.is_some())
    {
        print_message("note: the earliest events have been archived; --archive takes them in.");
    }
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
