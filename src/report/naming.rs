//! How the after-action report writes times, people and incidents: by the clock, and by their names.

use itertools::Itertools;

use super::document::Cell;
use super::review::Review;
use crate::engine::{Event, actions_in_words};
use crate::text::{Millis, Name};
use crate::times::Moments;

/// `2m 10s`, in whole seconds unless it is shorter than one.
pub(super) fn duration(length: Millis) -> String {
    if length.0 < 1000 {
        length.max(Millis::ZERO)
    } else {
        Millis((length.0 + 500) / 1000 * 1000)
    }
    .to_string()
}

impl Review {
    /// By the calendar as it was set at that moment. A day other than the first is named.
    pub(super) fn moments_at(&self, moment: Millis) -> Moments {
        let zone = self.world.settings.timezone;
        let epoch = self
            .epochs
            .iter()
            .rev()
            .find(|(from, _)| *from <= moment)
            .map_or(self.began, |(_, epoch)| *epoch);
        Moments::ByClock {
            epoch,
            zone,
            today: Some(self.began.with_timezone(&zone).date_naive()),
        }
    }

    pub(super) fn clock(&self, moment: Millis) -> String {
        self.moments_at(moment).write(moment)
    }

    /// `Cardiac arrest at Patient 1`.
    pub(super) fn title(&self, incident: &str) -> String {
        self.world.incident(incident).map_or_else(
            |_| incident.to_owned(),
            |found| self.world.incident_title(found),
        )
    }

    pub(super) fn incident_cell(&self, incident: &str) -> Cell {
        Cell::from(self.title(incident)).with_detail(incident)
    }

    pub(super) fn person<'s>(&'s self, subject: &'s str) -> &'s str {
        self.world
            .subjects
            .find(subject)
            .map_or(subject, |found| self.world.subject_title(found))
    }

    pub(super) fn place<'s>(&'s self, entity: &'s str) -> &'s str {
        self.world
            .entities
            .find(entity)
            .map_or(entity, |found| self.world.entity_title(found))
    }

    pub(super) fn actions(&self, actions: &[(Name, Name)]) -> String {
        let objects = &self.world.objects;
        let named = actions.iter().map(|(op, id)| {
            (
                op.as_str(),
                objects
                    .find(id)
                    .and_then(|object| objects[object].name.as_deref())
                    .unwrap_or(id),
            )
        });
        actions_in_words(&named.collect_vec())
    }

    /// The event's sentence, with incidents by their names.
    pub(super) fn sentence(&self, event: &Event) -> String {
        let sentence = self.moments_at(event.t).sentence(event);
        let named = |word: &str| match word.trim_end_matches([':', ',', ';', '.', ')']) {
            id if id.contains('@') => word.replacen(id, &self.title(id), 1),
            _ => word.to_owned(),
        };
        sentence.split(' ').map(named).join(" ")
    }
}

pub(super) fn actor(name: &str) -> &str {
    match name {
        "scenario" => "the script",
        "simulation" => "a simulated responder",
        "engine" => "feac",
        name => name,
    }
}
