//! The commands on a journal's folder: audit, report and tokens.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::args::{Audit, Export, ExportFormat, Report, Token};
use super::output::{Failure, json_line, shown, tell};
use crate::journal::{Archive, Checkpoint, Selection, Tokens, csv_header, csv_row, verify};
use crate::report::{Review, after_action};
use crate::text::Problem;
use crate::text::cells::aligned;

pub fn audit(verb: &Audit, out: &mut impl Write) -> Result<(), Failure> {
    match verb {
        Audit::Verify { dir, checkpoint } => {
            let kept = checkpoint.as_deref().map(Checkpoint::read).transpose()?;
            let proof = verify(dir, kept.as_ref()).map_err(|fault| match fault.sound {
                sound @ 1.. if fault.problem.help.is_none() => fault.problem.with_help(format!("verification failed; the {sound} records before it are linked to each other, and nothing is proven from it on")),
                _ => fault.problem,
            })?;
            Ok(writeln!(out, "{proof}")?)
        }
        Audit::Checkpoint { dir } => Ok(json_line(
            out,
            &verify(dir, None).map_err(|fault| fault.problem)?.last,
        )?),
        Audit::Export(args) => export(args, out),
    }
}

/// Of a journal that does not verify, what comes before the first bad record is still printed.
fn export(args: &Export, out: &mut impl Write) -> Result<(), Failure> {
    let (archive, verification) = Archive::open_verified(&args.dir)?;
    let selection = Selection {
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
            .filter(|event| selection.includes(event))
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

pub fn report(args: &Report, out: &mut impl Write) -> Result<(), Failure> {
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
        tell(problem.clone().into_warning().with_help(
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
    std::fs::write(&path, text)
        .map_err(|error| Problem::in_file(&shown(&path), format!("cannot write it: {error}")))?;
    tell(format_args!("The report is in {}", shown(&path)));
    Ok(())
}

pub fn token(verb: &Token, out: &mut impl Write) -> Result<(), Failure> {
    match verb {
        Token::Add { name, can, of } => {
            writeln!(out, "{}", Tokens::of(&of.journal).add(name, can)?)?
        }
        Token::List(of) | Token::Revoke { of, .. } if !of.journal.is_dir() => {
            return Err(Problem::in_file(&shown(&of.journal), "there is no such folder").into());
        }
        Token::Revoke { name, of } => Tokens::of(&of.journal).revoke(name)?,
        Token::List(of) => {
            let rows = Tokens::of(&of.journal).list()?.into_iter().map(|holder| {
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
