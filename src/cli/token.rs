//! `feac token`: the bearer tokens of a journal.

use std::io::Write;

use itertools::Itertools;

use super::args::TokenCommand;
use super::output::{CliError, printable_path};
use crate::journal::Tokens;
use crate::text::Problem;
use crate::text::cells::aligned;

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
