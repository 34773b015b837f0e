//! `feac report`: the after-action report of a recorded run.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::args::ReportArgs;
use super::output::{CliError, print_message, printable_path};
use crate::report::{Review, after_action};
use crate::text::Problem;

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
    let review = Review::of(&args.record.dir, &args.record.archive)?;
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
