//! One pass over a journal that gathers what an after-action report needs.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use itertools::Itertools;

use super::overrides::Overrides;
use crate::engine::{AlarmLevel, Command, Event, EventKind, Patch, State, SystemState, join};
use crate::journal::{
    Archive, Chronicle, Header, IncidentHistory, Proof, Record, RunInfo, Setting, world_mismatch,
};
use crate::runtime::DecisionCounts;
use crate::text::{Millis, Name, Problem};
use crate::world::{EntityId, World};

/// How many groups' graphs a report draws: the largest.
pub const MAX_GRAPHS: usize = 12;
/// The commands that overrule the engine.
const ORDERS: [&str; 9] = [
    "assign",
    "use",
    "release",
    "auto",
    "suspend",
    "reinstate",
    "extend",
    "permit",
    "revoke",
];

pub struct Review {
    pub(super) run: RunInfo,
    pub(super) world: Arc<World>,
    pub verification: Result<Proof, Problem>,
    pub(super) began: DateTime<Utc>,
    pub(super) length: Millis,
    pub(super) state: State,
    pub(super) chronicle: Chronicle,
    pub(super) p_values: Vec<(Millis, f64)>,
    pub(super) peaks: BTreeMap<Name, GroupPeak>,
    pub(super) grants: Vec<GrantUse>,
    pub(super) overrides: Overrides,
    pub(super) expectations: Vec<Expectation>,
    /// Notes, system events, high alarms, unstaffed or unanswered calls, and the events of fault tolerance.
    pub(super) notable_events: Vec<Arc<Event>>,
    pub(super) decisions: DecisionCounts,
    setting: Setting,
    /// For each subject that holds a grant, its index in `grants`.
    open_grants: HashMap<Name, usize>,
    /// For each expected command, the indices in `expectations` that still wait for it.
    pending_expectations: HashMap<String, Vec<usize>>,
}

/// A group at the first moment at which it had the most incidents.
pub(super) struct GroupPeak {
    pub entity: EntityId,
    pub incidents: usize,
    pub world: Arc<World>,
    pub state: Arc<State>,
}

pub(super) struct GrantUse {
    pub subject: Name,
    pub incident: Name,
    pub from: Millis,
    pub to: Option<Millis>,
    /// Each action, and how often it was used.
    pub actions: Vec<((Name, Name), usize)>,
    pub denied: BTreeMap<(Name, Name), usize>,
}

pub(super) struct Expectation {
    pub command: String,
    pub from: Millis,
    pub due: Millis,
    pub done: Option<(Millis, Name)>,
}

impl GrantUse {
    pub fn used_actions(&self) -> Vec<(Name, Name)> {
        self.actions_where(|uses| uses > 0)
    }

    pub fn unused_actions(&self) -> Vec<(Name, Name)> {
        self.actions_where(|uses| uses == 0)
    }

    fn actions_where(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<(Name, Name)> {
        self.actions
            .iter()
            .filter(|(_, uses)| is_wanted(*uses))
            .map(|(action, _)| action.clone())
            .collect()
    }
}

impl Expectation {
    pub fn is_met(&self) -> bool {
        self.done.as_ref().is_some_and(|(at, _)| *at <= self.due)
    }

    pub fn result(&self) -> &'static str {
        match self.done {
            None => "missed",
            Some(_) if self.is_met() => "met",
            Some(_) => "late",
        }
    }
}

impl Review {
    /// If the journal does not verify, only the records before the first bad one are read.
    pub fn of(dir: &Path) -> Result<Self, Problem> {
        let (archive, verification) = Archive::open_verified(dir)?;
        let mismatch = || world_mismatch(dir, "a recorded state");
        let Some(Record::Header(first)) = archive.file(0)?.into_iter().next() else {
            return Err(mismatch());
        };
        let mut review = Self::begin(&first, first.setting.load_world(dir)?, verification);
        for file in 0..archive.files() {
            for record in archive.file(file)? {
                review.length = review.length.max(record.t().unwrap_or_default());
                let patch = match record {
                    Record::Event(event) => {
                        review.add(&event);
                        continue;
                    }
                    Record::Header(header) => {
                        if !header.setting.has_same_world(&review.setting) {
                            review.world = Arc::new(header.setting.load_world(dir)?);
                        }
                        review.setting = header.setting;
                        review.state = State::default();
                        header.state
                    }
                    Record::Patch(patch) => *patch,
                    Record::Checkpoint => continue,
                };
                if !review.world.fits(&patch) {
                    return Err(mismatch());
                }
                review.apply(&patch);
            }
        }
        Ok(review)
    }

    pub(super) fn histories(&self) -> impl Iterator<Item = &IncidentHistory> + Clone {
        self.chronicle
            .lives
            .values()
            .flatten()
            .sorted_by_key(|history| history.raised)
    }

    /// `Cardiac arrest (E3@P1)`.
    pub(super) fn title(&self, incident: &str) -> String {
        let name = self
            .world
            .incident(incident)
            .ok()
            .and_then(|found| self.world.emergencies[found.emergency].name.as_deref());
        name.map_or(incident.to_owned(), |name| format!("{name} ({incident})"))
    }

    fn begin(header: &Header, world: World, verification: Result<Proof, Problem>) -> Self {
        Self {
            run: header.setting.run.clone(),
            world: Arc::new(world),
            verification,
            began: header.state.head.epoch,
            length: Millis::ZERO,
            state: State::default(),
            chronicle: Chronicle::keeping(usize::MAX),
            p_values: vec![(Millis::ZERO, 1.0)],
            peaks: BTreeMap::new(),
            grants: Vec::new(),
            overrides: Overrides::default(),
            expectations: Vec::new(),
            notable_events: Vec::new(),
            decisions: DecisionCounts::default(),
            setting: header.setting.clone(),
            open_grants: HashMap::default(),
            pending_expectations: HashMap::default(),
        }
    }

    fn apply(&mut self, patch: &Patch) {
        self.state.apply(patch);
        if patch.groups.is_empty() {
            return;
        }
        let p_value = if self.state.is_disaster() {
            0.0
        } else {
            self.state.p_value()
        };
        if self
            .p_values
            .last()
            .is_none_or(|(_, last)| *last != p_value)
        {
            self.p_values.push((patch.head.now, p_value));
        }
        let mut shared = None;
        for (entity, group) in patch.groups.iter().filter_map(|(entity, group)| {
            Some((
                *entity,
                group.as_ref().filter(|group| group.plan.is_some())?,
            ))
        }) {
            let name = self.world.entities.name(entity);
            let incidents = group.active.len();
            let smallest = self
                .peaks
                .iter()
                .min_by_key(|(_, peak)| peak.incidents)
                .filter(|_| self.peaks.len() >= MAX_GRAPHS);
            let replaced = self
                .peaks
                .get_key_value(&name)
                .or(smallest)
                .map(|(name, peak)| (name.clone(), peak.incidents));
            if replaced
                .as_ref()
                .is_none_or(|(_, its_incidents)| incidents > *its_incidents)
            {
                if let Some((replaced, _)) = replaced {
                    self.peaks.remove(&replaced);
                }
                let state = Arc::clone(shared.get_or_insert_with(|| Arc::new(self.state.clone())));
                self.peaks.insert(
                    name,
                    GroupPeak {
                        entity,
                        incidents,
                        world: Arc::clone(&self.world),
                        state,
                    },
                );
            }
        }
    }

    fn add(&mut self, event: &Arc<Event>) {
        self.chronicle.add(event);
        self.match_expectation(event);
        self.overrides.add(event);
        self.note_order(event);
        match &event.kind {
            EventKind::Granted {
                incident,
                subject,
                actions,
                ..
            } => {
                self.open_grants.insert(subject.clone(), self.grants.len());
                let actions = actions.iter().map(|action| (action.clone(), 0)).collect();
                self.grants.push(GrantUse {
                    subject: subject.clone(),
                    incident: incident.clone(),
                    from: event.t,
                    to: None,
                    actions,
                    denied: BTreeMap::new(),
                });
            }
            EventKind::Rescinded { subject, .. } => {
                if let Some(index) = self.open_grants.remove(subject) {
                    self.grants[index].to = Some(event.t);
                }
            }
            EventKind::Decided {
                subject,
                op,
                object,
                allowed,
                ..
            } => {
                self.decisions.add(*allowed);
                let Some(&index) = self.open_grants.get(subject) else {
                    return;
                };
                let action = (op.clone(), object.clone());
                if *allowed {
                    for (granted, uses) in &mut self.grants[index].actions {
                        if *granted == action {
                            *uses += 1;
                        }
                    }
                } else {
                    *self.grants[index].denied.entry(action).or_default() += 1;
                }
            }
            EventKind::Expected { command, within } => {
                self.pending_expectations
                    .entry(without_reason(command, &self.world))
                    .or_default()
                    .push(self.expectations.len());
                self.expectations.push(Expectation {
                    command: command.clone(),
                    from: event.t,
                    due: event.t + *within,
                    done: None,
                });
            }
            EventKind::Noted { .. }
            | EventKind::Handover { .. }
            | EventKind::System { .. }
            | EventKind::Unstaffed { .. }
            | EventKind::Unanswered { .. }
            | EventKind::Alarm {
                level: AlarmLevel::High,
                ..
            }
            | EventKind::Proposed { .. }
            | EventKind::Substituted { .. }
            | EventKind::Withdrawn { .. }
            | EventKind::Rejected { .. }
            | EventKind::NoSubstitute { .. }
            | EventKind::Lost { .. }
            | EventKind::Restored { .. }
            | EventKind::State {
                to: SystemState::Disaster,
            } => self.notable_events.push(Arc::clone(event)),
            _ => {}
        }
    }

    /// An order's first event may be any of its effects, so the order gets a line of its own.
    fn note_order(&mut self, event: &Event) {
        let is_order = |command: &String| {
            command
                .split(' ')
                .next()
                .is_some_and(|verb| ORDERS.contains(&verb))
        };
        let given = match &event.kind {
            EventKind::Commanded { command } => Some(command),
            _ => event.input.as_ref(),
        };
        if let Some(command) = given.filter(|command| is_order(command)) {
            let kind = EventKind::Commanded {
                command: command.clone(),
            };
            self.notable_events.push(Arc::new(Event {
                kind,
                ..event.clone()
            }));
        }
    }

    /// Marks one expectation of the event's command as done: the first that is still in time, or
    /// else the first that is overdue.
    fn match_expectation(&mut self, event: &Event) {
        if self.pending_expectations.is_empty() {
            return;
        }
        let Some(command) = event.command() else {
            return;
        };
        let spellings = match &event.kind {
            EventKind::Substituted { entity, substitute } => {
                vec![
                    join(&["approve", entity]),
                    join(&["approve", entity, substitute]),
                ]
            }
            _ => vec![without_reason(&command, &self.world)],
        };
        for spelling in spellings {
            let Some(waiting) = self
                .pending_expectations
                .get_mut(&spelling)
                .filter(|waiting| !waiting.is_empty())
            else {
                continue;
            };
            let in_time = waiting
                .iter()
                .position(|&index| event.t <= self.expectations[index].due);
            let index = waiting.remove(in_time.unwrap_or(0));
            self.expectations[index].done = Some((event.t, event.actor.clone()));
        }
    }
}

/// Players cannot be expected to give a reason in the very words of the script.
fn without_reason(line: &str, world: &World) -> String {
    match Command::parse(line, world) {
        Ok(command) if !command.reason().is_empty() => command.without_reason(world),
        _ => line.to_owned(),
    }
}
