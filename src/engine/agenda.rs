//! Which groups need looking at, and when, so that an input costs the same however many responses
//! are running elsewhere. All of it follows from the state, and none of it is recorded.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{NaiveTime, Timelike};
use itertools::Itertools;

use super::lines::Lines;
use super::{Call, Engine, Group, Response, Wait};
use crate::plan::{Plan, Rule};
use crate::text::Millis;
use crate::world::{Approval, Condition, EmergencyId, EntityId, Incident, World};

const DAY: i64 = 86_400_000;
const QUARTER_HOUR: i64 = 900_000;

#[derive(Default)]
pub struct Agenda {
    /// The groups that are looked at whenever the loop settles. The others are at rest.
    watched: BTreeSet<EntityId>,
    /// The groups at rest that lack responders.
    pub lines: Lines,
    /// The groups at rest that have an open proposal.
    proposed: BTreeSet<EntityId>,
    /// Each group's next deadline, unanswered call or automatic approval.
    pub wakes: Timers<EntityId>,
    /// When time alone could make each group's plan late.
    pub reviews: Timers<EntityId>,
    /// When each detection rule that is waiting out its `hold` fires.
    pub detections: Timers<Incident>,
}

/// At most one moment for each key.
pub struct Timers<K> {
    by_key: BTreeMap<K, Millis>,
    by_time: BTreeSet<(Millis, K)>,
}

impl<K> Default for Timers<K> {
    fn default() -> Self {
        Self {
            by_key: BTreeMap::new(),
            by_time: BTreeSet::new(),
        }
    }
}

impl<K: Copy + Ord> Timers<K> {
    pub fn set(&mut self, key: K, moment: Option<Millis>) {
        let earlier = match moment {
            Some(moment) => self.by_key.insert(key, moment),
            None => self.by_key.remove(&key),
        };
        if earlier != moment {
            earlier.map(|earlier| self.by_time.remove(&(earlier, key)));
            self.by_time.extend(moment.map(|moment| (moment, key)));
        }
    }

    pub fn first(&self) -> Option<Millis> {
        self.by_time.first().map(|(moment, _)| *moment)
    }

    pub fn due(&self, now: Millis) -> impl Iterator<Item = K> {
        self.by_time
            .iter()
            .take_while(move |(moment, _)| *moment <= now)
            .map(|(_, key)| *key)
    }
}

impl Agenda {
    pub fn watch(&mut self, entity: EntityId) {
        if self.watched.insert(entity) {
            self.lines.leave(entity);
            self.proposed.remove(&entity);
        }
    }
}

impl Engine {
    /// For a change outside the groups that matters to some of them.
    pub(super) fn watch_where(&mut self, matters: impl Fn(&World, EntityId, &Group) -> bool) {
        for (&entity, group) in self.state.groups.iter() {
            if matters(&self.world, entity, group) {
                self.agenda.watch(entity);
            }
        }
    }

    /// Adds the groups that this instant has changed, or whose time has come.
    pub(super) fn watch_the_stirred(&mut self) {
        let due = self
            .agenda
            .wakes
            .due(self.now())
            .chain(self.agenda.reviews.due(self.now()))
            .collect_vec();
        self.state
            .groups
            .changed()
            .copied()
            .chain(due)
            .for_each(|entity| self.agenda.watch(entity));
    }

    /// The watched groups, and those at rest that have an open proposal.
    pub(super) fn watched_or_proposed(&self) -> impl Iterator<Item = (EntityId, &Group)> {
        let entities = self.agenda.watched.union(&self.agenda.proposed);
        entities.filter_map(|&entity| Some((entity, self.state.groups.get(&entity)?)))
    }

    pub(super) fn watched(&self) -> impl Iterator<Item = (EntityId, &Group)> {
        self.agenda
            .watched
            .iter()
            .filter_map(|&entity| Some((entity, self.state.groups.get(&entity)?)))
    }

    pub(super) fn watched_responses(&self) -> impl Iterator<Item = (Incident, &Response)> {
        self.watched().filter_map(|(entity, group)| {
            group
                .response
                .as_ref()
                .map(|response| (response.incident(entity), response))
        })
    }

    /// Once the loop has settled, stops watching the groups that others cannot affect.
    pub(super) fn let_groups_rest(&mut self) {
        for entity in std::mem::take(&mut self.agenda.watched) {
            let Some(group) = self.state.groups.get(&entity) else {
                continue;
            };
            if !self.can_rest(entity, group) {
                self.agenda.watched.insert(entity);
                continue;
            }
            if let Some(incident) = group.unstaffed(entity) {
                self.agenda.lines.join(self.turn(incident));
            }
            self.agenda
                .proposed
                .extend(group.proposal.is_some().then_some(entity));
        }
    }

    fn can_rest(&self, entity: EntityId, group: &Group) -> bool {
        if group.active.is_empty() {
            return true;
        }
        let competes_for_units = |incident: Incident| {
            (0..self.world.emergencies[incident.emergency].task_sets.len())
                .any(|task_set| !self.world.limited_objects(incident, task_set).is_empty())
        };
        // Time alone can prove a P-value of 0 that was not proven.
        let stands = |plan: &Plan| plan.exact || plan.rule == Rule::Optimal;
        let is_settled = match group.response {
            Some(_) => !group.wants_someone(),
            None => group.unstaffed(entity).is_some(),
        };
        // Others plan by an environment group's times, so those are worked out afresh each round.
        !self.world.entities[entity].environment
            && is_settled
            && group.plan.iter().chain(&group.fresh_plan).all(stands)
            && !group
                .to_plan()
                .any(|emergency| competes_for_units(Incident { emergency, entity }))
    }

    pub(super) fn schedule(&mut self, entity: EntityId) {
        let settings = &self.world.settings;
        let wake = self.state.groups.get(&entity).and_then(|group| {
            let deadline = group.active.iter().map(|active| active.deadline).min();
            let called = group
                .seats()
                .filter(|seat| seat.call == Call::Called)
                .map(|seat| seat.called)
                .min();
            let silence = called
                .zip(settings.ack_within)
                .map(|(called, limit)| called + limit);
            let approval = match (settings.approval, &group.proposal) {
                (Approval::AutoAfter(delay), Some(proposal)) if !proposal.candidates.is_empty() => {
                    Some(proposal.opened + delay)
                }
                _ => None,
            };
            [deadline, silence, approval].into_iter().flatten().min()
        });
        self.agenda.wakes.set(entity, wake);
    }

    /// When a `Between` next turns, if someone is wanted and responders depend on the hour.
    pub(super) fn next_shift_change(&self) -> Option<Millis> {
        if self.agenda.lines.is_empty() && !self.watched().any(|(_, group)| group.wants_someone()) {
            return None;
        }
        let of_day = |time: NaiveTime| {
            i64::from(time.num_seconds_from_midnight()) * 1000
                + i64::from(time.nanosecond() / 1_000_000)
        };
        let clock = |moment| of_day(self.state.context(&self.world, moment).local_time());
        let mut edges = Vec::new();
        // Any response may be the one that frees a responder by changing hands.
        for emergency in self
            .state
            .incidents()
            .map(|(incident, _)| incident.emergency)
            .unique()
        {
            let rules = &self.world.emergencies[emergency].responders;
            for condition in rules.when.iter().chain(&rules.otherwise) {
                condition.for_each_leaf(&mut |leaf| {
                    if let Condition::Between(from, to) = leaf {
                        edges.extend([of_day(*from), of_day(*to)]);
                    }
                });
            }
        }
        let now = self.now();
        let wait = edges
            .into_iter()
            .map(|edge| (edge - clock(now) - 1).rem_euclid(DAY) + 1)
            .min()?;
        // Summer time starts and ends on a quarter of an hour, in every zone.
        let clocks_change = clock(now + Millis(wait)) != (clock(now) + wait) % DAY;
        Some(
            now + Millis(if clocks_change {
                wait.min(QUARTER_HOUR - clock(now) % QUARTER_HOUR)
            } else {
                wait
            }),
        )
    }
}

impl Group {
    /// The emergencies whose task sets its plans still weigh. A response under way keeps the figures
    /// that it started with, unless there is a plan to start over.
    pub(super) fn to_plan(&self) -> impl Iterator<Item = EmergencyId> {
        let settled = self.response.as_ref().filter(|_| self.fresh_plan.is_none());
        let emergencies = self.active.iter().map(|active| active.emergency);
        emergencies.filter(move |&emergency| {
            settled.is_none_or(|response| response.emergency != emergency)
        })
    }

    /// Whether somebody coming free could start a step, or relieve a silent responder.
    fn wants_someone(&self) -> bool {
        let is_outranked = || {
            self.lead()
                .is_some_and(|lead| self.active.iter().any(|active| active.tier < lead.tier))
        };
        self.wait == Some(Wait::Responders)
            || self
                .fresh_plan
                .as_ref()
                .is_some_and(|fresh| fresh.rule == Rule::Optimal || is_outranked())
            || self.seats().any(|seat| seat.call == Call::Unanswered)
    }
}
