//! Every alarm of a run, with how long it took to be seen.

use std::collections::BTreeMap;

use super::document::{Cell, Document, NO_VALUE, flagged};
use super::naming::{actor, duration};
use super::review::Review;
use crate::engine::{About, AlarmKind, AlarmLevel, Event, Patch};
use crate::text::{Millis, Name};
use crate::world::World;

#[derive(Default)]
pub(super) struct AlarmLog {
    pub all: Vec<AlarmHistory>,
    /// The place in `all` of the latest alarm of each kind about each thing.
    latest: BTreeMap<(AlarmKind, Name), usize>,
    /// When the latest `seen` was given, and by whom.
    last_seen: Option<(Millis, Name)>,
}

pub(super) struct AlarmHistory {
    pub kind: AlarmKind,
    about: Name,
    pub title: String,
    pub is_high: bool,
    pub since: Millis,
    /// With who acknowledged it, if that is known.
    pub seen: Option<(Millis, Option<Name>)>,
    pub ended: Option<Millis>,
}

impl AlarmLog {
    pub fn on_event(&mut self, event: &Event) {
        if event
            .command()
            .is_some_and(|command| command.starts_with("seen "))
        {
            self.last_seen = Some((event.t, event.actor.clone()));
        }
    }

    pub fn on_patch(&mut self, patch: &Patch, world: &World) {
        let now = patch.head.now;
        for (key, record) in &patch.alarms {
            let about = key.about.name(world);
            let known = self.latest.get(&(key.kind, about.clone())).copied();
            let Some(record) = record else {
                if let Some(alarm) = known.map(|place| &mut self.all[place]) {
                    // An alarm that has ended is dropped as soon as it is seen.
                    let seen = self
                        .last_seen
                        .clone()
                        .filter(|(at, _)| *at == now && (alarm.is_high || alarm.ended.is_none()));
                    alarm.seen = alarm.seen.take().or(seen.map(|(at, by)| (at, Some(by))));
                    alarm.ended.get_or_insert(now);
                }
                continue;
            };
            let is_high = record.level == AlarmLevel::High;
            // An alarm that has to be seen again, as when it has become high, counts anew.
            let is_same = |place: &usize| {
                self.all[*place].since >= record.since
                    && (record.seen || self.all[*place].seen.is_none())
            };
            let place = known.filter(is_same).unwrap_or_else(|| {
                let since = if known.is_some_and(|place| self.all[place].since >= record.since) {
                    now
                } else {
                    record.since
                };
                if let Some(earlier) = known {
                    self.all[earlier].ended.get_or_insert(since);
                }
                self.latest
                    .insert((key.kind, about.clone()), self.all.len());
                self.all.push(AlarmHistory {
                    kind: key.kind,
                    title: title(key.about, world),
                    about,
                    is_high,
                    since,
                    seen: None,
                    ended: None,
                });
                self.all.len() - 1
            });
            let alarm = &mut self.all[place];
            alarm.is_high |= is_high;
            alarm.ended = record.ended;
            if record.seen {
                let by = self.last_seen.clone().filter(|(at, _)| *at == now);
                alarm.seen.get_or_insert((now, by.map(|(_, by)| by)));
            }
        }
    }
}

fn title(about: About, world: &World) -> String {
    match about {
        About::Incident(incident) => world.incident_title(incident),
        About::Entity(entity) => world.entity_title(entity).into(),
        About::Subject(subject) => world.subject_title(subject).into(),
        About::Signal(_) | About::Link(_) => about.name(world).into(),
    }
}

impl AlarmHistory {
    pub fn words(&self) -> &'static str {
        match self.kind {
            // It may be a person, who has no substitute.
            AlarmKind::Lost => "cannot be helped in time",
            kind => kind.words(),
        }
    }
}

impl Review {
    pub(super) fn alarms_section(&self, document: &mut Document) {
        let rows = self.alarms.all.iter().map(|alarm| {
            let seen = match &alarm.seen {
                Some((at, by)) => Cell::from(duration(*at - alarm.since)).with_detail(
                    by.as_ref()
                        .map(|by| format!("by {}", actor(by)))
                        .unwrap_or_default(),
                ),
                None if alarm.is_high => flagged("never seen", true),
                None => NO_VALUE.into(),
            };
            vec![
                self.clock(alarm.since).into(),
                Cell::from(&alarm.title).with_detail(alarm.about.as_str()),
                alarm.words().into(),
                if alarm.is_high { "high" } else { "low" }.into(),
                seen,
                alarm
                    .ended
                    .map_or("still standing".into(), |at| self.clock(at))
                    .into(),
            ]
        });
        let guide = "An alarm says that the response itself is in trouble. A high one is sent to someone until a person marks it as seen. A low one is only shown.";
        document.table(
            "Alarms",
            [guide, "There was no alarm."],
            &["Time", "About", "What", "Level", "Seen after", "Ended"],
            rows,
        );
    }
}
