//! The limits on a command that depend on the state. They are checked in the instant in which the
//! command is carried out, so the state cannot change in between.

use super::state::About;
use super::{Command, View};
use crate::world::{Incident, SubjectId};

/// What the sender of a command may do, beyond what the command's words already show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Authority {
    pub may_override: bool,
    /// The subject that the sender's token is bound to.
    pub subject: Option<SubjectId>,
    /// Whether the command must be about that subject's own response or pages.
    pub is_responder_only: bool,
}

/// Why the sender may not give a command.
pub struct Forbidden(pub String);

impl Authority {
    /// Of the embedded console, scenarios and the library's caller.
    pub const FULL: Self = Self {
        may_override: true,
        subject: None,
        is_responder_only: false,
    };

    pub(super) fn check(self, view: View<'_>, command: &Command) -> Result<(), Forbidden> {
        let Some(subject) = self.subject else {
            return Ok(());
        };
        let who = view.world.subjects.id(subject);
        if view.context().is_suspended(subject) {
            return Err(Forbidden(format!("{who} is suspended")));
        }
        match command {
            _ if !self.is_responder_only => Ok(()),
            Command::Done(incident) | Command::Failed(incident)
                if !is_in_response(view, subject, *incident) =>
            {
                Err(Forbidden(format!(
                    "{who} is not in the response to {}",
                    view.name(*incident)
                )))
            }
            Command::Seen(Some(name)) if !was_paged(view, subject, name) => {
                Err(Forbidden(format!("{who} has not been paged about {name}")))
            }
            _ => Ok(()),
        }
    }

    /// `benefits` says whether the override is to a subject's own advantage.
    pub(super) fn check_override(
        self,
        view: View<'_>,
        benefits: impl Fn(SubjectId) -> bool,
    ) -> Result<(), Forbidden> {
        if !self.may_override {
            return Err(Forbidden("the token lacks the right `override`".into()));
        }
        match self.subject.filter(|&subject| benefits(subject)) {
            Some(subject) => Err(Forbidden(format!(
                "the token belongs to {}, and nobody may make an override for their own benefit",
                view.world.subjects.id(subject)
            ))),
            None => Ok(()),
        }
    }
}

pub(super) fn is_in_response(view: View<'_>, subject: SubjectId, incident: Incident) -> bool {
    let grant = view.context().grant(subject);
    grant.is_some_and(|grant| grant.incident == incident)
}

fn was_paged(view: View<'_>, subject: SubjectId, name: &str) -> bool {
    let topics = About::all_named(view.world, name);
    let who = view.world.subjects.name(subject);
    let mut alarms = view.state.alarms.iter();
    alarms.any(|(key, record)| topics.contains(&key.about) && record.paged.contains(&who))
}
