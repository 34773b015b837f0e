//! When each group next needs attention, and which incidents have passed their deadlines.

use std::collections::BTreeSet;

use super::timers::Timers;
use super::{Call, Group, View};
use crate::text::Millis;
use crate::world::{Approval, EntityId, Incident, Settings};

/// One timer for each group: its next deadline, acknowledgement limit or automatic approval.
#[derive(Debug, Default, PartialEq)]
pub struct Deadlines {
    timers: Timers<EntityId>,
}

impl Deadlines {
    pub fn new(view: View<'_>) -> Self {
        let mut deadlines = Self::default();
        for (&entity, _) in view.state.groups.iter() {
            deadlines.update(view, entity);
        }
        deadlines
    }

    /// Must be called at the end of each instant, for each group that changed in it.
    pub fn update(&mut self, view: View<'_>, entity: EntityId) {
        let group = view.group(entity);
        let moment = group.and_then(|group| next_moment(&view.world.settings, group));
        self.timers.set(entity, moment);
    }

    pub fn next(&self) -> Option<Millis> {
        self.timers.first()
    }

    pub fn groups_due(&self, now: Millis) -> impl Iterator<Item = EntityId> {
        self.timers.due(now)
    }

    /// The incidents that expire next, of those whose deadline is `limit` or earlier.
    ///
    /// If `limit` is in the past, the engine is catching up. Then only those with the earliest
    /// deadline are returned, since each expiry may give the rest of its group more time.
    pub fn next_to_expire(&self, view: View<'_>, limit: Millis) -> Vec<Incident> {
        // The timers of the groups that changed in this instant are not yet up to date.
        let changed = view.state.groups.changed().copied();
        let mut overdue = BTreeSet::new();
        for entity in self.groups_due(limit).chain(changed) {
            let incidents = view
                .group(entity)
                .into_iter()
                .flat_map(|group| &group.active);
            for active in incidents.filter(|active| active.deadline <= limit) {
                overdue.insert((active.deadline, entity, active.emergency));
            }
        }
        let earliest = overdue.first().map(|(deadline, ..)| *deadline);
        overdue
            .into_iter()
            .filter(|(deadline, ..)| limit >= view.now() || Some(*deadline) == earliest)
            .map(|(_, entity, emergency)| Incident { emergency, entity })
            .collect()
    }
}

fn next_moment(settings: &Settings, group: &Group) -> Option<Millis> {
    let deadline = group.active.iter().map(|active| active.deadline).min();
    let calls = group.seats().filter(|seat| seat.call == Call::Called);
    let oldest_call = calls.map(|seat| seat.called).min();
    let answer_limit = oldest_call
        .zip(settings.ack_within)
        .map(|(called, limit)| called + limit);
    let approval = match (settings.approval, &group.proposal) {
        (Approval::AutoAfter(delay), Some(proposal)) if !proposal.candidates.is_empty() => {
            Some(proposal.opened + delay)
        }
        _ => None,
    };
    [deadline, answer_limit, approval]
        .into_iter()
        .flatten()
        .min()
}
