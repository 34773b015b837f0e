//! The kinds of event, each with its fields.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{AlarmKind, AlarmLevel, PagedAlarm, Rating, SystemState};
use crate::plan::Rule;
use crate::text::{Millis, Name};
use crate::world::Value;

/// What an [`Event`](crate::Event) reports.
///
/// Incidents are named in the long form `E3@P1`, and moments are times since the run began. Later
/// releases may add kinds and fields, so a `match` needs a `_` arm and each pattern needs `..`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The system has entered another state.
    #[non_exhaustive]
    State {
        /// The new state.
        to: SystemState,
    },
    /// An incident has started.
    #[non_exhaustive]
    Raised {
        /// The incident.
        incident: Name,
        /// Its deadline.
        until: Millis,
        /// If it has just expired and is raised again: which renewal this is, counted from 1.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        renewal: Option<u32>,
    },
    /// An active incident was raised again. Its deadline stands.
    #[non_exhaustive]
    Duplicate {
        /// The incident.
        incident: Name,
    },
    /// The response under way has failed. The incident stays active.
    #[non_exhaustive]
    Failed {
        /// The incident.
        incident: Name,
    },
    /// A response should start, and too few qualified people are free.
    #[non_exhaustive]
    Unstaffed {
        /// The incident.
        incident: Name,
    },
    /// An incident that had expired is no longer unresolved.
    #[non_exhaustive]
    Cleared {
        /// The incident.
        incident: Name,
    },
    /// An incident's deadline has moved, and its grants' time limits with it.
    #[non_exhaustive]
    Deadline {
        /// The incident.
        incident: Name,
        /// The new deadline.
        until: Millis,
    },
    /// An entity's incidents have a new plan.
    #[non_exhaustive]
    Planned {
        /// The entity.
        entity: Name,
        /// The chance that every step succeeds at the first try.
        p_value: f64,
        /// How the order was chosen.
        rule: Rule,
        /// False if the group is too large to prove that no order is better.
        exact: bool,
        /// The incidents, in the order in which they will be handled.
        path: Vec<Name>,
    },
    /// A response has started.
    #[non_exhaustive]
    Started {
        /// The incident.
        incident: Name,
        /// The task set that it carries out.
        task_set: Name,
        /// Its chance of success.
        p: f64,
        /// The influence of the entity's other incidents on it, from 0 to 1.
        sigma: f64,
        /// When it is planned to end.
        end: Millis,
        /// How much of that time its crew walks, if any.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        walk: Option<Millis>,
    },
    /// A response's planned end has moved, because a responder whom it needs has come or gone.
    #[non_exhaustive]
    Rescheduled {
        /// The incident.
        incident: Name,
        /// When it is now planned to end.
        end: Millis,
        /// How much of its time is now spent waiting for responders.
        delay: Millis,
    },
    /// A subject has been given an emergency-role.
    #[non_exhaustive]
    Granted {
        /// The incident.
        incident: Name,
        /// Who holds the grant.
        subject: Name,
        /// What it allows, as pairs of an operation and an object.
        actions: Vec<(Name, Name)>,
        /// It allows nothing at or after this moment.
        until: Millis,
        /// Why this subject was chosen.
        why: String,
        /// Some subjects who were not chosen, each with the reason.
        passed_over: Vec<(Name, String)>,
    },
    /// A grant has been taken back.
    #[non_exhaustive]
    Rescinded {
        /// The incident.
        incident: Name,
        /// Who held it.
        subject: Name,
        /// Why it has ended.
        reason: String,
    },
    /// Someone is to be told something. Delivering it is up to the caller.
    #[non_exhaustive]
    Notified {
        /// The recipient.
        subject: Name,
        /// What to tell them.
        message: String,
        /// For a call: the incident that they are called to.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        called_to: Option<Name>,
        /// For a page: the kind of its most important alarm.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        alarm: Option<AlarmKind>,
        /// For a page: what that alarm is about.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        about: Option<Name>,
        /// For a page: all of its alarms, the most important first.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        alarms: Vec<PagedAlarm>,
        /// For a page about an override: its command.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        overridden: Option<String>,
    },
    /// An alarm has begun, has returned, or has become high.
    #[non_exhaustive]
    Alarm {
        /// Its kind.
        alarm: AlarmKind,
        /// The incident, entity, signal, subject or link.
        about: Name,
        /// Whether it is paged.
        level: AlarmLevel,
        /// What is wrong, and what a person can do.
        text: String,
    },
    /// An alarm no longer stands.
    #[non_exhaustive]
    AlarmEnded {
        /// Its kind.
        alarm: AlarmKind,
        /// What it was about.
        about: Name,
    },
    /// A responder has answered its call.
    #[non_exhaustive]
    Answered {
        /// The incident.
        incident: Name,
        /// The responder.
        subject: Name,
    },
    /// A responder has not answered within the world's `ack_within`.
    #[non_exhaustive]
    Unanswered {
        /// The incident.
        incident: Name,
        /// The responder.
        subject: Name,
    },
    /// A response was stopped before its end. The incident stays active.
    #[non_exhaustive]
    Interrupted {
        /// The incident.
        incident: Name,
        /// Why it was stopped.
        reason: String,
    },
    /// An incident is no longer active.
    #[non_exhaustive]
    Closed {
        /// The incident.
        incident: Name,
        /// How it ended.
        outcome: Outcome,
    },
    /// An entity's group has failed, and a substitution waits for approval.
    #[non_exhaustive]
    Proposed {
        /// The entity.
        entity: Name,
        /// The entities that could stand in, nearest first.
        candidates: Vec<Name>,
        /// Why the group has failed.
        reason: String,
    },
    /// An open proposal's candidates have changed.
    #[non_exhaustive]
    Candidates {
        /// The entity.
        entity: Name,
        /// The entities that could now stand in, nearest first.
        candidates: Vec<Name>,
    },
    /// One entity now stands in for another.
    #[non_exhaustive]
    Substituted {
        /// The entity that has failed.
        entity: Name,
        /// The entity that stands in for it.
        substitute: Name,
    },
    /// A proposal is no longer needed.
    #[non_exhaustive]
    Withdrawn {
        /// The entity.
        entity: Name,
    },
    /// An operator has turned a proposal down.
    #[non_exhaustive]
    Rejected {
        /// The entity.
        entity: Name,
    },
    /// An entity's group has failed, and nothing can stand in for it.
    #[non_exhaustive]
    NoSubstitute {
        /// The entity.
        entity: Name,
        /// Why the group has failed.
        reason: String,
    },
    /// An entity that was substituted or lost is back in service.
    #[non_exhaustive]
    Restored {
        /// The entity.
        entity: Name,
    },
    /// An entity has failed and has no substitute, and the rest of the site goes on.
    #[non_exhaustive]
    Lost {
        /// The entity.
        entity: Name,
    },
    /// A request for access was decided on the record.
    #[non_exhaustive]
    Decided {
        /// Who asked.
        subject: Name,
        /// The operation.
        op: Name,
        /// The object.
        object: Name,
        /// The answer.
        allowed: bool,
        /// What the answer rests on.
        reason: String,
        /// The incident whose grant allowed it, if one did.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        incident: Option<Name>,
        /// Whether a permit allowed it, or the grant of someone who was assigned without qualifying.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        by_override: bool,
    },
    /// An operator has set a rule of the world aside, with `extend`, `permit` or `assign`.
    #[non_exhaustive]
    Overridden {
        /// The command, without its reason.
        command: String,
        /// The reason that was given.
        reason: String,
        /// Who was permitted or assigned.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        subject: Option<Name>,
        /// The incident that was extended, or that someone was assigned to.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        incident: Option<Name>,
        /// For a permit: the operation and the object.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        action: Option<(Name, Name)>,
        /// For an extension: the deadline before it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        from: Option<Millis>,
        /// When the permit ends, or the extended deadline.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        until: Option<Millis>,
    },
    /// A permit allows nothing any more.
    #[non_exhaustive]
    PermitEnded {
        /// Who held it.
        subject: Name,
        /// The operation.
        op: Name,
        /// The object.
        object: Name,
        /// Why it has ended.
        reason: String,
    },
    /// An operator has left a message for the next shift.
    #[non_exhaustive]
    Handover {
        /// The message.
        text: String,
        /// What was open at that moment, in words.
        open: String,
    },
    /// The engine has updated a task set's figures from a response that has ended.
    #[non_exhaustive]
    Learned {
        /// The incident.
        incident: Name,
        /// The task set.
        task_set: Name,
        /// Its new chance of success.
        p: f64,
        /// The time that it is now expected to take.
        duration: Millis,
    },
    /// Someone has put a line on record.
    #[non_exhaustive]
    Noted {
        /// The line.
        text: String,
        /// Whether it is only for a drill's facilitator.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        private: bool,
        /// For the story of a spreadsheet's inject: its number.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        inject: Option<Name>,
        /// Whom that inject is from.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        from: Option<String>,
        /// Whom it is to.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<String>,
    },
    /// An evaluator has judged what a drill's players did about an inject.
    #[non_exhaustive]
    Rated {
        /// The inject's number.
        inject: Name,
        /// The judgement. It replaces any earlier one.
        rating: Rating,
        /// Empty if there is none.
        comment: String,
    },
    /// A command could not apply. It has changed nothing, except that a reading which cannot be used
    /// makes its signal stale.
    #[non_exhaustive]
    Refused {
        /// The command.
        command: String,
        /// Why it could not apply.
        reason: String,
        /// Whether the cause is that its sender may not give it.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        forbidden: bool,
    },
    /// A command was carried out, and has no event of its own.
    #[non_exhaustive]
    Commanded {
        /// The command.
        command: String,
    },
    /// A sensor has reported a value.
    #[non_exhaustive]
    Reading {
        /// The sensor's signal.
        signal: Name,
        /// The value.
        value: Value,
    },
    /// A drill's players are expected to give a command.
    #[non_exhaustive]
    Expected {
        /// The command.
        command: String,
        /// How long they have.
        within: Millis,
        /// The number of the spreadsheet's inject that expects it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        inject: Option<Name>,
    },
    /// An alert has arrived from another system, or time has changed what it holds.
    #[non_exhaustive]
    Alert {
        /// The alert's title.
        alert: String,
        /// What it did, or why it did nothing.
        effect: String,
        /// Whether it did nothing.
        ignored: bool,
    },
    /// Something has happened to the program itself, such as a restart or a change of the clock.
    #[non_exhaustive]
    System {
        /// A fixed word for what happened, such as `world_changed`.
        what: Name,
        /// The same as a sentence.
        text: String,
        /// The number of the drill's inject that it is about, if any.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        inject: Option<Name>,
    },
}

/// How an incident ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// It was dealt with.
    Eliminated,
    /// It was a false alarm.
    Cancelled,
    /// It passed its deadline. It is renewed at once, or is unresolved until someone closes it.
    Expired,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Eliminated => "eliminated",
            Self::Cancelled => "cancelled",
            Self::Expired => "expired",
        })
    }
}
