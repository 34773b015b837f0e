//! Which commands a token may give. What also depends on the state is left to the engine.

use axum::http::StatusCode;

use super::guard::{ApiError, forbidden};
use crate::engine::{Authority, Command, HANDOVER};
use crate::journal::{Right, TokenHolder};
use crate::text::quoted;
use crate::world::{SubjectId, World};

pub const FOR_COMMANDS: [Right; 4] = [
    Right::Operate,
    Right::Report,
    Right::Respond,
    Right::Override,
];

fn refusal(holder: &TokenHolder, what: String) -> ApiError {
    ApiError(
        StatusCode::FORBIDDEN,
        format!("the token `{}` {what}", holder.name),
    )
}

pub fn only_readings(holder: &TokenHolder) -> ApiError {
    refusal(
        holder,
        format!(
            "may send only readings of {}",
            holder.limits.signals.join(", ")
        ),
    )
}

/// The subject that the token is bound to. It fails for someone who has left the world.
pub fn subject_of(holder: &TokenHolder, world: &World) -> Result<Option<SubjectId>, ApiError> {
    let find = |id: &str| {
        let gone = || {
            refusal(
                holder,
                format!("belongs to {}, who is not on the staff list", quoted(id)),
            )
        };
        world.subjects.find(id).ok_or_else(gone)
    };
    holder.limits.subject.as_deref().map(find).transpose()
}

/// Whether its replies must say nothing of other people and other incidents.
pub fn is_narrow(holder: &TokenHolder) -> bool {
    let reports_anything = holder.has(Right::Report) && holder.limits.signals.is_empty();
    !(reports_anything || holder.has(Right::View) || holder.has(Right::Operate))
}

pub fn authority_for(
    holder: &TokenHolder,
    command: &Command,
    world: &World,
) -> Result<Authority, ApiError> {
    let subject = subject_of(holder, world)?;
    let authority = Authority {
        may_override: holder.has(Right::Override),
        subject,
        is_responder_only: false,
    };
    let is_signal_token = !holder.limits.signals.is_empty();
    let may_report = match command {
        _ if !holder.has(Right::Report) => false,
        Command::Reading(signal, _) if is_signal_token => {
            holder.limits.covers_signal(world.signals.id(*signal))
        }
        _ => !is_signal_token && command.is_report(),
    };
    let responder = subject.filter(|_| holder.has(Right::Respond));
    if command.is_for_facilitator() && holder.limits.team.is_some() {
        Err(refusal(
            holder,
            "belongs to a team, and that command is the facilitator's".into(),
        ))
    } else if command.is_always_override() {
        authority
            .may_override
            .then_some(authority)
            .ok_or_else(|| forbidden(holder, Right::Override))
    } else if holder.has(Right::Operate) || may_report {
        Ok(authority)
    } else if responder.is_some_and(|subject| is_answer_of(subject, command)) {
        Ok(Authority {
            is_responder_only: true,
            ..authority
        })
    } else if let Some(subject) = responder {
        Err(refusal(
            holder,
            format!(
                "may only answer the calls and pages of {}",
                world.subjects.id(subject)
            ),
        ))
    } else if is_signal_token {
        Err(only_readings(holder))
    } else {
        Err(forbidden(holder, Right::Operate))
    }
}

/// `move` is no answer, since a position can open doors.
fn is_answer_of(subject: SubjectId, command: &Command) -> bool {
    match command {
        Command::Ack(who) | Command::Decline(who) | Command::Away(who) | Command::Back(who) => {
            *who == subject
        }
        Command::Done(_) | Command::Failed(_) => true,
        Command::Seen(about) => about.as_ref().is_some_and(|about| about != HANDOVER),
        _ => false,
    }
}
