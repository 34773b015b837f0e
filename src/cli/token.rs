//! `feac token`: the bearer tokens of a journal.

use std::io::{IsTerminal, Write};
use std::path::Path;

use chrono::{DateTime, SecondsFormat, Utc};
use clap::{Args, Subcommand};
use itertools::Itertools;
use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use super::args::JournalArg;
use super::output::{CliError, print_message, printable_path};
use crate::access::calendar_time;
use crate::connect::is_loopback;
use crate::journal::{
    Archive, Right, TokenChange, TokenHolder, TokenLimits, Tokens, change_tokens,
    require_running_member,
};
use crate::text::cells::aligned;
use crate::text::{Millis, Problem, printable, quoted};

/// With the token, a link of this length still fits a code that a phone can read from a terminal.
const BASE_URL_BYTES: usize = 400;

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Print a new token; only its hash is kept
    Add(AddArgs),
    /// List the tokens' names, rights and limits
    List(JournalArg),
    /// End a token at once, in a running server too
    Revoke {
        /// The token's name
        name: String,
        #[command(flatten)]
        folder: JournalArg,
    },
}

#[derive(Args)]
pub struct AddArgs {
    /// The name under which its commands are recorded
    name: String,
    /// Its rights, with commas between them
    #[arg(long, value_name = "RIGHTS", value_delimiter = ',', required = true)]
    can: Vec<Right>,
    /// The subject whose token it is
    #[arg(long, value_name = "ID")]
    subject: Option<String>,
    /// Limit the right report to readings of these signals; * stands for any text. May be repeated
    #[arg(long, value_name = "PATTERN")]
    signal: Vec<String>,
    /// In a drill, show it only the injects that have this name or All under To
    #[arg(long, value_name = "NAME")]
    team: Option<String>,
    /// How long it works, such as 30d
    #[arg(long, value_name = "DURATION", value_parser = positive_duration)]
    expires: Option<Millis>,
    /// Also print the link to the responder's page at this server, and its QR code
    #[arg(long, value_name = "BASE_URL", requires = "subject", value_parser = base_url)]
    link: Option<url::Url>,
    #[command(flatten)]
    folder: JournalArg,
}

fn positive_duration(text: &str) -> Result<Millis, String> {
    Some(text.parse()?)
        .filter(|&duration| duration > Millis::ZERO)
        .ok_or_else(|| "it must be more than 0s".into())
}

fn base_url(text: &str) -> Result<url::Url, String> {
    let is_plain = |url: &url::Url| {
        matches!(url.scheme(), "http" | "https")
            && url.query().is_none()
            && url.fragment().is_none()
            && url.as_str().len() <= BASE_URL_BYTES
    };
    url::Url::parse(text).ok().filter(is_plain).ok_or_else(|| {
        format!(
            "write an address of up to {BASE_URL_BYTES} bytes, such as https://feac.example:7400"
        )
    })
}

pub fn token(command: &TokenCommand, out: &mut impl Write) -> Result<(), CliError> {
    match command {
        TokenCommand::Add(args) => add(args, out)?,
        TokenCommand::List(folder) | TokenCommand::Revoke { folder, .. }
            if !folder.journal.is_dir() =>
        {
            return Err(Problem::in_file(
                &printable_path(&folder.journal),
                "there is no such folder",
            )
            .into());
        }
        TokenCommand::Revoke { name, folder } => {
            // A member that is stopped may not know the token yet.
            require_running_member(&folder.journal)?;
            change(
                &folder.journal,
                &Tokens::of(&folder.journal).plan_to_revoke(name)?,
            )?
        }
        TokenCommand::List(folder) => {
            let row = |holder: TokenHolder| {
                let rights = holder.can.iter().map(|right| right.word()).join(",");
                let remarks =
                    Some(remarks(&holder, Utc::now())).filter(|remarks| !remarks.is_empty());
                [holder.name.into(), rights]
                    .into_iter()
                    .chain(remarks)
                    .collect_vec()
            };
            let rows = Tokens::of(&folder.journal).list()?.into_iter().map(row);
            out.write_all(aligned(&rows.collect_vec(), "").as_bytes())?;
        }
    }
    Ok(())
}

fn change(journal: &Path, change: &TokenChange) -> Result<(), Problem> {
    change_tokens(journal, change)?
        .into_iter()
        .for_each(print_message);
    Ok(())
}

fn remarks(holder: &TokenHolder, now: DateTime<Utc>) -> String {
    let TokenLimits {
        signals, expires, ..
    } = &holder.limits;
    let verb = if holder.limits.has_expired(now) {
        "expired"
    } else {
        "expires"
    };
    let is_unlimited = holder.has(Right::Report) && signals.is_empty();
    let remarks = [
        expires.map(|at| format!("{verb} {}", at.to_rfc3339_opts(SecondsFormat::Secs, true))),
        is_unlimited.then(|| "not limited: it can close any incident and answer for anyone".into()),
    ];
    printable(
        &holder
            .limits
            .scope_words()
            .into_iter()
            .chain(remarks.into_iter().flatten())
            .join("; "),
    )
    .into_owned()
}

fn add(args: &AddArgs, out: &mut impl Write) -> Result<(), CliError> {
    if args.link.is_some() && !args.can.contains(&Right::Respond) {
        return Err(
            Problem::in_file("--link", "the responder's page needs the right `respond`").into(),
        );
    }
    let limits = TokenLimits {
        subject: args.subject.as_deref().map(Into::into),
        signals: args.signal.clone(),
        team: args.team.as_deref().map(Into::into),
        expires: args
            .expires
            .map(|duration| calendar_time(Utc::now(), duration)),
    };
    let (token, added) =
        Tokens::of(&args.folder.journal).plan_to_add(&args.name, &args.can, limits.clone())?;
    change(&args.folder.journal, &added)?;
    writeln!(out, "{token}")?;
    let mut warnings = unknown_in_world(&args.folder.journal, &limits);
    if let Some(base) = &args.link {
        let link = format!("{}/me#{token}", base.as_str().trim_end_matches('/'));
        writeln!(out, "{link}\n{}", qr_code(&link))?;
        if base.scheme() == "http" && !is_loopback(base) {
            warnings.push("with http://, the token crosses the network unencrypted".into());
        }
    }
    for warning in warnings {
        writeln!(std::io::stderr(), "warning: {warning}")?;
    }
    Ok(())
}

/// The limits that name nothing in the journal's latest world. A token may be made before its
/// world, so these are only warnings.
fn unknown_in_world(journal: &Path, limits: &TokenLimits) -> Vec<String> {
    if limits.subject.is_none() && limits.signals.is_empty() {
        return Vec::new();
    }
    let Some(world) = Archive::latest_world(journal) else {
        return Vec::new();
    };
    let subject = limits
        .subject
        .iter()
        .filter_map(|id| world.subjects.require("subject", id).err());
    let unmatched = limits.signals.iter().filter(|pattern| {
        let alone = TokenLimits {
            signals: vec![(*pattern).clone()],
            ..TokenLimits::default()
        };
        !world
            .signals
            .ids()
            .any(|signal| alone.covers_signal(signal))
    });
    subject
        .chain(unmatched.map(|pattern| format!("no signal matches {}", quoted(pattern))))
        .collect()
}

/// On a terminal it is black on white, whatever the terminal's own colours.
fn qr_code(link: &str) -> String {
    let Ok(code) = QrCode::with_error_correction_level(link, EcLevel::L) else {
        return String::new();
    };
    let picture = code.render::<Dense1x2>().build();
    if !std::io::stdout().is_terminal() {
        return picture;
    }
    picture
        .lines()
        .map(|line| format!("\x1b[30;107m{line}\x1b[0m"))
        .join("\n")
}
