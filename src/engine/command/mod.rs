//! The one command language of the console, scenarios and the HTTP API.

mod parse;
mod syntax;

pub use syntax::SYNTAX;

use super::Rating;
use super::words::join;
use crate::text::{Millis, Name};
use crate::world::{
    EntityId, Incident, ObjectId, Position, RoleId, SignalId, SubjectId, Value, World,
};

#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Raise(Incident),
    Cancel(Incident),
    Done(Incident),
    Failed(Incident),
    Approve(EntityId, Option<EntityId>),
    Reject(EntityId),
    Restore(EntityId),
    Reset,
    Resume,
    /// The reason is empty if none was given.
    Assign(SubjectId, Incident, String),
    Use(Incident, usize),
    Release(SubjectId),
    Auto(Incident),
    Suspend(SubjectId),
    Reinstate(SubjectId),
    Handover(String),
    Extend(Incident, Millis, String),
    Permit(Box<PermitOrder>),
    Revoke(SubjectId),
    /// With the name of what the alarms are about, or for all.
    Seen(Option<Name>),
    Shelve(SignalId, Millis, String),
    Unshelve(SignalId),
    Forget(Incident),
    /// Kept as words, since a request for something unknown is denied like any other.
    Request(Box<[Name; 3]>),
    Ack(SubjectId),
    Decline(SubjectId),
    Away(SubjectId),
    Back(SubjectId),
    Move(SubjectId, Position),
    Set(SubjectId, Name, Value),
    Activate(SubjectId, RoleId),
    Deactivate(SubjectId, RoleId),
    Offline(ObjectId),
    Online(ObjectId),
    Reading(SignalId, Value),
    Note(String),
    PrivateNote(String),
    /// An inject's number, its rating, and a comment that may be empty. Only a drill carries it out.
    Rate(Name, Rating, String),
    Expect(Box<Command>, Millis),
}

#[derive(Clone, Debug, PartialEq)]
pub struct PermitOrder {
    pub subject: SubjectId,
    pub op: Name,
    pub object: ObjectId,
    pub duration: Millis,
    pub reason: String,
}

/// What `seen` takes to acknowledge the handovers.
pub const HANDOVER: &str = "handover";

/// Why a line is not a command of this world. Its `Display` names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CommandError(pub(crate) String);

impl Command {
    /// Empty for a command that has none.
    pub fn reason(&self) -> &str {
        match self {
            Self::Shelve(.., reason)
            | Self::Assign(.., reason)
            | Self::Extend(.., reason)
            | Self::Rate(.., reason) => reason,
            Self::Permit(order) => &order.reason,
            _ => "",
        }
    }

    /// The command in its long form, which parses back.
    pub fn text(&self, world: &World) -> String {
        let words = self.without_reason(world);
        match self.reason() {
            "" => words,
            reason => format!("{words} {reason}"),
        }
    }

    pub fn without_reason(&self, world: &World) -> String {
        // Without quotes, a reason such as "2 days old" would be read as part of the duration.
        let timed = |words: String, duration: &Millis| {
            if self.reason().starts_with(|c: char| c.is_ascii_digit()) {
                format!(r#"{words} "{duration}""#)
            } else {
                format!("{words} {duration}")
            }
        };
        let about = |verb, incident: &Incident| join(&[verb, &world.incident_name(*incident)]);
        let of = |verb, subject: &SubjectId, rest: &[&str]| {
            join(&[&[verb, world.subjects.id(*subject)], rest].concat())
        };
        let entity = |id: &EntityId| world.entities.id(*id);
        match self {
            Self::Raise(incident) => about("raise", incident),
            Self::Cancel(incident) => about("cancel", incident),
            Self::Done(incident) => about("done", incident),
            Self::Failed(incident) => about("failed", incident),
            Self::Approve(failed, None) => join(&["approve", entity(failed)]),
            Self::Approve(failed, Some(spare)) => join(&["approve", entity(failed), entity(spare)]),
            Self::Reject(id) => join(&["reject", entity(id)]),
            Self::Restore(id) => join(&["restore", entity(id)]),
            Self::Reset => "reset".into(),
            Self::Resume => "resume".into(),
            Self::Seen(about) => join(&["seen", about.as_deref().unwrap_or("all")]),
            Self::Shelve(signal, duration, _) => {
                timed(join(&["shelve", world.signals.id(*signal)]), duration)
            }
            Self::Assign(id, incident, _) => of("assign", id, &[&world.incident_name(*incident)]),
            Self::Use(incident, task_set) => join(&[
                "use",
                &world.incident_name(*incident),
                &world.task_set(*incident, *task_set).id,
            ]),
            Self::Release(id) => of("release", id, &[]),
            Self::Auto(incident) => about("auto", incident),
            Self::Suspend(id) => of("suspend", id, &[]),
            Self::Reinstate(id) => of("reinstate", id, &[]),
            Self::Handover(text) => format!("handover {text}"),
            Self::Extend(incident, duration, _) => timed(about("extend", incident), duration),
            Self::Permit(order) => {
                let action = [&order.op, world.objects.id(order.object)];
                timed(of("permit", &order.subject, &action), &order.duration)
            }
            Self::Revoke(id) => of("revoke", id, &[]),
            Self::Unshelve(signal) => join(&["unshelve", world.signals.id(*signal)]),
            Self::Forget(incident) => about("forget", incident),
            Self::Request(words) => join(&["request", &words[0], &words[1], &words[2]]),
            Self::Ack(id) => of("ack", id, &[]),
            Self::Decline(id) => of("decline", id, &[]),
            Self::Away(id) => of("away", id, &[]),
            Self::Back(id) => of("back", id, &[]),
            Self::Move(id, [x, y]) => of("move", id, &[&x.to_string(), &y.to_string()]),
            Self::Set(id, name, value) => of("set", id, &[name, &value.to_string()]),
            Self::Activate(id, role) => of("activate", id, &[world.roles.id(*role)]),
            Self::Deactivate(id, role) => of("deactivate", id, &[world.roles.id(*role)]),
            Self::Offline(id) => join(&["offline", world.objects.id(*id)]),
            Self::Online(id) => join(&["online", world.objects.id(*id)]),
            Self::Reading(signal, value) => {
                join(&["reading", world.signals.id(*signal), &value.to_string()])
            }
            Self::Note(text) => format!("note {text}"),
            Self::PrivateNote(text) => format!("note --private {text}"),
            Self::Rate(inject, rating, _) => join(&["rate", inject, rating.letter()]),
            Self::Expect(command, within) => {
                format!("expect {} within {within}", command.text(world))
            }
        }
    }

    /// Whether it only reports a fact from the field, which needs a lesser right than operating.
    pub fn is_report(&self) -> bool {
        matches!(
            self,
            Self::Ack(_)
                | Self::Decline(_)
                | Self::Done(_)
                | Self::Failed(_)
                | Self::Move(..)
                | Self::Reading(..)
        )
    }

    /// Whether it is an override whatever the state is. An `assign` is one only for someone who does
    /// not qualify.
    pub fn is_always_override(&self) -> bool {
        matches!(self, Self::Extend(..) | Self::Permit(_))
    }

    /// Whether a drill's players may not give it.
    pub fn is_for_facilitator(&self) -> bool {
        matches!(
            self,
            Self::PrivateNote(_) | Self::Rate(..) | Self::Expect(..)
        )
    }

    /// What a request names that the world lacks.
    pub fn unknown_in_request(&self, world: &World) -> Option<String> {
        let Self::Request(words) = self else {
            return None;
        };
        let subject = world.subjects.require("subject", &words[0]).err();
        subject
            .or_else(|| world.objects.require("object", &words[2]).err())
            .or_else(|| world.ops.require("op", &words[1]).err())
    }
}
