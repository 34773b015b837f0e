//! Taking up a state of format 1, which has no alarms and does not say who holds an incident.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use itertools::Itertools;

use super::{DetectorHold, Group, Series, State};
use crate::world::{EntityId, Incident, World};

impl State {
    /// Does nothing to a state of the present format.
    pub(in crate::engine) fn upgrade(&mut self, world: &World) {
        if self.head.keeps_alarms {
            return;
        }
        self.head.keeps_alarms = true;
        self.infer_holds(world);
        self.infer_series();
        if self.is_disaster() {
            self.head.disaster_cause = self.likely_disaster_cause(world);
        } else if self.incidents().next().is_some() {
            // Planning finds out which incidents are late, or lack people.
            self.head.review = Some(self.head.now);
        }
    }

    /// An incident that no sensor or alert reports now is taken as a person's report. So no source
    /// can close it alone.
    fn infer_holds(&mut self, world: &World) {
        let episodes = self.episodes.iter();
        let alerted: BTreeSet<Incident> = episodes
            .flat_map(|(_, episode)| &episode.holds)
            .copied()
            .collect();
        for incident in self.open_incidents().collect_vec() {
            let has_fired = self.has_fired(incident);
            let is_not_clear = world.detection(incident).is_some_and(|(rule, signal)| {
                let reading = self.context(world, self.head.now).reading(signal);
                rule.clear.is_some()
                    && reading.is_some_and(|reading| !rule.is_clear(&reading.value))
            });
            let by_person = !has_fired && !alerted.contains(&incident);
            let hold = self
                .groups
                .edit(incident.entity)
                .hold_mut(incident.emergency);
            hold.by_person = by_person;
            hold.by_detector =
                (has_fired || (by_person && is_not_clear)).then_some(DetectorHold::Firm);
        }
    }

    /// The name of a monitoring system's episode is `FINGERPRINT since TIME`.
    fn infer_series(&mut self) {
        for key in self
            .episodes
            .iter()
            .map(|(key, _)| key.clone())
            .collect_vec()
        {
            let Some((fingerprint, time)) = key.rsplit_once(" since ") else {
                continue;
            };
            let started = time.parse::<DateTime<Utc>>().ok();
            if started.is_some() || time.is_empty() {
                let now = self.head.now;
                let episode = self.episodes.edit(key.clone());
                episode.series = Some(Series {
                    fingerprint: fingerprint.into(),
                    started,
                });
                // Repeats were not noted, so the time until it lapses begins now.
                if !episode.has_ended() {
                    episode.heard = Some(now);
                }
            }
        }
    }

    fn likely_disaster_cause(&self, world: &World) -> Option<EntityId> {
        let has_failed = |group: &Group| {
            group.fate.is_none()
                && group.proposal.is_none()
                && (!group.unresolved.is_empty()
                    || group.plan.as_ref().is_some_and(|plan| plan.has_failed()))
        };
        let failed = self.groups.iter().find(|(_, group)| has_failed(group));
        let any = || self.groups.iter().next();
        failed
            .or_else(any)
            .map(|(entity, _)| *entity)
            .or(world.entities.keys().next())
    }
}
