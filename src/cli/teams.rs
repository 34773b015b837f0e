//! Comparing the tokens' teams with the names in a script's To column.

use std::path::Path;

use itertools::Itertools;

use super::output::printable_path;
use crate::drill::Drill;
use crate::engine::some_of;
use crate::journal::{Tokens, recipients};
use crate::text::{Problem, quoted, suggestion};

/// Warnings about teams that get no inject of their own, and about injects that reach no team. A drill
/// would be over before anyone noticed a mistyped name.
pub fn mismatches(drill: &Drill, journal: &Path) -> Result<Vec<Problem>, Problem> {
    let holders = Tokens::of(journal).list()?;
    let teams = holders
        .iter()
        .filter_map(|holder| {
            Some((
                holder,
                holder.limits.team.as_ref()?,
                holder.audience(drill.engine().world())?,
            ))
        })
        .collect_vec();
    let cells = drill
        .scenario()
        .cues
        .iter()
        .map(|cue| cue.to.as_str())
        .unique()
        .collect_vec();
    let warning =
        |message: String| Problem::in_file(&printable_path(journal), message).into_warning();
    let mut warnings = Vec::new();
    for (holder, team, _) in teams
        .iter()
        .filter(|(.., audience)| !cells.iter().any(|to| audience.is_named_in(to)))
    {
        let message = format!(
            "no inject is addressed to {}, the team of the token {}",
            quoted(team),
            quoted(&holder.name)
        );
        let advice = suggestion(team, cells.iter().flat_map(|to| recipients(to)).unique());
        warnings.push(
            warning(message).with_help(advice.unwrap_or("the script has no column To".into())),
        );
    }
    let unreached = cells
        .iter()
        .filter(|to| {
            !teams
                .iter()
                .any(|(.., audience)| audience.is_addressed_by(to))
        })
        .map(|to| quoted(to))
        .collect_vec();
    if !teams.is_empty() && !unreached.is_empty() {
        warnings.push(warning(format!(
            "no team gets the injects to {}",
            some_of(unreached.iter(), 10)
        )));
    }
    Ok(warnings)
}
