//! The alarms as consoles, reports and other programs read them.

use super::causes::{Findings, Scope};
use super::text;
use crate::engine::sources::Episodes;
use crate::engine::state::{About, AlarmKey, AlarmRecord};
use crate::engine::{AlarmKind, AlarmLevel, State, SystemState, View};
use crate::text::{Millis, Name};
use crate::world::World;

/// Something that needs a person.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alarm {
    /// What is wrong.
    pub kind: AlarmKind,
    /// The incident, entity, signal, subject or link.
    pub about: Name,
    /// Whether it is paged.
    pub level: AlarmLevel,
    /// What is wrong and what a person can do, in sentences.
    pub text: String,
    /// When it began.
    pub since: Millis,
    /// Whether someone has acknowledged it with `seen`.
    pub seen: bool,
    /// Whether it was ended by shelving its signal, which is still shelved.
    pub shelved: bool,
    /// When it ended. `None` while it stands.
    pub ended: Option<Millis>,
    pub(crate) topic: About,
}

impl Alarm {
    fn new(world: &World, key: AlarmKey, record: &AlarmRecord) -> Self {
        Self {
            kind: key.kind,
            about: key.about.name(world),
            level: record.level,
            text: record.text.clone(),
            since: record.since,
            seen: record.seen,
            shelved: record.shelved,
            ended: record.ended,
            topic: key.about,
        }
    }

    /// Whether its cause is still there, and not shelved.
    pub fn stands(&self) -> bool {
        self.ended.is_none()
    }
}

impl State {
    /// The alarms that stand, those that are shelved, and the high ones that ended before anyone
    /// saw them. They come by kind, the most important first.
    pub fn list_alarms(&self, world: &World) -> Vec<Alarm> {
        if !self.head.keeps_alarms {
            return self.derive_alarms(world);
        }
        self.alarms
            .iter()
            .filter(|(_, record)| record.stands() || record.shelved || record.must_be_seen())
            .map(|(&key, record)| Alarm::new(world, key, record))
            .collect()
    }

    /// Whether the system is normal, and no high alarm stands.
    pub fn is_all_clear(&self, world: &World) -> bool {
        if self.head.system != SystemState::Normal {
            false
        } else if self.head.keeps_alarms {
            !self
                .alarms
                .iter()
                .any(|(_, record)| record.stands() && record.level == AlarmLevel::High)
        } else {
            self.derive_alarms(world)
                .iter()
                .all(|alarm| alarm.level == AlarmLevel::Low)
        }
    }

    /// A state of format 1 has no records of alarms, so they are worked out from their causes.
    fn derive_alarms(&self, world: &World) -> Vec<Alarm> {
        let view = View { world, state: self };
        let episodes = Episodes::new(self);
        let scopes = Scope::all(view, &episodes).into_iter();
        let mut found: Vec<_> = scopes
            .flat_map(|scope| Findings::of(view, &episodes, scope).alarms)
            .collect();
        found.sort_unstable();
        let alarm = |(key, level)| {
            let text = text::describe(view, &episodes, key);
            Alarm::new(
                world,
                key,
                &AlarmRecord {
                    level,
                    text,
                    since: view.now(),
                    seen: true,
                    ..AlarmRecord::default()
                },
            )
        };
        found.into_iter().map(alarm).collect()
    }
}
