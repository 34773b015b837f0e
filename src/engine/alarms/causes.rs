//! Which alarms should stand. This depends only on the world, the state and the time.

use std::collections::BTreeSet;

use crate::engine::sources::{Episodes, fires_at};
use crate::engine::state::{About, Active, AlarmKey, Doubt, Link};
use crate::engine::{AlarmKind, AlarmLevel, Call, Fate, Group, Response, Seat, View};
use crate::text::Millis;
use crate::world::{EntityId, Incident, SignalId, SubjectId};

/// A response is overdue when it has overrun by a quarter of its planned time, and by at least this.
const MIN_OVERRUN: Millis = Millis::from_secs(120);
/// With this little time left, any overrun counts.
const LAST_MINUTE: Millis = Millis::from_secs(60);
/// Sensors lag, so an incident that is closed and still reported is a low alarm for this long.
const SENSOR_LAG: Millis = Millis::from_secs(5 * 60);

/// A part of the state whose alarms are worked out together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    Group(EntityId),
    /// The sensor and the alerts that report one incident.
    Sources(Incident),
    Signal(SignalId),
    Subject(SubjectId),
    Link(Link),
}

impl Scope {
    pub fn of(key: AlarmKey) -> Self {
        match key.about {
            About::Incident(incident) if key.kind == AlarmKind::StillInAlarm => {
                Self::Sources(incident)
            }
            About::Incident(Incident { entity, .. }) | About::Entity(entity) => Self::Group(entity),
            About::Signal(signal) => Self::Signal(signal),
            About::Subject(subject) => Self::Subject(subject),
            About::Link(link) => Self::Link(link),
        }
    }

    /// Every scope that has an alarm, or could get one without a change of the state.
    pub fn all(view: View<'_>, episodes: &Episodes) -> BTreeSet<Self> {
        let View { world, state } = view;
        let mut scopes: BTreeSet<Self> =
            state.alarms.iter().map(|(key, _)| Self::of(*key)).collect();
        scopes.extend(state.groups.iter().map(|(entity, _)| Self::Group(*entity)));
        scopes.extend(state.head.disaster_cause.map(Self::Group));
        scopes.extend(
            state
                .detectors
                .iter()
                .map(|(incident, _)| Self::Sources(*incident)),
        );
        scopes.extend(episodes.held().map(Self::Sources));
        for (&signal, _) in state.signals.iter() {
            scopes.insert(Self::Signal(signal));
            scopes.extend(
                world.signals[signal]
                    .detects
                    .iter()
                    .copied()
                    .map(Self::Sources),
            );
        }
        let can_go_stale = |&signal: &SignalId| view.context().stale_from(signal).is_some();
        scopes.extend(world.signals.keys().filter(can_go_stale).map(Self::Signal));
        let denied = state
            .access
            .subjects
            .iter()
            .filter(|(_, state)| state.denied.is_some());
        scopes.extend(denied.map(|(subject, _)| Self::Subject(*subject)));
        scopes.extend(Link::ALL.map(Self::Link));
        scopes
    }
}

#[derive(Debug, Default)]
pub struct Findings {
    /// The alarms that should stand, sorted.
    pub alarms: Vec<(AlarmKey, AlarmLevel)>,
    /// When time alone would add one, or raise a level.
    pub next: Option<Millis>,
}

impl Findings {
    pub fn of(view: View<'_>, episodes: &Episodes, scope: Scope) -> Self {
        let mut findings = Self::default();
        match scope {
            Scope::Group(entity) => findings.check_entity(view, entity),
            Scope::Sources(incident) => findings.check_sources(view, episodes, incident),
            Scope::Signal(signal) => findings.check_signal(view, signal),
            Scope::Subject(subject) => {
                if view
                    .state
                    .access
                    .subjects
                    .get(&subject)
                    .is_some_and(|state| state.denied.is_some())
                {
                    findings.add(AlarmKind::Denied, About::Subject(subject), AlarmLevel::Low);
                }
            }
            Scope::Link(link) => {
                if view.state.link_fault(link).is_some() {
                    findings.add_high(kind_for(link), About::Link(link));
                }
            }
        }
        findings.alarms.sort_unstable();
        findings
    }

    fn add(&mut self, kind: AlarmKind, about: About, level: AlarmLevel) {
        self.alarms.push((AlarmKey { kind, about }, level));
    }

    fn add_high(&mut self, kind: AlarmKind, about: About) {
        self.add(kind, about, AlarmLevel::High);
    }

    /// Whether the moment has come. If not, the scope is checked again when it does.
    fn has_come(&mut self, view: View<'_>, moment: Millis) -> bool {
        if moment > view.now() {
            self.next = Some(self.next.map_or(moment, |next| next.min(moment)));
        }
        moment <= view.now()
    }

    fn check_entity(&mut self, view: View<'_>, entity: EntityId) {
        if view.state.head.disaster_cause == Some(entity) {
            self.add_high(AlarmKind::Disaster, About::Entity(entity));
        }
        let Some(group) = view.group(entity) else {
            return;
        };
        let about = |emergency| About::Incident(Incident { emergency, entity });
        if group.fate == Some(Fate::Lost) {
            self.add_high(AlarmKind::Lost, About::Entity(entity));
        }
        for emergency in group.expired() {
            self.add_high(AlarmKind::Unresolved, about(emergency));
        }
        for hold in &group.holds {
            if hold.doubt.is_some_and(|doubt| doubt != Doubt::Chatter) {
                self.add_high(AlarmKind::Unconfirmed, about(hold.emergency));
            }
        }
        // A disaster halts all handling, and its own alarm says so.
        if !view.state.is_disaster() {
            self.check_handling(view, entity, group);
        }
    }

    fn check_handling(&mut self, view: View<'_>, entity: EntityId, group: &Group) {
        let about = |emergency| About::Incident(Incident { emergency, entity });
        if group.proposal.is_some() {
            self.add_high(AlarmKind::Proposal, About::Entity(entity));
        }
        if let Some(incident) = group.lacks_people(entity) {
            self.add_high(AlarmKind::Unstaffed, About::Incident(incident));
        }
        for &emergency in &group.late {
            self.add_high(AlarmKind::Late, about(emergency));
        }
        for active in &group.active {
            let incident = active.incident(entity);
            if group.awaits_assigned_start(active) && group.lacks_people(entity) != Some(incident) {
                self.add_high(AlarmKind::Unstaffed, About::Incident(incident));
            }
            let patience = Millis(view.world.emergencies[active.emergency].ed.0 / 10);
            if active
                .waiting_since
                .is_some_and(|since| self.has_come(view, since + patience))
            {
                self.add(AlarmKind::Waiting, about(active.emergency), AlarmLevel::Low);
            }
        }
        let Some((response, active)) = group.response.as_ref().zip(group.lead()) else {
            return;
        };
        if silent_seats(response, active).next().is_some() {
            self.add_high(AlarmKind::Unanswered, about(active.emergency));
        }
        if response.crew.len() < view.responders(active.incident(entity)).count {
            self.add_high(AlarmKind::ShortHanded, about(active.emergency));
        }
        if self.has_come(view, overdue_from(response, active)) {
            self.add_high(AlarmKind::Overdue, about(active.emergency));
        }
    }

    fn check_sources(&mut self, view: View<'_>, episodes: &Episodes, incident: Incident) {
        let state = view.state;
        if state.is_open(incident) {
            return;
        }
        // A disaster raises nothing, so this is all that a new incident gets.
        let is_refused = state.is_disaster()
            && fires_at(view, incident).is_some_and(|moment| self.has_come(view, moment));
        let is_suspected = has_suspect_value(view, incident);
        if !is_refused && !is_suspected && !state.has_fired(incident) && !episodes.hold(incident) {
            return;
        }
        let key = AlarmKey {
            kind: AlarmKind::StillInAlarm,
            about: About::Incident(incident),
        };
        let standing = state.alarms.get(&key).filter(|record| record.stands());
        let is_high = is_suspected
            || state.is_disaster()
            || standing.is_some_and(|record| record.level == AlarmLevel::High)
            || self.has_come(
                view,
                standing.map_or(view.now(), |record| record.returned) + SENSOR_LAG,
            );
        self.alarms.push((
            key,
            if is_high {
                AlarmLevel::High
            } else {
                AlarmLevel::Low
            },
        ));
    }

    fn check_signal(&mut self, view: View<'_>, signal: SignalId) {
        if view.state.shelf(signal).is_some() {
            return;
        }
        if view
            .context()
            .stale_from(signal)
            .is_some_and(|moment| self.has_come(view, moment))
        {
            self.add_high(AlarmKind::Stale, About::Signal(signal));
        }
        if view.state.chatters_until(signal).is_some() {
            self.add(
                AlarmKind::Chattering,
                About::Signal(signal),
                AlarmLevel::Low,
            );
        }
    }
}

/// The seats of those who have let a call to this incident run out, and have not answered since.
/// When silent people take turns, calling one of them again replaces nobody.
pub fn silent_seats<'a>(
    response: &'a Response,
    active: &'a Active,
) -> impl Iterator<Item = &'a Seat> {
    response
        .crew
        .iter()
        .filter(|seat| seat.call != Call::Answered && active.silent.contains(&seat.subject))
}

/// Whether a value that may be old would raise the incident.
pub fn has_suspect_value(view: View<'_>, incident: Incident) -> bool {
    view.state.signals.count() > 0
        && view
            .world
            .detection(incident)
            .is_some_and(|(rule, signal)| {
                let suspect = view
                    .state
                    .signals
                    .get(&signal)
                    .and_then(|state| state.suspect.as_ref());
                suspect.is_some_and(|value| rule.is_in_alarm(value))
            })
}

fn overdue_from(response: &Response, active: &Active) -> Millis {
    let quarter = Millis((response.planned_end - response.started).0 / 4);
    let by_overrun = response.planned_end + quarter.max(MIN_OVERRUN);
    let by_deadline = (response.planned_end + Millis(1)).max(active.deadline - LAST_MINUTE);
    by_overrun.min(by_deadline)
}

fn kind_for(link: Link) -> AlarmKind {
    match link {
        Link::Broker => AlarmKind::BrokerLost,
        Link::World => AlarmKind::ReloadFailed,
        Link::Backup => AlarmKind::RestoredFromBackup,
        Link::LastWitness => AlarmKind::WitnessLost,
        Link::Journal | Link::Witness => AlarmKind::JournalFailing,
        Link::Webhook => AlarmKind::NotifyFailing,
        Link::Alerts => AlarmKind::AlertsDropped,
    }
}
