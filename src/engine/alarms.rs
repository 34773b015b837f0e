//! The standing alarms: faults that need a person, whatever the state of the system.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{Fate, State};
use crate::text::{Millis, Name};
use crate::world::{Incident, World};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Alarm {
    #[serde(rename = "alarm")]
    pub kind: AlarmKind,
    /// The incident, entity or signal.
    pub about: Name,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum AlarmKind {
    Unstaffed,
    Unresolved,
    Lost,
    StillInAlarm,
    Stale,
}

impl AlarmKind {
    pub fn words(self) -> &'static str {
        match self {
            Self::Unstaffed => "unstaffed",
            Self::Unresolved => "unresolved",
            Self::Lost => "lost",
            Self::StillInAlarm => "closed, still in alarm",
            Self::Stale => "stale",
        }
    }
}

impl State {
    /// The standing alarms, by kind.
    pub fn alarms(&self, world: &World, now: Millis) -> Vec<Alarm> {
        let about = |kind| {
            move |incident| Alarm {
                kind,
                about: world.incident_name(incident),
            }
        };
        let lost = self
            .groups
            .iter()
            .filter(|(_, group)| group.fate == Some(Fate::Lost));
        let stale = world
            .signals
            .keys()
            .filter(|&signal| self.context(world, now).is_stale(signal));
        let mut alarms: Vec<Alarm> = self.unstaffed().map(about(AlarmKind::Unstaffed)).collect();
        alarms.extend(self.unresolved().map(about(AlarmKind::Unresolved)));
        alarms.extend(lost.map(|(&entity, _)| Alarm {
            kind: AlarmKind::Lost,
            about: world.entities.name(entity),
        }));
        alarms.extend(
            self.still_in_alarm()
                .into_iter()
                .map(about(AlarmKind::StillInAlarm)),
        );
        alarms.extend(stale.map(|signal| Alarm {
            kind: AlarmKind::Stale,
            about: world.signals.name(signal),
        }));
        alarms
    }

    /// The closed incidents that a sensor or an outside alert still reports.
    pub(super) fn still_in_alarm(&self) -> BTreeSet<Incident> {
        let detected = self
            .detectors
            .iter()
            .filter(|(_, detector)| detector.is_some_and(|detector| detector.fired))
            .map(|(incident, _)| incident);
        let reported = detected.chain(self.episodes.iter().flat_map(|(_, episode)| &episode.holds));
        reported
            .copied()
            .filter(|&incident| self.active(incident).is_none() && !self.is_unresolved(incident))
            .collect()
    }
}
