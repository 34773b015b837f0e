//! What operators have ordered, as the events show it, and the guarantees about those orders.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::model::{Incident, Model, incident, number};
use super::{Checked, ensure};
use crate::engine::{Engine, Event, EventKind, SystemState};
use crate::text::Millis;

/// An actor who may operate, and may not override.
pub const DEPUTY: &str = "deputy";
/// An actor with every right, whose token is bound to the subject `n0`.
pub const BOUND: &str = "token-of-n0";
/// An actor who may only answer for the subject `n1`.
pub const PHONE: &str = "phone-of-n1";
pub const PERMIT_UP_TO: i64 = 120_000;

/// Words in the reasons for which the engine moves people by itself.
const ENGINES_MOVES: [&str; 6] = [
    "is needed for",
    "taken over",
    "gives way",
    "sooner",
    "fewer incidents",
    "changes to",
];

#[derive(Default)]
pub struct Orders {
    /// Each with whether it was an override.
    pub assigned: BTreeMap<usize, (Incident, bool)>,
    /// Those whose grant rests on an assignment without qualifying.
    pub unqualified: BTreeSet<usize>,
    pub chosen: BTreeMap<Incident, usize>,
    pub released: BTreeSet<(Incident, usize)>,
    pub suspended: BTreeSet<usize>,
    /// The end of each permit, by its subject, op and object.
    permits: BTreeMap<(usize, String, usize), i64>,
    extended: BTreeMap<Incident, i64>,
    /// The overrides that have yet to be paged.
    unpaged: Vec<String>,
}

/// Whether the event is part of a change of task set that `use` has made. The crew stays as it is.
pub fn is_part_of_use(event: &Event) -> bool {
    event.actor != "engine"
        && match &event.kind {
            EventKind::Rescinded { reason, .. } => reason.contains("changes to"),
            EventKind::Granted { .. } | EventKind::Started { .. } => true,
            _ => false,
        }
}

fn millis(word: &str) -> i64 {
    word.parse::<Millis>().unwrap().0
}

impl Model<'_> {
    pub fn is_permitted(&self, subject: usize, op: &str, object: usize) -> bool {
        let until = self.orders.permits.get(&(subject, op.to_owned(), object));
        until.is_some_and(|&until| self.now < until) && !self.is_sealed(object)
    }

    pub fn is_sealed(&self, object: usize) -> bool {
        self.site.objects[object].sealed || self.loans(object).any(|loan| loan.is_sealed)
    }

    pub fn assigned_to(&self, incident: Incident) -> impl Iterator<Item = usize> {
        let assigned = self.orders.assigned.iter();
        assigned
            .filter(move |(_, (to, _))| *to == incident)
            .map(|(subject, _)| *subject)
    }

    pub fn has_assigned(&self, incident: Incident) -> bool {
        self.assigned_to(incident).next().is_some()
    }

    /// Call it before the model follows the event itself.
    pub fn follow_orders(&mut self, event: &Event) -> Checked {
        if let Some(line) = event.command() {
            self.follow_order(&line.split(' ').collect_vec(), event)?;
        }
        let about = event.incident().map(incident);
        let subject = event.subject().filter(|id| id.starts_with('n')).map(number);
        let is_assigned = subject.is_some_and(|subject| {
            self.orders.assigned.get(&subject).map(|(to, _)| *to) == about && about.is_some()
        });
        match (&event.kind, subject) {
            _ if is_part_of_use(event) => {}
            (EventKind::Granted { .. }, Some(subject)) => {
                let assignment = self.orders.assigned.get(&subject);
                ensure!(
                    assignment.is_none() || is_assigned,
                    "orders: n{subject} is assigned elsewhere"
                );
                self.orders.unqualified.extend(
                    assignment
                        .filter(|(_, is_override)| *is_override)
                        .map(|_| subject),
                );
            }
            (EventKind::Rescinded { reason, .. }, Some(subject)) => {
                self.orders.unqualified.remove(&subject);
                if is_assigned {
                    ensure!(
                        !ENGINES_MOVES.iter().any(|words| reason.contains(words)),
                        "orders: the assigned n{subject} is moved"
                    );
                    self.orders.assigned.remove(&subject);
                }
            }
            (EventKind::Unanswered { .. }, Some(subject)) if is_assigned => {
                self.orders.assigned.remove(&subject);
            }
            (
                EventKind::Notified {
                    overridden: Some(command),
                    ..
                },
                _,
            ) => self.orders.unpaged.retain(|other| other != command),
            (EventKind::Notified { message, .. }, Some(subject)) => {
                let from = message
                    .strip_prefix("Stand down from ")
                    .and_then(|rest| rest.split(':').next())
                    .map(incident);
                self.orders
                    .assigned
                    .retain(|&who, (to, _)| who != subject || Some(*to) != from);
            }
            (
                EventKind::PermitEnded {
                    op, object, reason, ..
                },
                Some(subject),
            ) => {
                let until = self
                    .orders
                    .permits
                    .remove(&(subject, op.to_string(), number(object)));
                let until = until.ok_or("events: no such permit")?;
                ensure!(
                    until <= self.now || !reason.contains("time"),
                    "orders: the permit has time left"
                );
            }
            (EventKind::Closed { incident: name, .. }, _) => {
                let closed = incident(name);
                self.orders.chosen.remove(&closed);
                self.orders.extended.remove(&closed);
                self.orders.released.retain(|(other, _)| *other != closed);
            }
            (
                EventKind::State {
                    to: SystemState::Disaster,
                },
                _,
            ) => {
                ensure!(
                    self.orders.permits.is_empty(),
                    "security: a permit outlives a disaster"
                );
            }
            _ => {}
        }
        Ok(())
    }

    fn follow_order(&mut self, words: &[&str], event: &Event) -> Checked {
        let is_of_suspended =
            |actor, subject| event.actor == actor && self.orders.suspended.contains(&subject);
        ensure!(
            !is_of_suspended(BOUND, 0) && !is_of_suspended(PHONE, 1),
            "security: a suspended person gives a command"
        );
        // For an override: whether it benefits `n0`.
        let mut benefits_n0 = None;
        match *words {
            ["done" | "failed", name] if event.actor == PHONE => {
                ensure!(
                    self.grants.get(&1) == Some(&incident(name)),
                    "security: a responder ends another's response"
                );
            }
            ["assign", who, name, ..] => {
                let (subject, to) = (number(who), incident(name));
                ensure!(
                    !self.is_absent(subject) && !self.is_held_up(to) && !self.is_disaster(),
                    "orders: it should be refused"
                );
                let is_override = !self.meets_rules(subject, to);
                benefits_n0 = is_override.then_some(subject == 0);
                self.assign(subject, to, is_override)?;
            }
            ["extend", name, duration, ..] => {
                let extended = incident(name);
                let is_on_it = self.grants.get(&0) == Some(&extended)
                    || self.assigned_to(extended).contains(&0);
                benefits_n0 = Some(is_on_it);
                let in_all = self.orders.extended.entry(extended).or_default();
                *in_all += millis(duration);
                ensure!(
                    *in_all <= self.site.emergencies[extended.0].ed,
                    "security: it is extended by more than one Ed"
                );
                self.active
                    .get_mut(&extended)
                    .ok_or("events: it is not active")?
                    .extend(millis(duration));
            }
            ["permit", who, op, object, duration, ..] => {
                let subject = number(who);
                benefits_n0 = Some(subject == 0);
                let is_ruled_out = self.is_disaster()
                    || self.orders.suspended.contains(&subject)
                    || self.is_sealed(number(object));
                ensure!(
                    millis(duration) <= PERMIT_UP_TO && !is_ruled_out,
                    "security: the permit should be refused"
                );
                self.orders.permits.insert(
                    (subject, op.to_owned(), number(object)),
                    self.now + millis(duration),
                );
            }
            ["use", name, task_set] => {
                self.orders.chosen.insert(incident(name), number(task_set));
            }
            ["offline", object] => {
                let object = number(object);
                let chosen = std::mem::take(&mut self.orders.chosen).into_iter();
                let can_stay = |&(about, task_set): &(Incident, usize)| {
                    about.1 != object && !self.tools(about, task_set).contains(&object)
                };
                self.orders.chosen = chosen.filter(can_stay).collect();
            }
            ["release", who] => {
                let from = self
                    .incident_of(number(who))
                    .ok_or("events: there is nothing to be released from")?;
                self.orders.released.insert((from, number(who)));
            }
            ["auto", name] => {
                self.orders
                    .assigned
                    .retain(|_, (to, _)| *to != incident(name));
                self.orders
                    .released
                    .retain(|(from, _)| *from != incident(name));
                self.orders.chosen.remove(&incident(name));
            }
            ["suspend", who] => self.orders.suspended.extend([number(who)]),
            ["reinstate", who] => self.orders.suspended.retain(|&other| other != number(who)),
            _ => {}
        }
        self.check_override(event, benefits_n0)
    }

    /// The incident that the subject has a grant for, or is assigned to.
    pub fn incident_of(&self, subject: usize) -> Option<Incident> {
        let assigned = || Some(self.orders.assigned.get(&subject)?.0);
        self.grants.get(&subject).copied().or_else(assigned)
    }

    fn assign(&mut self, subject: usize, to: Incident, is_override: bool) -> Checked {
        self.active
            .get_mut(&to)
            .ok_or("events: it is not active")?
            .declined
            .remove(&subject);
        self.orders.assigned.insert(subject, (to, is_override));
        self.orders.released.remove(&(to, subject));
        self.crews.silent.remove(&(to, subject));
        self.crews.replaced.remove(&(to, subject));
        if self.grants.get(&subject) == Some(&to) {
            self.crews.unanswered.remove(&subject);
            self.orders.unqualified.remove(&subject);
            self.orders
                .unqualified
                .extend(is_override.then_some(subject));
        }
        Ok(())
    }

    /// `benefits_n0` is `None` for a command that is no override.
    fn check_override(&mut self, event: &Event, benefits_n0: Option<bool>) -> Checked {
        let EventKind::Overridden {
            command, reason, ..
        } = &event.kind
        else {
            ensure!(
                benefits_n0.is_none(),
                "security: an override is not recorded as one"
            );
            return Ok(());
        };
        let benefits_n0 = benefits_n0.ok_or("events: it is no override")?;
        ensure!(
            self.site.allows_overrides,
            "security: an override with `overrides: Off`"
        );
        ensure!(
            event.actor != DEPUTY && event.actor != PHONE,
            "security: an override without its right"
        );
        ensure!(
            reason.contains(char::is_alphabetic),
            "security: an override without a reason"
        );
        ensure!(
            event.actor != BOUND || !benefits_n0,
            "security: an override for its own benefit"
        );
        self.orders.unpaged.push(command.clone());
        Ok(())
    }

    pub fn check_orders(&self, engine: &Engine) -> Checked {
        ensure!(
            self.orders.unpaged.is_empty(),
            "paging: {:?} is not paged",
            self.orders.unpaged
        );
        for ((subject, op, object), &until) in &self.orders.permits {
            ensure!(
                !self.orders.suspended.contains(subject),
                "security: a permit outlives a suspension"
            );
            ensure!(
                self.now < until,
                "liveness: a permit of n{subject} outlives its time"
            );
            let [who, what] = [subject, object].map(|number| format!("n{number}"));
            let at_its_end = engine.decide(Millis(until), &who, op, &what);
            ensure!(
                !at_its_end.rests_on_override() || at_its_end.through_grant().is_some(),
                "liveness: the permit of {who} does not end at its time"
            );
        }
        for (&subject, &(to, _)) in &self.orders.assigned {
            ensure!(
                self.active.contains_key(&to) && !self.is_absent(subject),
                "orders: n{subject} is still assigned"
            );
            let seat = self.grants.get(&subject);
            ensure!(
                seat == self.responses.contains_key(&to).then_some(&to),
                "orders: the assigned n{subject} is at {seat:?}"
            );
            let free = (0..self.subjects.len())
                .filter(|&other| self.qualifies(other, to) && !self.grants.contains_key(&other));
            let is_short = free.count() + self.assigned_to(to).count() < self.needed_to_start(to);
            ensure!(
                seat.is_some() || is_short,
                "orders: {to:?} could start with n{subject}"
            );
        }
        Ok(())
    }
}
