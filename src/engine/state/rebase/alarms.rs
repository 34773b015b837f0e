//! Carrying alarms, pages and links over to a changed world.

use super::{Worlds, carry};
use crate::engine::state::{About, AlarmKey, State};

impl Worlds<'_> {
    /// Only an alarm's key names something by its position in the world.
    pub(super) fn carry_alarms(&self, old: &State, new: &mut State) {
        for (&AlarmKey { kind, about }, record) in old.alarms.iter() {
            if let Some(about) = self.about(about) {
                new.alarms.edit(AlarmKey { kind, about }).clone_from(record);
            }
        }
        new.links = old.links.clone();
        new.paged = old.paged.clone();
    }

    pub(super) fn dropped_alarms(&self, old: &State) -> Vec<AlarmKey> {
        old.alarms
            .iter()
            .filter(|(key, record)| record.stands() && self.about(key.about).is_none())
            .map(|(key, _)| *key)
            .collect()
    }

    fn about(&self, about: About) -> Option<About> {
        match about {
            About::Incident(incident) => self.incident(incident).map(About::Incident),
            About::Entity(entity) => self.entity(entity).ok().map(About::Entity),
            About::Signal(signal) => {
                carry(&self.old.signals, &self.new.signals, signal).map(About::Signal)
            }
            About::Subject(subject) => self.subject(subject).map(About::Subject),
            About::Link(_) => Some(about),
        }
    }
}
