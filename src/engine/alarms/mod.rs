//! Alarms: whatever goes wrong must reach a person, even if nobody is looking at a console.
//!
//! An alarm follows from the state. At the end of each instant, [`Alarms`] compares the causes that
//! are present with the alarms that stand, in just those parts of the state that have changed.
//! Nothing else in the engine reads an alarm.
//!
//! | File | Its job |
//! |---|---|
//! | `causes` | Which alarms should stand, and when time alone could change that |
//! | `text` | What an alarm and a page say |
//! | `table` | The records of the alarms, with their indexes |
//! | `paging` | Who is paged, and when |
//! | `listing` | The alarms as a viewer reads them |

mod causes;
mod listing;
mod paging;
mod table;
mod text;

use std::collections::BTreeSet;

use itertools::Itertools;
use smallvec::SmallVec;

pub use listing::Alarm;
pub use paging::CONTROL_ROOM;
pub use paging::page_override;

use super::sources::Episodes;
use super::state::{About, AlarmKey, AlarmRecord};
use super::store::{Store, incidents, subjects};
use super::timers::Timers;
use super::{AlarmKind, AlarmLevel, Change, EventKind, State, View};
use crate::text::Millis;
use crate::world::{EntityId, Incident, SubjectId};
use causes::{Findings, Scope};
use table::{AlarmTable, RETURN_TIME};

#[derive(Debug, PartialEq)]
pub struct Alarms {
    table: AlarmTable,
    /// When time alone could begin an alarm in each scope, or raise its level.
    timers: Timers<Scope>,
    /// The incidents that were raised or closed in this instant, or whose alerts changed.
    touched: Vec<Incident>,
    /// The incidents that expired in this instant.
    expired: BTreeSet<Incident>,
    /// As the last instant left it. One disaster can follow another within an instant.
    disaster: (bool, Option<EntityId>),
}

impl Alarms {
    /// Where the state's alarms do not match its causes, the next instant puts that right.
    pub fn new(view: View<'_>, episodes: &Episodes) -> Self {
        let table = AlarmTable::new(view.state);
        let mut timers = Timers::default();
        for scope in Scope::all(view, episodes) {
            let findings = Findings::of(view, episodes, scope);
            let standing = table
                .standing_in(scope)
                .filter_map(|key| Some((key, view.state.alarms.get(&key)?.level)));
            let agrees = standing.eq(findings.alarms.iter().copied());
            timers.set(
                scope,
                if agrees {
                    findings.next
                } else {
                    Some(view.now())
                },
            );
        }
        Self {
            table,
            timers,
            touched: Vec::new(),
            expired: BTreeSet::new(),
            disaster: disaster_of(view.state),
        }
    }

    pub fn next_due(&self, view: View<'_>) -> Option<Millis> {
        self.timers
            .first()
            .into_iter()
            .chain(paging::next_due(&self.table, view.state))
            .min()
    }

    pub fn on_change(&mut self, change: Change) {
        match change {
            Change::IncidentRaised(incident)
            | Change::IncidentClosed(incident)
            | Change::AlertsChanged(incident) => {
                self.touched.push(incident);
            }
            Change::IncidentExpired(incident) => {
                self.expired.insert(incident);
            }
            // These show in the state's tables of what has changed.
            Change::HoldChanged(_)
            | Change::DoubtChanged(_)
            | Change::StaffingSignalChanged
            | Change::TiersUpdated(_)
            | Change::OrdersChanged(_)
            | Change::PlanChanged(_)
            | Change::TimerDue(_)
            | Change::ResponseStarted(_)
            | Change::ResponseEnded(_)
            | Change::Seated(..)
            | Change::Unseated(..)
            | Change::ResponseRescheduled(_)
            | Change::CallChanged(_)
            | Change::WhereaboutsChanged { .. }
            | Change::SubjectMoved { .. }
            | Change::SubjectChanged(_)
            | Change::RoleHoldersChanged(_)
            | Change::ServiceChanged(_)
            | Change::FiguresLearned(_)
            | Change::ProposalChanged(_)
            | Change::SoundnessChanged(_) => {}
        }
    }

    /// Begins and ends alarms, and sends the pages that are due. Call it last in each instant.
    pub fn end_instant(&mut self, store: &mut Store, episodes: &Episodes) {
        self.table.forget_old(store);
        for scope in self.scopes_to_check(store.view(), episodes) {
            self.check(store, episodes, scope);
        }
        self.expired.clear();
        paging::send_due(&mut self.table, store);
    }

    /// The command `seen`, for some things or for all. With a `recipient`, it is only for the alarms
    /// that they were paged about.
    pub fn mark_seen(
        &mut self,
        store: &mut Store,
        about: Option<&[About]>,
        recipient: Option<SubjectId>,
    ) {
        let recipient = recipient.map(|subject| store.world().subjects.name(subject));
        let is_theirs = |record: &&AlarmRecord| {
            recipient
                .as_ref()
                .is_none_or(|name| record.paged.contains(name))
        };
        let state = store.state();
        let keys = match about {
            Some(about) => AlarmKind::ALL
                .into_iter()
                .cartesian_product(about)
                .map(|(kind, &about)| AlarmKey { kind, about })
                .collect_vec(),
            None => state.alarms.iter().map(|(key, _)| *key).collect_vec(),
        };
        let new_incidents = match about {
            Some(about) => about
                .iter()
                .filter_map(|about| about.incident())
                .collect_vec(),
            None => state
                .incidents()
                .map(|(incident, _)| incident)
                .collect_vec(),
        };
        for incident in new_incidents {
            incidents::mark_seen(store, incident);
        }
        for key in keys {
            let Some(record) = store
                .state()
                .alarms
                .get(&key)
                .filter(|record| !record.seen)
                .filter(is_theirs)
            else {
                continue;
            };
            let record = acknowledged(record.clone());
            match (key.kind, key.about) {
                _ if !record.stands() => {}
                (AlarmKind::Denied, About::Subject(subject)) => {
                    subjects::forget_denial(store, subject)
                }
                (kind, About::Link(link)) if kind.ends_when_seen() => {
                    store.link_mut(link).fault = None
                }
                _ => {}
            }
            self.table.write(store, key, record);
        }
    }

    fn scopes_to_check(&mut self, view: View<'_>, episodes: &Episodes) -> SmallVec<[Scope; 8]> {
        let View { world, state } = view;
        let mut scopes: SmallVec<[Scope; 8]> = SmallVec::new();
        let mut add = |scope| scopes.push(scope);
        self.touched
            .drain(..)
            .map(Scope::Sources)
            .for_each(&mut add);
        if std::mem::replace(&mut self.disaster, disaster_of(state)) != disaster_of(state) {
            Scope::all(view, episodes).into_iter().for_each(&mut add);
        }
        if self
            .timers
            .first()
            .is_some_and(|moment| moment <= view.now())
        {
            self.timers.due(view.now()).for_each(&mut add);
        }
        state
            .groups
            .for_each_changed(|&entity| add(Scope::Group(entity)));
        state
            .detectors
            .for_each_changed(|&incident| add(Scope::Sources(incident)));
        state
            .access
            .readings
            .for_each_changed(|&signal| add(Scope::Signal(signal)));
        state
            .access
            .subjects
            .for_each_changed(|&subject| add(Scope::Subject(subject)));
        state.links.for_each_changed(|&link| add(Scope::Link(link)));
        state.signals.for_each_changed(|&signal| {
            add(Scope::Signal(signal));
            for &incident in &world.signals[signal].detects {
                add(Scope::Sources(incident));
            }
        });
        scopes.sort_unstable();
        scopes.dedup();
        scopes
    }

    fn check(&mut self, store: &mut Store, episodes: &Episodes, scope: Scope) {
        let Findings { alarms, next } = Findings::of(store.view(), episodes, scope);
        self.timers.set(scope, next);
        if alarms.is_empty() && store.state().alarms.count() == 0 {
            return;
        }
        let is_present = |key: &AlarmKey| {
            alarms
                .binary_search_by_key(key, |(found, _)| *found)
                .is_ok()
        };
        for key in self
            .table
            .standing_in(scope)
            .filter(|key| !is_present(key))
            .collect_vec()
        {
            self.end(store, key);
        }
        if let Scope::Signal(signal) = scope
            && store.state().shelf(signal).is_none()
        {
            self.take_off_the_shelf(store, About::Signal(signal));
        }
        for (key, level) in alarms {
            self.ensure_standing(store, episodes, key, level);
        }
    }

    fn ensure_standing(
        &mut self,
        store: &mut Store,
        episodes: &Episodes,
        key: AlarmKey,
        level: AlarmLevel,
    ) {
        let view = store.view();
        let now = view.now();
        let earlier = view.state.alarms.get(&key);
        let has_expired_again = key.kind == AlarmKind::Unresolved
            && key
                .about
                .incident()
                .is_some_and(|incident| self.expired.contains(&incident));
        let happened_again = key.kind.ends_when_seen() && earlier.is_some_and(|record| record.seen);
        let same = earlier
            .filter(|record| record.ended.is_none_or(|ended| now - ended < RETURN_TIME))
            .filter(|record| !is_seen_for_earlier_incident(view, key, record))
            .filter(|_| !has_expired_again && !happened_again);
        let text = text::describe(view, episodes, key);
        if let Some(record) = same.filter(|record| record.stands() && record.level == level) {
            if record.text != text {
                let record = AlarmRecord {
                    text,
                    ..record.clone()
                };
                self.table.write(store, key, record);
            }
            return;
        }
        let mut record = same.cloned().unwrap_or(AlarmRecord {
            since: now,
            ..AlarmRecord::default()
        });
        if !same.is_some_and(AlarmRecord::stands) {
            record.returned = now;
        }
        if level > record.level {
            // Something that happens again and again pages at most once a minute.
            let last_end = earlier
                .filter(|_| happened_again)
                .map(|record| record.ended.unwrap_or(now));
            let from = last_end.map_or(now, |ended| now.max(ended + RETURN_TIME));
            record.seen = false;
            record.escalation = Some(paging::begin(view.world, from));
        } else if level < record.level {
            record.escalation = None;
            record.unsent.clear();
        }
        let event = EventKind::Alarm {
            alarm: key.kind,
            about: key.about.name(view.world),
            level,
            text: text.clone(),
        };
        store.emit(event);
        self.table.write(
            store,
            key,
            AlarmRecord {
                level,
                text,
                ended: None,
                shelved: false,
                ..record
            },
        );
    }

    fn end(&mut self, store: &mut Store, key: AlarmKey) {
        let Some(mut record) = store.state().alarms.get(&key).cloned() else {
            return;
        };
        record.ended = Some(store.now());
        if matches!(key.about, About::Signal(signal) if store.state().shelf(signal).is_some()) {
            record = AlarmRecord {
                shelved: true,
                ..acknowledged(record)
            };
        }
        store.emit(EventKind::AlarmEnded {
            alarm: key.kind,
            about: key.about.name(store.world()),
        });
        self.table.write(store, key, record);
    }

    fn take_off_the_shelf(&mut self, store: &mut Store, about: About) {
        for kind in [AlarmKind::Stale, AlarmKind::Chattering] {
            let key = AlarmKey { kind, about };
            if let Some(record) = store
                .state()
                .alarms
                .get(&key)
                .filter(|record| record.shelved)
            {
                let record = AlarmRecord {
                    shelved: false,
                    ..record.clone()
                };
                self.table.write(store, key, record);
            }
        }
    }
}

fn disaster_of(state: &State) -> (bool, Option<EntityId>) {
    (state.is_disaster(), state.head.disaster_cause)
}

/// Whoever saw that a patient's first arrest had nobody knows nothing of the second.
fn is_seen_for_earlier_incident(view: View<'_>, key: AlarmKey, record: &AlarmRecord) -> bool {
    let active = key
        .about
        .incident()
        .and_then(|incident| view.state.active(incident));
    record.seen
        && active
            .zip(record.ended)
            .is_some_and(|(active, ended)| active.raised > ended)
}

fn acknowledged(record: AlarmRecord) -> AlarmRecord {
    AlarmRecord {
        seen: true,
        escalation: None,
        unsent: Vec::new(),
        ..record
    }
}
