//! The alarms as an operator reads them: one line for each thing that they are about, the worst first.

use itertools::Itertools;

use crate::engine::{About, Alarm, AlarmKind, AlarmLevel, State};
use crate::text::{Millis, Name};
use crate::world::{Incident, World};

pub struct AlarmLine {
    pub about: About,
    pub name: Name,
    /// Those that need a person most come first. A shelved signal may have none.
    pub alarms: Vec<Alarm>,
    pub standing: Standing,
}

/// How much a line needs a person, the most first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    HighUnseen,
    /// A high alarm that ended before anyone saw it.
    Ended,
    HighSeen,
    LowUnseen,
    LowSeen,
    Shelved,
}

impl Standing {
    pub fn of(alarm: &Alarm) -> Self {
        match (alarm.level, alarm.seen) {
            _ if alarm.shelved => Self::Shelved,
            _ if !alarm.stands() => Self::Ended,
            (AlarmLevel::High, false) => Self::HighUnseen,
            (AlarmLevel::High, true) => Self::HighSeen,
            (AlarmLevel::Low, false) => Self::LowUnseen,
            (AlarmLevel::Low, true) => Self::LowSeen,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::HighUnseen => "HIGH",
            Self::Ended => "ended",
            Self::HighSeen => "seen",
            Self::LowUnseen | Self::LowSeen => "low",
            Self::Shelved => "shelved",
        }
    }

    pub fn is_high(self) -> bool {
        matches!(self, Self::HighUnseen | Self::HighSeen)
    }
}

/// Of equally urgent incidents, one that is past its deadline comes first, and then the one with the
/// least time left.
pub fn deadline_for_order(state: &State, incident: Incident) -> Millis {
    match state.active(incident) {
        Some(active) if !active.is_renewed() => active.deadline,
        _ if state.is_open(incident) => Millis::ZERO,
        _ => Millis::NEVER,
    }
}

impl AlarmLine {
    pub fn all(world: &World, state: &State) -> Vec<Self> {
        let mut by_topic = state
            .list_alarms(world)
            .into_iter()
            .into_group_map_by(|alarm| alarm.topic);
        for (signal, _) in state.shelves() {
            by_topic.entry(About::Signal(signal)).or_default();
        }
        let mut lines = by_topic
            .into_iter()
            .map(|(about, alarms)| Self::new(world, about, alarms))
            .collect_vec();
        lines.sort_by_cached_key(|line| {
            let lead = line.alarms.first().map(|alarm| (alarm.kind, alarm.since));
            let is_disaster = lead.is_some_and(|(kind, _)| kind == AlarmKind::Disaster);
            (
                line.standing,
                !is_disaster,
                line.about.priority(world),
                line.about
                    .incident()
                    .map(|incident| deadline_for_order(state, incident)),
                lead,
                line.about,
            )
        });
        lines
    }

    fn new(world: &World, about: About, mut alarms: Vec<Alarm>) -> Self {
        // What is still wrong comes before what has ended, so that a line never looks over too soon.
        alarms.sort_by_key(|alarm| {
            (
                !(alarm.stands() && alarm.level == AlarmLevel::High),
                Standing::of(alarm),
                alarm.kind,
            )
        });
        Self {
            about,
            name: about.name(world),
            standing: alarms.first().map_or(Standing::Shelved, Standing::of),
            alarms,
        }
    }

    pub fn is_unseen(&self) -> bool {
        self.alarms.iter().any(|alarm| !alarm.seen)
    }

    /// When its first alarm began.
    pub fn since(&self) -> Option<Millis> {
        self.alarms.iter().map(|alarm| alarm.since).min()
    }

    /// Such as `Cardiac arrest at Patient 1`.
    pub fn title(&self, world: &World) -> String {
        match self.about {
            About::Incident(incident) => world.incident_title(incident),
            About::Entity(entity) => world.entity_title(entity).to_owned(),
            About::Signal(_) => format!("Sensor {}", self.name),
            About::Subject(_) => self.name.to_string(),
            About::Link(_) => format!("The {}", self.name),
        }
    }

    /// Such as `nobody to send, will be late`. An alarm that has ended is named only if it leads.
    pub fn summary(&self) -> String {
        let shown = self.alarms.iter().filter(|alarm| {
            alarm.stands() != matches!(self.standing, Standing::Ended | Standing::Shelved)
        });
        shown.map(|alarm| alarm.kind.words()).join(", ")
    }
}
