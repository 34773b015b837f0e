//! Paging. A high alarm goes to each step of the world's `escalation` in turn, until someone has
//! seen it or it ends.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::table::AlarmTable;
use super::text;
use crate::engine::state::{AlarmKey, Escalation};
use crate::engine::store::Store;
use crate::engine::{AlarmKind, EventKind, PagedAlarm, State, View};
use crate::text::{Millis, Name};
use crate::world::{EscalationStep, Id, World};

/// Who is paged when the world names nobody, or all whom it names are away.
pub const CONTROL_ROOM: &str = "control-room";
/// How often the last step is repeated, and how far apart.
const REPEATS: usize = 3;
const REPEAT_TIME: Millis = Millis::from_secs(10 * 60);
/// The least time between two pages to one recipient. What comes meanwhile goes out as one page.
const QUIET_TIME: Millis = Millis::from_secs(10);

pub fn begin(world: &World, from: Millis) -> Escalation {
    let after = world
        .settings
        .escalation
        .first()
        .map_or(Millis::ZERO, |step| step.after);
    Escalation {
        began: from,
        step: 0,
        due: from + after,
    }
}

pub fn next_due(table: &AlarmTable, state: &State) -> Option<Millis> {
    let waiting = table
        .unsent()
        .keys()
        .map(|recipient| free_from(state, recipient));
    waiting.chain(table.escalations().first()).min()
}

pub fn send_due(table: &mut AlarmTable, store: &mut Store) {
    let now = store.now();
    if next_due(table, store.state()).is_none_or(|due| due > now) {
        return;
    }
    let steps = Steps::new(store.view());
    for key in table.escalations().due(now).collect_vec() {
        let mut record = store.state().alarms.get(&key).cloned().unwrap_or_default();
        while let Some(escalation) = record.escalation.filter(|escalation| escalation.due <= now) {
            let (recipients, next) = steps.take(escalation, now);
            record.unsent = record
                .unsent
                .iter()
                .chain(recipients)
                .unique()
                .cloned()
                .collect();
            record.escalation = next;
        }
        table.write(store, key, record);
    }
    let ready = table
        .unsent()
        .iter()
        .filter(|(recipient, _)| free_from(store.state(), recipient) <= now);
    for (recipient, keys) in ready
        .map(|(recipient, keys)| (recipient.clone(), keys.clone()))
        .collect_vec()
    {
        page(store, &recipient, &keys);
        for key in keys {
            let mut record = store.state().alarms.get(&key).cloned().unwrap_or_default();
            record.unsent.retain(|other| *other != recipient);
            if !record.paged.contains(&recipient) {
                record.paged.push(recipient.clone());
            }
            table.write(store, key, record);
        }
    }
}

/// Tells the first step that has someone in it of an override, at once.
pub fn page_override(store: &mut Store, command: &str, reason: &str) {
    let message = format!("OVERRIDE by {}: {command}. Reason: {reason}", store.actor());
    let Steps(steps) = Steps::new(store.view());
    let first = steps
        .into_iter()
        .map(|(_, people)| people)
        .find(|people| !people.is_empty());
    for recipient in first.unwrap_or_default() {
        store.emit(EventKind::Notified {
            subject: recipient,
            message: message.clone(),
            called_to: None,
            alarm: None,
            about: None,
            alarms: Vec::new(),
            overridden: Some(command.to_owned()),
        });
    }
}

fn free_from(state: &State, recipient: &Name) -> Millis {
    state
        .paged
        .get(recipient)
        .copied()
        .flatten()
        .map_or(Millis::ZERO, |paged| paged + QUIET_TIME)
}

fn page(store: &mut Store, recipient: &Name, keys: &BTreeSet<AlarmKey>) {
    // The webhook must be able to leave its own alarm out, so that gets a page to itself.
    let (of_webhook, others): (Vec<AlarmKey>, Vec<AlarmKey>) = keys
        .iter()
        .partition(|key| key.kind == AlarmKind::NotifyFailing);
    for mut keys in [others, of_webhook] {
        let view = store.view();
        keys.sort_by_key(|key| (key.kind, key.about.priority(view.world)));
        let alarms = keys
            .iter()
            .map(|key| PagedAlarm {
                alarm: key.kind,
                about: key.about.name(view.world),
            })
            .collect_vec();
        let Some(first) = alarms.first().cloned() else {
            continue;
        };
        store.emit(EventKind::Notified {
            subject: recipient.clone(),
            message: text::page(view, &keys),
            called_to: None,
            alarm: Some(first.alarm),
            about: Some(first.about),
            alarms,
            overridden: None,
        });
    }
    store.mark_paged(recipient.clone());
}

/// The steps of escalation, each with its `after` and the people who are in it now.
struct Steps(Vec<(Millis, Vec<Name>)>);

impl Steps {
    /// There is at least one step, and at least one of them has someone in it.
    fn new(view: View<'_>) -> Self {
        let escalation = &view.world.settings.escalation;
        let mut steps = escalation
            .iter()
            .map(|step| (step.after, present_in(view, step)))
            .collect_vec();
        if steps.iter().all(|(_, people)| people.is_empty()) {
            match steps.last_mut() {
                Some((_, people)) => people.push(CONTROL_ROOM.into()),
                None => steps.push((Millis::ZERO, vec![CONTROL_ROOM.into()])),
            }
        }
        Self(steps)
    }

    /// Whom a step that is due pages, and what follows it. An empty step passes on to the next. If
    /// none is left, the last step that has someone in it is paged again.
    fn take(&self, escalation: Escalation, now: Millis) -> (&[Name], Option<Escalation>) {
        let steps = &self.0;
        let has_people = |&index: &usize| !steps[index].1.is_empty();
        let onward = (escalation.step..steps.len()).find(has_people);
        let paged = onward
            .or((0..steps.len()).rfind(has_people))
            .unwrap_or_default();
        let step = match onward {
            Some(index) => index + 1,
            None => steps.len().max(escalation.step.saturating_add(1)),
        };
        let due = match steps.get(step) {
            Some((after, _)) => Some(escalation.began + *after),
            None => (step - steps.len() < REPEATS).then_some(now + REPEAT_TIME),
        };
        (
            &steps[paged].1,
            due.map(|due| Escalation {
                step,
                due,
                ..escalation
            }),
        )
    }
}

/// The step's subjects and those who have one of its roles active, without those who are away.
fn present_in(view: View<'_>, step: &EscalationStep) -> Vec<Name> {
    let context = view.context();
    let holders = step
        .roles
        .iter()
        .flat_map(|role| &view.world.holders[role.index()]);
    let borrowers = view
        .state
        .access
        .subjects
        .iter()
        .filter(|(_, state)| !state.borrowed.is_empty());
    let by_role = holders
        .chain(borrowers.map(|(subject, _)| subject))
        .filter(|&&subject| {
            context
                .normal_roles(subject)
                .iter()
                .any(|role| step.roles.contains(role))
        });
    by_role
        .chain(&step.subjects)
        .filter(|&&subject| !context.is_absent(subject))
        .unique()
        .map(|&subject| view.world.subjects.name(subject))
        .collect()
}
